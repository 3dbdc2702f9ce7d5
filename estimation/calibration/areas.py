"""The calibration estimators in a study.

In each estimation area the survey is calibrated to the census's correct records, by age-sex group, by class and by
each column of `estimation.subgroups`. The census's cells are then raked to the survey's totals of the same margins.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.grouping import first_rows, group_count, group_numbers, indicator, quotient, sums
from estimation.calibration.weights import Link, calibrate
from estimation.grouping import COUNT, located, pooled
from estimation.models import Fitted, LookupModel, ProductModel, WeightModel, cell_numbers
from estimation.sources.grid import FINEST
from estimation.sources.returns import is_ordinary
from estimation.sources.study import Sources

_RAKINGS = 25


def greg(sources: Sources, unit: str) -> Fitted:
    """Survey response is taken to depend on how the census counted a person (Chipperfield et al. 2017, section 3.2)."""
    return _CalibrationEstimator(sources, unit, "linear", by_survey=False).fitted()


def preg(sources: Sources, unit: str) -> Fitted:
    """Survey response is taken to depend on a person's true subgroup (Chipperfield et al. 2017, eq. 13)."""
    return _CalibrationEstimator(sources, unit, "linear", by_survey=True).fitted()


def response_propensity(sources: Sources, unit: str) -> Fitted:
    """PREG with an exponential model of survey response (Chipperfield et al. 2017, section 3.3)."""
    return _CalibrationEstimator(sources, unit, "exponential", by_survey=True).fitted()


