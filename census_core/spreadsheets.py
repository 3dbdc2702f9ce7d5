"""Writing tables for spreadsheets: leading zeros are kept, and no text becomes a formula."""

import codecs
import gzip
import io
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from census_core.errors import InputError
from census_core.frames import replacing, to_arrow, write_parquet

SHEET_ROWS = 1_048_576
"""The most rows that Excel holds in a sheet, with the header."""
_SHEET_NAME_LENGTH = 31
_FIXED_DATE = datetime(2000, 1, 1)
"""Stands for the time of writing, so that equal tables give equal files."""
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_HARMLESS = r"^-(\d+(\.\d+)?)?$"

Frames: TypeAlias = pd.DataFrame | Iterable[pd.DataFrame]
"""A table, or its parts one after another."""


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write a table in the format that the file's name asks for."""
    name = path.name.lower()
    if name.endswith(".parquet"):
        write_parquet(frame, path)
    elif name.endswith(".xlsx"):
        write_xlsx({path.stem: frame}, path)
    elif name.removesuffix(".gz").endswith((".csv", ".tsv")):
        write_csv(frame, path)
    else:
        raise InputError(
            f"{path}: its name does not tell the format\n  End it in .csv, .csv.gz, .tsv, .xlsx or .parquet."
        )


def write_csv(frames: Frames, path: Path) -> None:
    """Write UTF-8 text, whole or not at all. Text that would start a formula gets an apostrophe before it."""
    name = path.name.lower()
    delimiter = "\t" if name.removesuffix(".gz").endswith(".tsv") else ","
    with replacing(path) as draft, draft.open("wb") as file:
        if name.endswith(".gz"):
            with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
                packed.writelines(_csv_parts(frames, delimiter))
        else:
            file.writelines(_csv_parts(frames, delimiter))


def csv_bytes(frames: Frames) -> bytes:
    """What `write_csv` would write."""
    return b"".join(_csv_parts(frames, ","))


def _csv_parts(frames: Frames, delimiter: str) -> Iterator[bytes]:
    """Excel needs a byte-order mark to see UTF-8, but it trips other programs, so only text outside ASCII gets one."""
    for position, table in enumerate(_tables(frames)):
        names = _defused(pa.array(table.column_names, pa.string())).to_pylist()
        columns = [_defused(it) if pa.types.is_large_string(it.type) else it for it in table.columns]
        buffer = io.BytesIO()
        options = arrow_csv.WriteOptions(include_header=position == 0, delimiter=delimiter)
        arrow_csv.write_csv(pa.table(columns, names=names), buffer, options)
        content = buffer.getvalue()
        plain = isinstance(frames, pd.DataFrame) and content.isascii()
        yield content if position or plain else codecs.BOM_UTF8 + content


def _defused(text: pa.ChunkedArray | pa.Array) -> pa.ChunkedArray | pa.Array:
    risky = pc.match_substring_regex(text, _FORMULA)
    if not pc.any(risky).as_py():
        return text
    risky = pc.and_not(risky, pc.match_substring_regex(text, _HARMLESS))
    return pc.if_else(risky, pc.utf8_replace_slice(text, 0, 0, "'"), text)


def as_typed(table: pd.DataFrame) -> pd.DataFrame:
    """A table that was read back, without the apostrophes that kept its text from being formulas."""
    text = {name: column for name, column in table.items() if pd.api.types.is_string_dtype(column)}
    marked = r"'\s*[=+\-@]"
    return table.assign(**{name: it.mask(it.str.match(marked, na=False), it.str[1:]) for name, it in text.items()})


def write_xlsx(sheets: Mapping[str, Frames], path: Path) -> None:
    """Write a workbook, whole or not at all. A table too long for one sheet goes on in `NAME (2)`, and so on."""
    import xlsxwriter

    options = {"constant_memory": True, "nan_inf_to_errors": False, "use_zip64": True}
    with replacing(path) as draft, tempfile.TemporaryDirectory(dir=draft.parent, prefix=".") as scratch:
        book = xlsxwriter.Workbook(draft, options | {"tmpdir": scratch})
        book.set_properties({"created": _FIXED_DATE})
        for name, frames in sheets.items():
            _write_sheets(book, name, frames)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None


def _write_sheets(book: Any, name: str, frames: Frames) -> None:
    sheet, row = None, 0
    as_text = book.add_format({"num_format": "@"})
    for table in _tables(frames):
        sheet = sheet or _new_sheet(book, name, table, as_text)
        for batch in table.to_batches(10_000):
            for cells in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                row += 1
                if row == SHEET_ROWS:
                    sheet, row = _new_sheet(book, name, table, as_text), 1
                for column, cell in enumerate(cells):
                    _write_cell(sheet, row, column, cell)


def _new_sheet(book: Any, name: str, table: pa.Table, as_text: Any) -> Any:
    safe = "".join("_" if character in "[]:*?/\\'" else character for character in name) or "table"
    taken = {sheet.name.lower() for sheet in book.worksheets()}
    endings = ("" if number == 1 else f" ({number})" for number in count(1))
    titles = (safe[: _SHEET_NAME_LENGTH - len(ending)] + ending for ending in endings)
    sheet = book.add_worksheet(next(title for title in titles if title.lower() not in taken))
    sheet.freeze_panes(1, 0)
    for column, field in enumerate(table.schema):
        sheet.set_column(
            column, column, max(12, len(field.name) + 2), as_text if field.type == pa.large_string() else None
        )
        _write_cell(sheet, 0, column, field.name)
    return sheet


def _write_cell(sheet: Any, row: int, column: int, cell: object) -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, int | float) and abs(cell) < 1e15:
        sheet.write_number(row, column, cell)
    elif isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
        # XlsxWriter would copy such text into the sheet as markup.
        sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:])
    elif cell is not None:
        sheet.write_string(row, column, str(cell))


def _tables(frames: Frames) -> Iterator[pa.Table]:
    for frame in [frames] if isinstance(frames, pd.DataFrame) else frames:
        table = to_arrow(frame)
        columns = [
            pa.array([None if it is None else str(it) for it in column.to_pylist()], pa.large_string())
            if pa.types.is_nested(column.type)
            else column
            for column in table.columns
        ]
        yield pa.table(columns, names=table.column_names)
