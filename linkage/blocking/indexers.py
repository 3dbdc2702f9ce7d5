"""Passes by the indexers of the recordlinkage library, which is slow to import and so is imported late."""

import warnings
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.errors import InputError
from census_core.frames import TEXT
from census_core.grouping import ranks
from linkage.blocking.joining import Chosen, Proposal
from linkage.records import Records

_WINDOW = 5
_MOST_WITH_ONE_KEY = 5
_KEYS_AT_ONCE = 100_000
"""The indexer takes several hundred bytes for each record, so it is given a range of keys at a time."""


class Indexer(Protocol):
    """Any indexer of recordlinkage, such as `recordlinkage.index.Block("postcode")` or a `recordlinkage.Index`."""

    def index(self, x: pd.DataFrame, x_link: pd.DataFrame | None = None) -> pd.MultiIndex:
        """The pairs of index labels to compare."""


def sorted_neighbourhood(left: Records, right: Records, left_open: Chosen, right_open: Chosen = True) -> Proposal:
    """Open records that stand close when sorted by surname, first name and year."""
    name = "sorted neighbourhood"
    frames = _sorting_keys([(left, left_open)] if left is right else [(left, left_open), (right, right_open)])
    if any(frame.empty for frame in frames):
        return Proposal.of(name, np.empty(0, dtype=int), np.empty(0, dtype=int))
    from recordlinkage.index import SortedNeighbourhood

    found = [np.empty((2, 0), dtype=np.int64)]
    for start in range(0, max(frame["key"].max() for frame in frames) + 1, _KEYS_AT_ONCE):
        end = start + _KEYS_AT_ONCE
        parts = [frame[frame["key"].between(start, end + _WINDOW // 2, "left")] for frame in frames]
        if all(map(len, parts)):
            rows = _rows(SortedNeighbourhood("key", window=_WINDOW), *parts)  # An indexer keeps its first keys.
            keys = [part["key"].loc[side].to_numpy() for part, side in zip((parts[0], parts[-1]), rows, strict=True)]
            found.append(rows[:, np.minimum(*keys) < end])
    left_rows, right_rows = np.hstack(found)
    return Proposal.of(name, left_rows, right_rows, sifted=left is right)


def by_indexer(indexer: Indexer, number: int, left: Records, right: Records) -> Proposal:
    """The pairs that a user's indexer finds in the tables, which have our column names and are not yet cleaned."""
    name = f"indexer {number}: {type(indexer).__name__}"
    try:
        return Proposal.of(name, *_rows(indexer, left.frame, None if right is left else right.frame))
    except KeyError as error:
        raise InputError(
            f"{name} needs a column that the tables lack: {error}\n  They have {', '.join(map(str, left.frame))}."
        ) from None


def _sorting_keys(sides: list[tuple[Records, Chosen]]) -> list[pd.DataFrame]:
    """For each side, the rank of each open record's key among those of all sides. Numbers are quick to sort."""
    rows = [np.flatnonzero(chosen & records["last_latin"].known) for records, chosen in sides]
    texts = [
        pd.Series(records["last_latin"].text()[some])
        + " "
        + pd.Series(records["first_latin"].text()[some]).fillna("")
        + " "
        + pd.Series(pc.cast(records.numbers["dob_year"][some], pa.string()), dtype=TEXT)
        for (records, _), some in zip(sides, rows, strict=True)
    ]
    keys = pc.rank(pa.array(pd.concat(texts)), tiebreaker="dense").to_numpy().astype(np.int64)
    return [
        pd.DataFrame({"key": key}, index=some)[ranks(key) < _MOST_WITH_ONE_KEY]
        for key, some in zip(np.split(keys, [len(rows[0])]), rows, strict=False)
    ]


def _rows(indexer: Indexer, left: pd.DataFrame, right: pd.DataFrame | None = None) -> np.ndarray:
    """(2, pairs) labels of the left and the right rows."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="recordlinkage")
        pairs = indexer.index(left, right)
    return np.stack([pairs.get_level_values(side).to_numpy(dtype=np.int64) for side in (0, 1)])
