"""From inclusion probabilities to a sample that is balanced, and that a small revision leaves nearly as it was.

The sample is balanced on four kinds of total: the controls, the auxiliary variables, the copies of each cell and type,
and the persons in each cell's copies. Each round of order sampling decides most of the actions that are still open.
The last rounds give up the lesser totals, as the landing phase of the cube method does (Deville and Tillé 2004).
"""

import numpy as np
from scipy import sparse
from scipy.special import logit

from census_core.grouping import indicator, quotient, scaled_to, sums
from census_core.seeds import permanent_numbers
from imputation.area.weights import MissRates
from imputation.selection.actions import is_copy
from imputation.selection.auxiliaries import Auxiliaries
from imputation.selection.raking import order_sample
from imputation.selection.state import Selection

_ROUNDS = ((2, 0.3, 4, 1), (3, 0.1, 1, 0.3), (10,), (10,))
"""For each round, the stiffness of each kind of total that it keeps."""

_IN_REACH = 2
"""Balancing seldom moves an action's log odds by more than this. Those further from the margin are decided at once."""


def balanced_sample(
    selection: Selection,
    actions: np.ndarray,
    controls: sparse.csc_array,
    probabilities: np.ndarray,
    rates: MissRates,
    auxiliaries: Auxiliaries,
    turn: int,
) -> np.ndarray:
    """The actions that are drawn, in the order of their keys. Nobody is drawn both alone and with their household."""
    population, copied, homes = selection.population, is_copy(actions), actions["donor"].copy()
    homes[~copied] = population.home[homes[~copied]]
    keys = population.household_keys[homes]
    keys[~copied] = population.person_keys[actions["donor"][~copied]]
    by_kind, by_cell, moved, persons = _by_place(selection, actions, probabilities, rates)
    kept = np.flatnonzero(_lead(moved, permanent_numbers(keys, turn, 0)) > -_IN_REACH)
    columns, expected = auxiliaries.cells(actions, probabilities, kept)
    parts = [controls[:, kept], columns, by_kind[:, kept], by_cell[:, kept]]
    rows, kinds = sparse.vstack(parts, format="csc"), np.repeat(range(len(parts)), [part.shape[0] for part in parts])
    totals = np.concatenate([controls @ probabilities, expected, by_kind @ moved, persons])
    taken, keys, copied, homes = moved[kept], keys[kept], copied[kept], homes[kept]
    for number, stiffness in enumerate(_ROUNDS):
        numbers, used = permanent_numbers(keys, turn, number), np.flatnonzero(kinds < len(stiffness))
        taken[~copied & np.isin(homes, homes[copied & (taken > numbers)])] = 0
        is_open = (np.abs(_lead(taken, numbers)) < _IN_REACH) | (number == 0)
        taken = np.where(is_open, taken, taken > numbers)
        left = (totals - rows @ (taken * ~is_open))[used]
        taken[is_open] = order_sample(
            rows[:, is_open][used], taken[is_open], left, np.take(stiffness, kinds[used]), numbers[is_open]
        )
    chosen = np.flatnonzero(taken > 0.5)
    return actions[kept[chosen[np.argsort(keys[chosen])]]]


def _lead(probabilities: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    return logit(probabilities) - logit(numbers)


def _by_place(
    selection: Selection, actions: np.ndarray, probabilities: np.ndarray, rates: MissRates
) -> tuple[sparse.csc_array, sparse.csc_array, np.ndarray, np.ndarray]:
    """The rows for each cell's copies of each type, and for their persons; p moved to the forms; the persons wanted.

    A site's copies of a type go to its dummy forms, and the rest by the rates of being missed. They are expected to
    have the usual size for their type, times the mean size of the cell's households.
    """
    population, places, copied = selection.population, selection.places, is_copy(actions)
    (household_types, form_types), donors, cell = population.types, actions["donor"][copied], actions["cell"][copied]
    span, cells = household_types.max() + 1 if form_types.any() else 1, len(places.cell_site)
    kind, site_kinds = (
        cell * span + household_types[donors] % span,
        (places.cell_site[:, None] * span + range(span)).ravel(),
    )
    own, sizes = probabilities[copied], population.members[donors]
    if len(form_types) and not len(selection.actions):
        forms = np.bincount(places.postcode_cell[places.form_postcode] * span + form_types, minlength=cells * span)
        in_site, by_rates = (
            sums(site_kinds[kind], own, site_kinds.max() + 1),
            sums(kind, rates.households[donors], cells * span),
        )
        on_forms = forms * np.minimum(quotient(in_site, sums(site_kinds, forms)), 1)[site_kinds] * (by_rates > 0)
        expected = on_forms + scaled_to(by_rates, site_kinds, in_site - sums(site_kinds, on_forms))
        own = np.minimum(scaled_to(own, kind, expected), np.maximum(own, 0.9))
    usual = quotient(sums(site_kinds[kind], own * sizes), sums(site_kinds[kind], own))[site_kinds[kind]]
    local = quotient(sums(cell, sizes, cells), np.bincount(cell, minlength=cells))
    in_sites = sums(places.cell_site[cell], own * sizes, len(places.sites))
    persons = scaled_to(sums(cell, own * usual, cells) * local, places.cell_site, in_sites)
    moved, added = probabilities.copy(), np.full((~copied).sum(), -1)
    moved[copied] = own
    by_cell = indicator(np.append(cell, added), cells, np.append(sizes, added))
    return indicator(np.append(kind, added), cells * span), by_cell, moved, persons
