"""An experiment's findings as one page of charts and tables, and as a table for the terminal."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from census_core.pages.blocks import Block, Chart, Fold, PageSection, SideBySide, Table, Tiles
from census_core.pages.charts import Scale, Series, dot_chart, line_chart
from census_core.pages.formats import count, decimal, each, heading, percent, percent_change
from census_core.pages.writing import write_page
from onenumber.experiments.definition import Experiment

_TITLES = {
    "nation": "All persons",
    "households": "All households",
    "local_authority": "Authorities",
    "age_sex": "Age and sex",
    "output_area": "Output areas",
}
_BIAS = Scale("Relative bias", shares=True, reference=0)
_RRMSE = Scale("Relative root mean square error", shares=True, reference=0)
_COVERAGE = Scale("Intervals that hold the truth", shares=True, reference=0.95)
_UNCERTAINTY = "A bar spans two standard errors each way. More repeats would shorten it."
_MOST_AREAS_CHARTED = 12


def write_experiment_page(path: Path, experiment: Experiment, domains: pd.DataFrame, areas: pd.DataFrame) -> None:
    """Write the page: a section for each domain, with each case's areas folded away."""
    tiles = Tiles(
        [
            ("Population", count(experiment.persons), "simulated persons"),
            ("Repeats", count(experiment.repeats), "of census and survey in each case"),
            ("Cases", count(len(experiment.cases)), f"seed {experiment.seed}"),
        ]
    )
    sections = [
        PageSection(
            f"domain-{number}",
            domain_title(str(domain)),
            [*_overview(rows, experiment.baseline), *_details(areas[areas["domain"] == domain])],
        )
        for number, (domain, rows) in enumerate(domains.groupby("domain", sort=False))
    ]
    opening: list[Block] = [experiment.description, tiles] if experiment.description else [tiles]
    write_page(path, experiment.title, "A rehearsal on simulated data", opening, [*sections, _definition(experiment)])


def summary_columns(rows: pd.DataFrame, baseline: str | None) -> dict[str, list[str]]:
    """Rows of one domain as columns of text. A measure that no row has is left out."""
    columns = {
        "Case": rows["case"].tolist(),
        "Method": rows["method"].tolist(),
        "Relative bias": each(percent_change, rows["relative_bias"]),
        "Its standard error": each(_share, rows["bias_se"]),
    }
    if (rows["areas"] > 1).any():
        columns["Mean absolute bias"] = each(_share, rows["absolute_bias"])
    columns["RRMSE"] = each(_share, rows["rrmse"])
    if rows["coverage"].notna().any():
        columns["Coverage"] = each(lambda share: percent(share, 0), rows["coverage"])
    if baseline:
        columns[f"Against {baseline}"] = each(percent_change, rows["shift"])
    return columns


def domain_title(domain: str) -> str:
    """A domain's name for readers."""
    return _TITLES.get(domain, heading(domain))


def _share(share: float) -> str:
    return percent(share, 2)


def _overview(rows: pd.DataFrame, baseline: str | None) -> list[Block]:
    def chart(title: str, measure: str, scale: Scale, error: str | None = None) -> Chart:
        cases, series = _series(rows, "case", measure, error)
        return Chart(title, dot_chart(cases, series, scale), _UNCERTAINTY if error else "")

    several = (rows["areas"] > 1).any()
    charts = [
        chart("Mean absolute bias", "absolute_bias", _BIAS)
        if several
        else chart("Bias", "relative_bias", _BIAS, "bias_se"),
        chart("Bias and variance together", "rrmse", _RRMSE),
    ]
    if rows["coverage"].notna().any():
        charts.append(chart("Coverage of the 95% intervals", "coverage", _COVERAGE))
    if baseline and not several:
        scale = Scale("Difference, as a share of the truth", shares=True, reference=0)
        charts.append(chart(f"Against {baseline}, with the same seed", "shift", scale, "shift_se"))
    note = "Each measure is worked out for each area or group, and then averaged." if several else ""
    return [SideBySide(charts), Table("The measures", summary_columns(rows, baseline), note, rest="by_domain.csv")]


def _details(areas: pd.DataFrame) -> list[Block]:
    if areas["area"].nunique() == 1:
        return []
    return [
        Fold(f"In detail: {case}", [*_area_charts(rows), _area_table(rows)])
        for case, rows in areas.groupby("case", sort=False)
    ]


def _area_charts(rows: pd.DataFrame) -> list[Block]:
    if rows["domain"].iloc[0] == "age_sex":
        ages = rows.assign(area=rows["area"].str.replace(r"^[MF] ", "", regex=True))
        panels = {", males": ages[rows["area"].str[0] != "F"], ", females": ages[rows["area"].str[0] != "M"]}
        return [SideBySide([chart for name, own in panels.items() for chart in _two_charts(own, name, line_chart)])]
    return [SideBySide(_two_charts(rows, "", dot_chart))] if rows["area"].nunique() <= _MOST_AREAS_CHARTED else []


def _two_charts(rows: pd.DataFrame, suffix: str, draw: Callable) -> list[Chart]:
    return [
        Chart(f"{title}{suffix}", draw(*_series(rows, "area", measure), scale))
        for title, measure, scale in (("Bias", "relative_bias", _BIAS), ("RRMSE", "rrmse", _RRMSE))
    ]


def _area_table(rows: pd.DataFrame) -> Table:
    columns = {
        "Method": rows["method"],
        "Area or group": rows["area"],
        "Truth": each(count, rows["truth"]),
        "Bias": each(lambda bias: decimal(bias, 1, sign=True), rows["bias"]),
        "RMSE": each(lambda rmse: decimal(rmse, 1), rows["rmse"]),
        "Relative bias": each(percent_change, rows["relative_bias"]),
        "RRMSE": each(_share, rows["rrmse"]),
        "Coverage": each(lambda share: percent(share, 0), rows["coverage"]),
    }
    return Table("By area or group", columns, rest="by_area.csv")


def _series(rows: pd.DataFrame, across: str, measure: str, error: str | None = None) -> tuple[list[str], list[Series]]:
    """A series for every method, also one with no values, so that each keeps its colour from chart to chart."""
    labels = rows[across].unique().tolist()
    series = []
    for method, own in rows.groupby("method", sort=False):
        own = own.set_index(across).reindex(labels)
        bounds = (own[measure] - 2 * own[error], own[measure] + 2 * own[error]) if error else (None, None)
        series.append(Series(str(method), own[measure], *bounds))
    return labels, series


def _definition(experiment: Experiment) -> PageSection:
    def listed(settings: dict, prefix: str = "") -> str:
        return "; ".join(
            listed(value, f"{prefix}{name}.") if isinstance(value, dict) else f"{prefix}{name} = {value}"
            for name, value in settings.items()
        )

    entries = {"Every case": experiment.scenario} | {f"Case: {case.name}": case.scenario for case in experiment.cases}
    if experiment.kind == "study":
        entries["Every method"] = experiment.settings
        for method in experiment.methods:
            own = method.model_dump(exclude={"name", "settings"}, exclude_defaults=True)
            entries[f"Method: {method.name}"] = own | method.settings
    table = Table("Settings", {"For": list(entries), "Changes": [listed(own) or "none" for own in entries.values()]})
    return PageSection("settings", "How it was set up", [table])
