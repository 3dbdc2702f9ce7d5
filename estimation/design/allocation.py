"""The variance of a stratified two-stage sample, and Neyman's allocation in whole numbers."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class VarianceTerms:
    """A total estimated from n areas of a stratum has variance `falling / n - correction`.

    With N areas, S² the variance of their totals and V the sum of their second-stage variances, `falling` is
    N²S² + NV and `correction` is NS².
    """

    areas: np.ndarray
    falling: np.ndarray
    correction: np.ndarray

    def variance(self, drawn: np.ndarray) -> float:
        """The variance of the weighted total, with so many drawn from each stratum."""
        return max(float((self.falling / drawn - self.correction).sum()), 0)


def variance_terms(stratum: np.ndarray, totals: np.ndarray, second_stage: np.ndarray) -> VarianceTerms:
    """The terms for strata numbered from 0, from each area's total and the variance of its estimate."""
    areas = np.bincount(stratum)
    deviation = totals - (np.bincount(stratum, totals) / areas)[stratum]
    between = np.bincount(stratum, deviation**2) / np.maximum(areas - 1, 1)
    return VarianceTerms(areas, areas**2 * between + areas * np.bincount(stratum, second_stage), areas * between)


@dataclass(frozen=True)
class Allocation:
    """Neyman's allocation at every sample size: the minimum, then the stratum that gets each further area."""

    minimum: np.ndarray
    order: np.ndarray
    variances: np.ndarray

    def drawn(self, size: int) -> np.ndarray:
        """How many to draw from each stratum, for this many in all."""
        return self.minimum + np.bincount(self.order[: size - self.minimum.sum()], minlength=len(self.minimum))


def neyman(terms: VarianceTerms, fewest: np.ndarray, weights: np.ndarray) -> Allocation:
    """Give each further area to the stratum where it lowers the variance most, which needs no rounding or capping.

    A stratum's weight multiplies its share. `variances[n]` is the variance with n areas in all, and infinite below the
    minimum.
    """
    minimum = np.minimum(terms.areas, fewest)
    room = terms.areas - minimum
    stratum = np.repeat(np.arange(len(room)), room)
    already = minimum[stratum] + np.arange(len(stratum)) - (np.cumsum(room) - room)[stratum]
    gain = terms.falling[stratum] / (already * (already + 1))
    order = np.argsort(-gain * weights[stratum] ** 2, kind="stable")
    reached = terms.variance(terms.areas) + np.r_[np.cumsum(gain[order][::-1])[::-1], 0]
    return Allocation(minimum, stratum[order], np.r_[np.full(minimum.sum(), np.inf), reached])
