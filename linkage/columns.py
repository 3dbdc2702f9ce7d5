"""Text as integer codes, so that work is done once for each distinct value and comparisons are between numbers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from census_core.frames import TEXT

MISSING = np.uint64(0)
"""The key of a record that lacks a value. It equals nothing, not even itself."""

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Column:
    """The distinct values of a column, and each record's position among them: -1 if it has none."""

    codes: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, values: pd.Series | np.ndarray) -> "Column":
        """Code a column."""
        codes, distinct = pd.factorize(values)
        return cls(codes.astype(np.int32), np.asarray(distinct, dtype=object))

    def map(self, function: Callable[[Any], Any]) -> "Column":
        """The column of `function(value)`, which is None for a value that counts as missing."""
        mapped = Column.of(np.fromiter(map(function, self.values), dtype=object, count=len(self.values)))
        return Column(self.spread(mapped.codes, -1), mapped.values)

    def measure(self, function: Callable[[Any], Any], missing: Any) -> np.ndarray:
        """The number `function(value)` for each record."""
        return self.spread(np.array([function(value) for value in self.values], dtype=type(missing)), missing)

    def spread(self, by_value: np.ndarray, missing: Any) -> np.ndarray:
        """From one entry for each distinct value to one for each record."""
        return np.append(by_value, np.array([missing], dtype=by_value.dtype))[self.codes]

    def only(self, kept: np.ndarray) -> "Column":
        """The column with the other records' values missing."""
        return Column(np.where(kept, self.codes, -1), self.values)

    def otherwise(self, other: "Column") -> "Column":
        """The column with its gaps filled from another."""
        filling = np.where(other.known, other.codes + len(self.values), -1)
        both = Column(np.where(self.known, self.codes, filling), np.concatenate([self.values, other.values]))
        return both.map(str)

    @cached_property
    def known(self) -> np.ndarray:
        """Which records have a value."""
        return self.codes >= 0

    @cached_property
    def key(self) -> np.ndarray:
        """A 64-bit hash of each record's text, which is the same in any table and any process."""
        return self.spread(pd.util.hash_array(self.values, categorize=False) | np.uint64(1), MISSING)

    def counts(self) -> pd.Series:
        """How many records have each value."""
        counts = np.bincount(self.codes[self.known], minlength=len(self.values))
        return pd.Series(counts, index=pd.Index(self.values, dtype=TEXT))[counts > 0]

    def text(self) -> pd.api.extensions.ExtensionArray:
        """Each record's text."""
        return pd.array(self.values, dtype=TEXT).take(self.codes, allow_fill=True)


def on_distinct(values: pd.Series, function: Callable[[str], str | None]) -> pd.Series:
    """`function` of each text, called once for each distinct one."""
    return pd.Series(Column.of(values).map(function).text(), index=values.index)


def number_key(numbers: np.ndarray) -> np.ndarray:
    """The key of whole numbers, of which the negative ones are missing."""
    return np.where(numbers >= 0, pd.util.hash_array(numbers.astype(np.int64)) | np.uint64(1), MISSING)


def joint_key(keys: Sequence[np.ndarray]) -> np.ndarray:
    """One key for several, in order. It is missing where any of them is."""
    joint, known = keys[0], keys[0] != MISSING
    for key in keys[1:]:
        joint = ((joint ^ (joint >> np.uint64(29))) * _MULTIPLIER + key) | np.uint64(1)
        known = known & (key != MISSING)
    return np.where(known, joint, MISSING)


def agree(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Where two keys are present and equal."""
    return (left == right) & (left != MISSING)


def group_numbers(keys: Iterable[np.ndarray]) -> tuple[list[np.ndarray], int]:
    """Number the values of several key arrays together, with -1 for the missing. Also gives how many there are."""
    arrays = list(keys)
    numbers, distinct = pd.factorize(np.concatenate([[MISSING], *arrays]))
    return np.split(numbers[1:] - 1, np.cumsum([len(array) for array in arrays])[:-1]), len(distinct) - 1


def sums(groups: np.ndarray, weights: np.ndarray | None, count: int) -> np.ndarray:
    """The total weight in each of `count` groups, and a last entry of zero that group -1 can look up."""
    totals = np.bincount(groups + 1, weights=weights, minlength=count + 1)
    return np.append(totals[1:], 0)
