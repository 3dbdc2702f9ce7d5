"""Variables that cross columns, as `tenure*size` does, and that put numbers into bands, such as `16-64` or `4+`."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from census_core.ages import SIZES
from census_core.errors import InputError
from census_core.frames import TEXT

CROSS = "*"
OTHER = "other"
"""The part of a number that lies in none of its column's bands."""

SIZE_COLUMNS = ("size", "members")
"""A household that gains a person changes these, so a count by them may rightly fall below the census's."""

BROAD_AGES = (0, 16, 65)
"""Where the bands of a crossed `age` start, unless the variable's name gives others."""

_NUMBER = r"(-?\d+(?:\.\d+)?)"
_SPAN = re.compile(rf"{_NUMBER}\s*(?:-|–|to)\s*{_NUMBER}")
_FROM = re.compile(rf"{_NUMBER}\s*\+")
_UNDER = re.compile(rf"under\s*{_NUMBER}")
_STARTS = re.compile(r"\s*\[([-\d,\s]*)\]$")


@dataclass(frozen=True, order=True)
class Band:
    """The numbers from `low` up to `end`, which is left out."""

    low: float
    end: float
    label: str

    @classmethod
    def parse(cls, label: str) -> "Band | None":
        """The band of `3`, `16-64`, `4+` or `under 5`, or None for any other text. `16-64` takes in 64.5."""
        text = label.strip().lower()
        if re.fullmatch(_NUMBER, text):
            return cls(float(text), math.nextafter(float(text), math.inf), label)
        if (found := _SPAN.fullmatch(text)) and float(found[1]) <= float(found[2]):
            end = math.nextafter(float(found[2]), math.inf) if "." in text else float(found[2]) + 1
            return cls(float(found[1]), end, label)
        if found := _FROM.fullmatch(text):
            return cls(float(found[1]), math.inf, label)
        return cls(-math.inf, float(found[1]), label) if (found := _UNDER.fullmatch(text)) else None

    @property
    def is_range(self) -> bool:
        """Whether it holds more than one number."""
        return self.end > math.nextafter(self.low, math.inf)

    def holds(self, numbers: np.ndarray) -> np.ndarray:
        """Which of the numbers lie in it."""
        return (numbers >= self.low) & (numbers < self.end)

    def covers(self, other: "Band") -> bool:
        """Whether all of another band lies in it, as `6+` does in `4+`."""
        return self.low <= other.low and other.end <= self.end

    def overlaps(self, other: "Band") -> bool:
        """Whether some number lies in both."""
        return self.low < other.end and other.low < self.end


@dataclass(frozen=True)
class Variable:
    """What a table counts by: its `columns`, each with its `bands`, or with none if its values are the categories."""

    name: str
    columns: tuple[str, ...]
    bands: tuple[tuple[Band, ...], ...]

    @classmethod
    def parse(cls, name: str, source: str = "study.toml") -> "Variable":
        """The variable of a name in `[controls]`: `tenure`, `tenure*size`, or `sex*age[0,16,65]` with bands' starts."""
        columns, bands = columns_of(name), []
        for column, part in zip(columns, name.split(CROSS), strict=True):
            given = _STARTS.search(part.strip())
            usual = BROAD_AGES if column == "age" and len(columns) > 1 else ()
            bands.append(_bands_from(_starts(given[1], column, name, source) if given else usual))
        return cls(name, columns, tuple(bands))

    @property
    def is_plain(self) -> bool:
        """Whether it is one column as it stands."""
        return len(self.columns) == 1 and not self.bands[0]

    @property
    def banded_columns(self) -> dict[str, "Variable"]:
        """Each of its columns that has bands, as a variable of its own."""
        pairs = zip(self.columns, self.bands, strict=True)
        return {column: Variable(column, (column,), (bands,)) for column, bands in pairs if bands}

    def parts(self, position: int, values: pd.Series) -> pd.Series:
        """The part of the category that each value of one of its columns gives."""
        codes, distinct = pd.factorize(values)
        labels = pd.Series(distinct).astype(TEXT)
        if bands := self.bands[position]:
            numbers = as_numbers(labels)
            spans = [
                Band.parse(label) if np.isnan(number) else None for label, number in zip(labels, numbers, strict=True)
            ]
            labels = labels.where(np.isnan(numbers), OTHER)
            for band in bands:
                within = np.array([span is not None and band.covers(span) for span in spans], dtype=bool)
                labels = labels.mask(band.holds(numbers) | within, band.label)
        return pd.Series(labels.array.take(codes, allow_fill=True), index=values.index)

    def categories(self, records: pd.DataFrame) -> pd.Series:
        """Each record's category, such as `owned*4+`. It is missing if any part is."""
        first, *others = (self.parts(position, records[column]) for position, column in enumerate(self.columns))
        for parts in others:
            first = first + CROSS + parts
        return first


def columns_of(name: str) -> tuple[str, ...]:
    """The columns that a variable's name crosses."""
    return tuple(_STARTS.sub("", part.strip()) for part in name.split(CROSS))


def involves_size(name: str) -> bool:
    """Whether a variable counts by the size of household."""
    return not set(SIZE_COLUMNS).isdisjoint(columns_of(name))


def as_numbers(values: pd.Series) -> np.ndarray:
    """Values as floats, with NaN for any that is not a number."""
    codes, distinct = pd.factorize(values)
    numbers = pd.to_numeric(pd.Series(distinct).astype(object), errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return np.append(np.where(np.isfinite(numbers), numbers, np.nan), np.nan)[codes]


def is_among(values: pd.Series, categories: Iterable[str]) -> np.ndarray:
    """Which values are one of the categories, in any case, or lie in one that is a band. A missing value never is."""
    codes, distinct = pd.factorize(values)
    labels = pd.Series(distinct).astype(TEXT)
    numbers, found = as_numbers(labels), np.zeros(len(labels), dtype=bool)
    for category in categories:
        found |= labels.str.casefold().eq(category.strip().casefold()).to_numpy()
        if band := Band.parse(category):
            found |= band.holds(numbers)
    return np.append(found, False)[codes]


def in_order(labels: Iterable[str]) -> list[str]:
    """Labels as a reader would sort them: `2` before `10`, and of age-sex groups the infants, males, females."""

    def key(label: str) -> tuple[bool, bool, list[str]]:
        parts = [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", label)]
        return not label.startswith("under "), label.startswith("F "), parts

    return sorted(set(labels), key=key)


def _starts(text: str, column: str, name: str, source: str) -> list[int]:
    try:
        starts = [int(start) for start in text.split(",")]
    except ValueError:
        starts = []
    if not starts or any(later <= earlier for earlier, later in pairwise(starts)):
        raise InputError(f"{source}: the bands of {name} cannot be used\n  Give rising starts, as in age[0,16,65].")
    if column == "size" and starts[-1] > len(SIZES):
        raise InputError(
            f"{source}: {name} splits the size {SIZES[-1]}, which is estimated as one class\n"
            f"  Start the last band at {len(SIZES)} or below."
        )
    return starts


def _bands_from(starts: Sequence[int]) -> tuple[Band, ...]:
    if not starts:
        return ()
    spans = [str(start) if end == start + 1 else f"{start}-{end - 1}" for start, end in pairwise(starts)]
    return tuple(filter(None, map(Band.parse, [f"under {starts[0]}", *spans, f"{starts[-1]}+"])))
