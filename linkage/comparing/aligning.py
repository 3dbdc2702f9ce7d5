"""Deciding which word of one name answers to which of the other, whatever fields they were written in."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from linkage.comparing.spelling import WordPairs
from linkage.pairs import Pairs
from linkage.words import NO_WORD, Words

_CELLS_AT_ONCE = 4_000_000


class SurnameFound(IntEnum):
    """Where one record's surname was found in the other."""

    AS_WRITTEN = 0
    IN_PART = 1
    WITH_ANOTHER_PART = 2
    AS_FIRST_NAME = 3
    AS_MIDDLE_NAME = 4
    SWAPPED = 5


@dataclass(frozen=True)
class Alignment:
    """The words to compare as `first`, `middle` and `surname`, each of shape (2, pairs) for left and right.

    `found` is a `SurnameFound`. `moved` marks a first name that is a later given name of the other record.
    """

    first: np.ndarray
    middle: np.ndarray
    surname: np.ndarray
    found: np.ndarray
    moved: np.ndarray


def align(pairs: Pairs) -> Alignment:
    """Take each field as it was written, unless the names have several words in a field or share one across fields."""
    aligned = Alignment(
        first=np.stack(pairs.both(lambda records: records.words.given[:, 0])),
        middle=np.stack(pairs.both(lambda records: records.words.given[:, 1])),
        surname=np.stack(pairs.both(lambda records: records.words.surname)),
        found=np.zeros(len(pairs), dtype=np.int8),
        moved=np.zeros(len(pairs), dtype=bool),
    )
    tangled = np.flatnonzero(_may_be_tangled(pairs))
    widths = [side.words.given.shape[1] + side.words.family.shape[1] for side in (pairs.left, pairs.right)]
    step = _CELLS_AT_ONCE // (widths[0] * widths[1])
    for rows in (tangled[start : start + step] for start in range(0, len(tangled), step)):
        for name, values in vars(_untangled(pairs[rows], aligned.surname[:, rows])).items():
            getattr(aligned, name)[..., rows] = values
    return aligned


def take_out_second_surnames(pairs: Pairs, aligned: Alignment) -> np.ndarray:
    """Where each record has two surnames, leave the first in `aligned`. Gives the second, as (2, pairs) words.

    Two in the other order are turned round. A pair whose only common surname has changed places is left as it is.
    """
    second = np.full_like(aligned.surname, NO_WORD)
    two = np.logical_and(*pairs.both(lambda records: records.words.counts[1] == 2))
    rows = np.flatnonzero(two & (aligned.found <= SurnameFound.WITH_ANOTHER_PART))
    if not len(rows):
        return second
    sources = pairs.left.words, pairs.right.words
    ours, theirs = sources[0].family[pairs.left_rows[rows], :2], sources[1].family[pairs.right_rows[rows], :2]
    both_ways = WordPairs(*sources, np.stack([ours, ours]), np.stack([theirs, theirs[:, ::-1]]))
    straight, crossed = both_ways.spread(both_ways.one_word, False).sum(axis=2)
    turned = crossed > straight
    words, kept = np.stack([ours, np.where(turned[:, None], theirs[:, ::-1], theirs)]), ~turned | (crossed == 2)
    aligned.surname[:, rows[kept]], second[:, rows[kept]] = words[:, kept, 0], words[:, kept, 1]
    aligned.found[rows[kept]] = SurnameFound.AS_WRITTEN
    return second


def share_a_word_across_fields(pairs: Pairs) -> np.ndarray:
    """Where a word of one field may sound like a word of another field of the other record."""

    def by_signature(some: Pairs, half: int) -> np.ndarray:
        first, later, family = (bits[half].take(some.left_rows) for bits in some.left.words.signatures)
        its_first, its_later, its_family = (bits[half].take(some.right_rows) for bits in some.right.words.signatures)
        crossed = (first & (its_later | its_family), later & (its_first | its_family), family & (its_first | its_later))
        return np.stack([bits > 0 for bits in crossed])

    crossings = by_signature(pairs, 0)
    across = crossings[0] | crossings[1] | crossings[2]
    rows = np.flatnonzero(across)
    across[rows] = (crossings[:, rows] & by_signature(pairs[rows], 1)).any(axis=0)
    return across


def _may_be_tangled(pairs: Pairs) -> np.ndarray:
    across = share_a_word_across_fields(pairs)
    middles, parts = pairs.both(lambda side: side.words.counts[0]), pairs.both(lambda side: side.words.counts[1])
    return across | ((np.minimum(*middles) > 0) & (np.maximum(*middles) > 1)) | (np.maximum(*parts) > 1)


class _Name:
    """One side of some pairs. `words` is (pairs, slots): the given names, then the parts of the surname.

    `partner` is the slot of the other side that each word matches, or -1. `free` marks the words not yet given a role.
    """

    def __init__(self, source: Words, rows: np.ndarray) -> None:
        self.words = np.hstack([source.given[rows], source.family[rows]])
        self.family = np.arange(self.words.shape[1]) >= source.given.shape[1]
        self.role = np.where(self.family, 2, np.arange(len(self.family)).clip(max=1))
        self.partner = np.full(self.words.shape, -1)
        self.free = self.words != NO_WORD
        self._rows = np.arange(len(rows))

    def word(self, slot: np.ndarray) -> np.ndarray:
        """The word in each pair's slot."""
        return np.where(slot >= 0, self.words[self._rows, slot], NO_WORD)

    def partner_of(self, slot: np.ndarray) -> np.ndarray:
        """The other side's slot that matches each pair's slot."""
        return np.where(slot >= 0, self.partner[self._rows, slot], -1)

    def take(self, slot: np.ndarray) -> np.ndarray:
        """The word in each pair's slot, which is then no longer free."""
        self.free[self._rows[slot >= 0], slot[slot >= 0]] = False
        return self.word(slot)


