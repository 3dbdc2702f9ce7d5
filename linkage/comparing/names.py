"""Comparing first names, middle names and surnames."""

from functools import cache

import numpy as np
import pandas as pd
from rapidfuzz.distance import Prefix

from linkage.cleaning.names import all_nicknames
from linkage.columns import joint_key, text_key
from linkage.comparing.frequencies import Frequencies
from linkage.comparing.levels import Level, Outcome, grade
from linkage.pairs import Pairs

FIRST_NAME = (
    Level("same", 0.82, 0.004, 0.006, 0.001, frequency="exact"),
    Level("nickname", 0.03, 0.001, 0.001, 0.001, frequency="near"),
    Level("one edit apart", 0.07, 0.001, 0.002, 0.02, frequency="near"),
    Level("shortened", 0.01, 0.001, 0.001, 0.005),
    Level("sounds the same", 0.01, 0.002, 0.002, 0.01),
    Level("two edits apart", 0.015, 0.004, 0.005, 0.03),
    Level("middle name used as first", 0.01, 0.0005, 0.002, 0.002, frequency="near"),
    Level("swapped with the surname", 0.005, 0.00001, 0.0001, 0.0001),
    Level("somewhat alike", 0.01, 0.03, 0.04, 0.08),
    Level("same first letter", 0.005, 0.05, 0.06, 0.1),
    Level("different", 0.015, 0.9, 0.88, 0.75),
    Level("initial agrees", 0.95, 0.07, 0.09, 0.2, group=1),
    Level("initial differs", 0.05, 0.93, 0.91, 0.8, group=1),
)
LAST_NAME = (
    Level("same", 0.85, 0.001, 0.65, frequency="exact"),
    Level("one edit apart", 0.07, 0.0003, 0.05, frequency="near"),
    Level("part of a double surname", 0.015, 0.0001, 0.015, frequency="near"),
    Level("sounds the same", 0.008, 0.0005, 0.006),
    Level("two edits apart", 0.015, 0.001, 0.01),
    Level("is the other's first name", 0.002, 0.0002, 0.004),
    Level("somewhat alike", 0.01, 0.015, 0.015),
    Level("different", 0.03, 0.98, 0.25),
)
MIDDLE_NAME = (
    Level("same", 0.8, 0.01, 0.03, frequency="exact"),
    Level("alike", 0.07, 0.005, 0.005),
    Level("different", 0.13, 0.985, 0.965),
    Level("initial agrees", 0.9, 0.07, 0.09, group=1),
    Level("initial differs", 0.1, 0.93, 0.91, group=1),
)
ALIKE = (
    *("same", "nickname", "one edit apart", "shortened", "sounds the same", "two edits apart"),
    *("part of a double surname", "swapped with the surname"),
)
"""The levels at which two names are probably one name."""

_CLOSE, _SOMEWHAT = 0.88, 0.72


def compare_names(pairs: Pairs, frequencies: Frequencies) -> dict[str, Outcome]:
    """The outcome for each part of the name. Swapped names are one slip, which the first name accounts for."""
    crossed = pairs.agree_crosswise("first_sound", "last_sound")
    crossed &= ~pairs.agree("first_sound") & ~pairs.agree("last_sound")
    swapped = _crossed_alike(pairs, crossed, "first_latin", "last_latin")
    swapped &= _crossed_alike(pairs, crossed, "last_latin", "first_latin")
    first = _first_name(pairs, swapped, frequencies)
    return {
        "first_name": first,
        "last_name": _last_name(pairs, swapped, crossed, frequencies),
        "middle_name": _middle_name(pairs, ~first.among(FIRST_NAME, ["middle name used as first"]), frequencies),
    }


def _crossed_alike(pairs: Pairs, crossed: np.ndarray, name: str, right_name: str) -> np.ndarray:
    return pairs.texts(name, right_name, crossed).similarity() >= _SOMEWHAT


