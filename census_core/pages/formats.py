"""How numbers and names are written on a page."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime
from functools import partial
from typing import Any

import pandas as pd

NOTHING = "–"
_WORDS = {
    "age_sex": "age and sex",
    "htc": "hard-to-count class",
    "local_authority": "authority",
    "size": "household size",
    "accommodation_type": "type of home",
    "birth": "date of birth or age",
    "census_persons": "census persons",
    "census_households": "census households",
    "ccs_persons": "survey persons",
    "ccs_households": "survey households",
    "ccs_sample": "the survey's sample",
    "admin_persons": "the register",
    "alternative_households": "the outside count of households",
    "communal_counts": "outside count of the residents of establishments",
    "e_sample": "the field check of census records",
}
SEXES = {"M": "Males", "F": "Females"}


class Numbers(list[str]):
    """A column of formatted numbers, which a table sets to the right."""


def each(form: Callable[..., str], *columns: Iterable[Any], **options: Any) -> Numbers:
    """A column in one format, which is given the `options`."""
    return Numbers(map(partial(form, **options), *columns))


def decimal(value: float, places: int = 2, sign: bool = False) -> str:
    """`1,234.50`, with a true minus sign, and never a minus zero."""
    if pd.isna(value) or abs(value) == float("inf"):
        return NOTHING
    plus = "+" if sign and round(value, places) else ""
    return f"{value:{plus}z,.{places}f}".replace("-", "−")


def count(value: float) -> str:
    """`1,234`."""
    return decimal(value, 0)


def change(value: float) -> str:
    """`+1,234`."""
    return decimal(value, 0, sign=True)


def percent(share: float, places: int = 1, sign: bool = False) -> str:
    """`12.3%`."""
    text = NOTHING if pd.isna(share) else decimal(100 * share, places, sign)
    return text if text == NOTHING else f"{text}%"


def percent_change(share: float) -> str:
    """`+0.25%`."""
    return percent(share, 2, sign=True)


def span(lower: float, upper: float, form: Callable[[float], str] = count) -> str:
    """`1,200 to 1,300`."""
    return NOTHING if pd.isna(lower) or pd.isna(upper) else f"{form(lower)} to {form(upper)}"


def plural(number: float, one: str, many: str | None = None) -> str:
    """`1 case`, `1,234 cases`."""
    return f"{count(number)} {one if round(number) == 1 else many or one + 's'}"


def ratio(part: float, whole: float) -> float:
    """A share, which is missing if there is no whole."""
    return part / whole if whole else float("nan")


def words(name: str) -> str:
    """One of our names for a column or a step, as a reader would say it."""
    return " and ".join(_WORDS.get(part, part.replace("_", " ")) for part in name.split("*"))


def in_words(text: str) -> str:
    """A sentence with our names for columns and tables, such as `date_of_birth`, as a reader would say them."""
    return re.sub(r"(?<![\w./])[a-z]+(_[a-z]+)+(?![\w/]|\.\w)", lambda name: words(name[0]), text)


def category(label: str, variable: str) -> str:
    """A category of a variable in words: `Private rented`, `Males 20-24`, or for crossed columns `Owned, 4+`."""
    columns = variable.split("*")
    parts = []
    for column, part in zip(columns, str(label).split("*", len(columns) - 1), strict=False):
        if column in ("sex", "age_sex") and part[:2].rstrip() in SEXES:
            part = SEXES[part[0]] + part[1:]
        parts.append(part.replace("_", " "))
    text = ", ".join(parts)
    return text[:1].upper() + text[1:] if text.islower() else text


def day(when: date) -> str:
    """`21 March 2021`."""
    return f"{when.day} {when:%B %Y}"


def moment(when: datetime) -> str:
    """`21 March 2021 at 14:05 UTC`."""
    return f"{day(when)} at {when:%H:%M} UTC"


def heading(name: str) -> str:
    """The same with a capital."""
    text = words(name)
    return text[:1].upper() + text[1:]


def table_name(unit: str, variable: str) -> str:
    """`Persons`, or `Persons by age and sex`."""
    return heading(f"{unit}s") + (
        "" if variable == "total" else f" by {words(variable).replace(f'{unit} size', 'size')}"
    )
