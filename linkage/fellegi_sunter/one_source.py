"""The E step and the expected counts for one source, in which a person may have any number of records."""

from functools import cached_property, partial

import numpy as np

from census_core.grouping import group_totals
from linkage.blocking.candidates import Candidates
from linkage.comparing.births import BIRTH, SAME_BIRTH
from linkage.comparing.places import HouseholdContext, Relation, place_of
from linkage.fellegi_sunter.free_pairs import PairCounter
from linkage.fellegi_sunter.graph import HomeGroups, PairGraph, Posterior, both_free, by_relation_and_context, groups_of
from linkage.fellegi_sunter.one_to_one import match_probabilities
from linkage.threads import together

_TOO_FEW_LINKS = 0.49
"""Just under the half that `LinksBetweenHomes.others_linked` asks for, so that rounding loses no pair."""


class OneSourceGraph(PairGraph):
    """Pairs inside a source. Each has a record that is `searched`.

    If the households are real `returns`, a person has at most one copy in any other household. A record that another
    source has `confirmed` is seldom a stray copy, so its pairs have levels of place of their own.

    `given` is the probability g that each pair is a link for a reason outside this model, such as being the one-to-one
    link between two files. The prior odds are then those of a further copy.
    """

    def __init__(
        self,
        candidates: Candidates,
        counter: PairCounter,
        searched: np.ndarray,
        confirmed: np.ndarray,
        returns: bool,
        given: np.ndarray | None = None,
    ) -> None:
        super().__init__(candidates, counter)
        self._searched, self._confirmed, self._given = searched, confirmed, given
        left_home, right_home = self.pairs.both(lambda records: records.household)
        self._one_household, self._homes = left_home == right_home, groups_of(left_home, right_home)
        self._constrained = rows = np.flatnonzero(~self._one_household & returns)
        slots = (self.pairs.left_rows[rows], right_home[rows]), (self.pairs.right_rows[rows], left_home[rows])
        self._slots = list(together([partial(groups_of, *columns) for columns in slots], len(rows)))

    def places(self, probability: np.ndarray) -> np.ndarray:
        confirmed = self._confirmed[self.pairs.left_rows] | self._confirmed[self.pairs.right_rows]
        context = np.full(len(probability), HouseholdContext.NO_OTHER_LINKS, dtype=np.int8)
        context[confirmed] = HouseholdContext.LINKED_TO_ANOTHER_HOUSEHOLD
        # Few pairs are between two households that have enough links in all, and only these need a closer look.
        rows = np.flatnonzero(
            (np.bincount(self._homes, probability) > _TOO_FEW_LINKS)[self._homes] & ~self._one_household
        )
        between = HomeGroups.of(self.pairs[rows]).links(probability[rows])
        context[rows[between.others_linked(probability[rows])]] = HouseholdContext.OTHER_MEMBERS_LINKED
        context[self._one_household] = HouseholdContext.ONE_HOUSEHOLD
        return place_of(self.candidates.relation, context)

    def e_step(self, odds: np.ndarray, previous: Posterior, second_record: float) -> Posterior:
        """One-to-one matching of slots. A slot is a record together with the household of the other record.

        A pair that is under no constraint has the posterior w / (1 + w), or g + (1 - g) w / (1 + w).
        """
        probability = 1 + odds
        np.divide(odds, probability, out=probability)
        probability[self._constrained] = match_probabilities(self._slots[0], self._slots[1], odds[self._constrained])
        return Posterior.of(probability if self._given is None else self._given + (1 - self._given) * probability)

    def to_be_explained(self, probability: np.ndarray) -> np.ndarray:
        return probability if self._given is None else (probability - self._given).clip(0)

    def free_pairs(self, probability: np.ndarray, place: np.ndarray) -> np.ndarray:
        """The proposed pairs whose slots are free, and all the pairs that were not proposed."""
        free, of_slots = 1 - probability, probability[self._constrained]
        left_free, right_free = ((1 - group_totals(slots, of_slots)).clip(0) for slots in self._slots)
        free[self._constrained] = both_free(left_free, right_free, of_slots)
        counts = by_relation_and_context(place, free)
        unconfirmed, everybody = self._passed_over
        counts[:, HouseholdContext.NO_OTHER_LINKS] += unconfirmed
        counts[:, HouseholdContext.LINKED_TO_ANOTHER_HOUSEHOLD] += (everybody - unconfirmed).clip(0)
        return counts.ravel()

    @cached_property
    def _passed_over(self) -> tuple[np.ndarray, np.ndarray]:
        unconfirmed = self._not_proposed(~self._confirmed)
        return unconfirmed, self._not_proposed(np.ones_like(self._confirmed)) if self._confirmed.any() else unconfirmed

    def _not_proposed(self, among: np.ndarray) -> np.ndarray:
        """The pairs of these records that blocking passed over, in the shape (relations,)."""
        inside = among[self.pairs.left_rows] & among[self.pairs.right_rows]
        proposed = np.bincount(self.candidates.relation[inside], minlength=len(Relation)).astype(float)
        # Two searched records are counted from both ends, and each also meets itself.
        searched = self._searched & among
        proposed[Relation.SAME_DWELLING] += (searched & self.pairs.left.numbered).sum() / 2
        return self._counter.count(searched.astype(float), among - searched / 2, proposed) - proposed

    def non_matches(self, probability: np.ndarray) -> np.ndarray:
        """Nothing but the model tells a twin from a copy, so pairs with one birth date are no guide to housemates."""
        return (1 - probability) * ~self.candidates.outcomes["birth"].among(BIRTH, SAME_BIRTH)

    def first_guess(self, probability: np.ndarray) -> float:
        return self._searched.sum() / 100
