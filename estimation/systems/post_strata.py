"""Dual system, triple system and log-linear estimates for post-strata of the weighted sample."""

from collections.abc import Callable

import numpy as np

from census_core.errors import InputError
from census_core.grouping import group_count, indicator, quotient, sums
from estimation.grouping import pooled
from estimation.models import Fitted
from estimation.rules import rules_by_area
from estimation.sources.study import Sources
from estimation.sources.third_list import third_list
from estimation.systems.counts import triple_system
from estimation.systems.log_linear import fit_poisson, list_design

_LISTS = ("census", "ccs", "admin")
_FEWEST_IN_PATTERN = 5

# From those on all three lists, on each pair and on each list, to the seven patterns in `list_design`'s order.
_TO_PATTERNS = np.array(
    [
        [1, 0, 0, 0, 0, 0, 0],
        [-1, 1, 0, 0, 0, 0, 0],
        [-1, 0, 1, 0, 0, 0, 0],
        [1, -1, -1, 0, 1, 0, 0],
        [-1, 0, 0, 1, 0, 0, 0],
        [1, -1, 0, -1, 0, 1, 0],
        [1, 0, -1, -1, 0, 0, 1],
    ]
)


def post_stratified(sources: Sources, unit: str) -> Fitted:
    """The dual system estimator: the survey's weighted total over its matches (Chipperfield et al. 2017, eq. 2)."""
    grid, records = sources.strata[unit], sources.survey.listed[unit]

    def weights(areas: np.ndarray) -> np.ndarray:
        stratum = grid.post_strata(areas, grid.splits)
        of_record, size = stratum[grid.listed], group_count(stratum)
        return quotient(
            records.totals(of_record, size, records.present), sources.survey.matches(unit, of_record, size)
        )[stratum]

    return Fitted(grid.models(grid.by_estimation_area(weights)), grid.rules)


def three_independent_lists(sources: Sources, unit: str) -> Fitted:
    """The triple system estimator (Brown et al. 1998, eq. 7). Households have no third list."""

    def population(overlaps: np.ndarray) -> np.ndarray:
        in_all, _, _, _, census, ccs, admin = np.moveaxis(overlaps, -1, 0)
        return triple_system(census, ccs, admin, in_all.clip(1e-9))

    return _three_lists(sources, population, 1) if unit == "person" else post_stratified(sources, unit)


def three_dependent_lists(sources: Sources, unit: str) -> Fitted:
    """A log-linear model of the three lists in each post-stratum. Households have no third list."""
    design = list_design(_LISTS, sources.options.list_interactions)[1]

    def population(overlaps: np.ndarray) -> np.ndarray:
        counts = (overlaps @ _TO_PATTERNS.T).clip(0.5)
        return counts.sum(axis=-1) + np.exp(fit_poisson(design, counts)[0][..., 0])

    return _three_lists(sources, population, len(_TO_PATTERNS)) if unit == "person" else post_stratified(sources, unit)


def _three_lists(sources: Sources, population: Callable[[np.ndarray], np.ndarray], patterns: int) -> Fitted:
    """Post-strata are pooled until each of the first so many `patterns` has a few persons."""
    grid, overlaps = sources.grids["person"], _overlaps(sources)
    size = len(grid.census)
    sizes = (np.column_stack([sums(cell, values, size) for cell, _, values in overlaps]) @ _TO_PATTERNS.T)[:, :patterns]
    sizes = np.column_stack([sizes / _FEWEST_IN_PATTERN, grid.matches / grid.minimum])
    if sizes[:, 0].sum() * _FEWEST_IN_PATTERN < 1:
        raise InputError(
            "admin_persons: nobody is on all three lists, so they give no estimate\n"
            "  Check that the list covers the sampled postcodes, or choose another method."
        )
    correct, listed = sources.overcount["person"].correct, sources.survey.listed["person"]
    inside = listed.in_place * (listed.status["p_here"] - listed.status["p_partner_outside"]).to_numpy(dtype=float)

    def weights(areas: np.ndarray) -> np.ndarray:
        stratum = pooled(areas, [grid.keys[name] for name in ("broad", "htc")], sizes, 1)
        count = group_count(stratum)
        totals = [
            sources.survey.design.rows(place).totals(indicator(stratum[at], count, v)) for at, place, v in overlaps
        ]
        # The third list is linked within the sampled postcodes, and the survey within its search area.
        reach = quotient(totals[1], listed.totals(stratum[grid.listed], count, inside))
        totals[0], totals[2] = totals[0] * reach, totals[2] * reach
        totals[1] += sources.survey.linkage_error("person", indicator(stratum[grid.listed], count, listed.in_place))
        totals[4] *= quotient(sums(stratum, grid.census[:, None] * correct), sums(stratum, grid.census)[:, None])
        return quotient(population(np.stack(totals, axis=-1)), totals[4])[stratum]

    area = grid.keys["area"]
    thin = sums(area, sizes).min(axis=1) < 1
    table = grid.by_estimation_area(weights, thin[area])
    rules = tuple(rules_by_area("area with too few matches", "person", grid.areas, thin))
    return Fitted(grid.models(table), rules, national=grid.of_authorities(thin[area]))


def _overlaps(sources: Sources) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The cell, place and amount of the records on all three lists, on each pair and on each list."""
    grid, listed, counted = sources.grids["person"], sources.survey.listed["person"], sources.survey.counted["person"]
    third = third_list(sources)
    cell, place = third.cell, third.place
    return [
        (cell, place, third.chance("p_both")),
        (grid.listed, listed.place, listed.in_place * quotient(listed.matched, listed.present, 0)),
        (cell, place, third.chance("p_census")),
        (cell, place, third.chance("p_ccs")),
        (grid.counted, counted.place, counted.in_place),
        (grid.listed, listed.place, listed.in_place),
        (cell, place, third.private),
    ]
