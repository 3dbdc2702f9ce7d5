"""The figures that describe the imputation to an auditor, all counted from the database."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT, to_arrow, to_frame
from census_core.margins import DEFAULT_VARIABLES, NATION, Margin
from census_core.structure import Pointer
from imputation.audit.area import AuditedArea, taken
from imputation.audit.checks.donors import POOLS
from imputation.audit.terms import PLACES, UNITS, Terms

HEAVIEST = 25
"""How many donors of each unit are listed."""

SAMPLED = 30
"""How many imputed persons are drawn at random."""

_FEWEST_PEERS, _MOST_DESCRIBED = 5, 15


def profile_margins(terms: Terms) -> set[Margin]:
    """The national tables in which the counted and the imputed are set side by side."""
    return {
        Margin(unit, NATION, variable)
        for unit, variables in DEFAULT_VARIABLES.items()
        for variable in (*variables, "relationship")
        if variable in (*terms.schemas[unit].names, "htc", "size")
    }


def authority_totals(area: AuditedArea, forms: pd.DataFrame) -> dict[str, int]:
    """An authority's records by origin, and its dummy forms."""
    counted, origins = area.is_counted("household"), area.persons["origin"]
    listed = {unit: area.from_register(unit) for unit in UNITS}
    totals = {
        "counted_households": (counted & ~listed["household"]).sum(),
        "imputed_households": (~counted).sum(),
        "counted_persons": (area.is_counted("person") & ~listed["person"]).sum(),
        **{f"register_{unit}s": listed[unit].sum() for unit in UNITS if area.terms.has_register},
        "persons_in_imputed_households": origins.eq("imputed_household").sum(),
        "persons_in_counted_households": origins.eq("imputed_person").sum(),
        "occupied_dummy_forms": len(forms),
        "dummy_forms_used": area.households["dummy_id"][~counted].nunique(),
    }
    return {name: int(total) for name, total in totals.items()}


def output_area_totals(area: AuditedArea) -> pd.DataFrame:
    """Counted and imputed records in each output area, with the class of its first postcode."""
    counted, listed = area.is_counted("person"), area.from_register("person")
    amounts = {
        "counted_households": area.is_counted("household") & ~area.from_register("household"),
        "imputed_households": ~area.is_counted("household"),
        "counted_persons": area.members(counted & ~listed),
        "imputed_persons": area.members(~counted),
    }
    if area.terms.has_register:
        amounts |= {"register_households": area.from_register("household"), "register_persons": area.members(listed)}
    placed = area.places >= 0
    postcodes = area.geography[["output_area", "local_authority", "htc"]].assign(
        **{
            name: np.bincount(area.places[placed], amount[placed], len(area.geography)).astype(np.int64)
            for name, amount in amounts.items()
        }
    )
    summing = {"local_authority": "first", "htc": "first"} | dict.fromkeys(amounts, "sum")
    return postcodes.groupby("output_area", as_index=False).agg(summing)


def controlled_levels(controls: pd.DataFrame, geography: pd.DataFrame, level: str) -> pd.Series:
    """For each area of a level: the smallest level at which a control covers any part of it, or `none`."""
    found = pd.Series(NATION if (controls["level"] == NATION).any() else "none", index=geography.index, dtype=TEXT)
    smallest = found.groupby(geography[level]).first()
    named = [name for name in dict.fromkeys([*PLACES[-2::-1], *controls["level"].unique()]) if name in geography]
    for name in sorted(named, key=lambda name: geography[name].nunique()):
        is_covered = geography[name].isin(controls["area"][controls["level"] == name])
        smallest = smallest.mask(is_covered.groupby(geography[level]).any(), name)
    return smallest


def filled_values(area: AuditedArea) -> pd.DataFrame:
    """How many counted records were given each value, because it was missing or to keep the column true."""
    parts = [pd.DataFrame(columns=["unit", "column", "change", "value"], dtype=TEXT).assign(records=0)]
    for unit in UNITS:
        records = area.records(unit)
        for flag in records.select_dtypes(bool).filter(regex="_(filled|updated)$"):
            column, _, change = flag.rpartition("_")
            values = records[column][records[flag] & area.is_counted(unit)].astype(TEXT)
            # A pointer may hold ids, of which there would be one row for each.
            values = (
                values.mask(values.notna(), "a member") if column in area.terms.structure.of(Pointer, unit) else values
            )
            counts = values.fillna("").value_counts().rename_axis("value").reset_index(name="records")
            parts.append(counts.assign(unit=unit, column=column, change=change))
    return pd.concat(parts).astype(parts[0].dtypes)


