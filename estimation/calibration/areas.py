"""The calibration estimators in a study: subgroups are the groups and the classes of each estimation area."""

import numpy as np
from scipy import sparse

from estimation.calibration.weights import Link, calibrate
from estimation.grouping import crossed, first_rows, group_count, indicator, located, quotient, sums
from estimation.models import Fitted
from estimation.sources.grid import FINEST
from estimation.sources.study import Sources

_RAKINGS = 25


def greg(sources: Sources, unit: str) -> Fitted:
    """Survey response is taken to depend on how the census counted a person (Chipperfield et al. 2017, section 3.2)."""
    return _calibrated(sources, unit, "linear", by_survey=False)


def preg(sources: Sources, unit: str) -> Fitted:
    """Survey response is taken to depend on a person's true subgroup (Chipperfield et al. 2017, eq. 13)."""
    return _calibrated(sources, unit, "linear", by_survey=True)


def response_propensity(sources: Sources, unit: str) -> Fitted:
    """PREG with an exponential model of survey response (Chipperfield et al. 2017, section 3.3)."""
    return _calibrated(sources, unit, "exponential", by_survey=True)


def _calibrated(sources: Sources, unit: str, link: Link, by_survey: bool) -> Fitted:
    """These estimates are net of overcount, so that is divided out here and shown as a step of its own."""
    grid, recorded, converged = sources.grids[unit], _recorded_cells(sources, unit), []

    def weights(areas: np.ndarray) -> np.ndarray:
        margins = [grid.post_strata(areas, splits) for splits in (FINEST[1:], FINEST[:1])]
        totals = [np.zeros((group_count(margin), 1 + sources.survey.design.replicates)) for margin in margins]
        for area in np.unique(areas[~grid.thin(areas)] if areas.any() else areas):
            found = [np.unique(margin[areas == area]) for margin in margins]
            member = np.column_stack([m[areas == area, None] == at for m, at in zip(margins, found, strict=True)])
            estimates, settled = _subgroup_totals(sources, unit, areas == area, member, recorded, link, by_survey)
            totals[0][found[0]], totals[1][found[1]] = np.split(estimates, [len(found[0])])
            converged.append(settled)
        return _raked(grid.census, margins, totals)

    table = quotient(grid.by_estimation_area(weights), sources.correct[unit][grid.keys["category"]])
    return Fitted(grid.models(table), grid.rules, converged=all(converged))


def _recorded_cells(sources: Sources, unit: str) -> np.ndarray:
    """The cell of each survey record, moved to the category that the census gave its partner."""
    grid, partner = sources.grids[unit], sources.survey.listed[unit].partner
    own = grid.keys["category"][grid.listed]
    in_census = np.append(located(sources.census.units[unit].records[grid.column], grid.labels[grid.column]), -1)[
        partner
    ]
    return grid.listed + np.where(in_census >= 0, in_census - own, 0)


def _subgroup_totals(
    sources: Sources,
    unit: str,
    cells: np.ndarray,
    member: np.ndarray,
    recorded: np.ndarray,
    link: Link,
    by_survey: bool,
) -> tuple[np.ndarray, bool]:
    """The replicated true totals of one area's subgroups, to which its `cells` belong as `member` says."""
    grid, records = sources.grids[unit], sources.survey.listed[unit]
    rows, number = np.flatnonzero(cells[grid.listed] & (records.present > 0)), np.cumsum(cells) - 1
    times = records.matched + (records.elsewhere + records.extra) * sources.options.overcount
    true, counted = member[number[grid.listed[rows]]] * 1.0, member[number[recorded[rows]]] * 1.0
    present = records.present[rows]
    x = counted * (times[rows] / present)[:, None]
    fit = calibrate(
        x, true if by_survey else x, records.design.weight[rows] * present, grid.census[cells] @ member, link
    )
    coefficients, factor = fit.coefficients(true), (fit.weights / records.design.weight[rows])[:, None]
    among_all = indicator(rows, len(times)).T
    errors = records.design.rows(rows).totals(((true - x @ coefficients) * factor).T)
    slopes = sparse.csr_array(-(counted @ coefficients * factor / present[:, None]).T) @ among_all
    return (fit.weights @ true)[:, None] + errors - errors[:, :1] + sources.survey.doubt(unit, slopes), fit.converged


def _raked(census: np.ndarray, margins: list[np.ndarray], totals: list[np.ndarray]) -> np.ndarray:
    """The weights under which the census's cells add up to the estimated totals of both margins."""
    cell = crossed(*margins)
    count, parts = sums(cell, census), [margin[first_rows(cell)] for margin in margins]
    adders = [indicator(part, group_count(part), count) for part in parts]
    weights = np.ones((len(count), totals[0].shape[1]))
    for _ in range(_RAKINGS):
        for at in (1, 0):
            weights *= quotient(totals[at].clip(0), adders[at] @ weights)[parts[at]]
    return weights[cell]
