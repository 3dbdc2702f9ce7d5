"""One source's persons, cleaned for linkage. Each cleaned column is worked out when it is first wanted."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from census_core.grouping import group_totals
from census_core.settings.linkage import LinkageSettings, columns_of
from linkage import coordinates
from linkage.cleaning import addresses, names, text
from linkage.columns import ALL, MISSING, Column, Rows, joint_key, key_counts, number_key
from linkage.comparing.kinds import KINDS
from linkage.threads import slices
from linkage.words import Words, generations, whole_names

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
OPTIONAL_COLUMNS = ("full_name", "suffix", "latitude", "longitude", "residence_status")
"""Further columns that linkage understands, unless they are declared as comparisons of the user's own."""

FIRST_SURNAME, SECOND_SURNAME = "first of two surnames", "second of two surnames"

NEIGHBOURHOOD_METRES = 4000
_NAME_FIELDS = ("first_name", "last_name", "middle_name")
_NEXT_DOOR_METRES = 400
_AWAY_ON_CENSUS_DAY = ("in mover", "visitor")


class Records:
    """A table with our column names, any of which may be absent. Pairs refer to its rows by position."""

    def __init__(self, frame: pd.DataFrame, settings: LinkageSettings) -> None:
        self.frame = frame
        self.settings = settings
        self._kinds = settings.compared_among(frame)
        self._columns: dict[str, Column] = {}
        self._variants_in_use: dict[str, np.ndarray] = {}
        self._has: dict[str, bool] = {}

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, name: str) -> Column:
        """A cleaned text column. Of several that are compared as one, each record has its commonest value."""
        if name not in self._columns:
            self._columns[name] = self._cleaned(name)
        return self._columns[name]

    def _cleaned(self, name: str) -> Column:
        if name in _TEXTS:
            return _TEXTS[name](self)
        if self.parts(name) != [name]:
            return Column.commonest([self[part] for part in self.parts(name)])
        return self.as_given(name).map(KINDS[self._kinds.get(name, "text")].clean)

    def parts(self, name: str) -> list[str]:
        """The columns that hold a field, which are several for a comparison such as `phone+mobile`."""
        return columns_of(name, self.frame) if name in self.settings.comparisons else [name]

    def take(self, rows: np.ndarray) -> "Records":
        """Some of the records, with the cleaning that has been done."""
        taken = Records(self.frame.iloc[rows].reset_index(drop=True), self.settings)
        taken._columns = {name: column.take(rows) for name, column in self._columns.items()}
        return taken

    def with_columns(self, **columns: Any) -> "Records":
        """The records with a household or an age added. The text that has been cleaned is kept."""
        changed = Records(self.frame.assign(**columns), self.settings)
        changed._columns = {name: column for name, column in self._columns.items() if name != "age as text"}
        return changed

    def as_given(self, name: str) -> Column:
        """A column before cleaning. One that is absent or ignored has no values. Names are wanted often, and kept."""
        if name not in self.frame or name in self.settings.ignore:
            return self._blank
        if f"{name} as given" in self._columns:
            return self._columns[f"{name} as given"]
        column = Column.of(self.frame[name])
        column = column if pd.api.types.is_string_dtype(self.frame[name]) else column.map(str)
        return self._columns.setdefault(f"{name} as given", column) if name in _NAME_FIELDS else column

    @cached_property
    def _blank(self) -> Column:
        return Column(np.full(len(self), -1, dtype=np.int32), np.empty(0, dtype=object))

    def optional(self, name: str) -> Column:
        """One of the `OPTIONAL_COLUMNS`, before cleaning."""
        return self.as_given("" if name in self._kinds else name)

    def key(self, *columns: str, rows: Rows = ALL) -> np.ndarray:
        """A number that two records share if they agree on all these cleaned columns.

        Keys are quick to make, and together would take more memory than the records, so none is kept.
        """
        return joint_key([_KEYS[name](self, rows) if name in _KEYS else self[name].key_of(rows) for name in columns])

    def keys(self, *columns: str, rows: Rows = ALL) -> np.ndarray:
        """(variants, records) keys. Some columns give a record several, such as one for each word of its name."""
        joint = None
        for name in columns:
            keys = self._variants(name, rows)
            if joint is not None:
                keys = joint_key([joint[:, None], keys[None]]).reshape(len(joint) * len(keys), keys.shape[1])
            joint = keys
        assert joint is not None
        return joint

    def _variants(self, name: str, rows: Rows) -> np.ndarray:
        if name in TWO_WORDS:
            keys = _two_of(self._variants(TWO_WORDS[name], rows))
            return keys[_in_use([keys])]
        if name not in _VARIANTS:
            parts = [self.key(part, rows=rows) for part in self.parts(name)]
            return np.stack(parts) if len(parts) > 1 else parts[0][None]
        if name not in self._variants_in_use:
            self._variants_in_use[name] = _in_use(_VARIANTS[name](self, piece) for piece in slices(len(self)))
        return _VARIANTS[name](self, rows)[self._variants_in_use[name]]

    def has(self, name: str) -> bool:
        """Whether any record has a usable value."""
        if name not in self._has:
            self._has[name] = (
                bool(self[name].known.any())
                if is_text(name)
                else any(self.keys(name, rows=piece).any() for piece in slices(len(self)))
            )
        return self._has[name]

    @cached_property
    def words(self) -> Words:
        """The words of each name."""
        return Words.of(self["given_names"], self["middle names"], self["surname"], self["last_name"])

    @cached_property
    def degrees(self) -> np.ndarray:
        """(records, 2) latitude and longitude, or not a number."""
        return coordinates.degrees(self.optional("latitude"), self.optional("longitude"))

    @cached_property
    def located(self) -> np.ndarray:
        """Who has coordinates."""
        return ~np.isnan(self.degrees[:, 0])

    @cached_property
    def points(self) -> np.ndarray:
        """(records, 3) positions in metres."""
        return coordinates.points(self.degrees)

    @cached_property
    def pinpointed(self) -> np.ndarray:
        """Whose coordinates are those of a home, and not one point for a whole village or establishment."""
        return self.located & (key_counts(self.key("same spot")) <= LARGEST_HOME)

    @cached_property
    def moved_in(self) -> np.ndarray:
        """Who is marked as having lived somewhere else on census day."""
        status = self.optional("residence_status")
        return status.measure(lambda value: text.fold(value) in _AWAY_ON_CENSUS_DAY, False)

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
        return key_counts(place) > LARGEST_HOME

    @cached_property
    def numbered(self) -> np.ndarray:
        """Whose address tells one home from the next by its number."""
        return self["parsed_address"].measure(lambda address: address.numbered, False) & ~self.in_establishment

    @cached_property
    def one_number(self) -> np.ndarray:
        """Whose premises have no more than one number."""
        return self.key("premises") == self.key("first number")

    @cached_property
    def has_address(self) -> np.ndarray:
        """Who has a postcode, an address or coordinates."""
        return self["postcode"].known | self["premises"].known | self.located

    @cached_property
    def on_street(self) -> np.ndarray:
        """How many records have a street that sounds like each record's."""
        return group_totals(self["street_sound"].codes).astype(np.float32)

    @cached_property
    def household(self) -> np.ndarray:
        """Each record's household, numbered from 0. Somebody with none, or in a very large one, is alone."""
        given = self.as_given("household_id")
        crowded = group_totals(given.codes) > LARGEST_HOME
        alone = len(given.values) + np.arange(len(self))
        return pd.factorize(np.where(given.known & ~crowded, given.codes, alone))[0].astype(np.int32)


