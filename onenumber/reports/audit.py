"""audit.html: the verdict, and the evidence that an auditor weighs. It shows record ids, and never a name."""

from collections.abc import Iterable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from census_core.frames import read_json, read_parquet
from census_core.pages.blocks import (
    Block,
    Chart,
    Facts,
    Fold,
    Headline,
    PageSection,
    SideBySide,
    Table,
    Tiles,
    badge,
    code,
    digest,
)
from census_core.pages.charts import Scale, Series, bar_chart, column_chart
from census_core.pages.drawing import PURPLE, TEAL
from census_core.pages.formats import (
    category,
    count,
    each,
    heading,
    in_words,
    percent,
    plural,
    ratio,
    table_name,
    words,
)
from census_core.pages.population import area_chart, pyramid, spread_chart
from census_core.pages.writing import write_page
from census_core.variables import in_order
from onenumber.attention.results import with_totals
from onenumber.reports.audit_questions import enlarged, non_donors, sample, uncontrolled, values
from onenumber.reports.wording import AUDIT_CHECKS

_MOST_CATEGORIES = 16
_MOST_USES_DRAWN = 12
_MOST_IMPUTED = 10
_POOLS = {
    "class": "Own class",
    "authority": "Elsewhere in the authority",
    "estimation_area": "Elsewhere in the estimation area",
    "beyond": "Beyond",
}


def write_audit_page(results_folder: Path, path: Path, study: str | None = None) -> None:
    """Write the audit's page from the tables of an audit that has run.

    Args:
        results_folder: The folder that holds `audit/`.
        path: Where to write the page.
        study: The study's name, for the lines to sign. By default it is that of the folder above the results.

    Returns:
        Nothing.

    Source:
        docs/guides/auditors.md.

    Example:
        >>> write_audit_page(Path("my-study/results"), Path("audit.html"))
        >>> "Study my-study" in Path("audit.html").read_text(encoding="utf-8")
        True
    """
    study = study or results_folder.resolve().parent.name
    folder = results_folder / "audit"
    summary = read_json(folder / "summary.json")
    table = {file.stem: read_parquet(file) for file in sorted(folder.glob("*.parquet"))}
    limits, authorities = summary["limits"], table["authorities"]
    time = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    sections = [
        PageSection("checks", "The checks", _checks(table["checks"], table["breaches"]), "Checks"),
        PageSection(
            "controls", "Controls", [*_controls(table["controls"]), *uncontrolled(authorities, table["output_areas"])]
        ),
        PageSection(
            "values", "Values filled, updated and withheld", values(table["filled_values"], table["columns"]), "Values"
        ),
        PageSection(
            "donors",
            "Donor use",
            [*_donors(table["donor_use"], table["heaviest_donors"], limits), *non_donors(table["non_donors"])],
        ),
        PageSection("enlarged", "Enlarged households", enlarged(table["enlarged_households"]), "Enlarged"),
        PageSection("sample", "A random sample of imputed persons", sample(table["sample"]), "Sample"),
        PageSection("rates", "Imputation rates", _rates(authorities, table["output_areas"])),
        PageSection("forms", "Dummy forms", _dummy_forms(authorities, limits)),
        PageSection("pools", "Pools", _pools(table["pools"], limits)),
        PageSection(
            "populations",
            "The counted and the imputed",
            _populations(table["populations"], "register_persons" in authorities),
            "Populations",
        ),
        PageSection("files", "Files", _files(table["hashes"], list(table))),
        PageSection("signing", "Sign-off", _signing(summary, study, time)),
    ]
    subtitle = f"Study {study}, recounted on {time} from the written database and the census"
    write_page(path, "Audit of the adjusted database", subtitle, _opening(summary, table), sections)


