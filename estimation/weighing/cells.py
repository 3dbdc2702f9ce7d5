"""An authority's census cells, and their weights summed into domains."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.frames import TEXT
from census_core.grouping import group_count, indicator, quotient, sums
from estimation.grouping import COUNT, distinct
from estimation.sources.census import FIXED
from estimation.sources.returns import REGISTER_KINDS, is_kind, is_ordinary
from estimation.weighing.plans import Domain, DomainTotals
from estimation.weighing.sizes import SIZE_LABELS, size_class


@dataclass(frozen=True)
class CensusCells:
    """One unit's cells: as `scanned`, and as `weighed`, which is coarser and leaves out those that stand as counted.

    `cell` is the weighed cell of each scanned one that is `free`.
    """

    scanned: pd.DataFrame
    weighed: pd.DataFrame
    cell: np.ndarray

    @cached_property
    def free(self) -> np.ndarray:
        """Which scanned cells get a weight."""
        return ~self.scanned[FIXED].to_numpy()

    @cached_property
    def count(self) -> np.ndarray:
        """The records in each weighed cell."""
        return self.weighed[COUNT].to_numpy()

    @cached_property
    def ordinary(self) -> np.ndarray:
        """The ordinary returns in each weighed cell."""
        return self.count * is_ordinary(self.weighed)

    @cached_property
    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """For households: the numbers of members that occur, and which of them each weighed cell has."""
        return np.unique(self.weighed["members"].to_numpy(dtype=int), return_inverse=True)

    def adder(self, row: np.ndarray, rows: int) -> sparse.csr_array:
        """The matrix that sums weights into rows, given the row of each free scanned cell."""
        counts = self.scanned[COUNT].to_numpy()[self.free]
        return sparse.csr_array((counts, (row, self.cell)), shape=(rows, len(self.weighed)))

    def of_records(self, scanned: np.ndarray) -> np.ndarray:
        """The weighed cell of records in these scanned cells, or -1 for those that stand as counted."""
        cell = np.full(len(self.scanned), -1)
        cell[self.free] = self.cell
        return cell[scanned]


@dataclass(frozen=True)
class CellWeights:
    """For each weighed cell: its `count` of records, and the `weight` of each and its chance of being `correct`.

    `block` numbers the cells whose sum is estimated apart.
    """

    count: np.ndarray
    weight: np.ndarray
    correct: np.ndarray
    block: np.ndarray

    @property
    def missed(self) -> np.ndarray:
        """The number missed for each record."""
        return (self.weight - self.correct).clip(0)

    def predicted(self, adder: sparse.csr_array) -> np.ndarray:
        """For each row that `adder` sums the cells into, the columns of `DomainTotals.predicted`.

        With V a block's variance and v the part of it in one row, the row's variance given the block's total is
        v (1 - v / V).
        """
        variance = self.weight * self.missed + (self.correct * (1 - self.correct)).clip(0)
        parts = (adder @ indicator(self.block, group_count(self.block), variance).T).tocoo()
        whole = sums(self.block, variance * self.count)[parts.col]
        chance = sums(parts.row, parts.data * (1 - quotient(parts.data, whole)), parts.shape[0])
        return np.column_stack([adder.sum(axis=1), adder @ self.missed, adder @ variance, chance.clip(0)])


class DomainAccumulator:
    """Sums weights into one domain. Households by `size` are summed by recorded members, and then moved."""

    def __init__(self, domain: Domain, cells: CensusCells) -> None:
        self._domain, self._cells = domain, cells
        self._by_size = domain.unit == "household" and "size" in domain.columns
        self._keys, key = distinct(cells.scanned, [n for n in domain.columns if n != "size" or not self._by_size])
        row, rows, self._key_count = key[cells.free], len(self._keys), len(self._keys)
        if self._by_size:
            members, which = cells.members
            row, rows = row * len(members) + which[cells.cell], rows * len(members)
            key = key * len(SIZE_LABELS) + size_class(cells.scanned["members"].to_numpy(dtype=int))
            sizes = pd.Categorical.from_codes(np.tile(np.arange(len(SIZE_LABELS)), len(self._keys)), _SIZE_INDEX)
            self._keys = self._keys.iloc[np.repeat(np.arange(len(self._keys)), len(SIZE_LABELS))].assign(size=sizes)
        counts = cells.scanned[COUNT].to_numpy()
        self._count, self._fixed, self._added = (
            sums(key, counts * among, len(self._keys))
            for among in (1, ~cells.free, is_kind(cells.scanned, *REGISTER_KINDS))
        )
        self._adder = cells.adder(row, rows)
        self._totals: list[np.ndarray] = []

    def add(self, weights: np.ndarray, moves: np.ndarray) -> None:
        """Take the weights of the next few draws."""
        self._totals.append(self._moved(self._adder @ weights, moves) + self._fixed[:, None])

    def _moved(self, totals: np.ndarray, moves: np.ndarray) -> np.ndarray:
        if not self._by_size:
            return totals
        by_members = totals.reshape(self._key_count, len(moves), totals.shape[1])
        return np.einsum("kmd,msd->ksd", by_members, moves).reshape(len(self._keys), totals.shape[1])

    def finish(self, weights: CellWeights, moves: np.ndarray) -> DomainTotals:
        """The domain's totals. Households by size have the binomial variance of their `moves` too."""
        moves, totals = moves[:, :, :1], np.hstack(self._totals)
        predicted = self._moved(weights.predicted(self._adder), moves)
        moved = self._adder.sum(axis=1)[:, None]
        doubt = self._moved(moved, moves * (1 - moves))[:, 0] if self._by_size else np.zeros(len(totals))
        is_local = self._domain.is_local
        totals = _condensed(totals) if is_local else totals
        return DomainTotals(self._keys, self._count, totals, predicted, totals[:, 0], doubt, is_local, self._added)


_SIZE_INDEX = pd.Index(SIZE_LABELS, dtype=TEXT)


def _condensed(totals: np.ndarray) -> np.ndarray:
    """One replicate that has the variance of them all."""
    return np.column_stack([totals[:, 0], totals[:, 0] + np.linalg.norm(totals[:, 1:] - totals[:, :1], axis=1)])
