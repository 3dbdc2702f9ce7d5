"""What a row of controls is called, and how firmly it binds an authority."""

from enum import IntEnum
from typing import Any

from census_core.margins import ALL, NATION, TOTAL
from imputation.totals.bands import given_name

KEY = ["unit", "level", "area", "variable", "category"]
AUTHORITY = "local_authority"
SMALL_LEVELS = ("postcode", "output_area")
LARGE_LEVELS = ("estimation_area", "region", NATION)
LEVELS = (*SMALL_LEVELS, AUTHORITY, *LARGE_LEVELS)
WHOLE_AUTHORITIES = (AUTHORITY, *LARGE_LEVELS)
"""The levels whose areas are made of these. Any other, such as an office's `ward`, lies within an authority."""


class ControlStanding(IntEnum):
    """A row is the authority's own, or its part of a larger area's control."""

    HARD = 0
    SOFT = 1
    GUIDE = 2
    """A fair part of a larger area's hard control, to be followed roughly."""
    SOFT_GUIDE = 3
    ESTIMATION_AREA = 4
    """What would complete a hard control of the estimation area. Likewise the next two."""
    REGION = 5
    NATION = 6


def describe(row: Any) -> str:
    """A control in words: `local_authority LA001, persons with ethnicity asian`."""
    area = "the nation" if (row.level, row.area) == (NATION, ALL) else f"{row.level} {row.area}"
    counted = (
        f"total {row.unit}s" if row.variable == TOTAL else f"{row.unit}s with {given_name(row.variable)} {row.category}"
    )
    return f"{area}, {counted}"


def listing(heading: str, problems: list[str], advice: str, most: int = 12) -> str:
    """A message that lists the first few problems."""
    more = [f"and {len(problems) - most:,} more"] if len(problems) > most else []
    return "\n  ".join([heading, *problems[:most], *more, advice])