def non_donors(area: AuditedArea, failing: dict[str, np.ndarray], barred: dict[str, np.ndarray]) -> pd.DataFrame:
    """The counted households that could never be copied into the private population, under the first reason."""
    members, largest = area.members(area.is_counted("person")), area.terms.rules.largest_donor_household
    reasons = barred | {
        "communal establishment": area.is_communal[:-1],
        "nobody counted there": members == 0,
        f"more than {largest} members (they may be copied one by one)": members > largest,
        **{f"{detail} (members may be copied one by one)": wrong > 0 for detail, wrong in failing.items()},
    }
    rows, waiting = [], area.is_counted("household")
    for reason, chosen in reasons.items():
        rows.append((area.authority, reason, (waiting & chosen).sum(), members[waiting & chosen].sum()))
        waiting = waiting & ~chosen
    table = pd.DataFrame(rows, columns=["local_authority", "reason", "households", "persons"])
    return table[table["households"] > 0].astype({"local_authority": TEXT, "reason": TEXT})


def sampled_copies(area: AuditedArea) -> pd.DataFrame:
    """The imputed persons with the lowest `lot`, a hash of their own and their donor's id, and both households."""
    persons = area.persons[["person_id", "origin", "household_id", "donor_id"]]
    copies = np.flatnonzero(~area.is_counted("person"))
    lots = pd.util.hash_pandas_object(persons.iloc[copies][["person_id", "donor_id"]], index=False).to_numpy()
    chosen = np.argsort(lots, kind="stable")[:SAMPLED]
    rows = copies[chosen]
    donors = area.counted_rows("person", persons["donor_id"].iloc[rows])
    sample = persons.iloc[rows].reset_index(drop=True)
    return sample.assign(
        output_area=taken(area.values("household", "output_area"), area.homes[rows]),
        household=_described(area, rows),
        donor_household=_described(area, donors),
        lot=lots[chosen],
    )


def _described(area: AuditedArea, rows: np.ndarray) -> pd.Series:
    """The household of each person, as in `head M 40-44; *partner F 35-39*`, with the person marked."""
    members = np.flatnonzero(np.isin(area.homes, area.homes[rows[rows >= 0]]) & (area.homes >= 0))
    name = area.terms.structure.relationship
    words = area.age_sex.take(members).fillna("")
    words = words if name is None else (area.persons[name].take(members).fillna("?") + " " + words).str.strip()
    texts = []
    for row in rows:
        own = words[area.homes[members] == area.homes[row]] if row >= 0 else words[:0]
        shown = [
            f"*{word}*" if member == row else word
            for member, word in own.items()
            if len(own) <= _MOST_DESCRIBED or member == row
        ]
        texts.append("; ".join([*shown, *([f"{len(own) - 1:,} others"] if len(own) > _MOST_DESCRIBED else [])]) or None)
    return pd.Series(texts, dtype=TEXT)


def with_rates(areas: pd.DataFrame, peers: pd.Series, reach: float) -> pd.DataFrame:
    """Add the share of persons who are imputed, and mark those beyond Tukey's fences among their peers.

    The fences stand `reach` interquartile ranges outside the quartiles. Fewer than five peers mark nothing.
    """
    rate = areas["imputed_persons"] / (
        areas["counted_persons"] + areas.get("register_persons", 0) + areas["imputed_persons"]
    )
    groups = rate.groupby(peers)
    low, high = groups.transform("quantile", 0.25), groups.transform("quantile", 0.75)
    margin = reach * (high - low)
    beyond = (rate < low - margin) | (rate > high + margin)
    return areas.assign(rate=rate, outlier=beyond & (margin > 0) & (groups.transform("count") >= _FEWEST_PEERS))


def donor_use(area: AuditedArea, unit: str, uses: pd.DataFrame) -> pd.DataFrame:
    """How many of the authority's counted records were copied never, once, twice and so on."""
    copies = np.bincount(uses["uses"], minlength=1)
    records = copies // np.maximum(np.arange(len(copies)), 1)
    records[0] = (area.is_counted(unit) & ~area.from_register(unit)).sum() - records.sum()
    return pd.DataFrame({"unit": unit, "uses": np.arange(len(records)), "records": records})


def heaviest_donors(authority: str, uses: pd.DataFrame) -> pd.DataFrame:
    """Every copy of the authority's most used donors."""
    ranked = most_used(uses)[["unit", "donor_id", "uses", "copy_id", "local_authority", "output_area", "pool"]]
    ranked.insert(2, "donor_authority", pd.Series(authority, index=ranked.index, dtype=TEXT))
    return ranked


def most_used(uses: pd.DataFrame) -> pd.DataFrame:
    """The copies of the heaviest donors of each unit, heaviest first and then by id."""
    order = [("unit", "ascending"), ("uses", "descending"), ("donor_id", "ascending"), ("copy_id", "ascending")]
    ordered = to_frame(to_arrow(uses).sort_by(order))
    rank = (~ordered.duplicated(["unit", "donor_id"])).groupby(ordered["unit"]).cumsum()
    return ordered[rank <= HEAVIEST].reset_index(drop=True)


def named_pools(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the name of each pool in place of its number."""
    return table.assign(pool=pd.array(POOLS, dtype=TEXT).take(table["pool"].to_numpy(dtype=np.int64)))
