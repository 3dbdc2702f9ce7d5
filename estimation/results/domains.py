"""From the authorities' tallies to estimates with intervals, for any columns and for the control margins."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from census_core.ages import SIZES, age_sex_labels
from census_core.derived import LEVELS
from census_core.frames import TEXT
from census_core.margins import ALL, NATION, TOTAL, Margin, small_levels, study_levels
from census_core.tables import StudyTables
from census_core.variables import Variable, columns_of
from estimation.grouping import stacked
from estimation.results.intervals import cell_intervals
from estimation.rules import RuleUse
from estimation.sampling.design import NORMAL_95
from estimation.sources.study import Sources
from estimation.sources.variables import categories
from estimation.weighing.plans import Domain
from estimation.weighing.running import MethodRun, Weigher

_ABOVE_AUTHORITY = LEVELS[1:]
_ALWAYS = (Margin("person", "local_authority", "age_sex"), Margin("person", NATION, "htc"))


def domain_of(unit: str, by: Sequence[str], tables: StudyTables | None = None) -> Domain:
    """What each authority must tally, for totals by these columns. `tables` says which of its own areas are small."""
    columns = tuple(name for name in by if name not in _ABOVE_AUTHORITY)
    small = {"postcode", "output_area", *(tables.areas_within_authorities if tables else ())}
    return Domain(unit, columns, not small.isdisjoint(columns))


def interval(estimate: np.ndarray, variance: np.ndarray) -> dict[str, np.ndarray]:
    """The columns estimate, se, lower and upper. No bound is below zero."""
    error = np.sqrt(variance)
    lower, upper = (estimate - NORMAL_95 * error).clip(0), estimate + NORMAL_95 * error
    return {"estimate": estimate, "se": error, "lower": lower, "upper": upper}


def domain_table(
    weigher: Weigher, run: MethodRun, unit: str, by: Sequence[str], variable: Variable | None = None
) -> pd.DataFrame:
    """A row for each combination of the columns that the census has, with its count, estimate and interval.

    The columns of a `variable` that has bands are put into them.
    """
    sources, domain = weigher.sources, domain_of(unit, by, weigher.sources.tables)
    banded = {} if variable is None else variable.banded_columns

    def in_bands(keys: pd.DataFrame) -> pd.DataFrame:
        return keys.assign(**{name: bands.categories(keys) for name, bands in banded.items() if name in keys})

    tallies = [part.tallies[domain] for part in run.authorities]
    areas = in_bands(sources.areas[[name for name in by if name in _ABOVE_AUTHORITY]].astype(TEXT))
    keys = stacked([in_bands(tally.keys) for tally in tallies])
    keys = keys.assign(**{name: areas[name].array.repeat([len(tally.count) for tally in tallies]) for name in areas})
    table = cell_intervals(tallies, run.residuals[unit], sources.survey.design.scale, banded, categories(keys, by))
    return plain(table[(table["census_count"] > 0) | (table["estimate"] > 0)].reset_index(drop=True))


def plain(table: pd.DataFrame) -> pd.DataFrame:
    """A table with each column of categories as text, or as the numbers that they are."""
    kinds = {name: table[name].cat.categories.dtype for name in table.select_dtypes("category")}
    return table.astype({name: TEXT if kind == np.dtype(object) else kind for name, kind in kinds.items()})


def reported_margins(margins: Sequence[Margin], tables: StudyTables) -> list[Margin]:
    """The control margins and those that every report needs, each at its own level and all above."""
    named = {margin.level for margin in margins}
    levels = [*small_levels(tables.read("geography"), named), *study_levels(tables)[1:]]
    wanted = {
        Margin(margin.unit, level, margin.variable)
        for margin in (*margins, *_ALWAYS)
        for level in (levels[levels.index(margin.level) :] if margin.level in levels else (margin.level, NATION))
    }
    order = [*sorted(named - set(levels)), *levels]
    return sorted(wanted, key=lambda m: (m.unit != "person", -order.index(m.level), m.variable != TOTAL, m.variable))


def margin_columns(margin: Margin) -> list[str]:
    """The columns that a margin's cells are by."""
    return list(
        dict.fromkeys(name for name in (margin.level, *columns_of(margin.variable)) if name not in (NATION, TOTAL))
    )


def margin_table(weigher: Weigher, run: MethodRun, margin: Margin) -> pd.DataFrame:
    """A margin in the form of `estimates`, with a row for every area and category. An empty cell is zero."""
    variable, sources = Variable.parse(margin.variable), weigher.sources
    table = domain_table(weigher, run, margin.unit, margin_columns(margin), variable)
    if not variable.is_plain:
        table[margin.variable] = replace(variable, bands=((),) * len(variable.columns)).categories(table)
    area, category = (
        table[name].astype(TEXT) if name in table else pd.Series(ALL, index=table.index, dtype=TEXT)
        for name in (margin.level, margin.variable)
    )
    areas = [ALL] if margin.level == NATION else sorted(_areas(sources, margin.level).unique())
    order = {"age_sex": age_sex_labels(sources.settings.age_bands), "size": SIZES, TOTAL: [ALL]}.get(
        margin.variable, []
    )
    found = table[margin.variable].sort_values().astype(TEXT) if margin.variable in table else category
    cells = pd.MultiIndex.from_product(
        [areas, list(dict.fromkeys([*order, *found.unique()]))], names=["area", "category"]
    )
    values = table.drop(columns=[*margin_columns(margin), margin.variable], errors="ignore").set_axis(
        pd.MultiIndex.from_arrays([area, category])
    )
    full = values.reindex(cells, fill_value=0).reset_index()
    labelled = full.assign(unit=margin.unit, level=margin.level, variable=margin.variable)
    keys = ["unit", "level", "area", "variable", "category"]
    return labelled[[*keys, *values.columns]].astype(dict.fromkeys(keys, TEXT))


def _areas(sources: Sources, level: str) -> pd.Series:
    return (
        sources.places[level] if level in sources.places else sources.tables.read("geography", columns=[level])[level]
    )


def empty_cell_rules(estimates: pd.DataFrame) -> list[RuleUse]:
    """The authorities' cells that are estimated as zero because the census has nobody in them."""
    empty = estimates[(estimates["level"] == "local_authority") & (estimates["estimate"] == 0)]
    counts = empty.groupby(["unit", "area"]).size()
    return [RuleUse("cell with no census count", unit, area, int(count)) for (unit, area), count in counts.items()]
