"""A register that lacks the people whom the census misses, and holds old addresses and people who have left."""

import numpy as np
import pyarrow as pa

from census_core.ages import SEXES
from onenumber.simulation.draws import happens, missed_again
from onenumber.simulation.fieldwork import Census
from onenumber.simulation.population import Area
from onenumber.simulation.population.dwellings import COMMUNAL, VACANT
from onenumber.simulation.records.forms import Recorder
from onenumber.simulation.records.text import labelled, new_ids
from onenumber.simulation.scenario import Scenario

_LEFT_EMPTY = 5
"""A vacant dwelling is so many times as likely as another to be one that a household has left."""


def admin_persons(recorder: Recorder, census: Census, random: np.random.Generator) -> tuple[pa.Table, np.ndarray]:
    """The register, and the residents who are its first rows. The rest have left the country or died."""
    area, scenario = recorder.area, recorder.scenario
    people, homes = area.people, len(area.dwellings.size)
    residents = _listed(area, census, scenario, random)
    departed = np.flatnonzero(happens(scenario.list_inflation, homes, random)[people.dwelling])
    has_moved = happens(scenario.admin_old_addresses, homes, random)
    current = np.where(has_moved, _former_homes(area, random), np.arange(homes))
    carelessness, parts = recorder.carelessness(random), []
    for person, address, strangers in ((residents, current, False), (departed, _former_homes(area, random), True)):
        dwelling = address[people.dwelling[person]]
        columns = {
            **recorder.identities(person, dwelling, carelessness, random, strangers),
            "age": people.age[person],
            "sex": labelled(SEXES, people.female[person]),
            "postcode": recorder.place("postcode", area.dwellings.postcode[dwelling]),
            "address": recorder.addresses(dwelling, carelessness, random),
        }
        if scenario.signs_of_life is not None:
            is_right = happens(scenario.signs_of_life, len(person), random)
            columns["signs_of_life"] = labelled(("no", "yes"), is_right ^ strangers)
        parts.append(pa.table(columns))
    table = pa.concat_tables(parts)
    return table.add_column(0, "person_id", new_ids("A", area.authority, len(table), random)), residents


def _listed(area: Area, census: Census, scenario: Scenario, random: np.random.Generator) -> np.ndarray:
    """The register lacks a whole household as often as it lacks a member of one that it has."""
    chance = 1 - np.sqrt(scenario.admin_coverage)
    odds_ratio = scenario.admin_odds_ratio or scenario.household_odds_ratio
    households, members = (
        missed_again(missed, first, np.full(len(missed), chance), odds_ratio, random)
        for missed, first in (
            (census.household_missed, census.chances.household),
            (census.left_off, census.chances.within),
        )
    )
    return np.flatnonzero(~(households[area.people.dwelling] | members))


def _former_homes(area: Area, random: np.random.Generator) -> np.ndarray:
    """For each dwelling, another that its household might have lived in."""
    structure = area.dwellings.structure
    weights = np.select([structure == VACANT, structure == COMMUNAL], [_LEFT_EMPTY, 0], 1)
    return random.choice(len(weights), len(weights), p=weights / weights.sum())