def _opening(summary: dict[str, Any], table: dict[str, pd.DataFrame]) -> list[Block]:
    checks, controls, use = table["checks"], table["controls"], table["donor_use"]
    failed, skipped = int((checks["breaches"] > 0).sum()), [_check_name(name) for name in summary["not_checked"]]
    unchecked = f" Not checked, for the reasons below: {'; '.join(skipped).lower()}." if skipped else ""
    if summary["passed"]:
        held = f"{len(checks) - len(skipped)} of the {len(checks)}" if skipped else f"All {len(checks)}"
        verdict = Headline("Verdict", "Passed", f"{held} checks hold.{unchecked}", "good")
    else:
        found = plural(summary["breaches"], "breach", "breaches")
        remark = f"{found} in {failed} of the {len(checks)} checks. Do not publish this database.{unchecked}"
        verdict = Headline("Verdict", "Failed", remark, "serious")
    soft = controls[controls["soft"]]
    of_soft = f"; {count(soft['gap'].ne(0).sum())} of {count(len(soft))} soft ones missed" if len(soft) else ""
    total, hard = with_totals(table["authorities"]).sum(numeric_only=True), controls[~controls["soft"]]
    figures = [
        (f"{unit.capitalize()}", count(total[unit]), _imputed_of(total, unit)) for unit in ("persons", "households")
    ]
    figures += [
        ("Controls met exactly", count(hard["gap"].eq(0).sum()), f"of {count(len(hard))}{of_soft}")
        if len(hard)
        else ("Controls met exactly", "Not checked", f"all are soft{of_soft}"),
        ("Most copies of one record", count(use["uses"].max()), f"the limit is {summary['limits']['max_donor_uses']}"),
    ]
    return [verdict, Tiles(figures), Facts({"Fingerprint": digest(summary["fingerprint"])})]


def _check_name(check: str) -> str:
    return AUDIT_CHECKS.get(check, heading(check))


def _imputed_of(total: pd.Series, units: str) -> str:
    imputed = total[f"imputed_{units}"]
    listed = f", {count(total[f'register_{units}'])} from the register" if total[f"register_{units}"] else ""
    return f"{count(imputed)} imputed ({percent(ratio(imputed, total[units]))}){listed}"


def _check_table(title: str, checks: pd.DataFrame) -> Table:
    results = {"holds": badge("Holds", "good"), "fails": badge("Failed", "serious")}
    columns: dict[str, Iterable[object]] = {
        "Result": [results.get(result, badge("Not checked", "warning")) for result in checks["result"]],
        "Check": [_check_name(name) for name in checks["check"]],
        "Rule": [
            Markup("{} <em>{}</em>").format(rule, in_words(reason))
            for rule, reason in checks[["rule", "reason"]].to_numpy()
        ],
        "Breaches": each(count, checks["breaches"].where(checks["reason"] == "")),
    }
    return Table(title, columns)


def _checks(checks: pd.DataFrame, breaches: pd.DataFrame) -> list[Block]:
    """In two tables, each short enough to be seen whole."""
    of_copies = checks["check"].eq("donors").cummax()
    listed = [
        _check_table("The census and its totals", checks[~of_copies]),
        _check_table("The copies", checks[of_copies]),
    ]
    if breaches.empty:
        return [*listed]
    # One lost record misses a control in every table and at every level, which would bury its cause.
    missed = breaches["check"].eq("controls")
    found: list[Block] = [
        code(
            "onenumber run",
            "One fault often fails several checks. If a file was changed, or the database is out of date, {} makes "
            "it again. If nobody has touched it, keep the results and report the fault.",
        )
    ]
    if missed.all() or not missed.any():
        return [*found, _breach_table("Breaches", breaches), *listed]
    of_controls = Fold(
        f"And {plural(breaches.loc[missed, 'count'].sum(), 'breach', 'breaches')} of the controls",
        [_breach_table("", breaches[missed])],
    )
    return [*found, _breach_table("Breaches", breaches[~missed]), of_controls, *listed]


def _breach_table(title: str, breaches: pd.DataFrame) -> Table:
    columns = {
        "Check": [_check_name(name) for name in breaches["check"]],
        "Authority": breaches["local_authority"].replace("", None),
        "What is wrong": [_as_a_sentence(unit, text) for unit, text in breaches[["unit", "detail"]].to_numpy()],
        "Count": each(count, breaches["count"]),
        "Which": breaches["examples"],
    }
    return Table(title, columns, rest="audit/breaches.csv")


