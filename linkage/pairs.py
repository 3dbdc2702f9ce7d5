"""Pairs of records, by position."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from linkage.columns import agree
from linkage.comparing.texts import LetterBounds, TextPairs
from linkage.records import Records, is_text


@dataclass(frozen=True)
class Pairs:
    """Row `left_rows[i]` of `left` with row `right_rows[i]` of `right`."""

    left: Records
    right: Records
    left_rows: np.ndarray
    right_rows: np.ndarray

    def __len__(self) -> int:
        return len(self.left_rows)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Pairs":
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool:
            chosen = np.flatnonzero(chosen)
        return Pairs(self.left, self.right, self.left_rows[chosen], self.right_rows[chosen])

    def numbers(self) -> np.ndarray:
        """One whole number that names each pair."""
        return self.left_rows.astype(np.int64) * len(self.right) + self.right_rows

    def both(self, of_records: Callable[[Records], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Something about each record, for the left and for the right of each pair."""
        return of_records(self.left).take(self.left_rows), of_records(self.right).take(self.right_rows)

    def known(self, name: str, right_name: str | None = None) -> np.ndarray:
        """Where the left record has this column, and the right one has the same or another."""
        if not (self.left.has(name) and self.right.has(right_name or name)):
            return np.zeros(len(self), dtype=bool)
        return self.left[name].known.take(self.left_rows) & self.right[right_name or name].known.take(self.right_rows)

    def masked(self, name: str, right_name: str | None = None) -> np.ndarray:
        """Where either of those values is a masked identifier."""
        left, right = self.left[name].mask_at, self.right[right_name or name].mask_at
        return (left.take(self.left_rows) >= 0) | (right.take(self.right_rows) >= 0)

    def agree(self, name: str, right_name: str | None = None) -> np.ndarray:
        """Where a column of the left record equals the same column of the right one, or another."""
        if not (self.left.has(name) and self.right.has(right_name or name)):
            return np.zeros(len(self), dtype=bool)
        if self.left is self.right and right_name in (None, name) and is_text(name):
            codes, its_codes = self.both(lambda records: records[name].codes)
            return (codes == its_codes) & (codes >= 0)
        return agree(self.left.key(name, rows=self.left_rows), self.right.key(right_name or name, rows=self.right_rows))

    def agree_crosswise(self, name: str, other: str) -> np.ndarray:
        """Where one column of either record equals another column of the other."""
        return self.agree(name, other) | self.agree(other, name)

    def letters(self, name: str) -> LetterBounds:
        """How alike the two values of a column can be."""
        return LetterBounds(
            self.left[name].distinct, self.right[name].distinct, *self.both(lambda side: side[name].codes)
        )

    def texts(self, name: str, right_name: str | None = None, where: np.ndarray | None = None) -> TextPairs:
        """The distinct pairs of values of a column, among the pairs that have both and that are wanted."""
        left, right = self.left[name], self.right[right_name or name]
        left_codes, right_codes = left.codes[self.left_rows], right.codes[self.right_rows]
        rows = np.flatnonzero((left_codes >= 0) & (right_codes >= 0) & (True if where is None else where))
        return TextPairs.of(left.values, right.values, left_codes[rows], right_codes[rows], rows, len(self))


def components(left: np.ndarray, right: np.ndarray, records: int) -> np.ndarray:
    """A number for each record, the same for all that any chain of these pairs joins."""
    graph = coo_array((np.ones(len(left)), (left, right)), shape=(records, records))
    return connected_components(graph, directed=False)[1]
