"""Ways to choose among changes so as to close gaps: a quick descent, and an integer program."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from imputation.selection.state import Claims

_MOST_STEPS = 400
_DEEPEST_DIVE = 60
_COST_OF_A_CHANGE = 0.002


@dataclass(frozen=True)
class IntegerProgram:
    """Choose columns of `effects` that add up to `gaps`, within the `claims`. The first `new` add; the rest undo."""

    effects: sparse.csc_array
    new: int
    gaps: np.ndarray
    weights: np.ndarray
    claims: Claims
    is_household: np.ndarray
    """Which changes are to whole households. They upset more rows than changes to single persons."""

    def cost(self, chosen: np.ndarray) -> float:
        """The weighted gaps that a choice leaves."""
        return float(self.weights @ np.abs(self.gaps - self.effects @ chosen.astype(float)))

    def gain(self, chosen: np.ndarray) -> float:
        """How much a choice lowers the weighted gaps."""
        return float(self.weights @ np.abs(self.gaps)) - self.cost(chosen)

    def among(self, columns: np.ndarray) -> "IntegerProgram":
        """The same problem with only some of its columns, given as a mask."""
        claims = Claims(self.claims.amounts[:, columns], self.claims.room)
        new = int(columns[: self.new].sum())
        return IntegerProgram(
            self.effects[:, columns], new, self.gaps, self.weights, claims, self.is_household[columns]
        )

    def allows(self, chosen: np.ndarray) -> bool:
        """Whether a choice keeps within the claims."""
        return bool((self.claims.amounts @ chosen.astype(float) <= self.claims.room).all())


@dataclass(frozen=True)
class Solution:
    """The chosen columns, the rows' prices in the linear program, and whether fractional changes would have helped."""

    chosen: np.ndarray
    prices: np.ndarray
    was_promising: bool


def descend(problem: IntegerProgram) -> np.ndarray:
    """Again and again take the change, or the swap of two, that most lowers the weighted sum of squared gaps.

    With g the gaps (rows,) and a a change's column of effects, both scaled by the roots of the weights:

        rise for one change = a'a - 2 a'g        rise for two = the sum of their own + 2 a'b

    `overlap` holds 2 a'b as (new + 1, undone + 1). Its last row and column stand for taking no change of that kind.
    """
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


def optimise(problem: IntegerProgram, tolerance: float, nodes: int) -> Solution:
    """A choice that lowers the weighted gaps by more than `tolerance`: of single persons if they can do it alone."""
    persons = ~problem.is_household
    if persons.any():
        chosen = np.zeros(len(persons), dtype=bool)
        solution = _search(problem.among(persons), tolerance, nodes=0)
        chosen[persons] = solution.chosen
        if problem.gain(chosen) > tolerance:
            return replace(solution, chosen=chosen)
    return _search(problem, tolerance, nodes)


def _search(problem: IntegerProgram, tolerance: float, nodes: int) -> Solution:
    """Nothing is chosen if even fractional changes gain too little.

    Otherwise a dive is tried and, if it falls short, a branch and bound of at most `nodes` nodes.
    """
    count = problem.effects.shape[1]
    nothing = np.zeros(count, dtype=bool)
    solver = _linear_program(problem)
    fractions = _solved(solver, count)
    prices = np.array(solver.getSolution().row_dual)[: len(problem.gaps)]
    if fractions is None or problem.gain(fractions) < tolerance:
        return Solution(nothing, np.resize(prices, len(problem.gaps)), was_promising=False)
    enough = problem.cost(fractions) + tolerance
    choices = [nothing, _dive(solver, problem, fractions, enough)]
    if nodes and problem.gain(choices[-1]) <= tolerance:
        choices.append(_branch_and_bound(_linear_program(problem), count, tolerance, nodes))
    return Solution(min(filter(problem.allows, choices), key=problem.cost), prices, was_promising=True)


def _linear_program(problem: IntegerProgram) -> highspy.Highs:
    """The linear relaxation. With A the effects, C the claims, and x the changes, each from 0 to 1:

        minimise  weights'(under + over) + trifles'x     subject to   A x + under - over = gaps,   C x <= room

    Changes cost a trifle, so that few are made.
    """
    rows, count = problem.effects.shape
    identity = sparse.eye_array(rows)
    matrix = sparse.block_array([[problem.effects, identity, -identity], [problem.claims.amounts, None, None]]).tocsc()
    trifles = np.where(problem.is_household, 10, 1) * np.linspace(1, 1.5, count) * _COST_OF_A_CHANGE
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.concatenate([trifles, problem.weights, problem.weights])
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


def _solved(solver: highspy.Highs, count: int) -> np.ndarray | None:
    solver.run()
    is_feasible = solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    return np.array(solver.getSolution().col_value[:count]) if is_feasible else None


def _dive(solver: highspy.Highs, problem: IntegerProgram, fractions: np.ndarray, enough: float) -> np.ndarray:
    """Make fractional changes whole one at a time, households first, and solve again for the rest."""
    best = np.zeros(len(fractions), dtype=bool)
    for _ in range(_DEEPEST_DIVE):
        best = min(filter(problem.allows, (best, fractions > 0.5)), key=problem.cost)
        undecided = np.minimum(fractions, 1 - fractions) > 1e-6
        if problem.cost(best) <= enough or not undecided.any():
            break
        column = int(np.argmax(undecided * (problem.is_household + fractions)))
        outcomes = []
        for value in (1, 0):
            solver.changeColBounds(column, value, value)
            if (solution := _solved(solver, len(fractions))) is not None:
                outcomes.append((problem.cost(solution), value, solution))
                if outcomes[-1][0] <= max(enough, problem.cost(fractions) + 1e-3):
                    break
        if not outcomes:
            break
        _, value, fractions = min(outcomes, key=lambda outcome: outcome[0])
        solver.changeColBounds(column, value, value)
    return best


def _branch_and_bound(solver: highspy.Highs, count: int, tolerance: float, nodes: int) -> np.ndarray:
    integer = np.full(count, highspy.HighsVarType.kInteger, dtype=np.uint8)
    solver.changeColsIntegrality(count, np.arange(count, dtype=np.int32), integer)
    options = {"mip_abs_gap": tolerance, "mip_rel_gap": 0.0, "mip_max_nodes": nodes, "mip_pscost_minreliable": 0}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solution = _solved(solver, count)
    return np.zeros(count, dtype=bool) if solution is None else solution > 0.5
