"""The columns that every stage relies on and that follow from the inputs: place, size and age-sex group."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from census_core.ages import age_sex_groups, size_classes
from census_core.frames import TEXT, positions, to_arrow
from census_core.schemas import KINDS

LEVELS = ("output_area", "local_authority", "estimation_area", "region")
"""The levels of the geography, smallest first. Only `region` is optional."""

GEOGRAPHY_COLUMNS = (*LEVELS, "htc")
DERIVED_COLUMNS = (
    *GEOGRAPHY_COLUMNS,
    *("postcode", "communal", "members", "size", "occupied", "age", "sex", "age_sex"),
    *("origin", "donor_id", "dummy_id", "added_persons"),
)
OCCUPIED_REASONS = ("absent", "refusal", "non_return")

_NEVER_AN_AREA = {
    *(*KINDS, *DERIVED_COLUMNS, "nation", "total", "duplicate_of", "household_structure"),
    *("latitude", "longitude", "return_type", "residence_status"),
}


def own_areas(input_columns: Mapping[str, Sequence[str]]) -> list[str]:
    """The geography's further columns, such as `ward`, less any whose name the census or onenumber already uses."""
    taken = {*_NEVER_AN_AREA, *input_columns.get("census_households", ()), *input_columns.get("census_persons", ())}
    return [name for name in input_columns["geography"] if name not in taken]


def looked_up(frame: pd.DataFrame, other: pd.DataFrame, key: str, columns: Sequence[str]) -> pd.DataFrame:
    """`frame` with `columns` from the row of `other` that has its `key`; missing where there is none."""
    return _with_rows(frame, other, positions(frame[key], other[key]), columns)


def _with_rows(frame: pd.DataFrame, other: pd.DataFrame, rows: np.ndarray, columns: Sequence[str]) -> pd.DataFrame:
    taken = {name: pd.api.extensions.take(other[name].values, rows, allow_fill=True) for name in columns}
    return frame.assign(**taken)


def with_geography(frame: pd.DataFrame, geography: pd.DataFrame, areas: Sequence[str] = ()) -> pd.DataFrame:
    """Add the areas and hard-to-count class of each row's postcode, and any of the office's own `areas`."""
    return looked_up(frame, geography, "postcode", [name for name in (*GEOGRAPHY_COLUMNS, *areas) if name in geography])


def with_default_areas(geography: pd.DataFrame) -> pd.DataFrame:
    """An area that the geography lacks is the next larger one, or one for all. An output area is the postcode."""
    one = pd.Series("all", index=geography.index, dtype=TEXT)
    larger = geography.get("estimation_area", geography.get("region", one))
    defaults = {
        "output_area": geography["postcode"],
        "local_authority": larger,
        "estimation_area": larger,
        "htc": one,
    }
    return geography.assign(**{name: values for name, values in defaults.items() if name not in geography})


def with_sex(persons: pd.DataFrame) -> pd.DataFrame:
    """Persons with a column `sex`, which is empty if a study that only imputes has none."""
    return persons if "sex" in persons else persons.assign(sex=pd.Series(index=persons.index, dtype=TEXT))


def placed_counts(counts: pd.DataFrame, households: pd.DataFrame) -> pd.DataFrame:
    """Counts of establishments' residents, in order, with the authority of each."""
    ordered = counts.sort_values([name for name in ("household_id", "age_sex") if name in counts], ignore_index=True)
    return looked_up(ordered, households, "household_id", ["local_authority"])


def with_household(persons: pd.DataFrame, households: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Add columns of each person's household."""
    return looked_up(persons, households, "household_id", columns)


def age_on(day: date, persons: pd.DataFrame) -> pd.Series:
    """Age in whole years from the parts of the birth date. An unknown month is taken as July, a day as the 1st."""
    birthday = persons["dob_month"].fillna(7).astype(int) * 100 + persons["dob_day"].fillna(1).astype(int)
    return (day.year - persons["dob_year"] - (birthday > day.month * 100 + day.day)).astype("Int16")


def derive_households(
    households: pd.DataFrame, persons: pd.DataFrame, geography: pd.DataFrame, areas: Sequence[str] = ()
) -> pd.DataFrame:
    """Households in id order, with `communal`, their areas, `members` and `size`."""
    ordered = households.sort_values("household_id", ignore_index=True)
    rows = positions(persons["household_id"], ordered["household_id"])
    members = pd.Series(np.bincount(rows[rows >= 0], minlength=len(ordered)))
    communal = ordered.get("communal", False)
    placed = with_geography(ordered, geography, areas)
    return placed.assign(communal=communal, members=members, size=size_classes(members))


def derive_persons(
    persons: pd.DataFrame, households: pd.DataFrame, bands: Sequence[int], areas: Sequence[str] = ()
) -> pd.DataFrame:
    """Persons in order of household and id, with `age_sex` and the place of their (derived) household."""
    homes = positions(persons["household_id"], households["household_id"])
    keys = to_arrow(persons[["person_id"]].assign(home=homes)).combine_chunks()
    order = pc.sort_indices(keys, [("home", "ascending"), ("person_id", "ascending")]).to_numpy()
    ordered = persons.take(order).reset_index(drop=True)
    place = [name for name in ("postcode", "communal", *GEOGRAPHY_COLUMNS, *areas) if name in households]
    placed = _with_rows(ordered, households, homes[order], place)
    return placed.assign(age_sex=age_sex_groups(placed["age"], placed["sex"], bands))