def _name(records: Records, column: str, clean: Callable[[str], str | None], part: int | None = None) -> Column:
    written = records.as_given(column)
    if part is not None and column not in records.settings.ignore and len(records["whole name"].values):
        written = records["whole name"].map(lambda name: name.split("\t")[part]).otherwise(written)
    cleaned = written.map_unusual(clean, names.DOUBTFUL_WORDS)
    placeholders = {clean(word) for word in records.settings.placeholders}
    return cleaned.map(lambda name: None if name in placeholders else name) if placeholders else cleaned


def _middle_name(records: Records) -> Column:
    second = records["given_names"].map(lambda given: names.given_words(given)[1] if " " in given else None)
    return records["middle names"].map_unusual(_first_word).otherwise(second)


def _second_surname(records: Records) -> Column:
    return records["surname"].only(records["surname"].contains(" ")).map(partial(names.one_of_two, which=1))


def _first_word(name: str) -> str:
    return name.partition(" ")[0]


def _as_text(numbers: np.ndarray) -> Column:
    return Column.of(numbers).map(lambda number: f"{number:04d}" if number > 0 else None)


def _cube_as_text(records: Records) -> Column:
    located = records.located.any()
    return _as_text(coordinates.cubes(records.points, NEIGHBOURHOOD_METRES)[0]) if located else records.as_given("")


