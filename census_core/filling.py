"""Hot-deck filling of missing values in the variables that are counted.

Estimation and imputation both count the census through `read_filled`. A variable's draws depend only on the seed, the
authority and the recorded values, not on which other variables are filled, so the two always agree.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cache

import numpy as np
import pandas as pd

from census_core.ages import OLDEST_AGE, age_sex_groups
from census_core.errors import InputError
from census_core.seeds import generator
from census_core.settings import Settings
from census_core.tables import StudyTables

# A donor shares all of these with the recipient; failing that all but the last, and so on.
_CLASSES = {
    "age": ("communal", "relationship", "activity", "marital_status", "sex"),
    "sex": ("communal", "relationship", "age_band"),
    "person": ("age_band", "communal", "sex", "htc", "output_area"),
    "household": ("communal", "accommodation_type", "size", "htc", "output_area"),
}
_BROAD_AGES = (5, 16, 20, 25, 35, 50, 65, 80)
_NEVER_MISSING = ("total", "size", "htc", "communal")


def hot_deck(values: pd.Series, classes: pd.DataFrame, random: np.random.Generator) -> pd.Series:
    """Fill each missing value from a random record of its class, dropping the last class column until there is one."""
    return _hot_deck(values, [_numbered(classes[name]) for name in classes], random)


def _numbered(categories: pd.Series) -> np.ndarray:
    return pd.factorize(categories)[0] + 1


def _hot_deck(values: pd.Series, classes: Sequence[np.ndarray], random: np.random.Generator) -> pd.Series:
    known = values.notna().to_numpy()
    donor = np.where(known, np.arange(len(values)), -1)
    for width in range(len(classes), -1, -1):
        waiting = np.flatnonzero(donor < 0)
        if not len(waiting):
            break
        group = np.zeros(len(values), dtype=np.int64)
        for codes in classes[:width]:
            group = group * (codes.max() + 1) + codes
        donors = np.flatnonzero(known & pd.Index(group).isin(group[waiting]))
        donors = donors[np.argsort(group[donors], kind="stable")]
        first, end = (np.searchsorted(group[donors], group[waiting], side) for side in ("left", "right"))
        served = end > first
        donor[waiting[served]] = donors[random.integers(first[served], end[served])]
    return pd.Series(pd.api.extensions.take(values.values, donor, allow_fill=True), index=values.index)


def read_filled(
    tables: StudyTables,
    authority: str,
    variables: Collection[str],
    settings: Settings,
    columns: Collection[str] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An authority's census households and persons, with `variables` filled and flagged in `<variable>_filled`.

    `age_sex` is filled by filling `age` and `sex`. If `columns` is given, only those and what filling needs are read.
    """
    wanted = [name for name in variables if name not in _NEVER_MISSING and name != "age_sex"]
    if "age_sex" in variables:
        wanted += ["age", "sex"]
    frames = []
    for unit in ("household", "person"):
        name = f"census_{unit}s"
        frame = tables.read(name, authority, _columns_to_read(tables.columns(name), columns, variables))
        filled, classes = {}, _class_finder(frame, unit)
        for variable in sorted(set(wanted) & set(frame.columns)):
            recorded = _usable(frame[variable])
            random = generator(settings.seed, "fill", unit, variable, authority)
            if not recorded.hasnans:
                filled[variable] = recorded
            elif recorded.notna().any():
                filled[variable] = _hot_deck(recorded, classes(variable), random)
            else:
                donors = _values_elsewhere(tables, unit, variable)
                filled[variable] = donors.take(random.integers(len(donors), size=len(frame))).set_axis(frame.index)
            filled[f"{variable}_filled"] = recorded.isna()
        for column, values in filled.items():
            frame[column] = values
        frames.append(frame)
    households, persons = frames
    if "age_sex" in variables:
        persons["age_sex"] = age_sex_groups(persons["age"], persons["sex"], settings.age_bands)
    return households, persons


def _columns_to_read(stored: Sequence[str], columns: Collection[str] | None, variables: Collection[str]) -> list[str]:
    classes = {name for names in _CLASSES.values() for name in names}
    needed = {"household_id", "person_id", "age", *classes, *variables, *(stored if columns is None else columns)}
    return [name for name in stored if name in needed]


def _usable(values: pd.Series) -> pd.Series:
    return values.where(values.between(0, OLDEST_AGE)) if values.name == "age" else values


def _class_finder(frame: pd.DataFrame, unit: str) -> Callable[[str], list[np.ndarray]]:
    """Gives the classes within which a variable is filled, numbering each column once."""

    @cache
    def codes(name: str) -> np.ndarray:
        if name == "age_band":
            # An unknown age is taken as a working age.
            return np.digitize(_usable(frame["age"]).to_numpy(dtype=float, na_value=40), _BROAD_AGES)
        return _numbered(frame[name])

    def classes(variable: str) -> list[np.ndarray]:
        names = _CLASSES.get(variable, _CLASSES[unit])
        return [codes(name) for name in names if name != variable and (name in frame or name == "age_band")]

    return classes


def _values_elsewhere(tables: StudyTables, unit: str, variable: str) -> pd.Series:
    """For an authority that recorded no value at all: the values of the first authority that did."""
    for authority in tables.authorities:
        values = _usable(tables.read(f"census_{unit}s", authority, [variable])[variable]).dropna()
        if len(values):
            return values
    raise InputError(
        f"census_{unit}s: the column {variable} has no values, so it cannot be counted\n"
        "  Supply its values, or leave it out of the controls."
    )
