"""A study's geography from whatever columns of areas the user's DataFrames have."""

from collections.abc import Collection
from itertools import pairwise

import pandas as pd

from census_core.errors import InputError, examples, suggestion
from census_core.frames import TEXT
from census_core.margins import ALL, NATION
from imputation.totals.rows import AUTHORITY, LARGE_LEVELS, LEVELS

_RUNGS = [level for level in LEVELS if level != NATION]


def levels_of(places: pd.DataFrame, named: Collection[str]) -> dict[str, str]:
    """The user's column for each of our levels that is given. Others that the controls name take the free rungs.

    They are placed by their number of areas, from the output area up, so that `zone` and `county` need no renaming.
    The levels above the authority are ours only if it is given too.
    """
    unplaced = () if AUTHORITY in places else set(named) & set(LARGE_LEVELS)
    ours = {level: level for level in _RUNGS if level in places and level not in unplaced}
    own = sorted(
        set(named) - {*ours, NATION}, key=lambda name: (-places[name].nunique() if name in places else 0, name)
    )
    for name in own:
        if name not in places:
            raise InputError(
                f"controls: {name} is not a column of areas\n  {suggestion(name, [NATION, *map(str, places)])}"
            )
        count = places[name].nunique()
        below = [_RUNGS.index(level) for level, column in ours.items() if places[column].nunique() >= count]
        above = [_RUNGS.index(level) for level, column in ours.items() if places[column].nunique() < count]
        free = _RUNGS[max(below, default=-1) + 1 : min(above, default=len(_RUNGS))]
        if not free:
            raise InputError(
                f"controls: the level {name} does not fit between the others\n"
                f"  Name the columns of areas, from the smallest, among {', '.join(_RUNGS)}."
            )
        ours[free[1] if free[0] == "postcode" and len(free) > 1 else free[0]] = name
    return {level: ours[level] for level in _RUNGS if level in ours}


def geography_of(places: pd.DataFrame, levels: dict[str, str], source: str) -> tuple[pd.DataFrame, pd.Series]:
    """A row for each smallest place, and the postcode of each row of `places`. With no postcodes, areas serve."""
    columns = {**levels, **({"htc": "htc"} if "htc" in places else {})}
    table = pd.DataFrame({level: places[name] for level, name in columns.items()}, index=places.index, dtype=TEXT)
    for level in table.columns[table.isna().any()]:
        raise InputError(
            f"{source}: {table[level].isna().sum():,} rows have no {columns[level]}\n  Give every row its area."
        )
    if "postcode" not in table:
        smallest = table[next(iter(levels))] if levels else pd.Series(ALL, index=table.index, dtype=TEXT)
        is_split = "htc" in table and table["htc"].groupby(smallest).nunique().max() > 1
        table["postcode"] = smallest + " " + table["htc"] if is_split else smallest
    geography = table.drop_duplicates(ignore_index=True)
    for smaller, larger in [*pairwise(level for level in _RUNGS if level in geography), ("postcode", "htc")]:
        pairs = geography.reindex(columns=[smaller, larger]).drop_duplicates()
        if len(split := pairs[smaller][pairs[smaller].duplicated()].unique()):
            raise InputError(
                f"{source}: {columns[smaller]} {examples(split)} lies in more than one {columns[larger]}\n"
                "  Areas must nest: give the parts codes of their own."
            )
    return geography, table["postcode"]