def _date_as_text(records: Records) -> Column:
    year = records.numbers["dob_year"]
    return _as_text(np.where((year > 0) & (records.birthday > 0), year * 10_000 + records.birthday, -1))


def _unspaced(name: str) -> str:
    return name.replace(" ", "")


_TEXTS: dict[str, Callable[[Records], Column]] = {
    "whole name": lambda records: whole_names(
        records.as_given("first_name"), records.as_given("last_name"), records.optional("full_name")
    ),
    "name suffix": lambda records: generations(
        *map(records.optional, ("suffix", "full_name")), *map(records.as_given, _NAME_FIELDS)
    ),
    "middle names": lambda records: _name(records, "middle_name", names.clean_given_names),
    "given_names": lambda records: _name(records, "first_name", names.clean_given_names, 0),
    "given_joined": lambda records: records["given_names"].map_unusual(_unspaced),
    "first_name": lambda records: records["given_names"].map_unusual(_first_word),
    "first_latin": lambda records: records.words.column(records.words.latin, records.words.given[:, 0]),
    "first_sound": lambda records: records.words.column(records.words.sound, records.words.given[:, 0]),
    "first_initial": lambda records: records["first_latin"].initials(),
    "middle_name": _middle_name,
    "surname": lambda records: _name(records, "last_name", names.clean_surname, 1),
    "last_name": lambda records: records["surname"].map_unusual(_unspaced),
    FIRST_SURNAME: lambda records: records["surname"].map_unusual(partial(names.one_of_two, which=0)),
    SECOND_SURNAME: _second_surname,
    "last_latin": lambda records: records.words.column(records.words.latin, records.words.surname),
    "last_sound": lambda records: records.words.column(records.words.sound, records.words.surname),
    "rough surname": lambda records: records.words.column(records.words.rough_sound, records.words.surname),
    "last_initial": lambda records: records["last_latin"].initials(),
    "age as text": lambda records: _as_text(records.numbers["age"] + 1),
    "cube as text": _cube_as_text,
    "date_text": _date_as_text,
    "year_text": lambda records: _as_text(records.numbers["dob_year"]),
    "birthday_text": lambda records: _as_text(records.birthday),
    "postcode": lambda records: records.as_given("postcode").map(addresses.clean_postcode),
    "alternative_postcode": lambda records: records.as_given("alternative_postcode").map(addresses.clean_postcode),
    "output_area": lambda records: records.as_given("output_area"),
    "parsed_address": lambda records: records.as_given("address").map(addresses.parse_address),
    "premises": lambda records: records["parsed_address"].map(lambda address: address.premises),
    "first number": lambda records: records["parsed_address"].map(addresses.first_number),
    "street numbers": lambda records: records["street"].map(addresses.street_numbers),
    "flat": lambda records: records["parsed_address"].map(lambda address: address.flat),
    "any_flat": lambda records: records["parsed_address"].map(lambda address: address.flat or ""),
    "street": lambda records: records["parsed_address"].map(lambda address: address.street),
    "street_name": lambda records: records["street"].map(addresses.street_name),
    "street_sound": lambda records: records["street_name"].map(text.sound),
}


