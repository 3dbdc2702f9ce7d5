"""Given names and surnames."""

import re
from collections import defaultdict
from functools import cache

from nicknames import name_triplets

from linkage.cleaning.text import PLACEHOLDER, fold, is_placeholder

_NOBODY = re.compile(
    r"(the )?(occupier|occupant|resident|householder|tenant|anon|anonymous|unnamed|[fln]nu|\d[\d ]*)"
    r"|(person|adult|child|resident|occupant|male|female|baby) ?(\d+|one|two|three|four|five|six)"
    r"|(not|un) ?(yet )?named( yet)?|no name yet|(yet )?to be named"
)
_NOT_A_GIVEN_NAME = re.compile(
    r"(unnamed |male |female )?(baby|infant|newborn)( ?boy| ?girl| male| female| son| daughter)?( of .+)?"
    r"|baby ?(boy|girl) \w\w+|girl|(child|son|daughter) of .+|unnamed (child|boy|girl|male|female)"
    r"|child|adult|person|wife|husband|male|female|daughter"
)
RAISED = "ªº"
"""The raised last letters that mark a contraction, such as `Antª`. A cleaned name keeps them."""
_RAISED = re.compile(rf"(?<=[^\W\d])\.?([{RAISED}])")
_MARIA = re.compile(r"\bM(\.?ª|[Aa]\.)", re.IGNORECASE)
_TITLES = frozenset({"mr", "mrs", "ms", "miss", "mx", "dr", "prof", "rev", "sir", "dame", "master", "dª"})
_GENERATIONS = {
    word: generation
    for generation, words in {
        "1": "sr snr senior",
        "2": "jr jnr junr junior filho ii 2nd",
        "3": "iii 3rd",
        "4": "iv 4th",
    }.items()
    for word in words.split()
}
_ALSO_NAMES = frozenset({"senior", "junior"})
_UNSPACED_NAME = re.compile(r"[\u4e00-\u9fff]{2,3}|[\uac00-\ud7a3]{2,3}")
"""A Chinese or Korean name, whose first character is the surname."""
_PARTICLES = frozenset(
    {"al", "ben", "bin", "bint", "da", "das", "de", "del", "della", "den", "der", "di", "do", "dos", "du", "el", "la"}
    | {"le", "los", "mac", "mc", "o", "st", "ten", "ter", "van", "von", "y"}
)

DOUBTFUL_WORDS = "|".join([PLACEHOLDER.pattern, _NOBODY.pattern, _NOT_A_GIVEN_NAME.pattern, *sorted(_TITLES)])
"""A pattern for the only plain words that cleaning does more to than put in lower case."""


def clean_given_names(text: str) -> str | None:
    """All the given names, folded and without a title.

    Args:
        text: The given names as written.

    Returns:
        The names, or None if they stand for nobody.

    Source:
        docs/methods/linkage.md.

    Example:
        >>> clean_given_names("Dr Anne-Marie")
        'anne marie'
    """
    words = _words(_MARIA.sub("Maria ", text))
    names = " ".join(words[1:] if words and words[0] in _TITLES else words)
    return None if _stands_for_nobody(names) or _NOT_A_GIVEN_NAME.fullmatch(names) else names


def clean_first_name(text: str) -> str | None:
    """The first of the given names.

    Args:
        text: The given names as written.

    Returns:
        The name, or None if they stand for nobody.

    Source:
        docs/methods/linkage.md.

    Example:
        >>> clean_first_name("Dr Anne-Marie")
        'anne'
    """
    names = clean_given_names(text)
    return names and names.partition(" ")[0]


def clean_surname(text: str) -> str | None:
    """A surname's parts, folded.

    Args:
        text: The surname as written.

    Returns:
        The surname, or None if it stands for nobody.

    Source:
        docs/methods/linkage.md.

    Example:
        >>> clean_surname("O'Neill-Díaz Jr")
        'oneill diaz'
    """
    surname = " ".join(_words(text))
    return None if _stands_for_nobody(surname) else surname


def surname_parts(surname: str) -> list[str]:
    """The parts of a cleaned surname that could stand alone, so not `van` or `de`."""
    words = surname.split(" ")
    return [word for word in words if len(word) > 1 and word not in _PARTICLES] or words


def one_of_two(surname: str, which: int) -> str | None:
    """The first (0) or second (1) of two surnames. Any other surname is a first, with its words run together."""
    parts = surname_parts(surname)
    return (parts if len(parts) == 2 else [surname.replace(" ", ""), None])[which]


def given_words(given_names: str) -> list[str]:
    """The words of cleaned given names, without the particles between them: `maria del pilar` has two."""
    first, *others = given_names.split(" ")
    return [first, *(word for word in others[:-1] if word not in _PARTICLES or len(word) == 1), *others[-1:]]


def generation(name: str) -> str | None:
    """The generation that a suffix at the end of a name gives, so that `Jr` is `II` and is not `Sr`."""
    rest, _, last = fold(name).rpartition(" ")
    return _GENERATIONS.get(last) if rest else None


def suffix_generation(suffix: str) -> str | None:
    """The generation that a suffix in a column of its own gives."""
    return _GENERATIONS.get(fold(suffix))


def split_name(name: str, given: str | None = None, surname: str | None = None) -> tuple[str, str]:
    """The given names and the surname in a whole name, of which either may be known from another column.

    The surname is what stands before a comma, or else the last word with its particles. Any suffix is left out.
    """
    suffixes = _GENERATIONS if len(name.replace(",", " ").split()) > 2 else _GENERATIONS.keys() - _ALSO_NAMES
    parts = [words for part in name.split(",") if (words := [w for w in part.split() if fold(w) not in suffixes])]
    words = [word for part in parts for word in part]
    if _stands_for_nobody(fold(" ".join(words))):
        return "", ""
    if known := given or surname:
        rest = " ".join(word for word in words if not set(fold(word).split()) <= set(fold(known).split()))
        return (known, rest) if given else (rest, known)
    if len(parts) > 1:
        return " ".join(words[len(parts[0]) :]), " ".join(parts[0])
    if len(words) == 1:
        return (words[0][1:], words[0][0]) if _UNSPACED_NAME.fullmatch(words[0]) else ("", words[0])
    start = len(words) - 1
    while start > 1 and fold(words[start - 1]) in _PARTICLES and len(fold(words[start - 1])) > 1:
        start -= 1
    return " ".join(words[:start]), " ".join(words[start:])


def nicknames_of(name: str) -> frozenset[str]:
    """The other forms of a cleaned English given name, short and long.

    Args:
        name: A cleaned given name.

    Returns:
        The forms that the `nicknames` package lists, if any.

    Source:
        docs/methods/linkage.md.

    Example:
        >>> "bob" in nicknames_of("robert")
        True
    """
    return all_nicknames().get(name, frozenset())


def _words(text: str) -> list[str]:
    *contracted, rest = [text] if text.isascii() else _RAISED.split(text.replace("°", "º"))
    pieces = [fold(stem) + raised for stem, raised in zip(contracted[::2], contracted[1::2], strict=True)]
    words = " ".join([*pieces, fold(rest)]).strip().split(" ")
    return words[:-1] if len(words) > 1 and words[-1] in _GENERATIONS else words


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
