"""Who the census missed: by age and sex, by every other controlled variable, and by authority."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from census_core.errors import examples
from census_core.margins import NATION, TOTAL
from census_core.pages.blocks import Block, Chart, Fold, SideBySide, Stack, Table
from census_core.pages.charts import Scale, Series, dot_chart, line_chart
from census_core.pages.drawing import PURPLE, TEAL
from census_core.pages.formats import SEXES, category, count, each, percent, span, table_name
from census_core.pages.population import area_chart, by_band, pyramid
from census_core.variables import in_order
from onenumber.reports.sources import AUTHORITY, ReportSources

Margins = dict[tuple[str, str], pd.DataFrame]
"""For each unit and variable, the census_count, estimate, lower and upper of each category."""

_SCALE = Scale("Coverage", shares=True, reference=1)
_COLOURS = {"M": TEAL, "F": PURPLE}
_MOST_CATEGORIES = 14
_UNCHANGED = 1e-6


def blocks(sources: ReportSources) -> list[Block]:
    """Coverage is measured against the estimates or, if there are none, against the database."""
    if not sources.has_population:
        return []
    if not sources.has("estimation"):
        margins = _controlled(sources)
        return [
            "Coverage is the census count as a share of the adjusted database.",
            SideBySide([_pyramid(sources), _added_by_band(sources), *_breakdowns(margins)]),
            *_figures(margins, "Adjusted"),
        ]
    margins = _estimated(sources)
    cells, charts = margins["person", "age_sex"], _breakdowns(margins)
    known = _coverage(cells[cells["census_count"] > 0])["value"]
    text = (
        "Coverage is the census count as a share of the estimate. At 95%, the count falls short by five in every "
        f"hundred. Of the groups by age and sex, it is lowest for {_spoken(known.idxmin())}, at {percent(known.min())}."
        " Lines and bands are 95% intervals."
    )
    if sources.summary("estimation").get("households_assumed"):
        text += " Those of households are very short where an outside count, taken as exact, fixes their number."
    return [
        text,
        Chart("Coverage by age and sex", partial(_by_age, cells), "The youngest group is not split by sex."),
        SideBySide([_pyramid(sources), Stack(charts[:2]), *charts[2:]]),
        _by_authority(sources),
        *_figures(margins, "Estimate"),
    ]


def _spoken(group: str) -> str:
    return f"{SEXES[group[0]].lower()} aged {group[2:]}" if group[0] in SEXES else f"those {group}"


def _by_age(cells: pd.DataFrame, width: float) -> Figure:
    """The chart of coverage for the nation's estimates by age-sex group."""
    value, lower, upper = (by_band(column) for _, column in _coverage(cells).items())
    series = [Series(SEXES[sex], value[sex], lower[sex], upper[sex], colour) for sex, colour in _COLOURS.items()]
    return line_chart(value.index, series, _SCALE, "Age", width)


def _coverage(cells: pd.DataFrame) -> pd.DataFrame:
    ends = {"value": "estimate", "lower": "upper", "upper": "lower"}
    return pd.DataFrame({name: cells["census_count"] / cells[end].where(cells[end] > 0) for name, end in ends.items()})


def _series(name: str, cells: pd.DataFrame) -> Series:
    coverage = _coverage(cells)
    return Series(name, coverage["value"], coverage["lower"], coverage["upper"])


def _pyramid(sources: ReportSources) -> Chart:
    totals = sources.by_age_sex
    added = (totals["adjusted"] - totals["counted"]).clip(lower=0)
    name = "Imputed" if sources.has("imputation") else "Estimated to be missed"
    name = "From the register or imputed" if sources.has("imputation") and sources.tables.has_register_records else name
    figure = pyramid(("Counted", totals["counted"]), (name, added), Scale("Persons"), stacked=True)
    return Chart("The population before and after", figure, "The youngest group is drawn half on each side.")


def _added_by_band(sources: ReportSources) -> Chart:
    shares = by_band(sources.by_age_sex["counted"] / sources.by_age_sex["adjusted"])
    series = [Series(SEXES[sex], shares[sex], colour=colour) for sex, colour in _COLOURS.items()]
    figure = line_chart(shares.index, series, _SCALE, "Age")
    return Chart("Coverage by age and sex", figure, "The census count as a share of the database.")


