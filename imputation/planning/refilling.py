"""Filling with the controls in view: a filled value is no count, so it gives way to a control.

In each round some filled records are offered other donors, who keep the edit rules and the limit. An integer program
takes the fewest and likest of them that bring the counts nearest to the controls. What is near depends on the `Aim`.
"""

from dataclasses import replace
from enum import Enum, auto

import numpy as np
from scipy import sparse

from census_core.ages import age_sex_groups
from census_core.filling.answers import UNITS
from census_core.filling.hot_deck import FillOffers, HotDeck
from census_core.grouping import group_numbers, indicator, ranks
from imputation.area.population import Population
from imputation.planning.census import PreparedCensus
from imputation.selection.actions import additions, copies, is_copy
from imputation.selection.drawing import natural_actions
from imputation.selection.goal import Goal
from imputation.selection.ledger import ControlLedger, persons_copied
from imputation.selection.mixtures import Mixture
from imputation.selection.raking import distinct_columns
from imputation.selection.state import Selection

_FEWEST_RECORDS, _MOST_RECORDS, _SOME_VALUES, _ALL_VALUES, _MOST_ACTIONS = 120, 2000, 12, 125, 6000
_PATIENCE, _MOST_ROUNDS, _MOST_GROWTH = 8, 300, 2


class Aim(Enum):
    """What the filled values are changed for."""

    NO_EXCESS = auto()
    """No count is above its control, unless it can fall to it as households grow."""
    REACHABLE = auto()
    """Some mixture of actions would meet the controls. Tables that overlap can rule that out with no count too high."""
    MET = auto()
    """The controls are met with the actions as they stand."""


