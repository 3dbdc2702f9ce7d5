"""A name as a bag of words, so that a word can be found in whichever field it was written."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from linkage.cleaning import names, text
from linkage.columns import MISSING, Column, KeyedValues, shared_keys, text_key

NO_WORD = -1

_MOST_GIVEN, _MOST_FAMILY = 8, 4
_BIT_PLACES = np.array([58, 52], dtype=np.uint64)


@dataclass(frozen=True)
class Words:
    """The words of each record's name, as positions in a `vocabulary`, padded with `NO_WORD`.

    `given` is (records, words), with the first name in column 0. `family` is the same for the parts of the surname,
    and `surname` is those parts run together.
    """

    vocabulary: Column
    given: np.ndarray
    family: np.ndarray
    surname: np.ndarray

    @classmethod
    def of(cls, first: Column, middle: Column, surname: Column, joined_surname: Column) -> "Words":
        """Take the cleaned fields apart. Particles such as `de` are left out."""
        fields = [
            first.split(names.given_words, _MOST_GIVEN),
            middle.split(names.given_words, _MOST_GIVEN),
            surname.split(names.surname_parts, _MOST_FAMILY),
            (joined_surname.codes[:, None], joined_surname.values),
        ]
        numbers, distinct = pd.factorize(np.concatenate([words for _, words in fields]))
        pieces = np.split(numbers, np.cumsum([len(words) for _, words in fields])[:-1])
        firsts, middles, family, whole = (
            np.append(piece, NO_WORD).astype(np.int32)[codes] for piece, (codes, _) in zip(pieces, fields, strict=True)
        )
        later = np.hstack([firsts[:, 1:], middles])
        if later.shape[1] > 1:
            later = np.take_along_axis(later, np.argsort(later == NO_WORD, axis=1, kind="stable"), axis=1)
            later = later[:, : np.clip((later != NO_WORD).any(axis=0).sum(), 1, _MOST_GIVEN - 1)]
        given = np.asfortranarray(np.hstack([firsts[:, :1], later]))
        vocabulary = Column(np.arange(len(distinct), dtype=np.int32), np.asarray(distinct, dtype=object))
        return cls(vocabulary, given, family, whole[:, 0].copy())

    @cached_property
    def latin(self) -> Column:
        """Each word of the vocabulary in Latin letters."""
        return self.vocabulary.map_unusual(text.latin)

    @cached_property
    def initial(self) -> Column:
        """The first letter of each word."""
        return self.latin.initials()

    @cached_property
    def is_initial(self) -> np.ndarray:
        """Which words are a lone Latin letter. The `1` of `Twin 1` is a word."""
        return (self.vocabulary.key == self.initial.key) & self.initial.measure(str.isalpha, False)

    @cached_property
    def is_contraction(self) -> np.ndarray:
        """Which words end in a raised letter."""
        return self.vocabulary.contains(f"[{names.RAISED}]$")

    @cached_property
    def sound(self) -> Column:
        """The Metaphone key of each word."""
        return self.latin.map(text.sound_of_latin)

    @cached_property
    def rough_sound(self) -> Column:
        """The key that each word shares with most spellings of it by ear."""
        return self.sound.map(text.roughened)

    @cached_property
    def has_nicknames(self) -> np.ndarray:
        """Which words have other known forms."""
        return shared_keys(self.latin.key, text_key(np.array(list(names.all_nicknames()), dtype=object)))

    def keys(self, words: np.ndarray, by_ear: bool = False) -> np.ndarray:
        """The key of the sound of these words, or of their rough sound. An initial has none."""
        return (self._rough_keys if by_ear else self._sound_keys).take(words)

    @cached_property
    def _sound_keys(self) -> np.ndarray:
        return self._but_initials(self.sound)

    @cached_property
    def _rough_keys(self) -> np.ndarray:
        return self._but_initials(self.rough_sound)

    def _but_initials(self, form: Column) -> np.ndarray:
        return np.append(np.where(self.latin.lengths > 1, form.key, MISSING), MISSING)

    def column(self, form: Column, words: np.ndarray) -> Column:
        """One word of each record, in a form such as `sound`."""
        return Column(np.append(form.codes, np.int32(-1))[words], form.values)

    @cached_property
    def signatures(self) -> list[np.ndarray]:
        """For each record's first name, later given names and surname, (2, records) sets of 64 bits.

        Each word's rough sound sets a bit in both. Two fields share no word unless they share a bit in both, which
        spares most pairs a closer look.
        """
        keys = self.keys(np.append(self.vocabulary.codes, NO_WORD), by_ear=True)[:, None]
        bits = np.where(keys != MISSING, np.uint64(1) << (keys >> _BIT_PLACES & np.uint64(63)), MISSING)
        fields = (self.given[:, :1], self.given[:, 1:], self.family)
        return [np.bitwise_or.reduce(bits.T.take(words.T, axis=1), axis=1) for words in fields]

    @cached_property
    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """How many later given names each record has, and how many parts its surname has."""
        later, parts = ((words != NO_WORD).sum(axis=1, dtype=np.int8) for words in (self.given[:, 1:], self.family))
        return later, parts


@cache
def nickname_table() -> KeyedValues:
    """One for the joint key of each name with each of its other forms, and zero for any other key."""
    forms = [(name, form) for name, others in names.all_nicknames().items() for form in others]
    return KeyedValues.of_texts(forms, [1] * len(forms), 0)


def whole_names(first: Column, last: Column, whole: Column) -> Column:
    """The given names and the surname, parted by a tab, of each record whose name came in one piece.

    That is a `whole` name where either field is blank, or a name with a comma beside an empty field.
    """
    found = whole.only(~(first.known & last.known)).combined([first, last], _split)
    for name, other in ((last, first), (first, last)):
        found = found.otherwise(name.only(~other.known & name.contains(",")).map(_split))
    return found


def _split(name: str, given: str | None = None, surname: str | None = None) -> str:
    return "\t".join(" ".join(part.split()) for part in names.split_name(name, given, surname))


def generations(suffix: Column, *fields: Column) -> Column:
    """Each record's generation, from a column of suffixes or else from the end of a field of the name."""
    found = suffix.map(names.suffix_generation)
    for written in fields:
        found = found.otherwise(written.only(written.contains("[^A-Za-z]")).map(_generation))
    return found


def _generation(name: str) -> str | None:
    """The suffix of a whole name may stand before its comma."""
    return names.generation(name) or names.generation(name.partition(",")[0])
