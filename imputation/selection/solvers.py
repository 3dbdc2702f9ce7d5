"""Two ways to choose among changes so as to close gaps: a quick descent, and an integer program."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from imputation.selection.state import Claims

_MOST_STEPS = 400
_ALL_CHANGES = 0.4
"""The cost of making every change on offer. It is below the weight of any gap, and only keeps the changes few."""


@dataclass(frozen=True)
class Problem:
    """Choose columns of `effects` that add up to `gaps`, within the `claims`. The first `new` columns add; the rest undo."""

    effects: sparse.csc_array
    new: int
    gaps: np.ndarray
    weights: np.ndarray
    claims: Claims

    def cost(self, chosen: np.ndarray) -> float:
        """The weighted gaps that a choice leaves."""
        return float(self.weights @ np.abs(self.gaps - self.effects @ chosen.astype(float)))

    def allows(self, chosen: np.ndarray) -> bool:
        """Whether a choice keeps within the claims."""
        return bool((self.claims.amounts @ chosen.astype(float) <= self.claims.room).all())


def descend(problem: Problem) -> np.ndarray:
    """Again and again take the change, or the swap of two, that most lowers the weighted sum of squared gaps."""
    scale = np.sqrt(problem.weights)
    columns = (problem.effects.toarray() * scale[:, None]).T.astype(np.float32)
    gaps = (problem.gaps * scale).astype(np.float32)
    needs = problem.claims.amounts.maximum(0).tocsc()
    room, chosen = problem.claims.room.copy(), np.zeros(len(columns), dtype=bool)
    nothing = np.zeros((1, len(gaps)), dtype=np.float32)
    new, undone = np.vstack([columns[: problem.new], nothing]), np.vstack([columns[problem.new :], nothing])
    overlap, squares = 2 * new @ undone.T, (columns**2).sum(axis=1)
    for _ in range(_MOST_STEPS):
        rise = squares - 2 * columns @ gaps
        rise[chosen | (needs.T @ (room < 1) > 0)] = np.inf
        zero = np.float32(0)
        together = overlap + np.append(rise[: problem.new], zero)[:, None] + np.append(rise[problem.new :], zero)
        first, second = np.unravel_index(np.argmin(together), together.shape)
        if together[first, second] > -problem.weights.min() / 2:
            break
        step = [at for at, end in ((first, problem.new), (problem.new + second, len(columns))) if at < end]
        taken = needs[:, step].sum(axis=1)
        if (taken > room).any():
            overlap[first, second] = np.inf
            continue
        chosen[step], room, gaps = True, room - taken, gaps - columns[step].sum(axis=0)
    return chosen


def optimise(problem: Problem, tolerance: float, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The choice with the least weighted gaps, to within `tolerance`, and the rows' prices in the linear program.

    The search is skipped if even fractional changes gain too little, and it is bounded by `nodes`.
    """
    count = problem.effects.shape[1]
    nothing = np.zeros(count, dtype=bool)
    solver = _linear_program(problem)
    solver.run()
    relaxed = solver.getSolution()
    prices = np.array(relaxed.row_dual)[: len(problem.gaps)]
    fractions = np.array(relaxed.col_value)[:count]
    if not relaxed.value_valid or problem.cost(nothing) - problem.cost(fractions) < tolerance:
        return nothing, prices
    chosen = fractions > 0.5
    if not problem.allows(chosen) or problem.cost(chosen) - problem.cost(fractions) > tolerance:
        chosen = _search(solver, count, tolerance, nodes)
    return (chosen if problem.allows(chosen) and problem.cost(chosen) < problem.cost(nothing) else nothing), prices


def _linear_program(problem: Problem) -> highspy.Highs:
    rows, count = problem.effects.shape
    identity = sparse.eye_array(rows)
    matrix = sparse.block_array([[problem.effects, identity, -identity], [problem.claims.amounts, None, None]]).tocsc()
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.concatenate(
        [np.linspace(1, 2, count) * _ALL_CHANGES / max(count, 1), problem.weights, problem.weights]
    )
    model.col_lower_ = np.zeros(matrix.shape[1])
    model.col_upper_ = np.concatenate([np.ones(count), np.full(2 * rows, np.inf)])
    model.row_lower_ = np.concatenate([problem.gaps, np.full(len(problem.claims.room), -np.inf)])
    model.row_upper_ = np.concatenate([problem.gaps, problem.claims.room])
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    solver.passModel(model)
    return solver


def _search(solver: highspy.Highs, count: int, tolerance: float, nodes: int) -> np.ndarray:
    integer = np.full(count, highspy.HighsVarType.kInteger, dtype=np.uint8)
    solver.changeColsIntegrality(count, np.arange(count, dtype=np.int32), integer)
    for name, value in (("mip_abs_gap", tolerance), ("mip_rel_gap", 0.0), ("mip_max_nodes", nodes)):
        solver.setOptionValue(name, value)
    solver.run()
    solution = solver.getSolution()
    return np.array(solution.col_value)[:count] > 0.5 if solution.value_valid else np.zeros(count, dtype=bool)
