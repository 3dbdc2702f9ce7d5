"""GREG, PREG and the response propensity estimator (Chipperfield et al. 2017, section 3)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from estimation.sampling.design import Estimate, SurveyDesign

Link = Literal["linear", "exponential"]
_ITERATIONS = 50


@dataclass(frozen=True)
class Calibration:
    """Survey weights under which the census records of the survey's persons add up to the census's totals."""

    weights: np.ndarray
    converged: bool
    _x: np.ndarray
    _instruments: np.ndarray

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """The regression of each column of `values` on x, with z as instrument: the paper's alpha."""
        return np.linalg.pinv(self._instruments.T @ self._x, rcond=1e-10) @ (self._instruments.T @ values)

    def total(self, design: SurveyDesign, values: ArrayLike) -> Estimate:
        """The weighted total of a variable, with the error of its residuals."""
        values = np.asarray(values, dtype=float)
        residuals = (values - self._x @ self.coefficients(values)) * self.weights / design.weight
        replicated = design.totals(residuals[None, :])[0]
        return design.estimate(self.weights @ values + replicated - replicated[0])


def calibrate(x: ArrayLike, z: ArrayLike, weights: ArrayLike, totals: ArrayLike, link: Link = "linear") -> Calibration:
    """Multiply the sample weights by f(z'k), with k chosen so that the weighted sums of x are the census's totals.

    Args:
        x: How many times the census counted each survey person in each subgroup: (persons, subgroups).
        z: What response to the survey may depend on: (persons, columns). GREG has z = x, and PREG has the subgroups by
            the survey's answers. With fewer columns than x, the totals are met as nearly as a generalised inverse can.
        weights: The sample weights: (persons,).
        totals: The census count of each subgroup: (subgroups,).
        link: `linear` is f = 1 + z'k. `exponential` is a response propensity form, whose weights are positive.

    Returns:
        The calibration, with `weights`, `converged`, and `total(design, values)` for a total and its error. It has
        not converged if a total cannot be met, as when its subgroup has nobody in the sample.

    Source:
        Chipperfield, Brown and Bell (2017), section 3 and equation 13.

    Example:
        >>> counted = [[1], [1], [1], [0]]
        >>> calibrate(counted, z=[[1]] * 4, weights=[10] * 4, totals=[36]).weights.round().tolist()
        [12.0, 12.0, 12.0, 12.0]
    """
    x, z, start, totals = (np.asarray(values, dtype=float) for values in (x, z, weights, totals))
    adjusted, instruments, parameters = start, start[:, None] * z, np.zeros(z.shape[1])
    has_settled = link == "linear"
    for _ in range(_ITERATIONS):
        move = np.linalg.pinv(x.T @ instruments, rcond=1e-10) @ (totals - adjusted @ x)
        if link == "linear":
            adjusted = start * (1 + z @ move)
            break
        largest = np.abs(z @ move).max(initial=0)
        if has_settled := largest < 1e-10:
            break
        parameters = parameters + move / max(largest, 1)
        adjusted = start * np.exp(z @ parameters)
        instruments = adjusted[:, None] * z
    is_met = np.isclose(adjusted @ x, totals, atol=1e-6 * np.abs(totals).max(initial=0))
    may_miss = x.any(axis=0) & (z.shape[1] < x.shape[1])
    return Calibration(adjusted, bool(has_settled and (is_met | may_miss).all()), x, instruments)
