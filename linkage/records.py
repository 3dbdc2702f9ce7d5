"""One source's persons, cleaned for linkage. Each cleaned column is worked out when it is first wanted."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from census_core.settings.linkage import LinkageSettings
from linkage.cleaning import addresses, names, text
from linkage.columns import MISSING, Column, group_numbers, joint_key, number_key, sums

LARGEST_HOME = 30
"""More persons than this at one address are an establishment, whose residents say nothing about each other."""

NEW_YEAR = 101
"""The birthday that is written down when only the year is known."""

NUMBERS = {"dob_day": (1, 31), "dob_month": (1, 12), "dob_year": (1, 9998), "age": (0, 125)}
CATEGORIES = ("sex", "relationship", "ethnicity", "activity", "marital_status")
STANDARD_COLUMNS = (
    *("first_name", "middle_name", "last_name", *NUMBERS, *CATEGORIES),
    *("household_id", "postcode", "address", "alternative_postcode", "output_area"),
)

CLEANERS: dict[str, Callable[[str], str | None]] = {
    "identifier": text.clean_identifier,
    "telephone": text.clean_telephone,
    "text": text.clean_text,
    "category": text.clean_text,
}


class Records:
    """A table with our column names, any of which may be absent. Pairs refer to its rows by position."""

    def __init__(self, frame: pd.DataFrame, settings: LinkageSettings) -> None:
        self.frame = frame
        self.settings = settings
        self._columns: dict[str, Column] = {}
        self._keys: dict[str, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, name: str) -> Column:
        """A cleaned text column."""
        if name not in self._columns:
            clean = CLEANERS[self.settings.comparisons.get(name, "text")]
            self._columns[name] = _TEXTS[name](self) if name in _TEXTS else self.as_given(name).map(clean)
        return self._columns[name]

    def take(self, rows: np.ndarray) -> "Records":
        """Some of the records, with the cleaning that has been done."""
        taken = Records(self.frame.iloc[rows].reset_index(drop=True), self.settings)
        taken._columns = {name: column.take(rows) for name, column in self._columns.items()}
        taken._keys = {name: key[rows] for name, key in self._keys.items()}
        return taken

    def with_columns(self, **columns: Any) -> "Records":
        """The records with a household or an age added. The text that has been cleaned is kept."""
        changed = Records(self.frame.assign(**columns), self.settings)
        changed._columns = self._columns
        return changed

    def as_given(self, name: str) -> Column:
        """A column before cleaning. One that is absent or ignored has no values."""
        if name not in self.frame or name in self.settings.ignore:
            return Column(np.full(len(self), -1, dtype=np.int32), np.empty(0, dtype=object))
        column = Column.of(self.frame[name])
        return column if pd.api.types.is_string_dtype(self.frame[name]) else column.map(str)

    def key(self, *columns: str) -> np.ndarray:
        """A number that two records share if they agree on all these cleaned columns."""
        for name in columns:
            if name not in self._keys:
                self._keys[name] = _KEYS[name](self) if name in _KEYS else self[name].key
        return joint_key([self._keys[name] for name in columns])

    def has(self, name: str) -> bool:
        """Whether any record has a usable value."""
        return bool(self.key(name).any())

    @cached_property
    def numbers(self) -> dict[str, np.ndarray]:
        """The age and the parts of the birth date, with -1 for each that is missing or impossible."""
        numbers = {name: self._number(name, *limits) for name, limits in NUMBERS.items()}
        day, month, year = numbers["dob_day"], numbers["dob_month"], numbers["dob_year"]
        placeholder = (day == 1) & (month == 1) & (year > 0) & (year <= 1900)
        day[placeholder] = month[placeholder] = year[placeholder] = -1
        return numbers

    def _number(self, name: str, least: int, most: int) -> np.ndarray:
        ignored = {name, "date_of_birth" if name.startswith("dob") else name} & set(self.settings.ignore)
        if name not in self.frame or ignored:
            return np.full(len(self), -1, dtype=np.int32)
        values = self.frame[name].to_numpy(dtype=float, na_value=-1)
        return np.where((values >= least) & (values <= most), values, -1).astype(np.int32)

    @cached_property
    def birthday(self) -> np.ndarray:
        """Month and day as one number, or -1."""
        day, month = self.numbers["dob_day"], self.numbers["dob_month"]
        return np.where((day > 0) & (month > 0), 100 * month + day, -1)

    @cached_property
    def in_establishment(self) -> np.ndarray:
        """Who shares an address with too many others for it to be a home."""
        place = np.where(self["postcode"].known, self.key("postcode", "premises", "any_flat"), MISSING)
        (homes,), count = group_numbers([place])
        return sums(homes, None, count)[homes] > LARGEST_HOME

    @cached_property
    def numbered(self) -> np.ndarray:
        """Whose address tells one home from the next by its number."""
        return self["parsed_address"].measure(lambda address: address.numbered, False) & ~self.in_establishment

    @cached_property
    def household(self) -> np.ndarray:
        """Each record's household, numbered from 0. Somebody with none, or in a very large one, is alone."""
        given = self.as_given("household_id")
        crowded = sums(given.codes, None, len(given.values))[given.codes] > LARGEST_HOME
        alone = len(given.values) + np.arange(len(self))
        return pd.factorize(np.where(given.known & ~crowded, given.codes, alone))[0]