def _unordered(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return joint_key([np.minimum(first, second), np.maximum(first, second)])


_NUMBER_KEYS = number_key(np.append(np.arange(NUMBERS["dob_year"][1] + 1), -1))


def _number_key(name: str, records: Records, rows: Rows) -> np.ndarray:
    return _NUMBER_KEYS.take(records.numbers[name][rows])


def _spot(records: Records, rows: Rows) -> np.ndarray:
    parts = [pd.util.hash_array(part) | np.uint64(1) for part in records.degrees[rows].T]
    return np.where(records.located[rows], joint_key(parts), MISSING)


_KEYS: dict[str, Callable[[Records, Rows], np.ndarray]] = {
    **{name: partial(_number_key, name) for name in NUMBERS},
    "date_of_birth": lambda records, rows: records.key("dob_year", "dob_month", "dob_day", rows=rows),
    "birthday": lambda records, rows: _unordered(*(records.key(part, rows=rows) for part in ("dob_day", "dob_month"))),
    "names": lambda records, rows: _unordered(
        *(records.key(part, rows=rows) for part in ("first_sound", "last_sound"))
    ),
    "address": lambda records, rows: records.key("premises", "any_flat", "street", rows=rows),
    "same spot": _spot,
}


def _words(records: Records, rows: Rows, by_ear: bool) -> np.ndarray:
    """The first three given names and the first two parts of the surname."""
    words = records.words
    return words.keys(np.vstack([words.given[rows, :3].T, words.family[rows, :2].T]), by_ear)


def _two_of(words: np.ndarray) -> np.ndarray:
    return np.array([_unordered(*pair) for pair in combinations(words, 2)] or words * MISSING)


def _in_use(pieces: Iterable[np.ndarray]) -> np.ndarray:
    """The first variant of a key, and the others that some record has."""
    used = np.any([variants.any(axis=1) for variants in pieces], axis=0)
    return used | (np.arange(len(used)) == 0)


def _bands(numbers: np.ndarray, width: int) -> np.ndarray:
    """Two numbers that are no more than half the width apart share one of these two bands."""
    bands = [np.where(numbers >= 0, (numbers + shift * width // 2) // width * 2 + shift, -1) for shift in (0, 1)]
    return _NUMBER_KEYS.take(bands)


def _cubes(records: Records, rows: Rows, metres: float) -> np.ndarray:
    if not records.located.any():
        return np.full((1, len(records.located[rows])), MISSING)
    return np.stack([number_key(grid) for grid in coordinates.cubes(coordinates.points(records.degrees[rows]), metres)])


_VARIANTS: dict[str, Callable[[Records, Rows], np.ndarray]] = {
    "a word": partial(_words, by_ear=False),
    "a word by ear": partial(_words, by_ear=True),
    "near year": lambda records, rows: _bands(records.numbers["dob_year"][rows], 6),
    "near age": lambda records, rows: _bands(records.numbers["age"][rows], 10),
    "next door": partial(_cubes, metres=_NEXT_DOOR_METRES),
    "the neighbourhood": partial(_cubes, metres=NEIGHBOURHOOD_METRES),
}

TWO_WORDS = {"two words": "a word", "two words by ear": "a word by ear"}
"""The keys of any two words of a name, and those of one word that they are made of."""


def is_text(name: str) -> bool:
    """Whether a name is that of a cleaned column of text, and not only of a key."""
    return name not in _KEYS and name not in _VARIANTS and name not in TWO_WORDS


DERIVED_KEYS = ("date_of_birth", "first_initial", "last_initial", "first_sound", "last_sound")
"""What a match key may name besides the columns of the files."""

RESERVED_NAMES = frozenset(
    {*STANDARD_COLUMNS, *_TEXTS, *_KEYS, *_VARIANTS, *TWO_WORDS, "person_id", "birth", "place", "namesakes"}
)


def columns_read(settings: LinkageSettings) -> list[str]:
    """The columns that linkage reads, where a table has them."""
    named = [*settings.compared, *(name for key in settings.exact_keys for name in key if name != "date_of_birth")]
    return list(dict.fromkeys(["person_id", *STANDARD_COLUMNS, *OPTIONAL_COLUMNS, *named]))
