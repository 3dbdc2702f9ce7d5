"""Whether hard controls agree with each other, and what they imply.

The work is on shortfalls (a control less its census count), from the smallest areas up. Each cell gets the `least`
shortfall that the controls force on it, which is `exact` if they leave no choice. Filled values can be changed, so a
cell may fall by as many as it has.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.margins import ALL, TOTAL, small_levels
from census_core.variables import CROSS
from imputation.totals.bands import given_name, split
from imputation.totals.counting import counts_of, recorded_counts
from imputation.totals.rows import KEY, WHOLE_AUTHORITIES, describe
from imputation.totals.variables import Definitions

_VARIABLE = ["unit", "variable"]
_TABLE = ["unit", "level", "area", "variable"]
_AREA = ["unit", "level", "area"]


@dataclass(frozen=True)
class Implications:
    """The cells with `least`, `exact` and `count` (the census's), and the contradictions found on the way."""

    bounds: pd.DataFrame
    contradictions: list[str]


def with_omitted_zeros(controls: pd.DataFrame, counts: pd.DataFrame, definitions: Definitions) -> pd.DataFrame:
    """Add a zero for each category left out of a table that lists all those that its area has in the census.

    Small areas have few categories by chance, so there the file must also name every category somewhere at that level.
    A size class can empty, which a table shows by adding up to its area's total without it.
    """
    resized, sizes = definitions.having("size"), _by_every_size(counts, definitions)
    counted = counts[sizes.columns].drop_duplicates()
    categories = pd.concat([counted, sizes]).drop_duplicates()
    wanted = controls.groupby(_TABLE, as_index=False)["soft"].any().merge(categories, on=_VARIABLE)
    omitted = wanted[~_found_in(wanted, controls, KEY)]
    is_unnamed = ~omitted["level"].isin(WHOLE_AUTHORITIES)
    is_unnamed &= ~_found_in(omitted, controls, [*_VARIABLE, "level", "category"])
    is_unnamed &= _found_in(omitted, counted, [*_VARIABLE, "category"])
    partial = omitted[(recorded_counts(omitted, counts) > 0) | is_unnamed]
    sums = controls[~controls["soft"]].groupby(_TABLE, as_index=False)["total"].sum()
    full = sums[sums["variable"].isin(resized)].merge(sums[sums["variable"] == TOTAL][[*_AREA, "total"]])
    partial = partial[~_found_in(partial, full, _TABLE)]
    zeros = omitted[~_found_in(omitted, partial, _TABLE)].assign(total=0)
    return pd.concat([controls, *(rows for rows in (zeros, _residents_left(controls)) if len(rows))], ignore_index=True)


def _by_every_size(counts: pd.DataFrame, definitions: Definitions) -> pd.DataFrame:
    """The categories that a household can grow into, though the census may have none in them."""
    rows = []
    for (unit, name), counted in counts.groupby(_VARIABLE)["category"]:
        if sizes := definitions.size_parts(unit, name):
            for category in counted.unique():
                parts = split(category, definitions.variables[unit, name].columns)
                grown = product(*(sizes.get(position, [part]) for position, part in enumerate(parts)))
                rows += [(unit, name, CROSS.join(parts)) for parts in grown]
    return pd.DataFrame(rows, columns=[*_VARIABLE, "category"], dtype=TEXT).drop_duplicates()


def _residents_left(controls: pd.DataFrame) -> pd.DataFrame:
    """Where a total and its private part are given, the rest is a control on communal establishments."""
    hard = controls[~controls["soft"]]
    private = hard[(hard["variable"] == "communal") & (hard["category"] == "False")]
    both = private.merge(hard.loc[hard["variable"] == TOTAL, [*_AREA, "total"]], on=_AREA, suffixes=("", "_in_all"))
    rest = both.assign(category="True", total=both["total_in_all"] - both["total"])[controls.columns].astype(
        controls.dtypes
    )
    return rest[~_found_in(rest, controls, KEY) & (rest["total"] > 0)]


def _found_in(rows: pd.DataFrame, others: pd.DataFrame, columns: list[str]) -> np.ndarray:
    found = rows[columns].merge(others[columns].drop_duplicates(), how="left", indicator=True)
    return (found["_merge"] == "both").to_numpy()


def implications(
    controls: pd.DataFrame, counts: pd.DataFrame, geography: pd.DataFrame, resized: Collection[str]
) -> Implications:
    """Work through the hard controls, level by level. Counts by the `resized` variables may fall."""
    hard = controls.loc[~controls["soft"], [*KEY, "total"]]
    given = hard[KEY].assign(least=hard["total"] - counts_of(hard, counts), exact=True)
    movable = counts[KEY].assign(least=-counts["filled"], exact=False)[counts["filled"] > 0]
    categories = pd.concat([hard, counts]).groupby(_VARIABLE)["category"].nunique().rename("categories").reset_index()
    levels = [*small_levels(geography, set(hard["level"])), *(it for it in WHOLE_AUTHORITIES if it in geography)]
    found: list[pd.DataFrame] = []
    problems: list[str] = []
    for at, level in enumerate(levels):
        bounds = given[given["level"] == level]
        if at:
            below = _summed(found[-1], geography, levels[at - 1], level, resized)
            problems += _against_parts(bounds, below, counts)
            bounds = pd.concat([bounds, below])
        bounds = pd.concat([bounds, movable[movable["level"] == level]], ignore_index=True).drop_duplicates(KEY)
        sums = _table_sums(bounds, categories, resized)
        problems += _against_each_other(sums, counts)
        totals = sums.sort_values(["exact", "least"], ascending=False, kind="stable").drop_duplicates(_AREA)
        totals = totals.assign(variable=TOTAL, category=ALL).astype(dict.fromkeys(KEY, TEXT))[bounds.columns]
        found.append(pd.concat([bounds[bounds["variable"] != TOTAL], totals], ignore_index=True))
        if problems:
            break
    bounds = pd.concat(found, ignore_index=True)
    return Implications(bounds.assign(count=counts_of(bounds, counts)), problems)


def _summed(
    bounds: pd.DataFrame, geography: pd.DataFrame, lower: str, level: str, resized: Collection[str]
) -> pd.DataFrame:
    """What the areas of one level force on those of the next. A size class can shrink, so it gives no lower bound."""
    parents = geography.drop_duplicates(lower).set_index(lower)[level]
    raised = bounds.assign(level=level, area=bounds["area"].map(parents)).astype(dict.fromkeys(KEY, TEXT))
    sums = raised.groupby(KEY, as_index=False)[["least", "exact"]].sum()
    sums["exact"] = sums["exact"] == sums["area"].map(parents.value_counts())
    return sums[sums["exact"] | ~sums["variable"].isin(resized)]


def _table_sums(bounds: pd.DataFrame, categories: pd.DataFrame, resized: Collection[str]) -> pd.DataFrame:
    """What each variable forces on its area's total."""
    sums = bounds.groupby(_TABLE, as_index=False)[["least", "exact"]].sum().merge(categories, on=_VARIABLE)
    sums["exact"] = sums["exact"] == sums["categories"]
    return sums[sums["exact"] | ~sums["variable"].isin(resized)]


def _against_parts(bounds: pd.DataFrame, below: pd.DataFrame, counts: pd.DataFrame) -> list[str]:
    both = bounds.merge(below, on=KEY, suffixes=("", "_below"))
    wrong = both[(both["least_below"] > both["least"]) | (both["exact_below"] & (both["least_below"] != both["least"]))]
    return [
        f"{describe(row)}: the control is {row.count + row.least:,}, but the controls of its smaller areas make "
        f"{_amount(row.count + row.least_below, row.exact_below)} (gap {abs(row.least_below - row.least):,})"
        for row in wrong.assign(count=counts_of(wrong, counts)).itertuples()
    ]


def _against_each_other(sums: pd.DataFrame, counts: pd.DataFrame) -> list[str]:
    exact = sums[sums["exact"]]
    reference = exact.iloc[np.argsort((exact["variable"] != TOTAL).to_numpy(), kind="stable")].drop_duplicates(_AREA)
    both = sums.merge(reference, on=_AREA, suffixes=("", "_wanted"))
    wrong = both[(both["least"] > both["least_wanted"]) | (both["exact"] & (both["least"] != both["least_wanted"]))]
    totals = wrong.assign(table=wrong["variable"], variable=TOTAL, category=ALL).astype(dict.fromkeys(KEY, TEXT))
    return [
        f"{describe(row)}: the controls on {given_name(row.table)} make "
        f"{_amount(row.count + row.least, row.exact)}, but "
        f"{'the total is' if row.variable_wanted == TOTAL else f'those on {given_name(row.variable_wanted)} make'} "
        f"{row.count + row.least_wanted:,} (gap {abs(row.least - row.least_wanted):,})"
        for row in totals.assign(count=counts_of(totals, counts)).itertuples()
    ]


def _amount(number: int, is_exact: bool) -> str:
    return f"{number:,}" if is_exact else f"at least {number:,}"
