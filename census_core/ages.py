"""Age-sex groups and household size classes."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from census_core.frames import TEXT

AGE_BANDS = (1, *range(5, 85, 5))
"""Where each age band starts. Those younger than the first form one group, not split by sex."""

OLDEST_AGE = 120
SEXES = ("M", "F")
SIZES = ("1", "2", "3", "4", "5", "6+")


def age_sex_labels(bands: Sequence[int] = AGE_BANDS) -> list[str]:
    """The groups in order: `under 1`, `M 1-4`, `F 1-4`, ... `F 80+`."""
    spans = [str(start) if end == start + 1 else f"{start}-{end - 1}" for start, end in pairwise(bands)]
    infants = [f"under {bands[0]}"] if bands[0] > 0 else []
    return infants + [f"{sex} {span}" for span in (*spans, f"{bands[-1]}+") for sex in SEXES]


def age_sex_groups(age: pd.Series, sex: pd.Series, bands: Sequence[int] = AGE_BANDS) -> pd.Series:
    """Each person's group. It is missing where the age is missing or impossible, or a sex that it needs is missing."""
    years = age.to_numpy(dtype=float, na_value=np.nan)
    female = sex.eq("F").to_numpy(dtype=bool, na_value=False)
    has_sex = female | sex.eq("M").to_numpy(dtype=bool, na_value=False)
    band = np.searchsorted(bands, years, side="right") - 1
    infant = band < 0
    codes = np.where(infant, 0, 2 * band + female + (bands[0] > 0))
    usable = (years >= 0) & (years <= OLDEST_AGE) & (has_sex | infant)
    return _labelled(np.where(usable, codes, -1), age_sex_labels(bands), age.index)


def size_classes(members: pd.Series) -> pd.Series:
    """`1` to `5` and `6+`, and `0` for a household with no members."""
    return _labelled(np.minimum(members.to_numpy(dtype=np.int64), len(SIZES)), ["0", *SIZES], members.index)


def _labelled(codes: np.ndarray, labels: list[str], index: pd.Index) -> pd.Series:
    return pd.Series(pd.array(labels, dtype=TEXT).take(codes, allow_fill=True), index=index)
