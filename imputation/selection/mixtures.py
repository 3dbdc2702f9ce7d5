"""A choice of whole changes that comes nearest to some targets, with or without the help of fractions of others."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

_MOST_NODES, _TRIFLE = 200, 1e-4


@dataclass(frozen=True)
class Mixture:
    """Each row pays for every unit `under` or `over` its gap. Any part of each column of `helpers` may be added."""

    helpers: sparse.csc_array
    gaps: np.ndarray
    under: np.ndarray
    over: np.ndarray

    def _fractions(self) -> tuple[sparse.sparray, np.ndarray, np.ndarray]:
        """The columns of the helpers and of each row's misses, with their costs and their upper bounds."""
        slack, count = sparse.eye_array(len(self.gaps)), self.helpers.shape[1]
        costs = np.concatenate([np.full(count, _TRIFLE), self.under, self.over])
        return sparse.hstack([self.helpers, slack, -slack]), costs, np.where(np.arange(len(costs)) < count, 1, np.inf)

    def priced(self) -> tuple[float, np.ndarray]:
        """What the rows pay if only the helpers are used, and what one more unit of each row would save."""
        if not self.helpers.shape[1]:
            prices = np.where(self.gaps > 0, self.under, -self.over * (self.gaps < 0))
            return float(prices @ self.gaps), prices
        matrix, costs, most = self._fractions()
        found = linprog(costs, A_eq=matrix, b_eq=self.gaps, bounds=np.column_stack([0 * costs, most]))
        prices = found.eqlin.marginals
        return float(costs[np.isinf(most)] @ found.x[np.isinf(most)]), prices * (np.abs(prices) > 100 * _TRIFLE)

    def best(
        self, effects: sparse.sparray, costs: np.ndarray, limits: tuple[sparse.csr_array, np.ndarray]
    ) -> np.ndarray:
        """Which columns of `effects` to take at these `costs`, within the `limits`: some rows, and the most of each."""
        if not len(costs):
            return np.zeros(0, dtype=bool)
        others, other_costs, most = self._fractions()
        matrix = sparse.block_array([[effects, others], [limits[0], None]], format="csr")
        is_choice = np.arange(matrix.shape[1]) < len(costs)
        result = milp(
            np.append(costs, other_costs),
            constraints=LinearConstraint(matrix, np.append(self.gaps, 0 * limits[1]), np.append(self.gaps, limits[1])),
            integrality=is_choice,
            bounds=Bounds(0, np.append(np.ones(len(costs)), most)),
            options={"node_limit": _MOST_NODES},
        )
        return np.zeros(len(costs), dtype=bool) if result.x is None else result.x[is_choice] > 0.5
