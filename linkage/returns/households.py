"""When two households are one: by their members, and by their address."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from linkage.cleaning import parse_address


def same_household(shared: np.ndarray, sizes: tuple[np.ndarray, np.ndarray], near: np.ndarray | bool) -> np.ndarray:
    """The chance that two households are copies, from the expected number of members that they share.

    They must share more than half of the larger. If they are `near`, more than half of the smaller will do, and at
    least two: a second form often lists only some of the members, but a student who lives alone is no second form.
    """
    of_larger, of_smaller = np.maximum(*sizes) // 2 + 1, np.maximum(np.minimum(*sizes) // 2 + 1, 2)
    return (shared + 1 - np.where(near, np.minimum(of_larger, of_smaller), of_larger)).clip(0, 1)


def dwellings(records: pd.DataFrame, flats: bool = True) -> pd.Series:
    """A key for each record's postcode, house and, with `flats`, flat, however it is spelt. No address has no key."""
    addresses = records.get("address", pd.Series(None, index=records.index, dtype=object)).astype(object)
    parsed = addresses.map(parse_address, na_action="ignore")
    dwelling = parsed.map(lambda found: f"\x1f{found.premises}\x1f{(found.flat or '') * flats}", na_action="ignore")
    return records["postcode"].astype(TEXT) + dwelling.astype(TEXT)


def distance(left: pd.DataFrame, left_rows: pd.Series, right: pd.DataFrame, right_rows: pd.Series) -> np.ndarray:
    """In degrees of latitude, and missing where there are no coordinates."""
    (north, east), (other_north, other_east) = (
        frame.reindex(columns=["latitude", "longitude"])
        .iloc[rows]
        .apply(pd.to_numeric, errors="coerce")
        .to_numpy(dtype=float)
        .T
        for frame, rows in ((left, left_rows), (right, right_rows))
    )
    return np.hypot(north - other_north, (east - other_east) * np.cos(np.radians(north)))
