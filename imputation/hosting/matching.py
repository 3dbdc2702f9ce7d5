"""What must not differ between the household that a donor leaves and the recipient that the copy joins.

For each relationship, the counted households show which columns are tied to the head's: a partner is nearly always of
the other sex, and a spouse's head is married. These are the matching variables of the hot deck, and the recipient's
head must equal the donor's head in them. The recipient must have a partner if and only if the rest of the donor's
household does, and a gap in age that the census has seen.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.edits.built_in import PARTNERS, known_ages
from census_core.edits.households import HouseholdList
from census_core.frames import TEXT, positions
from census_core.grouping import group_numbers, stable_order
from census_core.seeds import permanent_numbers

_FEWEST = 20
_TIED, _ENOUGH, _MOST = 0.3, 20, 0.8
"""A column is tied if agreement with the head goes this part of the way from chance to always, or to never. The
strongest come first, for as long as enough households are left to match most persons."""

_LEAST_DIFFERENCE, _STANDARD_ERRORS = 0.03, 3.5
_ALWAYS_FOR_PARTNERS = ("sex", "marital_status")
_UNSEEN_GAPS, _MARGIN = 0.005, 2
_RING = 2**20


@dataclass(frozen=True)
class MatchingVariables:
    """For each relationship in `labels`, and last for all rarer ones: the tied columns, and the usual gaps in age."""

    labels: tuple[str, ...]
    columns: tuple[tuple[str, ...], ...]
    gaps: np.ndarray

    @classmethod
    def learn(cls, counted: HouseholdList, answers: Sequence[str]) -> "MatchingVariables":
        """The ties that these households show among the columns `answers` of their persons."""
        structure, relations = counted.rules.structure, _relations(counted)
        sizes = relations[counted.can_be_left_out].value_counts().sort_index()
        partners = [label for label in sizes.index if structure.relationship and structure.role_of(label) == "partner"]
        labels = tuple(sizes.index[(sizes >= _FEWEST) | sizes.index.isin(partners)])
        classes = positions(relations, pd.Series(labels, dtype=TEXT))
        plain = [name for name in answers if name not in ("age", structure.relationship)]
        codes = {name: pd.factorize(counted.persons[name])[0] for name in plain}
        heads, ages = counted.leading_member[counted.home], known_ages(counted.persons)
        recipients = counted.leading_member[counted.private]
        columns, gaps = [], []
        for number, label in [*enumerate(labels), (-1, None)]:
            own = counted.can_be_left_out & (
                (classes == number) | ((classes == number).sum() < _FEWEST and label is None)
            )
            strengths = {
                name: _kappa(values[own], values[heads[own]], values[recipients]) for name, values in codes.items()
            }
            tied = [name for name in _ALWAYS_FOR_PARTNERS if label in partners and name in codes]
            for name in sorted((name for name in codes if strengths[name] >= _TIED), key=lambda name: -strengths[name]):
                classes_of = group_numbers(*(codes[it] for it in [*tied, name]))
                alike = np.bincount(classes_of[recipients], minlength=len(classes_of))[classes_of[heads[own]]]
                if np.mean(alike >= _ENOUGH) >= _MOST:
                    tied.append(name)
            columns.append(tuple(sorted(set(tied))))
            seen = pd.Series(ages[heads[own]] - ages[own]).dropna()
            bounds = seen.quantile([_UNSEEN_GAPS, 1 - _UNSEEN_GAPS]).to_numpy() + np.array([-_MARGIN, _MARGIN])
            gaps.append(bounds if len(seen) >= _FEWEST else [-np.inf, np.inf])
        return cls(labels, tuple(columns), np.array(gaps))


def _relations(counted: HouseholdList) -> pd.Series:
    """Each person's relationship code or, if the census has none, whether they are a child."""
    if name := counted.rules.structure.relationship:
        return counted.persons[name]
    return pd.Series(np.where(counted.ages < counted.rules.settings.adult_age, "child", "adult"), dtype=TEXT)


def _kappa(own: np.ndarray, heads: np.ndarray, all_heads: np.ndarray) -> float:
    """The size of Cohen's kappa between persons and their heads, against any head. Zero if it could be chance."""
    known, all_heads = (own >= 0) & (heads >= 0), all_heads[all_heads >= 0]
    if known.sum() < _FEWEST:
        return 0
    agreement = (own == heads)[known].mean()
    chance = (np.bincount(all_heads, minlength=own.max() + 1)[own[known]] / len(all_heads)).mean()
    if abs(agreement - chance) < max(
        _LEAST_DIFFERENCE, _STANDARD_ERRORS * np.sqrt(chance * (1 - chance) / known.sum())
    ):
        return 0
    return float((agreement - chance) / (1 - chance) if agreement > chance else 1 - agreement / chance)


