"""Latitude and longitude: reading them, measuring between them, and grids to block on."""

import numpy as np
import pandas as pd

from linkage.columns import Column

_EARTH_RADIUS = 6_371_000
_SHIFTS = (0, 1 / 3, 2 / 3)


def degrees(latitude: Column, longitude: Column) -> np.ndarray:
    """(records, 2) degrees, or not a number. 0, 0 is what a device with no signal writes.

    If most of the values cannot be degrees, the rest are not degrees either.
    """
    if not len(latitude.values):
        return np.broadcast_to(np.nan, (len(latitude.codes), 2))
    both = np.column_stack([column.spread(_numbers(column.values), np.nan) for column in (latitude, longitude)])
    unset = (both == 0).all(axis=1)
    usable = (np.abs(both) <= (90, 180)).all(axis=1) & ~unset
    given = latitude.known & longitude.known & ~unset
    return np.where(usable[:, None] & (2 * usable.sum() > given.sum()), both, np.nan)


def _numbers(texts: np.ndarray) -> np.ndarray:
    plain = pd.Series(texts, dtype="string[pyarrow]").str.replace(",", ".").str.replace("−", "-").str.rstrip("° ")
    return pd.to_numeric(plain, errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def points(degrees: np.ndarray) -> np.ndarray:
    """(records, 3) metres from the centre of the earth, so that distance is right at any latitude."""
    north, east = np.radians(degrees).T
    return _EARTH_RADIUS * np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def squares(degrees: np.ndarray, metres: float) -> np.ndarray:
    """(3, records) numbers of squares in three shifted grids, or -1.

    Two points that are less than a third of a side apart share a square in one of the grids.
    """
    found = np.full((len(_SHIFTS), len(degrees)), -1)
    known = ~np.isnan(degrees[:, 0])
    north, east = np.radians(degrees[known]).T
    side = metres / _EARTH_RADIUS
    for grid, shift in enumerate(_SHIFTS):
        row = np.floor(north / side + shift)
        column = np.floor(east * np.cos((row + 0.5 - shift) * side) / side + shift)
        found[grid, known] = (((row.astype(int) + 2**27) << 29) + column.astype(int) + 2**28) * len(_SHIFTS) + grid
    return found
