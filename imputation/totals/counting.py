"""Counting records in the form of the controls."""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from census_core.margins import ALL, TOTAL, Margin
from census_core.not_asked import NOT_ASKED
from census_core.variables import CROSS
from imputation.totals.rows import AUTHORITY, KEY, LARGE_LEVELS, WHOLE_AUTHORITIES
from imputation.totals.variables import Definitions


def margins_to_count(controls: pd.DataFrame) -> list[Margin]:
    """The tables within an authority from which every control can be counted, and the authority's totals."""
    margins = {Margin(unit, AUTHORITY, TOTAL) for unit in ("household", "person")}
    for unit, level, variable in controls[["unit", "level", "variable"]].drop_duplicates().itertuples(index=False):
        levels = (AUTHORITY,) if level in WHOLE_AUTHORITIES else (level, AUTHORITY)
        margins |= {Margin(unit, level, name) for level in levels for name in (variable, TOTAL)}
    return sorted(margins)


def count_records(
    households: pd.DataFrame,
    persons: pd.DataFrame,
    margins: Iterable[Margin],
    definitions: Definitions,
    is_filled: Mapping[tuple[str, str], np.ndarray] | None = None,
) -> pd.DataFrame:
    """The non-empty cells of each margin. Households have `members`, `size` and their areas; persons their areas.

    `filled` is the part of each `count` that rests on a value which `is_filled`, by unit and column.
    """
    frames = {"household": households, "person": persons}
    homes = cache(lambda: positions(persons["household_id"], households["household_id"]))

    @cache
    def areas(owner: str, level: str) -> tuple[np.ndarray, pd.Index]:
        return pd.factorize(frames[owner][level])

    parts = []
    for margin in margins:
        variable = definitions.variables[margin.unit, margin.variable]
        owners = [definitions.owner(margin.unit, column) for column in variable.columns]
        finest = "person" if "person" in owners else "household"
        frame = frames[finest]
        amounts = households["members"].to_numpy() if margin.unit == "person" and frame is households else 1
        keys, filled = [areas(finest, margin.level)], np.zeros(len(frame), dtype=bool)
        for position, (column, owner) in enumerate(zip(variable.columns, owners, strict=True)):
            if column == TOTAL:
                keys.append((np.zeros(len(frame), dtype=np.int64), pd.Index([ALL])))
                continue
            is_banded_size = (owner, column) == ("household", "size") and variable.bands[position]
            rows, values = pd.factorize(frames[owner]["members" if is_banded_size else column], use_na_sentinel=False)
            of_values, labels = pd.factorize(variable.parts(position, pd.Series(values)).fillna(NOT_ASKED))
            own = homes() if owner == "household" and frame is persons else slice(None)
            keys.append((of_values[rows][own], labels))
            if is_filled and (owner, column) in is_filled:
                filled |= is_filled[owner, column][own]
        parts.append(_cells(keys, amounts, filled).assign(**vars(margin)))
    counts = pd.concat(parts, ignore_index=True)[[*KEY, "count", "filled"]].astype(dict.fromkeys(KEY, TEXT))
    return counts[counts["count"] > 0]


def _cells(keys: list[tuple[np.ndarray, pd.Index]], amounts: np.ndarray | int, filled: np.ndarray) -> pd.DataFrame:
    """Counts by area and category, from the codes and labels of the area and then of each part."""
    shape = [max(len(labels), 1) for _, labels in keys]
    cell, cells = pd.factorize(np.ravel_multi_index([codes for codes, _ in keys], shape))
    area, category, *others = (
        pd.Series(labels.take(codes), dtype=TEXT)
        for (_, labels), codes in zip(keys, np.unravel_index(cells, shape), strict=True)
    )
    for part in others:
        category = category + CROSS + part
    counts = {"count": np.bincount(cell, np.ones(len(cell)) * amounts), "filled": np.bincount(cell, filled * amounts)}
    return pd.DataFrame(counts, dtype=float).astype(np.int64).assign(area=area, category=category)


def with_larger_areas(counts: pd.DataFrame, geography: pd.DataFrame) -> pd.DataFrame:
    """Add the sums of the authorities' counts for each level above them."""
    counts = counts.astype(dict.fromkeys(KEY, TEXT))
    own = counts[counts["level"] == AUTHORITY]
    parents = geography.drop_duplicates(AUTHORITY).set_index(AUTHORITY)
    sums = [
        own.assign(level=level, area=own["area"].map(parents[level])).groupby(KEY, as_index=False).sum()
        for level in LARGE_LEVELS
        if level in parents
    ]
    return pd.concat([counts, *(table.astype(counts.dtypes) for table in sums)], ignore_index=True)


def counts_of(controls: pd.DataFrame, counts: pd.DataFrame, column: str = "count") -> np.ndarray:
    """The count that belongs to each control, or the part of it that is `filled`."""
    return controls[KEY].merge(counts, how="left", on=KEY)[column].fillna(0).to_numpy(dtype=np.int64)


def recorded_counts(controls: pd.DataFrame, counts: pd.DataFrame) -> np.ndarray:
    """The part of each control's count that the census recorded. No filling can bring the count lower."""
    return counts_of(controls, counts.assign(count=counts["count"] - counts["filled"]))
