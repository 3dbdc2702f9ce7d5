"""Finding the row of column names, and telling which of our columns each name stands for."""

import difflib
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import zip_longest

from census_core.errors import InputError, examples
from census_core.reading.findings import Rule, Tally
from census_core.reading.request import Request
from census_core.schemas import DATE_PARTS, SYNONYMS, Kind

UNNAMED = "unnamed_column_"
_CAN_CHECK_WITHOUT = (Kind.TEXT, Kind.DATE, Kind.SEX)
"""A missing column of these kinds stops the run, but the rest of the file can still be checked."""
WITHOUT = "files with no column"
_ENUMERATION_AREAS = Rule(
    "columns named ea taken for the estimation area",
    "That is a group of whole authorities. Say what the column is with columns.estimation_area or columns.postcode.",
)
_RENAMED = Rule("columns with a name that is already in use", "Kept, with _given added to the name.")


@lru_cache(maxsize=1024)
def header_key(name: str) -> str:
    """A column name without its case, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold())) or name.strip()


def recognised(rows: Sequence[Sequence[str]], request: Request) -> list[int]:
    """How many of the wanted columns each row names."""
    ours = _known_names(request)
    return [len({ours[key] for key in map(header_key, row) if key in ours}) for row in rows]


def _known_names(request: Request) -> dict[str, str]:
    mapped = {column: request.options.columns.get(column, ()) for column in request.schema.columns}
    parts = {header_key(part): part for names in mapped.values() for name in names for part in name.split("+") if part}
    return parts | {
        header_key(name): column
        for column, names in mapped.items()
        for name in (*_synonyms(column, request), column, *names)
        if name
    }


def read_header(rows: Sequence[Sequence[str]], request: Request) -> tuple[list[str], int]:
    """The column names among a file's first rows, and the position of the last row that holds them.

    They may take two rows, with a heading such as `Name` over `First` and `Last`, and other names in only one row.
    """
    position = _find_header(rows, request)
    best, last = list(rows[position]), position
    if request.options.header_row is None:
        for lower in (position, position + 1):
            if 0 < lower < len(rows) and sum(bool(cell.strip()) for cell in rows[lower - 1]) > 1:
                merged = _merged(rows[lower - 1], rows[lower], _known_names(request))
                gain = recognised([merged], request)[0] - recognised([best], request)[0]
                has_gaps = any(not cell.strip() and name for cell, name in zip(rows[lower], merged, strict=False))
                is_record = lower > position and any(character.isdigit() for character in "".join(rows[lower][:1]))
                if (gain > 0 and not is_record) or (gain == 0 and lower == position and has_gaps):
                    best, last = merged, lower
    return best, last


def _merged(upper: Sequence[str], lower: Sequence[str], ours: Collection[str]) -> list[str]:
    """For each column, the reading of its two cells that is a name of ours, or else the lower cell that is filled."""
    merged, heading = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        heading = above if above.strip() else heading
        of_birth = f"birth {below}" if {"birth", "born", "dob"} & set(heading.casefold().split()) else ""
        readings = (below, f"{heading} {below}", f"{below} {heading}", of_birth) if below.strip() else ()
        plain = below if below.strip() else above
        merged.append(next((name for name in (*readings, above) if header_key(name) in ours), plain))
    return merged


def has_column(name: str, header: Sequence[str]) -> bool:
    """Whether a header has the column that a setting names, or all the parts of `A+B`."""
    keys = set(map(header_key, header))
    return header_key(name) in keys or set(map(header_key, name.split("+"))) <= keys


def joined_columns(header: Sequence[str], request: Request) -> dict[str, list[int]]:
    """The positions of the parts of each column that the settings give as `A+B`, if the file has them all."""
    keys, joins = [header_key(name) for name in header], {}
    for column, names in request.options.columns.items():
        for name in names if column in request.schema.columns else ():
            parts = [header_key(part) for part in name.split("+")]
            if len(parts) > 1 and header_key(name) not in keys and set(parts) <= set(keys):
                joins[name] = [keys.index(part) for part in parts]
    return joins


def _find_header(rows: Sequence[Sequence[str]], request: Request) -> int:
    """The position of the header among a file's first rows: the one that names most columns, or the first full one."""
    if request.options.header_row is not None:
        if request.options.header_row > len(rows):
            raise InputError(request.message(f"header_row is {request.options.header_row}, past its end", "correct it"))
        return request.options.header_row - 1
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(widths):
        raise InputError(request.message("it is empty", "give a table with a row of column names"))
    scores = [
        score * (2 * width > max(widths) or score > 1)
        for score, width in zip(recognised(rows, request), widths, strict=True)
    ]
    if any(scores):
        return scores.index(max(scores))
    return next(position for position, width in enumerate(widths) if 2 * width > max(widths))


