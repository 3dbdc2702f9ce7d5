"""Comparing first names, middle names, surnames and generational suffixes, once their words have been aligned."""

from collections.abc import Mapping, Sequence

import numpy as np

from linkage.comparing.aligning import Alignment, SurnameFound, align, take_out_second_surnames
from linkage.comparing.frequencies import Frequencies
from linkage.comparing.levels import NO_LEVEL, Level, Outcome, grade
from linkage.comparing.spelling import CLOSE, WordPairs
from linkage.pairs import Pairs
from linkage.records import SECOND_SURNAME

COMPOUND_DIFFERS = "same, but another given name differs"
_ONE_WORD_ONLY = "is a given name of the other, whose other names differ"
FIRST_NAME = (
    Level("same", 0.82, 0.004, 0.02, 0.001, frequency="exact"),
    Level("nickname", 0.03, 0.001, 0.001, 0.001, frequency="near"),
    Level("one edit apart", 0.07, 0.001, 0.002, 0.02, frequency="near"),
    Level("shortened", 0.01, 0.001, 0.001, 0.005, frequency="near"),
    Level("sounds the same", 0.01, 0.002, 0.002, 0.01, frequency="near"),
    Level("two edits apart", 0.015, 0.004, 0.005, 0.03, frequency="near"),
    Level("middle name used as first", 0.01, 0.0005, 0.002, 0.002, frequency="near"),
    Level("swapped with the surname", 0.005, 0.00001, 0.0001, 0.0001, frequency="exact"),
    Level(COMPOUND_DIFFERS, 0.003, 0.001, 0.005, 0.1, frequency="exact"),
    Level("spelt by ear", 0.002, 0.002, 0.002, 0.005, frequency="near", formerly="somewhat alike"),
    Level("somewhat alike", 0.01, 0.03, 0.04, 0.08, conflict=True),
    Level("same first letter", 0.005, 0.05, 0.06, 0.1, conflict=True),
    Level("fits the other's middle initial", 0.002, 0.015, 0.02, 0.02, conflict=True, formerly="different"),
    Level("different", 0.013, 0.885, 0.855, 0.63, conflict=True),
    Level("initial agrees", 0.95, 0.07, 0.09, 0.2, group=1, frequency="exact"),
    Level("initial differs", 0.05, 0.93, 0.91, 0.8, group=1, conflict=True),
)
LAST_NAME = (
    Level("same", 0.85, 0.001, 0.65, frequency="exact"),
    Level("one edit apart", 0.07, 0.0003, 0.05, frequency="near"),
    Level("part of a double surname", 0.015, 0.0001, 0.015, frequency="near"),
    Level("double surnames with one part the same", 0.002, 0.0001, 0.01, frequency="near"),
    Level("sounds the same", 0.008, 0.0005, 0.006, frequency="near"),
    Level("two edits apart", 0.015, 0.001, 0.01, frequency="near"),
    Level("is the other's first name", 0.002, 0.0002, 0.004, frequency="near"),
    Level("is the other's middle name", 0.002, 0.0002, 0.004, frequency="near"),
    Level(_ONE_WORD_ONLY, 0.0003, 0.0003, 0.007, frequency="near", conflict=True),
    Level("spelt by ear", 0.002, 0.001, 0.002, frequency="near", formerly="somewhat alike"),
    Level("somewhat alike", 0.01, 0.015, 0.015, conflict=True),
    Level("different", 0.03, 0.98, 0.24, conflict=True),
)
MIDDLE_NAME = (
    Level("same", 0.8, 0.01, 0.03, frequency="exact"),
    Level("alike", 0.07, 0.005, 0.005),
    Level("different", 0.13, 0.985, 0.965, conflict=True),
    Level("initial agrees", 0.9, 0.07, 0.09, group=1, frequency="exact"),
    Level("initial differs", 0.1, 0.93, 0.91, group=1, conflict=True),
)
SUFFIX = (Level("same", 0.9995, 0.5, 0.05), Level("different", 0.0005, 0.5, 0.95, conflict=True))
ALIKE = (
    *("same", "nickname", "one edit apart", "shortened", "sounds the same", "two edits apart", COMPOUND_DIFFERS),
    *("part of a double surname", "double surnames with one part the same", "swapped with the surname"),
)
"""The levels at which two names are probably one name."""

_FOUND_LEVELS = {
    SurnameFound.IN_PART: "part of a double surname",
    SurnameFound.WITH_ANOTHER_PART: "double surnames with one part the same",
    SurnameFound.AS_FIRST_NAME: "is the other's first name",
    SurnameFound.AS_MIDDLE_NAME: "is the other's middle name",
}
SECOND = tuple(level for level in LAST_NAME if level.label not in (*_FOUND_LEVELS.values(), _ONE_WORD_ONLY))
"""The levels of the second of two surnames."""
_COVER_THE_MIDDLE_NAME = (COMPOUND_DIFFERS, "middle name used as first", "fits the other's middle initial")
_ANY_FIELD = ("first_name", "middle_name", "last_name")


