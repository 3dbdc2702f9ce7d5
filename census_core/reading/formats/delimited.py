"""Text files whose fields are parted by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from census_core.errors import InputError
from census_core.reading import limits
from census_core.reading.formats.base import TableFile, TextRows
from census_core.reading.formats.encodings import find_encoding
from census_core.reading.formats.streams import unpacked
from census_core.reading.headers import read_header, recognised
from census_core.reading.request import Request

DELIMITERS = ",;\t|"
BLOCK_CHARACTERS = 16 * 2**20
_SAMPLE_CHARACTERS = 2**18
_LAST_LINE = "\x1e"
"""Put after each block. If it does not come back as a row of its own, the block ended inside quotes."""
_BINARY = re.compile(r"[\x01-\x08]")


class TextFile(TableFile):
    """A text file in its encoding, whether plain or packed."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._encoding, guessed = find_encoding(request)
        self.guessed_encoding = self._encoding if guessed else None

    @contextmanager
    def _text(self) -> Iterator[TextIO]:
        encoding = "utf-8-sig" if self._encoding == "utf-8" else self._encoding
        with self._request.path.open("rb") as file, unpacked(file, self._request) as stream:
            yield io.TextIOWrapper(stream, encoding)

    def _first_lines(self) -> list[str]:
        with self._text() as text:
            sample = text.read(_SAMPLE_CHARACTERS) + self._rest_of_line(text)
        if len(_BINARY.findall(sample)) > len(sample) // 100:
            raise InputError(self._request.message("it is not a table that we can read", "save it as CSV in UTF-8"))
        return io.StringIO(sample).readlines()

    def _rest_of_line(self, text: TextIO) -> str:
        rest = text.readline(limits.ROW_BYTES)
        if len(rest) == limits.ROW_BYTES:
            cause = f"it has a line of over {limits.ROW_BYTES:,} characters, which is the limit"
            raise InputError(self._request.message(cause, "check that it is a table, with a line for each row"))
        return rest


class DelimitedFile(TextFile):
    """Its rows are numbered as a spreadsheet would show them."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        lines = self._first_lines()
        samples = {mark: _parse(lines, mark) for mark in request.options.delimiter or DELIMITERS}
        self.delimiter: str = max(samples, key=lambda mark: _merit([cells for cells, _ in samples[mark]], request))
        rows = [cells for cells, _ in samples[self.delimiter]]
        header, position = read_header(rows, request)
        self._header_row, self._header_lines = position + 1, samples[self.delimiter][position][1]
        self.header = _widened(header, rows[position + 1 :])

    def cells(self, piece: int, categories: Collection[int]) -> Iterator[TextRows]:
        row, unfinished = self._header_row + 1, ""
        with self._text() as text:
            for _ in range(self._header_lines):
                text.readline()
            while block := text.read(BLOCK_CHARACTERS):
                block = unfinished + block + self._rest_of_line(text)
                table, odd, unfinished = self._parse_block(block.rstrip("\x1a").removesuffix("\n") + "\n")
                numbers = np.delete(np.arange(row, row + table.num_rows + len(odd)), list(odd))
                yield TextRows(numbers, [column.combine_chunks() for column in table.columns])
                yield from self._mended({row + offset: line for offset, line in odd.items()})
                row += table.num_rows + len(odd)
                if len(unfinished) > limits.ROW_BYTES:
                    break
        if unfinished:
            raise InputError(self._request.message(f"row {row:,} opens a quote that is never closed", "close it"))

    def _parse_block(self, block: str) -> tuple[pa.Table, dict[int, str], str]:
        """The rows of the right width, the text of the others by position, and a last row that is still in quotes."""
        odd: dict[int, str] = {}

        def keep(row: arrow_csv.InvalidRow) -> str:
            odd[row.number - 1] = row.text
            return "skip"

        names = list(map(str, range(len(self.header))))
        ending = _LAST_LINE + self.delimiter * len(names)
        content = (block + ending).encode()
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=names),
            arrow_csv.ParseOptions(
                delimiter=self.delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=keep
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        last = odd.pop(table.num_rows + len(odd) - 1, None)
        if last is None:
            cells = [column[-1].as_py().replace('"', '""') for column in table.columns]
            closed = self.delimiter.join(f'"{cell}"' for cell in cells)
            table, last = table[:-1], closed.removesuffix('"')
        return table, odd, last.removesuffix(ending)

    def _mended(self, lines: dict[int, str]) -> Iterator[TextRows]:
        """Rows of another width, cut or padded to the header's. They are ragged unless only empty cells differ."""
        width = len(self.header)
        sorted_rows: dict[bool, dict[int, list[str]]] = {False: {}, True: {}}
        for row, line in lines.items():
            cells = _split(line, self.delimiter)
            if "".join(cells).strip():
                too_long = bool("".join(cells[width:]).strip())
                too_short = any(self.header[len(cells) :]) and not self._request.options.pad_short_rows
                fitted = [*cells[: width - 1], self.delimiter.join(cells[width - 1 :])] if too_long else cells[:width]
                sorted_rows[too_long or too_short][row] = fitted + [""] * (width - len(fitted))
        for ragged, rows in sorted_rows.items():
            if rows:
                columns = [pa.array(column, pa.string()) for column in zip(*rows.values(), strict=True)]
                yield TextRows(np.array(list(rows)), columns, ragged)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "), [])
    except csv.Error:
        return line.split(delimiter)


def _parse(lines: list[str], delimiter: str) -> list[tuple[list[str], int]]:
    """The first rows, each with the number of the line on which it ends."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    rows = []
    try:
        for cells in islice(reader, limits.TITLE_ROWS + 1):
            rows.append((cells, reader.line_num))
    except csv.Error:
        rows.append((lines[reader.line_num - 1].split(delimiter), reader.line_num))
    return rows


def _merit(rows: list[list[str]], request: Request) -> tuple[int, int]:
    """A delimiter is judged by the column names that it reveals, then by the cells in rows of one width."""
    widths = Counter(len(row) for row in rows if row)
    regular = max(((width - 1) * count for width, count in widths.items()), default=0)
    return max(recognised(rows, request), default=0), regular


def _widened(header: list[str], rows: list[list[str]]) -> list[str]:
    """The header, with an unnamed column more if every row ends in a delimiter that the header lacks."""
    filled = [row for row in rows if any(row)]
    trailing = bool(filled) and all(len(row) == len(header) + 1 and not row[-1] for row in filled)
    return [*header, ""] if trailing and len(filled) > limits.TITLE_ROWS // 2 else header
