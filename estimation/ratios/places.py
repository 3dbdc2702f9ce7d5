"""The true count of each sampled place, shared out among the survey's records so that it can be summed to any cell."""

from dataclasses import dataclass

import numpy as np

from census_core.grouping import first_rows, group_count, group_numbers, indicator, quotient, sums
from estimation.grouping import located, pooled
from estimation.rules import RuleUse, rules_by_area
from estimation.sources.grid import Grid
from estimation.sources.study import Sources, once
from estimation.sources.survey import Survey
from estimation.systems.counts import dual_system, maximum_count, union_count


@dataclass(frozen=True)
class PlaceCounts:
    """A cell's true count is its census records, each worth `counted`, plus what each survey record has `added`.

    `slope` is the change in that for a change in the record's match. Places where nobody answered are not `usable`.
    """

    survey: Survey
    grid: Grid
    place: np.ndarray
    usable: np.ndarray
    counted: np.ndarray
    added: np.ndarray
    slope: np.ndarray
    rules: tuple[RuleUse, ...]

    def totals(self, stratum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The replicated weighted true and census counts of the sample, in these groups of the grid's cells."""
        survey, grid, size = self.survey, self.grid, group_count(stratum)
        census = survey.counted[grid.unit].totals(stratum[grid.counted], size, self.counted)
        added = survey.listed[grid.unit].totals(stratum[grid.listed], size, self.added)
        error = survey.linkage_error(grid.unit, indicator(stratum[grid.listed], size, self.slope))
        return census + added + error, census


@once
def place_counts(sources: Sources, grid: Grid) -> PlaceCounts:
    """The maximum, union or dual system count of each cluster or postcode (Brown et al. 1998, section 4.1)."""
    survey, unit, options = sources.survey, grid.unit, sources.options
    listed, counted, sample = survey.listed[unit], survey.counted[unit], survey.sample
    place = survey.design.cluster if options.count_by == "cluster" else np.arange(len(sample))
    usable = (sums(place[listed.place], listed.present, group_count(place)) > 0)[place]
    cell, of_place = np.r_[grid.listed, grid.counted], place[np.r_[listed.place, counted.place]]
    matches = np.r_[listed.matched, np.zeros(len(counted.place))]
    minimum = options.minimum_cluster_matches if options.count == "dual_system" else 0
    pool = _pools(of_place, [grid.keys[name][cell] for name in ("broad", "group", "category")], matches, minimum)
    own, size = pool[: len(listed.place)], group_count(pool)
    census = sums(pool[len(listed.place) :], counted.in_place, size)
    ccs, both = sums(own, listed.present, size), sums(own, listed.matched, size)
    true, slope = _true_counts(options.count, census, ccs, both)
    share = quotient(listed.present - listed.matched, (ccs - both)[own], quotient(listed.present, ccs[own], 0))
    silent = ~usable & (np.bincount(counted.place, minlength=len(sample)) > 0)
    silent_by_authority = sums(
        located(sample["local_authority"], sources.authorities), silent * 1.0, len(sources.authorities)
    )
    rules = rules_by_area("place with no survey response", unit, sources.authorities, silent_by_authority)
    added = (true - census)[own] * share
    return PlaceCounts(
        survey, grid, place, usable, usable[counted.place] * counted.in_place, added, slope[own], tuple(rules)
    )


def _pools(place: np.ndarray, splits: list[np.ndarray], matches: np.ndarray, minimum: int) -> np.ndarray:
    cell = group_numbers(place, splits[-1])
    first = first_rows(cell)
    return pooled(place[first], [split[first] for split in splits], sums(cell, matches), minimum)[cell]


def _true_counts(count: str, census: np.ndarray, ccs: np.ndarray, both: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pool's count, and its slope in the number of matches."""
    if count == "maximum":
        return maximum_count(census, ccs), np.zeros(len(census))
    if count == "union":
        return union_count(census, ccs, both), -np.ones(len(census))
    true = dual_system(census, ccs, both, chapman=True)
    return true, -(true + 1) / (both + 1)
