"""Counting records in the form of the controls."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.margins import ALL, TOTAL, Margin
from imputation.totals.rows import AUTHORITY, KEY, LARGE_LEVELS, SMALL_LEVELS
from imputation.totals.variables import source_of


def margins_to_count(controls: pd.DataFrame) -> list[Margin]:
    """The tables within an authority from which every control can be counted, and the authority's totals."""
    margins = {Margin(unit, AUTHORITY, TOTAL) for unit in ("household", "person")}
    for unit, level, variable in controls[["unit", "level", "variable"]].drop_duplicates().itertuples(index=False):
        levels = (level, AUTHORITY) if level in SMALL_LEVELS else (AUTHORITY,)
        margins |= {Margin(unit, level, name) for level in levels for name in (variable, TOTAL)}
    return sorted(margins)


def count_records(households: pd.DataFrame, persons: pd.DataFrame, margins: Iterable[Margin]) -> pd.DataFrame:
    """The non-empty cells of each margin. Households have `members`, `size` and their areas; persons their areas."""
    parts = []
    for margin in margins:
        by_person = source_of(margin.unit, margin.variable, persons.columns) == "person"
        frame = persons if by_person else households
        amounts = frame["members"] if margin.unit == "person" and not by_person else np.ones(len(frame), dtype=np.int64)
        area, areas = pd.factorize(frame[margin.level])
        category, categories = (
            (0, pd.Index([ALL])) if margin.variable == TOTAL else pd.factorize(frame[margin.variable])
        )
        cell, cells = pd.factorize(area * len(categories) + category)
        part = {
            "unit": margin.unit,
            "level": margin.level,
            "area": areas.take(cells // max(len(categories), 1)),
            "variable": margin.variable,
            "category": categories.take(cells % max(len(categories), 1)),
            "count": np.bincount(cell, amounts).astype(np.int64),
        }
        parts.append(pd.DataFrame(part).astype(dict.fromkeys(KEY, TEXT)))
    counts = pd.concat(parts, ignore_index=True)
    return counts[counts["count"] > 0]


def with_larger_areas(counts: pd.DataFrame, geography: pd.DataFrame) -> pd.DataFrame:
    """Add the sums of the authorities' counts for each level above them."""
    counts = counts.astype(dict.fromkeys(KEY, TEXT))
    own = counts[counts["level"] == AUTHORITY]
    parents = geography.drop_duplicates(AUTHORITY).set_index(AUTHORITY)
    sums = [
        own.assign(level=level, area=own["area"].map(parents[level])).groupby(KEY, as_index=False)["count"].sum()
        for level in LARGE_LEVELS
        if level in parents
    ]
    return pd.concat([counts, *(table.astype(counts.dtypes) for table in sums)], ignore_index=True)


def counts_of(controls: pd.DataFrame, counts: pd.DataFrame) -> np.ndarray:
    """The count that belongs to each control."""
    return controls[KEY].merge(counts, how="left", on=KEY)["count"].fillna(0).to_numpy(dtype=np.int64)
