"""The E step and the expected counts for two sources, in which each record has at most one link."""

import numpy as np

from census_core.grouping import group_totals, sums
from linkage.blocking.candidates import Candidates
from linkage.comparing.births import BIRTH, SAME_YEAR
from linkage.comparing.cohorts import broader, cohorts
from linkage.comparing.names import FIRST_NAME
from linkage.comparing.places import PERHAPS_ONE_HOME, HouseholdContext, place_of
from linkage.fellegi_sunter.free_pairs import PairCounter
from linkage.fellegi_sunter.graph import HomeGroups, PairGraph, Posterior, both_free, by_relation_and_context
from linkage.fellegi_sunter.one_to_one import match_probabilities

_PRIOR_RECORDS = 200


class TwoSourceGraph(PairGraph):
    """A bipartite graph. The first `exact` pairs are certain, and `open_records` marks those that they leave."""

    def __init__(self, candidates: Candidates, counter: PairCounter, exact: int) -> None:
        super().__init__(candidates, counter)
        self._homes = HomeGroups.of(self.pairs)
        self._exact = np.arange(len(candidates)) < exact
        left_taken, right_taken = self.linked(self._exact.astype(float))
        self.open_records = left_taken == 0, right_taken == 0
        self._open = self.open_records[0][self.pairs.left_rows] & self.open_records[1][self.pairs.right_rows]
        self._near = np.isin(candidates.relation, PERHAPS_ONE_HOME)
        first, birth = candidates.outcomes["first_name"], candidates.outcomes["birth"]
        self._like_copies = first.among(FIRST_NAME, ["same", "one edit apart"]) & birth.among(BIRTH, SAME_YEAR)

    def over(self, candidates: Candidates) -> "TwoSourceGraph":
        """The same with other pairs."""
        return TwoSourceGraph(candidates, self._counter, int(self._exact.sum()))

    def linked(self, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chance that a record has a link, in the shapes (left records,) and (right records,)."""
        return (
            sums(self.pairs.left_rows, probability, len(self.pairs.left)),
            sums(self.pairs.right_rows, probability, len(self.pairs.right)),
        )

    def places(self, probability: np.ndarray) -> np.ndarray:
        between = self._homes.links(probability)
        left_others, right_others = self._housemates_links(probability)
        elsewhere = left_others[self.pairs.left_rows] - (between.total - between.of_left) >= 0.5
        elsewhere |= right_others[self.pairs.right_rows] - (between.total - between.of_right) >= 0.5
        context = np.select(
            [between.others_linked(probability), elsewhere],
            [HouseholdContext.OTHER_MEMBERS_LINKED, HouseholdContext.LINKED_TO_ANOTHER_HOUSEHOLD],
            HouseholdContext.NO_OTHER_LINKS,
        )
        return place_of(self.candidates.relation, context)

    def e_step(self, odds: np.ndarray, previous: Posterior, second_record: float) -> Posterior:
        """A person may have a record at the address and a second one elsewhere. The link is then the first.

        Let H be a left record's total odds at the address, E its total odds elsewhere, and k the `second_record`. Its
        four states (no record, here, elsewhere, both) weigh

            1 + H + E + kHE = 1 + H (1 + kE) + E.

        That is plain one-to-one matching, with the odds at the address multiplied by 1 + kE. A far pair with odds w is
        then the second record with probability P(linked at the address) kw / (1 + kE).
        """
        left, right = self.pairs.left_rows, self.pairs.right_rows
        right_available = (1 - group_totals(right, previous.probability) + previous.probability).clip(0, 1)
        odds_as_second = second_record * odds * right_available * (self._open & ~self._near)  # kw
        with_second = 1 + group_totals(left, odds_as_second)  # 1 + kE
        probability = match_probabilities(left, right, odds * self._open * np.where(self._near, with_second, 1))
        linked_at_address = group_totals(left, probability * self._near)
        return Posterior(probability + self._exact, linked_at_address * odds_as_second / with_second)

    def free_pairs(self, probability: np.ndarray, place: np.ndarray) -> np.ndarray:
        """Blocking proposes every pair whose other members are linked, so those are summed over the candidates.

        The rest are counted from the records: first all free pairs, then those whose households have no other link.
        What remains is linked to another household.
        """
        left_free, right_free = ((1 - linked).clip(0) for linked in self.linked(probability))
        free = both_free(left_free[self.pairs.left_rows], right_free[self.pairs.right_rows], probability)
        counts = by_relation_and_context(place, free)
        together, alone, elsewhere, _ = counts.T  # Views, each of shape (relations,).
        left_others, right_others = self._housemates_links(probability)
        everybody = self._counter.count(left_free, right_free, counts.sum(axis=1))
        alone[:] = self._counter.count(left_free * (left_others < 0.5), right_free * (right_others < 0.5), alone)
        elsewhere[:] = np.maximum(everybody - alone - together, elsewhere)
        return counts.ravel()

    def non_matches(self, probability: np.ndarray) -> np.ndarray:
        """The chance that either record is linked to somebody else.

        A second record of a linked person is no housemate, and must not make housemates seem alike.
        """
        left, right = self.linked(probability)
        taken = (np.maximum(left[self.pairs.left_rows], right[self.pairs.right_rows]) - probability).clip(0, 1)
        return taken * ~self._like_copies

    def first_guess(self, probability: np.ndarray) -> float:
        return (min(len(self.pairs.left), len(self.pairs.right)) - probability.sum()) / 2

    def second_record(self, posterior: Posterior) -> float:
        """k is an odds ratio: of a record elsewhere for those who have one at the address, against those who do not."""
        probability = posterior.probability * self._open
        with_one_here = (posterior.second.sum() + 1) / (probability[self._near].sum() + 100)
        without = (probability[~self._near].sum() + 1) / (len(self.pairs.left) - posterior.probability.sum() + 5)
        return float(min(with_one_here / without, 1))

    def cohort_left_unlinked(self, probability: np.ndarray) -> float:
        """When a roll of veterans is linked to a census, few of the census's old men are left to agree by chance.

        The cohorts are those of the broader source. With t its linked records, f its share of the
        unlinked and s its share of all, each of shape (cohorts,), the result is (t . f) / (t . s).
        """
        records = broader(self.pairs.left, self.pairs.right)
        linked = self.linked(probability)[records is self.pairs.right]
        everybody, taken = (np.bincount(cohorts(records), weights)[1:] for weights in (None, linked))
        if not taken.any():
            return 1.0
        shares = everybody / everybody.sum()
        free = everybody - taken + shares * (_PRIOR_RECORDS + self._counter.outside_scan.total)
        return float(min(taken @ free / free.sum() / (taken @ shares), 1))

    def _housemates_links(self, probability: np.ndarray) -> list[np.ndarray]:
        """For each left and each right record, the links of the rest of its household."""
        return [
            group_totals(records.household, linked) - linked
            for records, linked in zip((self.pairs.left, self.pairs.right), self.linked(probability), strict=True)
        ]
