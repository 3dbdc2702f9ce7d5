"""Estimates for estimation areas by class and group. Each is shared among its authorities by their census counts."""

import numpy as np

from census_core.grouping import first_rows, group_count, group_numbers, indicator, quotient, sums
from estimation.grouping import COUNT, located
from estimation.models import Fitted
from estimation.ratios.places import PlaceCounts, place_counts
from estimation.ratios.totals import line_total
from estimation.rules import RuleUse
from estimation.sources.grid import FINEST
from estimation.sources.study import Sources


def ratio(sources: Sources, unit: str) -> Fitted:
    """The ratio estimator on the counts of the sampled places (Baffour et al. 2018, eq. 1)."""
    grid, counts = sources.strata[unit], place_counts(sources, sources.strata[unit])
    return Fitted(grid.models(ratio_weights(counts, grid.splits)), grid.rules + counts.rules)


def ratio_weights(counts: PlaceCounts, splits: tuple[str, ...]) -> np.ndarray:
    """Each cell's replicated ratio of true to census counts, in post-strata of its estimation area."""
    grid = counts.grid

    def weights(areas: np.ndarray) -> np.ndarray:
        stratum = grid.post_strata(areas, splits)
        return quotient(*counts.totals(stratum))[stratum]

    return grid.by_estimation_area(weights)


def regression(sources: Sources, unit: str) -> Fitted:
    """The regression estimator, with a line for each class and group (Brown et al. 1998, eq. 3)."""
    grid, counts = sources.strata[unit], place_counts(sources, sources.strata[unit])

    def weights(areas: np.ndarray) -> np.ndarray:
        block = grid.post_strata(areas, FINEST[:1])
        stratum = grid.post_strata(block, [name for name in grid.splits if name != "htc"])
        census, of_stratum = sums(stratum, grid.census)[:, None], block[first_rows(stratum)]
        sampled, postcodes = _postcodes(sources, counts, block)
        moments = np.stack([sampled[of_stratum], *_moments(counts, stratum)])
        total, flat = line_total(moments, census, postcodes[of_stratum, None])
        return np.column_stack([quotient(total, census), flat[:, 0]])[stratum]

    table = grid.by_estimation_area(weights)
    flat = int(((table[:, -1] > 0) & (grid.census > 0)).sum())
    rules = (RuleUse("regression with no spread", unit, count=flat),) if flat else ()
    return Fitted(grid.models(table[:, :-1]), grid.rules + counts.rules + rules)


def _postcodes(sources: Sources, counts: PlaceCounts, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of postcodes in each block of cells: as the sample estimates it, replicated, and as it is."""
    grid, survey, size = counts.grid, sources.survey, group_count(block)
    of_class = np.full((len(sources.authorities), len(grid.labels["htc"]) + 1), -1)
    of_class[grid.keys["authority"], grid.keys["htc"]] = block
    sampled, everywhere = (
        of_class[located(rows["local_authority"], sources.authorities), located(rows["htc"], grid.labels["htc"])]
        for rows in (survey.sample, sources.places)
    )
    empty = np.bincount(survey.counted[grid.unit].place, minlength=len(sampled)) == 0
    estimated = survey.design.totals(indicator(sampled, size, counts.usable | empty))
    return estimated, sums(everywhere, sources.places[COUNT].to_numpy(dtype=float), size)


def _moments(counts: PlaceCounts, stratum: np.ndarray) -> list[np.ndarray]:
    """The replicated weighted sums of x, y, x x and x y over each stratum's postcodes."""
    survey, unit, size = counts.survey, counts.grid.unit, group_count(stratum)
    grid, listed, counted = counts.grid, survey.listed[unit], survey.counted[unit]
    of_listed, of_counted = stratum[grid.listed], stratum[grid.counted]
    point = group_numbers(np.r_[counted.place, listed.place], np.r_[of_counted, of_listed])
    x_of_counted, x_of_listed = np.split(
        sums(point[: len(of_counted)], counts.counted, group_count(point))[point], [len(of_counted)]
    )
    y, x = counts.totals(stratum)
    xx = counted.totals(of_counted, size, counts.counted * x_of_counted)
    xy = xx + listed.totals(of_listed, size, counts.added * x_of_listed)
    return [x, y, xx, xy + survey.linkage_error(unit, indicator(of_listed, size, counts.slope * x_of_listed))]
