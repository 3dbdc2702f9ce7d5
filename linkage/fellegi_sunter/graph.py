"""The candidate pairs as a graph, whose nodes are records. Pairs that share a record or a household bear on each other.

Fellegi and Sunter (1969) weigh each pair alone: with odds w, its posterior is w / (1 + w). Here a pair also competes
with the other pairs of its records, and its prior depends on the links of their housemates. A graph therefore gives EM
its E step, and the expected counts that the M step needs.

Every array here has one entry for each candidate pair, unless it says otherwise. `p` stands for the posterior.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from census_core.grouping import group_totals, stable_order
from linkage.blocking.candidates import Candidates
from linkage.blocking.missed import BlockingSelection
from linkage.comparing.places import PLACES, HouseholdContext, Relation
from linkage.fellegi_sunter.free_pairs import PairCounter
from linkage.pairs import Pairs
from linkage.threads import together


@dataclass(frozen=True)
class Posterior:
    """The `probability` that each pair is a link, and that its right record is a `second` one of a linked person."""

    probability: np.ndarray
    second: np.ndarray

    @classmethod
    def of(cls, probability: np.ndarray) -> "Posterior":
        """Links alone."""
        return cls(probability, np.zeros(len(probability)))

    def padded(self, size: int) -> "Posterior":
        """With zero for the pairs that were added since."""
        if size == len(self.probability):
            return self
        padded = Posterior(np.zeros(size), np.zeros(size))
        for values, longer in ((self.probability, padded.probability), (self.second, padded.second)):
            # Zeros that are never written take no memory.
            np.copyto(longer[: len(values)], values, where=values != 0)
        return padded


class LinksBetweenHomes(NamedTuple):
    """The expected links between the two households of each pair: all, and those of its left and right record."""

    total: np.ndarray
    of_left: np.ndarray
    of_right: np.ndarray

    def others_linked(self, probability: np.ndarray) -> np.ndarray:
        """Where other members are linked: total - of_left - of_right + p is at least a half.

        Two links count even if they take both of the pair's records, since they could change partners.
        """
        return (self.total - self.of_left - self.of_right + probability >= 0.5) | (self.total >= 1.5)


class HomeGroups(NamedTuple):
    """For each pair, the number of its two households, and that of each record with the other's household."""

    homes: np.ndarray
    left_into_home: np.ndarray
    right_into_home: np.ndarray

    @classmethod
    def of(cls, pairs: Pairs) -> "HomeGroups":
        """Group some pairs."""
        left_home, right_home = pairs.both(lambda records: records.household)
        groupings = (left_home, right_home), (pairs.left_rows, right_home), (pairs.right_rows, left_home)
        return cls(*together([partial(groups_of, *columns) for columns in groupings], len(pairs)))

    def links(self, probability: np.ndarray) -> LinksBetweenHomes:
        """The expected links in each pair's groups."""
        return LinksBetweenHomes(
            *together([partial(group_totals, each, probability) for each in self], len(probability))
        )


class PairGraph(ABC):
    """The candidates, with what EM asks of them."""

    def __init__(self, candidates: Candidates, counter: PairCounter) -> None:
        self.candidates, self.pairs, self._counter = candidates, candidates.pairs, counter
        self.selection = BlockingSelection(candidates)

    @abstractmethod
    def places(self, probability: np.ndarray) -> np.ndarray:
        """Each pair's level of place, given the other links."""

    @abstractmethod
    def e_step(self, odds: np.ndarray, previous: Posterior, second_record: float) -> Posterior:
        """The E step: the posterior of each pair, from the odds of all of them."""

    @abstractmethod
    def free_pairs(self, probability: np.ndarray, place: np.ndarray) -> np.ndarray:
        """For each of `PLACES`, the expected pairs, proposed or not, that could still become links."""

    @abstractmethod
    def non_matches(self, probability: np.ndarray) -> np.ndarray:
        """The chance that each pair is of two persons, judged as far as can be without its own fields."""

    @abstractmethod
    def first_guess(self, probability: np.ndarray) -> float:
        """How many more links to expect before any pair is weighed."""

    def to_be_explained(self, probability: np.ndarray) -> np.ndarray:
        """The part of each pair's posterior that the prior odds must account for."""
        return probability

    def second_record(self, posterior: Posterior) -> float:
        """The M step for `Model.second_record`."""
        return 0.0

    def cohort_left_unlinked(self, probability: np.ndarray) -> float:
        """How much rarer the linked persons' sexes and years of birth are among unlinked records than among all."""
        return 1.0


def both_free(left_free: np.ndarray, right_free: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """The chance that neither record of a pair has a link: left_free * right_free / (1 - p).

    The two records are taken to be free independently, once it is given that they are not linked to each other.
    """
    return np.minimum(left_free * right_free / np.maximum(1 - probability, 1e-12), np.minimum(left_free, right_free))


def by_relation_and_context(place: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The total weight at each level of place, in the shape (relations, household contexts)."""
    totals = np.bincount(place, weights, minlength=len(PLACES)).astype(float)
    return totals.reshape(len(Relation), len(HouseholdContext))


def groups_of(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the combinations. Nearly all differ, and so sorting them takes less time and memory than hashing."""
    keys = first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second
    order, groups = stable_order(keys), np.zeros(len(keys), dtype=np.int32)
    keys.sort()
    groups[order[1:]] = np.cumsum(keys[1:] != keys[:-1], dtype=np.int32)
    return groups
