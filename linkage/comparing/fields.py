"""The comparisons between two persons, but for place: one record for each, in `STANDARD`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from linkage.comparing import births, categories, names
from linkage.comparing.frequencies import Frequencies
from linkage.comparing.kinds import KINDS, ColumnKind
from linkage.comparing.levels import NO_LEVEL, Level, Outcome, grade
from linkage.pairs import Pairs
from linkage.records import CATEGORIES
from linkage.threads import lazy


@dataclass(frozen=True)
class Grading:
    """Some pairs that are being compared, with the work that several comparisons share."""

    pairs: Pairs
    frequencies: Frequencies
    compare_names: Callable[[Pairs, Frequencies], dict[str, Outcome]] = names.compare_names

    @lazy
    def names(self) -> dict[str, Outcome]:
        """The outcome for each part of the name."""
        return self.compare_names(self.pairs, self.frequencies)

    @lazy
    def birth(self) -> Outcome:
        """The outcome for the birth date or age."""
        return births.compare_births(self.pairs, self.frequencies)

    @lazy
    def stage_of_life(self) -> np.ndarray:
        """Each pair's group of levels in `categories.BY_AGE`."""
        return categories.stage_of_life(self.pairs, self.birth.among(births.BIRTH, births.CLOSE_IN_AGE))


@dataclass(frozen=True)
class Comparison:
    """One part of the comparison vector of Fellegi and Sunter (1969).

    Attributes:
        levels: The grades of agreement, with the m and u that EM starts from.
        grade: Gives the outcome of each pair, from a `Grading` and the name of the comparison.
        columns: The cleaned columns of which both sources must have one. By default, that of the comparison's name.
        expected: Whether the user is told if the comparison can carry no weight.
        most_conflict: A bound on the m of its levels of conflict together. An m beyond it would describe relatives.
        parts_persons: Whether a conflict counts as a vote against joining two records into one person.
        marks_twins: Whether it decides which housemates are taken as twins. It then has no u for twins itself.
        by_cohort: Whether its term frequencies are lowered when most of a cohort is linked.
        follows_generation: Whether a value is commoner among persons of one sex and age than its term frequency says.
    """

    levels: tuple[Level, ...]
    grade: Callable[[Grading, str], Outcome]
    columns: tuple[str, ...] = ()
    expected: bool = False
    most_conflict: float = 1.0
    parts_persons: bool = False
    marks_twins: bool = False
    by_cohort: bool = False
    follows_generation: bool = False


def _part_of_name(given: Grading, name: str) -> Outcome:
    return given.names[name]


def _birth(given: Grading, name: str) -> Outcome:
    return given.birth


def _given_first_names(given: Grading, name: str) -> Outcome:
    alike = given.names["first_name"].among(names.FIRST_NAME, names.ALIKE)
    return categories.compare_category(given.pairs, name, alike)


def _given_surnames(given: Grading, name: str) -> Outcome:
    alike = given.names["last_name"].among(names.LAST_NAME, names.ALIKE)
    return categories.compare_category(given.pairs, name, alike)


def _given_age(given: Grading, name: str) -> Outcome:
    return categories.compare_category(given.pairs, name, given.stage_of_life)


def _given_age_in_one_postcode(given: Grading, name: str) -> Outcome:
    """A student is a child at one address and a lodger at the other."""
    return _given_age(given, name).only(given.pairs.agree("postcode") | ~given.pairs.known("postcode"))


def _declared(kind: ColumnKind, given: Grading, name: str) -> Outcome:
    pairs, frequencies = given.pairs, given.frequencies
    same = pairs.agree(name)
    near = kind.near(pairs.texts(name, where=~same)) if kind.near else {}
    conditions: dict[str, np.ndarray | bool] = {kind.levels[0].label: same, **near, kind.levels[-1].label: True}
    known = pairs.known(name) & ~frequencies.differs_with_parent(pairs, name)
    return Outcome(grade(kind.levels, known, conditions), frequencies.of(pairs, name))


STANDARD = {
    "first_name": Comparison(names.FIRST_NAME, _part_of_name, expected=True, most_conflict=0.1, parts_persons=True),
    "middle_name": Comparison(names.MIDDLE_NAME, _part_of_name, follows_generation=True),
    "last_name": Comparison(names.LAST_NAME, _part_of_name, expected=True, most_conflict=0.1, parts_persons=True),
    "name suffix": Comparison(names.SUFFIX, _part_of_name, parts_persons=True),
    "birth": Comparison(
        births.BIRTH,
        _birth,
        columns=("date_of_birth", "dob_year", "age", "birthday"),
        expected=True,
        most_conflict=0.03,
        parts_persons=True,
        marks_twins=True,
        by_cohort=True,
    ),
    "sex": Comparison(categories.SEX, _given_first_names, most_conflict=0.1, parts_persons=True),
    "ethnicity": Comparison(categories.BY_SURNAME, _given_surnames),
    "relationship": Comparison(categories.BY_AGE, _given_age_in_one_postcode),
    "activity": Comparison(categories.BY_AGE, _given_age),
    "marital_status": Comparison(categories.BY_AGE, _given_age),
}


def comparisons_of(declared: Mapping[str, str]) -> dict[str, Comparison]:
    """The standard comparisons, and one for each declared column. A declared standard column keeps its bound."""
    table = dict(STANDARD)
    for name, kind in sorted(declared.items()):
        own = Comparison(KINDS[kind].levels, partial(_declared, KINDS[kind]))
        table[name] = replace(table.get(name, own), levels=own.levels, grade=own.grade, expected=True)
    return table


def compare(pairs: Pairs, frequencies: Frequencies) -> dict[str, Outcome]:
    """The comparison vector of each pair: the outcome of every comparison."""
    return _graded(Grading(pairs, frequencies))


def compare_at_best(pairs: Pairs, frequencies: Frequencies) -> dict[str, Outcome]:
    """The same at a glance, with the names as alike as their letters allow."""
    return _graded(Grading(pairs, frequencies, names.names_at_best))


def _graded(given: Grading) -> dict[str, Outcome]:
    left, right = given.pairs.left, given.pairs.right
    declared, blank = left.settings.comparisons, Outcome(np.full(len(given.pairs), NO_LEVEL, dtype=np.int8))
    lacking = [name for name in CATEGORIES if name not in declared and not (left.has(name) and right.has(name))]
    return {
        name: blank if name in lacking else each.grade(given, name) for name, each in comparisons_of(declared).items()
    }
