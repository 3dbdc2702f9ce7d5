"""What makes a donor like a recipient: the matching variables of each column, learnt from the records that have it.

They are chosen one at a time, by how much each raises the leave-one-out log-likelihood of the recorded values. The
records on which that is measured are given the blanks that the recipients have, so a variable is worth little if the
recipients lack it too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from census_core.edits.built_in import EditRules, PersonFacts
from census_core.filling.answers import Answers
from census_core.grouping import group_numbers, group_totals, ranks, stable_order
from census_core.seeds import permanent_keys, permanent_numbers
from census_core.variables import as_numbers

UNKNOWN, _NONE = -1, 0
"""The code of a missing answer, and of a question that was not asked or a member who does not exist."""

_POSITION = "\tposition"
_SAMPLED, _SHORTLISTED, _MOST_VARIABLES, _LEAST_GAIN = 4000, 16, 6, 0.003
_PRIOR = 5
"""A class's own values count as much as those of the wider class when it has this many."""

_COARSE, _FINE = 4, 16
"""The numbers of equal classes into which a column of numbers is cut."""


@dataclass(frozen=True)
class MatchingVariable:
    """A column of the record, of its household or of its `reference` member, as it is or cut into `classes`.

    The reference member is the head, or else the partner, or else the first who is listed, and never the person.
    """

    unit: str
    name: str
    of_reference: bool = False
    classes: int = 0


Learnt: TypeAlias = Mapping[tuple[str, str], Mapping[MatchingVariable, float]]
"""For each unit and column, its matching variables in order, with their weights."""


