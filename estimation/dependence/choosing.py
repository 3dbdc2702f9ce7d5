"""From the settings to the adjustment for dependence, and what it needs of the study."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from census_core.errors import InputError, examples
from census_core.grouping import quotient, sums
from census_core.settings import Settings
from census_core.settings.methods import ADJUSTMENTS, ESTIMATORS, DependenceAdjustment
from census_core.tables import StudyTables
from estimation.coverage.logistic import within_household
from estimation.dependence.alternative import ALTERNATIVE_KEYS
from estimation.dependence.calibrating import HouseholdCalibration
from estimation.dependence.sampled import covers_sample_only, raised_from_sample
from estimation.dependence.tiers import fit_tiers
from estimation.grouping import located
from estimation.rules import RuleUse
from estimation.sources.census import FIXED
from estimation.sources.returns import REGISTER, SECOND, UNSEEN
from estimation.sources.study import Sources, once
from estimation.sources.variables import categories

_MOST_UNKNOWN = 0.01
"""The share of the alternative households that may be of types that no private census household has."""


@dataclass(frozen=True)
class ChosenAdjustment:
    """The adjustment of a study, by its `name` and record. It may read an outside count from `source`, by `columns`.

    `of_sample` says that the count is of the sampled areas only.
    """

    name: str
    kind: DependenceAdjustment
    source: str | None = None
    columns: tuple[str, ...] = ()
    of_sample: bool = False


def choose_adjustment(tables: StudyTables, settings: Settings, method: str) -> ChosenAdjustment:
    """The adjustment that goes with a method. Refuses one that the study lacks the tables for."""
    options = settings.estimation
    name, source = _resolved(tables, settings, method), household_source(tables, settings)
    kind = ADJUSTMENTS[name]
    if kind.table:
        tables.require([kind.table], f"the dependence adjustment {name}")
    if not kind.outside_count or (kind.unless_set and getattr(options, kind.unless_set) is not None):
        return ChosenAdjustment(name, kind)
    tables.require([source], f"the dependence adjustment {name}")
    columns = [
        key for key in ALTERNATIVE_KEYS if key in tables.columns(source) and key in tables.columns("census_households")
    ]
    if kind.tiers and "output_area" not in columns:
        raise InputError(
            f"alternative_households: it has no column output_area, which the dependence adjustment {name} needs\n"
            '  Give the counts by output area, or set estimation.household_source = "dummy_forms".'
        )
    return ChosenAdjustment(name, kind, source, tuple(columns))


@once
def fitted_to_count(sources: Sources, adjustment: ChosenAdjustment) -> ChosenAdjustment:
    """The adjustment, or the odds ratio method if the outside count is of the sampled areas only.

    Such a count has no total for an authority to be calibrated to.
    """
    if adjustment.source != "alternative_households" or not covers_sample_only(
        alternative_households(sources, adjustment), sources
    ):
        return adjustment
    kind = replace(ADJUSTMENTS["odds_ratio"], persons=adjustment.kind.persons)
    return replace(adjustment, name="odds_ratio", kind=kind, of_sample=True)


def household_source(tables: StudyTables, settings: Settings) -> str:
    """The table of the outside count. A register leaves few dummy forms, so they then serve if there is no other."""
    is_wanted = tables.has_register_records and tables.has("dummy_forms") and not tables.has("alternative_households")
    return "dummy_forms" if is_wanted else settings.estimation.household_source


def _resolved(tables: StudyTables, settings: Settings, method: str) -> str:
    options = settings.estimation
    if options.dependence != "auto":
        return options.dependence
    if ESTIMATORS[method].third_list:
        return "none"
    if options.odds_ratio is not None:
        return "odds_ratio"
    if household_source(tables, settings) == "dummy_forms":
        return "apportioned"
    if not tables.has("alternative_households"):
        return "none"
    return "tiers" if "output_area" in tables.columns("alternative_households") else "apportioned"


def alternative_households(sources: Sources, adjustment: ChosenAdjustment) -> pd.DataFrame:
    """The outside count, without rows of a type that only communal establishments have."""
    if sources.census.enumerated is not None:
        return sources.census.enumerated
    table = sources.tables.read("alternative_households", columns=[*adjustment.columns, "households"])
    if "accommodation_type" not in table:
        return table
    types = sources.census.types
    private, other = (set(types.loc[types[FIXED] == fixed, "accommodation_type"]) for fixed in (False, True))
    table = table[~table["accommodation_type"].isin(other - private)]
    strange = table[table["accommodation_type"].notna() & ~table["accommodation_type"].isin(private)]
    if strange["households"].sum() > _MOST_UNKNOWN * table["households"].sum():
        raise InputError(
            f"alternative_households: no census household has the accommodation_type "
            f"{examples(sorted(strange['accommodation_type'].unique()))}\n"
            f"  Use the census's own labels: {examples(sorted(private), most=20)}."
        )
    return table


def alternative_totals(sources: Sources, adjustment: ChosenAdjustment) -> np.ndarray | None:
    """Each authority's replicated outside count, or 0 if it has none; nothing if the adjustment uses none."""
    if adjustment.source is None:
        return None
    table = alternative_households(sources, adjustment)
    if adjustment.of_sample:
        return raised_from_sample(table, sources) * _errors(sources)
    authority = located(table["local_authority"], sources.authorities)
    totals = sums(authority, table["households"].to_numpy(dtype=float), len(sources.authorities))
    return totals[:, None] * _errors(sources)


