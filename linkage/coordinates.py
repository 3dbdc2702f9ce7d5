"""Latitude and longitude: reading them, measuring between them, and grids to block on."""

import numpy as np
import pandas as pd

from linkage.columns import Column

_EARTH_RADIUS = 6_371_000
_GRIDS = 4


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


def cubes(points: np.ndarray, metres: float) -> np.ndarray:
    """(4, records) numbers of the cubes of this side that the `points` lie in, in four shifted grids, or -1.

    Two points that are less than a quarter of a side apart share a cube in one of the grids, anywhere on the globe: a
    face parts them in at most one grid for each of the three axes.
    """
    found = np.full((_GRIDS, len(points)), -1)
    known = ~np.isnan(points[:, 0])
    for grid in range(_GRIDS):
        x, y, z = (np.floor(points[known] / metres + grid / _GRIDS).astype(int) + 2**19).T
        found[grid, known] = (x << 40 | y << 20 | z) * _GRIDS + grid
    return found
