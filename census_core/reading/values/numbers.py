"""Numbers with decimal commas and thousands separators."""

import math
import re
import unicodedata
from collections.abc import Collection

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d\d)*(\{mark}\d{{3}})+") for mark in ".,"}
_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(\D|$))")
_AGE = re.compile(r"(\d{1,3})([.,]\d*)?\s*(\+|y|yrs?|years?|and over|or over)?", re.ASCII | re.IGNORECASE)
_INFANT = re.compile(r"(<|under)\s*1|(\d|1[01])\s*(months?|mths?)|\d{1,2}\s*(weeks?|days?)", re.IGNORECASE)
OTHER_MARK = {".": ",", ",": "."}


def parse_number(text: str, decimal: str) -> float | None:
    """A finite number written with this decimal mark, or None."""
    whole, mark, fraction = _SPACES.sub("", unicodedata.normalize("NFKC", text)).replace("−", "-").partition(decimal)
    thousands = OTHER_MARK[decimal]
    if thousands in fraction or (thousands in whole and not _GROUPED[thousands].fullmatch(whole)):
        return None
    plain = whole.replace(thousands, "") + (f".{fraction}" if mark else "")
    return float(plain) if _NUMBER.fullmatch(plain) and math.isfinite(float(plain)) else None


def number_text(number: float) -> str:
    """One spelling for each number, without the noise in the last digits of one that was calculated."""
    return f"{number + 0.0:.15g}"


def possible_marks(texts: Collection[str]) -> str:
    """The decimal marks under which the most values can be read: one, or both if the column does not tell."""
    readable = {mark: sum(parse_number(text, mark) is not None for text in texts) for mark in ".,"}
    return "".join(mark for mark, count in readable.items() if count == max(readable.values()))


def parse_age(text: str) -> int | None:
    """Completed years from `12`, `12.0`, `12,5`, `90+` or `<1`, or None."""
    if years := _AGE.fullmatch(text):
        return int(years[1])
    number = 0 if _INFANT.fullmatch(text) else parse_number(text, ".")
    return int(number) if number is not None and 0 <= number < 1000 else None
