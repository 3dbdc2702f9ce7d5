"""Three ways to vary the weights of the sampled clusters. Each gives deviations from one, clusters by replicates."""

import numpy as np
from scipy.linalg import helmert

from census_core.settings.estimation import Variance

_NUDGE = 1e-6
"""A change of weights so small that any smooth estimator responds as its linearisation does."""


def replicate_deviations(
    variance: Variance, stratum: np.ndarray, replicates: int, random: np.random.Generator
) -> tuple[np.ndarray, float]:
    """The deviations, and the scale by which an estimate's squared deviations sum to its variance."""
    deviations = np.zeros((len(stratum), replicates))
    if not replicates:
        return deviations, np.nan
    scheme, scale = {
        "bootstrap": (_bootstrap, 1 / replicates),
        "jackknife": (_group_jackknife, (replicates - 1) / replicates),
        "ultimate_cluster": (_contrasts, 1 / _NUDGE**2),
    }[variance]
    start = 0
    for members in np.split(np.argsort(stratum, kind="stable"), np.cumsum(np.bincount(stratum))[:-1]):
        columns = (start + np.arange(len(members))) % replicates
        deviations[members] = scheme(columns, replicates, random)
        start += len(members) - (variance == "ultimate_cluster")
    return deviations, scale


def _bootstrap(columns: np.ndarray, replicates: int, random: np.random.Generator) -> np.ndarray:
    """Draw one cluster fewer than the stratum has, with replacement, which makes the variance of a total unbiased."""
    clusters = len(columns)
    drawn = random.multinomial(clusters - 1, np.full(clusters, 1 / clusters), replicates).T
    return drawn * clusters / (clusters - 1) - 1


def _group_jackknife(columns: np.ndarray, replicates: int, random: np.random.Generator) -> np.ndarray:
    """Delete each group of clusters in turn. A stratum with fewer clusters than groups deletes only in part."""
    clusters = len(columns)
    kept = random.permutation(columns)[:, None] != np.arange(replicates)
    part = min(1.0, np.sqrt(replicates * (clusters - 1) / ((replicates - 1) * clusters)))
    return (kept * clusters / kept.sum(axis=0) - 1) * part


def _contrasts(columns: np.ndarray, replicates: int, random: np.random.Generator) -> np.ndarray:
    """One orthogonal contrast of the clusters to a replicate. Contrasts that share one have random signs."""
    clusters = len(columns)
    contrasts = helmert(clusters) * random.choice([-1, 1], (clusters - 1, 1))
    deviations = np.zeros((replicates, clusters))
    np.add.at(deviations, columns[:-1], contrasts)
    return deviations.T * np.sqrt(clusters / (clusters - 1)) * _NUDGE