def name_columns(header: Sequence[str], request: Request, tally: Tally) -> list[str]:
    """The name under which each column is read: ours if it is one of ours, else the file's own."""
    given = [" ".join(name.replace("\ufeff", "").split()) for name in header]
    found = locate_columns(given, request)
    absent = [column for column in missing_columns(found, request) if "" not in request.options.columns.get(column, ())]
    others = [name for position, name in enumerate(given) if name and position not in found.values()]
    for column in dispensable(absent, found, request):
        absent.remove(column)
        fix = f"If it has another name, {request.advice(f'columns.{column}', 'YOUR_NAME')}."
        tally.count(request.schema.name, Rule(f"{WITHOUT} {column}", f"The study does without it. {fix}"), 1)
    if "estimation_area" in found and is_ambiguous_area(given[found["estimation_area"]], request):
        tally.count(request.schema.name, _ENUMERATION_AREAS, 1)
    if absent:
        message = _absence(absent, others, bool(found), request)
        if not found or any(request.kind(column) not in _CAN_CHECK_WITHOUT for column in absent):
            raise InputError(message)
        tally.refuse(message)
    ours = {position: column for column, position in found.items()}
    taken = {*request.schema.columns, *request.reserved, *found}
    names = []
    for position, name in enumerate(given):
        names.append(ours.get(position) or _unused(name or f"{UNNAMED}{position + 1}", taken))
        taken.add(names[-1].casefold())
        if name and position not in ours and names[-1] != name:
            tally.count(request.schema.name, _RENAMED, 1, [(0, names[-1])])
    return names


def locate_columns(header: Sequence[str], request: Request) -> dict[str, int]:
    """Where each of our columns stands: as the settings say, else under its own name, else under a synonym."""
    keys = [header_key(name) for name in header]
    mapped = request.options.columns
    columns = [column for column in (*request.schema.columns, *request.fieldwork) if "" not in mapped.get(column, ())]
    found: dict[str, int] = {}
    for names_of in (lambda ours: mapped.get(ours, ()), lambda ours: (ours,), lambda ours: _synonyms(ours, request)):
        for column in columns:
            wanted = set() if column in found else set(map(header_key, names_of(column)))
            places = [place for place, key in enumerate(keys) if key in wanted and place not in found.values()]
            places = [place for place in places if header[place] in mapped.get(column, ())] or places
            if len(places) > 1:
                raise InputError(_rivalry(column, [header[place] for place in places], request))
            if places:
                found[column] = places[0]
    return found


def missing_columns(found: Collection[str], request: Request) -> list[str]:
    """The required columns that were not found. The three parts of a birth date stand in for the whole."""
    has = {*found, *(["date_of_birth"] if set(DATE_PARTS) <= set(found) else [])}
    return [column for column in request.schema.required if column not in has]


def dispensable(missing: Collection[str], found: Collection[str], request: Request) -> list[str]:
    """The missing columns that a study can do without: addresses, and birth dates if it has ages or birth years.

    One that the settings give another name is expected.
    """
    spare = ["address", *(["date_of_birth"] if {"age", "dob_year"} & set(found) else [])]
    return [column for column in spare if found and column in missing and column not in request.options.columns]


def is_ambiguous_area(name: str, request: Request) -> bool:
    """Whether a column is named for an "EA", which in most countries is an enumeration area, and no setting says."""
    return header_key(name) in ("ea", "eacode") and "estimation_area" not in request.options.columns


def _synonyms(column: str, request: Request) -> tuple[str, ...]:
    is_the_id = column.endswith("_id") and request.schema.key == (column,)
    return (*SYNONYMS.get(column, ()), *(("id", "unique_id") if is_the_id else ()))


def _unused(name: str, taken: set[str]) -> str:
    while name.casefold() in taken:
        name += "_given"
    return name


def _rivalry(column: str, names: list[str], request: Request) -> str:
    cause = f"{len(names)} columns could be {column}: {examples(names)}"
    if names.count(names[0]) > 1:
        return request.message(cause, "rename or remove all but one")
    return request.message(cause, f"to choose, {request.advice(f'columns.{column}', names[0])}")


def _absence(absent: list[str], others: list[str], has_header: bool, request: Request) -> str:
    """With no column recognised, the row may be a person's record, so none of it is shown."""
    cause = f"it has no column {examples(absent, most=12)}"
    if not has_header:
        mapping = request.advice(f"columns.{absent[0]}", "YOUR_NAME")
        return request.message(f"{cause}, nor any other that is wanted", f"add a row of column names, or {mapping}")
    wanted = request.options.columns.get(absent[0], (absent[0],))[0]
    nearest = difflib.get_close_matches(wanted, others, n=1)
    listed = f"\n  Its other columns are: {examples(others, most=20)}" if others else ""
    mapping = request.advice(f"columns.{absent[0]}", nearest[0] if nearest else "YOUR_NAME")
    return request.message(cause + listed, f"add what is missing or, if it has another name, {mapping}")