class Likeness:
    """The matching variables of some records. `columns` names, for each unit, those that may serve.

    A column whose variables are not `learnt` already has them learnt from these records.
    """

    def __init__(
        self, answers: Answers, columns: Mapping[str, Sequence[str]], rules: EditRules, seed: int, learnt: Learnt
    ) -> None:
        self._learnt, self._rules = dict(learnt), rules
        self._answers, self._seed, homes = answers, seed, answers.home["person"]
        persons = answers.frames["person"].assign(**{_POSITION: ranks(homes)})
        self._frames = answers.frames | {"person": persons}
        self._columns = {"household": [*columns["household"]], "person": [*columns["person"], _POSITION]}
        self._known_cuts: dict[tuple[str, str], dict[int, np.ndarray]] = {}
        self._known_skipped: dict[tuple[str, str], np.ndarray] = {}

    @cached_property
    def _references(self) -> dict[str, np.ndarray]:
        """The reference member of each household, and of each person; -1 for none."""
        members, homes = self._answers.members, self._answers.home["person"]
        facts = PersonFacts(self._frames["person"], self._rules.structure)
        order = np.append(stable_order(homes * 3 - 2 * facts.have_role("head") - facts.have_role("partner")), [-1, -1])
        starts = np.cumsum(members) - members
        first, second = (np.where(members > at, order[starts + at], -1) for at in (0, 1))
        is_first = first[homes] == np.arange(len(homes))
        return {"household": first, "person": np.where(is_first, second[homes], first[homes])}

    def variables(self, unit: str, name: str) -> Mapping[MatchingVariable, float]:
        """A column's matching variables in order, with their weights. Establishments are always kept apart."""
        if (unit, name) not in self._learnt:
            self._learnt[unit, name] = self._learn(unit, name)
        apart = {MatchingVariable("household", "communal"): 10.0} if self._answers.communal.any() else {}
        return {**apart, **self._learnt[unit, name], **apart}

    def _cuts(self, unit: str, name: str) -> dict[int, np.ndarray]:
        if (unit, name) not in self._known_cuts:
            self._known_cuts[unit, name] = self._cut(unit, name)
        return self._known_cuts[unit, name]

    def _skipped(self, unit: str, name: str) -> np.ndarray:
        if (unit, name) not in self._known_skipped:
            self._known_skipped[unit, name] = self._likely_skipped(unit, name)
        return self._known_skipped[unit, name]

    def _cut(self, unit: str, name: str) -> dict[int, np.ndarray]:
        """A column's codes by its number of classes, with 0 for the values themselves. A last entry serves row -1."""
        codes, distinct = pd.factorize(self._frames[unit][name], sort=True)
        numbers = as_numbers(pd.Series(distinct)) if len(distinct) > 2 * _COARSE else np.zeros(0)
        of_values = {0: np.arange(len(distinct))}
        if len(numbers) and np.isfinite(numbers).mean() > 0.9:
            order, counts = np.argsort(numbers), np.bincount(codes + 1)[1:]
            below = (np.cumsum(counts[order]) - counts[order])[np.argsort(order)] / counts.sum()
            of_values |= {it: np.where(np.isnan(numbers), it, below * it).astype(int) for it in (_COARSE, _FINE)}
        return {classes: np.append(it + 1, _NONE)[np.append(codes, -1)] for classes, it in of_values.items()}

    def _likely_skipped(self, unit: str, name: str) -> np.ndarray:
        """The blanks that are taken as not asked, among records which lack what would say so, such as the age.

        They are just so many that, with the rest matched as unknown, the usual share of those records is not asked.
        """
        is_undecided, skipped = self._answers.is_undecided(unit, name), np.zeros(len(self._frames[unit]), dtype=bool)
        rows = np.flatnonzero(is_undecided & (self._cuts(unit, name)[0][:-1] == _NONE))
        if len(rows) and not is_undecided.all():
            usual = self._answers.not_asked(unit, name, np.flatnonzero(~is_undecided)).mean()
            keys = permanent_keys(self._seed, "not asked", self._frames[unit][f"{unit}_id"].take(rows))
            skipped[rows] = permanent_numbers(keys) * (1 - usual) < usual * (is_undecided.sum() / len(rows) - 1)
        return skipped

    def codes(self, unit: str, variable: MatchingVariable, rows: np.ndarray) -> np.ndarray:
        """A variable for these records, as they now stand."""
        answers = self._answers
        if variable.of_reference:
            rows = self._references[unit][rows]
        elif variable.unit != unit:
            rows = answers.home[unit][rows]
        known = rows[rows >= 0]
        cuts = self._cuts(variable.unit, variable.name)
        own = cuts.get(variable.classes, cuts[0])[answers.rows_of(variable.unit, variable.name, known)]
        codes = np.full(len(rows), _NONE)
        is_skipped = (
            answers.not_asked(variable.unit, variable.name, known) | self._skipped(variable.unit, variable.name)[known]
        )
        codes[rows >= 0] = np.where((own != _NONE) | is_skipped, own, UNKNOWN)
        return codes

    def distance(self, unit: str, name: str, rows: np.ndarray, donors: np.ndarray) -> np.ndarray:
        """The weight of a column's matching variables in which each donor differs from what is known of the record."""
        distance = np.zeros(len(rows))
        for variable, weight in self.variables(unit, name).items():
            own = self.codes(unit, variable, rows)
            distance += weight * ((own != self.codes(unit, variable, donors)) & (own != UNKNOWN))
        return distance

    def _learn(self, unit: str, name: str) -> dict[MatchingVariable, float]:
        answers, cuts = self._answers, self._cuts(unit, name)
        values, records = cuts.get(_FINE, cuts[0])[:-1], np.arange(len(answers.home[unit]))
        sample = self._whole_postcodes(unit, records[values != _NONE])
        blank = records[(values == _NONE) & ~answers.not_asked(unit, name, records)]
        recipients = np.random.default_rng(0).choice(blank if len(blank) else sample, len(sample))
        candidates = {}
        for variable in self._candidates(unit, name):
            is_unknown = self.codes(unit, variable, recipients) == UNKNOWN
            candidates[variable] = np.where(is_unknown, UNKNOWN, self.codes(unit, variable, sample))
        return _forward_selection(values[sample], candidates)

    def _whole_postcodes(self, unit: str, rows: np.ndarray) -> np.ndarray:
        codes, postcodes = pd.factorize(self._frames["household"]["postcode"])
        homes = self._answers.home[unit][rows]
        keys = permanent_keys(self._seed, "likeness", postcodes.to_series())[codes[homes]]
        return rows[stable_order(keys)[:_SAMPLED]]

    def _candidates(self, unit: str, name: str) -> list[MatchingVariable]:
        owners = [*[("person", False)] * (unit == "person"), ("household", False), ("person", True)]
        return [
            MatchingVariable(owner, column, of_reference, classes)
            for owner, of_reference in owners
            for column in self._columns[owner]
            if (owner, column, of_reference) != (unit, name, False)
            for classes in self._cuts(owner, column)
        ]


def _forward_selection(values: np.ndarray, candidates: dict[MatchingVariable, np.ndarray]) -> dict:
    """The candidates that predict the values, each with its gain in mean log-likelihood."""

    def chances_in(classes: np.ndarray, wider: np.ndarray | float) -> np.ndarray:
        same = group_totals(group_numbers(classes, values))
        return (same - 1 + _PRIOR * wider) / (group_totals(classes) - 1 + _PRIOR)

    chosen: dict[MatchingVariable, float] = {}
    classes = np.zeros(len(values), dtype=np.int64)
    chances = chances_in(classes, 1 / max(len(np.unique(values)), 1))
    while len(values) and candidates and len(chosen) < _MOST_VARIABLES:
        split = {variable: group_numbers(classes, codes) for variable, codes in candidates.items()}
        gains = {variable: np.log(chances_in(it, chances) / chances).mean() for variable, it in split.items()}
        best, *others = sorted(gains, key=lambda variable: -gains[variable])
        if gains[best] < _LEAST_GAIN:
            break
        chosen[best], classes, chances = gains[best], split[best], chances_in(split[best], chances)
        candidates = {
            variable: candidates[variable] for variable in others[: _SHORTLISTED if len(chosen) > 1 else None]
        }
    return chosen
