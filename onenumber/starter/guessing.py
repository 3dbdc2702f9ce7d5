"""Guessing which file holds which table, which column is which, and when census day was."""

import difflib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from census_core.errors import InputError
from census_core.frames import to_frame
from census_core.preparing.locating import SOURCES, WORKBOOKS, files_by_name, table_stem
from census_core.reading.findings import Tally
from census_core.reading.formats.workbooks import sheet_names
from census_core.reading.headers import dispensable, header_key, is_ambiguous_area, locate_columns, missing_columns
from census_core.reading.request import Request
from census_core.reading.rows import Sieve
from census_core.reading.sources import explaining_damage, open_file, open_source
from census_core.reading.values.profile import Profile, decide_reading
from census_core.schemas import DATE_PARTS, KINDS, ONLY_FOR_THE_SURVEY, SCHEMAS, SYNONYMS, Schema, flat_schema
from census_core.settings.inputs import FileSettings
from census_core.tables import SURVEY_TABLES

_ANY_TABLE = Schema("table", tuple(KINDS), ())
_HINTS = {"census": ("census",), "ccs": ("ccs", "survey", "pes", "coverage"), "admin": ("admin", "register")}
_NOT_INPUTS = ("truth", "results")
_ONLY_TO_IMPUTE = ("geography", "census_households", "census_persons")
"""A file that lacks too much to be one of these in a full study may still serve in one that only imputes."""
_NOT_ASKED_FOR = [name for name in ONLY_FOR_THE_SURVEY if name != "sex"]
"""Such a study runs without sex too, but its partners could not then be matched, so `init` still asks for it."""
_FEWEST_AGES = 50
_ENUMERATION_AREA = ("ea", "eacode", "eaid", "enumerationarea", "enumerationareacode")


@dataclass(frozen=True)
class Sheet:
    """A table that was found in the folder."""

    path: Path
    sheet: str | None
    header: list[str]


@dataclass(frozen=True)
class Guess:
    """Where an input is. `columns` are known synonyms, `guessed` are near names, and `missing` are still needed."""

    sheet: Sheet
    by_name: bool
    columns: dict[str, str]
    guessed: dict[str, str]
    missing: list[str]
    spare: list[str]
    """The file's columns that stand for none of ours."""
    has_birth_dates: bool
    lacks: list[str]
    """The columns that were not found, and that the study can do without."""
    ambiguous: str | None
    """The column of the geography that may be an estimation area or an enumeration area."""


def guess_inputs(folder: Path) -> tuple[dict[str, Guess], list[str]]:
    """The likeliest source of each input, and a message for each file that could not be read."""
    named = {name: paths[0] for name, paths in files_by_name(folder).items()}
    troubles: list[str] = []
    sheets = [sheet for path in _files(folder) for sheet in _sheets(path, troubles)]
    chosen: dict[str, Sheet] = {}
    for schemas in (SCHEMAS, {name: SCHEMAS[name].waiving(_NOT_ASKED_FOR) for name in _ONLY_TO_IMPUTE}):
        offers = [
            (-merit, -_size(sheet.path), list(SCHEMAS).index(name), number, name)
            for number, sheet in enumerate(sheets)
            for name, schema in schemas.items()
            if (merit := _merit(sheet, schema, named)) > 0
        ]
        for *_, number, name in sorted(offers):
            if name not in chosen and sheets[number] not in chosen.values():
                chosen[name] = sheets[number]
    guesses = {name: _guess(chosen[name], _schema(name, chosen), named) for name in SCHEMAS if name in chosen}
    return guesses, troubles


def _files(folder: Path) -> Iterator[Path]:
    """The tables in the folder, and in the folders just below it."""
    for path in sorted(folder.iterdir()):
        if path.name in _NOT_INPUTS or path.name.startswith("."):
            continue
        if table_stem(path) is not None:
            yield path
        elif path.is_dir():
            yield from (inner for inner in sorted(path.iterdir()) if table_stem(inner) is not None)


def _sheets(path: Path, troubles: list[str]) -> Iterator[Sheet]:
    request = Request(path, _ANY_TABLE, FileSettings(), "inputs")
    names: list[str | None] = [None]
    if path.suffix.lower() in WORKBOOKS:
        with suppress(InputError), explaining_damage(request):
            listed = sheet_names(request)
            names = list(listed) if len(listed) > 1 else names
    for name in names:
        try:
            yield Sheet(path, name, open_file(replace(request, options=FileSettings(sheet=name))).header)
        except InputError as error:
            if name is None:
                troubles.append(str(error))


def _size(path: Path) -> int:
    return sum(file.stat().st_size for file in path.rglob("*")) if path.is_dir() else path.stat().st_size


def _schema(name: str, chosen: dict[str, Sheet]) -> Schema:
    flat = name.removesuffix("_persons") in SOURCES and name.replace("persons", "households") not in chosen
    schema = flat_schema(name) if flat else SCHEMAS[name]
    return schema.waiving(_NOT_ASKED_FOR) if chosen.keys().isdisjoint(SURVEY_TABLES) else schema


