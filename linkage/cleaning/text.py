"""Folding text of any script, and the placeholders that stand for no answer."""

import re
import unicodedata
from functools import lru_cache

from anyascii import anyascii
from jellyfish import metaphone

from census_core.reading.values import dates, numbers

MASK = "*"
"""What stands, in a cleaned identifier, for all the characters that were hidden."""

PLACEHOLDER = re.compile(
    r"(name )?(unknown|not (known|given|stated|provided|recorded|applicable|available)|refused|withheld|missing)"
    r"|unk|n [ak]|none|dont know|do not know|no (name|answer|reply|surname|address|fixed abode)|tb[ac]|xx+|zzz+|"
)
_NOT_ALPHANUMERIC = re.compile(r"[^a-z0-9]+")
_CONFUSED = str.maketrans("RPFDZXJN0", "LBBTSSKMT", "AEIOUHWY ")
_REPEATS = re.compile(r"(.)\1+")
_HIDDEN = re.compile(r"[*•●∗](?:[ ./-]?[*•●∗])+|^[*•●∗](?=\d{4}$)|(?<![a-z])[x#](?:[ ./-]?[x#]){2,}(?![a-z])", re.I)
_BEFORE_ANY_REMARK = re.compile(r"(?:\D*\d){6}[^\w#]*(?:\d[^\w#]*)*")
"""A telephone number, up to the first letter or `#` after its sixth digit, as in `020 7946 0018 ext. 12`."""
_SAVED_AS_A_DECIMAL = re.compile(r"(?<=\d{5})\.0$")
_APOSTROPHES = "'`´‘’ʻʼ"


class _Folding(dict[int, str]):
    """A table for `str.translate` that works out each character when it is first met."""

    def __missing__(self, point: int) -> str:
        character = chr(point)
        kind = unicodedata.category(character)
        is_accent = "\u0300" <= character <= "\u036f"
        if character in _APOSTROPHES or kind == "Cf" or is_accent:
            folded = ""
        elif kind == "Nd" or unicodedata.name(character, "").startswith("LATIN"):
            folded = anyascii(character).lower()
        else:
            folded = character if kind[0] in "LMN" else " "
        self[point] = folded
        return folded


_FOLDING = _Folding()


def fold(text: str) -> str:
    """Lower-case words with single spaces. Latin letters lose their accents; other scripts keep their letters."""
    if text.isascii() and text.isalpha():
        return text.lower()
    return " ".join(unicodedata.normalize("NFKC", text).casefold().translate(_FOLDING).split())


def is_placeholder(folded: str) -> bool:
    """Whether folded text is empty or says only that there is no answer. `Na` and `Null` are names."""
    return PLACEHOLDER.fullmatch(folded) is not None


def clean_text(text: str) -> str | None:
    """Folded text, unless it is a placeholder."""
    folded = fold(text)
    return None if is_placeholder(folded) else folded


def clean_identifier(text: str) -> str | None:
    """A code without spaces, punctuation or leading zeros. `0000` and `999999` are placeholders.

    Of a masked code, such as `xxx-xx-7849`, the start and the end that are shown are kept, with `MASK` between.
    """
    if not text.isdigit() and len(shown := _HIDDEN.split(text)) > 1:
        start, end = (fold(part).replace(" ", "") for part in (shown[0], shown[-1]))
        return start.lstrip("0") + MASK + end if (start + end).strip("0") else None
    code = (clean_text(_SAVED_AS_A_DECIMAL.sub("", text)) or "").replace(" ", "").lstrip("0")
    return None if not code or (len(code) > 4 and len(set(code)) == 1) else code


def clean_telephone(text: str) -> str | None:
    """The last nine digits before any extension or remark, which are the same with or without a country code."""
    number = _BEFORE_ANY_REMARK.match(text := _SAVED_AS_A_DECIMAL.sub("", text))
    digits = re.sub(r"\D", "", fold(number[0] if number else text))[-9:]
    return clean_identifier(digits) if len(digits) >= 5 else None


def clean_date(text: str) -> str | None:
    """A whole date as `2021-03-04`. The reader has settled those whose form depends on the rest of their column."""
    return dates.common_parts(dates.readings(text, ("day_first", "month_first"), dates.EVENT_YEARS)).iso


def clean_number(text: str) -> str | None:
    """A number in one spelling, so that `12.0` is `12`."""
    found = (numbers.parse_number(text, mark) for mark in ".,")
    return next((numbers.number_text(number) for number in found if number is not None), None)


def latin(name: str) -> str:
    """A cleaned name in Latin letters with no spaces, so that `иванов` can meet `ivanov`.

    Args:
        name: A cleaned name.

    Returns:
        Its transliteration.

    Source:
        docs/methods/linkage.md.

    Example:
        >>> latin("иванов")
        'ivanov'
    """
    if name.isascii():
        return name.replace(" ", "")
    return _NOT_ALPHANUMERIC.sub("", anyascii(name).lower()) or name


def sound(name: str) -> str:
    """The Metaphone key of a cleaned name. It is never empty, in any script.

    Args:
        name: A cleaned name.

    Returns:
        A key that names which sound alike share.

    Source:
        docs/methods/linkage.md.

    Example:
        >>> sound("stephen") == sound("stefen")
        True
    """
    return sound_of_latin(latin(name))


def sound_of_latin(letters: str) -> str:
    """The same for what `latin` gave."""
    return metaphone(letters) or letters


@lru_cache(maxsize=2**17)
def roughened(key: str) -> str:
    """A Metaphone key with the sounds run together that a listener confuses, such as l and r, or b, p, f and v."""
    return _REPEATS.sub(r"\1", key.translate(_CONFUSED)) or key