def _estimated(sources: ReportSources) -> Margins:
    """Every table of the whole study that was estimated. A category that is just as it was counted has no coverage.

    That is so of communal establishments, which the survey does not visit: 100% would be an assumption, not a result.
    """
    rows = sources.estimates[sources.estimates["level"].eq(NATION) & sources.estimates["variable"].ne(TOTAL)]
    rows = rows.assign(measured=(rows["estimate"] - rows["census_count"]).abs() > _UNCHANGED)
    return _by_margin(rows[(rows["estimate"] > 0) | (rows["census_count"] > 0)])


def _controlled(sources: ReportSources) -> Margins:
    """Every table of the user's controls, added up over its areas. Of several levels, the one that covers most."""
    cells = sources.table("imputation/controls_used")
    cells = cells[cells["variable"].ne(TOTAL)]
    keys = ["unit", "variable", "level"]
    cells = cells.groupby([*keys, "category"], as_index=False)[["census_count", "achieved"]].sum()
    levels = cells.groupby(keys, as_index=False)["achieved"].sum().sort_values("achieved", kind="stable")
    cells = cells.merge(levels.drop_duplicates(keys[:2], keep="last")[keys]).rename(columns={"achieved": "estimate"})
    return _by_margin(cells[cells["estimate"] > 0].assign(lower=float("nan"), upper=float("nan"), measured=True))


def _by_margin(rows: pd.DataFrame) -> Margins:
    """Persons first."""
    margins = {key: own.set_index("category") for key, own in rows.groupby(["unit", "variable"])}
    return {key: margins[key] for key in sorted(margins, key=lambda key: (key[0] != "person", key[1]))}


def _breakdowns(margins: Margins) -> list[Block]:
    """A chart for each table but that by age and sex, which has a larger one. One category is no breakdown."""
    charts: list[Block] = []
    for (unit, variable), cells in margins.items():
        measured = cells[cells["measured"]]
        if variable == "age_sex" or len(cells) < 2 or measured.empty:
            continue
        labels = in_order(measured["estimate"].nlargest(_MOST_CATEGORIES).index)
        names = [category(label, variable) for label in labels]
        figure = dot_chart(names, [_series("Coverage", cells.loc[labels])], _SCALE)
        notes = [f"The {len(labels)} largest of {len(measured)} categories."] if len(labels) < len(measured) else []
        if unmeasured := [category(label, variable) for label in cells.index[~cells["measured"]]]:
            notes.append(f"Not measured, and left as counted: {examples(unmeasured)}.")
        if variable == "htc" and unit == "person":
            notes.append("The classes sort areas by how hard they were expected to be to count.")
        if "size" in variable.split("*") and unit == "household":
            notes.append("A household with a missed member is counted at too small a size, so this can pass 100%.")
        charts.append(Chart(f"Coverage of {table_name(unit, variable).lower()}", figure, " ".join(notes)))
    return charts


def _figures(margins: Margins, adjusted: str) -> list[Block]:
    tables = [_table(*key, cells.loc[in_order(cells.index)], adjusted) for key, cells in margins.items()]
    return [Fold("The figures behind these charts", tables)] if tables else []


def _by_authority(sources: ReportSources) -> Chart:
    totals = sources.estimated("person", AUTHORITY, TOTAL)
    flagged = totals.index.isin(sources.quality.flags[AUTHORITY])
    names, series = totals.index.tolist(), _series("Authority", totals)
    return Chart("Coverage by authority", partial(area_chart, names, series, flagged, _SCALE, "Flagged for the panel"))


def _interval(lower: float, upper: float) -> str:
    return "assumed" if upper - lower < _UNCHANGED else span(lower, upper)


def _table(unit: str, variable: str, cells: pd.DataFrame, adjusted: str) -> Table:
    columns: dict[str, Any] = {
        "Group": [category(label, variable) for label in cells.index],
        "Counted": each(count, cells["census_count"]),
        adjusted: each(count, cells["estimate"]),
    }
    if cells["lower"].notna().any():
        columns["95% interval"] = each(_interval, cells["lower"].where(cells["measured"]), cells["upper"])
    shares = zip(_coverage(cells)["value"], cells["measured"], strict=True)
    columns["Coverage"] = each(str, (percent(share) if is_known else "not measured" for share, is_known in shares))
    return Table(table_name(unit, variable), columns)
