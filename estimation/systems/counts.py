"""The true count of a place or post-stratum from the lists that cover it. All take numbers, arrays or Series."""

from typing import Any

import numpy as np


def maximum_count(census: Any, ccs: Any) -> Any:
    """The larger of the two counts (Brown et al. 1998, section 4.1)."""
    return np.maximum(census, ccs)


def union_count(census: Any, ccs: Any, both: Any) -> Any:
    """Everybody on either list (Brown et al. 1998, section 4.1)."""
    return census + ccs - both


def dual_system(census: Any, ccs: Any, both: Any, *, chapman: bool = False, odds_ratio: Any = 1.0) -> Any:
    """The dual system estimate, in which those missed by both are `odds_ratio` x census only x CCS only / both.

    Chapman's correction adds one to the divisor, which makes the estimate finite and nearly unbiased in small cells.
    """
    return union_count(census, ccs, both) + odds_ratio * (census - both) * (ccs - both) / (both + chapman)


def triple_system(census: Any, ccs: Any, admin: Any, in_all: Any) -> Any:
    """The estimate from three independent lists (Brown et al. 1998, eq. 7)."""
    return np.sqrt(census * ccs * admin / in_all)
