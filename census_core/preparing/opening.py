"""Opening a study's files, and checking the user's mappings against their columns."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path

from census_core.derived import DERIVED_COLUMNS
from census_core.errors import InputError, examples, suggestion
from census_core.preparing.locating import SOURCES, no_such_table
from census_core.reading.findings import Tally
from census_core.reading.headers import has_column, header_key, joined_columns, locate_columns
from census_core.reading.request import Request, further_kinds
from census_core.reading.sources import Source, open_file, open_source
from census_core.schemas import FIELDWORK_COLUMNS, KINDS, SCHEMAS, Kind, flat_schema
from census_core.settings import Settings
from census_core.tasks import Runner

_AREAS_WITH_DEFAULTS = ("output_area", "estimation_area", "htc")


def open_inputs(
    files: Mapping[str, Path], settings: Settings, runner: Runner, tally: Tally, waived: Collection[str], is_whole: bool
) -> dict[str, Source]:
    """The inputs that can be opened. The `waived` columns need not be there. `is_whole` says that all are read."""
    sources = {}
    for source, found in runner.map("Opening the files", open_input, list(files), files, settings, waived):
        tally.add(found)
        if source is not None:
            sources[source.name] = source
    if not tally.refusals and is_whole:
        _check_general_mappings(sources, settings, tally)
    return {name: _with_further_kinds(source, settings) for name, source in _with_census_names(sources).items()}


def open_input(
    name: str, files: Mapping[str, Path], settings: Settings, waived: Collection[str]
) -> tuple[Source | None, Tally]:
    """The task that opens one input. Persons with no file of households are taken to be a flat file."""
    tally, households = Tally(), name.replace("persons", "households")
    flat = name.removesuffix("_persons") in SOURCES and households not in files
    options = settings.inputs.for_table(name)
    if name == "geography":
        waived = [*waived, *(column for column in _AREAS_WITH_DEFAULTS if "" in options.columns.get(column, ()))]
    request = Request(
        files[name],
        (flat_schema(name) if flat else SCHEMAS[name]).waiving(waived),
        options,
        f"inputs.{name}",
        settings.census_date,
        reserved=() if name == "geography" else DERIVED_COLUMNS,
        fieldwork=FIELDWORK_COLUMNS.get(name, ()),
    )
    try:
        file = open_file(request)
        if flat and "postcode" not in locate_columns([*file.header, *joined_columns(file.header, request)], request):
            tally.refuse(f"{no_such_table(households)}\n  Or add postcode and address to {request.path.name}.")
            request = replace(request, schema=SCHEMAS[name].waiving(waived))
        source = open_source(request, tally, file)
    except InputError as error:
        tally.refuse(str(error))
        return None, tally
    _check_own_mappings(source, settings, tally)
    return source, tally


def _with_further_kinds(source: Source, settings: Settings) -> Source:
    kinds = further_kinds(settings.linkage.compared_among(source.columns))
    return replace(source, request=replace(source.request, own_kinds=kinds))


def is_flat(source: Source) -> bool:
    """Whether a table of persons also holds their households."""
    return source.request.schema.columns != SCHEMAS[source.name].columns


def _check_own_mappings(source: Source, settings: Settings, tally: Tally) -> None:
    """A table's own settings must all apply to it, or a slip in one would pass unseen."""
    own, section = getattr(settings.inputs, source.name), f"inputs.{source.name}"
    ours = (*source.request.schema.columns, *source.request.fieldwork)
    numbers = [name for name in source.columns if source.request.kind(name) in (Kind.NUMBER, Kind.COUNT)]
    _require_among(own.implied_decimals, numbers, f"[{section}] implied_decimals", "is not a column of numbers", tally)
    _require_among(own.columns, ours, f"[{section}] columns", "is not one of ours", tally)
    _require_among(own.codes, source.columns, f"[{section}] codes", "the table lacks", tally)
    named = getattr(own, "household_columns", ())
    _require_among(named, source.columns, f"[{section}] household_columns", "the table lacks", tally)
    for theirs in own.columns.values():
        if "" not in theirs and not any(has_column(name, source.file.header) for name in theirs):
            _require_among(theirs, source.file.header, f"[{section}] columns", "the file lacks", tally)


def _check_general_mappings(sources: Mapping[str, Source], settings: Settings, tally: Tally) -> None:
    """The mappings under `[inputs]` must each apply to some table."""
    inputs, known = settings.inputs, {name for source in sources.values() for name in source.columns}
    _require_among(inputs.codes, known, "[inputs] codes", "no table has", tally)
    _require_among(
        inputs.columns, {*KINDS, *chain(*FIELDWORK_COLUMNS.values())}, "[inputs] columns", "is not one of ours", tally
    )
    for theirs in inputs.columns.values():
        is_found = any(has_column(name, source.file.header) for name in theirs for source in sources.values())
        if theirs and "" not in theirs and not is_found:
            tally.refuse(f"study.toml: [inputs] columns names {examples(theirs)}, which no file has\n  Correct it.")


def _require_among(names: Collection[str], known: Collection[str], setting: str, lack: str, tally: Tally) -> None:
    for name in sorted(set(names) - set(known)):
        tally.refuse(f"study.toml: {setting} names {name}, which {lack}\n  {suggestion(name, known)}")


def _with_census_names(sources: Mapping[str, Source]) -> dict[str, Source]:
    """The sources, with further columns named as the census names them, whatever their case or spacing."""
    further = [column for name, it in sources.items() if name.startswith("census") for column in it.names]
    census = {header_key(column): column for column in further if column not in KINDS}
    aligned = {}
    for name, source in sources.items():
        own = {*KINDS, *source.request.fieldwork, *source.record_types}
        names = [column if column in own else census.get(header_key(column), column) for column in source.names]
        aligned[name] = replace(source, names=names) if len(set(names)) == len(names) else source
    return aligned
