"""Closing the gaps that a draw leaves, in rounds. Each round offers some changes, and a solver chooses among them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice, repeat

import numpy as np

from imputation.area.weights import MissRates
from imputation.hosting.matching import ExactMatching
from imputation.selection.actions import is_copy
from imputation.selection.candidates import CandidateSampler, Offer, RoundScope
from imputation.selection.goal import SHARE_WEIGHT, Goal
from imputation.selection.solvers import IntegerProgram, descend, optimise
from imputation.selection.state import Selection

_ZONES_AT_ONCE = 10
_MOST_ROUNDS, _MOST_SWEEPS, _RESTARTS = 200, 3, 2


@dataclass(frozen=True)
class Effort:
    """How hard to try: the changes sampled and offered in a round, and the fruitless rounds before giving up."""

    sampled: int
    offered: int
    patience: int
    nodes: int | None
    """The bound on the branch and bound: 0 for a dive alone, None for the descent instead."""
    near_miss: float = 1
    minds_share: bool = False
    """Whether to go on for the share alone, once the controls are met."""


QUICK = Effort(sampled=3000, offered=900, patience=2, nodes=None, minds_share=True)
POLISH = Effort(sampled=3000, offered=900, patience=1, nodes=0, minds_share=True)
USUAL = Effort(sampled=4000, offered=900, patience=3, nodes=0, near_miss=0.5)
THOROUGH = Effort(sampled=8000, offered=400, patience=2, nodes=20)
UTMOST = Effort(sampled=24_000, offered=1500, patience=6, nodes=200, near_miss=2)


class Repair:
    """Brings a selection to its goal. The rows of small areas are mended first, then those of the whole authority."""

    def __init__(
        self, selection: Selection, rates: MissRates, matching: ExactMatching, random: np.random.Generator
    ) -> None:
        self._selection, self._ledger, self._random = selection, selection.ledger, random
        self._candidates = CandidateSampler(selection, rates, matching, random)
        self._site_zone = selection.places.site_zone
        self._controlled = self._ledger.site_rows.sum(axis=1) > 0

    def run(self, goal: Goal, effort: Effort, same_class: bool, max_uses: int, relaxed: bool = False) -> None:
        """Mend what can be mended with this effort and these donors."""

        def scope_of(zones: np.ndarray, rows: np.ndarray) -> RoundScope:
            sites = np.flatnonzero(np.isin(self._site_zone, zones) & self._controlled)
            touched = np.flatnonzero((self._ledger.site_rows[sites].sum(axis=0) > 0) & rows)
            answered = np.append(touched, self._ledger.share_row)
            return RoundScope(sites, answered, same_class, max_uses, bool(effort.nodes), relaxed)

        for _ in range(_MOST_SWEEPS):
            if not self._sweep(goal, effort, scope_of):
                return

    def _sweep(self, goal: Goal, effort: Effort, scope_of: Callable[[np.ndarray, np.ndarray], RoundScope]) -> bool:
        """Say whether mending the whole authority's rows has broken a zone that was whole."""
        is_local, is_quick = self._ledger.is_local, effort.nodes is None
        repaired = goal.weights > 0
        broken, at_once = self._broken_zones(goal), _ZONES_AT_ONCE // 2 if is_quick else 1
        for start in range(0, len(broken), at_once):
            scope = scope_of(broken[start : start + at_once], repaired if is_quick else repaired & is_local)
            watched = scope.rows[is_local[scope.rows]]
            self._mend(goal, effort, repeat(scope), watched, effort.patience)
            for _ in range(_RESTARTS if effort.nodes else 0):
                self._restart(goal, scope, watched)
        broken = self._broken_zones(goal)
        scopes = (scope_of(self._some_zones(), repaired) for _ in count())
        shared = np.flatnonzero(~is_local if effort.minds_share else ~is_local[:-1])
        self._mend(goal, effort, scopes, shared, effort.patience * (3 if is_local.any() else 1))
        return not np.isin(self._broken_zones(goal), broken).all()

    def _restart(self, goal: Goal, scope: RoundScope, watched: np.ndarray) -> None:
        """Empty a zone that is stuck and fill it again, since a round can undo only a recipient's last addition."""
        selection = self._selection

        def in_zone() -> np.ndarray:
            return np.flatnonzero(np.isin(selection.places.cell_site[selection.actions["cell"]], scope.sites))

        def cost() -> float:
            return float(goal.weights[watched] @ np.abs(goal.gaps(selection.achieved)[watched]))

        before, kept = cost(), selection.actions[in_zone()]
        if not (goal.gaps(selection.achieved) * goal.is_firm)[watched].any():
            return
        selection.undo(in_zone())
        self._mend(goal, USUAL, repeat(scope), watched, USUAL.patience)
        if cost() >= before:
            selection.undo(in_zone())
            selection.take(kept)

    def _broken_zones(self, goal: Goal) -> np.ndarray:
        broken = (goal.gaps(self._selection.achieved) != 0) & self._ledger.is_local
        return np.unique(self._site_zone[self._ledger.site_rows @ broken.astype(float) > 0])

    def _some_zones(self) -> np.ndarray:
        """A few zones at random, with small hard-to-count classes as likely to be among them as large ones."""
        classes = self._selection.population.site_class
        waits = self._random.exponential(np.bincount(classes)[classes])
        return self._site_zone[np.argsort(np.where(self._controlled, waits, np.inf))[:_ZONES_AT_ONCE]]

    def _mend(
        self, goal: Goal, effort: Effort, scopes: Iterator[RoundScope], watched: np.ndarray, patience: int
    ) -> None:
        """Go round until the watched rows are met, or the rounds stop helping."""
        prices = goal.weights * np.sign(goal.gaps(self._selection.achieved))
        setbacks = 0.0
        for scope in islice(scopes, _MOST_ROUNDS):
            gaps = goal.gaps(self._selection.achieved)
            if setbacks >= patience or not gaps[watched].any():
                return
            if effort.nodes is None:
                setback = self._descend(goal, scope, gaps[scope.rows], effort)
            else:
                setback, prices[scope.rows] = self._optimise(goal, scope, gaps[scope.rows], prices[scope.rows], effort)
            setbacks = setbacks + setback if setback else 0

    def _descend(self, goal: Goal, scope: RoundScope, gaps: np.ndarray, effort: Effort) -> float:
        """Household rows count for more than person rows, which swaps of single persons can mend afterwards."""
        ledger, firm = self._ledger, goal.is_firm[scope.rows]
        weights = np.where(ledger.is_household, 12.0, 1.0) * np.where(ledger.is_local, 8, 1)
        weights = (weights * np.where(goal.weights > SHARE_WEIGHT, 1, 0.25))[scope.rows]
        weights, gaps = np.where(firm, weights, 0.1), np.where(firm, gaps, gaps.clip(-3, 3))
        offer = self._candidates.offer(scope, gaps, weights * gaps, effort.sampled, effort.offered)
        chosen = descend(self._problem(offer, scope, gaps, weights))
        self._take(offer, chosen)
        return 0 if (offer.effects @ chosen.astype(float))[firm].any() else 1

    def _optimise(
        self, goal: Goal, scope: RoundScope, gaps: np.ndarray, prices: np.ndarray, effort: Effort
    ) -> tuple[float, np.ndarray]:
        """A dive that misses what fractional changes could do is cheap to try again, so it is a small setback."""
        weights, firm = goal.weights[scope.rows], goal.is_firm[scope.rows]
        at_stake = firm if gaps[firm].any() else (weights > SHARE_WEIGHT) | (not gaps[:-1].any())
        tolerance = 0.6 * weights[at_stake].min()
        offer = self._candidates.offer(scope, gaps, prices, effort.sampled, effort.offered)
        problem = self._problem(offer, scope, gaps, weights)
        solution = optimise(problem, tolerance, effort.nodes or 0)
        self._take(offer, solution.chosen)
        if problem.gain(solution.chosen) > tolerance:
            return 0, solution.prices
        return (effort.near_miss if solution.was_promising else 1), solution.prices

    def _problem(self, offer: Offer, scope: RoundScope, gaps: np.ndarray, weights: np.ndarray) -> IntegerProgram:
        undone = self._selection.actions[offer.undone]
        claims = self._selection.claims(offer.new, undone, scope.max_uses)
        return IntegerProgram(
            offer.effects, len(offer.new), gaps, weights, claims, is_copy(np.concatenate([offer.new, undone]))
        )

    def _take(self, offer: Offer, chosen: np.ndarray) -> None:
        if chosen.any():
            self._selection.undo(offer.undone[chosen[len(offer.new) :]])
            self._selection.take(offer.new[chosen[: len(offer.new)]])