def is_taken_as_exact(sources: Sources, adjustment: ChosenAdjustment) -> bool:
    """Whether the adjustment rests on an outside count that is given no error."""
    is_measured = adjustment.source == "dummy_forms" and sources.tables.has_register_records
    return bool(adjustment.source) and not (adjustment.of_sample or sources.options.alternative_error or is_measured)


def _errors(sources: Sources) -> np.ndarray:
    """The replicated factor for each authority's outside count."""
    shocks = sources.survey.design.shocks(len(sources.authorities), sources.random("alternative households"))
    return (1 + sources.options.alternative_error * shocks) * _as_the_register_shows(sources)


def _as_the_register_shows(sources: Sources) -> np.ndarray | float:
    """The replicated factor for a count from the dummy forms, in a study that has register records.

    The count loses the register's households at empty dwellings. And the share of the register's households that have
    no form shows how far the forms that are left may be out either way: they lack some homes, and hold empty ones.
    """
    register, counts, grid = (
        sources.overcount["household"].register,
        sources.census.enumerated,
        sources.grids["household"],
    )
    if register is None or counts is None:
        return 1.0
    size = len(sources.authorities)
    dwellings = sums(located(counts["local_authority"], sources.authorities), counts["households"].to_numpy(), size)
    homes = {
        kind: sums(grid.keys["authority"], it, size)[:, None] for kind, it in grid.returns.items() if kind != SECOND
    }
    forms, at_home = dwellings[:, None] - sum(homes.values()), homes[UNSEEN] * (1 - register.empty)
    without_form = quotient(at_home[:, 0].sum(), at_home[:, 0].sum() + homes[REGISTER].sum(), 0)
    doubt = forms * without_form * sources.survey.design.shocks(1, sources.random("dummy forms"))
    return 1 + quotient(doubt - homes[UNSEEN] * register.empty, dwellings[:, None], 0)


@once
def household_calibrations(
    sources: Sources, adjustment: ChosenAdjustment
) -> tuple[list[HouseholdCalibration], tuple[RuleUse, ...]]:
    """Each authority's calibration to the outside count."""
    table, kind, options = alternative_households(sources, adjustment), adjustment.kind, sources.options
    within = within_household(sources) if kind.within_household else None
    authority = located(table["local_authority"], sources.authorities)
    tiers, rules = fit_tiers(sources) if kind.tiers else (None, ())
    return [
        HouseholdCalibration(
            alternative=_as_categories(table[authority == number]),
            error=error,
            persons=kind.persons,
            apportion=kind.apportioned,
            within=None if within is None else within.models[number],
            tiers=None if tiers is None else tiers[number],
            keep=options.lower_alternative == "keep",
            minimum=options.minimum_households,
        )
        for number, error in enumerate(_errors(sources))
    ], rules + (within.rules if within else ())


def _as_categories(rows: pd.DataFrame) -> pd.DataFrame:
    """Each authority's rows get their own categories, so that the nation's output areas do not travel with them."""
    return categories(rows, rows.columns.drop("households")).assign(households=rows["households"])
