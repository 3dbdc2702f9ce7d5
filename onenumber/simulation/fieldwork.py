"""Taking a census and a coverage survey of a population: who is found, and where. No records are written here."""

from dataclasses import dataclass

import numpy as np

from census_core.scope import DUPLICATE, WRONG_PLACE
from estimation.design.drawing import first_at_random
from onenumber.simulation.draws import happens, missed_again, spread, starts
from onenumber.simulation.population import Area
from onenumber.simulation.population.dwellings import VACANT
from onenumber.simulation.population.people import HEAD
from onenumber.simulation.population.places import HTC_CLASSES
from onenumber.simulation.risks import ChancesOfMissing, census_chances, survey_chances
from onenumber.simulation.scenario import Scenario

_POSTCODES_IN_CLUSTER = 4
_SAMPLING_RATE_BY_CLASS = np.array([1, 1.2, 1.45, 1.75, 2.1])
_SAME_FORM_SHARE = 0.1
_FAR_SHARE = 0.5


@dataclass(frozen=True)
class Listing:
    """What one source found: its dwellings, and for each of its records the person and the dwelling it is under.

    A stray has a `reason`: it is a second copy, or a person counted only in the wrong place. One that is `far` is to
    be moved to any authority when the areas are put together.
    """

    dwellings: np.ndarray
    person: np.ndarray
    dwelling: np.ndarray
    reason: np.ndarray | str | None = None
    far: np.ndarray | bool = False


@dataclass(frozen=True)
class Census:
    """A census of one area. The right records come first, and then the strays."""

    listing: Listing
    chances: ChancesOfMissing
    household_missed: np.ndarray
    left_off: np.ndarray
    unknown: np.ndarray


@dataclass(frozen=True)
class SampledPostcodes:
    """The sampled postcodes of one area, and the weight of each."""

    postcode: np.ndarray
    weight: np.ndarray


def take_census(area: Area, scenario: Scenario, random: np.random.Generator) -> Census:
    """Miss whole households, miss members of the others, and count a few twice or in the wrong place."""
    dwellings, people = area.dwellings, area.people
    chances = census_chances(area, scenario)
    household_missed = random.random(len(dwellings.size)) < chances.household
    left_off = random.random(len(people.age)) < chances.within
    failure = scenario.failure_share * (area.authority.code == scenario.failed_authority)
    unknown = dwellings.private & happens(failure, len(dwellings.size), random)
    found = (dwellings.structure != VACANT) & ~household_missed & ~unknown
    listed = found[people.dwelling] & ~left_off
    moved, copied = _overcounted(area, listed, scenario, random)
    at_home, strays = np.flatnonzero(listed & ~moved), np.flatnonzero(moved | copied)
    hosts = random.choice(np.flatnonzero(found & dwellings.private), len(strays))
    same_form = copied[strays] & happens(_SAME_FORM_SHARE, len(strays), random)
    listing = Listing(
        dwellings=np.flatnonzero(found),
        person=np.concatenate([at_home, strays]),
        dwelling=np.concatenate([people.dwelling[at_home], np.where(same_form, people.dwelling[strays], hosts)]),
        reason=np.concatenate([np.full(len(at_home), None), np.where(copied[strays], DUPLICATE, WRONG_PLACE)]),
        far=np.concatenate([np.zeros(len(at_home), dtype=bool), ~same_form & happens(_FAR_SHARE, len(strays), random)]),
    )
    return Census(listing, chances, household_missed, left_off, unknown)


def _overcounted(
    area: Area, listed: np.ndarray, scenario: Scenario, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Who is moved and who is copied: mostly students and children, and never the head, who fills in the form."""
    people = area.people
    risk = np.select([people.age < 18, people.age < 26], [2.0, 6.0], 0.7)
    risk *= listed & (people.relationship != HEAD) & area.dwellings.private[people.dwelling]
    risk *= listed.sum() / max(risk.sum(), 1)
    draw = random.random(len(risk))
    moved = draw < scenario.wrong_place_rate * risk
    return moved, ~moved & (draw < (scenario.wrong_place_rate + scenario.duplicate_rate) * risk)


def draw_sample(area: Area, households: float, scenario: Scenario, random: np.random.Generator) -> SampledPostcodes:
    """Draw output areas in each hard-to-count class, at least two, and then postcodes in each of them."""
    output_area = area.postcodes.output_area
    postcodes = np.bincount(output_area)
    htc = area.postcodes.htc[starts(postcodes)]
    taken = np.minimum(postcodes, _POSTCODES_IN_CLUSTER)
    answers_in_cluster = scenario.survey_response * area.dwellings.private.sum() / postcodes.sum() * taken.mean()
    available = np.bincount(htc, minlength=len(HTC_CLASSES))
    drawn = _allocate(round(households / answers_in_cluster), available)
    chosen = first_at_random(htc, drawn[htc], random)
    sampled = np.flatnonzero(first_at_random(output_area, (taken * chosen)[output_area], random))
    weight = available[htc] / drawn[htc] * postcodes / taken
    return SampledPostcodes(sampled, weight[output_area[sampled]])


def _allocate(clusters: int, available: np.ndarray) -> np.ndarray:
    """Two clusters to each class, and each further one to the class that is furthest below its share."""
    htc, rank = spread(available)
    urgency = np.where(rank < 2, 0, (rank + 0.5) / (available * _SAMPLING_RATE_BY_CLASS)[htc])
    wanted = np.argsort(urgency, kind="stable")[: max(clusters, (rank < 2).sum())]
    return np.bincount(htc[wanted], minlength=len(available))


def take_survey(
    area: Area, census: Census, sample: SampledPostcodes, scenario: Scenario, random: np.random.Generator
) -> Listing:
    """Visit the private households of the sampled postcodes."""
    visited = known_private(area, census, np.isin(area.dwellings.postcode, sample.postcode))
    return interview(area, census, visited, scenario, random)


def known_private(area: Area, census: Census, among: np.ndarray) -> np.ndarray:
    """The private dwellings of a mask that fieldwork knows of."""
    return np.flatnonzero(among & area.dwellings.private & ~census.unknown)


def interview(
    area: Area, census: Census, visited: np.ndarray, scenario: Scenario, random: np.random.Generator
) -> Listing:
    """Whom the survey lists of the households of these dwellings. Finding one depends on the census's luck."""
    people = area.people
    first, second = census.chances, survey_chances(area, scenario)
    found = visited[
        ~missed_again(
            census.household_missed[visited],
            first.household[visited],
            second.household[visited],
            scenario.household_odds_ratio,
            random,
        )
    ]
    members = np.flatnonzero(np.isin(people.dwelling, found))
    listed = members[
        ~missed_again(
            census.left_off[members],
            first.within[members],
            second.within[members],
            scenario.within_household_odds_ratio,
            random,
        )
    ]
    return Listing(found, listed, people.dwelling[listed])
