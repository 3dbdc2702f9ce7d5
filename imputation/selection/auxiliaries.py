"""The auxiliary variables on which the draw is balanced: the census's own columns, alone and in pairs.

The draw keeps their totals near what its probabilities expect. So a table that no control names comes out as it would
by reweighting, with little of the luck of the draw in it.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.structure.members import MOST_CATEGORIES
from census_core.variables import as_numbers
from imputation.area.population import Population
from imputation.selection.actions import is_copy
from imputation.selection.ledger import persons_copied

_BANDS, _MOST_CLASSES = 6, 60
_MOST_CROSSED, _MOST_CELLS = 8, 200
"""The first few columns are crossed. So many one-way cells are kept, and so many two-way ones."""


class Auxiliaries:
    """The cells of one-way and two-way tables of the `columns` of each unit."""

    def __init__(self, population: Population, columns: Mapping[str, Collection[str]]) -> None:
        self._population, self._columns = population, columns

    @cached_property
    def _codes(self) -> dict[str, list[np.ndarray]]:
        frames = {"household": self._population.households, "person": self._population.persons}
        return {
            unit: [_classes(frames[unit][name]).astype(np.int16) for name in names]
            for unit, names in self._columns.items()
        }

    def cells(
        self, actions: np.ndarray, probabilities: np.ndarray, kept: np.ndarray
    ) -> tuple[sparse.csc_array, np.ndarray]:
        """What each action that is `kept` adds to each of the largest cells, and what all the actions expect there."""
        copied, (owner, persons) = np.flatnonzero(is_copy(actions)), persons_copied(actions, self._population)
        households = [codes[actions["donor"][copied]] for codes in self._codes["household"]]
        own = [codes[persons] for codes in self._codes["person"]]
        homes = [codes[self._population.home[persons]] for codes in self._codes["household"]]
        place = np.full(len(actions), -1, dtype=np.int32)
        place[kept] = np.arange(len(kept))
        records = [(probabilities[it], place[it]) for it in (copied, owner)]
        crossed = [
            (first * (_MOST_CLASSES + 1) + second for first, second in combinations(columns[:_MOST_CROSSED], 2))
            for columns in (households, [*own, *homes])
        ]
        rows, totals = zip(*(_largest(records, it, len(kept)) for it in ([households, own], crossed)), strict=True)
        return sparse.vstack(rows, format="csc"), np.concatenate(totals)


def _largest(
    records: list[tuple[np.ndarray, np.ndarray]], tables: Sequence[Iterable[np.ndarray]], width: int
) -> tuple[sparse.csc_array, np.ndarray]:
    """For each unit, `records` has their probabilities and their actions' columns or -1, and `tables` their cells."""
    totals, listed = [np.zeros(0)], []
    for (probabilities, place), of_unit in zip(records, tables, strict=True):
        kept, columns = np.flatnonzero(place >= 0), place[place >= 0]
        for cells in of_unit:
            listed.append((sum(map(len, totals)), cells[kept], columns))
            totals.append(np.bincount(cells, probabilities).astype(float))
    expected = np.concatenate(totals)
    largest = np.argsort(-expected, kind="stable")[: min(_MOST_CELLS, (expected > 1).sum())]
    rank, entries = np.full(len(expected), -1, dtype=np.int32), [np.zeros((2, 0), dtype=np.int32)]
    rank[largest] = np.arange(len(largest))
    for start, cells, columns in listed:
        rows = rank[start:].take(cells)
        entries.append(np.stack([rows[rows >= 0], columns[rows >= 0]]))
    row, column = np.hstack(entries)
    return sparse.csc_array((np.ones(len(row)), (row, column)), shape=(len(largest), width)), expected[largest]


def _classes(values: pd.Series) -> np.ndarray:
    """A column's categories or, if it has many numbers, bands of equal size."""
    codes, distinct = pd.factorize(values)
    if len(distinct) <= MOST_CATEGORIES or np.isnan(numbers := as_numbers(values)).all():
        return np.minimum(codes + 1, _MOST_CLASSES)
    return np.searchsorted(np.nanquantile(numbers, np.linspace(0, 1, _BANDS + 1)[1:]), numbers)
