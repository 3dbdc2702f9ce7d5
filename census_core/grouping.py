"""Rows in groups. A grouping is an array with the number of each row's group, from 0, and -1 for a row in none."""

import math
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
import pandas as pd
import pyarrow as pa

if TYPE_CHECKING:
    from scipy import sparse

Labels: TypeAlias = np.ndarray | pd.Series | pa.ChunkedArray

_FEW = 16
"""Up to this many possible combinations for each row, it is quicker to tick them off than to hash them."""


def group_numbers(first: Labels, *others: Labels) -> np.ndarray:
    """Number the combinations of the columns that occur, from 0. A missing value is a value like any other.

    The numbers follow the sorted order of the values, with missing first. An Arrow column is not sorted, since it may
    hold millions of ids: its values are taken in the order in which they first appear.
    """
    rows = len(first)
    number, span = np.zeros(rows, dtype=np.int64), 1
    for column in (first, *others):
        codes = _codes(column)
        width = int(codes.max(initial=0)) + 1
        if span * width >= 2**62:
            number, span = pd.factorize(number, sort=True)[0], rows
        number, span = number * width + codes, span * width
    if span > _FEW * rows:
        return pd.factorize(number, sort=True)[0]
    return (np.cumsum(np.bincount(number) > 0) - 1)[number]


def _codes(column: Labels) -> np.ndarray:
    if isinstance(column, pa.ChunkedArray):
        return column.combine_chunks().dictionary_encode(null_encoding="encode").indices.to_numpy()
    if isinstance(column.dtype, pd.CategoricalDtype):
        return cast(pd.Series, column).array.codes.astype(np.int64) + 1
    if isinstance(column, np.ndarray) and column.dtype.kind == "i":
        return column.astype(np.int64, copy=False) - column.min(initial=0)
    return pd.factorize(column, sort=True)[0] + 1


def group_count(numbers: np.ndarray) -> int:
    """How many groups the numbers run over."""
    return int(numbers.max(initial=-1)) + 1


def first_rows(numbers: np.ndarray) -> np.ndarray:
    """The first row of each group."""
    first = np.zeros(group_count(numbers), dtype=np.int64)
    first[numbers[::-1]] = np.arange(len(numbers))[::-1]
    return first


def indicator(numbers: np.ndarray, size: int, values: np.ndarray | None = None) -> "sparse.csc_array":
    """The matrix, groups by rows, that sums `values` times a column into groups. Rows numbered -1 are left out."""
    from scipy import sparse  # Slow to import, and reading the inputs does not need it.

    kept = numbers >= 0
    entries = np.ones(kept.sum()) if values is None else np.asarray(values, dtype=float)[kept]
    return sparse.csc_array((entries, numbers[kept], np.append(0, np.cumsum(kept))), shape=(size, len(numbers)))


def sums(
    numbers: np.ndarray, values: np.ndarray, size: int | None = None, counts: np.ndarray | None = None
) -> np.ndarray:
    """The sum of the rows of `values` in each group, each taken `counts` times. Rows numbered -1 are left out."""
    size = group_count(numbers) if size is None else size
    if values.ndim == 1:
        return np.bincount(numbers + 1, values if counts is None else values * counts, size + 1)[1:].astype(float)
    width = math.prod(values.shape[1:])
    if width == 1:
        return sums(numbers, values.ravel(), size, counts).reshape(size, *values.shape[1:])
    return (indicator(numbers, size, counts) @ values.reshape(len(values), width)).reshape(size, *values.shape[1:])


def quotient(top: np.ndarray | float, bottom: np.ndarray | float, otherwise: np.ndarray | float = 1.0) -> np.ndarray:
    """`top / bottom`, and `otherwise` where there is nothing to divide by."""
    usable = np.asarray(bottom) > 1e-12
    return np.where(usable, top / np.where(usable, bottom, 1), otherwise)


def stable_order(keys: np.ndarray) -> np.ndarray:
    """The order that sorts the keys, with equal ones as they stand.

    NumPy sorts values several times faster than it makes a stable order, so whole numbers carry their row with them.
    Keys that leave no room for it lose their lowest bits, and the few that are then out of order are put right.
    """
    if keys.dtype.kind not in "iu" or not len(keys):
        return np.argsort(keys, kind="stable")
    least, bits = int(keys.min()), len(keys).bit_length()
    lost = max((int(keys.max()) - least).bit_length() + bits - 64, 0)
    packed = keys.astype(np.uint64)
    packed -= np.uint64(least % 2**64)
    packed >>= lost
    packed <<= bits
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    packed &= (1 << bits) - 1
    order = packed.view(np.int64)
    if lost and ((nearly := keys.take(order))[1:] < nearly[:-1]).any():
        return order.take(np.argsort(nearly, kind="stable"))
    return order


def run_lengths(keys: np.ndarray) -> np.ndarray:
    """The length of each run of equal keys."""
    return np.diff(np.flatnonzero(np.append(len(keys) > 0, keys[1:] != keys[:-1])), append=len(keys))


def ranks(keys: np.ndarray) -> np.ndarray:
    """How many earlier entries have the same key."""
    order = stable_order(keys)
    in_order = keys[order]
    result = np.empty(len(keys), dtype=np.int64)
    result[order] = np.arange(len(keys)) - np.searchsorted(in_order, in_order)
    return result


def scaled_to(values: np.ndarray, groups: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Values scaled so that each group adds up to its total. A group of zeros stays so."""
    present = sums(groups, values, len(totals))
    return values * np.divide(totals, present, out=np.zeros(len(totals)), where=present != 0)[groups]


def group_totals(numbers: np.ndarray, values: np.ndarray | None = None, of: np.ndarray | None = None) -> np.ndarray:
    """For each row, the sum of `values` over its group, or with no values the size of its group. Group -1 has 0.

    With `of`, the totals are those of the groups that it names, in place of each row's own.
    """
    totals = np.bincount(numbers + 1, values, 1 + (0 if of is None else group_count(of)))
    totals[0] = 0
    return totals[(numbers if of is None else of) + 1]
