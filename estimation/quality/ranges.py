"""Diagnostic ranges: the plausible values that other sources give for each authority and age-sex group."""

import numpy as np
import pandas as pd

from census_core.margins import ALL

CELL = ["local_authority", "age_sex"]


def source_counts(comparators: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Each source's count for each estimated cell that it covers, and its total where it covers them all.

    A source of some ages only, such as a school roll, so has a say in those groups and none in the total.
    """
    groups = cells.loc[cells["age_sex"] != ALL, CELL]
    counts = comparators.dropna(subset="count").merge(groups).groupby(["source", *CELL], as_index=False)["count"].sum()
    totals = counts.groupby(["source", "local_authority"], as_index=False)["count"].agg(["sum", "size"])
    complete = totals[totals["size"] == totals["local_authority"].map(groups["local_authority"].value_counts())]
    whole = complete[["source", "local_authority"]].assign(age_sex=ALL, count=complete["sum"])
    return pd.concat([counts, whole.astype(counts.dtypes)], ignore_index=True)


def diagnostic_ranges(cells: pd.DataFrame, counts: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """Each estimate beside its range, which spans the sources with a margin on either side.

    The margin is `tolerance` of the count, or its square root if that is more, since small counts differ by chance.
    `outside` is how far the nearer end of the interval lies beyond the range: negative below it, zero if they meet.
    """
    spans = counts.groupby(CELL, as_index=False)["count"].agg(least="min", most="max", sources="size")
    table = cells.merge(spans, on=CELL)
    least, most = table.pop("least"), table.pop("most")
    low = (least - np.maximum(tolerance * least, np.sqrt(least))).clip(lower=0)
    high = most + np.maximum(tolerance * most, np.sqrt(most))
    return table.assign(low=low, high=high, outside=beyond(table["lower"], table["upper"], low, high))


def beyond(lower: pd.Series, upper: pd.Series, low: pd.Series, high: pd.Series) -> pd.Series:
    """How far the interval from `lower` to `upper` lies above (positive) or below the range from `low` to `high`."""
    return (lower - high).clip(lower=0) + (upper - low).clip(upper=0)
