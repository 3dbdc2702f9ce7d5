"""Estimating the dependence between fields, by counting all the pairs of different persons that agree on two of them.

Copies look like dependence, and only a prior can tell them apart: the records of one person seldom conflict in a name,
the sex or the birth. So pairs are set aside as possible copies, generously, but those with conflicts only up to the
number that typical errors could explain. Housemates are set aside too, since they have a u of their own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, kl_div

from census_core.grouping import first_rows, group_totals, ranks
from linkage.blocking.candidates import Candidates
from linkage.blocking.joining import Chosen
from linkage.columns import Column
from linkage.comparing.frequencies import LEAST_LISTED
from linkage.comparing.levels import RARITIES
from linkage.comparing.places import Relation, surely_at_home
from linkage.fellegi_sunter.dependence import EVERYBODY, YEARS, Dependence, Edge, FieldValues, RecordValues
from linkage.fellegi_sunter.em import NEGLIGIBLE_WEIGHT, Fit
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs, components

_POSSIBLE_COPY = -4
"""The least match weight of a pair that is set aside as a possible copy."""
_ALLOWANCE = 3
"""Copies are allowed to conflict in a field so many times as often as is typical."""
_LEAST_NATS = 3
"""An excess is kept if it raises the log likelihood of its count by so much."""
_PRIOR_PAIRS = 5
"""The pairs with the edge's overall excess that are added to each pooled count."""


def with_dependence(candidates: Candidates, fitted: Fit, counted: Chosen = True) -> Model:
    """The model with its dependence measured.

    In one source, one record of each person is counted. Between two, `counted` may limit the right records to those
    that were not chosen for their fields. Each field may have as its parent any field that comes before it.
    """
    pairs, model = candidates.pairs, fitted.model
    copies = _possible_copies(candidates, fitted)
    if pairs.left is pairs.right:
        person = components(pairs.left_rows[copies], pairs.right_rows[copies], len(pairs.left))
        counted = ~pd.Index(person).duplicated()
    counter = _PairCounts(pairs[copies | surely_at_home(fitted.place)], model, counted)
    parents = [EVERYBODY, max(YEARS, key=lambda name: counter.values[name].column.known.sum()), "postcode"]
    edges = {}
    for name in _in_order(model, counter.values):
        usable = [each for each in parents if counter.values[each].column.known.any()]
        found = [counter.edge(parent, name) for parent in usable if name != "birth" or parent not in YEARS]
        edges[name] = [edge for edge in found if edge.listed or np.any(edge.pooled)]
        parents.append(name)
    return replace(model, dependence=Dependence(edges))


def _possible_copies(candidates: Candidates, fitted: Fit) -> np.ndarray:
    """The pairs with no conflict that have any chance, and the heaviest with each pattern of conflicts up to its quota.

    The quota, at each relation of places, is the expected links with no conflict times the allowance for each conflict.
    """
    pattern, share = np.zeros(len(candidates), dtype=np.int16), np.ones(len(candidates), dtype=np.float32)
    for name, comparison in fitted.model.table.items():
        if comparison.most_conflict < 1:
            conflict = candidates.outcomes[name].conflicts(comparison.levels)
            typical = sum(level.m for level in comparison.levels if level.conflict and not level.group)
            pattern, share = 2 * pattern + conflict, share * np.where(conflict, np.float32(_ALLOWANCE * typical), 1)
    copies = (pattern == 0) & (fitted.match_weight > _POSSIBLE_COPY)
    links = np.bincount(candidates.relation, copies * expit(np.log(2) * fitted.match_weight))
    rows = np.flatnonzero((pattern > 0) & (fitted.match_weight > NEGLIGIBLE_WEIGHT))
    rows = rows[np.argsort(-fitted.match_weight[rows], kind="stable")]
    relation = candidates.relation[rows]
    copies[rows] = ranks(pattern[rows] * len(Relation) + relation) < share[rows] * links[relation]
    return copies


def _in_order(model: Model, values: dict[str, FieldValues]) -> Iterator[str]:
    """The declared columns, those with most values first, and then the standard ones."""
    counted = [name for name in model.comparisons if name == "birth" or name in model.frequencies.fields]
    declared = [name for name in counted if name in model.settings.comparisons]
    standard = [name for name in ("first_name", "last_name", "birth") if name in counted]
    ordered = [*sorted(declared, key=lambda name: (-len(values[name].column.values), name)), *standard, *counted]
    return (name for name in dict.fromkeys(ordered) if values[name].column.known.any())


class _JoinedValues(dict[str, FieldValues]):
    """The fields of some records of each source, one after the other."""

    def __init__(self, sides: Sequence[tuple[RecordValues, np.ndarray]]) -> None:
        self._sides = sides

    def __missing__(self, name: str) -> FieldValues:
        column = Column.stacked([values[name].column.take(rows) for values, rows in self._sides])
        share = np.concatenate([values[name].share[rows] for values, rows in self._sides])
        return self.setdefault(name, FieldValues(column, share))