def _as_a_sentence(unit: str, detail: str) -> str:
    """A breach is recorded as what a unit `is` or `has`, or as what is wrong with one of its columns."""
    if detail.startswith(("is ", "has ", "was ")):
        return f"{'An' if unit.startswith('a') else 'A'} {unit} {detail}" if unit else f"Something {detail}"
    return f"{unit.capitalize()}: {detail}" if unit else detail


def _controls(controls: pd.DataFrame) -> list[Block]:
    """A row for each table, with all its levels together."""
    cells = controls.assign(met=controls["gap"].eq(0), size=controls["gap"].abs())
    cells["broken"] = ~cells["met"] & ~cells["soft"]
    tables = cells.groupby(["unit", "variable"], as_index=False).agg(
        levels=("level", lambda levels: ", ".join(map(words, levels.value_counts().index))),
        cells=("met", "size"),
        met=("met", "sum"),
        soft=("soft", "sum"),
        largest=("size", "max"),
        broken=("broken", "any"),
    )
    results = [
        badge("Failed", "serious")
        if it.broken
        else badge("Met", "good")
        if it.met == it.cells
        else badge("Gaps", "warning")
        for it in tables.itertuples()
    ]
    columns = {
        "Result": results,
        "Table": list(map(table_name, tables["unit"], tables["variable"])),
        "In each": tables["levels"],
        "Totals": each(count, tables["cells"]),
        "Met exactly": each(count, tables["met"]),
        "Soft": each(count, tables["soft"]),
        "Largest gap": each(count, tables["largest"]),
    }
    text = "The controls are the totals that the database was made to meet. The audit has counted each of them again."
    return [text, Table("", columns, "A soft control may be missed without failing the audit.")]


def _donors(use: pd.DataFrame, heaviest: pd.DataFrame, limits: dict[str, Any]) -> list[Block]:
    records = use.pivot_table("records", use["uses"].clip(upper=_MOST_USES_DRAWN), "unit", "sum", fill_value=0)
    times = range(1, min(max(records.index.max(), limits["max_donor_uses"]), _MOST_USES_DRAWN) + 1)
    records = records.reindex([0, *times], fill_value=0)
    labels = [f"{number}+" if number == _MOST_USES_DRAWN else str(number) for number in records.index]
    colours = {"household": TEAL, "person": PURPLE}
    if limits["max_donor_uses"] < _MOST_USES_DRAWN:
        labels[limits["max_donor_uses"]] += " (the limit)"
    series = [Series(f"{unit.capitalize()}s", records[unit].iloc[1:], colour=colours[unit]) for unit in records]
    columns: dict[str, Any] = {"Copies": labels}
    for unit in records:
        columns[f"{unit.capitalize()}s"] = each(count, records[unit])
        columns[f"Of {unit}s"] = each(percent, records[unit] / max(records[unit].sum(), 1))
    heaviest = heaviest[heaviest["uses"] > 1]
    went = heaviest.assign(place=heaviest["output_area"].fillna("?") + " as " + heaviest["copy_id"].fillna("?"))
    donors = went.groupby(["unit", "donor_id", "donor_authority", "uses"], as_index=False).agg(place=("place", _listed))
    donors = donors.sort_values(["uses", "unit", "donor_id"], ascending=[False, True, True])
    listed = {
        "Donor": donors["donor_id"],
        "Unit": donors["unit"],
        "Authority": donors["donor_authority"],
        "Copies": each(count, donors["uses"]),
        "Went to output area": donors["place"],
    }
    return [
        "A donor is a counted household or person that was copied to stand for a missed one. "
        f"No census record may be copied more than {plural(limits['max_donor_uses'], 'time')}, nor twice into one "
        "output area. A person copied with their household counts as used.",
        SideBySide(
            [
                Chart("Donors by number of copies", column_chart(labels[1:], series, Scale("Donors"), "Copies")),
                Table("All counted records by number of copies", columns),
            ]
        ),
        Fold(
            "Donors used more than once",
            [Table("", listed, "Ties are listed by id. imputation/donor_usage.parquet has every donor.")],
        )
        if len(donors)
        else "No record was copied more than once.",
    ]


