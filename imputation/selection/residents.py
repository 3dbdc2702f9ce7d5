"""Adjusting communal establishments, before any private household is chosen.

An establishment gains residents when its outside count is above the census's, or when a control asks for a category
that only establishments have. Donors come from the same establishment, and then from like ones. One integer program
chooses among them at random, within the limits on donors and the room that the controls leave.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.frames import positions
from census_core.grouping import ranks
from census_core.settings.imputation import ImputationSettings
from imputation.sampling import PpsSampler, even_fractions
from imputation.selection.actions import additions, copies, is_copy
from imputation.selection.ledger import persons_copied
from imputation.selection.mixtures import Mixture
from imputation.selection.state import Selection

_OWN, _LIKE, _OTHER_TYPE, _YEARS = 0, 2, 2, 15
"""The cost of a donor of the same establishment, and of another; more for another type, and one for so many years."""

_TOTAL, _HARD, _GROUP, _GUIDE = 4000, 1000, 50, 20
"""The cost of missing by one: an outside count, a hard control, an age-sex group of the count, and any other row."""

_OFFERED, _SPARE = 4, 20


def adjust_establishments(
    selection: Selection, missed: pd.DataFrame, settings: ImputationSettings, random: np.random.Generator
) -> pd.Series:
    """Settle the communal actions of an empty selection, and give how many residents each establishment still lacks.

    `missed` has household_id, age_sex and missed, as `census_core.communal.missed_residents` gives them.
    """
    population, ledger, goal = selection.population, selection.ledger, selection.goal
    gaps = np.round(selection.shortfalls)
    asking = np.flatnonzero(ledger.is_communal & (gaps > 0))
    if missed.empty and not len(asking):
        return pd.Series(dtype=np.int64)
    missed = missed.assign(recipient=positions(missed["household_id"], population.households["household_id"]))
    offers = _Offers(selection, settings, random)
    actions, costs = offers.all(missed, asking, gaps)
    wanted = missed.groupby("recipient")["missed"].sum()
    counts, groups = offers.count_rows(actions, missed, wanted), missed["missed"][missed["age_sex"].notna()]
    effects = ledger.effects(actions).tocsr()[:-1]
    rows = np.flatnonzero((ledger.is_communal | ~ledger.can_fall)[:-1] & (abs(effects).sum(axis=1) > 0))
    weights = np.where(goal.is_firm & (goal.weights > 0), _HARD, _GUIDE)[rows]
    of_counts = np.repeat([_TOTAL, _GROUP], [len(wanted), len(groups)])
    targets = np.concatenate([wanted, groups, gaps[rows]])
    under, over = np.append(of_counts, weights * ledger.is_communal[rows]), np.append(of_counts, weights)
    problem = Mixture(sparse.csc_array((len(targets), 0)), targets, under, over)
    limits = _limits(selection, actions, settings.max_donor_uses)
    chosen = actions[problem.best(sparse.vstack([counts, effects[rows]]), costs, limits)]
    added = ~is_copy(chosen)
    chosen["size"][added] += ranks(chosen["recipient"][added])
    selection.settle_communal(chosen)
    lacking = wanted - np.bincount(chosen["recipient"][added], minlength=len(population.members))[wanted.index]
    return lacking.set_axis(population.households["household_id"].take(wanted.index))[lambda left: left > 0]


class _Offers:
    """The actions to choose from, and their costs."""

    def __init__(self, selection: Selection, settings: ImputationSettings, random: np.random.Generator) -> None:
        self._ledger, self._settings, self._random = selection.ledger, settings, random
        population = self._population = selection.population
        self._can_give = population.communal & ~population.barred
        self._groups, self._labels = pd.factorize(population.persons["age_sex"])
        self._ages = np.bincount(population.home, population.ages, len(population.members)) / population.members.clip(
            min=1
        )

    def all(self, missed: pd.DataFrame, asking: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Residents for the establishments that have counts or lie where a control asks, and whole establishments."""
        population, ledger = self._population, self._ledger
        recipients, needs = missed["recipient"].to_numpy(), missed["missed"].to_numpy()
        pairs = [self._residents(recipients, needs, positions(missed["age_sex"], self._labels.to_series()))]
        whole = [copies(np.zeros(0), np.zeros(0))]
        own = np.flatnonzero(population.communal & (population.cell >= 0))
        for row in asking.tolist():
            sites, count = ledger.site_rows[:, [row]].nonzero()[0], int(_OFFERED * gaps[row]) + _SPARE
            households, persons = ledger.donors_of_category(row) or (own, own[:0])
            cells = np.flatnonzero(np.isin(population.places.cell_site, sites))
            here = own[np.isin(population.cell[own], cells)]
            if ledger.is_household[row] or ledger.can_fall[row]:
                donors = self._random.permutation(np.unique(households))[:count]
                at_home = np.isin(population.cell[donors], cells)
                whole.append(
                    copies(donors, np.where(at_home, population.cell[donors], self._random.choice(cells, len(donors))))
                )
            if len(here):
                fitting = here[np.isin(here, households)]
                homes = self._random.choice(fitting if len(fitting) else here, count)
                pool = persons if len(persons) else np.flatnonzero(self._can_give[population.home])
                pairs += [
                    np.column_stack([population.members_of(here)[1], np.repeat(here, population.members[here])]),
                    np.column_stack([np.resize(self._random.permutation(pool), count), homes])[
                        : count * bool(len(pool))
                    ],
                ]
        return self._costed(np.unique(np.concatenate(pairs), axis=0), np.unique(np.concatenate(whole)))

    def _residents(self, recipients: np.ndarray, needs: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Pairs of a donor and an establishment: its own residents, and even samples of like ones of each need."""
        population, span = self._population, len(self._labels) + 1
        types, weights = population.types[0], self._can_give[population.home] * 1.0
        need = np.repeat(np.arange(len(recipients)), _OFFERED * needs + _SPARE)
        fractions, kinds = even_fractions(need, self._random), types[population.home]
        drawn = [
            PpsSampler(kinds, weights).draw(types[recipients[need]], fractions),
            PpsSampler(kinds * span + self._groups + 1, weights).draw(
                (types[recipients] * span + groups + 1)[need], fractions
            ),
            PpsSampler(self._groups + 1, weights).draw(groups[need] + 1, fractions),
            PpsSampler(np.zeros_like(kinds), weights).draw(np.zeros_like(need), fractions),
        ]
        which, members = population.members_of(np.unique(recipients))
        pairs = np.column_stack(
            [np.concatenate([members, *drawn]), np.concatenate([np.unique(recipients)[which], *[recipients[need]] * 4])]
        )
        return pairs[pairs[:, 0] >= 0]

    def _costed(self, pairs: np.ndarray, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        population, places = self._population, self._population.places
        persons, recipients = pairs[~population.tied[pairs[:, 0]] & population.keeps_own_rules(*pairs.T)].T
        whole = whole[np.isin(population.members[whole["donor"]], range(1, self._settings.largest_donor_household + 1))]
        actions = np.concatenate(
            [additions(persons, recipients, population.cell[recipients], population.members[recipients]), whole]
        )
        own_homes, types = population.home[persons], population.types[0]
        years = np.abs(self._ages[own_homes] - self._ages[recipients]) * (population.members[recipients] > 0)
        likeness = _LIKE + _OTHER_TYPE * (types[own_homes] != types[recipients]) + np.round(years / _YEARS)
        costs = np.append(
            np.where(own_homes == recipients, _OWN, likeness),
            _LIKE * (population.cell[whole["donor"]] != whole["cell"]),
        )
        homes = np.concatenate([own_homes, whole["donor"]])
        in_pool = population.household_class[homes] == population.site_class[places.cell_site[actions["cell"]]]
        usable = self._can_give[homes] & (in_pool | (self._settings.widest_pool != "class"))
        return actions[usable], (costs + self._random.uniform(0.1, 0.9, len(costs)))[usable]

    def count_rows(self, actions: np.ndarray, missed: pd.DataFrame, wanted: pd.Series) -> sparse.csr_array:
        """What each action adds to each establishment with an outside count, and then to each group that it lacks."""
        grouped, span = missed[missed["age_sex"].notna()], len(self._labels) + 1
        groups = positions(grouped["age_sex"], self._labels.to_series())
        keys = pd.Index(np.where(groups >= 0, grouped["recipient"] * span + groups, -1 - np.arange(len(groups))))
        added = np.flatnonzero(~is_copy(actions))
        recipients, own = actions["recipient"][added], self._groups[actions["donor"][added]]
        totals, parts = wanted.index.get_indexer(recipients), keys.get_indexer(recipients * span + own % span)
        rows = np.concatenate([totals[totals >= 0], len(wanted) + parts[parts >= 0]])
        columns = np.concatenate([added[totals >= 0], added[parts >= 0]])
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(wanted) + len(keys), len(actions)))


def _limits(selection: Selection, actions: np.ndarray, max_uses: int) -> tuple[sparse.csr_array, np.ndarray]:
    """Rows for the uses of each donor, and for their copies in each output area, with the most that each allows."""
    owner, persons = persons_copied(actions, selection.population)
    donors, use = np.unique(persons, return_inverse=True)
    visits, visit = np.unique(selection.visits(actions, owner, persons), return_inverse=True)
    entries = (np.ones(2 * len(owner)), (np.concatenate([use, len(donors) + visit]), np.tile(owner, 2)))
    most = [
        (max_uses - selection.uses[donors]).clip(min=0),
        np.full(len(visits), 1 if selection.places.has_output_areas else max_uses),
    ]
    return sparse.csr_array(entries, shape=(len(donors) + len(visits), len(actions))), np.concatenate(most)
