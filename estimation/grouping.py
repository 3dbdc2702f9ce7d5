"""Rows in groups, as arrays of group numbers: crossing, summing and pooling the sparse ones."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias, cast

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals
from scipy import sparse

Column: TypeAlias = np.ndarray | pd.Series
COUNT = "_count"
"""The number of records in a cell. The underscore keeps it apart from users' columns."""

_FEW = 16
"""Up to this many possible combinations for each row, it is quicker to tick them off than to hash them."""


def group_numbers(columns: Iterable[Column], rows: int) -> np.ndarray:
    """Number the combinations that occur from 0, in sorted order. Missing is a value like any other."""
    number, span = np.zeros(rows, dtype=np.int64), 1
    for column in columns:
        codes = _codes(column)
        width = int(codes.max(initial=0)) + 1
        if span * width >= 2**62:
            number, span = pd.factorize(number, sort=True)[0], rows
        number, span = number * width + codes, span * width
    if span > _FEW * rows:
        return pd.factorize(number, sort=True)[0]
    return (np.cumsum(np.bincount(number) > 0) - 1)[number]


def crossed(first: Column, *others: Column) -> np.ndarray:
    """`group_numbers` of at least one column."""
    return group_numbers((first, *others), len(first))


def _codes(column: Column) -> np.ndarray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return cast(pd.Series, column).array.codes.astype(np.int64) + 1
    if isinstance(column, np.ndarray) and column.dtype.kind == "i":
        return column - column.min(initial=0)
    return pd.factorize(column, sort=True)[0] + 1


def group_count(numbers: np.ndarray) -> int:
    """How many groups the numbers run over."""
    return int(numbers.max(initial=-1)) + 1


def first_rows(numbers: np.ndarray) -> np.ndarray:
    """The first row of each group."""
    first = np.zeros(group_count(numbers), dtype=np.int64)
    first[numbers[::-1]] = np.arange(len(numbers))[::-1]
    return first


def distinct(frame: pd.DataFrame, columns: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """The combinations of `columns` that occur, and which of them each row has."""
    names = list(dict.fromkeys(columns))
    numbers = group_numbers((frame[name] for name in names), len(frame))
    first = first_rows(numbers)
    return pd.DataFrame(
        {name: frame[name].array.take(first) for name in names}, index=range(len(first)), copy=False
    ), numbers


def collapse(frame: pd.DataFrame, columns: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """Records, or cells with a `COUNT`, counted into the cells of `columns`; and each row's cell."""
    cells, numbers = distinct(frame, columns)
    cells[COUNT] = sums(numbers, frame[COUNT].to_numpy() if COUNT in frame else np.ones(len(frame)), len(cells))
    return cells, numbers


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Frames end to end, with categories united and sorted."""
    columns = {}
    for name in frames[0]:
        parts = [frame[name] for frame in frames if len(frame)] or [frames[0][name]]
        if isinstance(parts[0].dtype, pd.CategoricalDtype):
            columns[name] = union_categoricals(parts, sort_categories=True)
        else:
            columns[name] = pd.concat(parts, ignore_index=True)
    return pd.DataFrame(columns, index=range(sum(map(len, frames))))


def labels_of(values: Iterable[object]) -> pd.Index:
    """Labels in the form that `located` searches."""
    return pd.Index(list(values), dtype=object)


def located(values: pd.Series, labels: pd.Index) -> np.ndarray:
    """Where each value stands among the labels, or -1."""
    categories = values.array if isinstance(values.dtype, pd.CategoricalDtype) else pd.Categorical(values)
    known = categories.categories.astype(object, copy=False)
    return np.append(labels.get_indexer(known), -1)[categories.codes]


def indicator(numbers: np.ndarray, size: int, values: np.ndarray | None = None) -> sparse.csc_array:
    """The matrix, groups by rows, that sums `values` times a column into groups. Rows numbered -1 are left out."""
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


def pooled(within: np.ndarray, splits: Sequence[Column], sizes: np.ndarray, minimum: float) -> np.ndarray:
    """Split each group of `within` by each column in turn, as far as every part keeps a size of `minimum`.

    Parts that are too small are put together. If that is still too small, the smallest adequate part joins them.
    With several columns of `sizes`, each must reach the minimum.
    """
    group, sizes = crossed(within), sizes[:, None] if sizes.ndim == 1 else sizes
    for labels in splits:
        part = crossed(group, labels)
        parent, size = group[first_rows(part)], sums(part, sizes)
        small = size.min(axis=1) < minimum
        short = (sums(parent, small * 1.0) > 0) & (sums(parent, size * small[:, None]).min(axis=1) < minimum)
        order = np.lexsort((size.sum(axis=1), small))
        small[order[first_rows(parent[order])][short]] = True
        group = crossed(group, np.where(small[part], -1, part))
    return group
