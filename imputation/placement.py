"""Giving each imputed household a postcode, and a dummy form if there is one of its type (GROS 2007, paragraph 26).

The draw has given each output area about as many copies as it needs, so most stay in the cell that they were drawn for.
None leaves its site, so the controls still hold. Permanent random numbers make every choice.
"""

from dataclasses import dataclass

import numpy as np

from census_core.frames import runs
from census_core.grouping import ranks, stable_order
from census_core.seeds import permanent_keys, permanent_numbers
from imputation.area.weights import MissRates
from imputation.sampling import pair_up
from imputation.selection.actions import is_copy
from imputation.selection.state import Selection


@dataclass(frozen=True)
class Placement:
    """For each copy in a selection's order: its postcode, and its dummy form or -1."""

    postcodes: np.ndarray
    forms: np.ndarray


def place(selection: Selection, rates: MissRates) -> Placement:
    """Place a selection's copies within their sites."""
    copied = selection.actions[is_copy(selection.actions)]
    order = np.lexsort((copied["cell"], copied["donor"]))
    turns = np.zeros(len(copied), dtype=np.uint64)
    turns[order] = ranks(copied["donor"][order])
    keys = selection.population.household_keys[copied["donor"]] + turns
    forms = _take_forms(selection, copied, permanent_numbers(keys, -1))
    postcodes = np.append(selection.places.form_postcode, -1)[forms]
    return Placement(_take_postcodes(selection, rates, copied, keys, postcodes), forms)


def _take_forms(selection: Selection, copied: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Forms of the same type first; then a form or a household of no known type fits any other.

    Each kind is sought in the copy's own cell, and then anywhere in the site where there is room. A copy whose donor
    has another stays in its cell, so that the two cannot meet in one output area.
    """
    population, places = selection.population, selection.places
    types, form_types = population.types[0][copied["donor"]], population.types[1]
    form_cells, span = places.postcode_cell[places.form_postcode], population.types[0].max(initial=0) + 1
    form_numbers = permanent_numbers(permanent_keys(population.seed, "forms", places.forms["dummy_id"]))
    may_move = (selection.most_uses(copied, selection.uses) == 1) | (not places.has_output_areas)
    taken, free, room = np.full(len(copied), -1), np.ones(len(form_types), dtype=bool), selection.cell_room.copy()
    steps = [(types > 0, form_types > 0, 1), (types == 0, form_types > 0, 0), (types >= 0, form_types == 0, 0)]
    for copy_fits, form_fits, by_type in steps:
        for is_home, areas in ((True, np.arange(len(room))), (False, places.cell_site)):
            waiting = np.flatnonzero(copy_fits & (taken < 0) & (may_move | is_home))
            offered = np.flatnonzero(form_fits & free)
            offered = offered[is_home | (ranks(form_cells[offered]) < room[form_cells[offered]])]
            left, right = pair_up(
                (areas[copied["cell"]] * span + types * by_type)[waiting],
                (areas[form_cells] * span + form_types * by_type)[offered],
                numbers[waiting],
                form_numbers[offered],
            )
            taken[waiting[left]], free[offered[right]] = offered[right], False
            np.add.at(room, copied["cell"][waiting[left]], 1)
            np.subtract.at(room, form_cells[offered[right]], 1)
    return taken


def _take_postcodes(
    selection: Selection, rates: MissRates, copied: np.ndarray, keys: np.ndarray, postcodes: np.ndarray
) -> np.ndarray:
    """The rest draw a postcode of their cell, in proportion to its expected shortfall, while there is room."""
    population, places = selection.population, selection.places
    own = population.private & (population.cell >= 0)
    expected = np.bincount(population.postcode[own], rates.households[own], len(places.postcodes)) + 1e-7
    postcode_keys = permanent_keys(population.seed, "postcodes", places.postcodes)
    in_order, sizes = stable_order(places.postcode_cell), np.bincount(places.postcode_cell)
    while len(waiting := np.flatnonzero(postcodes < 0)):
        room = places.postcode_room - np.bincount(postcodes[postcodes >= 0], minlength=len(expected))
        waiting = waiting[np.argsort(keys[waiting], kind="stable")]
        cells = copied["cell"][waiting]
        which, at = runs((np.cumsum(sizes) - sizes)[cells], sizes[cells])
        offered = in_order[at]
        waits = -np.log(permanent_numbers(keys[waiting[which]], postcode_keys[offered])) / expected[offered]
        drawn = offered[np.lexsort((waits, room[offered] <= 0, which))][np.cumsum(sizes[cells]) - sizes[cells]]
        fits = ranks(drawn) < room[drawn]
        postcodes[waiting[fits]] = drawn[fits]
    return postcodes
