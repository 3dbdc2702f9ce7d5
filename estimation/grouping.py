"""Cells: counting records into them, finding their labels, and collapsing the sparse ones into post-strata."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from census_core.grouping import Labels, first_rows, group_numbers, sums

COUNT = "_count"
"""The number of records in a cell. The underscore keeps it apart from users' columns."""


def distinct(frame: pd.DataFrame, columns: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """The combinations of `columns` that occur, and which of them each row has."""
    names = list(dict.fromkeys(columns))
    numbers = group_numbers(np.zeros(len(frame), dtype=int), *(frame[name] for name in names))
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


def typed_table(parts: Sequence[pd.DataFrame], kinds: Mapping[str, object]) -> pd.DataFrame:
    """Any parts end to end, with just these columns, each of its kind."""
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=list(kinds))
    return table[list(kinds)].astype(kinds)


def labels_of(values: Iterable[object]) -> pd.Index:
    """Labels in the form that `located` searches."""
    return pd.Index(list(values), dtype=object)


def located(values: pd.Series, labels: pd.Index) -> np.ndarray:
    """Where each value stands among the labels, or -1."""
    categories = values.array if isinstance(values.dtype, pd.CategoricalDtype) else pd.Categorical(values)
    known = categories.categories.astype(object, copy=False)
    return np.append(labels.get_indexer(known), -1).take(categories.codes)


def pooled(within: np.ndarray, splits: Sequence[Labels], sizes: np.ndarray, minimum: float) -> np.ndarray:
    """Split each group of `within` by each column in turn, as far as every part keeps a size of `minimum`.

    Parts that are too small are put together. If that is still too small, the smallest adequate part joins them.
    With several columns of `sizes`, each must reach the minimum.
    """
    group, sizes = group_numbers(within), sizes[:, None] if sizes.ndim == 1 else sizes
    for labels in splits:
        part = group_numbers(group, labels)
        parent, size = group[first_rows(part)], sums(part, sizes)
        small = size.min(axis=1) < minimum
        short = (sums(parent, small * 1.0) > 0) & (sums(parent, size * small[:, None]).min(axis=1) < minimum)
        order = np.lexsort((size.sum(axis=1), small))
        small[order[first_rows(parent[order])][short]] = True
        group = group_numbers(group, np.where(small[part], -1, part))
    return group
