"""The multinomial logit model with a random intercept for each group and outcome, by Laplace's approximation.

The logistic model is the case of two outcomes. Outcome 0 is the reference, and the other K each have a linear
predictor. Coefficients have the shape (columns, K) and random effects (groups, K).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, sparse

from census_core.grouping import indicator

_STARTING_SIGMA = 0.3
_SETTLED = 1e-2
"""A fit has converged when no parameter could gain by moving this share of its standard error."""


@dataclass(frozen=True)
class LogitProblem:
    """Rows of covariates, the weighted count of each outcome in each row, and each coefficient's prior precision."""

    design: sparse.csr_array
    outcomes: np.ndarray
    group: np.ndarray
    groups: int
    penalty: np.ndarray

    @cached_property
    def trials(self) -> np.ndarray:
        """Each row's weight, as a column."""
        return self.outcomes.sum(axis=1, keepdims=True)

    @cached_property
    def by_group(self) -> sparse.csc_array:
        """Sums rows into groups."""
        return indicator(self.group, self.groups)

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self.design.T.tocsr()

    def products(self, weights: np.ndarray) -> np.ndarray:
        """X' diag(weights) X, where X is the design."""
        design = self.design
        entries = design.data * np.repeat(weights, np.diff(design.indptr))
        return (self._transposed @ sparse.csr_array((entries, design.indices, design.indptr), design.shape)).toarray()

    @property
    def kinds(self) -> int:
        """K, the number of outcomes besides the reference."""
        return self.outcomes.shape[1] - 1


