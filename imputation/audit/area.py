"""One authority's part of the adjusted database, with place, size and age-sex group worked out afresh."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.ages import OLDEST_AGE
from census_core.frames import TEXT, positions
from imputation.audit.breaches import Breach
from imputation.audit.files import read_as
from imputation.audit.terms import UNITS, Terms

COUNTED = "counted"


def taken(values: pd.Series, rows: np.ndarray) -> pd.Series:
    """The values at these rows, missing where the row is -1."""
    source = values.astype("boolean") if values.dtype == bool else values
    return pd.Series(source.array.take(rows, allow_fill=True))


def differs(left: pd.Series, right: pd.Series) -> np.ndarray:
    """Where two columns of one length disagree. Two missing values agree."""
    one, other = pa.array(left.values, from_pandas=True), pa.array(right.values, from_pandas=True)
    return np.array(pc.coalesce(pc.not_equal(one, other), pc.xor(one.is_null(), other.is_null())))


@dataclass(frozen=True)
class Area:
    """An authority's records as written, and its rows of the geography."""

    authority: str
    households: pd.DataFrame
    persons: pd.DataFrame
    geography: pd.DataFrame
    terms: Terms

    def records(self, unit: str) -> pd.DataFrame:
        """The households or the persons."""
        return self.households if unit == "household" else self.persons

    def is_counted(self, unit: str) -> np.ndarray:
        """Which records claim to come from the census. All the others are treated as copies."""
        return self._counted[unit]

    @cached_property
    def _counted(self) -> dict[str, np.ndarray]:
        return {unit: self.records(unit)["origin"].eq(COUNTED).to_numpy() for unit in UNITS}

    @cached_property
    def places(self) -> np.ndarray:
        """Each household's row of the geography, or -1."""
        return positions(self.households["postcode"], self.geography["postcode"])

    @cached_property
    def homes(self) -> np.ndarray:
        """Each person's row of the households, or -1."""
        return positions(self.persons["household_id"], self.households["household_id"])

    def members(self, chosen: np.ndarray | bool = True) -> np.ndarray:
        """How many of the chosen persons each household has."""
        return np.bincount(self.homes[(self.homes >= 0) & chosen], minlength=len(self.households))

    @cached_property
    def ages(self) -> np.ndarray:
        """Each person's age; not a number if it is missing or impossible."""
        ages = self.persons["age"].to_numpy(dtype=float, na_value=np.nan)
        return np.where((ages >= 0) & (ages <= OLDEST_AGE), ages, np.nan)

    @cached_property
    def age_sex(self) -> pd.Series:
        """Each person's group, from a table of every age and sex."""
        labels = [_group(age, sex, self.terms.age_bands) for age in range(OLDEST_AGE + 1) for sex in (None, "M", "F")]
        sexes = positions(self.values("person", "sex"), pd.Series(["M", "F"])) + 1
        return taken(pd.Series(labels, dtype=TEXT), np.nan_to_num(self.ages * 3 + sexes, nan=-1).astype(int))

    def values(self, unit: str, variable: str) -> pd.Series:
        """A variable for each record. A person has their household's; one that nothing has is missing."""
        if unit == "person":
            if variable == "age_sex":
                return self.age_sex
            if not self.follows_household(variable):
                return self.persons[variable]
            return taken(self.values("household", variable), self.homes)
        if variable in self.geography:
            return taken(self.geography[variable], self.places)
        if variable == "size":
            return taken(pd.Series([*"012345", "6+"], dtype=TEXT), np.minimum(self.members(), 6))
        if variable == "members":
            return pd.Series(self.members())
        return self.households.get(variable, pd.Series(index=self.households.index, dtype=TEXT))

    def follows_household(self, variable: str) -> bool:
        """Whether a person's value is their household's: a place, or a variable that persons do not have."""
        return variable in self.geography or variable not in self.persons


def _group(age: int, sex: str | None, bands: Sequence[int]) -> str | None:
    if age < bands[0]:
        return f"under {bands[0]}"
    if sex is None:
        return None
    first = max(start for start in bands if start <= age)
    if first == bands[-1]:
        return f"{sex} {first}+"
    last = min(start for start in bands if start > age) - 1
    return f"{sex} {first}" if first == last else f"{sex} {first}-{last}"


def read_area(
    authority: str, part: str, database: Path, geography: pd.DataFrame, terms: Terms
) -> tuple[Area, list[Breach]]:
    """An authority's part of the database, and what was wrong with its files."""
    frames, found = {}, []
    for unit in UNITS:
        name = f"{unit}s.parquet/{part}"
        frames[unit], faults = read_as(database / name, terms.schemas[unit], name, exact=True)
        found += faults
    return Area(authority, frames["household"], frames["person"], geography, terms), found
