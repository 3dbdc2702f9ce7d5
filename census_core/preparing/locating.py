"""Finding a study's input files, and opening them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from census_core.derived import GEOGRAPHY_COLUMNS
from census_core.errors import InputError, examples, suggestion
from census_core.reading.findings import Tally
from census_core.reading.headers import header_key, locate_columns
from census_core.reading.request import Request
from census_core.reading.sources import Source, open_file, open_source
from census_core.schemas import KINDS, SCHEMAS, flat_schema
from census_core.settings import Settings

SUFFIXES = (".csv", ".tsv", ".txt", ".psv", ".parquet", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
SUFFIXES += (".sas7bdat", ".xpt", ".dta", ".sav", ".zsav")
_PACKED = (".gz", ".zip", ".bz2", ".xz")
SOURCES = ("census", "ccs")

_PLACE = (*GEOGRAPHY_COLUMNS, "postcode", "communal", "origin", "donor_id", "dummy_id", "age", "sex", "age_sex")
_DERIVED = (*_PLACE, "members", "size", "occupied")


def table_stem(path: Path) -> str | None:
    """A file's name without its endings, or None if it is not named as a table is."""
    name = path.name.lower()
    packing = next((suffix for suffix in _PACKED if name.endswith(suffix)), "")
    name = name.removesuffix(packing)
    suffix = next((suffix for suffix in SUFFIXES if name.endswith(suffix)), "")
    if name.startswith((".", "~$")) or not (suffix or packing or (path.is_dir() and any(path.rglob("*.parquet")))):
        return None
    return name.removesuffix(suffix)


def files_by_name(folder: Path) -> dict[str, list[Path]]:
    """The files in a folder that are named for an input. `census` and `ccs` are names for flat files."""
    names = {header_key(name): name for name in SCHEMAS}
    found: dict[str, list[Path]] = {}
    stems = {
        path: table_stem(path)
        for path in sorted(folder.iterdir())
        if header_key(path.name).startswith((*names, *SOURCES))
    }
    for path, stem in stems.items():
        if stem and header_key(stem) in names:
            found.setdefault(names[header_key(stem)], []).append(path)
    for source in SOURCES:
        if flat := [path for path, stem in stems.items() if stem == source]:
            found.setdefault(f"{source}_persons", flat)
    return found


def input_files(study_folder: Path, settings: Settings) -> dict[str, Path]:
    """The file of each input that the study has. A flat file is listed under its persons."""
    tally = Tally()
    files = locate(study_folder, settings, tally)
    tally.require_clean()
    return files


def locate(study_folder: Path, settings: Settings, tally: Tally) -> dict[str, Path]:
    """The files that can be found, with a refusal for each that is not where it is said to be, or is there twice."""
    folder = Path(study_folder).absolute()
    by_name = files_by_name(folder)
    files = {}
    for name in SCHEMAS:
        given = getattr(settings.inputs, name).path
        paths = by_name.get(name, []) if given is None else [folder / Path(given.replace("\\", "/")).expanduser()]
        if len(paths) > 1:
            tally.refuse(
                f"{name}: it is there twice, as {examples(path.name for path in paths)}\n"
                f'  Remove one, or set path = "{paths[0].name}" under [inputs.{name}] in study.toml.'
            )
        elif paths and not paths[0].exists():
            tally.refuse(
                f"{given or paths[0].name}: there is no such file\n  Correct the path under [inputs.{name}] in study.toml."
            )
        elif paths:
            files[name] = paths[0]
    for source in SOURCES:
        households, persons = f"{source}_households", f"{source}_persons"
        same_sheet = settings.inputs.for_table(households).sheet == settings.inputs.for_table(persons).sheet
        if (
            households in files
            and files[households] == files.get(persons)
            and same_sheet
            and not _holds_many(files[persons])
        ):
            del files[households]
    return files