def _name(records: Records, column: str, clean: Callable[[str], str | None]) -> Column:
    cleaned = records.as_given(column).map_unusual(clean, names.DOUBTFUL_WORDS)
    placeholders = {clean(word) for word in records.settings.placeholders}
    return cleaned.map(lambda name: None if name in placeholders else name) if placeholders else cleaned


def _middle_name(records: Records) -> Column:
    second = records["given_names"].map(lambda given: given.partition(" ")[2].partition(" ")[0] or None)
    return _name(records, "middle_name", names.clean_first_name).otherwise(second)


def _as_text(numbers: np.ndarray) -> Column:
    return Column.of(numbers).map(lambda number: f"{number:04d}" if number > 0 else None)


def _unspaced(name: str) -> str:
    return name.replace(" ", "")


def _surname_part(surname: str, position: int) -> str:
    return text.latin(names.surname_parts(surname)[position] if " " in surname else surname)


_TEXTS: dict[str, Callable[[Records], Column]] = {
    "given_names": lambda records: _name(records, "first_name", names.clean_given_names),
    "given_joined": lambda records: records["given_names"].map_unusual(_unspaced),
    "first_name": lambda records: records["given_names"].map_unusual(lambda given: given.partition(" ")[0]),
    "first_latin": lambda records: records["first_name"].map_unusual(text.latin),
    "first_sound": lambda records: records["first_latin"].map(text.sound),
    "first_initial": lambda records: records["first_latin"].initials(),
    "middle_name": _middle_name,
    "middle_initial": lambda records: records["middle_name"].map_unusual(text.latin).initials(),
    "surname": lambda records: _name(records, "last_name", names.clean_surname),
    "last_name": lambda records: records["surname"].map_unusual(_unspaced),
    "last_latin": lambda records: records["last_name"].map_unusual(text.latin),
    "last_sound": lambda records: records["last_latin"].map(text.sound),
    "last_initial": lambda records: records["last_latin"].initials(),
    "last_front": lambda records: records["surname"].map_unusual(lambda surname: _surname_part(surname, 0)),
    "last_back": lambda records: records["surname"].map_unusual(lambda surname: _surname_part(surname, -1)),
    "year_text": lambda records: _as_text(records.numbers["dob_year"]),
    "birthday_text": lambda records: _as_text(records.birthday),
    "postcode": lambda records: records.as_given("postcode").map(addresses.clean_postcode),
    "alternative_postcode": lambda records: records.as_given("alternative_postcode").map(addresses.clean_postcode),
    "output_area": lambda records: records.as_given("output_area"),
    "parsed_address": lambda records: records.as_given("address").map(addresses.parse_address),
    "premises": lambda records: records["parsed_address"].map(lambda address: address.premises),
    "flat": lambda records: records["parsed_address"].map(lambda address: address.flat),
    "any_flat": lambda records: records["parsed_address"].map(lambda address: address.flat or ""),
    "street": lambda records: records["parsed_address"].map(lambda address: address.street),
    "street_name": lambda records: records["street"].map(addresses.street_name),
    "street_sound": lambda records: records["street_name"].map(text.sound),
}


def _unordered(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return joint_key([np.minimum(first, second), np.maximum(first, second)])


_KEYS: dict[str, Callable[[Records], np.ndarray]] = {
    "dob_day": lambda records: number_key(records.numbers["dob_day"]),
    "dob_month": lambda records: number_key(records.numbers["dob_month"]),
    "dob_year": lambda records: number_key(records.numbers["dob_year"]),
    "age": lambda records: number_key(records.numbers["age"]),
    "date_of_birth": lambda records: records.key("dob_year", "dob_month", "dob_day"),
    "birthday": lambda records: _unordered(records.key("dob_day"), records.key("dob_month")),
    "names": lambda records: _unordered(records.key("first_sound"), records.key("last_sound")),
    "address": lambda records: records.key("premises", "any_flat", "street"),
}

DERIVED_KEYS = ("date_of_birth", "first_initial", "last_initial", "first_sound", "last_sound")
"""What a match key may name besides the columns of the files."""

RESERVED_NAMES = frozenset({*STANDARD_COLUMNS, *_TEXTS, *_KEYS, "person_id", "birth", "place", "namesakes"})
