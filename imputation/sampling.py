"""Array tools for drawing and pairing within many groups at once."""

import numpy as np

from census_core.grouping import ranks, stable_order


class PpsSampler:
    """Items in groups numbered from zero, to be drawn with probability proportional to size (PPS): their weight."""

    def __init__(self, groups: np.ndarray, weights: np.ndarray) -> None:
        possible = np.flatnonzero(weights > 0)
        self._items = possible[stable_order(groups[possible])]
        self._groups = groups[self._items]
        self._cumulative = np.concatenate([[0], np.cumsum(weights[self._items], dtype=float)])

    def draw(self, groups: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """The item at each fraction of its group's total weight, or -1 where the group is empty."""
        first, end = np.searchsorted(self._groups, groups), np.searchsorted(self._groups, groups, side="right")
        if not len(self._items):
            return np.full(np.broadcast(groups, fractions).shape, -1)
        low, high = self._cumulative[first], self._cumulative[end]
        found = np.searchsorted(self._cumulative, low + fractions * (high - low), side="right") - 1
        return np.where(end > first, self._items[np.minimum(np.maximum(found, first), end - 1)], -1)


def pair_up(
    left: np.ndarray, right: np.ndarray, left_numbers: np.ndarray, right_numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Positions that pair as many entries of one group as can be, those with the nearest random numbers first.

    An entry more or less changes few of the pairs.
    """
    groups, numbers = np.concatenate([left, right]), np.concatenate([left_numbers, right_numbers])
    waiting: np.ndarray = np.lexsort((numbers, groups))
    pairs = [np.zeros((0, 2), dtype=np.int64)]
    while True:
        can_pair = (np.diff(groups[waiting]) == 0) & np.diff(waiting < len(left))
        gaps = np.pad(np.where(can_pair, np.diff(numbers[waiting]), np.inf), 1, constant_values=np.inf)
        first = np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:]))
        if not len(first):
            at_left, at_right = np.sort(np.concatenate(pairs), axis=1).T
            return at_left, at_right - len(left)
        pairs.append(np.column_stack([waiting[first], waiting[first + 1]]))
        waiting = np.delete(waiting, np.append(first, first + 1))


def even_fractions(groups: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Fractions for `PpsSampler.draw` that make a systematic sample within each group."""
    sizes = np.bincount(groups)
    return (ranks(groups) + random.random(len(sizes))[groups]) / sizes[groups]