def _first_name(pairs: Pairs, swapped: np.ndarray, frequencies: Frequencies) -> Outcome:
    same = pairs.agree("first_name") | pairs.agree("given_joined")
    shorter = _shorter(pairs, "first_latin")
    texts = pairs.texts("first_latin", where=~same)
    edits, similarity = texts.edits(), texts.similarity()
    same_letter = pairs.agree("first_initial")
    shared_start = pairs.texts("first_latin", where=same_letter & ~same).score(Prefix.similarity, 0)
    conditions = {
        "initial agrees": (shorter == 1) & same_letter,
        "initial differs": shorter == 1,
        "same": same,
        "swapped with the surname": swapped,
        "one edit apart": edits <= 1,
        "nickname": _nicknames(pairs),
        "shortened": shared_start == shorter,
        "sounds the same": pairs.agree("first_sound") & (similarity >= _SOMEWHAT),
        "middle name used as first": pairs.agree_crosswise("first_name", "middle_name"),
        "two edits apart": ((edits == 2) & (shorter >= 5)) | (similarity >= _CLOSE),
        "somewhat alike": (similarity >= _SOMEWHAT) | ((edits == 2) & (shorter >= 3)),
        "same first letter": same_letter,
        "different": True,
    }
    frequency = frequencies.of(pairs, "first_name")
    return Outcome(grade(FIRST_NAME, pairs.known("first_name"), conditions), frequency)


def _nicknames(pairs: Pairs) -> np.ndarray:
    return _nickname_keys().get_indexer(joint_key(pairs.both(lambda records: records.key("first_latin")))) >= 0


@cache
def _nickname_keys() -> pd.Index:
    forms = np.array([(name, other) for name, others in all_nicknames().items() for other in others], dtype=object)
    return pd.Index(joint_key([text_key(forms[:, 0]), text_key(forms[:, 1])]))


def _last_name(pairs: Pairs, swapped: np.ndarray, crossed: np.ndarray, frequencies: Frequencies) -> Outcome:
    same = pairs.agree("last_name")
    shorter = _shorter(pairs, "last_latin")
    texts = pairs.texts("last_latin", where=~same)
    edits, similarity = texts.edits(), texts.similarity()
    shares_part = _shares_a_part(pairs, edits > 1)
    conditions = {
        "same": same,
        "one edit apart": edits <= 1,
        "part of a double surname": shares_part,
        "sounds the same": pairs.agree("last_sound") & (similarity >= _SOMEWHAT),
        "two edits apart": ((edits == 2) & (shorter >= 5)) | (similarity >= _CLOSE),
        "is the other's first name": crossed,
        "somewhat alike": (similarity >= _SOMEWHAT) | ((edits == 2) & (shorter >= 3)),
        "different": True,
    }
    frequency = frequencies.of(pairs, "last_name")
    for part in ("last_front", "last_back"):
        frequency[shares_part] = np.maximum(
            frequency[shares_part], frequencies.of(pairs[shares_part], "last_name", part)
        )
    initial_only = np.logical_or(*pairs.both(lambda records: records.key("last_name") == records.key("last_initial")))
    known = pairs.known("last_name") & ~swapped & (same | ~initial_only)
    return Outcome(grade(LAST_NAME, known, conditions), frequency)


def _shares_a_part(pairs: Pairs, wanted: np.ndarray) -> np.ndarray:
    """Where a surname has several words, and one that could stand alone is within an edit of one of the other's."""
    in_words = pairs.both(lambda records: records.key("last_front") != records.key("last_latin"))
    wanted = wanted & np.logical_or(*in_words)
    shared = np.zeros(len(pairs), dtype=bool)
    some = pairs[wanted]
    for name in ("last_front", "last_back"):
        for right_name in ("last_front", "last_back"):
            texts = some.texts(name, right_name)
            shared[wanted] |= (texts.edits() <= 1) & (texts.similarity() >= _CLOSE)
    return shared


def _middle_name(pairs: Pairs, wanted: np.ndarray, frequencies: Frequencies) -> Outcome:
    known = pairs.known("middle_name") & wanted
    initial = np.logical_or(*pairs.both(lambda records: records.key("middle_name") == records.key("middle_initial")))
    conditions = {
        "initial agrees": initial & pairs.agree("middle_initial"),
        "initial differs": initial,
        "same": pairs.agree("middle_name"),
        "alike": pairs.texts("middle_name", where=known).similarity() >= _CLOSE,
        "different": True,
    }
    # The pairs that matter are of one sex and generation, among whom any given name is commoner than among all.
    frequency = frequencies.of(pairs, "middle_name") * np.float32(2 * frequencies.namesake_excess)
    return Outcome(grade(MIDDLE_NAME, known, conditions), frequency.clip(max=1))


def _shorter(pairs: Pairs, name: str) -> np.ndarray:
    return np.minimum(*pairs.both(lambda records: records[name].lengths))
