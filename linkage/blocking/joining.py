"""Joining two lists of keys. Pairs are counted before they are made, so no common key can fill the memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from census_core.frames import runs
from census_core.grouping import run_lengths, stable_order
from linkage import threads
from linkage.columns import MISSING, joint_key, shared_keys
from linkage.records import Records

Chosen: TypeAlias = np.ndarray | bool
"""A mark for each record, or True for all of them."""

_REFINEMENTS = (("sex",), ("first_initial",), ("last_initial",), ("dob_year", "age"))


@dataclass(frozen=True)
class PairRuns:
    """Pairs that are not yet written out: row `left[i]` with each of `right[start[i] : start[i] + length[i]]`.

    If they have `repeats`, as when a record has several keys, the runs are in order of `left`.
    """

    left: np.ndarray
    start: np.ndarray
    length: np.ndarray
    right: np.ndarray
    repeats: bool = False

    def pieces(self) -> list[slice]:
        """The runs, in pieces of about equally many pairs. The repeats of a pair are in one piece."""
        ends = np.cumsum(self.length)
        cuts = np.searchsorted(ends, np.arange(0, self.length.sum(), threads.PAIRS_AT_ONCE), side="right")
        cuts = np.searchsorted(self.left, self.left[cuts]) if self.repeats else cuts
        return [slice(*bounds) for bounds in pairwise(np.unique([*cuts, len(ends)]))]

    def rows(self, piece: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The left and the right row of each pair."""
        owners, positions = runs(self.start[piece], self.length[piece])
        left, right = self.left[piece][owners], self.right[positions]
        if not self.repeats:
            return left, right
        numbers = pd.unique(left << 32 | right)
        return numbers >> 32, numbers & (2**32 - 1)


@dataclass(frozen=True)
class Proposal:
    """The pairs that one pass proposes, and how many of its blocks were too large.

    The pairs may be `sifted` for hopeless ones. `keyed_by` is the pass, if it joins on keys.
    """

    name: str
    pairs: PairRuns
    refined_blocks: int = 0
    skipped_blocks: int = 0
    sifted: bool = False
    keyed_by: Any = None

    @classmethod
    def of(cls, name: str, left_rows: np.ndarray, right_rows: np.ndarray, sifted: bool = False) -> "Proposal":
        """A proposal of these pairs."""
        starts, lengths = np.arange(len(left_rows)), np.ones(len(left_rows), dtype=np.int64)
        return cls(name, PairRuns(left_rows, starts, lengths, right_rows), sifted=sifted)


def join(
    left_key: np.ndarray, right_key: np.ndarray, largest: float = np.inf
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The left and right rows of all pairs with one key, and the keys left out for having over `largest` pairs."""
    pairs, too_large = _between(left_key, right_key, largest)
    return *pairs.rows(), too_large


def pairs_within(key: np.ndarray, largest: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later row of all pairs with one key. A key of n rows is left out if n * n > `largest`."""
    return _within(key, largest)[0].rows()


@dataclass(frozen=True)
class Keyed:
    """The keys that some records have, in order of their `rows`. A record may have `several`."""

    records: Records
    rows: np.ndarray
    key: np.ndarray
    several: bool

    @classmethod
    def of(cls, records: Records, columns: Sequence[str], chosen: Chosen) -> "Keyed":
        """The keys of the chosen records. Most variants are missing, so they are made a piece at a time."""
        rows, keys, several = [], [], False
        chosen = np.broadcast_to(chosen, len(records))
        for piece in threads.slices(len(records)):
            variants = records.keys(*columns, rows=piece).T
            owners, slots = np.nonzero((variants != MISSING) & chosen[piece, None])
            rows.append(piece.start + owners)
            keys.append(variants[owners, slots])
            several |= variants.shape[1] > 1
        return cls(records, np.concatenate(rows), np.concatenate(keys), several)

    def refined(self, too_large: np.ndarray, column: str) -> "Keyed":
        """Those among the keys that are `too_large`, each joined with a further column."""
        kept = shared_keys(self.key, too_large)
        rows = self.rows[kept]
        further = self.records.key(column, rows=rows) | np.uint64(1)
        return replace(self, rows=rows, key=joint_key([self.key[kept], further]))


def block(name: str, left: Keyed, right: Keyed) -> Proposal:
    """All pairs with one key. If both sides are the same, each pair is given once.

    A block that is too large is split by further columns, and at last skipped.
    """
    largest, one_list = left.records.settings.largest_block, left is right
    sides = [left] if one_list else [left, right]

    def joined() -> tuple[PairRuns, np.ndarray]:
        first, last = sides[0], sides[-1]
        cells, too_large = _within(first.key, largest) if one_list else _between(first.key, last.key, largest)
        return PairRuns(first.rows[cells.left], cells.start, cells.length, last.rows[cells.right]), too_large

    pairs, too_large = joined()
    found, oversized = [pairs], len(too_large)
    for choices in _REFINEMENTS:
        if not len(too_large):
            break
        if column := next((name for name in choices if all(side.records.has(name) for side in sides)), None):
            sides = [side.refined(too_large, column) for side in sides]
            pairs, too_large = joined()
            found.append(pairs)
    return Proposal(name, _together(found, left.several or right.several), oversized, len(too_large))


def _between(left_key: np.ndarray, right_key: np.ndarray, largest: float) -> tuple[PairRuns, np.ndarray]:
    keyed = np.flatnonzero(left_key != MISSING)
    left, keys = pd.factorize(left_key[keyed])
    right = pd.Index(keys).get_indexer(right_key)
    met = np.flatnonzero(right >= 0)
    sizes = np.bincount(right[met], minlength=len(keys))
    too_large = np.bincount(left, minlength=len(keys)) * sizes > largest
    start, length = (np.cumsum(sizes) - sizes)[left], (sizes * ~too_large)[left]
    some = np.flatnonzero(length > 0)
    return PairRuns(keyed[some], start[some], length[some], met[stable_order(right[met])]), keys[too_large]


def _within(key: np.ndarray, largest: float) -> tuple[PairRuns, np.ndarray]:
    rows = np.flatnonzero(key != MISSING)
    rows = rows.take(stable_order(key.take(rows)))
    in_order = key.take(rows)
    sizes = run_lengths(in_order)
    too_large = sizes**2 > largest
    joined = (sizes > 1) & ~too_large
    left_out = in_order[np.cumsum(sizes)[too_large] - 1]
    rows, sizes = rows[np.repeat(joined, sizes)], sizes[joined]
    following = np.arange(1, len(rows) + 1)
    return PairRuns(rows, following, np.repeat(np.cumsum(sizes), sizes) - following, rows), left_out


def _together(parts: list[PairRuns], repeats: bool) -> PairRuns:
    offsets = np.cumsum([0, *(len(part.right) for part in parts[:-1])])
    start = np.concatenate([part.start + offset for part, offset in zip(parts, offsets, strict=True)])
    left, length, right = (np.concatenate([vars(part)[name] for part in parts]) for name in ("left", "length", "right"))
    order = stable_order(left) if repeats else slice(None)
    return PairRuns(left[order], start[order], length[order], right, repeats)
