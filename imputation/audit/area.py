"""One authority's part of the adjusted database, with place, size and age-sex group worked out afresh."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.ages import OLDEST_AGE
from census_core.frames import TEXT, positions
from imputation.audit.terms import UNITS, Terms

COUNTED, REGISTER = "counted", "register"


def taken(values: pd.Series, rows: np.ndarray) -> pd.Series:
    """The values at these rows, missing where the row is -1."""
    source = values.astype("boolean") if values.dtype == bool else values
    return pd.Series(source.array.take(rows, allow_fill=True))


def differs(left: pd.Series, right: pd.Series) -> np.ndarray:
    """Where two columns of one length disagree. Two missing values agree."""
    one, other = pa.array(left.values, from_pandas=True), pa.array(right.values, from_pandas=True)
    return np.array(pc.coalesce(pc.not_equal(one, other), pc.xor(one.is_null(), other.is_null())))


def span(label: str) -> tuple[float, float] | None:
    """The least and the greatest number that a category stands for, if it is a number or a range of them."""
    number, text = r"(-?\d+(?:\.\d+)?)", label.strip().lower()
    if found := re.fullmatch(rf"{number}(\s*\+)?", text):
        return float(found[1]), np.inf if found[2] else float(found[1])
    if found := re.fullmatch(rf"under\s*{number}", text):
        return -np.inf, np.nextafter(float(found[1]), -np.inf)
    if (found := re.fullmatch(rf"{number}\s*(?:-|–|to)\s*{number}", text)) and float(found[1]) <= float(found[2]):
        return float(found[1]), float(found[2]) if "." in text else np.nextafter(float(found[2]) + 1, -np.inf)
    return None


def fits(values: pd.Series, categories: Iterable[str]) -> np.ndarray:
    """Which values are one of the categories, in any case, or lie within one that is a range."""
    codes, distinct = pd.factorize(values)
    labels = [str(label) for label in distinct]
    spans = np.array([span(label) or (np.nan, np.nan) for label in labels]).reshape(-1, 2)
    found = np.isin([label.casefold() for label in labels], [category.casefold() for category in categories])
    for low, high in filter(None, map(span, categories)):
        found |= (spans[:, 0] >= low) & (spans[:, 1] <= high)
    return np.append(found, False)[codes]


@dataclass(frozen=True)
class AuditedArea:
    """An authority's records as written, and its rows of the geography."""

    authority: str
    households: pd.DataFrame
    persons: pd.DataFrame
    geography: pd.DataFrame
    terms: Terms

    def records(self, unit: str) -> pd.DataFrame:
        """The households or the persons."""
        return self.households if unit == "household" else self.persons

    def ids(self, unit: str) -> pd.Series:
        """The id of each household, or of each person."""
        return self.records(unit)[f"{unit}_id"]

    def counted_rows(self, unit: str, ids: pd.Series) -> np.ndarray:
        """The row of the counted record that has each of these ids, or -1."""
        return positions(ids, self.ids(unit).where(self.is_counted(unit)))

    def is_counted(self, unit: str) -> np.ndarray:
        """Which records claim to come from the census or the register. All the others are treated as copies."""
        return self._counted[unit]

    @cached_property
    def _counted(self) -> dict[str, np.ndarray]:
        return {unit: self.records(unit)["origin"].eq(COUNTED).to_numpy() | self.from_register(unit) for unit in UNITS}

    def from_register(self, unit: str) -> np.ndarray:
        """Which records claim to come from the register, in a study that takes any from it."""
        return self.records(unit)["origin"].eq(REGISTER).to_numpy() & self.terms.has_register

    @cached_property
    def places(self) -> np.ndarray:
        """Each household's row of the geography, or -1."""
        return positions(self.households["postcode"], self.geography["postcode"])

    @cached_property
    def homes(self) -> np.ndarray:
        """Each person's row of the households, or -1."""
        return positions(self.persons["household_id"], self.households["household_id"])

    def homes_of(self, unit: str) -> np.ndarray:
        """Each record's row of the households, which for a household is its own."""
        return np.arange(len(self.households)) if unit == "household" else self.homes

    def members(self, chosen: np.ndarray | bool = True) -> np.ndarray:
        """How many of the chosen persons each household has."""
        return np.bincount(self.homes[(self.homes >= 0) & chosen], minlength=len(self.households))

    @cached_property
    def is_touched(self) -> np.ndarray:
        """Which households were made or enlarged."""
        return self.members(~self.is_counted("person")) > 0

    @cached_property
    def is_added(self) -> np.ndarray:
        """Which persons were added to a counted household."""
        return self.persons["origin"].eq("imputed_person").to_numpy()

    @cached_property
    def is_communal(self) -> np.ndarray:
        """Which households are establishments. A last entry serves the row -1."""
        return np.append(self.households["communal"].to_numpy(dtype=bool), False)

    @cached_property
    def roles(self) -> np.ndarray:
        """Each person's role. With no column of relationships, all are `other`."""
        structure = self.terms.structure
        if structure.relationship is None:
            return np.full(len(self.persons), "other")
        numbers, codes = pd.factorize(self.persons[structure.relationship])
        return np.array([*map(structure.role_of, codes), "other"])[numbers]

    @cached_property
    def heads(self) -> np.ndarray:
        """The row of each person's head, or -1."""
        heads, found = np.full(len(self.households) + 1, -1), np.flatnonzero((self.roles == "head") & (self.homes >= 0))
        heads[self.homes[found[::-1]]] = found[::-1]
        return heads[self.homes]

    @cached_property
    def ages(self) -> np.ndarray:
        """Each person's age; not a number if it is missing or impossible."""
        ages = self.persons["age"].to_numpy(dtype=float, na_value=np.nan)
        return np.where((ages >= 0) & (ages <= OLDEST_AGE), ages, np.nan)

    @cached_property
    def age_sex(self) -> pd.Series:
        """Each person's group, from a table of every age and sex."""
        labels = [
            age_sex_group(age, sex, self.terms.age_bands) for age in range(OLDEST_AGE + 1) for sex in (None, "M", "F")
        ]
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


def age_sex_group(age: int, sex: str | None, bands: Sequence[int]) -> str | None:
    """The label of one age and sex."""
    if age < bands[0]:
        return f"under {bands[0]}"
    if sex is None:
        return None
    first = max(start for start in bands if start <= age)
    if first == bands[-1]:
        return f"{sex} {first}+"
    last = min(start for start in bands if start > age) - 1
    return f"{sex} {first}" if first == last else f"{sex} {first}-{last}"
