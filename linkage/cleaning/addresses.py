"""Postcodes, and addresses as a house number, a flat and a street."""

import re
from functools import lru_cache
from typing import NamedTuple

from anyascii import anyascii

from linkage.cleaning.text import clean_text, is_placeholder

_STREET_KINDS = {
    short: kind
    for kind, shorts in {
        "avenue": "av ave",
        "boulevard": "blvd bd",
        "close": "cl",
        "court": "ct crt",
        "crescent": "cres",
        "drive": "dr drv",
        "gardens": "gdns",
        "grove": "gr",
        "highway": "hwy",
        "lane": "ln",
        "place": "pl",
        "road": "rd",
        "square": "sq",
        "street": "st str strasse",
        "terrace": "ter terr tce",
        "way": "wy",
    }.items()
    for short in (kind, *shorts.split())
}
_NUMBER_WORDS = {word: str(number) for number, word in enumerate(("one", "two", "three", "four", "five", "six"), 1)}
_NUMBER_WORDS |= {"seven": "7", "eight": "8", "nine": "9", "ten": "10"}

_FLAT_WORDS = r"flat|flt|fl|apartment|apartamento|appartement|appt|apto|apt|unit|suite|ste|room|rm|wohnung|whg|kv"
_NAMED_FLAT = re.compile(
    rf"\b(?:{_FLAT_WORDS})(?![a-z])[ #]*(?:no )?(\d+/\d+(?= *,| +\d)|\d+[a-z]?|[a-z]\d*|{'|'.join(_NUMBER_WORDS)})\b"
)
_HASH_FLAT = re.compile(r"# *(\w+)\b(?! ?-)")
_FLOOR = re.compile(r"\b(ground|first|second|third|top|basement|garden|\d+(?:st|nd|rd|th)) (?:floor flat|floor|flat)\b")
_FLAT_AND_NUMBER = re.compile(r"\b(\d+[a-z]?|[a-z]) */ *(\d+[a-z]?)\b")
_NUMBER = re.compile(r"(?:\b(?:no|nr|number) ?)?(?<!\d)(\d+)(?:([a-z])| ([a-z]) *(?=,|$))?\b")
_POSTCODE_AT_END = re.compile(r",([^\d,]*)\b(\d{4,}(?:-\d+)?|[a-z]{1,2}\d[a-z\d]? ?\d[a-z]{2})\b\D*$")
_HOMES = "house|hse|box|plot|lot|stand|erf|casa|no|nr|number"
_PARTS = "block|blk|blok|bloco|building|bldg|sector|phase|zone|ward|tower|manzana|mz"
_LABEL = re.compile(rf"(?:^|(?<=[,\d])) *(?:{_HOMES}|{_PARTS}) *(?=\d|$)")
_NUMBERED_HOME = re.compile(rf"\b({_HOMES}) *$")
_NUMBERED_PART = re.compile(rf"\b({_PARTS}) *$")
"""The number after such a word is that of something larger than a house, wherever in the address it stands."""
_PLAIN = re.compile(
    rf"(?:(?:{_FLAT_WORDS}) ([1-9]\d*),? )?([1-9]\d*) ([a-z]{{2,}}(?: [a-z]{{2,}})+)", re.IGNORECASE | re.ASCII
)
"""Most addresses are perhaps a flat, then a number and a street, and need none of the other patterns."""
_FLAT_WORD = re.compile(rf"\b({_FLAT_WORDS}|floor)\b", re.IGNORECASE)
_NOISE = re.compile(r"[^a-z0-9,/#\- ]+")
_WORD = re.compile(r"[a-z0-9]+")


class Address(NamedTuple):
    """An address in parts.

    Attributes:
        premises: All its numbers but the flat's and the street's, or else its whole text.
        flat: The flat, as a number where it can be.
        street: The street, with its kind spelt out.
        numbered: Whether it has a house number.

    Source:
        docs/methods/linkage.md.

    Example:
        >>> parse_address("14b Mill Rd")
        Address(premises='14', flat='2', street='mill road', numbered=True)
    """

    premises: str
    flat: str | None
    street: str | None
    numbered: bool


def clean_postcode(text: str) -> str | None:
    """A postcode of any country, without case or spaces.

    Args:
        text: The postcode as written.

    Returns:
        The postcode, or None for a blank or a placeholder.

    Source:
        docs/methods/linkage.md.

    Example:
        >>> clean_postcode("EH1 2ng")
        'eh12ng'
    """
    folded = clean_text(text)
    return folded and folded.replace(" ", "")


