"""Calibrating inclusion probabilities to totals, and a balanced sample that keeps close to those totals."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import splu
from scipy.special import expit, logit

from census_core.grouping import first_rows

_DENSE_ROWS = 120
_CERTAIN = 1e-9
_TEMPERATURE = 0.1
_EFFORT = {"maxiter": 70, "gtol": 0.01, "ftol": 0}


def rake(
    effects: sparse.csc_array,
    probabilities: np.ndarray,
    totals: np.ndarray,
    slack: np.ndarray,
    iterations: int = 30,
    tolerance: float = 0.2,
) -> np.ndarray:
    """The probabilities nearest to those given for which `effects @ probabilities` is `totals`.

    This is calibration with the logit distance (Deville and Särndal 1992), so no probability leaves (0, 1). With A the
    effects (rows, items), t the totals, S the diagonal of the `slack` and λ the Lagrange multipliers, each (rows,):

        logit(p) = logit(p0) + A'λ        where λ solves        A p + S λ = t

    S is a ridge, so there is an answer even when the totals cannot be met. Each of Newton's steps solves

        (A diag(p (1 - p)) A' + S) step = t - A p - S λ
    """
    distinct, kind = distinct_columns(effects)
    by_row = distinct.tocsr() if len(totals) > _DENSE_ROWS else distinct.toarray()
    log_odds = logit(np.clip(probabilities, _CERTAIN, 1 - _CERTAIN))
    multipliers = np.zeros(len(totals))
    for _ in range(iterations):
        probabilities = expit(log_odds)
        error = totals - effects @ probabilities - slack * multipliers
        if np.abs(error).max(initial=0) < tolerance:
            break
        step = _newton_step(by_row, np.bincount(kind, probabilities * (1 - probabilities)), slack, error)
        shift = effects.T @ step
        length = _step_length(log_odds, shift, step @ (totals - slack * multipliers), step @ (slack * step))
        multipliers += length * step
        log_odds = log_odds + length * shift
    return expit(log_odds)


def distinct_columns(effects: sparse.csc_array) -> tuple[sparse.csc_array, np.ndarray]:
    """The columns that differ, and which of them each column is. Most donors do the same as many others.

    A column is known by its product with a fixed irregular vector. A clash could only slow the search down.
    """
    kind = pd.factorize(effects.T @ np.sin(np.arange(1, effects.shape[0] + 1)))[0]
    return effects[:, first_rows(kind)], kind


def _newton_step(
    by_row: sparse.csr_array | np.ndarray, variances: np.ndarray, slack: np.ndarray, error: np.ndarray
) -> np.ndarray:
    if isinstance(by_row, np.ndarray):
        weighted = by_row * np.sqrt(variances)
        return np.linalg.solve(weighted @ weighted.T + np.diag(slack), error)
    curvature = by_row @ sparse.diags_array(variances) @ by_row.T
    return splu((curvature + sparse.diags_array(slack)).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(error)


def _step_length(log_odds: np.ndarray, shift: np.ndarray, gain: float, ridge: float) -> float:
    """Halve the step until it no longer goes far past the lowest point along its line."""
    descent = gain - expit(log_odds) @ shift
    length = 1.0
    while length > 1e-9 and expit(log_odds + length * shift) @ shift + length * ridge - gain > descent / 2:
        length /= 2
    return length


def order_sample(
    effects: sparse.csc_array, probabilities: np.ndarray, totals: np.ndarray, stiffness: np.ndarray, numbers: np.ndarray
) -> np.ndarray:
    """Take most of the probabilities to 0 or 1, so that `effects @ probabilities` stays near the `totals`.

    This is Pareto order sampling (Rosén 1997), with many totals in place of one sample size. With u each item's
    permanent random number, K the `stiffness` of each row and T a low temperature:

        logit(s) = (logit(p) - logit(u) + A'λ) / T        where λ solves        A s + λ / K = t

    So an item is taken if u < p, once p has been raked as far as the luck of the draw requires. The sample s is a
    smooth function of p and t, so a small change in them changes few items.
    """
    lead = logit(np.clip(probabilities, _CERTAIN, 1 - _CERTAIN)) - logit(numbers)
    # The rows are scaled by about their curvature, which comes from the items near the margin.
    scale = 1 / np.sqrt(effects.power(2) @ (3 * expit(-4 * np.abs(lead))) + 1 / stiffness)
    by_item = sparse.csr_array(effects.T)
    by_row = by_item.T

    def dual(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        multipliers = scaled * scale
        log_odds, pull = (lead + by_item @ multipliers) / _TEMPERATURE, multipliers / stiffness
        taken = expit(log_odds)
        softplus = np.maximum(log_odds, 0) - np.log(np.maximum(taken, 1 - taken))
        value = _TEMPERATURE * softplus.sum() + multipliers @ (pull / 2 - totals)
        return value, (by_row @ taken + pull - totals) * scale

    found = minimize(dual, np.zeros(len(totals)), jac=True, method="L-BFGS-B", options=_EFFORT)
    return expit((lead + by_item @ (found.x * scale)) / _TEMPERATURE)
