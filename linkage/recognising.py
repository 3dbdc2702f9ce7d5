"""The columns of a lone file: finding those that linkage understands beyond the reader's, and saying what was used."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from census_core.advice import option
from census_core.errors import InputError, examples, suggestion
from census_core.reading import PersonFile
from census_core.reading.headers import has_column, header_key
from census_core.reading.whole import PERSON_COLUMNS, with_dates_and_numbers
from census_core.schemas import DATE_PARTS
from census_core.settings.inputs import FileSettings
from census_core.settings.linkage import LinkageSettings
from linkage.fellegi_sunter.model import Model
from linkage.records import OPTIONAL_COLUMNS, STANDARD_COLUMNS, Records

_OTHER_NAMES = {
    "full_name": ("name", "whole_name", "person_name", "complete_name"),
    "suffix": ("name_suffix", "generation"),
    "latitude": ("lat", "gps_latitude", "gps_lat"),
    "longitude": ("lon", "lng", "long", "gps_longitude", "gps_lon"),
}
_ADDRESS_PARTS = {
    "flat": ("flat_number", "flat_no", "apartment", "apartment_number", "apt", "apt_no", "unit_number"),
    "house_number": ("house_no", "street_number", "street_no", "building_number"),
    "address": (),
    "street": ("street_name",),
    "address_line_2": ("address_2",),
}


def for_the_reader(options: FileSettings) -> FileSettings:
    """The options without the columns that only linkage knows."""
    known = (*PERSON_COLUMNS, *OPTIONAL_COLUMNS)
    for name in options.columns:
        if name not in known:
            raise InputError(f"{option('--column')}: we have no column {name}\n  {suggestion(name, known)}")
    columns = {ours: theirs for ours, theirs in options.columns.items() if ours not in OPTIONAL_COLUMNS}
    return options.model_copy(update={"columns": columns})


def recognised(
    file: PersonFile, name: str, options: FileSettings, settings: LinkageSettings, one_of_many: bool = False
) -> PersonFile:
    """The file with its whole name, suffix and coordinates under our names, and the parts of its address in one.

    A column that the settings name is the user's own, and keeps its name. Its dates or numbers are read. A file
    that is `one_of_many` may lack a column that the options name.
    """
    compared = settings.compared_among(file.persons)
    file = with_dates_and_numbers(file, name, options, compared)
    persons, origins = file.persons, dict(file.origins)
    own = {*compared, *settings.ignore}
    keyed = {name for key in settings.exact_keys if key not in LinkageSettings().exact_keys for name in key}
    further = {header_key(column): column for column in persons if column in origins and column not in own}

    has_both_names = {"first_name", "last_name"} <= set(persons)

    def first_of(names: Sequence[str]) -> str | None:
        return next((further[key] for key in map(header_key, names) if key in further), None)

    for ours in OPTIONAL_COLUMNS:
        named = options.columns.get(ours, ())
        theirs = first_of(named or (ours, *_OTHER_NAMES.get(ours, ())))
        if theirs is None and "" in named:
            persons = persons.drop(columns=ours, errors="ignore")
        elif theirs is None and named and not (one_of_many or (ours == "full_name" and has_both_names)):
            raise InputError(f"{name}: it has no column {examples(named)}\n  Correct {_naming(ours)}.")
        elif theirs not in (None, ours) and ours not in compared:
            persons, origins = persons.assign(**{ours: persons[theirs]}), origins | {ours: origins[theirs]}
    if "full_name" not in persons and (lone := _lone_name(persons)) and not {lone, "full_name"} & (own | keyed):
        persons = persons.rename(columns={lone: "full_name"})
        origins["full_name"] = origins.pop(lone)
    parts = {part: column for part, others in _ADDRESS_PARTS.items() if (column := first_of((part, *others)))}
    if "address" not in {*options.columns, *own} and set(parts) - {"address"} and {"address", "street"} & set(parts):
        persons = persons.assign(address=_joined(persons, parts))
        origins["address"] = tuple(header for column in parts.values() for header in origins[column])
    return replace(file, persons=persons, origins=origins)


def on_absent_columns(files: Mapping[str, PersonFile], options: FileSettings) -> list[str]:
    """Notes on the files that lack a column which the options name. It is an error if a name is in none of them."""
    headers = {header_key(header) for file in files.values() for each in file.origins.values() for header in each}
    notes = []
    for ours, theirs in options.columns.items():
        lacking = [name for name, file in files.items() if ours not in file.origins and "" not in theirs]
        unknown = [name for name in theirs if not has_column(name, list(headers))]
        if lacking and (unknown or len(lacking) == len(files)):
            raise InputError(
                f"{examples(lacking)}: there is no column {examples(unknown or theirs)}\n  Correct {_naming(ours)}."
            )
        notes += [f"{name}: it has no {ours}. If it has, add {_naming(ours)}." for name in lacking]
    return notes


def _lone_name(persons: pd.DataFrame) -> str | None:
    """The only column of names, if it mostly holds several words and so is a whole name."""
    present = [name for name in ("first_name", "last_name") if name in persons]
    whole = len(present) == 1 and persons[present[0]].dropna().str.contains(" ").sum() > persons[present[0]].count() / 2
    return present[0] if whole else None


def _joined(persons: pd.DataFrame, parts: Mapping[str, str]) -> pd.Series:
    """A part that the address has already is not written twice."""
    texts = {part: persons[column] for part, column in parts.items()}
    if "flat" in texts:
        texts["flat"] = texts["flat"].str.replace(r"^(\d\w*|\w)$", r"Flat \1", regex=True)
    if "address" in texts and "house_number" in texts:
        texts["house_number"] = texts["house_number"].mask(texts["address"].str.contains(r"\b\d+\b").fillna(False))
    first, *others = (text.add(", ").fillna("") for text in texts.values())
    address = sum(others, first).str.removesuffix(", ")
    return address.mask(address == "")


def account(name: str, file: PersonFile, sides: Sequence[Records], model: Model, ids: str) -> list[str]:
    """Lines on the columns of one file that were used, those that were not, and where its ids came from."""
    used = [column for column in file.origins if column == "person_id" or _is_used(column, sides, model)]
    headers = {header for column in used for header in file.origins[column]}
    shown = [
        column if file.origins[column] == (column,) else f"{' + '.join(file.origins[column])} as {column}"
        for column in used
        if column != "person_id"
    ]
    unused = list(dict.fromkeys(header for each in file.origins.values() for header in each if header not in headers))
    ids = (
        ids or f"the row numbers, because no column is named person_id (name yours with {_naming('person_id', 'NAME')})"
    )
    source = f"the column {file.origins['person_id'][0]}" if "person_id" in file.origins else ids
    lines = [f"{name}: columns used: {', '.join(shown) or 'none'}.", f"{name}: the ids are from {source}."]
    if unused:
        advice = _advice([each for each in unused if each not in sides[0].settings.ignore], file)
        lines.insert(1, f"{name}: columns not used: {', '.join(unused)}. {advice}")
    return lines


def _advice(unused: list[str], file: PersonFile) -> str:
    lacking = [column for column in ("person_id", *STANDARD_COLUMNS) if column not in file.origins]
    strange = [header for header in unused if file.origins.get(header) == (header,) and header not in STANDARD_COLUMNS]
    for header in strange:
        for ours in difflib.get_close_matches(header.lower(), lacking, n=1):
            return f"If {header} is {ours}, add {_naming(ours, header)}. Declare any other with {option('--compare')}."
    return (
        f"To use one, name it with {_naming('OURS', 'THEIRS')} or declare it with {option('--compare')}. "
        "Both files must have it."
    )


def _naming(ours: str, theirs: str = "YOUR_NAME") -> str:
    return option("--column", ours, theirs)


def _is_used(column: str, sides: Sequence[Records], model: Model) -> bool:
    """Whether a column bears on the result, which most do only if the other source has their like."""
    settings = sides[0].settings
    if column in settings.ignore:
        return False
    if any(column in side.parts(name) for side in sides for name in model.comparisons):
        return True
    weighed = {
        "full_name": {"first_name", "last_name"},
        "suffix": {"name suffix"},
        **{name: {"birth"} for name in ("date_of_birth", "age", *DATE_PARTS)},
    }
    if column in weighed:
        return not weighed[column].isdisjoint(model.comparisons)
    if column in ("latitude", "longitude"):
        return all(side.located.any() for side in sides)
    if column in ("postcode", "address", "alternative_postcode", "output_area"):
        needed = {"address": "premises", "alternative_postcode": "postcode"}.get(column, column)
        return all(side.has(needed) for side in sides)
    if any(column in key for key in settings.exact_keys if key not in LinkageSettings().exact_keys):
        return all(side.has(column) for side in sides)
    return column == "household_id" or (column == "residence_status" and any(side.moved_in.any() for side in sides))