def _listed(places: pd.Series) -> str:
    return "; ".join(places.head(_MOST_USES_DRAWN)) + ("; …" if len(places) > _MOST_USES_DRAWN else "")


def _rates(authorities: pd.DataFrame, output_areas: pd.DataFrame) -> list[Block]:
    scale = Scale("Share of persons who are imputed", shares=True, reference=0)
    names, rates = authorities["local_authority"].tolist(), Series("Authority", authorities["rate"])
    by_authority = partial(area_chart, names, rates, authorities["outlier"], scale, "Outlier")
    classes = "Class " + output_areas["htc"].fillna("unknown")
    spread = partial(spread_chart, output_areas["rate"], classes, output_areas["outlier"], scale, "Outlier")
    outliers = output_areas[output_areas["outlier"]]
    blocks: list[Block] = [
        "An outlier is an area with an unusual share of imputed persons. It is not a breach: a block of flats that the "
        "census missed whole would give one. It shows where to look first.",
        Chart(
            "Authorities", by_authority, "Among five or more, an outlier is 1.5 interquartile ranges beyond a quartile."
        ),
        Table("", {"Authority": authorities["local_authority"], **_rate_columns(authorities)}),
        Chart(
            "Output areas, by hard-to-count class",
            spread,
            "The box is the middle half, split at the median, and the line spans all but the outliers. Those lie 3 "
            f"interquartile ranges beyond the box: {count(len(outliers))} of {count(len(output_areas))} output areas.",
        ),
    ]
    most = output_areas[output_areas["imputed_persons"] > 0].sort_values(
        ["rate", "output_area"], ascending=[False, True]
    )
    most = most[most["outlier"] | (np.arange(len(most)) < _MOST_IMPUTED)]
    if len(most):
        places = {"Output area": most["output_area"], "Authority": most["local_authority"], "Class": most["htc"]}
        blocks.append(
            Table(
                "The most imputed output areas", places | _rate_columns(most), most=100, rest="audit/output_areas.csv"
            )
        )
    return blocks


def _rate_columns(areas: pd.DataFrame) -> dict[str, Any]:
    names = ("counted_households", "imputed_households", "counted_persons", "register_persons", "imputed_persons")
    return {
        **{heading(name): each(count, areas[name]) for name in names if name in areas},
        "Rate": each(percent, areas["rate"]),
        "Outlier": [badge("Outlier", "warning") if outlier else "" for outlier in areas["outlier"]],
    }


def _dummy_forms(authorities: pd.DataFrame, limits: dict[str, Any]) -> list[Block]:
    forms, used = authorities["occupied_dummy_forms"], authorities["dummy_forms_used"]
    rule = (
        f"Beyond its dummy forms, a postcode may take {plural(limits['postcode_cap'], 'imputed household')}, or "
        f"{limits['postcode_cap_ratio']:g} for each household counted there if that is more."
    )
    if not forms.any():
        return [f"The study has no occupied dummy forms. {rule}"]
    elsewhere = authorities["imputed_households"] - used
    columns = {
        "Authority": authorities["local_authority"],
        "Occupied forms": each(count, forms),
        "Used": each(count, used),
        "Share used": each(percent, used / forms),
        "Households placed without a form": each(count, elsewhere),
    }
    figures = [
        ("Occupied dummy forms", count(forms.sum()), ""),
        ("Used", count(used.sum()), f"{percent(used.sum() / forms.sum())} of them"),
        ("Placed without a form", count(elsewhere.sum()), "households"),
    ]
    return [
        "A dummy form is what an enumerator fills in for a home from which no census form came. "
        f"Imputed households go first to those that were occupied, one to a form. {rule}",
        Tiles(figures),
        Table("", columns),
    ]


