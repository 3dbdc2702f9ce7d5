"""The order of work in one authority: each donor once before any twice, and the narrowest pool first."""

from collections.abc import Iterator

import numpy as np

from census_core.margins import TOTAL
from census_core.settings.imputation import ImputationSettings
from imputation.selection.drawing import Rates, draw
from imputation.selection.goal import Goal
from imputation.selection.ledger import persons_copied
from imputation.selection.repair import POLISH, QUICK, THOROUGH, USUAL, UTMOST, Repair
from imputation.selection.state import Selection
from imputation.totals.rows import AUTHORITY

_WORTH_A_DRAW = 30
"""A smaller gap is left to the repair, even if donors have run out."""

_MOSTLY = 0.6
_PLENTY = 50


def select(
    selection: Selection, rates: Rates, share: float, settings: ImputationSettings, random: np.random.Generator
) -> None:
    """Fill an empty selection so that it meets its ledger's controls, or comes as near as the limits allow."""
    goal = Goal.of(selection.ledger)
    for max_uses in _rising_uses(selection, settings):
        draw(selection, goal, rates, share, max_uses, random)
        lacking = (goal.targets - selection.achieved)[goal.is_firm & ~selection.ledger.can_fall]
        if lacking.max(initial=0) < _WORTH_A_DRAW or not _is_exhausted(selection, max_uses):
            break
    repair = Repair(selection, rates, random)
    repair.run(_goal(selection, share).following_guides(), QUICK, same_class=True, max_uses=max_uses)
    mend(selection, rates, share, settings, random)
    if goal.is_met(selection.achieved):
        repair.run(_goal(selection, share), POLISH, same_class=True, max_uses=max_uses)


def mend(
    selection: Selection, rates: Rates, share: float, settings: ImputationSettings, random: np.random.Generator
) -> None:
    """Close the gaps that remain, allowing more uses and then a wider pool only while some remain."""
    repair, goal = Repair(selection, rates, random), _goal(selection, share)
    pools = [True] if settings.widest_pool == "class" else [True, False]
    for same_class in pools:
        for max_uses in _rising_uses(selection, settings):
            for effort in (USUAL, THOROUGH):
                if goal.is_met(selection.achieved):
                    return
                repair.run(goal, effort, same_class, max_uses)
    if goal.gaps(selection.achieved)[goal.is_firm].any():
        repair.run(goal, UTMOST, pools[-1], settings.max_donor_uses)


def is_short_of_donors(selection: Selection, settings: ImputationSettings) -> bool:
    """Whether some hard control lacks records of which few donors are left."""
    goal, population = Goal.of(selection.ledger), selection.population
    spent = np.bincount(population.home, selection.uses >= settings.max_donor_uses, len(population.members))
    is_free = population.can_be_copied & (spent == 0)
    gaps = goal.gaps(selection.achieved) * goal.is_firm
    for row in np.flatnonzero(gaps > 0):
        bearers = selection.ledger.bearers(row)
        if (is_free if bearers is None else is_free[bearers[0]]).sum() < _PLENTY:
            return True
    return False


def _rising_uses(selection: Selection, settings: ImputationSettings) -> Iterator[int]:
    """Limits from one upwards, for as long as some donor has reached the last."""
    for max_uses in range(1, settings.max_donor_uses + 1):
        yield max_uses
        if selection.uses.max(initial=0) < max_uses:
            return


def _is_exhausted(selection: Selection, max_uses: int) -> bool:
    """Whether some hard-to-count class has used most of its households as often as it may."""
    population = selection.population
    donors = np.flatnonzero(population.can_be_copied & population.can_host)
    classes = population.household_class[donors]
    spent = selection.uses[population.first_member[donors]] >= max_uses
    return bool((np.bincount(classes, spent) > _MOSTLY * np.bincount(classes)).any())


def _goal(selection: Selection, share: float) -> Goal:
    """The share applies to the authority's shortfall of persons or, if that is not controlled, to those drawn."""
    controls, goal = selection.ledger.controls, Goal.of(selection.ledger)
    is_total = (controls["unit"] == "person") & (controls["variable"] == TOTAL) & (controls["level"] == AUTHORITY)
    rows = np.flatnonzero(is_total.to_numpy() & goal.is_firm[:-1])
    drawn = len(persons_copied(selection.actions, selection.population)[1])
    return goal.with_added_persons(round(share * (drawn + (goal.targets - selection.achieved)[rows].sum())))
