"""The comparisons between two persons, but for place: one record for each, in `STANDARD`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import product

import numpy as np
from rapidfuzz.distance import Postfix, Prefix

from linkage.columns import Column
from linkage.comparing import births, names
from linkage.comparing.frequencies import Frequencies
from linkage.comparing.kinds import AGREES_IN_PART, DIFFERS_IN_PART, KINDS, ColumnKind
from linkage.comparing.levels import NO_LEVEL, Level, Outcome, grade
from linkage.pairs import Pairs
from linkage.records import CATEGORIES, SECOND_SURNAME


@dataclass(frozen=True)
class Grading:
    """Some pairs that are being compared, with the work that several comparisons share."""

    pairs: Pairs
    frequencies: Frequencies

    @cached_property
    def names(self) -> dict[str, Outcome]:
        """The outcome for each part of the name."""
        return names.compare_names(self.pairs, self.frequencies)

    @cached_property
    def birth(self) -> Outcome:
        """The outcome for the birth date or age."""
        return births.compare_births(self.pairs, self.frequencies)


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
        lifelong: Whether a person has one value for life, so that a pair with a conflict is left to a clerk.
        by_cohort: Whether its term frequencies are lowered when most of a cohort is linked.
    """

    levels: tuple[Level, ...]
    grade: Callable[[Grading, str], Outcome]
    columns: tuple[str, ...] = ()
    expected: bool = False
    most_conflict: float = 1.0
    parts_persons: bool = False
    lifelong: bool = False
    by_cohort: bool = False


def _part_of_name(given: Grading, name: str) -> Outcome:
    return given.names[name]


def _birth(given: Grading, name: str) -> Outcome:
    return given.birth


def _suffix(given: Grading, name: str) -> Outcome:
    return Outcome(grade(names.SUFFIX, given.pairs.known(name), {"same": given.pairs.agree(name), "different": True}))


def _of_kind(kind: ColumnKind, given: Grading, name: str) -> Outcome:
    """Of several columns, the best of the cross pairs counts. Each of these is one more chance to agree."""
    crossed = product(given.pairs.left.parts(name), given.pairs.right.parts(name))
    outcomes = [_of_columns(kind, given, name, *columns) for columns in crossed]
    if len(outcomes) == 1:
        return outcomes[0]
    best = reduce(partial(Outcome.or_better, levels=kind.levels + kind.masked), outcomes)
    assert best.frequency is not None
    chances = np.sum([outcome.level != NO_LEVEL for outcome in outcomes], axis=0, dtype=np.float32)
    return Outcome(best.level, (best.frequency * chances).clip(max=1))


def _of_columns(kind: ColumnKind, given: Grading, name: str, ours: str, theirs: str) -> Outcome:
    pairs, shares = given.pairs, given.frequencies.fields.get(name)
    same = pairs.agree(ours, theirs)
    conditions: dict[str, np.ndarray | bool] = {kind.levels[0].label: same}
    if kind.near:
        texts = pairs.texts(ours, theirs, where=~same)
        conditions |= kind.near(texts.converted(shares.ranks) if kind.ranked and shares else texts)
    level = grade(kind.levels, pairs.known(ours, theirs), conditions | {kind.levels[-1].label: True})
    outcome = Outcome(level, shares.of(pairs, ours, theirs) if shares else np.zeros(len(pairs), dtype=np.float32))
    return _with_masks(outcome, kind.levels + kind.masked, pairs, ours, theirs) if kind.masked else outcome


def _with_masks(outcome: Outcome, levels: Sequence[Level], pairs: Pairs, ours: str, theirs: str) -> Outcome:
    """The outcome with each pair that has a masked value graded on the characters that both its values show.

    A masked identifier shows only its start or its end, as `xxxxx7849` does. Each character counts as a digit, so the
    share who agree on four is taken to be at least one in ten thousand.
    """
    masked = pairs.masked(ours, theirs) & (outcome.level != NO_LEVEL)
    if not masked.any():
        return outcome
    start, end = np.minimum(_shown(pairs.left[ours], pairs.left_rows), _shown(pairs.right[theirs], pairs.right_rows))
    texts = pairs.texts(ours, theirs, where=masked)
    agree = (texts.score(Prefix.similarity, -1) >= start) & (texts.score(Postfix.similarity, -1) >= end)
    level = outcome.regraded(levels, {AGREES_IN_PART: agree, DIFFERS_IN_PART: masked}).level
    assert outcome.frequency is not None
    share = np.maximum(outcome.frequency, masked * 0.1 ** (start + end), dtype=np.float32)
    return Outcome(level, share).only(start + end > 0)


def _shown(column: Column, rows: np.ndarray) -> np.ndarray:
    """(2, rows) how many characters each value shows at its start, and how many at its end."""
    at, length = column.mask_at[rows], column.lengths[rows]
    return np.stack([np.where(at < 0, length, at), length - at - 1])


def _in_one_postcode(given: Grading, name: str) -> Outcome:
    """A relationship is to a household: a student is a child at one address and a lodger at the other."""
    return _category(given, name).only(given.pairs.agree("postcode") | ~given.pairs.known("postcode"))


_SEX = (Level("same", 0.97, 0.5, 0.42), Level("different", 0.03, 0.5, 0.58, conflict=True))
_category = partial(_of_kind, KINDS["category"])

STANDARD = {
    "first_name": Comparison(names.FIRST_NAME, _part_of_name, expected=True, most_conflict=0.1, parts_persons=True),
    "middle_name": Comparison(names.MIDDLE_NAME, _part_of_name),
    "last_name": Comparison(names.LAST_NAME, _part_of_name, expected=True, most_conflict=0.1, parts_persons=True),
    SECOND_SURNAME: Comparison(names.SECOND, _part_of_name),
    "name suffix": Comparison(names.SUFFIX, _suffix, parts_persons=True, lifelong=True),
    "birth": Comparison(
        births.BIRTH,
        _birth,
        columns=("date_of_birth", "dob_year", "age", "birthday"),
        expected=True,
        most_conflict=0.1,
        parts_persons=True,
        by_cohort=True,
    ),
    "sex": Comparison(_SEX, _category, most_conflict=0.1, parts_persons=True),
    "relationship": Comparison(KINDS["category"].levels, _in_one_postcode),
    **dict.fromkeys(("ethnicity", "activity", "marital_status"), Comparison(KINDS["category"].levels, _category)),
}


def comparisons_of(declared: Mapping[str, str], two_surnames: bool = False) -> dict[str, Comparison]:
    """The standard comparisons, and one for each declared column. A declared standard column keeps its bound."""
    table = {name: each for name, each in STANDARD.items() if two_surnames or name != SECOND_SURNAME}
    for name, kind in sorted(declared.items()):
        own = Comparison(KINDS[kind].levels + KINDS[kind].masked, partial(_of_kind, KINDS[kind]))
        table[name] = replace(
            table.get(name, own), levels=own.levels, grade=own.grade, expected=True, lifelong=KINDS[kind].lifelong
        )
    return table


def compare(pairs: Pairs, frequencies: Frequencies, table: Mapping[str, Comparison]) -> dict[str, Outcome]:
    """The outcome of every comparison for each pair."""
    given = Grading(pairs, frequencies)
    blank = Outcome(np.full(len(pairs), NO_LEVEL, dtype=np.int8))
    lacking = [name for name in CATEGORIES if not (pairs.left.has(name) and pairs.right.has(name))]
    return {name: blank if name in lacking else each.grade(given, name) for name, each in table.items()}