class Refilling:
    """Changes the values of a `deck`, in households that no establishment and no other authority has drawn on."""

    def __init__(
        self, selection: Selection, deck: HotDeck, census: PreparedCensus, aim: Aim, random: np.random.Generator
    ) -> None:
        self._selection, self._deck, self._census, self._aim, self._random = selection, deck, census, aim, random
        population, actions, uses = selection.population, selection.actions, selection.uses.copy()
        np.add.at(uses, persons_copied(selection.communal, population)[1], 1)
        is_free = selection.sizes == population.members
        if aim is Aim.REACHABLE:
            np.subtract.at(uses, persons_copied(actions, population)[1], 1)
            is_free[:] = True
        is_free &= (np.bincount(population.home, uses, len(is_free)) == 0) & (population.cell >= 0)
        self._records, self._changed = {}, [np.zeros(0, dtype=np.int64)]
        for unit in UNITS:
            rows = np.flatnonzero((deck.answers.is_filled(unit) & deck.required[unit]).any(axis=1))
            if len(rows := rows[is_free[deck.answers.home[unit][rows]]]):
                self._records[unit] = rows

    def run(self, goal: Goal) -> bool:
        """Change values for as long as that helps, and say whether it did."""
        ledger, gaps, over = (
            self._selection.ledger,
            goal.gaps(self._selection.achieved),
            np.append(goal.weights[:-1], 0),
        )
        over = over * ~(ledger.can_fall & ~ledger.is_household & (self._aim is Aim.NO_EXCESS))
        problem = Mixture(self._helpers(), gaps, over * (self._aim is not Aim.NO_EXCESS), over)
        (cost, prices), setbacks = problem.priced(), 0
        at_first = cost
        for _ in range(_MOST_ROUNDS if self._records else 0):
            if cost < 0.5 or setbacks >= (_PATIENCE if self._aim is Aim.MET else _PATIENCE // 2):
                break
            for unit in self._records:
                problem = replace(problem, gaps=problem.gaps - self._round(unit, problem, prices, setbacks))
            before, (cost, prices) = cost, problem.priced()
            setbacks = 0 if cost < before - 0.1 else setbacks + 1
        return cost < at_first - 0.1

    @property
    def has_changed(self) -> bool:
        """Whether any value was changed, for the better or not."""
        return any(map(len, self._changed))

    def unaffected(self) -> np.ndarray:
        """The selection's actions, less those that copy a changed household or a member of one, or enlarge one."""
        actions, changed = self._selection.actions, np.concatenate(self._changed)
        homes = actions["donor"].copy()
        homes[~is_copy(actions)] = self._selection.population.home[homes[~is_copy(actions)]]
        hosts = np.append(changed, actions["recipient"][~is_copy(actions) & np.isin(homes, changed)])
        return actions[~np.isin(homes, changed) & ~np.isin(actions["recipient"], hosts)]

    def _helpers(self) -> sparse.csc_array:
        """The effects of what may still be done: undoing each action, and a sample of the possible ones."""
        selection = self._selection
        if self._aim is not Aim.REACHABLE:
            return _growth(selection) if self._aim is Aim.NO_EXCESS else selection.ledger.effects(selection.actions[:0])
        possible = natural_actions(selection, np.flatnonzero(selection.population.can_receive), self._deck.most_uses)
        taken = selection.ledger.effects(self._random.permutation(possible)[:_MOST_ACTIONS])
        return sparse.hstack([taken, -selection.ledger.effects(selection.actions)], format="csc")

    def _round(self, unit: str, problem: Mixture, prices: np.ndarray, setbacks: int) -> np.ndarray:
        """Give the change in each row. After a setback, offers may work together; after more, some are taken freely."""
        deck, random, is_mixed = self._deck, self._random, self._aim is Aim.REACHABLE
        wanted = _FEWEST_RECORDS * (1 + setbacks) if setbacks else 3 * np.abs(problem.gaps[prices != 0]).sum()
        rows = self._some_records(unit, prices < 0, int(np.clip(wanted, _FEWEST_RECORDS, _MOST_RECORDS)))
        offers = deck.alternatives(unit, rows, int(random.integers(2**20)), _ALL_VALUES if setbacks else _SOME_VALUES)
        if not len(offers.rows):
            return np.zeros(len(prices))
        effects, order = self._effects(unit, offers), np.argsort(offers.costs)
        kinds = group_numbers(offers.rows, effects.T @ random.integers(2**30, size=len(prices)))
        is_useful = effects.T @ prices > 0.1
        kept = order[(ranks(kinds[order]) == 0) & (is_useful | (setbacks > 0 and not is_mixed))[order]]
        if not (abs(effects).T @ np.abs(prices))[kept].any():
            return np.zeros(len(prices))
        offers, effects = offers[kept], effects[:, kept]
        is_free = (random.random(len(kept)) < 1 / _SOME_VALUES) & (setbacks > _PATIENCE // 2)
        chosen = problem.best(
            effects, 0.05 + 0.3 * offers.costs / (1 + offers.costs) - 0.4 * is_free, self._limits(unit, offers)
        )
        deck.answers.source[unit][offers.rows[chosen]] = offers.source[chosen]
        self._changed.append(deck.answers.home[unit][offers.rows[chosen]])
        return effects @ chosen.astype(float)

    def _limits(self, unit: str, offers: FillOffers) -> tuple[sparse.csr_array, np.ndarray]:
        """Rows for each record, which takes one offer, and for each donor, with the most that each allows."""
        (rows, row), (donors, donor) = (np.unique(it, return_inverse=True) for it in (offers.rows, offers.donors))
        room = np.append(np.ones(len(rows)), self._deck.most_uses - self._deck.answers.uses(unit)[donors])
        return sparse.vstack([indicator(row, len(rows)), indicator(donor, len(donors))], format="csr"), room

    def _some_records(self, unit: str, is_over: np.ndarray, most: int) -> np.ndarray:
        """Filled records at random, half of them if possible in households that count in a row which is too high."""
        rows = self._deck.one_of_each_household(unit, self._random.permutation(self._records[unit]))
        rows = self._random.permutation(rows)
        homes = self._deck.answers.home[unit][rows]
        counts_in = self._selection.ledger.effects(copies(homes, self._selection.population.cell[homes]))
        return np.union1d(rows[counts_in.T @ is_over > 0][: most // 2], rows[: most // 2])

    def _effects(self, unit: str, offers: FillOffers) -> sparse.csc_array:
        """What each offer adds to each row: the count of its household as it would be, less that as it is."""
        census, answers, ledger = self._census, self._deck.answers, self._selection.ledger
        rows, which = np.unique(offers.rows, return_inverse=True)
        names = ["postcode", "sex", *census.rules.columns, *(name for _, name in census.definitions.columns)]
        sources = np.concatenate([answers.source[unit][rows], offers.source])
        households, persons = answers.trial(unit, np.append(rows, offers.rows), sources, names).values()
        persons["age_sex"] = age_sex_groups(persons["age"], persons["sex"], census.settings.age_bands)
        nobody = [np.zeros(len(frame), dtype=bool) for frame in (households, persons)]
        tried = Population(households, persons, self._selection.places, census.rules, 0, 0, *nobody)
        counts = ControlLedger(ledger.controls, tried, census.definitions, int(tried.members.max())).effects(
            copies(np.arange(len(households)), tried.cell)
        )
        return counts[:, len(rows) :] - counts[:, which]


def _growth(selection: Selection) -> sparse.csc_array:
    """For each way in which a household can move up a size, what it does to the rows if all that can make that move."""
    population, ledger = selection.population, selection.ledger
    homes = np.flatnonzero(population.can_receive & (ledger.can_fall & ledger.is_household).any())
    homes, steps = np.tile(homes, _MOST_GROWTH), np.repeat(np.arange(_MOST_GROWTH), len(homes))
    moves = additions(population.first_member[homes], homes, population.cell[homes], population.members[homes] + steps)
    effects = sparse.diags_array(1.0 * (ledger.can_fall & ledger.is_household)) @ ledger.effects(moves)
    distinct, kind = distinct_columns(effects.tocsc())
    return sparse.csc_array(distinct * np.bincount(kind))
