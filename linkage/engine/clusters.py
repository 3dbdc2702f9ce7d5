"""From pairs to persons.

Groups of records are joined two at a time, the surest pair first. Each pair of records across two groups has a vote:
for, by its probability, or against, if its fields contradict each other. One pair therefore cannot chain two persons
whose other records disagree, while a record that only lacks fields is no obstacle.
"""

import numpy as np
import pandas as pd

_EVEN_ODDS = 0.5
_STRONG, _ENOUGH_SUPPORT = 0.95, 1.25
"""A join with no strong pair needs probabilities that average more than a half, or add up to more than one pair's."""


def cluster(pairs: pd.DataFrame, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each record's person, and for each pair the probability of the join that made its records one person, or zero.

    `pairs` has the rows `left` and `right`, `probability` and `against`. `start` numbers the groups to start from. Two
    records that are not listed vote against, and a join needs a likely pair and a majority.
    """
    left, right = (pairs[side].to_numpy(dtype=np.int64) for side in ("left", "right"))
    probability, against = (pairs[name].to_numpy(dtype=float) for name in ("probability", "against"))
    person, joined_at = start.astype(np.int64), np.zeros(len(pairs))
    waiting = np.flatnonzero(person[left] != person[right])
    while len(waiting):
        ends = np.sort([person[left[waiting]], person[right[waiting]]], axis=0)
        group, numbers = pd.factorize(ends[0] * len(person) + ends[1])
        best = np.zeros(len(numbers))
        np.maximum.at(best, group, probability[waiting])
        size, groups = np.bincount(person, minlength=len(person)), np.divmod(numbers, len(person))
        support, across = np.bincount(group, probability[waiting]), size[groups[0]] * size[groups[1]]
        backed = (best > _EVEN_ODDS) & (np.bincount(group, (probability - against + 1)[waiting]) > across)
        enough = (best >= _STRONG) | (support > np.minimum(across * _EVEN_ODDS, _ENOUGH_SUPPORT))
        chosen = _mutual_first_choices(numbers, best, backed & enough, len(person))
        if not chosen.any():
            break
        kept, merged = np.divmod(numbers[chosen], len(person))
        joined_at[waiting[chosen[group]]] = best[group[chosen[group]]]
        renamed = np.arange(len(person))
        renamed[merged] = kept
        person, waiting = renamed[person], waiting[~chosen[group]]
    return person, joined_at


def _mutual_first_choices(numbers: np.ndarray, best: np.ndarray, allowed: np.ndarray, records: int) -> np.ndarray:
    """The joins that both of their groups prefer to any other. A hash breaks ties, so that many are made at once."""
    joins = np.flatnonzero(allowed)
    joins = joins[np.lexsort((pd.util.hash_array(numbers[joins]), -best[joins].round(3)))]
    first_choice = np.full(records, len(joins))
    ends, ranks = np.divmod(numbers[joins], records), np.arange(len(joins))
    for groups in ends:
        np.minimum.at(first_choice, groups, ranks)
    chosen = np.zeros(len(numbers), dtype=bool)
    chosen[joins] = (first_choice[ends[0]] == ranks) & (first_choice[ends[1]] == ranks)
    return chosen


def agreeing_with(pairs: pd.DataFrame, person: np.ndarray, joined_at: np.ndarray) -> pd.DataFrame:
    """The pairs with probabilities that agree with the persons.

    A pair inside a person is at least as probable as the join that brought it there, and its stage is `cluster` if
    that is what makes it likely. A pair that was outvoted is left at even odds, for review.
    """
    own, together = pairs["probability"], person[pairs["left"]] == person[pairs["right"]]
    probability = np.where(together, np.maximum(own, joined_at), np.minimum(own, _EVEN_ODDS))
    return pairs.assign(probability=probability, stage=pairs["stage"].mask(together & (own <= _EVEN_ODDS), "cluster"))


def greedy_matching(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Which pairs are taken if each is taken in turn, unless an earlier one has taken its left or its right."""
    taken, waiting = np.zeros(len(left), dtype=bool), np.arange(len(left))
    while len(waiting):
        first = waiting[~pd.Index(left[waiting]).duplicated() & ~pd.Index(right[waiting]).duplicated()]
        taken[first] = True
        waiting = waiting[~np.isin(left[waiting], left[first]) & ~np.isin(right[waiting], right[first])]
    return taken