class _PairCounts:
    """Counts, for each record of the smaller source, the records of the larger that have the same values.

    The pairs that are `set_aside` do not count. In one source, the records are counted against each other, so that
    each pair is met from both of its ends.
    """

    def __init__(self, set_aside: Pairs, model: Model, counted: Chosen) -> None:
        left, right = set_aside.left, set_aside.right
        rows = np.flatnonzero(np.broadcast_to(counted, len(right)))
        sides = [(right, rows)] if left is right else [(left, np.arange(len(left))), (right, rows)]
        self.values = _JoinedValues([(RecordValues(records, model.frequencies), rows) for records, rows in sides])
        size, self._times = sum(len(rows) for _, rows in sides), 2 / len(sides)
        position = np.full(len(right), -1)
        position[rows] = np.arange(size - len(rows), size)
        ends = np.array(
            [position[set_aside.left_rows] if left is right else set_aside.left_rows, position[set_aside.right_rows]]
        )
        ends = ends[:, (ends >= 0).all(axis=0)]
        if left is right:
            self._aside, self._own, self._its = np.hstack([ends, ends[::-1]]), slice(None), slice(None)
        else:
            own, its = slice(len(left)), slice(len(left), None)
            self._aside, self._own, self._its = (ends, own, its) if len(left) <= len(rows) else (ends[::-1], its, own)

    def _others(self, groups: np.ndarray) -> np.ndarray:
        """For each record, the others in its group. Group -1 has none."""
        own, its = self._aside
        set_aside = np.bincount(own[groups[own] == groups[its]], minlength=len(groups))[self._own]
        others = group_totals(groups[self._its], of=groups[self._own]) - set_aside - (self._times - 1)
        return others * (groups[self._own] >= 0)

    def edge(self, parent: str, child: str) -> Edge:
        """Set the others with both of a record's values against those expected among the others with the parent's."""
        given, values, own = self.values[parent], self.values[child], self._own
        groups = np.where(values.column.known, given.column.codes, -1)
        cells = _crossed(groups, values.column)
        found, among, cells = self._others(cells), self._others(groups), cells[own]
        expected = among * values.share[own]
        if child == "birth" and parent != EVERYBODY:
            # The year is a parent itself, so only the birthday can add to the excess.
            of_one_year = self._others(_crossed(groups, self.values["dob_year"].column))
            expected = of_one_year * self.values["birthday"].share[own]
        rows = np.flatnonzero(found >= LEAST_LISTED - 1)
        cell, distinct = pd.factorize(cells[rows])
        means = [np.bincount(cell, each[rows]) / np.bincount(cell) for each in (found, expected, among)]
        excess = _excess(means, 0)
        examples = rows[first_rows(cell)][excess > 0]
        texts = (each.column.values[each.column.codes[own][examples]] for each in (given, values))
        listed = dict(sorted(zip(zip(*texts, strict=True), _rounded(excess[excess > 0]), strict=True)))
        rest = np.flatnonzero((among > 0) & ~np.isin(cells, distinct[excess > 0]))
        rarities = given.rarity[own][rest].astype(np.intp) * RARITIES + values.rarity[own][rest]
        totals = [np.bincount(rarities, each[rest], RARITIES**2) / self._times for each in (found, expected, among)]
        overall = _excess([each.sum() for each in totals], _PRIOR_PAIRS)
        pooled = _excess(totals, _PRIOR_PAIRS) + overall * _PRIOR_PAIRS / (totals[2] + _PRIOR_PAIRS)
        return Edge(parent, listed, [_rounded(row) for row in pooled.clip(max=1).reshape(RARITIES, RARITIES)])


def _excess(counts: Sequence[np.ndarray], prior: float) -> np.ndarray:
    """e = (found - expected) / (among - expected), where a Poisson count that high is not likely to be chance."""
    found, expected, among = counts
    real = (found > expected) & (kl_div(found, expected) >= _LEAST_NATS)
    return np.where(real, (found - expected) / np.maximum(among - expected + prior, 1e-9), 0)


def _crossed(groups: np.ndarray, column: Column) -> np.ndarray:
    """Number the combinations of a group and a value, with -1 where either is missing."""
    size = (int(groups.max(initial=0)) + 1) * len(column.values)
    cells = np.where((groups >= 0) & column.known, groups.astype(np.int64) * len(column.values) + column.codes, -1)
    return cells if size <= 4 * len(cells) else pd.factorize(np.append(-1, cells))[0][1:] - 1


def _rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.3g}") for value in values]
