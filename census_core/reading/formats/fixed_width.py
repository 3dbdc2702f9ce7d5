"""Text files in which each field has its own positions on the line, as the settings' `layout` gives them."""

from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from census_core.errors import InputError
from census_core.reading.formats.base import TextRows
from census_core.reading.formats.delimited import BLOCK_CHARACTERS, TextFile
from census_core.reading.request import Request

_FILLER = "\uffff"
"""Stands for each further byte of a character, so that positions in bytes can be counted in characters."""
_SAMPLED_LINES = 2_000


class FixedWidthFile(TextFile):
    """Positions count from 1. A line may stop short, and `header_row` skips that many lines."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._spans = list(request.options.layout.values())
        self.header = list(request.options.layout)
        lines = self._first_lines()[request.options.header_row or 0 :]
        for mark, name in (("\t", "tabs"), (",", "commas"), (";", "semicolons")):
            marks = {line.count(mark) for line in lines if line.strip()}
            if len(lines) > 1 and len(marks) == 1 and min(marks) >= max(len(self.header) - 1, 2):
                cause = f"its fields are parted by {name}, but the settings give it a layout of fixed widths"
                raise InputError(request.message(cause, "remove layout, or give the path of the fixed-width file"))

    def cells(self, piece: int, categories: Collection[int]) -> Iterator[TextRows]:
        row, unit = (self._request.options.header_row or 0) + 1, self._request.options.layout_unit
        with self._text() as text:
            for _ in range(row - 1):
                self._rest_of_line(text)
            while block := text.read(BLOCK_CHARACTERS):
                block = (block + self._rest_of_line(text)).rstrip("\x1a").removesuffix("\n")
                lines = _lines(self._as_bytes(block) if unit == "bytes" else block)
                if unit is None and not block.isascii():
                    self._refuse_if_padded_in_bytes(lines)
                fields = self._fields(lines)
                if unit == "bytes":
                    fields = [pc.replace_substring(field, _FILLER, "") for field in fields]
                yield TextRows(np.arange(row, row + len(lines)), fields)
                row += len(lines)

    def _fields(self, lines: pa.Array) -> list[pa.Array]:
        return [pc.utf8_slice_codeunits(lines, first - 1, last) for first, last in self._spans]

    def _as_bytes(self, text: str) -> str:
        """The text with fillers, so that each character is as long as in the file. UTF-16 counts pairs of bytes."""

        def length(letter: str) -> int:
            return len(f"a{letter}".encode(self._encoding)) - len("a".encode(self._encoding))

        return text.translate({ord(it): it + _FILLER * (length(it) // length("a") - 1) for it in set(text)})

    def _refuse_if_padded_in_bytes(self, lines: pa.Array) -> None:
        """Counted in the wrong unit, the fields after an accented letter slip, and so line up less well."""
        is_plain = pc.string_is_ascii(lines)
        sample = pa.concat_arrays([lines.filter(it)[:_SAMPLED_LINES] for it in (is_plain, pc.invert(is_plain))])
        in_bytes = _lines(self._as_bytes("\n".join(sample.to_pylist())))
        differ = (
            pc.utf8_trim_whitespace(one) != pc.utf8_trim_whitespace(pc.replace_substring(other, _FILLER, ""))
            for one, other in zip(self._fields(sample), self._fields(in_bytes), strict=True)
        )
        if any(differ) and self._disorder(in_bytes) < self._disorder(sample):
            cause = "its fields seem to be padded in bytes, so that they slip after a letter that takes several"
            advice = self._request.advice("layout_unit", "bytes")
            raise InputError(self._request.message(cause, f"{advice}. If they are not, set it to characters"))

    def _disorder(self, lines: pa.Array) -> float:
        """The fields with padding in their midst, and the entropy of blank, digit or other at the fields' ends."""
        disorder = sum(pc.mean(pc.match_substring_regex(field, r"\S  +\S")).as_py() for field in self._fields(lines))
        for place in sorted({place for span in self._spans for place in span}):
            letters = pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(lines, place - 1, place))
            blank, digit = (pc.sum(it).as_py() for it in (pc.equal(letters, ""), pc.ascii_is_decimal(letters)))
            shares = [count / len(lines) for count in (blank, digit, len(lines) - blank - digit) if count]
            disorder -= np.dot(shares, np.log(shares))
        return round(disorder, 9)


def _lines(text: str) -> pa.Array:
    return pc.split_pattern(pa.array([text], pa.string()), "\n").flatten()