def _untangled(pairs: Pairs, surnames: np.ndarray) -> Alignment:
    """Match the words, then settle the surname, the first name and a middle name in turn."""
    sources = pairs.left.words, pairs.right.words
    left, right = _Name(sources[0], pairs.left_rows), _Name(sources[1], pairs.right_rows)
    whole = WordPairs(*sources, *surnames)
    as_written = whole.spread(whole.edits <= 1, False)
    for side in (left, right):
        side.free &= ~(as_written[:, None] & side.family)
    _match_words(sources, left, right)
    found, slots = _surnames(left, right)
    surname = np.where(found == SurnameFound.AS_WRITTEN, surnames, [left.word(slots[0]), right.word(slots[1])])
    first, moved = _first_names(left, right, found < SurnameFound.AS_FIRST_NAME)
    crossed = (first[0] == 0) & (slots[1] == 0) & (left.partner_of(first[0]) >= right.family.argmax())
    found[crossed] = SurnameFound.SWAPPED
    first_words = np.stack([left.take(first[0]), right.take(first[1])])
    return Alignment(first_words, _middle_names(left, right), surname, found, moved)


def _match_words(sources: tuple[Words, Words], left: _Name, right: _Name) -> None:
    """Pair off the words greedily: those in the same field before the others, and equal ones before misspelt ones."""
    ours, theirs = (np.where(side.free, side.words, NO_WORD) for side in (left, right))
    words = WordPairs(*sources, *np.broadcast_arrays(ours[:, :, None], theirs[:, None, :]))
    likeness = words.spread((words.one_word * (2 + words.same)).astype(np.int8), 0)
    score = likeness + (likeness > 0) * np.int8(2) * (left.role[:, None] == right.role)
    rows = np.arange(len(score))
    while len(rows := rows[score[rows].any(axis=(1, 2))]):
        slot, its_slot = np.divmod(score[rows].reshape(len(rows), -1).argmax(axis=1), score.shape[2])
        left.partner[rows, slot], right.partner[rows, its_slot] = its_slot, slot
        score[rows, slot, :] = score[rows, :, its_slot] = 0


def _surnames(left: _Name, right: _Name) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """Where the surname was found, and its slot on each side. A surname that it displaces becomes a given name."""
    left_matched, right_matched = left.partner >= 0, right.partner >= 0
    left_in_family, right_in_family = (
        left_matched & right.family[left.partner],
        right_matched & left.family[right.partner],
    )
    shared, ours, theirs = (
        _first(words) for words in (left_in_family & left.family, left_matched & left.family, left_in_family)
    )
    slot = np.select([shared >= 0, ours >= 0], [shared, ours], theirs)
    its_slot = left.partner_of(slot)
    spare = [(side.free & side.family & (side.partner < 0)).any(axis=1) for side in (left, right)]
    found = np.select(
        [slot < 0, (shared >= 0) & spare[0] & spare[1], shared >= 0, np.minimum(slot, its_slot) == 0],
        [SurnameFound.AS_WRITTEN, SurnameFound.WITH_ANOTHER_PART, SurnameFound.IN_PART, SurnameFound.AS_FIRST_NAME],
        SurnameFound.AS_MIDDLE_NAME,
    )
    left_stands, right_stands = ((shared >= 0) | (slot < 0) | case for case in (ours >= 0, ours < 0))
    left.free &= ~(left_stands[:, None] & left.family | right_stands[:, None] & left_in_family)
    right.free &= ~(right_stands[:, None] & right.family | left_stands[:, None] & right_in_family)
    return found, (slot, its_slot)


def _first_names(left: _Name, right: _Name, in_place: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """The slot of the first name on each side, and whether either was a later given name."""
    head, its_head = (np.where(in_place & ~side.free[:, 0], -1, _first(side.free)) for side in (left, right))
    met, its_met = left.partner_of(head), right.partner_of(its_head)
    slot = np.where((met < 0) & (its_met >= 0), its_met, head)
    its_slot = np.where(met >= 0, met, its_head)
    return (slot, its_slot), in_place & ((slot != head) | (its_slot != its_head))


def _middle_names(left: _Name, right: _Name) -> np.ndarray:
    """If each side has a word that the other lacks, these two, so that they count against. Else two that match."""
    lone, its_lone = (_first(side.free & (side.partner < 0)) for side in (left, right))
    differ = (lone >= 0) & (its_lone >= 0)
    met = _first(left.free & (left.partner >= 0))
    return np.stack(
        [left.word(np.where(differ, lone, met)), right.word(np.where(differ, its_lone, left.partner_of(met)))]
    )


def _first(marked: np.ndarray) -> np.ndarray:
    """The first marked slot of each pair, or -1."""
    return np.where(marked.any(axis=1), marked.argmax(axis=1), -1)
