"""Text as integer codes, so that work is done once for each distinct value and comparisons are between numbers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.frames import TEXT, runs
from census_core.grouping import group_totals
from linkage.cleaning.text import MASK

MISSING = np.uint64(0)
"""The key of a record that lacks a value. It equals nothing, not even itself."""

Rows: TypeAlias = np.ndarray | slice
ALL = slice(None)

_MOST_LETTERS = 32
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class KeyedValues:
    """A number for each of some `keys`. The last of the `values` is for any other key, and a missing one has zero."""

    keys: pd.Index
    values: np.ndarray

    @classmethod
    def of_texts(cls, texts: Sequence[Sequence[str]], values: Sequence[float], other: float) -> "KeyedValues":
        """From rows of one text or of several, whose key is their `joint_key`."""
        columns = [text_key(np.array(column, dtype=object)) for column in zip(*texts, strict=True)]
        keys = pd.Index(np.append(joint_key(columns) if columns else np.empty(0, dtype=np.uint64), MISSING))
        keys.get_indexer(keys[:1])  # An index builds its table on first use, which threads must not do together.
        return cls(keys, np.array([*values, 0, other], dtype=np.float32))

    def of(self, keys: np.ndarray) -> np.ndarray:
        """The number for each of these keys."""
        return self.values[self.keys.get_indexer(keys)]


@dataclass(frozen=True)
class Column:
    """The distinct values of a column, and each record's position among them: -1 if it has none."""

    codes: np.ndarray
    values: np.ndarray
    _lookups: dict[int, tuple[KeyedValues, np.ndarray]] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def of(cls, values: pd.Series | np.ndarray) -> "Column":
        """Code a column."""
        codes, distinct = pd.factorize(values)
        return cls(codes.astype(np.int32), np.asarray(distinct, dtype=object))

    @classmethod
    def stacked(cls, columns: Sequence["Column"]) -> "Column":
        """The records of each column in turn."""
        starts = np.cumsum([0, *(len(column.values) for column in columns)])
        codes = [np.where(each.known, each.codes + start, -1) for each, start in zip(columns, starts, strict=False)]
        both = cls(np.concatenate(codes), np.concatenate([column.values for column in columns]))
        return both._recoded(both.values)

    @classmethod
    def pooled(cls, columns: Sequence["Column"]) -> "Column":
        """As `stacked`, for columns of the same records. A value that a record has twice is there once."""
        stacked = cls.stacked(columns)
        codes = np.sort(stacked.codes.reshape(len(columns), len(columns[0].codes)), axis=0)
        codes[1:][codes[1:] == codes[:-1]] = -1
        return cls(codes.ravel(), stacked.values)

    @classmethod
    def commonest(cls, columns: Sequence["Column"]) -> "Column":
        """Of each record's values in these columns, the one that most records have. Their keys settle a tie."""
        pooled, shape = cls.pooled(columns), (len(columns), len(columns[0].codes))
        order = np.lexsort((pooled.key.reshape(shape), group_totals(pooled.codes).reshape(shape)), axis=0)
        return pooled.take(order[-1] * shape[1] + np.arange(shape[1]))

    def map(self, function: Callable[[Any], Any]) -> "Column":
        """The column of `function(value)`, which is None for a value that counts as missing."""
        return self._recoded(_apply(function, self.values)) if len(self.values) else self

    def map_unusual(self, function: Callable[[str], str | None], unusual: str = "") -> "Column":
        """As `map`, for a function that only lower-cases a plain word, unless the word fits the pattern `unusual`.

        Most names are plain words, so most are spared the call.
        """
        lowered = pc.ascii_lower(self._arrow)
        plain = pc.ascii_is_alpha(lowered)
        if unusual:
            plain = pc.and_not(plain, pc.match_substring_regex(lowered, f"^({unusual})$"))
        others = np.flatnonzero(~plain.to_numpy(zero_copy_only=False))
        values = self.values.copy() if lowered.equals(self._arrow) else lowered.to_numpy(zero_copy_only=False)
        values[others] = _apply(function, self.values[others])
        return self if np.array_equal(values, self.values) else self._recoded(values)

    def split(self, function: Callable[[str], list[str]], most: int) -> tuple[np.ndarray, np.ndarray]:
        """The words that `function` finds in each value with a space: (records, words) positions, and the words."""
        spaced = np.flatnonzero(pc.match_substring(self._arrow, " ").to_numpy(zero_copy_only=False))
        words = [function(value)[:most] for value in self.values[spaced]]
        sizes = np.array([len(each) for each in words], dtype=int)
        positions = np.full((len(self.values) + 1, sizes.max(initial=1)), -1, dtype=np.int32)
        positions[:-1, 0] = np.arange(len(self.values))
        owners, slots = runs(np.zeros_like(sizes), sizes)
        positions[spaced[owners], slots] = len(self.values) + np.arange(sizes.sum())
        return positions[self.codes], np.concatenate([self.values, np.array(list(chain(*words)), dtype=object)])

    def combined(self, others: Sequence["Column"], function: Callable[..., Any]) -> "Column":
        """The column of `function(value, *other values)`, for the records that have a value in this one."""
        if not len(self.values):
            return self
        rows, columns = np.flatnonzero(self.known), [self, *others]
        codes = np.full(len(self.codes), -1, dtype=np.int32)
        codes[rows], distinct = pd.factorize(joint_key([column.key[rows] | np.uint64(1) for column in columns]))
        examples = np.empty(len(distinct), dtype=int)
        examples[codes[rows]] = rows
        texts = [column.spread(column.values, None)[examples] for column in columns]
        values = np.fromiter(map(function, *texts), dtype=object, count=len(examples))
        return Column(codes, values)._recoded(values)

    def measure(self, function: Callable[[Any], Any], missing: Any) -> np.ndarray:
        """The number `function(value)` for each record."""
        return self.spread(np.fromiter(map(function, self.values), type(missing), len(self.values)), missing)

    def spread(self, by_value: np.ndarray, missing: Any) -> np.ndarray:
        """From one entry for each value to one for each record."""
        return np.append(by_value, np.array([missing], dtype=by_value.dtype))[self.codes]

    def take(self, rows: np.ndarray) -> "Column":
        """Some of the records, with only the values that they have."""
        codes, used = pd.factorize(np.concatenate([[-1], self.codes[rows]]))
        return Column((codes[1:] - 1).astype(np.int32), self.values[used[1:]])

    def only(self, kept: np.ndarray) -> "Column":
        """The column with no value for the other records."""
        rows = np.flatnonzero(kept & self.known)
        taken, codes = self.take(rows), np.full(len(kept), -1, dtype=np.int32)
        codes[rows] = taken.codes
        return Column(codes, taken.values)

    def otherwise(self, other: "Column") -> "Column":
        """The column with its gaps filled from another."""
        if not len(other.values):
            return self
        filling = np.where(other.known, other.codes + len(self.values), -1)
        both = Column(np.where(self.known, self.codes, filling), np.concatenate([self.values, other.values]))
        return both._recoded(both.values)

    @cached_property
    def known(self) -> np.ndarray:
        """Which records have a value."""
        return self.codes >= 0

    @cached_property
    def key(self) -> np.ndarray:
        """A 64-bit hash of each record's text."""
        return self.key_of(ALL)

    def key_of(self, rows: Rows) -> np.ndarray:
        """The same for some records, with nothing kept."""
        return self._keys.take(self.codes[rows])

    @cached_property
    def distinct(self) -> "Column":
        """The column with one record for each value, and a last one with none. Its rows are this one's `codes`."""
        return Column(np.append(np.arange(len(self.values), dtype=np.int32), np.int32(-1)), self.values)

    def looked_up(self, table: KeyedValues) -> np.ndarray:
        """What `table.of(self.key)` would give, worked out once for each value, and kept."""
        if id(table) not in self._lookups:
            self._lookups[id(table)] = table, table.of(self._keys)[self.codes]
        return self._lookups[id(table)][1]

    @cached_property
    def _keys(self) -> np.ndarray:
        return np.append(text_key(self.values), MISSING)

    @cached_property
    def lengths(self) -> np.ndarray:
        """The length of each record's text."""
        return self.spread(pc.utf8_length(self._arrow).to_numpy().astype(np.int32), 0)

    @cached_property
    def mask_at(self) -> np.ndarray:
        """Where the mask stands in each record's text, or -1."""
        return self.spread(pc.find_substring(self._arrow, MASK).to_numpy().astype(np.int32), -1)

    @cached_property
    def letters(self) -> tuple[np.ndarray, np.ndarray]:
        """The letters of each record's text as 64 bits, and how many of its letters have no bit.

        A letter sets one bit the first time that it occurs, and another the second time. A text that is very long, or
        is not ASCII, has every bit set and none of its letters counted, so it may share all with any other.
        """
        plain = pc.and_(pc.string_is_ascii(self._arrow), pc.less_equal(pc.binary_length(self._arrow), _MOST_LETTERS))
        plain = plain.to_numpy(zero_copy_only=False)
        texts = np.where(plain, self.values, "").astype("S")
        once, twice = np.zeros((2, len(texts)), dtype=np.uint64)
        for letter in texts.view(np.uint8).reshape(len(texts), texts.itemsize).T:
            bit = (letter > 0).astype(np.uint64) << (letter & 31)
            twice |= once & bit
            once |= bit
        bits = self.spread(np.where(plain, once | twice << np.uint64(32), ~np.uint64(0)), 0)
        return bits, self.lengths - np.bitwise_count(bits) * self.spread(plain, False)

    def contains(self, pattern: str) -> np.ndarray:
        """Which records' text has a match for a regular expression."""
        return self.spread(pc.match_substring_regex(self._arrow, pattern).to_numpy(zero_copy_only=False), False)

    def initials(self) -> "Column":
        """The column of first letters."""
        letters = pc.utf8_slice_codeunits(self._arrow, 0, 1).dictionary_encode()
        return Column(self.spread(letters.indices.to_numpy(), -1), letters.dictionary.to_numpy(zero_copy_only=False))

    def counts(self) -> pd.Series:
        """How many records have each value."""
        counts = pd.Series(np.bincount(self.codes[self.known], minlength=len(self.values)))
        return counts.set_axis(pd.Index(self._arrow, dtype=TEXT))[counts.to_numpy() > 0]

    def text(self) -> pd.api.extensions.ExtensionArray:
        """Each record's text."""
        return pd.array(self._arrow, dtype=TEXT).take(self.codes, allow_fill=True)

    @cached_property
    def _arrow(self) -> pa.Array:
        return pa.array(self.values, type=pa.large_string())

    def _recoded(self, values: np.ndarray) -> "Column":
        recoded = Column.of(values)
        return Column(self.spread(recoded.codes, -1), recoded.values)


