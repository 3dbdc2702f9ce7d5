"""The design variable, and size strata by Ward's method (Brown et al. 1998, section 3.4)."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.cluster.vq import vq

CERTAIN = -1
"""The stratum of an area that is always drawn."""

_MOST_AREAS_CLUSTERED = 4000


def outlying(key_counts: np.ndarray, limit: float) -> np.ndarray:
    """The areas with far more of the key groups than the others."""
    total = key_counts.sum(axis=1)
    return total > total.mean() + limit * total.std()


def component_loadings(key_counts: np.ndarray, components: int) -> np.ndarray:
    """The leading principal components as columns, each signed so that its uncentred scores have a positive total.

    The design variable is their sum. The paper's equation 4 also scales it, which changes no relative error.
    """
    centred = key_counts - key_counts.mean(axis=0)
    variances, vectors = np.linalg.eigh(centred.T @ centred)
    varying = int((variances > 1e-9 * max(variances[-1], 1)).sum())
    if not varying:
        return np.ones((key_counts.shape[1], 1))
    loadings = vectors[:, ::-1][:, : min(components, varying)]
    return loadings * np.where(key_counts.sum(axis=0) @ loadings < 0, -1, 1)


class SizeTree:
    """Ward's hierarchy of the areas of one class, which can be cut into any number of strata.

    Its memory grows as the square of the areas. Beyond a few thousand it is built on an even spread of them, and the
    others join the stratum of their nearest.
    """

    def __init__(self, scores: np.ndarray) -> None:
        step = -(-len(scores) // _MOST_AREAS_CLUSTERED)
        clustered = scores if step == 1 else scores[np.argsort(scores[:, 0], kind="stable")[::step]]
        self._nearest = np.arange(len(scores)) if step == 1 else vq(scores, clustered)[0]
        self._tree = ward(clustered) if len(clustered) > 1 else None

    def cut(self, strata: int) -> np.ndarray:
        """Each area's stratum, from 0. An area in a cluster of its own is `CERTAIN`."""
        if self._tree is None:
            return np.array([CERTAIN])
        cluster = fcluster(self._tree, strata, criterion="maxclust")[self._nearest]
        shared = np.bincount(cluster)[cluster] > 1
        stratum = np.full(len(cluster), CERTAIN)
        stratum[shared] = np.unique(cluster[shared], return_inverse=True)[1]
        return stratum
