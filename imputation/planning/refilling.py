"""Filling with the controls in view: a filled value is no count, so it gives way to a control.

In each round some filled records are offered other donors, who keep the edit rules and the limit. An integer program
takes the fewest and likest of them that bring the counts nearest to the controls.
"""

import numpy as np
from scipy import sparse

from census_core.ages import age_sex_groups
from census_core.filling.answers import UNITS
from census_core.filling.hot_deck import FillOffers, HotDeck
from census_core.grouping import group_numbers, indicator, ranks
from imputation.area.population import Population
from imputation.planning.census import PreparedCensus
from imputation.selection.actions import copies
from imputation.selection.goal import Goal
from imputation.selection.ledger import ControlLedger, persons_copied
from imputation.selection.solvers import nearest_choice
from imputation.selection.state import Selection

_FEWEST_RECORDS, _MOST_RECORDS, _VALUES = 200, 2000, 12
_PATIENCE, _PATIENCE_FOR_EXCESS, _MOST_ROUNDS = 10, 2, 300


class Refilling:
    """Changes the values of a `deck` in the households that a selection has neither copied nor enlarged."""

    def __init__(
        self, selection: Selection, deck: HotDeck, census: PreparedCensus, random: np.random.Generator
    ) -> None:
        self._selection, self._deck, self._census, self._random = selection, deck, census, random
        population, residents = selection.population, selection.communal
        is_used = np.bincount(population.home, selection.uses, len(population.members)) > 0
        is_used[population.home[persons_copied(residents, population)[1]]] = True
        free = np.flatnonzero(~is_used & (selection.sizes == population.members) & (population.cell >= 0))
        self._records = {}
        for unit in UNITS:
            rows = np.flatnonzero((deck.answers.is_filled(unit) & deck.required[unit]).any(axis=1))
            if len(rows := rows[np.isin(deck.answers.home[unit][rows], free)]):
                self._records[unit] = rows

    def run(self, goal: Goal, only_excess: bool) -> bool:
        """Close the goal's gaps, or only bring down the counts that are above it. Say whether any value changed."""
        gaps, over = goal.gaps(self._selection.achieved), np.append(goal.weights[:-1], 0)
        over = over * ~(self._selection.ledger.can_fall & only_excess)
        under, setbacks, has_changed = over * (not only_excess), 0, False

        def cost() -> float:
            return float(under @ gaps.clip(min=0) - over @ gaps.clip(max=0))

        for _ in range(_MOST_ROUNDS if self._records else 0):
            if not (before := cost()) or setbacks >= (_PATIENCE_FOR_EXCESS if only_excess else _PATIENCE):
                break
            for unit in (unit for unit in self._records if cost()):
                change = self._round(unit, gaps, under, over, setbacks)
                gaps, has_changed = gaps - change, has_changed or bool(change.any())
            setbacks = 0 if cost() < before else setbacks + 1
        return has_changed

    def _round(self, unit: str, gaps: np.ndarray, under: np.ndarray, over: np.ndarray, setbacks: int) -> np.ndarray:
        """Give the change in each row. After a setback, offers may work together; after more, some are taken freely."""
        deck, answers = self._deck, self._deck.answers
        rows = self._some_records(unit, (gaps < 0) & (over > 0), int(np.abs(gaps[over > 0]).sum()))
        offers = deck.alternatives(unit, rows, int(self._random.integers(2**20)), _VALUES * (1 + setbacks // 2))
        if not len(offers.rows):
            return np.zeros(len(gaps))
        effects, order = self._effects(unit, offers), np.argsort(offers.costs)
        kinds = group_numbers(offers.rows, effects.T @ self._random.integers(2**30, size=len(gaps)))
        is_useful = effects.T @ np.where(gaps > 0, under, -over * (gaps < 0)) > 0
        kept = order[(ranks(kinds[order]) == 0) & (is_useful | (setbacks > 0))[order]]
        offers, effects = offers[kept], effects[:, kept]
        costs = (
            0.05
            + 0.3 * offers.costs / (1 + offers.costs)
            - 0.4 * (self._random.random(len(kept)) < 0.1) * (setbacks > 3)
        )
        (_, record), (donors, donor) = (np.unique(it, return_inverse=True) for it in (offers.rows, offers.donors))
        limits = sparse.vstack([indicator(record, len(rows)), indicator(donor, len(donors))], format="csr")
        room = np.append(np.ones(len(rows)), deck.most_uses - answers.uses(unit)[donors])
        at = np.flatnonzero(abs(effects).sum(axis=1) * over)
        chosen = nearest_choice(effects.tocsr()[at], gaps[at], under[at], over[at], costs, (limits, room))
        answers.source[unit][offers.rows[chosen]] = offers.source[chosen]
        return effects @ chosen.astype(float)

    def _some_records(self, unit: str, is_over: np.ndarray, gap: int) -> np.ndarray:
        """Filled records at random, half of them if possible in households that count in a row which is too high."""
        rows = self._random.permutation(
            self._deck.one_of_each_household(unit, self._random.permutation(self._records[unit]))
        )
        homes, most = self._deck.answers.home[unit][rows], int(np.clip(3 * gap, _FEWEST_RECORDS, _MOST_RECORDS))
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
