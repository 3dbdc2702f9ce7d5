"""A rate of errors for each authority and age band, from a sample that has few errors in any one authority.

    rate(authority, band) = national rate(band) x effect(authority)
    effect = 1 + reliability x (observed / expected - 1)

The effect is an empirical Bayes estimate. It is never shrunk by more than two standard errors (Efron and Morris's
limited translation), so one authority's fault is not lost among many sound ones.
"""

from dataclasses import dataclass

import numpy as np

from census_core.grouping import quotient
from estimation.coverage.random_effects import posterior_mean_variance
from estimation.sampling.design import SurveyDesign

_MOST_SHRINKAGE = 2


@dataclass(frozen=True)
class ErrorCounts:
    """Weighted counts of the errors `found` among the records `checked`, as (authorities, bands, draws).

    The variance of a weighted count of errors is `dispersion` times the count.
    """

    found: np.ndarray
    checked: np.ndarray
    dispersion: float

    @property
    def rate(self) -> float:
        """The nation's share of errors."""
        return float(quotient(self.found[..., 0].sum(), self.checked[..., 0].sum(), 0))

    def variance(self, rate: float) -> float:
        """The variance of the nation's share, if it were truly `rate`."""
        return float(quotient(self.dispersion * rate, self.checked[..., 0].sum(), 0))

    def shrunk_rates(self, design: SurveyDesign, random: np.random.Generator) -> np.ndarray:
        """The share of errors as (authorities, bands, draws). An authority with no sample has the nation's.

        With sigma² the posterior mean of the variance between authorities, and precision = expected / dispersion:

            reliability = sigma² precision / (1 + sigma² precision)
        """
        national = quotient(self.found.sum(axis=0), self.checked.sum(axis=0), 0)
        observed, expected = self.found.sum(axis=1), (self.checked * national).sum(axis=1)
        direct, precision = quotient(observed, expected) - 1, quotient(expected[:, 0], self.dispersion, 0)
        between = posterior_mean_variance(direct[:, 0], precision)
        error = np.sqrt(quotient(np.maximum(1 + direct[:, 0], 1), precision, np.inf))
        kept = 1 - quotient(_MOST_SHRINKAGE * error, np.abs(direct[:, 0]), np.inf)
        reliability = np.maximum(between * precision / (1 + between * precision), kept)[:, None]
        effect = 1 + reliability * direct
        effect = effect * quotient(expected.sum(axis=0), (expected * effect).sum(axis=0))
        # What shrinking hides of an authority's true effect leaves the nation's total as it is.
        hidden = (1 - reliability) * np.sqrt(between) * design.shocks(len(effect), random)
        hidden -= quotient(expected[:, 0] @ hidden, expected[:, 0].sum(), 0)
        return national * (effect + hidden)[:, None, :]


def national_rate(rates: np.ndarray, census: np.ndarray) -> np.ndarray:
    """The replicated mean of rates by authority and category."""
    return quotient(np.tensordot(census, rates, axes=2), census.sum(), 0)


def not_negative(rates: np.ndarray, census: np.ndarray) -> np.ndarray:
    """Rates that are differences, with none below zero and the nation's as it was. The replicates keep their errors."""
    positive = rates[..., :1].clip(0)
    return (
        rates
        - rates[..., :1]
        + positive * quotient(national_rate(rates, census)[0].clip(0), national_rate(positive, census)[0])
    )
