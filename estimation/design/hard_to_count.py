"""The hard-to-count index (Brown et al. 1998, section 3)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from census_core.frames import TEXT


def hard_to_count_scores(indicators: pd.DataFrame) -> pd.Series:
    """The sum over the indicators of the normal score of each area's rank. A missing value scores as the median."""
    shares = (indicators.rank() - 0.5) / indicators.count()
    return pd.Series(np.nansum(ndtri(shares.to_numpy(dtype=float)), axis=1), indicators.index)


def hard_to_count_classes(scores: pd.Series, class_shares: Sequence[float]) -> pd.Series:
    """Classes from `1`, the easiest, each with its share of the areas. Areas with equal scores share a class."""
    position = (scores.round(9).rank() - 0.5) / len(scores)
    bounds = np.cumsum(class_shares)[:-1] / sum(class_shares)
    return pd.Series(1 + np.searchsorted(bounds, position), scores.index).astype(TEXT)
