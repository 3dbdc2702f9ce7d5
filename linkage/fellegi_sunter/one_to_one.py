"""From the odds of each pair to its probability, given that no record has two partners.

A set of links has a weight equal to the product of its pairs' odds. Belief propagation (Williams and Lau 2014) gives
each pair's share of the total weight, exactly where the pairs form a tree. It is overconfident round a loop, as with
two twins in each source, so the small components that have loops are enumerated.
"""

from functools import cache
from itertools import combinations, permutations

import numpy as np
import pandas as pd
from scipy.special import softmax

from census_core.grouping import group_count, ranks
from linkage.pairs import components

LARGEST_ENUMERATED = 6
"""The most records on either side of a component that is enumerated."""

_NEGLIGIBLE_ODDS = 1e-6
_NO_RIVAL = 1e-4
_WEAK_ODDS = 0.01
_EARLY_ITERATIONS, _MOST_ITERATIONS = 2, 40
_IMPOSSIBLE = -1e4
_CELLS_AT_ONCE = 4_000_000


def match_probabilities(left: np.ndarray, right: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """The probability of each pair of a `left` and a `right` record. Those of one record add up to at most 1."""
    probability = np.zeros(len(odds))
    kept = np.flatnonzero(odds > _NEGLIGIBLE_ODDS)
    if len(kept):
        left, right = (pd.factorize(rows[kept])[0] for rows in (left, right))
        found = _enumerate_loops(left, right, odds[kept], _propagate(left, right, odds[kept]))
        most = np.maximum(np.bincount(left, found)[left], np.bincount(right, found)[right])
        probability[kept] = found / np.maximum(most, 1)
    return probability


def _propagate(left: np.ndarray, right: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Pairs that the first iterations show to be hopeless keep the probability that they have by then."""
    available, probability = np.ones(len(odds)), np.zeros(len(odds))
    active = np.arange(len(odds))
    for iteration in range(_MOST_ITERATIONS):
        claim = odds / (1 + _sum_of_others(left, odds * available))
        available = 1 / (1 + _sum_of_others(right, claim))
        previous, latest = probability[active], claim * available / (1 + claim * available)
        probability[active] = latest
        if np.abs(latest - previous).max(initial=0) < 1e-4:
            break
        if iteration == _EARLY_ITERATIONS:
            hopeful = (odds > _WEAK_ODDS) | (latest > _NO_RIVAL)
            left, right, odds, available, active = (each[hopeful] for each in (left, right, odds, available, active))
    return probability


def _sum_of_others(groups: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The rest of each term's group. Taking a dominant term from the total would leave only rounding error."""
    total = np.bincount(groups, terms)[groups]
    dominant = terms > 0.75 * total
    return np.where(dominant, np.bincount(groups, terms * ~dominant)[groups], total - terms)


def _enumerate_loops(left: np.ndarray, right: np.ndarray, odds: np.ndarray, propagated: np.ndarray) -> np.ndarray:
    """Exact probabilities for small components with a loop, among the pairs that could rival a record's best."""
    rivalry = odds / np.sqrt(np.bincount(left, odds)[left] + 1) / np.sqrt(np.bincount(right, odds)[right] + 1)
    pairs = np.flatnonzero((rivalry > _NO_RIVAL) | (propagated > _NO_RIVAL))
    lefts, nodes = left.max() + 1, left.max() + right.max() + 2
    component = components(left[pairs], lefts + right[pairs], nodes)
    count = group_count(component)
    heights, widths = np.bincount(component[:lefts], minlength=count), np.bincount(component[lefts:], minlength=count)
    has_loop = np.bincount(component[left[pairs]], minlength=count) >= heights + widths
    sizes = np.where(has_loop, np.maximum(heights, widths), 0)[component[left[pairs]]]
    row, column = ranks(component[:lefts]), ranks(component[lefts:])
    probability = propagated.copy()
    for size in range(2, LARGEST_ENUMERATED + 1):
        chosen = pairs[sizes == size]
        if len(chosen):
            cells = row[left[chosen]] * size + column[right[chosen]]
            probability[chosen] = _enumerate(component[left[chosen]], cells, odds[chosen], size)
    return probability


def _enumerate(component: np.ndarray, cells: np.ndarray, odds: np.ndarray, size: int) -> np.ndarray:
    distinct, component = np.unique(component, return_inverse=True)
    log_odds = np.full((len(distinct), size * size), _IMPOSSIBLE)
    log_odds[component, cells] = np.log(odds)
    matchings = _all_matchings(size)
    batches = np.array_split(log_odds, 1 + len(log_odds) * len(matchings) // _CELLS_AT_ONCE)
    return np.concatenate([softmax(batch @ matchings.T, axis=1) @ matchings for batch in batches])[component, cells]


@cache
def _all_matchings(size: int) -> np.ndarray:
    """A row for each way of linking some of `size` records to some of `size` others, with a 1 for each link."""
    ways = [
        [row * size + column for row, column in zip(rows, columns, strict=True)]
        for links in range(size + 1)
        for rows in combinations(range(size), links)
        for columns in permutations(range(size), links)
    ]
    matchings = np.zeros((len(ways), size * size))
    for matching, cells in zip(matchings, ways, strict=True):
        matching[cells] = 1
    return matchings
