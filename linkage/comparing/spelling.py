"""How alike two words are. Spelling is measured only where the letters of the two allow any likeness."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from rapidfuzz.distance import OSA, JaroWinkler, LCSseq, Postfix, Prefix

from linkage.columns import Column, joint_key
from linkage.comparing.frequencies import Frequencies
from linkage.comparing.texts import LetterBounds, TextPairs
from linkage.words import NO_WORD, Words, nickname_table

CLOSE, SOMEWHAT = 0.88, 0.72
"""Thresholds of Jaro-Winkler similarity."""

_LONGEST_CONTRACTION = 4


class WordPairs:
    """Word `left_words[i]` of `left` with `right_words[i]` of `right`, wherever both are there.

    Every measure has an entry for each such pair, and `spread` gives it back for each i.
    """

    def __init__(self, left: Words, right: Words, left_words: np.ndarray, right_words: np.ndarray) -> None:
        self._known = np.minimum(left_words, right_words) != NO_WORD
        self._sides = (left, left_words[self._known].astype(np.intp)), (right, right_words[self._known].astype(np.intp))
        self._bounds = LetterBounds(left.latin, right.latin, self._sides[0][1], self._sides[1][1])

    def spread(self, by_pair: np.ndarray, missing: Any) -> np.ndarray:
        """From an entry for each pair of words to one for each pair given, which is `missing` if it lacks a word."""
        spread = np.full(self._known.shape, missing, dtype=by_pair.dtype)
        spread[self._known] = by_pair
        return spread

    def agree(self, form: Callable[[Words], Column]) -> np.ndarray:
        """Where the two words are the same in this form."""
        return np.equal(*self._both(lambda words: form(words).key))

    def share(self, frequencies: Frequencies, *fields: str) -> np.ndarray:
        """The share of persons who have the commoner of the two words, in the field where it is commonest."""
        tables = [frequencies.fields[field] for field in fields]
        shares = [words.vocabulary.looked_up(table.by_key)[chosen] for table in tables for words, chosen in self._sides]
        return np.maximum.reduce(shares)

    def initial_share(self, frequencies: Frequencies, field: str) -> np.ndarray:
        """The share of persons whose name in this field begins as the left word does."""
        words, chosen = self._sides[0]
        return words.initial.looked_up(frequencies.fields[field].initials.by_key)[chosen]

    @cached_property
    def same(self) -> np.ndarray:
        """Where the two are one word."""
        return self.agree(lambda words: words.vocabulary)

    @cached_property
    def same_initial(self) -> np.ndarray:
        """Where they begin with one letter."""
        return self.agree(lambda words: words.initial)

    @cached_property
    def shorter(self) -> np.ndarray:
        """The length of the shorter word, in Latin letters."""
        return self._bounds.shorter

    @cached_property
    def has_initial(self) -> np.ndarray:
        """Where either word is a lone Latin letter."""
        return np.logical_or(*self._both(lambda words: words.is_initial))

    @cached_property
    def edits(self) -> np.ndarray:
        """How many letters must be added, dropped, changed or transposed. Infinite if they cannot be alike."""
        return np.where(self.same, 0, self._measured.score(OSA.distance, np.inf))

    @cached_property
    def similarity(self) -> np.ndarray:
        """Jaro-Winkler similarity. Zero if they cannot be alike."""
        return np.where(self.same, 1, self._measured.score(JaroWinkler.similarity, 0))

    @cached_property
    def shortened(self) -> np.ndarray:
        """Where one word is the start of the other, or a contraction of it, as `Wm` and `Thos` are."""
        texts = self._texts(self._may_be_shortened & ~self.same)
        contracted = (texts.score(LCSseq.similarity, 0) == self.shorter) & (texts.score(Postfix.similarity, 0) > 0)
        contracted &= (self.shorter <= _LONGEST_CONTRACTION) | self._marked_as_contraction
        return self.same | contracted | (texts.score(Prefix.similarity, 0) == self.shorter)

    @cached_property
    def nickname(self) -> np.ndarray:
        """Where one is a known form of the other."""
        found = np.logical_and(*self._both(lambda words: words.has_nicknames)) & ~self.same
        rows = np.flatnonzero(found)
        keys = joint_key([words.latin.key[chosen[rows]] for words, chosen in self._sides])
        found[rows] = nickname_table().of(keys) > 0
        return found

    @cached_property
    def sounds_the_same(self) -> np.ndarray:
        """One Metaphone key, and a spelling that is not far off."""
        return self.agree(lambda words: words.sound) & (self.similarity >= SOMEWHAT)

    @cached_property
    def two_edits(self) -> np.ndarray:
        """Two edits in words long enough for that to mean something, or as similar in another way."""
        return ((self.edits == 2) & (self.shorter >= 5)) | (self.similarity >= CLOSE)

    @cached_property
    def by_ear(self) -> np.ndarray:
        """Spellings that differ mostly in sounds that are easily confused, as `Lihura` and `Rihoula` do."""
        return self._same_rough_sound & (self.shorter >= 4) & (2 * self.edits <= self.shorter + 1)

    @cached_property
    def somewhat_alike(self) -> np.ndarray:
        """The weakest likeness that counts."""
        return (self.similarity >= SOMEWHAT) | ((self.edits == 2) & (self.shorter >= 3))

    @cached_property
    def one_word(self) -> np.ndarray:
        """Where the two are alike enough to be taken for one word, even in different fields."""
        allowed = (self.shorter >= 4).astype(np.int8) + (self.shorter >= 7)
        slips = (self.edits <= allowed) | (self.sounds_the_same & (self.shorter >= 3))
        if self._marked_as_contraction.any():
            slips |= self._marked_as_contraction & self.shortened
        return (self.shorter > 1) & (slips | (self.by_ear & (self.edits <= 2)))

    @cached_property
    def _marked_as_contraction(self) -> np.ndarray:
        return np.logical_or(*self._both(lambda words: words.is_contraction))

    @cached_property
    def _may_be_shortened(self) -> np.ndarray:
        return self.same_initial & (self._bounds.most_in_common == self.shorter)

    @cached_property
    def _same_rough_sound(self) -> np.ndarray:
        return self.agree(lambda words: words.rough_sound)

    @cached_property
    def _measured(self) -> TextPairs:
        """The pairs whose letters allow any likeness of spelling. The others are not measured."""
        by_letters = (self._bounds.least_edits <= 2) | (self._bounds.most_similarity(self.same_initial) >= SOMEWHAT)
        return self._texts((by_letters | self._may_be_shortened | self._same_rough_sound) & ~self.same)

    def _both(self, of_words: Callable[[Words], np.ndarray]) -> list[np.ndarray]:
        return [of_words(words).take(chosen) for words, chosen in self._sides]

    def _texts(self, wanted: np.ndarray) -> TextPairs:
        (left, left_words), (right, right_words) = self._sides
        rows = np.flatnonzero(wanted)
        codes = left.latin.codes[left_words[rows]], right.latin.codes[right_words[rows]]
        return TextPairs.of(left.latin.values, right.latin.values, *codes, rows, len(wanted))
