"""How alike the two texts of each pair are. Each distinct pair of texts is measured once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from rapidfuzz.distance import OSA, JaroWinkler
from rapidfuzz.process import cpdist

from linkage.columns import Column

_ROUNDING = np.float32(1e-4)


@dataclass(frozen=True)
class LetterBounds:
    """How alike the texts at `left_rows` of `left` and `right_rows` of `right` can be, by the letters that they share.

    It takes a few operations on bits, where measuring the spelling takes a hundred times as long.
    """

    left: Column
    right: Column
    left_rows: np.ndarray
    right_rows: np.ndarray

    @cached_property
    def lengths(self) -> tuple[np.ndarray, np.ndarray]:
        """The length of each text."""
        return self.left.lengths.take(self.left_rows), self.right.lengths.take(self.right_rows)

    @cached_property
    def shorter(self) -> np.ndarray:
        """The length of the shorter text."""
        return np.minimum(*self.lengths)

    @cached_property
    def most_in_common(self) -> np.ndarray:
        """No fewer than the letters that the two texts share, in any order."""
        (bits, rest), (its_bits, its_rest) = self.left.letters, self.right.letters
        marked = np.bitwise_count(bits.take(self.left_rows) & its_bits.take(self.right_rows))
        return np.minimum(marked + np.minimum(rest.take(self.left_rows), its_rest.take(self.right_rows)), self.shorter)

    @cached_property
    def least_edits(self) -> np.ndarray:
        """Each letter of the longer text that the other lacks takes an edit."""
        return np.maximum(*self.lengths) - self.most_in_common

    @cached_property
    def most_jaro(self) -> np.ndarray:
        """Jaro similarity is at most (m / a + m / b + 1) / 3, for m letters in common and lengths a and b."""
        left, right = (np.maximum(length, 1).astype(np.float32) for length in self.lengths)
        common = self.most_in_common.astype(np.float32)
        return (common / left + common / right + 1) / 3 + _ROUNDING

    def most_similarity(self, same_initial: np.ndarray | bool = True) -> np.ndarray:
        """Winkler's bonus for a common start is at most 0.4 of the way to 1, and needs a Jaro similarity over 0.7."""
        return self.most_jaro + (same_initial & (self.most_jaro > 0.7)) * np.float32(0.4) * (1 - self.most_jaro)


@dataclass(frozen=True)
class TextPairs:
    """Distinct pairs of texts, and the position among them of each pair of records: -1 if it was left out."""

    left: np.ndarray
    right: np.ndarray
    positions: np.ndarray

    @classmethod
    def of(
        cls,
        left: np.ndarray,
        right: np.ndarray,
        left_codes: np.ndarray,
        right_codes: np.ndarray,
        rows: np.ndarray,
        size: int,
    ) -> "TextPairs":
        """Of `size` pairs, those at `rows` have the texts `left[left_codes]` and `right[right_codes]`."""
        found, distinct = pd.factorize(left_codes.astype(np.int64) << 32 | right_codes)
        positions = np.full(size, -1)
        positions[rows] = found
        return cls(left[distinct >> 32], right[distinct & (2**32 - 1)], positions)

    def score(self, scorer: Callable[..., Any], missing: float) -> np.ndarray:
        """A rapidfuzz score for each pair of records."""
        scores = cpdist(self.left, self.right, scorer=scorer, dtype=np.float64) if len(self.left) else np.empty(0)
        return np.append(scores, missing)[self.positions]

    def measured(self, function: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """The number `function(left, right)` for each pair of records. Not a number for a pair left out."""
        return np.append(function(self.left, self.right), np.nan)[self.positions]

    def converted(self, function: Callable[[np.ndarray], np.ndarray]) -> "TextPairs":
        """The same pairs with what `function` makes of their texts."""
        return TextPairs(function(self.left), function(self.right), self.positions)

    @cached_property
    def edits(self) -> np.ndarray:
        """How many letters must be added, dropped, changed or transposed. Infinite for a pair left out."""
        return self.score(OSA.distance, np.inf)

    @cached_property
    def similarity(self) -> np.ndarray:
        """Jaro-Winkler similarity. Zero for a pair left out."""
        return self.score(JaroWinkler.similarity, 0)
