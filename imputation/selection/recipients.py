"""Finding, for a person, a counted household like the one that the person would leave behind.

The search takes any recipient that matches, since all in a bucket do the same to the controls. When it has ended, each
person's recipient is drawn again by the odds of the recipient model.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from census_core.ages import SIZES
from census_core.edits.built_in import PARTNERS
from census_core.frames import TEXT
from census_core.grouping import stable_order
from census_core.seeds import permanent_numbers
from imputation.hosting.matching import ExactMatching, RecipientClasses
from imputation.hosting.odds import RecipientModel
from imputation.selection.actions import additions, is_copy
from imputation.selection.state import Selection

_TRIED, _RELAXED = 12, 24
_YEARS, _OTHER_TENURE, _ALREADY_ENLARGED, _UNLIKE = 8, 2, 3, 4
"""What each difference counts for in the search, where `_YEARS` between the heads' ages count for one."""

_PAIRS, _USUALLY_ADDED, _FEWEST_TRIED, _MOST_TRIED = 30_000, 0.02, 16, 200
"""The model scores about this many pairs in an authority that adds the usual share, within these numbers for each."""

_OWN_TENURE, _OWN_CELL = np.log(20), np.log(3)
"""The survey's rates are by tenure and place, so a recipient of the donor's own is preferred by these log odds."""

_LAST_RESORT = 1000.0


class Recipients:
    """Open recipients in buckets. Adding a person to any recipient of one bucket does the same to the controls.

    Each `turn` offers a person other recipients.
    """

    def __init__(
        self, selection: Selection, households: np.ndarray, matching: ExactMatching, turn: int, relaxed: bool = False
    ) -> None:
        self._selection, self._population = selection, selection.population
        self._matching, self._turn, self._relaxed = matching, turn, relaxed
        recipients = selection.open_recipients(households)
        buckets, hashes = pd.factorize(selection.ledger.buckets(recipients, selection.sizes[recipients]))
        self._hashes = pd.Index(hashes)
        order = stable_order(buckets)
        self.households, self.buckets = recipients[order], buckets[order]
        self._strata = RecipientClasses(
            matching, self.households, self.buckets, selection.makeup[self.households, PARTNERS] > 0
        )

    def as_additions(self, persons: np.ndarray, recipients: np.ndarray) -> np.ndarray:
        """The actions that add these persons to these recipients as they now are."""
        return additions(persons, recipients, self._population.cell[recipients], self._selection.sizes[recipients])

    def bucket(self, actions: np.ndarray) -> np.ndarray:
        """The bucket of each addition's recipient at the size that the action gives, or -1 if it holds no open one.

        A recipient that is the person's own household stands for those that are like it without them.
        """
        without = np.where(self._population.home[actions["donor"]] == actions["recipient"], actions["donor"], -1)
        return self._hashes.get_indexer(self._selection.ledger.buckets(actions["recipient"], actions["size"], without))

    def has_match(self, actions: np.ndarray) -> np.ndarray:
        """Whether the bucket of each addition holds a recipient that matches the person."""
        return self._strata.has_match(actions["donor"], self.bucket(actions))

    def any_match(self, persons: np.ndarray, same_class: bool) -> np.ndarray:
        """For each person, a recipient of any bucket that matches, or -1: if possible, one as large as their rest."""
        population, selection, recipients = self._population, self._selection, self.households
        found, span = np.full(len(persons), -1), len(SIZES) + 1
        for by_size in (True, False):
            left = np.flatnonzero(found < 0)
            theirs, ours = (
                population.household_class[homes] * same_class * span + np.minimum(sizes, len(SIZES)) * by_size
                for homes, sizes in (
                    (recipients, selection.sizes[recipients]),
                    (population.home[persons[left]], population.members[population.home[persons[left]]] - 1),
                )
            )
            strata = RecipientClasses(self._matching, recipients, theirs, selection.makeup[recipients, PARTNERS] > 0)
            found[left] = self._nearest(
                persons[left], self._usable(persons[left], strata.draw(persons[left], ours, _TRIED, self._turn))
            )
        return found

    def candidates(self, persons: np.ndarray, buckets: np.ndarray, count: int) -> np.ndarray:
        """For each person, some recipients of a bucket that match and would pass the edit rules. The rest are -1."""
        return self._usable(persons, self._strata.draw(persons, buckets, count, self._turn))

    def _usable(self, persons: np.ndarray, recipients: np.ndarray) -> np.ndarray:
        usual = (
            self._matching.has_usual_gap(persons[:, None], recipients) & self._population.can_be_left_out[persons, None]
        )
        return np.where(usual & self._are_allowed(persons, recipients), recipients, -1)

    def _are_allowed(self, persons: np.ndarray, recipients: np.ndarray) -> np.ndarray:
        return (recipients >= 0) & self._population.may_join(
            persons[:, None], recipients, self._selection.makeup[recipients]
        )

    def find(self, persons: np.ndarray, buckets: np.ndarray) -> np.ndarray:
        """For each person, the likest of some candidates, or -1."""
        found = self._nearest(persons, self.candidates(persons, buckets, _TRIED))
        if self._relaxed and len(left := np.flatnonzero((found < 0) & (buckets >= 0))):
            first, end = (np.searchsorted(self.buckets, buckets[left], side)[:, None] for side in ("left", "right"))
            numbers = permanent_numbers(
                self._population.person_keys[persons[left], None], self._turn, np.arange(_RELAXED)
            )
            recipients = self.households[first + (numbers * (end - first)).astype(np.int64)]
            unlike = _UNLIKE * self._matching.unlike(persons[left, None], recipients)
            found[left] = self._nearest(
                persons[left], np.where(self._are_allowed(persons[left], recipients), recipients, -1), unlike
            )
        return found

    def _nearest(self, persons: np.ndarray, recipients: np.ndarray, distance: np.ndarray | float = 0.0) -> np.ndarray:
        matching, homes = self._matching, self._population.home[persons, None]
        distance = distance + np.abs(matching.head_ages[recipients] - matching.head_ages[homes]) / _YEARS
        distance += _OTHER_TENURE * (matching.tenures[recipients] != matching.tenures[homes])
        distance += _ALREADY_ENLARGED * (self._selection.sizes[recipients] > self._population.members[recipients])
        return recipients[np.arange(len(persons)), np.argmin(np.where(recipients >= 0, distance, np.inf), axis=1)]