@lru_cache(maxsize=2**17)
def parse_address(text: str) -> Address | None:
    """Take an address apart. `Flat 2, 14 Mill Rd`, `2/14 Mill Road`, `14b Mill Road` and `Mill Road 14 #2` agree.

    Args:
        text: The address as written, with or without a postcode at its end.

    Returns:
        Its parts, or None for a blank or a placeholder.

    Source:
        docs/methods/linkage.md.

    Example:
        >>> parse_address("2/14 Mill Rd") == parse_address("Flat 2, 14 Mill Road")
        True
    """
    if (plain := _PLAIN.fullmatch(text)) and (street := _plain_street(plain[3])):
        return Address(plain[2], plain[1], street, True)
    rest = _NOISE.sub(" ", (text if text.isascii() else anyascii(text)).lower().replace("'", "")).strip()
    if is_placeholder(" ".join(_WORD.findall(rest))):
        return None
    flat, rest = _take_flat(rest)
    rest = _without_postcode(rest)
    numbers = list(_NUMBER.finditer(rest))
    if not numbers:
        whole = _street(rest)
        return Address(whole or "", flat, _street(rest.partition(",")[2]) or whole, False) if whole or flat else None
    *others, number = sorted(numbers, key=lambda found: not _NUMBERED_PART.search(rest, 0, found.start()))
    letter = number[2] or number[3]
    premises = [_house_number(other, other[2] or other[3]) for other in others] + [
        _house_number(number, flat and letter)
    ]
    after, before = (
        _NUMBER.sub(" ", _without_label(part)) for part in (rest[numbers[0].end() :], rest[: numbers[0].start()])
    )
    street = _street(after.lstrip(" ,-/").partition(",")[0], before)
    return Address(" ".join(premises), flat or (letter and _flat_number(letter)), street, True)


@lru_cache(maxsize=2**16)
def _plain_street(words: str) -> str | None:
    """The street, unless one of its words may name a flat."""
    return None if _FLAT_WORD.search(words) else _street(words.lower())


def _without_postcode(text: str) -> str:
    """A long number in the last part of an address that has its house number already is a postcode."""
    found = _POSTCODE_AT_END.search(text)
    if not found or _NUMBERED_HOME.search(found[1]):
        return text
    earlier = _NUMBER.finditer(text, 0, found.start())
    numbered = any(not _NUMBERED_PART.search(text, 0, number.start()) for number in earlier)
    return text[: found.start(2)] if numbered or not found[2][0].isdigit() else text


def _without_label(text: str) -> str:
    """Such words as `Block` and `House` before a number are no street."""
    return _LABEL.sub(" ", text)


def _house_number(found: re.Match[str], letter: str | None) -> str:
    return (found[1].lstrip("0") or "0") + (letter or "")


def first_number(address: Address) -> str:
    """The first of the numbers of an address, which may be all that another record has of it."""
    return address.premises.partition(" ")[0] if address.numbered else address.premises


def street_numbers(street: str) -> str | None:
    """The numbers in the name of a street, such as `80th street`."""
    return " ".join(re.findall(r"\d+", street)) or None


def street_name(street: str) -> str:
    """A street without its kind: `mill road` is `mill`."""
    name, _, kind = street.rpartition(" ")
    return name if name and kind in _STREET_KINDS else street


def _take_flat(text: str) -> tuple[str | None, str]:
    if found := _NAMED_FLAT.search(text):
        return _flat_number(found[1]), _without(found, text).strip(" /-")
    if "#" in text and (found := _HASH_FLAT.search(text)) and _NUMBER.search(_without(found, text)):
        return _flat_number(found[1]), _without(found, text)
    if "/" in text and (found := _FLAT_AND_NUMBER.search(text)):
        street_first = found.start() > 0 and not text[found.end() :].strip()
        flat, number = (found[2], found[1]) if street_first else (found[1], found[2])
        return _flat_number(flat), _without(found, text, number)
    if "fl" in text and (found := _FLOOR.search(text)):
        return found[1], _without(found, text)
    return None, text


def _without(found: re.Match[str], text: str, instead: str = "") -> str:
    return f"{text[: found.start()]} {instead} {text[found.end() :]}".strip(" ,")


def _flat_number(flat: str) -> str:
    """Flat B is flat 2."""
    if len(flat) == 1 and flat.isalpha():
        return str(ord(flat) - ord("a") + 1)
    return _NUMBER_WORDS.get(flat) or flat.lstrip("0") or "0"


@lru_cache(maxsize=2**16)
def _street(*places: str) -> str | None:
    """The words of the first place that has any, with the kind of street spelt out."""
    for place in places:
        if words := _WORD.findall(place.replace("strasse", " strasse")):
            if len(words[-1]) > 5 and words[-1].endswith("str"):
                words[-1:] = [words[-1][:-3], "str"]
            return " ".join([words[0], *(_STREET_KINDS.get(word, word) for word in words[1:])])
    return None
