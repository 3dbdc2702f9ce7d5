"""The columns of persons and households as the estimators see them, the same for the census and the survey."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from census_core.ages import age_sex_labels
from census_core.derived import with_household
from census_core.frames import TEXT, positions
from census_core.grouping import quotient, sums
from census_core.tables import StudyTables
from estimation.grouping import labels_of

UNITS = ("person", "household")
STRUCTURE = "household_structure"
ALONE = ("alone, under 35", "alone, 35-64", "alone, 65+")
STRUCTURES = (*ALONE, "adults, under 35", "adults, 35-64", "adults, 65+", "with children")
_ADULT_AGE = 16

# The 16 groups of Baffour et al. (2018, section 3.1): where each starts, and which of them are split by sex.
_GROUP_STARTS = (0, 5, 15, 20, 25, 30, 40, 50, 60, 70, 80)
_SPLIT_BY_SEX = (15, 20, 25, 30, 80)
_BROAD_STARTS = (15, 40)


def known_columns(tables: StudyTables, source: str, unit: str) -> list[str]:
    """The columns that a unit has in a source. Persons also have those of their household."""
    own = tables.columns(f"{source}_persons") if unit == "person" else []
    return list(dict.fromkeys([*own, *tables.columns(f"{source}_households"), STRUCTURE]))


def shared_columns(tables: StudyTables, unit: str) -> list[str]:
    """The columns that a unit has in both sources, in the census's order."""
    in_survey = known_columns(tables, "ccs", unit)
    return [name for name in known_columns(tables, "census", unit) if name in in_survey]


def described(households: pd.DataFrame, persons: pd.DataFrame, wanted: Iterable[str]) -> dict[str, pd.DataFrame]:
    """Each unit's records, with the household's structure, and persons with any `wanted` column of their household."""
    households = households.assign(**{STRUCTURE: household_structure(households, persons)})
    borrowed = [name for name in wanted if name in households and name not in persons]
    homes = categories(households, borrowed).assign(household_id=households["household_id"])
    return {"person": with_household(persons, homes, borrowed), "household": households}


def household_structure(households: pd.DataFrame, persons: pd.DataFrame) -> pd.Categorical:
    """Living alone or with other adults, by mean age, or with children (after Račinskij 2022, section 7.1)."""
    home, age = positions(persons["household_id"], households["household_id"]), persons["age"].to_numpy(dtype=float)
    members = households["members"].to_numpy()
    band = np.searchsorted((35, 65), quotient(sums(home, age, len(members)), members), side="right")
    children = sums(home, (age < _ADULT_AGE) * 1.0, len(members)) > 0
    codes = np.where(members <= 1, band, np.where(children, len(STRUCTURES) - 1, len(ALONE) + band))
    return pd.Categorical.from_codes(codes, labels_of(STRUCTURES))


def categories(frame: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    """These columns as categories."""
    return pd.DataFrame({name: _category(frame[name]) for name in columns}, index=frame.index)


def _category(values: pd.Series) -> pd.Categorical:
    """Text labels are held as Python strings, which are several times quicker to look up."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array
    codes, labels = pd.factorize(values, sort=True)
    return pd.Categorical.from_codes(codes, labels.astype(object) if values.dtype == TEXT else labels, validate=False)


def is_fixed(records: pd.DataFrame, unit: str) -> np.ndarray:
    """The records that stand as counted: communal establishments, their residents, and households with no members."""
    communal = records["communal"].to_numpy(dtype=bool)
    return communal if unit == "person" else communal | (records["members"].to_numpy(dtype=int) == 0)


def age_sex_table(bands: Sequence[int]) -> pd.DataFrame:
    """For each `age_sex` label: the age at which it starts, which of 3 `broad` groups it is in, and which of the 16."""
    labels = age_sex_labels(bands)
    start = np.r_[np.zeros(len(labels) - 2 * len(bands), dtype=int), np.repeat(bands, 2)]
    group = np.searchsorted(_GROUP_STARTS, start, side="right") - 1
    split = np.isin(np.take(_GROUP_STARTS, group), _SPLIT_BY_SEX) & np.char.startswith(labels, "F")
    broad = np.searchsorted(_BROAD_STARTS, start, side="right")
    return pd.DataFrame({"start": start, "broad": broad, "group": 2 * group + split}, index=labels_of(labels))
