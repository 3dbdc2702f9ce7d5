"""Which columns can be controlled, where their values come from, and which columns a copy leaves empty."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from census_core.ages import SIZES, size_classes
from census_core.derived import GEOGRAPHY_COLUMNS
from census_core.frames import TEXT
from census_core.margins import DEFAULT_VARIABLES, TOTAL
from census_core.settings import Settings
from census_core.structure import AreaCode, HouseholdValue, Identifying, MemberCount, Structure
from census_core.variables import SIZE_COLUMNS, Variable
from imputation.totals.bands import Variables

ColumnSource = Literal["site", "size", "household", "person"]

PLACE_COLUMNS = ("postcode", *GEOGRAPHY_COLUMNS)
ID_COLUMNS = ("person_id", "household_id")
_IDENTIFYING = (
    *("first_name", "middle_name", "last_name", "date_of_birth", "dob_day", "dob_month", "dob_year"),
    *("address", "alternative_postcode"),
)
_ALWAYS_COPIED = {"age", "sex", "relationship", "marital_status", "communal", *ID_COLUMNS, *PLACE_COLUMNS}.union(
    *DEFAULT_VARIABLES.values()
)


@dataclass(frozen=True)
class Definitions:
    """What each variable of the controls counts by, and what decides the value of each of its columns."""

    variables: Variables
    structure: Structure
    person_columns: frozenset[str]
    own_areas: tuple[str, ...] = ()

    @property
    def columns(self) -> set[tuple[str, str]]:
        """The census columns that are controlled, each with the unit whose table holds it."""
        return {
            (self.owner(unit, column), column)
            for (unit, _), variable in self.variables.items()
            for column in variable.columns
            if column != TOTAL
        }

    def owner(self, unit: str, column: str) -> str:
        """The unit whose table holds a column. Persons can be counted by their household's."""
        return "person" if unit == "person" and column in self.person_columns else "household"

    def source(self, unit: str, column: str) -> ColumnSource:
        """What decides a record's value: its place, its household's size, its household, or the person."""
        owner = self.owner(unit, column)
        kind = self.structure.columns.get((owner, column))
        if column in (TOTAL, *PLACE_COLUMNS, *self.own_areas) or isinstance(kind, AreaCode):
            return "site"
        if (isinstance(kind, MemberCount) and not kind.among) or (owner == "household" and column in SIZE_COLUMNS):
            return "size"
        is_shared = column == "communal" or isinstance(kind, HouseholdValue | MemberCount)
        return "household" if owner == "household" or is_shared else "person"

    def by_size(self, unit: str, variable: Variable, position: int, largest: int) -> pd.Series:
        """The part that a column of sizes gives to households of 0 to `largest` members."""
        column, members = variable.columns[position], np.arange(largest + 1)
        kind = self.structure.columns.get((self.owner(unit, column), column))
        if isinstance(kind, MemberCount):
            return variable.parts(position, kind.written(members))
        is_classed = column == "size" and not variable.bands[position]
        return variable.parts(
            position, size_classes(pd.Series(members)) if is_classed else pd.Series(members).astype(TEXT)
        )

    def size_parts(self, unit: str, name: str) -> dict[int, list[str]]:
        """For each of a variable's columns that follows from size, by its position: the parts that it can have."""
        variable = self.variables[unit, name]
        return {
            position: list(
                dict.fromkeys(self.by_size(unit, variable, position, _past_last_band(variable, position))[1:])
            )
            for position, column in enumerate(variable.columns)
            if self.source(unit, column) == "size"
        }

    def having(self, *sources: ColumnSource) -> set[str]:
        """The variables with a column of these sources. A count by size may fall, as a household grows."""
        return {
            name
            for (unit, name), variable in self.variables.items()
            if name != TOTAL and any(self.source(unit, column) in sources for column in variable.columns)
        }


def _past_last_band(variable: Variable, position: int) -> int:
    starts = [band.low for band in variable.bands[position] if math.isfinite(band.low)]
    return int(min(max([len(SIZES), *starts]), 1000))


def withheld_columns(settings: Settings, structure: Structure, controlled: Collection[str]) -> set[str]:
    """The columns that could identify a donor. A category that linkage compares is copied only if it is controlled."""
    compared = {
        name for name, kind in settings.linkage.compared.items() if not (kind == "category" and name in controlled)
    }
    recognised = {name for (_, name), kind in structure.columns.items() if isinstance(kind, Identifying)}
    kept = {name for (_, name), kind in structure.columns.items() if isinstance(kind, AreaCode)}
    kept |= {name for name, kind in settings.imputation.columns.items() if kind != "identifying"}
    return {*_IDENTIFYING, *(compared - kept), *recognised, *settings.imputation.identifying_columns} - _ALWAYS_COPIED


def copied_answers(unit: str, names: Iterable[str], structure: Structure, withheld: Collection[str]) -> list[str]:
    """Those of a unit's columns that are answers, which a copy takes from its donor as they are."""
    unfit = {*withheld, *ID_COLUMNS, *PLACE_COLUMNS, "communal", "return_type"}
    return [name for name in dict.fromkeys(names) if name not in unfit and (unit, name) not in structure.columns]
