"""Three ways to share an estimation area's ratio estimates among its authorities (Baffour et al. 2018, section 3)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from census_core.grouping import first_rows, group_numbers, quotient, sums
from estimation.models import Fitted
from estimation.ratios.areas import ratio_weights
from estimation.ratios.effects import authority_effects
from estimation.ratios.places import PlaceCounts, place_counts
from estimation.ratios.tables import additive_ratios
from estimation.rules import rules_by_area
from estimation.sources.returns import SECOND
from estimation.sources.study import Sources

Splits = tuple[str, ...]


def synthetic(sources: Sources, unit: str) -> Fitted:
    """The synthetic estimator: every authority has its estimation area's ratio for each class and group (eq. 5).

    The authorities in `fixed_effects` have an effect of their own, against all the rest together (section 4.1).
    """
    chosen = sources.options.fixed_effects
    own = (
        authority_effects(sources)["significant"].to_numpy()
        if chosen == "significant"
        else sources.authorities.isin(chosen)
    )
    if not own.any():
        return _scaled(sources, unit, ratio_weights, 35, local=False)
    fitted = _scaled(sources, unit, partial(_added_effects, chosen=own), 35, local=True)
    rules = rules_by_area("authority with an effect of its own", unit, sources.authorities, own & fitted.local)
    return replace(fitted, rules=(*fitted.rules, *rules), local=own & fitted.local)


def direct(sources: Sources, unit: str) -> Fitted:
    """The direct estimator: every authority has its own ratio for each class and group (eq. 3)."""
    return _scaled(sources, unit, _own_ratios, 16, local=True)


def local_fixed_effects(sources: Sources, unit: str) -> Fitted:
    """In each class, the ratio is the sum of an effect of the group and an effect of the authority (eq. 6)."""
    return _scaled(sources, unit, _added_effects, 16, local=True)


def _scaled(
    sources: Sources, unit: str, ratios: Callable[[PlaceCounts, Splits], np.ndarray], groups: int, local: bool
) -> Fitted:
    """Scale to the estimation area's total of each category. An authority with too few matches is synthetic."""
    grid, counts = sources.strata[unit], place_counts(sources, sources.strata[unit])
    is_fine = (sources.options.small_area_groups or groups) == 35
    splits = tuple(name for name in grid.splits if is_fine or name != "category")
    of_area, thin = ratio_weights(counts, grid.splits), grid.thin(grid.keys["authority"]) & local
    weights = np.where(thin[:, None], of_area, ratios(counts, splits))
    total, overcount = group_numbers(grid.keys["area"], grid.keys[grid.splits[-1]]), sources.overcount[unit]
    census = grid.census[:, None] * overcount.correct[grid.keys["cell"]]
    census += grid.returns[SECOND][:, None] * (1 - overcount.precision)
    weights *= quotient(sums(total, census * of_area), sums(total, census * weights))[total]
    thin_authorities = grid.of_authorities(thin)
    rules = rules_by_area("area with too few matches", unit, sources.authorities, thin_authorities)
    return Fitted(grid.models(weights), (*grid.rules, *counts.rules, *rules), local=~thin_authorities & local)


def _own_ratios(counts: PlaceCounts, splits: Splits) -> np.ndarray:
    grid = counts.grid
    stratum = grid.post_strata(grid.keys["authority"], splits)
    return quotient(*counts.totals(stratum))[stratum]


def _added_effects(counts: PlaceCounts, splits: Splits, chosen: np.ndarray | None = None) -> np.ndarray:
    """An authority with too few matches in a class has no effect of its own there. Those not `chosen` share one."""
    grid = counts.grid
    block = grid.post_strata(grid.keys["area"], splits[:1])
    authority = (
        grid.keys["authority"]
        if chosen is None
        else np.where(chosen[grid.keys["authority"]], grid.keys["authority"], -1)
    )
    stratum, local = grid.post_strata(block, splits[1:]), group_numbers(block, authority)
    cell, own = group_numbers(stratum, local), ~grid.thin(local)
    first, (true, census) = first_rows(cell), counts.totals(cell)
    ratios = np.empty_like(true)
    for rows in np.split(np.argsort(block[first], kind="stable"), np.cumsum(np.bincount(block[first]))[:-1]):
        at = first[rows]
        ratios[rows] = additive_ratios(
            true[rows], census[rows], group_numbers(stratum[at]), group_numbers(local[at]), own[at]
        )
    return ratios[cell]