def _holds_many(path: Path) -> bool:
    return path.suffix.lower() in (".zip", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def require_tables(files: Collection[str], tally: Tally) -> None:
    """A study needs its geography and its census, and either all of the survey or none of it."""
    needed = ["geography", "census_persons"]
    if {"ccs_households", "ccs_persons", "ccs_sample"} & set(files):
        needed += ["ccs_persons", "ccs_sample"]
    for name in needed:
        if name not in files and not any(name in refusal for refusal in tally.refusals):
            tally.refuse(_no_file(name))


def _no_file(name: str) -> str:
    return (
        f"{name}: the study has no such table\n"
        f"  Add {name}.csv (or .parquet, .xlsx ...), or give its path under [inputs.{name}] in study.toml."
    )


def request_for(name: str, files: Mapping[str, Path], settings: Settings) -> Request:
    """What to ask of an input. Persons with no file of households are taken to be a flat file."""
    flat = name.removesuffix("_persons") in SOURCES and name.replace("persons", "households") not in files
    schema = flat_schema(name) if flat else SCHEMAS[name]
    reserved = _DERIVED if "postcode" in schema.columns or "household_id" in schema.columns else ()
    return Request(
        files[name],
        schema,
        settings.inputs.for_table(name),
        f"inputs.{name}",
        settings.census_date,
        reserved=() if name == "geography" else reserved,
    )


def is_flat(source: Source) -> bool:
    """Whether a table of persons also holds their households."""
    return source.request.schema != SCHEMAS[source.name]


def open_input(name: str, files: Mapping[str, Path], settings: Settings) -> tuple[Source | None, Tally]:
    """The task that opens one input. There is no source if it cannot be read."""
    tally = Tally()
    request = request_for(name, files, settings)
    try:
        file = open_file(request)
        if request.schema != SCHEMAS[name] and "postcode" not in locate_columns(file.header, request):
            tally.refuse(
                _no_file(name.replace("persons", "households"))
                + f"\n  Or add postcode and address to {request.path.name}."
            )
            request = replace(request, schema=SCHEMAS[name])
        source = open_source(request, tally, file)
    except InputError as error:
        tally.refuse(str(error))
        return None, tally
    _check_mappings(source, settings, tally)
    return source, tally


def _check_mappings(source: Source, settings: Settings, tally: Tally) -> None:
    """A table's own settings must all apply to it, or a slip in one would pass unseen."""
    own, request = getattr(settings.inputs, source.name), source.request
    header = [header_key(name) for name in source.file.header]
    where = f"study.toml: [inputs.{source.name}]"
    for ours, theirs in own.columns.items():
        if ours not in request.schema.columns:
            tally.refuse(
                f"{where} columns names {ours}, which is not one of ours\n  {suggestion(ours, request.schema.columns)}"
            )
        elif ours in source.names or ours not in request.schema.required:
            if "" not in theirs and not set(map(header_key, theirs)) & set(header):
                tally.refuse(
                    f"{where} columns names {examples(theirs)}, which {request.path.name} lacks\n  {suggestion(theirs[0] if theirs else ours, source.file.header)}"
                )
    for setting in ("codes", "household_columns"):
        for column in set(getattr(own, setting, ())) - set(source.columns):
            tally.refuse(
                f"{where} {setting} names {column}, which the table lacks\n  {suggestion(column, source.columns)}"
            )


def check_general_mappings(sources: Mapping[str, Source], settings: Settings, tally: Tally) -> None:
    """The mappings under `[inputs]` must each apply to some table."""
    known = {name for source in sources.values() for name in source.columns}
    for column in settings.inputs.codes.keys() - known:
        tally.refuse(f"study.toml: [inputs] codes names {column}, which no table has\n  {suggestion(column, known)}")
    for ours, theirs in settings.inputs.columns.items():
        if ours not in KINDS:
            tally.refuse(
                f"study.toml: [inputs] columns names {ours}, which is not one of ours\n  {suggestion(ours, KINDS)}"
            )
        elif ours not in known and "" not in theirs:
            tally.refuse(f"study.toml: [inputs] columns names {examples(theirs)}, which no table has\n  Correct it.")


def with_census_names(sources: Mapping[str, Source]) -> dict[str, Source]:
    """The sources, with further columns named as the census names them, whatever their case or spacing."""
    census = {
        header_key(column): column
        for name, source in sources.items()
        if name.startswith("census")
        for column in source.names
        if column not in KINDS
    }
    aligned = {}
    for name, source in sources.items():
        names = [column if column in KINDS else census.get(header_key(column), column) for column in source.names]
        aligned[name] = replace(source, names=names) if len(set(names)) == len(names) else source
    return aligned