def redraw_recipients(selection: Selection, matching: ExactMatching, model: RecipientModel) -> pd.DataFrame:
    """Move each person who is alone in their recipient to one of its bucket, drawn by the odds. No count changes.

    Always taking the best recipient would make households more typical than real ones. So each pair's log odds get a
    permanent Gumbel error, and the best assignment is taken. The recipient that the search happened to find is only a
    last resort. Gives, for every addition, its `donor` and `recipient`, the columns that were `matched_on`, the number
    of `candidates` and the `odds` of the one drawn.
    """
    population, positions = selection.population, np.flatnonzero(~is_copy(selection.actions))
    added = selection.actions[positions]
    persons, present = added["donor"], added["recipient"]
    is_alone = selection.sizes[present] == population.members[present] + 1
    is_used_once = selection.uses[persons] == 1
    selection.undo(positions[is_alone])
    recipients = Recipients(selection, np.flatnonzero(selection.sizes == population.members), matching, turn=0)
    tried = int(np.clip(_PAIRS / (_USUALLY_ADDED * len(population.home) + 1), _FEWEST_TRIED, _MOST_TRIED))
    others = recipients.candidates(persons, recipients.bucket(added), tried)
    # A donor with another copy stays in the cell, so that the two cannot meet in one output area.
    is_free = is_alone[:, None] & (is_used_once[:, None] | (population.cell[others] == added["cell"][:, None]))
    others = np.where(is_free, others, -1)
    choices = np.column_stack([np.where((others == present[:, None]).any(axis=1), -1, present), others])
    row, column = np.nonzero(choices >= 0)
    donors, hosts, homes = persons[row], choices[row, column], population.home[persons[row]]
    log_odds = model.log_odds(matching, donors, hosts)
    numbers = permanent_numbers(population.person_keys[donors], population.household_keys[hosts])
    scores = log_odds - np.log(-np.log(numbers)) - _LAST_RESORT * (column == 0)
    scores += _OWN_TENURE * (matching.tenures[hosts] == matching.tenures[homes])
    scores += _OWN_CELL * (population.cell[hosts] == population.cell[homes])
    chosen = _assigned(row, np.where(is_alone[row], hosts, len(population.members) + row), scores)
    selection.take(recipients.as_additions(persons[is_alone], hosts[chosen][is_alone]))
    names = pd.array([", ".join(columns) for columns in matching.columns], dtype=TEXT)
    is_matched = matching.suits(persons, hosts[chosen]) | (column[chosen] > 0)
    return pd.DataFrame(
        {
            "donor": persons,
            "recipient": hosts[chosen],
            "matched_on": names.take(np.where(is_matched, matching.sets[persons], -1), allow_fill=True),
            "candidates": (choices >= 0).sum(axis=1),
            "odds": np.exp(log_odds[chosen]) if model.trees else np.nan,
        }
    )


def _assigned(rows: np.ndarray, columns: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The entries, one for each row and in no column twice, whose scores have the greatest sum."""
    if not len(rows):
        return rows
    columns = pd.factorize(columns)[0]
    costs = sparse.csr_array((np.round((scores.max() - scores) * 100) + 1, (rows, columns)))
    return np.flatnonzero(min_weight_full_bipartite_matching(costs)[1][rows] == columns)
