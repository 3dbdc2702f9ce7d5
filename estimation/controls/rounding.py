"""Controlled rounding (Cox and Ernst 1982): each cell goes up or down, and its sums keep their place."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

_NOISE = 1e-6


def controlled_round(values: np.ndarray, groupings: Sequence[np.ndarray]) -> np.ndarray:
    """The nearest whole numbers for which each cell, and the sum of each group, moves by less than one.

    So a sum that is whole already stays as it is. Each grouping numbers the cells' groups from zero. There is always
    an answer if the groupings form at most two nested families, such as areas, and categories within larger areas.
    """
    floors = np.floor(values + _NOISE)
    fractions = values - floors
    free = np.flatnonzero(fractions > _NOISE)
    if not len(free):
        return floors.astype(np.int64)
    constraints = []
    for groups in groupings:
        sums = np.bincount(groups, fractions)
        members = sparse.csr_array((np.ones(len(free)), (groups[free], np.arange(len(free)))), (len(sums), len(free)))
        noise = _NOISE * np.bincount(groups)
        constraints.append(LinearConstraint(members, np.floor(sums + noise), np.ceil(sums - noise)))
    costs = 1 - 2 * fractions[free]
    result = milp(costs, constraints=constraints, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0})
    if result.x is None:
        raise ValueError("The groupings are not two nested families, and no rounding keeps all their sums.")
    floors[free] += np.round(result.x)
    return floors.astype(np.int64)