def _merit(sheet: Sheet, schema: Schema, named: dict[str, Path]) -> float:
    """How well a sheet would serve as an input: by its name, else by its columns and any hint in its name."""
    name = schema.name
    if name in named or sheet.path in named.values():
        return 0 if named.get(name) != sheet.path else 10 + _share_found(sheet, schema)
    title = header_key(sheet.sheet or table_stem(sheet.path) or "")
    if title == header_key(name):
        return 10
    share = _share_found(sheet, schema)
    hinted = {side for side, words in _HINTS.items() if any(word in title for word in words)}
    side = name.partition("_")[0]
    if share < 0.6 or (side in _HINTS and hinted and side not in hinted) or (side == "admin" and not hinted):
        return 0
    # A person's row may hold all that a household's does, so the table with more columns found comes first.
    return share + len(schema.required) * share / 10 + (side in hinted) / 2


def _share_found(sheet: Sheet, schema: Schema) -> float:
    guess = _guess(sheet, schema, {})
    return 1 - (len(guess.missing) + len(guess.lacks) / 2) / len(schema.required)


def _guess(sheet: Sheet, schema: Schema, named: dict[str, Path]) -> Guess:
    header = [name.strip() for name in sheet.header]
    found: dict[str, str] = {}
    for column in schema.columns:
        request = Request(sheet.path, replace(schema, columns=(column,)), FileSettings(), "inputs")
        with suppress(InputError):
            found |= {ours: header[place] for ours, place in locate_columns(header, request).items()}
    request = Request(sheet.path, schema, FileSettings(), "inputs")
    guessed: dict[str, str] = {}
    ambiguous = found.pop("estimation_area") if is_ambiguous_area(found.get("estimation_area", ""), request) else None
    places = [name for name in header if header_key(name) in _ENUMERATION_AREA]
    if places and "postcode" in missing_columns(found, request):
        guessed["postcode"] = places[0]
    for column in missing_columns({*found, *guessed}, request):
        spare = [name for name in header if name not in (*found.values(), *guessed.values(), ambiguous)]
        if near := _nearest(column, spare):
            guessed[column] = near
    synonyms = {ours: theirs for ours, theirs in found.items() if header_key(theirs) != header_key(ours)}
    spare = [name for name in header if name and name not in (*found.values(), *guessed.values())]
    present = {*found, *guessed}
    absent = missing_columns(present, request)
    lacks = dispensable(absent, present, request)
    missing = [column for column in absent if column not in lacks and not (ambiguous and column == "estimation_area")]
    is_named = named.get(schema.name) == sheet.path
    dated = not present.isdisjoint({"date_of_birth", "dob_year"})
    return Guess(sheet, is_named, synonyms, guessed, missing, spare if found else [], dated, lacks, ambiguous)


def _nearest(column: str, names: list[str]) -> str | None:
    """The one name that holds ours, or is all but the same. A name that is another of our columns is never taken."""
    others = {header_key(word) for ours in KINDS if ours != column for word in (ours, *SYNONYMS.get(ours, ()))}
    words = [header_key(word) for word in (column, *SYNONYMS.get(column, ()))]
    near = [
        name
        for name in names
        if (key := header_key(name)) not in others
        and (
            any(word in key for word in words if len(word) > 4 or word == column)
            or difflib.get_close_matches(key, words, cutoff=0.85)
        )
    ]
    return near[0] if len(near) == 1 else None


def guess_census_date(guess: Guess) -> date | None:
    """The day on which most of the first persons' ages fit their birth dates, if that pins it down to a week."""
    columns = ("date_of_birth", *DATE_PARTS, "age")
    options = FileSettings(
        sheet=guess.sheet.sheet, columns={it: (guess.guessed[it],) for it in columns if it in guess.guessed}
    )
    tally, profile = Tally(), Profile()
    try:
        source = open_source(
            Request(guess.sheet.path, Schema("persons", columns, ("date_of_birth", "age")), options, "inputs"), tally
        )
        table = next(source.batches(0, Sieve()), source.empty())
        profile.take(table, source)
        table = decide_reading(source, profile, tally, {}).values(table)
        tally.require_clean()
    except InputError:
        return None
    known = to_frame(table.select([*DATE_PARTS, "age"])).dropna().to_numpy(dtype=np.int64)
    if len(known) < _FEWEST_AGES:
        return None
    day, month, year, age = known.T
    months, one_day = (year + age - 1970) * 12 + month - 1, np.timedelta64(1, "D")
    last, following = (np.sort((months + ahead).astype("datetime64[M]") + (day - 1) * one_day) for ahead in (0, 12))
    days = (int(np.median(last.astype(np.int64))) + np.arange(366)).astype("datetime64[D]")
    fitting = np.searchsorted(last, days, side="right") - np.searchsorted(following, days, side="right")
    best = days[fitting == fitting.max()]
    return best[len(best) // 2].item() if 2 * fitting.max() > len(known) and np.ptp(best).astype(int) < 7 else None
