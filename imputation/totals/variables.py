"""Which columns can be controlled, where their values come from, and which columns a copy leaves empty."""

from collections.abc import Collection
from typing import Literal

from census_core.derived import GEOGRAPHY_COLUMNS
from census_core.margins import DEFAULT_VARIABLES, TOTAL
from census_core.settings import Settings

Source = Literal["site", "size", "household", "person"]

PLACE_COLUMNS = ("postcode", *GEOGRAPHY_COLUMNS)
SIZE_COLUMNS = ("size", "members")
ID_COLUMNS = ("person_id", "household_id")
_IDENTIFYING = (
    *("first_name", "middle_name", "last_name", "date_of_birth", "dob_day", "dob_month", "dob_year"),
    *("address", "alternative_postcode"),
)
_ALWAYS_COPIED = {"age", "sex", "relationship", "marital_status", "communal", *ID_COLUMNS, *PLACE_COLUMNS}.union(
    *DEFAULT_VARIABLES.values()
)


def source_of(unit: str, variable: str, person_columns: Collection[str]) -> Source:
    """What decides a record's category: its place, its household's size, its household, or the person."""
    if variable == TOTAL or variable in PLACE_COLUMNS:
        return "site"
    if unit == "person" and variable in person_columns and variable != "communal":
        return "person"
    return "size" if variable in SIZE_COLUMNS else "household"


def withheld_columns(settings: Settings, controlled: Collection[str]) -> set[str]:
    """The columns that could identify a donor. A category that linkage compares is copied only if it is controlled."""
    compared = [
        name for name, kind in settings.linkage.comparisons.items() if not (kind == "category" and name in controlled)
    ]
    return {*_IDENTIFYING, *compared, *settings.imputation.identifying_columns} - _ALWAYS_COPIED