def compare_names(pairs: Pairs, frequencies: Frequencies) -> dict[str, Outcome]:
    """The outcome for each part of the name.

    Swapped names are one slip, and `Maria Pilar` against `Maria Elena` is one difference. The first name accounts for
    each.
    """
    aligned, sources = align(pairs), (pairs.left.words, pairs.right.words)
    second = {SECOND_SURNAME: _second_surname(pairs, aligned, frequencies)} if frequencies.two_surnames else {}
    firsts, middles, surnames = (
        WordPairs(*sources, *words) for words in (aligned.first, aligned.middle, aligned.surname)
    )
    first, middle = _first_name(firsts), _middle_name(middles, frequencies)
    found = {label: aligned.found == where for where, label in _FOUND_LEVELS.items()}
    last = _surname(surnames, LAST_NAME).regraded(LAST_NAME, found)
    swapped = aligned.found == SurnameFound.SWAPPED
    one_name = first.among(FIRST_NAME, ["same", "one edit apart"])
    compound = one_name & middle.among(MIDDLE_NAME, ["different"])
    only_initial = first.among(FIRST_NAME, ["initial agrees"])
    first = first.regraded(
        FIRST_NAME,
        {
            "swapped with the surname": swapped,
            "same": pairs.agree("given_joined") & ~compound & (np.maximum(*aligned.middle) >= 0) & ~only_initial,
            COMPOUND_DIFFERS: compound,
            "middle name used as first": aligned.moved,
            "fits the other's middle initial": _fits_middle_initial(
                pairs, first.among(FIRST_NAME, ["different", "initial differs"])
            ),
        },
    )
    surname_moved = aligned.found >= SurnameFound.AS_FIRST_NAME
    one_word = surname_moved & first.conflicts(FIRST_NAME)
    last = last.regraded(LAST_NAME, {_ONE_WORD_ONLY: one_word})
    elsewhere = aligned.moved | surname_moved
    share = firsts.share(frequencies, "first_name")
    share = firsts.spread(np.where(firsts.shorter == 1, firsts.initial_share(frequencies, "first_name"), share), 0)
    share[elsewhere] = _share(pairs, aligned.first[:, elsewhere], frequencies)
    share[swapped] *= _share(pairs, aligned.surname[:, swapped], frequencies)
    surname_share = surnames.spread(surnames.share(frequencies, "last_name"), 0)
    surname_share[surname_moved] = _share(pairs, aligned.surname[:, surname_moved], frequencies)
    return {
        "first_name": Outcome(first.level, share).only(~one_word),
        "last_name": Outcome(last.level, surname_share).only(~swapped),
        "middle_name": middle.only(~first.among(FIRST_NAME, _COVER_THE_MIDDLE_NAME)),
        **second,
    }


def given_names_conflict(outcomes: Mapping[str, Outcome]) -> np.ndarray:
    """Where each record has a later given name or initial that the other lacks, as twins may."""
    return outcomes["first_name"].among(FIRST_NAME, [COMPOUND_DIFFERS]) | outcomes["middle_name"].conflicts(MIDDLE_NAME)


def _first_name(words: WordPairs) -> Outcome:
    conditions: dict[str, np.ndarray | bool] = {
        "initial agrees": (words.shorter == 1) & words.same_initial,
        "initial differs": words.shorter == 1,
        "same": words.same,
        "one edit apart": words.edits <= 1,
        "nickname": words.nickname,
        "shortened": words.shortened,
        "sounds the same": words.sounds_the_same,
        "two edits apart": words.two_edits,
        "spelt by ear": words.by_ear,
        "somewhat alike": words.somewhat_alike,
        "same first letter": words.same_initial,
        "different": True,
    }
    return Outcome(words.spread(grade(FIRST_NAME, np.ones_like(words.same), conditions), NO_LEVEL))


def _fits_middle_initial(pairs: Pairs, wanted: np.ndarray) -> np.ndarray:
    """`Edward` against `Jacob E`."""
    fits, some = wanted.copy(), pairs[wanted]
    fits[wanted] = some.agree_crosswise("first_initial", "middle_name")
    return fits


def _surname(words: WordPairs, levels: Sequence[Level]) -> Outcome:
    conditions: dict[str, np.ndarray | bool] = {
        "same": words.same,
        "one edit apart": words.edits <= 1,
        "sounds the same": words.sounds_the_same,
        "two edits apart": words.two_edits,
        "spelt by ear": words.by_ear,
        "somewhat alike": words.somewhat_alike,
        "different": True,
    }
    return Outcome(words.spread(grade(levels, words.same | ~words.has_initial, conditions), NO_LEVEL))


def _second_surname(pairs: Pairs, aligned: Alignment, frequencies: Frequencies) -> Outcome:
    words = WordPairs(pairs.left.words, pairs.right.words, *take_out_second_surnames(pairs, aligned))
    return Outcome(_surname(words, SECOND).level, words.spread(words.share(frequencies, SECOND_SURNAME), 0))


def _share(pairs: Pairs, words: np.ndarray, frequencies: Frequencies) -> np.ndarray:
    """A word that has changed fields is as common as it is in any of them."""
    some = WordPairs(pairs.left.words, pairs.right.words, *words)
    return some.spread(some.share(frequencies, *_ANY_FIELD), 0)


def _middle_name(words: WordPairs, frequencies: Frequencies) -> Outcome:
    conditions: dict[str, np.ndarray | bool] = {
        "initial agrees": words.has_initial & words.same_initial,
        "initial differs": words.has_initial,
        "same": words.same,
        "alike": (words.similarity >= CLOSE) | words.one_word | words.nickname,
        "different": True,
    }
    level = words.spread(grade(MIDDLE_NAME, np.ones_like(words.same), conditions), NO_LEVEL)
    share = words.share(frequencies, "middle_name")
    share = np.where(words.has_initial, words.initial_share(frequencies, "middle_name"), share)
    return Outcome(level, words.spread(share, 0))
