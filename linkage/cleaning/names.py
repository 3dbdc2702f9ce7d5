"""Given names and surnames."""

import re
from collections import defaultdict
from functools import cache

from nicknames import name_triplets

from linkage.cleaning.text import PLACEHOLDER, fold, is_placeholder

_NOBODY = re.compile(
    r"(the )?(occupier|occupant|resident|householder|tenant|anon|anonymous|unnamed|[fln]nu|\d[\d ]*)"
    r"|(person|adult|child|resident|occupant|male|female|baby) ?(\d+|one|two|three|four|five|six)"
)
_NOT_A_GIVEN_NAME = re.compile(
    r"(baby|infant|newborn)( boy| girl)?|child|adult|person|wife|husband|male|female|daughter"
)
_TITLES = frozenset({"mr", "mrs", "ms", "miss", "mx", "dr", "prof", "rev", "sir", "dame", "master"})
_SUFFIXES = frozenset({"jr", "jnr", "sr", "snr", "ii", "iii", "iv"})
_PARTICLES = frozenset(
    {"al", "ben", "bin", "bint", "da", "das", "de", "del", "della", "den", "der", "di", "do", "dos", "du", "el", "la"}
    | {"le", "los", "mac", "mc", "o", "st", "ten", "ter", "van", "von", "y"}
)

DOUBTFUL_WORDS = "|".join([PLACEHOLDER.pattern, _NOBODY.pattern, _NOT_A_GIVEN_NAME.pattern, *sorted(_TITLES)])
"""A pattern for the only plain words that cleaning does more to than put in lower case."""


def clean_given_names(text: str) -> str | None:
    """All the given names, folded and without a title: `Dr Anne-Marie` is `anne marie`."""
    words = _words(text)
    names = " ".join(words[1:] if words and words[0] in _TITLES else words)
    return None if _stands_for_nobody(names) or _NOT_A_GIVEN_NAME.fullmatch(names) else names


def clean_first_name(text: str) -> str | None:
    """The first of the given names."""
    names = clean_given_names(text)
    return names and names.partition(" ")[0]


def clean_surname(text: str) -> str | None:
    """A surname's parts, folded: `O'Neill-Díaz Jr` is `oneill diaz`."""
    surname = " ".join(_words(text))
    return None if _stands_for_nobody(surname) else surname


def surname_parts(surname: str) -> list[str]:
    """The parts of a cleaned surname that could stand alone, so not `van` or `de`."""
    words = surname.split(" ")
    return [word for word in words if len(word) > 1 and word not in _PARTICLES] or words


def nicknames_of(name: str) -> frozenset[str]:
    """The other forms of a cleaned English given name, short and long."""
    return all_nicknames().get(name, frozenset())


def _words(text: str) -> list[str]:
    words = fold(text).split(" ")
    return words[:-1] if len(words) > 1 and words[-1] in _SUFFIXES else words


def _stands_for_nobody(name: str) -> bool:
    return is_placeholder(name) or _NOBODY.fullmatch(name) is not None


@cache
def all_nicknames() -> dict[str, frozenset[str]]:
    """The other forms of each name that has any."""
    forms = defaultdict(set)
    for name, relationship, nickname in name_triplets():
        if relationship == "has_nickname":
            forms[name].add(nickname)
            forms[nickname].add(name)
    return {name: frozenset(others) for name, others in forms.items()}
