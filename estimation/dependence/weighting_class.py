"""The weighting class alternative, from a third list linked to the census by address (Račinskij 2022, section 9).

The share of the list's persons whose address sent in a return measures the census's response by households, with no
help from the survey. The survey adds only those who were left off a form:

    persons = (correct records + missed from counted households) / response by households
"""

import numpy as np

from census_core.errors import InputError
from census_core.grouping import group_count, indicator, quotient, sums
from estimation.dependence.areas import IndependenceTotals, Scales, area_rates
from estimation.rules import RuleUse
from estimation.sources.grid import FINEST
from estimation.sources.study import Sources
from estimation.sources.third_list import third_list

_MOST_UNPLACED = 0.5


def by_weighting_class(sources: Sources, totals: IndependenceTotals) -> tuple[Scales, list[RuleUse]]:
    """Scale the number missed in each estimation area to the weighting class estimate.

    The classes are hard-to-count class by broad age, pooled as post-strata are. Missed households rise or fall with
    the persons in them.
    """
    grid, third, design = sources.grids["person"], third_list(sources), sources.survey.design
    responded = third.chance("p_address_counted")
    placed = ~np.isnan(responded)
    if placed.sum() <= _MOST_UNPLACED * len(placed):
        raise InputError(
            "admin_persons: most of its persons in the sampled postcodes have no address and no household_id, which "
            "the dependence adjustment weighting_class needs\n  Supply either, or choose another adjustment."
        )

    def weights(areas: np.ndarray) -> np.ndarray:
        stratum = grid.post_strata(areas, FINEST[:2])
        listed, reached = (
            design.rows(third.place).totals(
                indicator(stratum[third.cell], group_count(stratum), np.where(placed, values, 0))
            )
            for values in (third.private, responded)
        )
        return quotient(listed, reached, quotient(listed.sum(axis=0), reached.sum(axis=0)))[stratum]

    area = grid.of_authorities(grid.keys["area"])
    raised = quotient(
        sums(grid.keys["area"], grid.by_estimation_area(weights), counts=grid.census),
        sums(grid.keys["area"], grid.census)[:, None],
    )
    correct, missed = (sums(area, part["person"]) for part in (totals.correct, totals.missed))
    with_household = sums(area, totals.missed["person"] * area_rates(sources).with_household)
    alternative = (correct + missed - with_household) * (raised - 1)
    scales = {
        "person": 1 + quotient(alternative - with_household, missed, 0),
        "household": quotient(alternative, with_household),
    }
    if sources.options.lower_alternative == "keep":
        scales = {unit: np.where(scale[:, :1] < 1, 1, scale) for unit, scale in scales.items()}
    rules = [
        RuleUse(
            "scaled to the third list", "person", name, detail=f"{scale * before:,.0f} missed, survey {before:,.0f}"
        )
        for name, scale, before in zip(grid.areas, scales["person"][:, 0], missed[:, 0], strict=True)
    ]
    return {unit: scale[area] for unit, scale in scales.items()}, rules
