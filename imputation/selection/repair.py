"""Closing the gaps that a draw leaves, in rounds. Each round offers some changes, and a solver chooses among them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice, repeat

import numpy as np

from imputation.selection.candidates import Candidates, Offer, Scope
from imputation.selection.drawing import Rates
from imputation.selection.goal import SHARE_WEIGHT, Goal
from imputation.selection.solvers import Problem, descend, optimise
from imputation.selection.state import Selection

_ZONES_AT_ONCE = 10
_MOST_ROUNDS = 200


@dataclass(frozen=True)
class Effort:
    """How hard to try: the changes sampled and offered in a round, and the fruitless rounds before giving up."""

    sampled: int
    offered: int
    patience: int
    nodes: int | None
    """The bound on the integer program, or None for the descent."""


QUICK = Effort(sampled=3000, offered=900, patience=2, nodes=None)
USUAL = Effort(sampled=4000, offered=450, patience=2, nodes=30)
UTMOST = Effort(sampled=24_000, offered=1800, patience=3, nodes=300)


class Repair:
    """Brings a selection to its goal. The rows of small areas are mended first, then those of the whole authority."""

    def __init__(self, selection: Selection, rates: Rates, random: np.random.Generator) -> None:
        self._selection, self._ledger, self._random = selection, selection.ledger, random
        self._candidates = Candidates(selection, rates, random)
        self._site_zone = selection.places.site_zone
        self._controlled = self._ledger.site_rows.sum(axis=1) > 0

    def run(self, goal: Goal, effort: Effort, same_class: bool, max_uses: int) -> None:
        """Mend what can be mended with this effort and these donors."""
        is_local, is_quick = self._ledger.is_local, effort.nodes is None

        def scope_of(zones: np.ndarray, rows: np.ndarray) -> Scope:
            sites = np.flatnonzero(np.isin(self._site_zone, zones) & self._controlled)
            touched = (self._ledger.site_rows[sites].sum(axis=0) > 0) & rows
            return Scope(sites, np.append(np.flatnonzero(touched), self._ledger.share_row), same_class, max_uses)

        repaired = goal.weights > 0
        broken, at_once = self._broken_zones(goal), _ZONES_AT_ONCE // 2 if is_quick else 1
        for start in range(0, len(broken), at_once):
            scope = scope_of(broken[start : start + at_once], repaired if is_quick else repaired & is_local)
            self._mend(goal, effort, repeat(scope), scope.rows[is_local[scope.rows]], effort.patience)
        scopes = (scope_of(self._some_zones(), repaired) for _ in count())
        shared = np.flatnonzero(~is_local if is_quick else ~is_local[:-1])
        self._mend(goal, effort, scopes, shared, effort.patience * (3 if is_local.any() else 1))

    def _broken_zones(self, goal: Goal) -> np.ndarray:
        broken = (goal.gaps(self._selection.achieved) != 0) & self._ledger.is_local
        return np.unique(self._site_zone[self._ledger.site_rows @ broken.astype(float) > 0])

    def _some_zones(self) -> np.ndarray:
        """A few zones at random, with small hard-to-count classes as likely to be among them as large ones."""
        classes = self._selection.population.site_class
        waits = self._random.exponential(np.bincount(classes)[classes])
        return self._site_zone[np.argsort(np.where(self._controlled, waits, np.inf))[:_ZONES_AT_ONCE]]

    def _mend(self, goal: Goal, effort: Effort, scopes: Iterator[Scope], watched: np.ndarray, patience: int) -> None:
        """Go round until the watched rows are met, or the rounds stop helping."""
        prices = goal.weights * np.sign(goal.gaps(self._selection.achieved))
        fruitless = 0
        for scope in islice(scopes, _MOST_ROUNDS):
            gaps = goal.gaps(self._selection.achieved)
            if fruitless == patience or not gaps[watched].any():
                return
            if effort.nodes is None:
                helped = self._descend(goal, scope, gaps[scope.rows], effort)
            else:
                helped, prices[scope.rows] = self._optimise(goal, scope, gaps[scope.rows], prices[scope.rows], effort)
            fruitless = 0 if helped else fruitless + 1

    def _descend(self, goal: Goal, scope: Scope, gaps: np.ndarray, effort: Effort) -> bool:
        """Household rows count for more than person rows, which swaps of single persons can mend afterwards."""
        ledger, firm = self._ledger, goal.is_firm[scope.rows]
        weights = (np.where(ledger.is_household, 12.0, 1.0) * np.where(ledger.is_local, 8, 1))[scope.rows]
        weights, gaps = np.where(firm, weights, 0.1), np.where(firm, gaps, gaps.clip(-3, 3))
        offer = self._candidates.offer(scope, gaps, weights * gaps, effort.sampled, effort.offered)
        problem = self._problem(offer, scope, gaps, weights)
        chosen = descend(problem)
        self._take(offer, chosen)
        return bool((offer.effects @ chosen.astype(float))[firm].any())

    def _optimise(
        self, goal: Goal, scope: Scope, gaps: np.ndarray, prices: np.ndarray, effort: Effort
    ) -> tuple[bool, np.ndarray]:
        weights = goal.weights[scope.rows]
        firm = goal.is_firm[scope.rows]
        at_stake = firm if gaps[firm].any() else weights > SHARE_WEIGHT
        tolerance = 0.6 * weights[at_stake].min(initial=weights.max())
        offer = self._candidates.offer(scope, gaps, prices, effort.sampled, effort.offered)
        problem = self._problem(offer, scope, gaps, weights)
        chosen, prices = optimise(problem, tolerance, effort.nodes or 0)
        self._take(offer, chosen)
        return problem.cost(np.zeros_like(chosen)) - problem.cost(chosen) > tolerance, prices

    def _problem(self, offer: Offer, scope: Scope, gaps: np.ndarray, weights: np.ndarray) -> Problem:
        claims = self._selection.claims(offer.new, self._selection.actions[offer.undone], scope.max_uses)
        return Problem(offer.effects, len(offer.new), gaps, weights, claims)

    def _take(self, offer: Offer, chosen: np.ndarray) -> None:
        if chosen.any():
            self._selection.change(offer.new[chosen[: len(offer.new)]], offer.undone[chosen[len(offer.new) :]])
