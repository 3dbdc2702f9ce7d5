"""Reading one file whole: any table, or a list of persons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from census_core.advice import option
from census_core.ages import OLDEST_AGE
from census_core.errors import InputError, suggestion
from census_core.frames import to_frame
from census_core.reading.findings import Rule, Severity
from census_core.reading.formats.base import TableFile
from census_core.reading.formats.frames import FrameTable
from census_core.reading.request import NO_SETTINGS, Request, further_kinds
from census_core.reading.rows import ROW, Sieve, as_mask
from census_core.reading.sources import Source, open_source
from census_core.reading.values.births import with_ages, with_whole_births
from census_core.reading.values.profile import Profile, decide_reading
from census_core.schemas import DATE_PARTS, Kind, Schema, flat_schema
from census_core.settings.inputs import FileSettings, InputSettings
from census_core.settings.loading import validated

PERSON_COLUMNS = flat_schema("persons").columns
Options: TypeAlias = FileSettings | Mapping[str, Any] | None
_ONLY_AN_ID = Rule("rows with nothing but an id", "Each counts as a person. Remove any that is a total or a footnote.")


@dataclass(frozen=True)
class PersonFile:
    """A list of persons in the standard form.

    Attributes:
        persons: A row for each person, under our names for the columns.
        notes: A line on each kind of untidiness that the list had.
        origins: For each column that was read, the names that the file has for it.
        delimiter: What parts the fields, if the file is delimited text.

    Source:
        docs/reference/inputs.md.

    Example:
        >>> standard_persons(pd.DataFrame({"Surname": ["Obi"]})).origins["last_name"]
        ('Surname',)
    """

    persons: pd.DataFrame
    notes: list[str]
    origins: dict[str, tuple[str, ...]] = field(default_factory=dict)
    delimiter: str | None = None


def file_settings(options: Options) -> FileSettings:
    """The settings of a file, as a program gives them."""
    return options if isinstance(options, FileSettings) else validated(FileSettings, options or {}, "options")


def read_text(source: Source, sieve: Sieve) -> tuple[pa.Table, Profile]:
    """All of a file's rows as text, with their profile."""
    batches = [batch for piece in range(source.file.pieces) for batch in source.batches(piece, sieve)]
    table = pa.concat_tables([source.empty(), *batches]).sort_by(ROW)
    profile = Profile()
    profile.take(table, source)
    return table, profile


def read_table(
    path: Path,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    *,
    numbers: Sequence[str] = (),
    options: Options = None,
    row_column: str | None = None,
) -> pd.DataFrame:
    """Read a table from a file in any accepted form.

    Args:
        path: The file.
        required: The columns that it must have. They are found in any case or spacing, and come first.
        optional: The columns to find in the same way, if they are there.
        numbers: The columns to read as numbers. All others are text.
        options: How to read it, where that cannot be recognised: any settings of `[inputs]` for a file.
        row_column: The name of a column to add, with each row's number in the file.

    Returns:
        The table.

    Source:
        docs/reference/inputs.md.

    Example:
        >>> _ = Path("areas.csv").write_text("Area;Total\\n007;12\\n", encoding="utf-8")
        >>> read_table(Path("areas.csv"), ["area"], numbers=["total"]).to_dict("list")
        {'area': ['007'], 'total': [12.0]}
    """
    path = Path(path)
    columns = tuple(dict.fromkeys([*required, *optional, *numbers]))
    kinds = dict.fromkeys(columns, Kind.TEXT) | {name: _number_kind(name) for name in numbers}
    schema = Schema(path.name, columns, tuple(required))
    section = "inputs" if isinstance(options, InputSettings) else None
    frame = _clean_frame(Request(path, schema, file_settings(options), section, own_kinds=kinds), None)
    return frame.rename(columns={ROW: row_column}) if row_column else frame.drop(columns=ROW)


def text_table(given: Path | pd.DataFrame, name: str, columns: Sequence[str]) -> pd.DataFrame:
    """A table as text, from a DataFrame that messages call `name` or from a file. Its `columns` are found if there."""
    if not isinstance(given, pd.DataFrame):
        return read_table(given, optional=columns, options=NO_SETTINGS)
    kinds = dict.fromkeys(columns, Kind.TEXT)
    request = Request(Path(name), Schema(name, tuple(columns), ()), NO_SETTINGS, None, own_kinds=kinds)
    return _clean_frame(request, FrameTable(given, name)).drop(columns=ROW)


def _clean_frame(request: Request, file: TableFile | None) -> pd.DataFrame:
    sieve = Sieve()
    table = _read(open_source(request, sieve.tally, file), sieve)
    sieve.tally.require_clean()
    return to_frame(table)


def _number_kind(name: str) -> Kind:
    return Kind.COUNT if name in ("total", "count", "households", "persons") else Kind.NUMBER


def read_persons(path: Path, options: Options = None, census_date: date | None = None) -> PersonFile:
    """Read a lone list of persons, with whichever of the known columns it has.

    Args:
        path: A file in any accepted form. If it has no column of ids, the row numbers serve.
        options: How to read it, where that cannot be recognised: any settings of `[inputs]` for a file.
        census_date: The day on which to work out ages. Without it none are worked out.

    Returns:
        The persons in order of id, with notes on their untidiness.

    Source:
        docs/reference/inputs.md.

    Example:
        >>> len(read_persons(Path("my-study/ccs_persons.csv")).persons) == len(tables.read("ccs_persons"))
        True
    """
    return _persons(_person_request(Path(path), file_settings(options), census_date), None)


