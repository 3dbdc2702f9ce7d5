"""Any file as batches of trimmed text, under our column names."""

import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineError

from census_core.errors import InputError, suggestion
from census_core.frames import among
from census_core.reading import limits
from census_core.reading.findings import Rule, Severity, Tally
from census_core.reading.formats.base import TableFile, TextRows
from census_core.reading.formats.delimited import DelimitedFile
from census_core.reading.formats.fixed_width import FixedWidthFile
from census_core.reading.formats.parquet import ParquetTable
from census_core.reading.formats.statistical import READERS, StatisticalFile
from census_core.reading.formats.streams import ZIP_MARK, first_bytes
from census_core.reading.formats.workbooks import Workbook, is_workbook
from census_core.reading.headers import header_key, joined_columns, missing_columns, name_columns
from census_core.reading.request import Request
from census_core.reading.rows import ROW, Sieve
from census_core.reading.values.cleaning import cleaned, joined, trimmed
from census_core.reading.values.dittos import without_dittos
from census_core.schemas import Kind

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    *(OSError, EOFError, NotImplementedError, UnicodeError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException, CalamineError),
)
_CATEGORIES = (Kind.LABEL, Kind.SEX, Kind.FLAG, Kind.REASON, Kind.TEXT)

REPEATED_HEADER = Rule("rows that repeat the column names", "They are skipped.")


@dataclass(frozen=True)
class Source:
    """An opened file, and the name under which each of its columns is read.

    `joined` gives the positions of the parts of a column that the file has in several, and `record_types` the values
    that mark the table's own rows.
    """

    request: Request
    file: TableFile
    names: list[str]
    joined: dict[str, list[int]] = field(default_factory=dict)
    record_types: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def origins(self) -> dict[str, tuple[str, ...]]:
        """The file's own names for each column."""
        headers = [" ".join(header.split()) or name for name, header in zip(self.names, self.file.header, strict=True)]
        places = {name: [place] for place, name in enumerate(self.names)} | self.joined
        return {name: tuple(headers[place] for place in each) for name, each in places.items()}

    @property
    def name(self) -> str:
        """The table that the file holds."""
        return self.request.schema.name

    @property
    def columns(self) -> list[str]:
        """Our columns in their standard order, then the file's others. A required one that it lacks is empty."""
        present = {*self.names, *self.joined, *missing_columns(self.names, self.request)}
        ours = [name for name in self.request.schema.columns if name in present]
        return ours + [name for name in self.names if name not in ours and name not in self.record_types]

    def empty(self) -> pa.Table:
        """A batch with no rows."""
        return pa.schema([*((name, pa.string()) for name in self.columns), (ROW, pa.int64())]).empty_table()

    def batches(self, piece: int, sieve: Sieve) -> Iterator[pa.Table]:
        """The rows of one piece. Empty rows are dropped, and ragged ones go to the sieve."""
        categories = {place for place, name in enumerate(self.names) if self.request.kind(name) in _CATEGORIES}
        for cells in self._cells(piece, categories):
            table = self._without_headers(self._table(cells), sieve.tally)
            if cells.ragged:
                sieve.reject(self.name, table, np.ones(len(table), dtype=bool), self._ragged_rule())
            else:
                columns = {name: cleaned(table[name], name, self.request) for name in self.columns}
                if "last_name" in columns and "last_name" in self.request.schema.columns:
                    columns["last_name"] = without_dittos(columns, self.request, sieve.tally)
                yield pa.table(columns | {ROW: table[ROW]})

    def _cells(self, piece: int, categories: set[int]) -> Iterator[TextRows]:
        with explaining_damage(self.request):
            yield from self.file.cells(piece, categories)

    def _table(self, cells: TextRows) -> pa.Table:
        columns = {}
        filled = np.zeros(len(cells.rows), dtype=bool)
        for name, column in zip(self.names, cells.columns, strict=True):
            self._require_sound_fields(name, column, cells.rows)
            columns[name] = trimmed(column)
            filled |= columns[name].is_valid().to_numpy(zero_copy_only=False)
        for name, places in self.joined.items():
            columns[name] = joined([columns[self.names[place]] for place in places], self.request.kind(name))
        for name, values in self.record_types.items():
            filled &= among(columns[name], values)
        absent = pa.nulls(len(filled), pa.string())
        table = pa.table({name: columns.get(name, absent) for name in self.columns} | {ROW: cells.rows})
        return table if filled.all() else table.filter(filled)

    def _require_sound_fields(self, name: str, column: pa.Array, rows: np.ndarray) -> None:
        lengths = pc.binary_length(column).fill_null(0).to_numpy()
        if lengths.max(initial=0) > limits.FIELD_BYTES:
            cause = (
                f"row {rows[lengths.argmax()]:,} has a field of over {limits.FIELD_BYTES:,} bytes, which is the limit"
            )
            raise InputError(self.request.message(cause, f"shorten {name} there, or close any quote that is left open"))
        # Two stray quotes make one field of all the rows between them, and the width may still come out right.
        long = np.flatnonzero(lengths >= len(self.names))
        if self.file.delimiter and len(self.names) > 1 and len(long):
            broken = column.take(long)
            breaks = pc.match_substring(broken, "\n").to_numpy(zero_copy_only=False)
            parts = pc.count_substring(broken.filter(breaks), self.file.delimiter).to_numpy()
            swallowed = rows[long[breaks][parts >= len(self.names) - 1]]
            if len(swallowed):
                cause = f"row {swallowed[0]:,} opens a quote that takes in the rows after it"
                raise InputError(self.request.message(cause, "close the quote, or remove it"))

    def _without_headers(self, table: pa.Table, tally: Tally) -> pa.Table:
        """Files that were joined end to end repeat their header."""
        titles = {
            name: title.strip()
            for name, title in zip(self.names, self.file.header, strict=True)
            if title.strip() and name in table.column_names
        }
        repeats = np.full(len(table), len(titles) > 1)
        for name, title in titles.items():
            if not repeats.any():
                return table
            repeats &= pc.equal(table[name], title).fill_null(False).to_numpy()
        tally.count(self.name, REPEATED_HEADER, repeats.sum())
        return table.filter(~repeats)

    def _ragged_rule(self) -> Rule:
        fix = (
            "Mend them, with quotes round any field that holds the delimiter. "
            f"If rows merely leave out their last empty fields, {self.request.advice('pad_short_rows', 'true')}."
        )
        return Rule("rows with more or fewer fields than the header", fix, Severity.UNUSABLE)


