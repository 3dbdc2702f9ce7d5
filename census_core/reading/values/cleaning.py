"""What can be done to a cell without knowing the rest of its column."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from census_core.reading.request import Request
from census_core.reading.values.labels import label_key, unpadded
from census_core.schemas import Kind

_BLANKS = " \t\r\n\x00\xa0\u2007\u200b\u202f\u3000\ufeff"
_WRAPPED = r"""(?s)^="([^"]*)"$|^"([^"]*)"$|^'(\d+|[=+\-@].*)$"""
"""How spreadsheets are kept from reading text as a number or a formula, and quotes that followed a space."""
_EMPTY_PARTS = r"^(?:, )+|(?:, )+$|(, )(?:, )+"
_MARK_STARTS = b"\xc2\xcc\xcd"
"""The first bytes, in UTF-8, of a no-break space and of accents stored apart from their letters."""
_TIME_OF_DAY = r"(?i)(,?\s+|T|:)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]\.?M\.?)?\s*(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)?$"


def trimmed(column: pa.Array) -> pa.Array:
    """Text without the blanks or the wrapping round it, and missing where nothing is left."""
    starts, ends, empty = _edges(column)
    if _any_of(starts, b"=\"'") or _may_be_blank(starts) or _may_be_blank(ends):
        column = pc.utf8_trim(column, _BLANKS)
        if _any_of(_edges(column)[0], b"=\"'"):
            column = pc.utf8_trim(pc.replace_substring_regex(column, _WRAPPED, r"\1\2\3"), _BLANKS)
        empty = True
    return pc.if_else(pc.equal(column, ""), None, column) if empty else column


def joined(parts: Sequence[pa.Array], kind: Kind) -> pa.Array:
    """One column from several. An id or a code needs all its parts, and has hyphens between them, as a date has.

    Text leaves out the parts that are blank.
    """
    if kind in (Kind.ID, Kind.CODE):
        whole = [pc.replace_substring_regex(part, r"^(\d+)\.0$", r"\1") for part in parts]
        return pc.binary_join_element_wise(*whole, "-")
    if kind is Kind.DATE:
        text = pc.binary_join_element_wise(*(part.fill_null("?") for part in parts), "-")
        return pc.if_else(pc.coalesce(*parts).is_null(), None, text)
    text = pc.binary_join_element_wise(*(part.fill_null("") for part in parts), ", ")
    return trimmed(pc.replace_substring_regex(text, _EMPTY_PARTS, r"\1"))


def _edges(column: pa.Array) -> tuple[np.ndarray, np.ndarray, bool]:
    """The first and last bytes of the values, and whether any is empty. Most columns need no more than this look."""
    if not len(column):
        return _letters(column), _letters(column), False
    bounds = np.frombuffer(column.buffers()[1], np.int32)[column.offset : column.offset + len(column) + 1]
    filled, letters = bounds[1:] > bounds[:-1], _letters(column)
    return letters[bounds[:-1][filled]], letters[bounds[1:][filled] - 1], not filled.all()


def _letters(column: pa.Array) -> np.ndarray:
    return np.frombuffer(column.buffers()[2] or b"", np.uint8)


def _any_of(letters: np.ndarray, wanted: bytes) -> bool:
    return any((letters == letter).any() for letter in wanted)


def _may_be_blank(letters: np.ndarray) -> bool:
    return bool(((letters <= ord(" ")) | (letters > ord("~"))).any())


def cleaned(column: pa.ChunkedArray, name: str, request: Request) -> pa.ChunkedArray:
    """A column with composed accents, the user's codes translated or emptied, and no time after a date."""
    kind, options = request.kind(name), request.options
    if kind is not Kind.ID and any(_any_of(_letters(chunk), _MARK_STARTS) for chunk in column.chunks):
        column = _composed(column.combine_chunks())
    if kind in (Kind.DATE, Kind.FURTHER_DATE) and any(_any_of(_letters(chunk), b":") for chunk in column.chunks):
        column = pc.replace_substring_regex(column, _TIME_OF_DAY, "")
    if options.missing and kind is not Kind.ID:
        numeric = [code for code in options.missing if code.lstrip("-").isdigit()]
        spellings = [*options.missing, *(code + end for code in numeric for end in (".0", ",0", ".00", ",00"))]
        column = pc.if_else(pc.is_in(column, value_set=pa.array(spellings)), None, column)
    if name not in options.codes:
        return column
    exact = options.codes[name]
    loose = {label_key(code): label for code, label in exact.items()}
    numbered = {} if kind in (Kind.ID, Kind.CODE) else {unpadded(key): label for key, label in loose.items()}
    encoded = column.combine_chunks().dictionary_encode()
    keys = {code: label_key(code) for code in encoded.dictionary.to_pylist()}
    labels = [exact.get(code, loose.get(key, numbered.get(unpadded(key), code))) or None for code, key in keys.items()]
    return pa.chunked_array([pa.array(labels, pa.string()).take(encoded.indices)])


def _composed(column: pa.Array) -> pa.ChunkedArray:
    marked = pc.match_substring_regex(column, r"[\x{a0}\x{300}-\x{36f}]").fill_null(False)
    texts = [unicodedata.normalize("NFC", text).replace("\xa0", " ") for text in column.filter(marked).to_pylist()]
    return pa.chunked_array([pc.replace_with_mask(column, marked, pa.array(texts, pa.string()))])
