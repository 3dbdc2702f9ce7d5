import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from census_core.errors import InputError
from onenumber.simulation import Scenario, make_population
from onenumber.simulation.population.authorities import plan_authorities, survey_sizes
from onenumber.simulation.population.dwellings import COMMUNAL, STRUCTURES
from onenumber.simulation.population.people import CHILD, HEAD


@pytest.fixture(scope="module")
def area():
    return make_population(60_000, 3, Scenario(authorities=1))[0]


@given(st.integers(200, 6_000), st.integers(0, 10_000))
def test_a_population_has_exactly_the_persons_asked_for(persons, seed):
    population = make_population(persons, seed)
    assert sum(len(area.people.age) for area in population) == persons
    assert sum(area.dwellings.size.sum() for area in population) == persons


@pytest.mark.parametrize(
    ("persons", "authorities", "households"), [(100_000, 4, 6_000), (5_000_000, 32, 40_000), (60_000_000, 330, 340_000)]
)
def test_authorities_and_the_survey_grow_with_the_population(persons, authorities, households):
    plan = plan_authorities(persons, 1, Scenario())
    assert len(plan) == authorities
    assert sum(authority.persons for authority in plan) == persons
    assert sum(survey_sizes(plan, Scenario()).values()) == pytest.approx(households)
    assert (max(authority.persons for authority in plan) == 1_000_000) == (authorities == 330)


def test_authorities_can_be_given_sizes_and_are_otherwise_as_uneven_as_asked():
    def sizes(**changes):
        return [authority.persons for authority in plan_authorities(2_000_000, 1, Scenario(authorities=6, **changes))]

    assert sizes(authority_sizes=(1_000_000, 2_000))[:2] == [1_000_000, 2_000]
    assert np.ptp(sizes(size_spread=0)) <= 1
    assert max(sizes()) > 3 * min(sizes())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"authorities": 60}, "cannot fill 60 authorities"),
        ({"authority_sizes": (20_000,)}, "20,000 of them"),
        ({"authorities": 1, "authority_sizes": (2_000,)}, "cannot fill"),
        ({"failed_authority": "LA009"}, "no authority LA009"),
        ({"conditions_in": "LA01"}, "conditions_in: there is no authority LA01"),
    ],
)
def test_an_impossible_layout_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        plan_authorities(10_000, 1, Scenario(**changes))


def test_all_seven_structures_occur_with_a_usual_mean_size(area):
    assert set(area.dwellings.structure) == set(range(len(STRUCTURES)))
    assert 2.2 < area.dwellings.size[area.dwellings.private].mean() < 2.6


def test_the_communal_share_is_about_what_was_asked():
    (area,) = make_population(60_000, 1, Scenario(authorities=1, communal_share=0.1))
    assert area.dwellings.size[area.dwellings.structure == COMMUNAL].sum() == pytest.approx(6_000, rel=0.2)


def test_ages_are_plausible_within_families(area):
    people = area.people
    head_age = area.dwellings.head_age[people.dwelling]
    assert people.age[people.relationship == HEAD].min() >= 18
    assert (head_age - people.age)[people.relationship == CHILD].min() >= 18
    twins = np.flatnonzero(people.twin)
    assert len(twins) > 100
    assert (people.age[twins] == people.age[twins - 1]).all()
    assert (people.dwelling[twins] == people.dwelling[twins - 1]).all()