def open_file(request: Request) -> TableFile:
    """Tell a file's format and find its header."""
    if not request.path.exists():
        raise InputError(f"{request.path}: there is no such file\n  Check the path.")
    with explaining_damage(request):
        file = _format_of(request)(request)
    limits.require_few_columns(request.path, len(file.header))
    return file


def open_source(request: Request, tally: Tally, file: TableFile | None = None) -> Source:
    """Name the columns of a file, which is opened unless it is given."""
    file = file or open_file(request)
    if file.guessed_encoding:
        fix = f"If accented letters come out wrong, {request.advice('encoding', 'NAME')}."
        tally.count(request.schema.name, Rule("files not in UTF-8", f"Read as {file.guessed_encoding}. {fix}"), 1)
    joins = joined_columns(file.header, request)
    names = name_columns([*file.header, *joins], request, tally)
    width = len(file.header)
    keys = [header_key(name) for name in file.header]
    for name in request.options.only_rows:
        if header_key(name) not in keys:
            raise InputError(
                request.message(f"only_rows names {name}, which it lacks", suggestion(name, file.header)[:-1])
            )
    kinds = {names[keys.index(header_key(name))]: values for name, values in request.options.only_rows.items()}
    return Source(request, file, names[:width], dict(zip(names[width:], joins.values(), strict=True)), kinds)


def _format_of(request: Request) -> Callable[[Request], TableFile]:
    """A file's start decides, since names often mislead."""
    if request.path.is_dir():
        return ParquetTable
    if not request.path.is_file():
        raise InputError(request.message("it is not an ordinary file", "save the table in a file"))
    start, text = first_bytes(request.path), FixedWidthFile if request.options.layout else DelimitedFile
    if start.startswith(b"PAR1"):
        return ParquetTable
    if request.path.suffix.lower() in READERS:
        return StatisticalFile
    if start.startswith(ZIP_MARK):
        with zipfile.ZipFile(request.path) as archive:
            return Workbook if is_workbook(archive) else text
    return Workbook if start.startswith(_OLD_EXCEL_MARK) else text


@contextmanager
def explaining_damage(request: Request) -> Iterator[None]:
    """Turn the errors of a file that cannot be read into a refusal."""
    try:
        yield
    except PermissionError:
        raise InputError(
            request.message("you may not read it", "close it in other programs, or ask for access")
        ) from None
    except MemoryError:
        raise
    except _DAMAGE as error:
        cause = f"it is damaged, cut short or not in the format that it seems ({type(error).__name__})"
        raise InputError(request.message(cause, "copy or save it again, without a password")) from None