def _apply(function: Callable[[Any], Any], values: np.ndarray) -> np.ndarray:
    return np.fromiter(map(function, values), dtype=object, count=len(values))


def text_key(texts: np.ndarray) -> np.ndarray:
    """The key of each text, which is the same in any table and any process."""
    return pd.util.hash_array(texts, categorize=False) | np.uint64(1)


def number_key(numbers: np.ndarray) -> np.ndarray:
    """The key of whole numbers, of which the negative ones are missing."""
    return np.where(numbers >= 0, pd.util.hash_array(numbers.astype(np.int64)) | np.uint64(1), MISSING)


def joint_key(keys: Sequence[np.ndarray]) -> np.ndarray:
    """One key for several, in order. It is missing where any of them is."""
    if len(keys) == 1:
        return keys[0]
    joint, known = keys[0], keys[0] != MISSING
    for key in keys[1:]:
        mixed = joint >> np.uint64(29)
        mixed ^= joint
        mixed *= _MULTIPLIER
        joint, known = mixed + key, known & (key != MISSING)
        joint |= np.uint64(1)
    joint *= known
    return joint


def agree(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Where two keys are present and equal."""
    return (left == right) & (left != MISSING)


def shared_keys(keys: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which keys are present, and found among the others."""
    return pd.Index(keys).isin(others) & (keys != MISSING)


def key_numbers(keys: Iterable[np.ndarray]) -> list[np.ndarray]:
    """Number the values of several key arrays together, with -1 for the missing."""
    arrays = list(keys)
    numbers = pd.factorize(np.concatenate([[MISSING], *arrays]))[0]
    return np.split(numbers[1:] - 1, np.cumsum([len(array) for array in arrays])[:-1])


def key_counts(keys: np.ndarray) -> np.ndarray:
    """How many entries have each entry's key. A missing one has zero."""
    return group_totals(key_numbers([keys])[0])