def _pools(pools: pd.DataFrame, limits: dict[str, Any]) -> list[Block]:
    widened = pools.loc[pools["pool"] != "class", "local_authority"].nunique()
    text = (
        "A pool is the area from which donors may come. They are sought first in the same authority and hard-to-count "
        "class as the copy, and further away only if there are too few. The widest pool allowed "
        f"is the {words(limits['widest_pool']).replace('class', 'hard-to-count class')}. "
    )
    text += (
        f"The pool was widened in {plural(widened, 'authority', 'authorities')}." if widened else "No pool was widened."
    )
    if pools.empty:
        return ["Nothing was imputed, so no pool was drawn on."]
    copies = pools.pivot_table("copies", ["local_authority", "unit"], "pool", "sum", fill_value=0).reset_index()
    shown = [pool for pool in _POOLS if pool != "beyond" or pool in copies]
    copies = copies.reindex(columns=["local_authority", "unit", *shown], fill_value=0)
    columns = {_POOLS[pool]: each(count, copies[pool]) for pool in shown}
    places = {"Authority": copies["local_authority"], "Copies of": copies["unit"] + "s"}
    return [text, Table("", places | columns, most=700, rest="audit/pools.csv")]


def _populations(populations: pd.DataFrame, has_register: bool) -> list[Block]:
    charts: list[Block] = []
    ordered = populations.assign(later=populations["unit"] != "person", last=populations["variable"] != "age_sex")
    for (_, _, unit, variable), cells in ordered.groupby(["later", "last", "unit", "variable"]):
        counts = cells.groupby(cells["category"].fillna("not stated"))[["counted", "imputed"]].sum()
        shares = counts / counts.sum().clip(lower=1)
        scale = Scale(f"Share of {unit}s", shares=True)
        if variable == "age_sex":
            shares = shares.drop("not stated", errors="ignore")
            figure = pyramid(("Counted", shares["counted"]), ("Imputed", shares["imputed"]), scale, stacked=False)
        else:
            labels = in_order(counts.sum(axis=1).nlargest(_MOST_CATEGORIES).index)
            figure = bar_chart(
                [category(label, str(variable)) for label in labels],
                [Series(origin.capitalize(), shares.loc[labels, origin]) for origin in shares],
                scale,
            )
        cut = variable != "age_sex" and len(counts) > _MOST_CATEGORIES
        note = f"The {_MOST_CATEGORIES} largest of {len(counts)} categories." if cut else ""
        charts.append(Chart(table_name(unit, variable), figure, note))
    columns = {
        "Table": list(map(table_name, populations["unit"], populations["variable"])),
        "Category": list(map(category, populations["category"].fillna("not stated"), populations["variable"])),
        "Counted": each(count, populations["counted"]),
        "Imputed": each(count, populations["imputed"]),
    }
    return [
        "The missed are not like the counted, so the two should differ, and in the ways that the survey found. "
        "Each population adds up to 100%."
        + " The records from the register are among the counted here."
        * has_register,
        SideBySide(charts),
        Fold("The figures", [Table("", columns, rest="audit/populations.csv")]),
    ]


def _files(hashes: pd.DataFrame, names: list[str]) -> list[Block]:
    changed = hashes["recorded"] != hashes["actual"]
    files = hashes.assign(changed=changed).sort_values(["changed", "file"], ascending=[False, True])
    columns = {
        "Result": [badge("Changed", "serious") if wrong else badge("Same", "good") for wrong in files["changed"]],
        "File": files["file"],
        "SHA-256 now": list(map(digest, files["actual"])),
    }
    return [
        "Every table behind this page is in the folder audit/ beside it, as a sheet of audit.xlsx and as a CSV file: "
        f"{', '.join(names)}.",
        Table("Hashes, against those in the manifest", columns, most=60, rest="audit/hashes.csv"),
    ]


def _signing(summary: dict[str, Any], study: str, time: str) -> list[Block]:
    lines = {
        "Study": study,
        "Audited": time,
        "Verdict": "Passed" if summary["passed"] else "Failed",
        "Fingerprint": digest(summary["fingerprint"]),
        "Name and signature": "",
    }
    return [
        "The fingerprint is a SHA-256 over the records, filled values, controls and limits. Keep it apart from the "
        "study: if a later audit gives another, the database is not the one that was signed.",
        Table("", {"What is signed": list(lines), "Value": list(lines.values())}),
    ]
