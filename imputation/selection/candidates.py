"""The changes that one round of repair may choose from: new actions, and actions to undo."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from census_core.ages import SIZES
from census_core.grouping import ranks
from imputation.area.weights import MissRates
from imputation.hosting.matching import ExactMatching
from imputation.sampling import PpsSampler
from imputation.selection.actions import copies, is_copy
from imputation.selection.ledger import persons_copied
from imputation.selection.recipients import Recipients
from imputation.selection.state import Selection

_ROWS_TARGETED = 12
_MOST_RECIPIENTS = 12_000
_RESEATINGS = 300


@dataclass(frozen=True)
class RoundScope:
    """Where one round works, and with which donors."""

    sites: np.ndarray
    rows: np.ndarray
    """The rows of the ledger that the round answers for."""
    same_class: bool
    max_uses: int
    reseats: bool
    """Whether to offer other persons for the very seats of those who could be taken out."""
    relaxed: bool
    """Whether a person who finds no recipient that matches may join any that passes the edit rules."""


@dataclass(frozen=True)
class Offer:
    """New actions, and positions of actions to undo. `effects` has a column for each, on the scope's rows."""

    new: np.ndarray
    undone: np.ndarray
    effects: sparse.csc_array


class CandidateSampler:
    """Samples changes to a selection."""

    def __init__(
        self, selection: Selection, rates: MissRates, matching: ExactMatching, random: np.random.Generator
    ) -> None:
        self._matching = matching
        self._selection, self._population, self._rates, self._random = selection, selection.population, rates, random

    def offer(self, scope: RoundScope, gaps: np.ndarray, prices: np.ndarray, sampled: int, kept: int) -> Offer:
        """About `kept` changes out of `sampled`: the most useful at these prices for the rows, and a variety."""
        selection, ledger = self._selection, self._selection.ledger
        in_scope = np.isin(selection.places.cell_site[selection.actions["cell"]], scope.sites)
        undone = self._random.permutation(np.flatnonzero(in_scope & selection.undoable()))[:sampled]
        lost = -ledger.effects(selection.actions[undone])[scope.rows]
        chosen = self._pick(lost, gaps, prices, np.ones(len(undone), dtype=bool), kept // 3)
        undone, lost = undone[chosen], lost[:, chosen]
        turn = int(self._random.integers(2**32))
        recipients = Recipients(selection, self._households_in(scope), self._matching, turn, scope.relaxed)
        new = self._proposals(scope, recipients, scope.rows[(gaps > 0) & (scope.rows != ledger.share_row)], sampled)
        uses = selection.uses.copy()
        np.subtract.at(uses, persons_copied(selection.actions[undone], self._population)[1], 1)
        new = new[selection.most_uses(new, uses) < scope.max_uses]
        persons = new["donor"][~is_copy(new)]
        gained = ledger.effects(new)[scope.rows]
        room = np.where(ledger.can_fall[scope.rows] | ~ledger.is_local[scope.rows], np.inf, gaps - lost.sum(axis=1))
        new = self._with_recipients(
            new[self._pick(gained, gaps, prices, _fitting(gained, room), kept - len(undone))], recipients
        )
        if scope.reseats:
            new = np.concatenate([new, self._reseated(selection.actions[undone], persons, scope)])
        return Offer(new, undone, sparse.hstack([ledger.effects(new)[scope.rows], lost], format="csc"))

    def _pick(
        self, effects: sparse.csc_array, gaps: np.ndarray, prices: np.ndarray, fits: np.ndarray, count: int
    ) -> np.ndarray:
        """A third of the places go by worth. Columns that fit, and that differ from those before them, come first."""
        repeat = ranks(effects.T @ self._random.random(effects.shape[0]))
        worth = (effects.T @ prices) / np.maximum(abs(effects).sum(axis=0), 1)
        needless = repeat >= np.abs(gaps[:-1]).max(initial=1)
        best = np.lexsort((-worth, needless, ~fits))[: count // 3]
        varied = np.lexsort((repeat, ~fits))
        return np.concatenate([best, varied[~np.isin(varied, best)][: count - len(best)]])

    @cached_property
    def _by_site(self) -> sparse.csr_array:
        own = np.flatnonzero(self._population.can_receive)
        places = self._selection.places
        shape = (len(places.sites), len(self._population.members))
        return sparse.csr_array((np.ones(len(own)), (places.cell_site[self._population.cell[own]], own)), shape)

    def _households_in(self, scope: RoundScope) -> np.ndarray:
        households = self._by_site[scope.sites].indices.astype(np.int64)
        return households[self._random.random(len(households)) * len(households) < _MOST_RECIPIENTS]

    @cached_property
    def _urns(self) -> dict[bool, tuple[PpsSampler, PpsSampler]]:
        """Household and person donors, within hard-to-count classes and without regard to them."""
        population = self._population
        households = self._rates.households * population.can_be_copied
        persons = self._rates.persons * population.can_be_added
        groups = {True: population.household_class, False: np.zeros_like(population.household_class)}
        return {
            key: (PpsSampler(of, households), PpsSampler(of[population.home], persons)) for key, of in groups.items()
        }

    def _proposals(self, scope: RoundScope, recipients: Recipients, short_rows: np.ndarray, count: int) -> np.ndarray:
        """Random actions, some with donors of the categories that are short. A recipient stands for its bucket."""
        population, random = self._population, self._random
        site_groups = population.site_class * scope.same_class
        groups = random.choice(site_groups[scope.sites], count // 2)
        households, persons = (urn.draw(groups, random.random(len(groups))) for urn in self._urns[scope.same_class])
        for row in random.permutation(short_rows)[:_ROWS_TARGETED]:
            if donors_of_category := self._selection.ledger.donors_of_category(row):
                households = np.append(households, self._some(donors_of_category[0], count // _ROWS_TARGETED // 4))
                persons = np.append(persons, self._some(donors_of_category[1], count // _ROWS_TARGETED // 4))
        households, persons = households[households >= 0], persons[persons >= 0]
        households, persons = (
            households[population.can_be_copied[households]],
            persons[population.can_be_added[persons] & (population.can_be_left_out[persons] | scope.relaxed)],
        )
        donor_groups = population.household_class * scope.same_class
        cells = self._cells(scope, site_groups, donor_groups[households])
        found = self._stand_ins(recipients, site_groups, persons, donor_groups[population.home[persons]])
        matches = recipients.any_match(persons[::2], scope.same_class)
        found[::2] = np.where(matches >= 0, matches, found[::2])
        actions = [
            copies(households, cells)[cells >= 0],
            recipients.as_additions(persons[found >= 0], found[found >= 0]),
        ]
        return random.permutation(np.concatenate(actions))

    def _some(self, items: np.ndarray, count: int) -> np.ndarray:
        return self._random.choice(items, count) if len(items) else items

    def _cells(self, scope: RoundScope, site_groups: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """A cell of the scope for each donor's group, seldom one that is full."""
        cell_site = self._selection.places.cell_site
        weights = np.isin(cell_site, scope.sites) * np.where(self._selection.cell_room > 0, 1, 0.2)
        weights = weights * (self._selection.places.cell_room > 0) / np.bincount(cell_site)[cell_site]
        return PpsSampler(site_groups[cell_site], weights).draw(groups, self._random.random(len(groups)))

    def _stand_ins(
        self, recipients: Recipients, site_groups: np.ndarray, persons: np.ndarray, groups: np.ndarray
    ) -> np.ndarray:
        """A recipient for each person, all buckets being equally likely. Half are one smaller than the donor's home."""
        if not len(recipients.households):
            return np.full(len(persons), -1)
        population, random, span = self._population, self._random, len(SIZES) + 1
        weights = 1 / np.bincount(recipients.buckets)[recipients.buckets]
        recipient_groups = site_groups[self._selection.places.cell_site[population.cell[recipients.households]]]
        sizes = np.minimum(self._selection.sizes[recipients.households], len(SIZES))
        natural = np.minimum(population.members[population.home[persons]] - 1, len(SIZES))
        fractions = random.random(len(persons))
        found = PpsSampler(recipient_groups * span + sizes, weights).draw(groups * span + natural, fractions)
        any_size = PpsSampler(recipient_groups, weights).draw(groups, fractions)
        found = np.where((found >= 0) & (random.random(len(persons)) < 0.5), found, any_size)
        return np.where(found >= 0, recipients.households[found], -1)

    def _with_recipients(self, actions: np.ndarray, recipients: Recipients) -> np.ndarray:
        """The actions with each stand-in replaced by a recipient that suits the person. Those with none are dropped."""
        added = actions[~is_copy(actions)]
        found = recipients.find(added["donor"], recipients.bucket(added))
        placed = recipients.as_additions(added["donor"][found >= 0], found[found >= 0])
        return np.concatenate([actions[is_copy(actions)], placed])

    def _reseated(self, undone: np.ndarray, persons: np.ndarray, scope: RoundScope) -> np.ndarray:
        """Some of the persons in the place of a recipient's only addition. A small area may have no other seat."""
        population = self._population
        seats = undone[~is_copy(undone) & (undone["size"] == population.members[undone["recipient"]])]
        if not len(seats) or not len(persons):
            return seats[:0]
        actions = self._random.choice(seats, _RESEATINGS)
        actions["donor"] = self._random.choice(persons, _RESEATINGS)
        recipients, homes = actions["recipient"], population.home[actions["donor"]]
        allowed = population.may_join(actions["donor"], recipients, population.makeup[recipients])
        allowed &= scope.relaxed | self._matching.suits(actions["donor"], recipients)
        in_pool = (population.household_class[recipients] == population.household_class[homes]) | (not scope.same_class)
        return actions[allowed & in_pool]


def _fitting(effects: sparse.csc_array, room: np.ndarray) -> np.ndarray:
    """Which columns stay within the room of every row."""
    entries = effects.tocoo()
    return np.bincount(entries.col[entries.data > room[entries.row]], minlength=effects.shape[1]) == 0
