"""For a simulated study: the run scored against the truth."""

from typing import Any

import numpy as np
import pandas as pd

from census_core.frames import among
from census_core.margins import TOTAL
from census_core.pages.blocks import Block, Chart, SideBySide, Table, Tiles
from census_core.pages.charts import Scale, Series, line_chart
from census_core.pages.drawing import AMBER, BLUE
from census_core.pages.formats import SEXES, change, count, decimal, each, heading, percent, percent_change, ratio
from census_core.pages.population import by_band
from census_core.tables import from_register
from onenumber.attention.results import with_totals
from onenumber.reports.sources import AUTHORITY, ReportSources
from onenumber.reports.truth import Truth, link_accuracy, read_truth


def blocks(sources: ReportSources) -> list[Block]:
    """The section, if the study has a folder of truth."""
    if not (sources.study / "truth").is_dir():
        return []
    truth = read_truth(sources.study / "truth", sources.settings)
    if truth is None:
        return ["The folder truth/ has no table of persons with output_area, local_authority, age and sex to score by."]
    found: list[Block] = ["This study is simulated, so its true population is known. No stage of the run reads it."]
    tables: list[Block] = []
    if sources.has_population:
        found += [_totals(sources, truth), SideBySide(_errors_by_age(sources.by_age_sex, truth))]
        tables.append(_errors_by_domain(sources, truth))
    if sources.has("linkage") and truth.links:
        tables.append(_links(sources, truth))
    return [*found, SideBySide(tables)]


def _totals(sources: ReportSources, truth: Truth) -> Tiles:
    true, counted = truth.authorities.sum(), sources.population["counted"].sum()
    error = sources.one_numbers.sum() - true
    figures = [
        ("True population", count(true), ""),
        ("Error of the census", percent_change(ratio(counted - true, true)), f"{count(counted - true)} persons"),
        ("Error of the one number", percent_change(ratio(error, true)), f"{change(error)} persons"),
    ]
    if sources.has("estimation") and pd.notna(sources.national("person")["se"]):
        nation, local = sources.national("person"), sources.estimated("person", AUTHORITY, TOTAL)
        inside = truth.authorities.reindex(local.index, fill_value=0).between(local["lower"], local["upper"])
        verdict = "and the nation" if nation["lower"] <= true <= nation["upper"] else "but not the nation"
        figures.append(("Intervals that hold the truth", f"{inside.sum()} of {len(inside)}", f"authorities, {verdict}"))
    return Tiles(figures)


def _errors_by_age(groups: pd.DataFrame, truth: Truth) -> list[Block]:
    before, after = (by_band(groups[column] / truth.age_sex - 1) for column in ("counted", "adjusted"))
    scale = Scale("Error, as a share of the truth", shares=True, reference=0)
    figures = {
        name: line_chart(
            before.index,
            [Series("Census", before[sex], colour=BLUE), Series("Adjusted", after[sex], colour=AMBER)],
            scale,
            "Age",
        )
        for sex, name in SEXES.items()
    }
    limits = np.array([figure.axes[0].get_ylim() for figure in figures.values()])
    for figure in figures.values():
        figure.axes[0].set_ylim(limits.min(), limits.max())
    note = "An age that was reported wrongly stays wrong after the adjustment."
    return [Chart(f"Error by age: {name.lower()}", figure, note) for name, figure in figures.items()]


def _errors_by_domain(sources: ReportSources, truth: Truth) -> Table:
    domains = {
        "Authorities": (sources.population.groupby(AUTHORITY)["counted"].sum(), sources.one_numbers, truth.authorities),
        "Age-sex groups": (sources.by_age_sex["counted"], sources.by_age_sex["adjusted"], truth.age_sex),
    }
    if sources.audit is not None:
        areas = with_totals(sources.table("audit/output_areas").set_index("output_area"))
        domains["Output areas"] = (areas["counted_persons"], areas["persons"], truth.output_areas)
    before, after = (np.array([_rmse(domain[side], domain[2]) for domain in domains.values()]) for side in (0, 1))
    columns = {
        "Totals of": list(domains),
        "Census": each(decimal, before, places=1),
        "Adjusted": each(decimal, after, places=1),
        "Error left": each(percent, map(ratio, after, before), places=0),
    }
    return Table("Typical error, in persons", columns, "The root mean square of the differences from the truth.")


def _rmse(values: pd.Series, true: pd.Series) -> float:
    return float(np.sqrt((values.sub(true, fill_value=0) ** 2).mean()))


def _links(sources: ReportSources, truth: Truth) -> Table:
    columns: dict[str, Any] = {"Measure": ["Links that are right (precision)", "True links found (recall)"]}
    for unit, true_links in truth.links.items():
        pairs = sources.table(f"linkage/{unit}_pairs", ["census_id", "ccs_id", "probability"])
        records = sources.table("matching/census_records" if unit == "person" else "matching/census_homes")
        pairs = pairs[~among(pairs["census_id"], records[f"{unit}_id"][from_register(records)])]
        columns[f"{heading(unit)}s"] = each(percent, link_accuracy(pairs, true_links), places=2)
    return Table("Accuracy of the links", columns, "A pair counts as a link if its probability is over one half.")
