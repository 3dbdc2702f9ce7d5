"""A record's fields for the screen, with the letters in which they differ from another record's."""

import unicodedata
from itertools import groupby
from typing import NamedTuple

from rapidfuzz.distance import OSA, Indel

from linkage.review.decisions.verdicts import Row

LEAST_LIKENESS = 0.4
"""Texts less alike than this are marked whole, since their common letters are chance."""

_OWN_PLACE = {
    *("person_id", "household_id", "first_name", "middle_name", "last_name", "sex", "age", "relationship"),
    *("date_of_birth", "dob_day", "dob_month", "dob_year", "address", "postcode", "output_area", "local_authority"),
}


class Run(NamedTuple):
    """Some letters of a field, and whether the other record lacks them."""

    text: str
    differs: bool


class Cells(NamedTuple):
    """The fields that have a column, and the record's further ones. A missing field has no runs."""

    main: dict[str, list[Run]]
    further: dict[str, list[Run]]


def person_cells(row: Row, other: Row | None) -> Cells:
    """A person's fields, marked against `other` if there is one."""
    other = other or {}
    main = {
        "given": by_letter(_given_names(row), _given_names(other)),
        "last": by_letter(_text(row, "last_name"), _text(other, "last_name")),
        "born": _by_position(_born(row), _born(other)),
        **{name: _whole(row, other, name) for name in ("age", "sex", "relationship")},
    }
    return Cells(main, _further(row, other))


def home_cells(row: Row, other: Row | None) -> Cells:
    """A household's fields, marked against `other` if there is one."""
    other = other or {}
    main = {name: by_letter(_text(row, name), _text(other, name)) for name in ("address", "postcode")}
    return Cells(main, _further(row, other))


def by_letter(text: str, other: str) -> list[Run]:
    """The text in runs. Case is no difference, and nor is anything if the other is missing."""
    if not other or not text:
        return _runs(text, [False] * len(text))
    letters, others = ([letter.casefold() for letter in side] for side in (text, other))
    marks = [True] * len(text)
    if OSA.normalized_similarity(letters, others) >= LEAST_LIKENESS or _holds(text.casefold(), other.casefold()):
        # Both sides must mark from one alignment, or swapped letters would be marked on neither or on both.
        first = letters <= others
        for block in Indel.opcodes(*((letters, others) if first else (others, letters))).as_matching_blocks():
            start = block.a if first else block.b
            marks[start : start + block.size] = [False] * block.size
    return _runs(text, marks)


def _holds(text: str, other: str) -> bool:
    return text.startswith(other) or other.startswith(text) or bool({*text.split()} & {*other.split()})


def _by_position(text: str, other: str) -> list[Run]:
    if len(text) != len(other):
        return by_letter(text, other)
    return _runs(text, [mine != theirs and "?" not in (mine, theirs) for mine, theirs in zip(text, other, strict=True)])


def _whole(row: Row, other: Row, name: str) -> list[Run]:
    text, theirs = _text(row, name), _text(other, name)
    return [Run(text, bool(theirs) and text.casefold() != theirs.casefold())] if text else []


def _further(row: Row, other: Row) -> dict[str, list[Run]]:
    return {name: _whole(row, other, name) for name in row if name not in _OWN_PLACE and _text(row, name)}


def _runs(text: str, marks: list[bool]) -> list[Run]:
    together = groupby(zip(text, marks, strict=True), key=lambda marked: marked[1])
    return [Run("".join(letter for letter, _ in letters), differs) for differs, letters in together]


def _text(row: Row, name: str) -> str:
    value = row.get(name)
    if isinstance(value, bool):
        return name if value else ""
    return "" if value is None else unicodedata.normalize("NFC", str(value))


def _given_names(row: Row) -> str:
    return f"{_text(row, 'first_name')} {_text(row, 'middle_name')}".strip()


def _born(row: Row) -> str:
    parts = [(row.get(f"dob_{part}"), width) for part, width in (("day", 2), ("month", 2), ("year", 4))]
    if not any(part for part, _ in parts):
        return _text(row, "date_of_birth")
    return "/".join(f"{part:0{width}d}" if part else "?" * width for part, width in parts)
