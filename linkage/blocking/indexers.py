"""Passes by the indexers of the recordlinkage library, which is slow to import and so is imported late."""

import warnings
from typing import Protocol

import numpy as np
import pandas as pd

from census_core.errors import InputError
from linkage.blocking.joining import Proposal
from linkage.records import Records

_WINDOW = 5
_MOST_WITH_ONE_KEY = 5


class Indexer(Protocol):
    """Any indexer of recordlinkage, such as `recordlinkage.index.Block("postcode")` or a `recordlinkage.Index`."""

    def index(self, x: pd.DataFrame, x_link: pd.DataFrame | None = None) -> pd.MultiIndex:
        """The pairs of index labels to compare."""


def sorted_neighbourhood(left: Records, right: Records, left_open: np.ndarray, right_open: np.ndarray) -> Proposal:
    """Open records that stand close when sorted by surname, first name and year."""
    name = "sorted neighbourhood"
    frames = [_sorting_keys(left, left_open), _sorting_keys(right, right_open)]
    if any(frame.empty for frame in frames):
        return Proposal(name, np.empty(0, dtype=int), np.empty(0, dtype=int))
    from recordlinkage.index import SortedNeighbourhood

    return _proposal(name, SortedNeighbourhood("key", window=_WINDOW), *frames)


def by_indexer(indexer: Indexer, number: int, left: Records, right: Records) -> Proposal:
    """The pairs that a user's indexer finds in the tables, which have our column names and are not yet cleaned."""
    name = f"indexer {number}: {type(indexer).__name__}"
    try:
        return _proposal(name, indexer, left.frame, None if right is left else right.frame)
    except KeyError as error:
        raise InputError(
            f"{name} needs a column that the tables lack: {error}\n  They have {', '.join(map(str, left.frame))}."
        ) from None


def _sorting_keys(records: Records, chosen: np.ndarray) -> pd.DataFrame:
    rows = np.flatnonzero(chosen & records["last_latin"].known)
    last, first = (pd.Series(records[name].text()[rows], index=rows) for name in ("last_latin", "first_latin"))
    keys = last + " " + first.fillna("") + " " + records.numbers["dob_year"][rows].astype(str)
    return keys[keys.groupby(keys).cumcount() < _MOST_WITH_ONE_KEY].astype(object).to_frame("key")


def _proposal(name: str, indexer: Indexer, left: pd.DataFrame, right: pd.DataFrame | None) -> Proposal:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="recordlinkage")
        pairs = indexer.index(left, right)
    return Proposal(name, *(pairs.get_level_values(side).to_numpy(dtype=np.int64) for side in (0, 1)))
