"""Whether two census records of one output area can be of one person, and how likely that is by coincidence."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from census_core.scope import BIRTH_COLUMNS
from linkage.cleaning import clean_given_names, clean_surname, sound
from linkage.cleaning.names import DOUBTFUL_WORDS
from linkage.columns import Column

NAME_COLUMNS = {"first_name": 2, "middle_name": 1, "last_name": 2}
"""How many words are read from each column."""

_YEARS_OF_AGE = 60
_DAYS = 365


@dataclass(frozen=True)
class Likeness:
    """How alike each pair is, and the chance that two strangers would agree as much by `coincidence`.

    Records that are `plausible` agree in sex and roughly in age, and share a word or a birth date, or lack a name.
    They are `close` if they share two words, or a birth date and what name they have, and `identical` if also nothing
    tells them apart.
    """

    plausible: np.ndarray
    close: np.ndarray
    identical: np.ndarray
    coincidence: np.ndarray


class Identities:
    """An authority's persons, in order of household, as codes with -1 for what is missing. A name is a bag of words."""

    def __init__(self, persons: pd.DataFrame) -> None:
        self.area = pd.factorize(persons["output_area"])[0]
        self.home = pd.factorize(persons["household_id"])[0]
        self.sex = pd.factorize(persons["sex"])[0]
        self.age = persons["age"].to_numpy(dtype=np.int64, na_value=-1)
        year, month, day = (persons[part].to_numpy(dtype=np.int64, na_value=0) for part in BIRTH_COLUMNS)
        # The first of January is what is written when only the year is known.
        self.born = np.where((year * month * day > 0) & (month * day > 1), (year * 13 + month) * 32 + day, -1)
        self.spellings, self.sounds = _words(persons)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The number of persons in each one's output area."""
        return np.bincount(self.area)[self.area]

    @cached_property
    def _shares(self) -> np.ndarray:
        """How common each word is, in the authority or among the other persons of the output area if that is more."""
        rows, slots = np.nonzero(self.sounds >= 0)
        word, shares = self.sounds[rows, slots], np.ones(self.sounds.shape)
        local = pd.factorize(word * (self.area.max() + 1) + self.area[rows])[0]
        nearby = (np.bincount(local)[local] - 2) / self.neighbours[rows]
        shares[rows, slots] = np.maximum(np.bincount(word)[word] / len(self.area), nearby)
        return shares

    def blocking_keys(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Blocking keys within the output area, each as rows and their keys: a birth date, and any two words."""
        areas, words = self.area.max() + 1, self.sounds.max() + 1
        dated, by_words = np.flatnonzero(self.born >= 0), []
        for first, second in combinations(self.sounds.T, 2):
            rows = np.flatnonzero((first >= 0) & (second >= 0))
            low, high = np.minimum(first, second)[rows], np.maximum(first, second)[rows]
            by_words.append((rows, (low * words + high) * areas + self.area[rows]))
        rows, keys = map(np.concatenate, zip(*by_words, strict=True))
        return [(dated, self.born[dated] * areas + self.area[dated]), (rows, keys)]

    def compare(self, left: np.ndarray, right: np.ndarray) -> Likeness:
        """Compare pairs of rows. Members of one household must be spelt alike too, since twins' names sound alike."""
        found, unmatched = _in_common(self.sounds[left], self.sounds[right])
        misspelt = _in_common(self.spellings[left], self.spellings[right])[1] & (self.home[left] == self.home[right])
        shared, named = found.sum(axis=1), (self.sounds[left] >= 0).any(axis=1) & (self.sounds[right] >= 0).any(axis=1)
        dated = (self.born[left] >= 0) & (self.born[right] >= 0)
        same_day = dated & (self.born[left] == self.born[right])
        # Ages that are guessed are further out the older the person is.
        aged, leeway = (self.age[left] >= 0) & (self.age[right] >= 0), 1 + self.age[left] // 10 * ~dated
        near_age = same_day | ~aged | (np.abs(self.age[left] - self.age[right]) <= leeway)
        same_sex = (self.sex[left] == self.sex[right]) | (self.sex[left] < 0) | (self.sex[right] < 0)
        of_birth = np.where(same_day, 1 / _DAYS, np.where(aged, 2 * leeway + 1, _YEARS_OF_AGE)) / _YEARS_OF_AGE
        of_name = np.sort(np.where(found, self._shares[left], 1), axis=1)[:, :2].prod(axis=1)
        close = same_sex & near_age & ((same_day & ((shared > 0) | ~named)) | (shared > 1))
        return Likeness(
            plausible=same_sex & near_age & (same_day | (shared > 0) | ~named),
            close=close,
            identical=close & (shared > 1) & (same_day | ~dated) & ~unmatched & ~misspelt,
            coincidence=of_birth * of_name,
        )


def _in_common(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of the left's words the right has, and whether each side has a word that the other lacks."""
    equal = (left[:, :, None] == right[:, None, :]) & (left >= 0)[:, :, None]
    found = equal.any(axis=2)
    return found, ((left >= 0) & ~found).any(axis=1) & ((right >= 0) & ~equal.any(axis=1)).any(axis=1)


def _words(persons: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The codes of each person's words, by spelling and by sound: both (persons, slots)."""
    slots, words = [], np.empty(0, dtype=object)
    for column, width in NAME_COLUMNS.items():
        written = Column.of(persons.get(column, pd.Series(None, index=persons.index, dtype=object)))
        cleaned = written.map_unusual(clean_surname if column == "last_name" else clean_given_names, DOUBTFUL_WORDS)
        places, found = cleaned.split(str.split, width)
        slots.append(np.where(places >= 0, places + len(words), -1))
        words = np.concatenate([words, found])
    vocabulary, places = Column.of(words), np.hstack(slots)
    spellings, sounds = (np.append(form.codes.astype(int), -1)[places] for form in (vocabulary, vocabulary.map(sound)))
    return spellings, sounds