@dataclass(frozen=True)
class LogitState:
    """The model at given parameters. The random effects are `sigma` times `standard`."""

    problem: LogitProblem
    coefficients: np.ndarray
    sigma: np.ndarray
    standard: np.ndarray

    @property
    def effects(self) -> np.ndarray:
        """The random effects on the scale of the log odds."""
        return self.sigma * self.standard

    @cached_property
    def _predictor(self) -> np.ndarray:
        return (self.problem.design @ self.coefficients + self.effects[self.problem.group]).clip(-40, 40)

    @cached_property
    def probabilities(self) -> np.ndarray:
        """Each row's chance of each outcome but the reference."""
        odds = np.exp(self._predictor)
        return odds / (1 + odds.sum(axis=1, keepdims=True))

    @cached_property
    def residuals(self) -> np.ndarray:
        """Observed less expected outcomes."""
        return self.problem.outcomes[:, 1:] - self.problem.trials * self.probabilities

    @cached_property
    def curvature(self) -> np.ndarray:
        """Each row's information about its predictors, (rows, K, K)."""
        probabilities = self.probabilities
        return (self.problem.trials * probabilities)[:, :, None] * (
            np.eye(self.problem.kinds) - probabilities[:, None, :]
        )

    @cached_property
    def group_curvature(self) -> np.ndarray:
        """Each group's information about its effects, (groups, K, K)."""
        kinds = self.problem.kinds
        return (self.problem.by_group @ self.curvature.reshape(-1, kinds**2)).reshape(-1, kinds, kinds)

    @cached_property
    def shrinkage(self) -> np.ndarray:
        """The conditional covariance of each group's standardised effects."""
        return np.linalg.inv(np.eye(self.problem.kinds) + np.outer(self.sigma, self.sigma) * self.group_curvature)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The conditional covariance of each group's effects."""
        return np.outer(self.sigma, self.sigma) * self.shrinkage

    @cached_property
    def likelihood(self) -> float:
        """The log likelihood, less the penalties of the coefficients and the effects."""
        problem, predictor = self.problem, self._predictor
        normaliser = np.log1p(np.exp(predictor).sum(axis=1))
        fit = np.vdot(problem.outcomes[:, 1:], predictor) - problem.trials[:, 0] @ normaliser
        return fit - (problem.penalty @ np.square(self.coefficients).sum(axis=1) + np.square(self.standard).sum()) / 2

    @cached_property
    def cross_information(self) -> np.ndarray:
        """The information between effects and coefficients, (groups, K, K x columns), the latter by outcome."""
        problem, kinds = self.problem, range(self.problem.kinds)
        blocks = [
            [
                (indicator(problem.group, problem.groups, self.curvature[:, i, j]) @ problem.design).toarray()
                for j in kinds
            ]
            for i in kinds
        ]
        return np.stack([np.hstack(row) for row in blocks], axis=1)

    @cached_property
    def information(self) -> np.ndarray:
        """The information about the coefficients, by outcome and then column, once the effects are allowed for."""
        kinds = range(self.problem.kinds)
        blocks = [[self.problem.products(self.curvature[:, i, j]) for j in kinds] for i in kinds]
        own = np.block(blocks) + np.diag(np.tile(self.problem.penalty, len(kinds)))
        if not self.sigma.any():
            return own
        cross = self.cross_information
        return own - np.tensordot(cross, self.covariance @ cross, axes=([0, 1], [0, 1]))

    def step(self, coefficient_scores: np.ndarray, effect_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How the coefficients b and effects u move for changes s and t in their scores, each by replicates.

        With I the `information`, C the `cross_information` and V the effects' `covariance`:

            move of b = I⁻¹ (s - C'V t)        move of u = V (t - C x move of b)
        """
        cross, (columns, kinds) = self.cross_information, self.coefficients.shape
        scores = coefficient_scores.transpose(1, 0, 2).reshape(kinds * columns, -1)
        scores = scores - np.tensordot(cross, self.covariance @ effect_scores, axes=([0, 1], [0, 1]))
        moved = linalg.solve(self.information, scores, assume_a="pos")
        return moved.reshape(kinds, columns, -1).transpose(1, 0, 2), self.covariance @ (effect_scores - cross @ moved)


def fit_fixed(problem: LogitProblem, iterations: int) -> tuple[LogitState, bool]:
    """The model with no random effects, by Newton's method with step halving; and whether it converged."""
    totals, shape = problem.outcomes.sum(axis=0) + 0.5, (problem.design.shape[1], problem.kinds)
    start = np.zeros(shape)
    if (problem.design[:, [0]].toarray() == 1).all():
        start[0] = np.log(totals[1:] / totals[0])
    state = LogitState(problem, start, np.zeros(problem.kinds), np.zeros((problem.groups, problem.kinds)))
    for _ in range(iterations):
        score = (problem.design.T @ state.residuals - problem.penalty[:, None] * state.coefficients).T.ravel()
        move = linalg.lstsq(state.information, score, lapack_driver="gelsy")[0]
        if move @ score < 1e-10:
            return state, True
        for length in 0.5 ** np.arange(30):
            moved = state.coefficients + length * move.reshape(shape[::-1]).T
            trial = LogitState(problem, moved, state.sigma, state.standard)
            if trial.likelihood >= state.likelihood - 1e-9:
                break
        state = trial
    return state, False


def fit_mixed(problem: LogitProblem, start: np.ndarray, iterations: int) -> tuple[LogitState, bool]:
    """Maximise the Laplace likelihood over coefficients and spreads together, as `lme4::glmer` does.

    The search runs in units of standard errors, where the likelihood is nearly a round bowl.
    """
    sigma = np.full(problem.kinds, _STARTING_SIGMA)
    first = latest = _at_modes(LogitState(problem, start, sigma, np.zeros((problem.groups, problem.kinds))))
    reliability = 1 - np.diagonal(first.shrinkage, axis1=1, axis2=2)
    precision = 1 + 2 * np.square(reliability / sigma).sum(axis=0)
    units = linalg.block_diag(linalg.inv(linalg.cholesky(first.information)), np.diag(precision**-0.5))
    origin = np.r_[start.T.ravel(), sigma]

    def loss(position: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal latest
        coefficients, sigma = np.split(origin + units @ position, [start.size])
        latest = _at_modes(LogitState(problem, coefficients.reshape(start.T.shape).T, sigma, latest.standard))
        laplace = latest.likelihood + np.linalg.slogdet(latest.shrinkage)[1].sum() / 2
        return first.likelihood - laplace, -units.T @ _gradient(latest)

    options = {"maxiter": iterations, "gtol": 1e-4, "ftol": 0}
    best = optimize.minimize(loss, np.zeros(len(origin)), jac=True, method="L-BFGS-B", options=options)
    converged = bool(np.abs(loss(best.x)[1]).max() < _SETTLED)
    return LogitState(
        problem, latest.coefficients, np.abs(latest.sigma), latest.standard * np.sign(latest.sigma)
    ), converged


def _at_modes(state: LogitState) -> LogitState:
    """The state with each group's effects at their conditional mode."""
    for _ in range(100):
        score = state.sigma * (state.problem.by_group @ state.residuals) - state.standard
        move = _times(state.shrinkage, score)
        if np.abs(move).max() < 1e-9:
            break
        move /= np.abs(state.sigma * move).max(axis=1, keepdims=True).clip(1)
        state = LogitState(state.problem, state.coefficients, state.sigma, state.standard + move)
    return state


def _gradient(state: LogitState) -> np.ndarray:
    """The slope of the Laplace likelihood, in the coefficients and then in each sigma.

        Laplace likelihood = penalised likelihood at the modes - sum over groups of log det(1 + sigma H sigma) / 2

    H is the group's curvature. It changes with the predictors, both directly and because the modes move. `tilt` is the
    slope of the log determinant in each row's predictors, (rows, K), and `residuals` are corrected for both changes.
    """
    problem, probabilities, covariance = state.problem, state.probabilities, state.covariance[state.problem.group]
    pull = np.diagonal(covariance, axis1=1, axis2=2) - 2 * _times(covariance, probabilities)
    tilt = _times(state.curvature, pull)
    group_tilt = problem.by_group @ tilt
    residuals = (
        state.residuals - (tilt - _times(state.curvature, _times(state.covariance, group_tilt)[problem.group])) / 2
    )
    of_coefficients = problem.design.T @ residuals - problem.penalty[:, None] * state.coefficients
    of_sigma = (
        state.standard * (problem.by_group @ residuals)
        - _times(state.shrinkage, state.sigma * group_tilt) * (problem.by_group @ state.residuals) / 2
        - (state.shrinkage * state.group_curvature) @ state.sigma
    )
    return np.r_[of_coefficients.T.ravel(), of_sigma.sum(axis=0)]


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("nij,nj->ni", matrices, vectors)
