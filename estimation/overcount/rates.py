"""The chance that a census record is correct, from the scan for second returns, the links and any E-sample.

P(correct) = 1 - duplicates - wrong place - other erroneous      for an ordinary return
           = 1 - the scan's precision                            for a second return
           = 0                                                   for a late or imputed return
           = as `register.py` measures it                        for a register record

A part that the census split off a household is a duplicate household. A form into which it merged several stands for
them all, so the share of such further households is added to P(correct).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from census_core.grouping import quotient, sums
from census_core.scope import DUPLICATE, FICTITIOUS, ORDINARY, OUT_OF_SCOPE, WRONG_PLACE, Scope
from census_core.seeds import generator
from census_core.settings import Settings
from census_core.settings.estimation import SearchArea
from estimation.grouping import located, pooled
from estimation.models import LookupModel
from estimation.overcount.e_sample import REASONS, checked_errors, covers_households, fitting_search_area, has_reasons
from estimation.overcount.links import linked_errors, scan_precision, split_and_merged
from estimation.overcount.register import RegisterErrors, register_errors
from estimation.overcount.shrinking import ErrorCounts, national_rate, not_negative
from estimation.rules import RuleUse
from estimation.sources.census import CensusSummary
from estimation.sources.grid import Grid
from estimation.sources.returns import KINDS, REGISTER_KINDS, RETURN, SECOND, is_kind
from estimation.sources.survey import INTERVIEWED, Survey
from estimation.sources.variables import age_sex_table

ERRORS = ("duplicates", "wrong place", "other erroneous")


@dataclass(frozen=True)
class Overcount:
    """One unit's replicated share of each of `ERRORS` among ordinary records, as (authorities, categories, draws).

    `precision` is the share of the listed second returns that are truly copies. `source` is what was used, and
    `of_nobody` is the nation's share of records that only the E-sample shows to be of nobody. `merged` is the
    number of further households on an ordinary form, by authority. `register` is for any register records.
    """

    grid: Grid
    rates: Mapping[str, np.ndarray]
    precision: np.ndarray
    source: str
    of_nobody: np.ndarray
    rules: tuple[RuleUse, ...] = ()
    merged: np.ndarray | float = 0.0
    register: RegisterErrors | None = None

    @cached_property
    def of_ordinary(self) -> np.ndarray:
        """The chance that an ordinary return is correct."""
        return 1 - np.sum(list(self.rates.values()), axis=0) + self.merged

    @property
    def _wrong_in_register(self) -> Mapping[str, np.ndarray]:
        return {} if self.register is None else self.register.wrong

    def of_cells(self, rates: np.ndarray) -> np.ndarray:
        """A table of rates, with a row for each cell of the grid."""
        return rates[self.grid.keys["authority"], self.grid.keys["category"]]

    @property
    def correct(self) -> np.ndarray:
        """For each cell of the grid, the replicated chance that an ordinary or register record is correct."""
        correct = self.of_cells(self.of_ordinary)
        for kind, wrong in self._wrong_in_register.items():
            share = quotient(self.grid.returns[kind], self.grid.census, 0)[:, None]
            correct += share * self.of_cells(1 - wrong - self.of_ordinary)
        return correct

    def model(self, authority: int) -> LookupModel:
        """The chance that a record of this authority is correct, by its kind and category."""
        ordinary = self.of_ordinary[authority]
        table = np.zeros((len(KINDS), *ordinary.shape))
        table[KINDS.get_loc(ORDINARY)], table[KINDS.get_loc(SECOND)] = ordinary, 1 - self.precision
        for kind, wrong in self._wrong_in_register.items():
            table[KINDS.get_loc(kind)] = 1 - wrong[authority]
        return LookupModel({RETURN: KINDS, self.grid.column: self.grid.labels[self.grid.column]}, table)


@dataclass(frozen=True)
class OvercountEvidence:
    """What is known of the census's errors."""

    survey: Survey
    second_returns: pd.DataFrame
    census: CensusSummary
    scope: Scope
    settings: Settings

    def fit(self, grids: Mapping[str, Grid]) -> dict[str, Overcount]:
        """Measure each unit's errors that the scan cannot see, with an effect for each authority."""
        persons = self._fit(grids["person"], np.zeros(1 + self.survey.design.replicates))
        households = self._fit(grids["household"], persons.of_nobody)
        fitted = {"person": persons, "household": self._with_splits_and_merges(households)}
        return {unit: self._with_register(overcount) for unit, overcount in fitted.items()}

    def _with_register(self, overcount: Overcount) -> Overcount:
        """The errors of register records are measured even if the census's are not, since the product added them."""
        grid, records = overcount.grid, self.survey.counted[overcount.grid.unit]
        if INTERVIEWED not in records.status:
            return overcount
        is_added = is_kind(records.frame, *REGISTER_KINDS) * records.status[INTERVIEWED].to_numpy(dtype=float)
        band = self._bands(grid, sums(grid.keys["category"][grid.counted], is_added, len(grid.labels[grid.column])))
        random = generator(self.settings.seed, "register errors")
        return replace(overcount, register=register_errors(records, grid, band, overcount.of_ordinary[..., 0], random))

    def _with_splits_and_merges(self, households: Overcount) -> Overcount:
        """An E-sample checks persons, who are correct in a split or merged household, so these come from the links."""
        if not self.settings.estimation.overcount:
            return households
        split, merged = split_and_merged(self.survey, households.grid, generator(self.settings.seed, "divisions"))
        rates = {**households.rates, "duplicates": households.rates["duplicates"] + self._shrunk(split, "split")}
        count = round(self.survey.counted["household"].status.reindex(columns=["split", "merged"]).sum().sum())
        detail = f"The census has {split.rate:.2%} too many by splits, and {merged.rate:.2%} too few by merges."
        rules = (RuleUse("household split or merged", "household", count=count, detail=detail),) if count else ()
        return replace(households, rates=rates, merged=self._shrunk(merged, "merged"), rules=households.rules + rules)

    def _fit(self, grid: Grid, of_nobody: np.ndarray) -> Overcount:
        """With no E-sample of this unit, `of_nobody` is taken as its share of fictitious records."""
        options = self.settings.estimation
        census = grid.census.reshape(len(grid.labels["local_authority"]), -1, len(grid.labels[grid.column])).sum(axis=1)
        if not options.overcount:
            return Overcount(
                grid, dict.fromkeys(ERRORS, np.zeros((*census.shape, len(of_nobody)))), of_nobody, "none", of_nobody
            )
        band = self._bands(grid, sums(grid.keys["category"], grid.matches))
        linked = {
            area: linked_errors(self.survey, self.census.units[grid.unit].records, grid, band, area)
            for area in get_args(SearchArea)
        }
        duplicates = self._shrunk(linked[options.search_area][0], DUPLICATE)[:, band]
        wrong_place = {area: self._shrunk(errors[1], WRONG_PLACE)[:, band] for area, errors in linked.items()}
        checked, rest = self._checked(grid.unit), duplicates + of_nobody
        rules: tuple[RuleUse, ...] = ()
        if checked is not None and has_reasons(checked, self.scope):
            reason = np.append(REASONS, FICTITIOUS)[checked["_reason"].to_numpy()]
            duplicates = self._of_e_sample(checked, reason == DUPLICATE, grid, DUPLICATE)[1]
            rest = (
                duplicates
                + self._of_e_sample(checked, np.isin(reason, [FICTITIOUS, OUT_OF_SCOPE]), grid, FICTITIOUS)[1]
            )
            of_nobody = national_rate(self._of_e_sample(checked, reason == FICTITIOUS, grid, FICTITIOUS)[1], census)
            rules = (RuleUse("E-sample with reasons", grid.unit, count=len(checked)),)
        elif checked is not None:
            errors, in_all = self._of_e_sample(checked, True, grid, DUPLICATE)
            area = fitting_search_area(errors, linked, options.search_area)
            # One that fits neither is used only for the errors that it shows beyond all that the links can explain.
            if area or errors.rate > sum(part.rate for part in linked["output_area"]):
                rest = not_negative(in_all - wrong_place[area or "output_area"], census)
            of_nobody = national_rate(rest - duplicates, census)
            rules = (_fit_rule(errors, linked, area, grid.unit, len(checked)),)
        rest = not_negative(rest, census)
        other = not_negative(rest - duplicates, census)
        other *= quotient(np.minimum(other, rest)[..., :1], other[..., :1], 0)
        rates = dict(zip(ERRORS, (rest - other, wrong_place[options.search_area], other), strict=True))
        precision = scan_precision(self.second_returns, self.survey, grid.unit)
        return Overcount(grid, rates, precision, "survey" if checked is None else "e_sample", of_nobody, rules)

    def _shrunk(self, errors: ErrorCounts, kind: str) -> np.ndarray:
        """Persons and households share their draws."""
        return errors.shrunk_rates(self.survey.design, generator(self.settings.seed, "overcount", kind))

    def _checked(self, unit: str) -> pd.DataFrame | None:
        if self.census.e_sample is None:
            return None
        checked = self.census.e_sample[unit]
        checked = checked[~checked["local_authority"].isin(list(self.settings.quality.rejected))]
        return (
            checked
            if len(checked) and (unit == "person" or covers_households(self.census.e_sample["person"]))
            else None
        )

    def _of_e_sample(
        self, checked: pd.DataFrame, among: np.ndarray | bool, grid: Grid, kind: str
    ) -> tuple[ErrorCounts, np.ndarray]:
        """The wrong records `among` those checked, and their rates by authority and category."""
        labels, random = grid.labels[grid.column], generator(self.settings.seed, "e-sample")
        category = located(checked[grid.column], labels)
        band = self._bands(grid, sums(category, np.ones(len(category)), len(labels)))
        wrong = checked["_wrong"].to_numpy(dtype=float) * among
        errors = checked_errors(
            checked, wrong, grid.labels["local_authority"], band[category], self.survey.design, random
        )
        return errors, self._shrunk(errors, kind)[:, band]

    def _bands(self, grid: Grid, sizes: np.ndarray) -> np.ndarray:
        """The band of each of the grid's categories, pooled until each has enough records. Households have one."""
        if grid.unit == "household":
            return np.zeros(len(sizes), dtype=int)
        starts = age_sex_table(self.settings.age_bands)["start"]
        band = np.searchsorted(sorted(self.settings.estimation.overcount_age_bands), starts, side="right")
        return pooled(np.zeros(len(band)), [band], sizes, grid.minimum)


def _fit_rule(
    errors: ErrorCounts, linked: Mapping[str, tuple[ErrorCounts, ErrorCounts]], area: str | None, unit: str, count: int
) -> RuleUse:
    shown = ", ".join(f"{sum(part.rate for part in parts):.2%} by {name}" for name, parts in linked.items())
    detail = f"It finds {errors.rate:.2%} of {unit}s wrong, and the links {shown}." + (
        f" It fits {area}." if area else ""
    )
    return RuleUse(
        "E-sample without reasons" if area else "E-sample fits no search area", unit, count=count, detail=detail
    )