class ExactMatching:
    """The ties applied to some households. Persons whose relationships have the same tied columns form a *set*."""

    def __init__(self, ties: MatchingVariables, counted: HouseholdList) -> None:
        self.counted, self._gaps = counted, ties.gaps
        self.classes = positions(_relations(counted), pd.Series(ties.labels, dtype=TEXT))
        self.columns = list(dict.fromkeys(ties.columns))
        self.sets = np.array([self.columns.index(columns) for columns in ties.columns])[self.classes]
        self._codes = {name: pd.factorize(counted.persons[name])[0] for columns in self.columns for name in columns}
        self._is_tied = {name: np.array([name in columns for columns in self.columns]) for name in self._codes}
        self.width = len(self._codes) + 1
        self._ages, nothing = (
            np.append(known_ages(counted.persons), np.nan),
            np.zeros(len(counted.members), dtype=np.int64),
        )
        heads = self._heads = np.where(counted.members > 0, counted.leading_member, -1)
        self.keys = np.array(
            [
                group_numbers(nothing, *(np.append(self._codes[name], -1)[heads] for name in names))
                for names in self.columns
            ]
        )
        """For each set, a number for each household's head's values of its columns."""
        self.rest_has_partner = counted.makeup[counted.home, PARTNERS] > counted.person_makeup[:, PARTNERS]
        self.tenures = pd.factorize(counted.households["tenure"])[0] + 1 if "tenure" in counted.households else nothing
        self.head_ages = np.append(counted.ages, 0)[heads].astype(np.int64)

    def has_usual_gap(self, persons: np.ndarray, recipients: np.ndarray) -> np.ndarray:
        """Whether each recipient's head is older than the person by as much as heads are seen to be. No age passes."""
        gaps, bounds = self._ages[self._heads[recipients]] - self._ages[persons], self._gaps[self.classes[persons]]
        return ~((gaps < bounds[..., 0]) | (gaps > bounds[..., 1]))

    def suits(self, persons: np.ndarray, recipients: np.ndarray) -> np.ndarray:
        """Whether each recipient, as it was counted, matches the rest of the person's household."""
        sets, counted = self.sets[persons], self.counted
        is_alike = self.keys[sets, recipients] == self.keys[sets, counted.home[persons]]
        is_alike &= (counted.makeup[recipients, PARTNERS] > 0) == self.rest_has_partner[persons]
        return is_alike & self.has_usual_gap(persons, recipients) & counted.can_be_left_out[persons]

    def unlike(self, persons: np.ndarray, recipients: np.ndarray) -> np.ndarray:
        """In how many of the person's tied columns each recipient's head differs from their own."""
        own, theirs = self._heads[self.counted.home[persons]], self._heads[recipients]
        differences = np.zeros(np.broadcast(persons, recipients).shape, dtype=np.int64)
        for name, codes in self._codes.items():
            differences += (codes[own] != codes[theirs]) & self._is_tied[name][self.sets[persons]]
        return differences

    def relations(self, persons: np.ndarray) -> sparse.csr_array:
        """A column for each person, with a one in the row of each group that they are in.

        Each relationship has `width` rows: all who have it, and those who are the same as their head in each tied
        column. All partners together have as many more.
        """
        heads, sets = self._heads[self.counted.home[persons]], self.sets[persons]
        is_same = [(codes[persons] == codes[heads]) & self._is_tied[name][sets] for name, codes in self._codes.items()]
        which, place = np.nonzero(np.column_stack([np.ones(len(persons), dtype=bool), *is_same]))
        is_partner = self.counted.person_makeup[persons[which], PARTNERS] > 0
        rows = np.concatenate([(self.classes[persons[which]] + 2) * self.width + place, place[is_partner]])
        entries = (np.ones(len(rows)), (rows, np.concatenate([which, which[is_partner]])))
        return sparse.csr_array(entries, shape=((len(self._gaps) + 1) * self.width, len(persons)))


class RecipientClasses:
    """Imputation classes: the recipients that match a donor stand in a ring, in the order of their permanent numbers.

    A donor is offered those that follow its own number, so a recipient more or less changes few offers.
    """

    def __init__(
        self, matching: ExactMatching, recipients: np.ndarray, groups: np.ndarray, has_partner: np.ndarray
    ) -> None:
        self._matching, self._recipients, self._groups, self._has_partner = matching, recipients, groups, has_partner
        self._sorted: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _classes(self, number: int, groups: np.ndarray, households: np.ndarray, has_partner: np.ndarray) -> np.ndarray:
        keys = self._matching.keys
        return ((groups * keys.shape[1] + keys[number, households]) * 2 + has_partner) * _RING

    def has_match(self, persons: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Whether each person's group holds a recipient that matches."""
        found = np.zeros(len(persons), dtype=bool)
        for number, own, ring in self._rings(persons, groups):
            found[own] = pd.Index(ring).isin(self._classes(number, self._groups, self._recipients, self._has_partner))
        return found

    def _rings(self, persons: np.ndarray, groups: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each set of tied columns, which of the persons are in it, and where the ring of each of those starts."""
        matching, sets = self._matching, self._matching.sets[persons]
        for number in np.flatnonzero(np.bincount(sets)).tolist() if len(self._recipients) else ():
            own = sets == number
            homes, has_partner = matching.counted.home[persons[own]], matching.rest_has_partner[persons[own]]
            yield number, own, self._classes(number, groups[own], homes, has_partner)

    def draw(self, persons: np.ndarray, groups: np.ndarray, count: int, turn: int) -> np.ndarray:
        """For each person, `count` matching recipients of their group, and -1 where it has no more."""
        drawn, counted, steps = np.full((len(persons), count), -1), self._matching.counted, np.arange(count)
        for number, own, ring in self._rings(persons, groups):
            if number not in self._sorted:
                keys = self._classes(number, self._groups, self._recipients, self._has_partner)
                keys += (counted.household_keys[self._recipients] & (_RING - 1)).astype(np.int64)
                order = stable_order(keys)
                self._sorted[number] = keys[order], np.append(self._recipients[order], -1)
            keys, recipients = self._sorted[number]
            place = (permanent_numbers(counted.person_keys[persons[own]], turn) * _RING).astype(np.int64)
            first, start, end = (np.searchsorted(keys, ring + at)[:, None] for at in (0, place, _RING))
            spots = first + (start - first + steps) % np.maximum(end - first, 1)
            drawn[own] = recipients[np.where(steps < end - first, spots, -1)]
        return drawn
