"""Telling the encoding of a text file. The whole file is scanned, since its one accent may be in the last row."""

import codecs
import re
import unicodedata
from collections import Counter
from contextlib import closing

from census_core.errors import InputError
from census_core.reading.formats.streams import blocks, unpacked
from census_core.reading.request import Request

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
WESTERN = "cp1252"
_OTHER_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp932", "gbk", "cp949")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_UTF8_LETTER = re.compile(rb"[A-Za-z](?:[\xc3-\xc5][\x80-\xbf])[a-z]")
_PUNCTUATION = "\xa0‘’“”–—…£€°ºª´·«»"
_SELDOM_WESTERN = "ðþýìùøõû"
"""What the commonest Turkish, Czech, Hungarian and Baltic letters turn into when they are read as Western."""
_MOST_WORDS = 5_000


def find_encoding(request: Request) -> tuple[str, bool]:
    """The file's encoding, and whether it is a guess."""
    with request.path.open("rb") as file, unpacked(file, request) as stream:
        start = stream.read(4096)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    stated = marked or request.options.encoding or _unmarked_utf16(start)
    line = _first_undecodable_line(request, stated or "utf-8")
    if line is None:
        return stated or "utf-8", False
    guess = None if stated else _code_page(_foreign_words(request))
    if guess is None or _first_undecodable_line(request, guess) is not None:
        cause = f"line {line:,} is not {stated or 'UTF-8'} text" + ("" if stated else ", and its encoding is not clear")
        raise InputError(
            request.message(cause, f"save it as UTF-8, or name it: {request.advice('encoding', 'cp1250')}")
        )
    return guess, True


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) // 8 or min(even, odd) > max(even, odd) // 2:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _first_undecodable_line(request: Request, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        with closing(blocks(request)) as content:
            for block in content:
                line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:
        return line
    return None


def _foreign_words(request: Request) -> list[bytes]:
    """Distinct words with bytes outside ASCII."""
    words: set[bytes] = set()
    with closing(blocks(request)) as content:
        for block in content:
            lines = () if block.isascii() else (line for line in block.splitlines() if not line.isascii())
            words.update(word for line in lines for word in _WORD.findall(line) if not word.isascii())
            if len(words) > _MOST_WORDS:
                break
    return sorted(words)


def _code_page(words: list[bytes]) -> str | None:
    """Western if the words read well so; else the likeliest other code page in which they do. None if in doubt."""
    from charset_normalizer import from_bytes

    if any(_UTF8_LETTER.search(word) for word in words):
        return None
    if _reads_well(words, WESTERN):
        letters = Counter(letter for letter in b"".join(words).decode(WESTERN).lower() if not letter.isascii())
        seldom = sum(letters[letter] for letter in _SELDOM_WESTERN if letter != "ø" or not letters["å"] + letters["æ"])
        return WESTERN if seldom <= 0.25 * letters.total() else None
    readable = [name for name in _OTHER_CODE_PAGES if _reads_well(words, name)]
    if len(readable) < 2:
        return readable[0] if readable else None
    ranked = list(from_bytes(b" ".join(words[:_MOST_WORDS]), cp_isolation=readable))
    scores = [match.coherence - match.chaos for match in ranked]
    clear = bool(ranked) and ranked[0].coherence > 0 and all(scores[0] > score + 0.1 for score in scores[1:])
    return codecs.lookup(ranked[0].encoding).name if clear else None


def _reads_well(words: list[bytes], encoding: str) -> bool:
    try:
        texts = [word.decode(encoding) for word in words]
    except UnicodeDecodeError:
        return False
    return sum(not _is_word(text) for text in texts) <= 0.05 * len(texts)


def _is_word(text: str) -> bool:
    """Letters of one script, in a usual case, and not all accented."""
    letters = "".join(character for character in text if character not in _PUNCTUATION)
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in letters}
    if scripts <= {"CJK", "HIRAGANA", "KATAKANA", "HANGUL"}:
        return True
    all_accented = scripts == {"LATIN"} and len(letters) > 2 and not any(map(str.isascii, letters))
    stray_capital = not letters.isupper() and any(it.isupper() and not it.isascii() for it in letters[1:])
    return letters.isalpha() and len(scripts) == 1 and not all_accented and not stray_capital
