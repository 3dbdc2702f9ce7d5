"""Choosing further passes to fit the columns that two sources have, within a budget of pairs.

Simulated links are drawn in which each fact is recorded alike with a typical chance. Each pass is then built a column
at a time, to catch as many as it can of the links that earlier passes lose. This is greedy set cover.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from census_core.grouping import group_totals
from linkage.blocking.passes import Pass
from linkage.columns import key_numbers
from linkage.records import CATEGORIES, Records

_MOST_PASSES, _TRIALS = 12, 40
_PAIRS_PER_RECORD, _FEWEST_PAIRS, _MOST_PAIRS = 15, 20_000, 300_000
_SAMPLED_RECORDS = 8000
_SIMULATED_LINKS = 20_000
_LEAST_GAIN = 0.0003


@dataclass(frozen=True)
class BlockingVariable:
    """A column to block on, the `fact` that it states, and the typical chance that one person's records agree in it."""

    column: str
    label: str
    fact: str
    agreement: float


_VARIABLES = (
    BlockingVariable("first_sound", "first name", "first name", 0.75),
    BlockingVariable("first_initial", "initial", "first name", 0.9),
    BlockingVariable("last_sound", "surname", "surname", 0.78),
    BlockingVariable("rough surname", "surname by ear", "surname", 0.86),
    BlockingVariable("last_initial", "surname's initial", "surname", 0.95),
    BlockingVariable("dob_year", "birth year", "year", 0.7),
    BlockingVariable("near year", "a like birth year", "year", 0.9),
    BlockingVariable("age", "age", "year", 0.65),
    BlockingVariable("near age", "a like age", "year", 0.89),
    BlockingVariable("birthday", "birthday", "birthday", 0.85),
    BlockingVariable("postcode", "postcode", "place", 0.75),
    BlockingVariable("the neighbourhood", "neighbourhood", "place", 0.85),
    BlockingVariable("street_sound", "street", "place", 0.7),
    BlockingVariable("sex", "sex", "sex", 0.97),
)
_PARTS = {
    **dict.fromkeys(("names", "two words"), ("first_sound", "last_sound")),
    "two words by ear": ("first_sound", "rough surname"),
    "date_of_birth": ("dob_year", "birthday"),
    "premises": ("street_sound",),
    "any_flat": (),
}


def planned_passes(
    left: Records, right: Records, left_open: np.ndarray, right_open: np.ndarray, earlier: Sequence[Pass]
) -> Iterator[Pass]:
    """Passes for the open records, the most useful first, to follow those that ran `earlier`."""
    random = np.random.default_rng(0)
    sample = _Sample(left, right, left_open, right_open, random)
    further = dict.fromkeys([*CATEGORIES[1:], *sorted(left.settings.comparisons)])
    every = [*_VARIABLES, *(BlockingVariable(name, name, name, 0.85) for name in further if name != "sex")]
    variables = [variable for variable in every if left.has(variable.column) and right.has(variable.column)]
    draws = {variable.fact: random.random(_SIMULATED_LINKS) for variable in variables}
    agrees, bits = {}, {}
    for variable in variables:
        known = sample.both_known(variable.column)
        agrees[variable.column] = known & (draws[variable.fact] < variable.agreement)
        bits[variable.column] = np.log2((known.mean() * sample.all_pairs + 1) / (sample.pairs([variable]) + 1))
    variables = [variable for variable in variables if bits[variable.column] > 0.1]
    lost = np.ones(_SIMULATED_LINKS, dtype=bool)
    for each in earlier:
        columns = [part for name in (*each.left_place, *each.columns) for part in _PARTS.get(name, (name,))]
        if set(columns) <= set(agrees):
            lost &= ~np.logical_and.reduce([agrees[name] for name in columns])
    budget = np.clip(_PAIRS_PER_RECORD * min(left_open.sum(), right_open.sum()), _FEWEST_PAIRS, _MOST_PAIRS)
    for _ in range(_MOST_PASSES):
        trials = [_built(variables, agrees, bits, lost, sample, budget, random) for _ in range(_TRIALS)]
        catches = [
            lost & np.logical_and.reduce([agrees[variable.column] for variable in each]) & bool(each) for each in trials
        ]
        best = int(np.argmax([caught.sum() for caught in catches]))
        if catches[best].mean() < _LEAST_GAIN:
            return
        lost = lost & ~catches[best]
        chosen = sorted(trials[best], key=variables.index)
        yield Pass(" + ".join(variable.label for variable in chosen), tuple(variable.column for variable in chosen))


def _built(
    variables: Sequence[BlockingVariable],
    agrees: Mapping[str, np.ndarray],
    bits: Mapping[str, float],
    lost: np.ndarray,
    sample: "_Sample",
    budget: float,
    random: np.random.Generator,
) -> list[BlockingVariable]:
    """One trial: add the variable that loses fewest links for each bit of narrowing, give or take, until the pairs fit.

    Any variable that the others make needless is then taken out. The list is empty if the budget cannot be met.
    """
    chosen: list[BlockingVariable] = []
    while not chosen or sample.pairs(chosen) > budget:
        unused = [variable for variable in variables if variable.fact not in {each.fact for each in chosen}]
        if not unused:
            return []
        loss = np.log([(lost.sum() + 1) / ((lost & agrees[variable.column]).sum() + 0.5) for variable in unused])
        cost = loss / [bits[variable.column] for variable in unused] * random.lognormal(0, 0.7, len(unused))
        chosen.append(unused[np.argmin(cost)])
        lost = lost & agrees[chosen[-1].column]
    for variable in sorted(chosen, key=lambda variable: bits[variable.column]):
        rest = [each for each in chosen if each is not variable]
        if rest and sample.pairs(rest) <= budget:
            chosen = rest
    return chosen


class _Sample:
    """Some of the open records of each side, from which the pairs of a pass are counted before it is chosen."""

    def __init__(
        self, left: Records, right: Records, left_open: np.ndarray, right_open: np.ndarray, random: np.random.Generator
    ) -> None:
        rows = [random.permutation(np.flatnonzero(chosen)) for chosen in (left_open, right_open)]
        self.all_pairs = len(rows[0]) * len(rows[1]) / (2 if left is right else 1)
        if left is right:
            rows = [rows[0][::2], rows[0][1::2]]
        self._counted: dict[tuple[str, ...], float] = {}
        self._sides = [(side, chosen[:_SAMPLED_RECORDS]) for side, chosen in zip((left, right), rows, strict=True)]

    def both_known(self, column: str) -> np.ndarray:
        """For each simulated link, whether both records have the column."""
        known = [side.keys(column, rows=rows).any(axis=0) for side, rows in self._sides]
        return np.resize(known[0], _SIMULATED_LINKS) & np.resize(known[1], _SIMULATED_LINKS)

    def pairs(self, variables: Sequence[BlockingVariable]) -> float:
        """About how many pairs of open records agree in all these variables."""
        columns = tuple(sorted(variable.column for variable in variables))
        if columns not in self._counted:
            self._counted[columns] = self._count(columns)
        return self._counted[columns]

    def _count(self, columns: Sequence[str]) -> float:
        keys = [side.keys(*columns, rows=rows) for side, rows in self._sides]
        left, right = key_numbers(key.ravel() for key in keys)
        met = group_totals(right, of=left).sum() / np.sqrt(len(keys[0]))
        return float(met * self.all_pairs / (keys[0].shape[1] * keys[1].shape[1]))
