"""Everything that the methods share for one study, each part worked out once and only if it is needed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from census_core.derived import GEOGRAPHY_COLUMNS
from census_core.errors import InputError
from census_core.filling.study import DRAWN_FOLDER, Filling
from census_core.grouping import sums
from census_core.margins import control_margins
from census_core.scope import Scope
from census_core.seeds import generator
from census_core.settings import Settings
from census_core.settings.estimation import EstimationSettings
from census_core.tables import Links, StudyTables
from census_core.tasks import Runner
from census_core.variables import columns_of
from estimation.coverage.formulas import Term
from estimation.grouping import COUNT, labels_of, located
from estimation.overcount.rates import Overcount, OvercountEvidence
from estimation.rules import RuleUse, rules_by_area
from estimation.sources.census import GROUP_COLUMNS, CellStore, CensusSummary, ScanColumns, scan_census
from estimation.sources.columns import chosen_terms, default_covariates, wanted_columns
from estimation.sources.grid import Grid, make_grid
from estimation.sources.movers import apply_procedure
from estimation.sources.returns import return_rules
from estimation.sources.sample import kept_sample
from estimation.sources.survey import Survey, join_survey, read_survey
from estimation.sources.variables import UNITS, age_sex_table

_MOST_UNSEEN = 0.1
"""A column is no default covariate if more than this share of the census is in categories that the survey lacks."""

Function = TypeVar("Function", bound=Callable[..., Any])


def once(function: Function) -> Function:
    """Keep a function's results in its first argument, as `cached_property` does, so that they last only as long.

    A result is shared by all who ask, so none may change it. It should not hold that argument, or neither is freed.
    """

    @wraps(function)
    def remembered(owner: object, *others: object) -> object:
        kept, key = vars(owner).setdefault("_kept", {}), (function, *others)
        if key not in kept:
            kept[key] = function(owner, *others)
        return kept[key]

    return cast(Function, remembered)


@dataclass(frozen=True)
class Sources:
    """A study ready for estimation. `covariates` are the default ones, and `terms` those of the user's formulas."""

    settings: Settings
    links: Links
    second_returns: pd.DataFrame
    store: CellStore
    wanted: ScanColumns
    census: CensusSummary
    survey: Survey
    covariates: Mapping[str, Sequence[str]]
    terms: Mapping[str, Sequence[Term]]
    rules: tuple[RuleUse, ...]

    @property
    def tables(self) -> StudyTables:
        """The study's tables."""
        return self.store.tables

    @property
    def options(self) -> EstimationSettings:
        """The settings of estimation."""
        return self.settings.estimation

    @cached_property
    def authorities(self) -> pd.Index:
        """The authorities in order."""
        return labels_of(self.tables.authorities)

    @cached_property
    def places(self) -> pd.DataFrame:
        """The number of postcodes in each output area and class, with the areas above."""
        columns = [name for name in GEOGRAPHY_COLUMNS if name in self.tables.columns("geography")]
        return (
            self.tables.read("geography", columns=columns).groupby(columns, dropna=False).size().reset_index(name=COUNT)
        )

    @cached_property
    def areas(self) -> pd.DataFrame:
        """Each authority in order, with the areas above it."""
        above = self.places.drop(columns=["output_area", "htc", COUNT]).drop_duplicates("local_authority")
        return above.set_index("local_authority", drop=False).loc[self.tables.authorities].rename_axis(None)

    @cached_property
    def grids(self) -> dict[str, Grid]:
        """Each unit's grid of post-strata."""
        return {
            unit: make_grid(
                unit,
                self._classes(unit),
                self.areas["estimation_area"],
                self.census.units[unit].groups,
                self.survey.listed[unit],
                self.survey.counted[unit],
                self.options.minimum_matches,
            )
            for unit in UNITS
        }

    @cached_property
    def strata(self) -> dict[str, Grid]:
        """Each unit's grid for the estimators that have post-strata: divided by the office's own, if it has any."""
        return {
            unit: grid.divided(
                self.wanted.post_strata[unit],
                self.census.units[unit].groups,
                self.survey.listed[unit],
                self.survey.counted[unit],
            )
            for unit, grid in self.grids.items()
        }

    def _classes(self, unit: str) -> pd.DataFrame:
        if unit == "person":
            return age_sex_table(self.settings.age_bands).rename_axis("age_sex")
        name = next(name for name in GROUP_COLUMNS[unit] if name in self.covariates[unit])
        labels = self.labels(unit, name).rename(name)
        return pd.DataFrame({"broad": 0, "group": np.arange(len(labels))}, index=labels)

    def labels(self, unit: str, column: str) -> pd.Index:
        """A covariate's categories in either source."""
        in_census, in_survey = self.census.units[unit].categories[column], self.survey.listed[unit].frame
        return labels_of(sorted({*in_census[column].unique(), *in_survey[column].unique()}))

    @cached_property
    def overcount(self) -> dict[str, Overcount]:
        """Each unit's erroneous enumerations."""
        evidence = OvercountEvidence(self.survey, self.second_returns, self.census, self.wanted.scope, self.settings)
        return evidence.fit(self.grids)

    def random(self, *purpose: object) -> np.random.Generator:
        """The stream for one purpose. Asking again starts it again, so that two models can share their draws."""
        return generator(self.settings.seed, "estimation", *purpose)