def standard_persons(frame: pd.DataFrame, name: str = "persons", options: Options = None) -> PersonFile:
    """What `read_persons` would make of a file that held this table.

    Args:
        frame: A row for each person.
        name: What messages are to call it.
        options: How to read it, where that cannot be recognised: any settings of `[inputs]` for a file.

    Returns:
        The persons in order of id, with notes on their untidiness.

    Source:
        docs/reference/inputs.md.

    Example:
        >>> standard_persons(pd.DataFrame({"Surname": ["Obi"], "Sex": ["female"]})).persons["sex"].tolist()
        ['F']
    """
    return _persons(_person_request(Path(name), file_settings(options), None), FrameTable(frame, name))


def persons_to_match(
    path: Path, frame: pd.DataFrame | None, options: FileSettings, aliases: bool, one_of_many: bool
) -> PersonFile:
    """The persons of a file, or of a `frame` that messages call `path`.

    With `aliases`, several rows may have one id. A file that is `one_of_many` may lack a column that the options name.
    """
    request = _person_request(path, options, None)
    request = replace(request, schema=replace(request.schema, required=())) if one_of_many else request
    return _persons(request, None if frame is None else FrameTable(frame, path.name), aliases)


def _person_request(path: Path, options: FileSettings, census_date: date | None) -> Request:
    for name in options.columns:
        if name not in PERSON_COLUMNS:
            raise InputError(f"{option('--column')}: we have no column {name}\n  {suggestion(name, PERSON_COLUMNS)}")
    mapped = tuple(name for name, theirs in options.columns.items() if "" not in theirs)
    return Request(path, Schema(path.name, PERSON_COLUMNS, mapped, ("person_id",)), options, None, census_date)


def _persons(request: Request, file: TableFile | None, aliases: bool = False) -> PersonFile:
    name, sieve = request.schema.name, Sieve()
    source = open_source(request, sieve.tally, file)
    table = _read(source, sieve)
    origins = {column: headers for column, headers in source.origins.items() if column in table.column_names}
    if "person_id" not in table.column_names:
        table = table.add_column(0, "person_id", table[ROW].cast(pa.string()))
    with_ids = sieve.without_blanks(name, table, ["person_id"])
    if blanks := [as_mask(column.is_null()) for column in table.drop_columns(["person_id", ROW]).columns]:
        sieve.count(name, table, np.all(blanks, axis=0), _ONLY_AN_ID)
    if not aliases:
        fix = f"If they are the other names of one person, match with {option('--aliases')}."
        sieve.without_copies(name, with_ids, ["person_id"], fix)
    sieve.tally.require_clean()
    table = table.drop_columns(ROW)
    order = dict.fromkeys(["person_id", *(sorted(table.column_names) if aliases else ())], "ascending")
    persons = to_frame(table.sort_by(list(order.items())))
    if {"date_of_birth", *DATE_PARTS} & set(persons.columns):
        persons = with_whole_births(persons, request.census_date)
        if request.census_date is not None:
            persons = with_ages(persons, request.census_date, OLDEST_AGE, name, sieve.tally)
    return PersonFile(persons, _notes(name, sieve), origins, source.file.delimiter)


def with_dates_and_numbers(file: PersonFile, name: str, options: FileSettings, kinds: Mapping[str, str]) -> PersonFile:
    """The file with one spelling in each further column whose kind is `date` or `number`."""
    own = {column: kind for column, kind in further_kinds(kinds).items() if column in file.persons}
    if not own:
        return file
    forms = FileSettings(dates=options.dates, decimal=options.decimal, implied_decimals=options.implied_decimals)
    request, sieve = Request(Path(name), Schema(name, (), ()), forms, None, own_kinds=own), Sieve()
    table = _read(Source(request, FrameTable(file.persons[list(own)], name, file.delimiter), list(own)), sieve)
    sieve.tally.require_clean()
    read = to_frame(table).set_index(table[ROW].to_numpy() - 1).reindex(range(len(file.persons)))
    persons = file.persons.assign(**{column: read[column].array for column in own})
    return replace(file, persons=persons, notes=[*file.notes, *_notes(name, sieve)])


def _notes(name: str, sieve: Sieve) -> list[str]:
    return [f"{name}: {found.headline}. {found.rule.treatment}" for found in sieve.tally.findings(Severity.UNTIDY)]


def _read(source: Source, sieve: Sieve) -> pa.Table:
    table, profile = read_text(source, sieve)
    reading = decide_reading(source, profile, sieve.tally, {})
    return reading.values(reading.screen(table, sieve))


def command_line_options(columns: Sequence[str] = (), settings: Sequence[str] = ()) -> FileSettings:
    """The settings of a file, as the command line gives them.

    Args:
        columns: Each `--column OURS=THEIRS`.
        settings: Each `--read SETTING=VALUE`, such as `codes.sex.0=F`.

    Returns:
        The settings, for `read_persons` and `read_table`.

    Source:
        docs/reference/commands.md.

    Example:
        >>> list(command_line_options(["last_name=NOM"]).columns)
        ['last_name']
    """
    content: dict[str, Any] = {}
    for flag, items in (("--column", [f"columns.{item}" for item in columns]), ("--read", settings)):
        for item in items:
            name, equals, value = (part.strip() for part in item.partition("="))
            setting, _, rest = name.partition(".")
            if not equals:
                raise InputError(f"{flag} {item.removeprefix('columns.')}: it has no equals sign\n  Write NAME=VALUE.")
            if setting == "columns":
                content.setdefault(setting, {}).setdefault(rest, []).append(value)
            elif setting in ("layout", "only_rows", "implied_decimals"):
                content.setdefault(setting, {})[rest] = value
            elif setting == "codes":
                column, _, code = rest.partition(".")
                content.setdefault(setting, {}).setdefault(column, {})[code] = value
            elif name == "missing":
                content.setdefault(name, []).append(value)
            else:
                content[name] = value
    return validated(FileSettings, content, "--read")
