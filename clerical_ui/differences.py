"""A record's fields for the screen, with the letters in which they differ from another record's."""

import unicodedata
from collections.abc import Callable
from itertools import chain, groupby, repeat
from typing import NamedTuple

from rapidfuzz.distance import OSA, Indel

from linkage.review.decisions.verdicts import Row

LEAST_LIKENESS = 0.4
"""Texts less alike than this are marked whole, since their common letters are chance."""
SHORTEST_WITH_A_SLIP = 4
"""Names this long agree in a list despite one slip. Shorter ones, such as Jan and Jon, are different names."""

_OWN_PLACE = {
    *("person_id", "household_id", "first_name", "middle_name", "last_name", "sex", "age", "full_name"),
    *("latitude", "longitude"),
    *("date_of_birth", "dob_day", "dob_month", "dob_year", "address", "postcode", "output_area", "local_authority"),
}


class LetterRun(NamedTuple):
    """Some letters of a field, and whether the other record lacks them."""

    text: str
    differs: bool


class MarkedFields(NamedTuple):
    """The fields that have a column, and the record's further ones. A missing field has no runs."""

    main: dict[str, list[LetterRun]]
    further: dict[str, list[LetterRun]]


class FieldAgreement(NamedTuple):
    """A field, and whether the other record has the same or nearly."""

    text: str
    agrees: bool


def cells(row: Row, other: Row | None) -> MarkedFields:
    """A person's or a household's fields, marked against `other` if there is one."""
    other = other or {}
    theirs = _main_fields(other)
    main = {name: _MARKERS.get(name, _whole)(text, theirs.get(name, "")) for name, text in _main_fields(row).items()}
    further = {name: _whole(_text(row, name), _text(other, name)) for name in row if name not in _OWN_PLACE}
    return MarkedFields(main, {name: runs for name, runs in further.items() if runs and not _repeats_name(row, name)})


def place_of(person: Row, home: Row) -> Row:
    """Where a person lives: by their own record, as in a plain file, or else by their household."""
    source = person if "address" in person or "latitude" in person else home
    return {name: source.get(name) for name in ("address", "postcode", "latitude", "longitude")}


def likenesses(row: Row, sought: Row) -> dict[str, FieldAgreement]:
    """The main fields of a record in a list. A name agrees despite a slip; any other field only exactly."""
    theirs, found = _main_fields(sought), {}
    for name, text in _main_fields(row).items():
        one, other = text.casefold(), theirs[name].casefold()
        is_slip = OSA.distance(one, other) == 1 and max(len(one), len(other)) >= SHORTEST_WITH_A_SLIP
        nearly = name in ("given", "last") and (is_slip or _share_a_word(one, other))
        found[name] = FieldAgreement(text, bool(text) and (one == other or nearly))
    return found


def by_letter(text: str, other: str) -> list[LetterRun]:
    """The text in runs. Case is no difference, and nor is anything if the other is missing."""
    one, another = text.casefold(), other.casefold()
    if not one or not another or one == another:
        return _whole(text, other)
    marks = [True] * len(text)
    is_alike = OSA.normalized_similarity(one, another) >= LEAST_LIKENESS or _share_a_word(one, another)
    if is_alike or one.startswith(another) or another.startswith(one):
        letters, others = ([letter.casefold() for letter in side] for side in (text, other))
        # Both sides must mark from one alignment, or swapped letters would be marked on neither or on both.
        first = letters <= others
        for block in Indel.opcodes(*((letters, others) if first else (others, letters))).as_matching_blocks():
            start = block.a if first else block.b
            marks[start : start + block.size] = [False] * block.size
    return _runs(text, marks)


def by_word(text: str, other: str) -> list[LetterRun]:
    """Given names, each against the one in its place. One that the other has anywhere, or leaves out, is unmarked."""
    words, others, runs = text.split(), other.split(), []
    known = {word.casefold() for word in others}
    for word, counterpart in zip(words, chain(others, repeat("")), strict=False):
        runs += [LetterRun(" ", False), *by_letter(word, "" if word.casefold() in known else counterpart)]
    return runs[1:]


def _share_a_word(text: str, other: str) -> bool:
    return not set(text.split()).isdisjoint(other.split())


def _by_position(text: str, other: str) -> list[LetterRun]:
    if len(text) != len(other) or text == other:
        return by_letter(text, other)
    return _runs(text, [mine != theirs and "?" not in (mine, theirs) for mine, theirs in zip(text, other, strict=True)])


def _whole(text: str, other: str) -> list[LetterRun]:
    return [LetterRun(text, bool(other) and text.casefold() != other.casefold())] if text else []


_MARKERS: dict[str, Callable[[str, str], list[LetterRun]]] = {
    **dict.fromkeys(("last", "address", "postcode"), by_letter),
    "given": by_word,
    "born": _by_position,
}


def _runs(text: str, marks: list[bool]) -> list[LetterRun]:
    together = groupby(zip(text, marks, strict=True), key=lambda marked: marked[1])
    return [LetterRun("".join(letter for letter, _ in letters), differs) for differs, letters in together]


def _main_fields(row: Row) -> dict[str, str]:
    if "dob_year" not in row:
        return {name: _text(row, name) for name in ("address", "postcode")}
    return {
        "given": _given_names(row),
        "last": _text(row, "last_name"),
        "born": _born(row),
        **{name: _text(row, name) for name in ("age", "sex")},
    }


def _given_names(row: Row) -> str:
    given = f"{_text(row, 'first_name')} {_text(row, 'middle_name')}".strip()
    return given if row.get("first_name") else _text(row, "full_name") or given


def _repeats_name(row: Row, column: str) -> bool:
    """Whether a column is the one that the whole name was read from."""
    return row[column] == row.get("full_name")


def _text(row: Row, name: str) -> str:
    value = row.get(name)
    if isinstance(value, bool):
        return name if value else ""
    return "" if value is None else unicodedata.normalize("NFC", str(value))


def _born(row: Row) -> str:
    parts = [(row.get(f"dob_{part}"), width) for part, width in (("day", 2), ("month", 2), ("year", 4))]
    if not any(part for part, _ in parts):
        return _text(row, "date_of_birth")
    return "/".join(f"{part:0{width}d}" if part else "?" * width for part, width in parts)