def gather_sources(
    tables: StudyTables,
    links: Links,
    settings: Settings,
    runner: Runner,
    domains: Mapping[str, Sequence[str]],
    filled: Sequence[str],
    dummy_forms: bool,
) -> Sources:
    """Scan the census, keeping the columns of `domains` besides the covariates, and join the survey to it.

    Gaps are filled in the covariates, the controlled columns and those named in `filled`.
    """
    margins = control_margins(settings, tables)
    defaults, terms = default_covariates(tables, margins), chosen_terms(tables, settings)
    controlled = [name for margin in margins for name in columns_of(margin.variable)]
    filling = replace(Filling.of(tables, settings, controlled), folder=runner.scratch / DRAWN_FOLDER)
    wanted = wanted_columns(defaults, terms, domains, filling, [*filled, *controlled], links, dummy_forms)
    sample, rules = kept_sample(tables.read("ccs_sample"), settings)
    movers = apply_procedure({"person": links.person_status, "household": links.household_status}, sample)
    listed, gaps = read_survey(filling, wanted.covariates, movers)
    store, second_returns = CellStore(tables, runner.scratch / "cells"), links.second_returns
    if second_returns is None:
        raise InputError("The census has not been searched for second returns\n  Run onenumber link again.")
    census = scan_census(store, wanted, second_returns, runner)
    survey = join_survey(sample, listed, movers, census, links, settings)
    unfit = {unit: [name for name in defaults[unit] if _mostly_unseen(census, survey, unit, name)] for unit in UNITS}
    rules += [RuleUse("column left out of the model", unit, detail=name) for unit in UNITS for name in unfit[unit]]
    authorities = labels_of(tables.authorities)
    rules += [rule for rule in _unsampled(authorities, survey) if rule.area not in settings.quality.rejected]
    rules += [rule for unit in UNITS for rule in return_rules(census.units[unit].groups, unit, authorities)]
    rules += [*_unread_marks(wanted.scope), *movers.rules, *gaps, *survey.rules]
    covariates = {unit: [name for name in defaults[unit] if name not in unfit[unit]] for unit in UNITS}
    return Sources(settings, links, second_returns, store, wanted, census, survey, covariates, terms, tuple(rules))


def _mostly_unseen(census: CensusSummary, survey: Survey, unit: str, name: str) -> bool:
    if name in ("age_sex", "htc", GROUP_COLUMNS["household"][-1]):
        return False
    counts = census.units[unit].categories[name]
    unseen = located(counts[name], labels_of(survey.listed[unit].frame[name].unique())) < 0
    return counts[COUNT][unseen].sum() > _MOST_UNSEEN * counts[COUNT].sum()


def _unsampled(authorities: pd.Index, survey: Survey) -> list[RuleUse]:
    persons = survey.listed["person"]
    listed = sums(located(persons.frame["local_authority"], authorities), persons.present, len(authorities))
    return rules_by_area("authority with no sample", None, authorities, listed == 0)


def _unread_marks(scope: Scope) -> list[RuleUse]:
    return [
        RuleUse(
            "unknown mark" if mark.is_read else "column of marks not read",
            count=mark.strange,
            detail=f"{mark.table}.{mark.column}",
        )
        for mark in scope.marks
        if mark.strange
    ]
