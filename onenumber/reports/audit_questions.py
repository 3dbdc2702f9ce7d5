"""The parts of audit.html that answer what an auditor asks once the checks hold."""

import pandas as pd
from markupsafe import Markup

from census_core.errors import examples
from census_core.pages.blocks import Block, Fold, Table, badge
from census_core.pages.formats import Numbers, category, count, decimal, each, heading, percent, plural, words

_ALWAYS_COMPARED = ("age", "sex", "ethnicity", "marital_status")
_COMMONEST, _FEWEST_ADDED = 6, 5


def uncontrolled(authorities: pd.DataFrame, output_areas: pd.DataFrame) -> list[Block]:
    """Which areas had no control, and how closely the others were controlled."""
    levels = output_areas.groupby("controlled_at")[["counted_persons", "imputed_persons"]].agg(["size", "sum"])
    columns = {
        "Smallest area with a control": [heading(level) for level in levels.index],
        "Output areas": each(count, levels["counted_persons", "size"]),
        "Counted persons": each(count, levels["counted_persons", "sum"]),
        "Imputed persons": each(count, levels["imputed_persons", "sum"]),
    }
    whole = authorities["local_authority"][authorities["controlled_at"] == "none"]
    left = output_areas[(output_areas["controlled_at"] == "none") & ~output_areas["local_authority"].isin(whole)]
    named = [
        f"{plural(len(codes), *kind)} ({examples(codes, most=20)})"
        for codes, kind in ((whole, ("authority", "authorities")), (left["output_area"], ("output area",)))
        if len(codes)
    ]
    text = f"No control covers {' and '.join(named)}. They stand as counted." if named else "Every area has a control."
    note = "Below the smallest area with a control, the figures rest on where the imputer placed its copies."
    return [text, Table("How closely the output areas are controlled", columns, note)]


def values(filled: pd.DataFrame, treatments: pd.DataFrame) -> list[Block]:
    """Which values of counted records were changed, and to what, and how each special column was taken."""
    rows = [
        (
            name,
            f"{unit}s",
            "Was missing" if change == "filled" else "Kept true",
            cells["records"].sum(),
            _commonest(cells),
        )
        for (unit, name, change), cells in filled.groupby(["unit", "column", "change"])
    ]
    blocks: list[Block] = ["No value of a counted record was filled or updated."]
    if rows:
        names, units, reasons, records, given = zip(*rows, strict=True)
        columns = {"Column": names, "Of": units, "Why": reasons, "Records": each(count, records), "Values given": given}
        note = (
            "Each is flagged in COLUMN_filled or COLUMN_updated. audit/filled_values.csv counts every value, and "
            "imputation/filled_values.parquet names the donors."
        )
        blocks = [Table("Counted records with a changed value", columns, note)]
    listed = treatments.groupby(["unit", "treatment"], sort=False, as_index=False)["column"].agg(", ".join)
    columns = {"Columns": listed["column"], "Of": listed["unit"] + "s", "Taken as": listed["treatment"]}
    note = (
        "These are set, or were read from the census and tested by the audit. A copy's other columns are its donor's."
    )
    return [*blocks, *([Table("Columns that are not simply copied", columns, note)] if len(listed) else [])]


def _commonest(cells: pd.DataFrame) -> str:
    ordered = cells.sort_values(["records", "value"], ascending=[False, True])
    return examples((f"{it.value or 'blank'} ({count(it.records)})" for it in ordered.itertuples()), _COMMONEST)


def non_donors(table: pd.DataFrame) -> list[Block]:
    """Who could never be a donor."""
    if table.empty:
        return ["Every counted household could have been a donor."]
    reasons = table.groupby("reason")[["households", "persons"]].sum().sort_values("persons", ascending=False)
    columns = {
        "Reason": [heading(it) for it in reasons.index],
        **{heading(it): each(count, reasons[it]) for it in reasons},
    }
    note = "Residents of establishments give only to establishments. audit/non_donors.csv has each authority."
    return [Table("Households that could never be a donor", columns, note)]


def enlarged(table: pd.DataFrame) -> list[Block]:
    """How the added persons stand to their heads, beside counted persons of the same relationship."""
    if table.empty:
        return ["Nobody was added to a counted household whose head is known, so there is nothing to compare."]
    ordered = table.assign(size=table.groupby("relationship")["added_persons"].transform("max"))
    ordered = ordered.sort_values(["size", "relationship", "column"], ascending=[False, True, True])
    is_shown = (ordered["is_tied"] | ordered["column"].isin(_ALWAYS_COMPARED)) & (ordered["size"] >= _FEWEST_ADDED)
    text = (
        "A person who was added to a household should be as like its head as counted persons are. For example, an "
        "added child should be as much younger than the head. A column is marked “Tied” if nearly all counted "
        "households follow one pattern in it. The check of plausibility looks at those columns."
    )
    rest = (
        [Fold("Other columns, and rarer relationships", [_compared(ordered[~is_shown])])] if not is_shown.all() else []
    )
    return [text, *([_compared(ordered[is_shown])] if is_shown.any() else []), *rest]


def _compared(rows: pd.DataFrame) -> Table:
    def figures(name: str) -> Numbers:
        return each(lambda column, it: decimal(it, 1) if column == "age" else percent(it), rows["column"], rows[name])

    columns = {
        "Relationship": [category(it, "relationship") for it in rows["relationship"]],
        "Measure": [
            "Years younger than the head" if it == "age" else f"Same {words(it)} as the head" for it in rows["column"]
        ],
        "Counted": figures("counted"),
        "Added": figures("added"),
        "Persons added": each(count, rows["added_persons"]),
        "Tied": [badge("Tied", "note") if is_tied else "" for is_tied in rows["is_tied"]],
    }
    return Table("", columns, rest="audit/enlarged_households.csv")


def sample(table: pd.DataFrame) -> list[Block]:
    """Imputed persons drawn at random, each in their household and beside their donor's."""
    if table.empty:
        return ["Nobody was imputed."]
    columns = {
        "Imputed person": table["person_id"],
        "Came": table["origin"].map({"imputed_person": "alone", "imputed_household": "with the household"}),
        "Output area": table["output_area"],
        "Household now": list(map(_members, table["household"])),
        "Donor": table["donor_id"],
        "Donor's household": list(map(_members, table["donor_household"].fillna("in another authority"))),
    }
    text = (
        "Each is shown in their household, beside the household of the donor whom they copy. The person is in bold. An "
        "auditor who signs in to the review application can follow any other record in the same way."
    )
    return [text, Fold(f"The {plural(len(table), 'person')}", [Table("", columns)])]


def _members(household: str) -> Markup:
    """The audit puts the person in question between stars."""
    members = str(household).split("; ")
    return Markup("<br>").join(Markup("<b>{}</b>").format(it[1:-1]) if it.startswith("*") else it for it in members)
