"""The order of work in one authority: each donor once before any twice, and the narrowest pool first."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from census_core.margins import TOTAL
from census_core.settings.imputation import ImputationSettings
from imputation.area.weights import MissRates
from imputation.hosting.matching import ExactMatching
from imputation.selection.actions import is_copy
from imputation.selection.auxiliaries import Auxiliaries
from imputation.selection.drawing import draw
from imputation.selection.goal import Goal
from imputation.selection.ledger import persons_copied
from imputation.selection.repair import POLISH, QUICK, THOROUGH, USUAL, UTMOST, Repair
from imputation.selection.state import Selection
from imputation.totals.rows import AUTHORITY

_WORTH_A_DRAW = 30
"""A smaller gap is left to the repair, even if donors have run out."""

_MOSTLY = 0.6
_FEW = 3


@dataclass(frozen=True)
class DonorSearch:
    """Looks for the donors of a selection."""

    selection: Selection
    settings: ImputationSettings
    rates: MissRates
    matching: ExactMatching
    auxiliaries: Auxiliaries
    share: float | None
    """The share of imputed persons wanted in counted households. With None, the draw starts from the default."""
    may_give_way: bool
    """A gap may be left unless it is for want of donors: the controls are on trial, or another authority can help."""
    random: np.random.Generator

    @cached_property
    def _repair(self) -> Repair:
        return Repair(self.selection, self.rates, self.matching, self.random)

    def select(self, is_brief: bool) -> None:
        """Fill an empty selection so that it meets its ledger's controls, or comes as near as the limits allow."""
        selection = self.selection
        for max_uses in _rising_uses(selection, self.settings):
            draw(selection, self.rates, self.matching, self.auxiliaries, self.share, max_uses)
            lacking = selection.shortfalls[selection.goal.is_firm & ~selection.ledger.can_fall]
            if lacking.max(initial=0) < _WORTH_A_DRAW or not _is_exhausted(selection, max_uses):
                break
        self._repair.run(_goal(selection, self.share).following_guides(), QUICK, same_class=True, max_uses=max_uses)
        self.mend(is_brief=is_brief)
        if selection.goal.is_met(selection.achieved) and self.share is not None:
            held = _goal(selection, self.share).holding_guides(selection.achieved)
            self._repair.run(held, POLISH, same_class=True, max_uses=max_uses)

    def mend(self, is_borrowing: bool = False, is_brief: bool = False) -> None:
        """Close the gaps, allowing more uses, a wider pool and then unmatched recipients only while some remain."""
        selection, goal = self.selection, _goal(self.selection, self.share)
        pools = [False] if is_borrowing else [True] if self.settings.widest_pool == "class" else [True, False]
        for same_class in pools:
            for max_uses in _rising_uses(selection, self.settings):
                if goal.is_met(selection.achieved):
                    return
                self._repair.run(goal, USUAL, same_class, max_uses)
                if self._must_close() and _undo_piles(selection):
                    self._repair.run(goal, USUAL, same_class, max_uses)
                if self._must_close() and not is_brief:
                    self._repair.run(goal, THOROUGH, same_class, max_uses)
                elif self.may_give_way and not _is_short_of_donors(selection, max_uses):
                    return
        for effort in (USUAL,) if is_brief else (USUAL, THOROUGH, UTMOST):
            if self._must_close():
                self._repair.run(goal, effort, pools[-1], self.settings.max_donor_uses, relaxed=True)

    def should_borrow(self) -> bool:
        """Whether to try the donors of other authorities for the gaps that are left."""
        return self._must_close() or _is_short_of_donors(self.selection, self.settings.max_donor_uses)

    def _must_close(self) -> bool:
        gaps = self.selection.firm_gaps
        return bool((gaps[_population_rows(self.selection)] if self.may_give_way else gaps).any())


def _undo_piles(selection: Selection) -> bool:
    """Take all the persons back from any recipient that several have moved into a cell which is too high.

    The repair takes back one at a time, which gains nothing if the cell below is full too. Say whether there was any.
    """
    actions, is_over = selection.actions, (selection.firm_gaps < 0) & selection.ledger.can_fall
    is_piled = ~is_copy(actions) & (actions["size"] > selection.population.members[actions["recipient"]])
    latest = actions[is_piled & selection.undoable()]
    recipients = latest["recipient"][selection.ledger.effects(latest).T @ is_over > 0]
    selection.undo(np.flatnonzero(np.isin(actions["recipient"], recipients)))
    return len(recipients) > 0


def _is_short_of_donors(selection: Selection, max_uses: int) -> bool:
    """Whether some control lacks records of a category, or of a class, whose donors are all but used up."""
    population = selection.population
    spent = np.bincount(population.home, selection.uses >= max_uses, len(population.members))
    is_free = population.can_be_copied & (spent == 0)
    gaps = selection.firm_gaps
    for row in np.flatnonzero(gaps > 0).tolist():
        donors_of_category = selection.ledger.donors_of_category(row)
        if (is_free if donors_of_category is None else is_free[donors_of_category[0]]).sum() < _FEW:
            return True
    return bool(gaps.any()) and _is_exhausted(selection, max_uses)


def _rising_uses(selection: Selection, settings: ImputationSettings) -> Iterator[int]:
    """Limits from one upwards, each a quarter above the last, for as long as some donor has reached it."""
    max_uses = 1
    yield max_uses
    while max_uses < settings.max_donor_uses and selection.uses.max(initial=0) >= max_uses:
        max_uses = min(max_uses + 1 + max_uses // 4, settings.max_donor_uses)
        yield max_uses


def _is_exhausted(selection: Selection, max_uses: int) -> bool:
    """Whether some hard-to-count class has used most of its households as often as it may."""
    population = selection.population
    donors = np.flatnonzero(population.can_be_copied & population.can_receive)
    classes = population.household_class[donors]
    spent = selection.uses[population.first_member[donors]] >= max_uses
    count = population.site_class.max() + 1
    return bool((np.bincount(classes, spent, count) >= _MOSTLY * np.bincount(classes, minlength=count)).any())


def _population_rows(selection: Selection) -> np.ndarray:
    """The row of the authority's total persons, if it has one that is not soft."""
    controls = selection.ledger.controls
    is_total = (controls["unit"] == "person") & (controls["variable"] == TOTAL) & (controls["level"] == AUTHORITY)
    return np.flatnonzero(is_total.to_numpy() & selection.goal.is_firm[:-1])


def _goal(selection: Selection, share: float | None) -> Goal:
    """The share applies to the authority's shortfall of persons or, if that is not controlled, to those drawn."""
    if share is None:
        return selection.goal.with_added_persons(selection.achieved[-1])
    drawn = len(persons_copied(selection.actions, selection.population)[1])
    to_come = selection.shortfalls[_population_rows(selection)].sum()
    return selection.goal.with_added_persons(round(share * (drawn + to_come)))
