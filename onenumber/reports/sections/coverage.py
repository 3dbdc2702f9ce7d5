"""Who the census missed: by age and sex, by class and by authority."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from census_core.margins import NATION, TOTAL
from onenumber.reports.pages.blocks import Block, Chart, Fold, Pair, Stack, Table
from onenumber.reports.pages.charts import Scale, Series, dot_chart, line_chart
from onenumber.reports.pages.drawing import FULL_WIDTH, PURPLE, TEAL
from onenumber.reports.pages.formats import count, each, percent, span, table_name
from onenumber.reports.pages.population import SEXES, area_chart, by_band, in_order, pyramid
from onenumber.reports.sources import AUTHORITY, Sources

_SCALE = Scale("Coverage", shares=True, reference=1)
_MOST_CATEGORIES = 14
_MOST_BREAKDOWNS = 2


def blocks(sources: Sources) -> list[Block]:
    """Coverage needs estimates; the pyramid needs only a database."""
    if not sources.has("estimation"):
        return [Pair([_pyramid(sources), _added_by_band(sources)])] if sources.has("imputation") else []
    cells = sources.estimated("person", NATION, "age_sex")
    known = _coverage(cells[cells["census_count"] > 0])["value"]
    return [
        "Coverage is the census count as a share of the estimate; lines and bands are 95% intervals. "
        f"It is lowest for {_spoken(known.idxmin())}, at {percent(known.min())}.",
        Chart(
            "Coverage by age and sex",
            coverage_by_age(cells),
            "The census count as a share of the estimate, with 95% intervals. The youngest group is not split by sex.",
        ),
        Pair([_pyramid(sources), Stack(_breakdowns(sources))]),
        _by_authority(sources),
        Fold("The figures by age and sex", [_table("Group", cells.loc[in_order(cells.index)])]),
    ]


def _spoken(group: str) -> str:
    return f"{SEXES[group[0]].lower()} aged {group[2:]}" if group[0] in SEXES else f"those {group}"


def coverage_by_age(cells: pd.DataFrame) -> Figure:
    """The chart of coverage for the nation's estimates by age-sex group."""
    value, lower, upper = (by_band(column) for _, column in _coverage(cells).items())
    series = [
        Series(name, value[sex], lower[sex], upper[sex], colour)
        for (sex, name), colour in zip(SEXES.items(), (TEAL, PURPLE), strict=True)
    ]
    return line_chart(value.index, series, _SCALE, "Age", FULL_WIDTH)


def _coverage(cells: pd.DataFrame) -> pd.DataFrame:
    ends = {"value": "estimate", "lower": "upper", "upper": "lower"}
    return pd.DataFrame({name: cells["census_count"] / cells[end].where(cells[end] > 0) for name, end in ends.items()})


def _series(name: str, cells: pd.DataFrame) -> Series:
    coverage = _coverage(cells)
    return Series(name, coverage["value"], coverage["lower"], coverage["upper"])


def _pyramid(sources: Sources) -> Chart:
    totals = sources.population.groupby("age_sex")[["counted", "adjusted"]].sum()
    added = (totals["adjusted"] - totals["counted"]).clip(lower=0)
    name = "Imputed" if sources.has("imputation") else "Estimated to be missed"
    figure = pyramid(("Counted", totals["counted"]), (name, added), Scale("Persons"), stacked=True)
    return Chart("The population before and after", figure, "The youngest group is drawn half on each side.")


def _added_by_band(sources: Sources) -> Chart:
    totals = sources.population.groupby("age_sex")[["counted", "adjusted"]].sum()
    shares = by_band(totals["counted"] / totals["adjusted"])
    series = [Series(SEXES[sex], shares[sex], colour=colour) for sex, colour in zip(SEXES, (TEAL, PURPLE), strict=True)]
    scale = Scale("Coverage", shares=True, reference=1)
    return Chart(
        "Coverage by age and sex",
        line_chart(shares.index, series, scale, "Age"),
        "The census count as a share of the database.",
    )


def _breakdowns(sources: Sources) -> list[Block]:
    """Coverage by hard-to-count class, and by tenure or another variable. Recorded size is not true size."""
    national = sources.estimates[sources.estimates["level"].eq(NATION)]
    margins = national.loc[~national["variable"].isin([TOTAL, "age_sex", "size"]), ["variable", "unit"]]
    margins = margins.sort_values("unit", ascending=False).drop_duplicates("variable")
    ordered = sorted(
        margins.to_numpy().tolist(), key=lambda margin: (margin[0] != "htc", margin[0] != "tenure", margin)
    )
    charts: list[Block] = []
    for variable, unit in ordered[:_MOST_BREAKDOWNS]:
        cells = sources.estimated(unit, NATION, variable)
        labels = in_order(cells["estimate"].nlargest(_MOST_CATEGORIES).index)
        figure = dot_chart(labels, [_series("Coverage", cells.loc[labels])], _SCALE)
        cut = f"The {len(labels)} largest of {len(cells)} categories." if len(labels) < len(cells) else ""
        charts.append(Chart(f"Coverage of {table_name(unit, variable).lower()}", figure, cut))
    return charts


def _by_authority(sources: Sources) -> Chart:
    totals = sources.estimated("person", AUTHORITY, TOTAL)
    flagged = totals.index.isin(sources.quality.flags[AUTHORITY])
    figure = area_chart(totals.index.tolist(), _series("Authority", totals), flagged, _SCALE, "Flagged for the panel")
    return Chart("Coverage by authority", figure)


def _table(title: str, cells: pd.DataFrame) -> Table:
    columns: dict[str, Any] = {
        title: cells.index,
        "Counted": each(count, cells["census_count"]),
        "Estimate": each(count, cells["estimate"]),
        "95% interval": each(span, cells["lower"], cells["upper"]),
        "Coverage": each(percent, _coverage(cells)["value"]),
    }
    return Table("", columns)
