"""The blocking passes. Each proposes the pairs that agree on a few cleaned columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from linkage.blocking.joining import Chosen, Keyed, Proposal, block, join
from linkage.columns import MISSING, agree, joint_key, number_key
from linkage.comparing.kinds import KINDS
from linkage.pairs import Pairs
from linkage.records import NUMBERS, SECOND_SURNAME, TWO_WORDS, Records

_COMPARED_IN = {
    **dict.fromkeys(("first_sound", "first_initial"), ("first_name",)),
    **dict.fromkeys(("last_sound", "rough surname"), ("last_name", SECOND_SURNAME)),
    "last_initial": ("last_name",),
    **dict.fromkeys(("a word by ear", *TWO_WORDS), ("first_name", "last_name")),
    "names": ("first_name", "last_name", SECOND_SURNAME),
    **dict.fromkeys(("date_of_birth", "birthday", "near year", "near age", *NUMBERS), ("birth",)),
}


@dataclass(frozen=True)
class Pass:
    """The columns to agree on. `left_place` and `right_place` are for a pass across two kinds of postcode."""

    name: str
    columns: tuple[str, ...]
    left_place: tuple[str, ...] = ()
    right_place: tuple[str, ...] = ()

    @property
    def comparisons(self) -> set[str]:
        """The comparisons whose fields must agree, in part at least, for a pair to be proposed."""
        return {name for column in self.columns for name in _COMPARED_IN.get(column, (column,))}

    def left_key(self, records: Records) -> np.ndarray:
        """The (variants, records) keys of the left records."""
        return records.keys(*self.left_place, *self.columns)

    def right_key(self, records: Records) -> np.ndarray:
        """The (variants, records) keys of the right records."""
        return records.keys(*self.right_place, *self.columns)

    def propose(self, left: Records, right: Records, left_open: Chosen = True, right_open: Chosen = True) -> Proposal:
        """The pairs among the records that are open."""
        lefts = Keyed.of(left, (*self.left_place, *self.columns), left_open)
        is_same = left is right and self.left_place == self.right_place and np.all(left_open == right_open)
        rights = lefts if is_same else Keyed.of(right, (*self.right_place, *self.columns), right_open)
        return replace(block(self.name, lefts, rights), sifted=True, keyed_by=self)

    def fits(self, pairs: Pairs) -> np.ndarray:
        """Which pairs share a key of this pass."""
        left = pairs.left.keys(*self.left_place, *self.columns, rows=pairs.left_rows)
        right = pairs.right.keys(*self.right_place, *self.columns, rows=pairs.right_rows)
        return np.logical_or.reduce([agree(key, right).any(axis=0) for key in left])


def _within(place: str, left: str, right: str) -> tuple[Pass, ...]:
    signs = {
        "birth date": ("date_of_birth",),
        "first name": ("first_sound",),
        "surname": ("last_sound",),
    }
    return tuple(Pass(f"{place} and {sign}", columns, (left,), (right,)) for sign, columns in signs.items())


# `names` and `birthday` are the same whichever way round their two parts were written.
_BIRTH = ("dob_year", "birthday")

ALL_PAIRS = "all remaining pairs"
DWELLING = Pass("dwelling", ("postcode", "premises", "any_flat"))
ADDRESS = Pass("address", ("premises", "any_flat", "street_sound"))
IN_POSTCODE = _within("postcode", "postcode", "postcode")
IN_OUTPUT_AREA = (
    Pass("output area and birth date", ("output_area", "date_of_birth")),
    Pass("output area and names", ("output_area", "two words")),
)
NEARBY = (
    *_within("alternative postcode", "alternative_postcode", "postcode"),
    *_within("the other's alternative postcode", "postcode", "alternative_postcode"),
    *IN_OUTPUT_AREA,
    Pass("neighbourhood and birth date", ("the neighbourhood", "date_of_birth")),
    Pass("neighbourhood and names", ("the neighbourhood", "two words by ear")),
    Pass("next door and a word of the name", ("next door", "a word by ear")),
)
ANYWHERE = (
    Pass("names and birth date", ("names", *_BIRTH)),
    Pass("surname and birth date", ("last_sound", *_BIRTH)),
    Pass("first name and birth date", ("first_sound", *_BIRTH)),
    Pass("initials and birth date", ("first_initial", "last_initial", *_BIRTH)),
    Pass("names and birthday", ("names", "birthday")),
    Pass("names and birth year", ("names", "dob_year")),
    Pass("names and age", ("names", "age")),
)
POSTCODE = Pass("rest of the postcode", ("postcode",))
OUTPUT_AREA = Pass("rest of the output area", ("output_area",))
NEXT_DOOR = Pass("rest of those next door", ("next door",))
LOOSE = (
    Pass("names alone", ("two words",)),
    Pass("names and a like age", ("two words by ear", "near age")),
    Pass("birth date alone", _BIRTH),
)
ON_STREET = (
    Pass("house number and street", ("premises", "street_sound")),
    Pass("house number and surname", ("premises", "last_sound")),
    Pass("house number and first name", ("premises", "first_sound")),
    Pass("street and surname", ("street_sound", "last_sound")),
    Pass("street and first name", ("street_sound", "first_sound")),
)


def declared_passes(comparisons: Mapping[str, str]) -> tuple[Pass, ...]:
    """A pass for each declared column of a kind that blocks, such as an identifier."""
    return tuple(Pass(name, (name,)) for name, kind in sorted(comparisons.items()) if KINDS[kind].blocks)


def possible(passes: Iterable[Pass], left: Records, right: Records) -> list[Pass]:
    """The passes whose columns both sources have."""
    return [
        each
        for each in passes
        if all(left.has(name) for name in (*each.left_place, *each.columns))
        and all(right.has(name) for name in (*each.right_place, *each.columns))
    ]


def home_pass(left: Records, right: Records) -> Pass:
    """The pass that brings together all who live at one address."""
    return DWELLING if left.has("postcode") and right.has("postcode") else ADDRESS


def first_of_the_same(records: Records, searched: np.ndarray) -> Proposal:
    """Each record with the first that has its name and birth, which reaches a person with too many copies to block."""
    birth = [records.key(name) | np.uint64(1) for name in ("dob_year", "birthday")]
    key = joint_key([records.key("first_name", "last_name"), *birth])
    rows, first, _ = join(np.where(searched, key, MISSING), np.where(pd.Index(key).duplicated(), MISSING, key))
    return Proposal.of("first record of one name and birth", rows, first, sifted=True)


def remaining_members(links: Pairs, left_open: Chosen = True, right_open: Chosen = True) -> Proposal:
    """The open members of one household with those of the other, for each two households that share a link."""
    linked_left, linked_right = links.both(lambda records: (records.household + 1).astype(np.uint64))
    distinct = ~pd.Index(joint_key([number_key(linked_left), number_key(linked_right)])).duplicated()
    left_homes = np.where(left_open, links.left.household + 1, 0).astype(np.uint64)
    right_homes = np.where(right_open, links.right.household + 1, 0).astype(np.uint64)
    home_pairs, left_rows, _ = join(linked_left[distinct], left_homes)
    members, right_rows, _ = join(linked_right[distinct][home_pairs], right_homes)
    return Proposal.of("remaining members of linked households", left_rows[members], right_rows)