@dataclass(frozen=True)
class _CalibrationEstimator:
    """Records and cells are described by `codes`, (rows, 1 + subgroups): the cell of the grid, and each subgroup."""

    sources: Sources
    unit: str
    link: Link
    by_survey: bool

    def fitted(self) -> Fitted:
        """A thin estimation area takes the models of a fit to the nation."""
        grid = self.sources.grids[self.unit]
        area, thin = grid.keys["area"], grid.thin(grid.keys["area"])
        models, converged = self._models(area, np.unique(area[~thin]))
        if thin.any():
            national, settled = self._models(np.zeros_like(area), np.zeros(1, dtype=int))
            borrows = grid.of_authorities(thin)
            models = [wide if lacks else own for own, wide, lacks in zip(models, national, borrows, strict=True)]
            converged &= settled
        return Fitted(models, grid.rules, converged=converged)

    @cached_property
    def _subgroups(self) -> dict[str, pd.Index]:
        names = self.sources.wanted.subgroups[self.unit]
        return {
            name: self.sources.labels(self.unit, name)
            for name in names
            if name not in self.sources.grids[self.unit].labels
        }

    def _codes(self, frame: pd.DataFrame) -> np.ndarray:
        cell = cell_numbers(frame, self.sources.grids[self.unit].labels)
        return np.column_stack([cell, *(located(frame[name], labels) for name, labels in self._subgroups.items())])

    def _recorded(self, true: np.ndarray) -> np.ndarray:
        """The survey's records in their own area and class, but in their census partners' categories."""
        grid, partner = self.sources.grids[self.unit], self.sources.survey.listed[self.unit].partner
        theirs, category = self._codes(self.sources.census.units[self.unit].records)[partner], grid.keys["category"]
        theirs[:, 0] = true[:, 0] + category[theirs[:, 0]] - category[true[:, 0]]
        return np.where(partner[:, None] >= 0, theirs, true)

    def _models(self, areas: np.ndarray, fitted: np.ndarray) -> tuple[list[WeightModel], bool]:
        """Each authority's model, where `areas` numbers the cells of the grid and only those `fitted` are estimated."""
        grid, records = self.sources.grids[self.unit], self.sources.survey.listed[self.unit]
        groups = self.sources.census.units[self.unit].groups
        groups = groups[is_ordinary(groups)]
        census, true = self._codes(groups), self._codes(records.frame)
        correct = groups[COUNT].to_numpy() * self.sources.overcount[self.unit].correct[census[:, 0], 0]
        strata = [grid.post_strata(areas, splits) for splits in (FINEST[1:], FINEST[:1])]
        pools = [
            _pools(areas[true[:, 0]], true[:, at], records.matched, (group_count(areas), len(labels)), grid.minimum)
            for at, labels in enumerate(self._subgroups.values(), 1)
        ]
        sizes = [group_count(numbers.ravel()) for numbers in (*strata, *pools)]
        starts = np.cumsum([0, *sizes])

        def margins(codes: np.ndarray) -> np.ndarray:
            """Each row's category in each margin, numbered through all the margins: (rows, margins)."""
            own = [pool[areas[codes[:, 0]], codes[:, at]] for at, pool in enumerate(pools, 1)]
            return np.column_stack([*(stratum[codes[:, 0]] for stratum in strata), *own]) + starts[:-1]

        of_census, of_true, of_recorded = margins(census), margins(true), margins(self._recorded(true))
        benchmarks = sums(of_census.ravel(), np.repeat(correct, len(sizes)), starts[-1])
        totals, converged = np.zeros((starts[-1], 1 + records.design.replicates)), True
        for area in fitted:
            rows = np.flatnonzero((areas[true[:, 0]] == area) & (records.present > 0))
            found = np.union1d(of_true[rows], of_census[areas[census[:, 0]] == area])
            z, counted = ((table[rows, :, None] == found).any(axis=1) * 1.0 for table in (of_true, of_recorded))
            totals[found], settled = self._true_totals(rows, z, counted, benchmarks[found])
            converged &= settled

        factors = np.split(_raked(correct, of_census, totals), starts[1:-1])
        of_grid = grid.models(factors[0][strata[0]] * factors[1][strata[1]])
        models: list[WeightModel] = []
        for model, area in zip(of_grid, grid.of_authorities(areas), strict=True):
            subgroups = zip(self._subgroups.items(), factors[2:], pools, strict=True)
            others = [LookupModel({name: labels}, factor[pool[area]]) for (name, labels), factor, pool in subgroups]
            models.append(ProductModel((model, *others)))
        return models, converged

    def _true_totals(
        self, rows: np.ndarray, true: np.ndarray, counted: np.ndarray, benchmarks: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """The totals of the subgroups that these survey records are `true` members of: (subgroups, draws).

        `true` and `counted` are (records, subgroups): the survey's answer t, and where the census has the record. With
        x the second times the chance of a match, and f each record's calibration factor:

            estimate = sum(w f t)
            replicates = those of sum(w f (t - x'alpha)), plus the error of unresolved links
        """
        records = self.sources.survey.listed[self.unit]
        present = records.present[rows]
        x = counted * (records.matched[rows] / present)[:, None]
        fit = calibrate(x, true if self.by_survey else x, records.design.weight[rows] * present, benchmarks, self.link)
        coefficients, factor = fit.coefficients(true), (fit.weights / records.design.weight[rows])[:, None]
        errors = records.design.rows(rows).totals(((true - x @ coefficients) * factor).T)
        slopes = (
            sparse.csr_array(-(counted @ coefficients * factor / present[:, None]).T)
            @ indicator(rows, len(records.present)).T
        )
        return (fit.weights @ true)[:, None] + errors - errors[:, :1] + self.sources.survey.linkage_error(
            self.unit, slopes
        ), fit.converged


def _pools(
    area: np.ndarray, label: np.ndarray, matched: np.ndarray, shape: tuple[int, int], minimum: int
) -> np.ndarray:
    """The subgroup of each label in each area, as (areas, labels). Labels with too few matches are put together."""
    of_area, of_label = np.indices(shape).reshape(2, -1)
    return pooled(of_area, [of_label], sums(area * shape[1] + label, matched, len(of_area)), minimum).reshape(shape)


def _raked(counts: np.ndarray, margins: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Iterative proportional fitting: a factor for each category of each margin, (categories, draws).

    A cell's weight is the product of the factors of its categories in `margins`, (cells, margins). Under those weights
    the cells' `counts` add up to the `totals`.
    """
    cell = group_numbers(*margins.T)
    counts, margins = sums(cell, counts), margins[first_rows(cell)]
    factors, weights = np.ones_like(totals), np.ones((len(counts), totals.shape[1]))
    adders = [(category, indicator(category, len(totals), counts)) for category in margins.T[::-1]]
    for _ in range(_RAKINGS):
        for category, adder in adders:
            step = quotient(totals.clip(0), adder @ weights)
            factors *= step
            weights *= step[category]
    return factors
