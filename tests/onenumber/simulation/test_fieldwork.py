import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from census_core.scope import DUPLICATE, WRONG_PLACE
from census_core.seeds import generator
from onenumber.simulation import Scenario, make_population
from onenumber.simulation.draws import chance_of_both, missed_again
from onenumber.simulation.fieldwork import SampledPostcodes, draw_sample, take_census, take_survey
from onenumber.simulation.population.dwellings import TENURES
from onenumber.simulation.risks import census_chances

NO_OVERCOUNT = {"duplicate_rate": 0, "wrong_place_rate": 0}


@pytest.fixture(scope="module")
def area():
    return make_population(120_000, 2, Scenario(authorities=1, communal_share=0))[0]


def count_twice(area, **changes):
    """A census, and a survey of every postcode."""
    scenario, everywhere = Scenario(**changes), np.arange(len(area.postcodes.htc))
    census = take_census(area, scenario, generator(1, "census"))
    return census, take_survey(
        area, census, SampledPostcodes(everywhere, np.ones(len(everywhere))), scenario, generator(1)
    )


def odds_ratio(first, second):
    return (first & second).sum() * (~first & ~second).sum() / ((first & ~second).sum() * (~first & second).sum())


@given(st.floats(0.01, 0.99), st.floats(0.01, 0.99), st.sampled_from([0.05, 0.5, 1, 2, 30]))
def test_the_joint_chance_has_the_odds_ratio_asked_for(first, second, ratio):
    both = chance_of_both(np.array(first), np.array(second), ratio)
    assert both * (1 - first - second + both) / ((first - both) * (second - both)) == pytest.approx(ratio, rel=1e-6)


def test_dependence_leaves_the_second_source_its_own_rate():
    random = generator(1)
    first, second = np.full(200_000, 0.1), np.full(200_000, 0.25)
    missed = random.random(200_000) < first
    again = missed_again(missed, first, second, 4, random)
    assert again.mean() == pytest.approx(0.25, abs=0.003)
    assert odds_ratio(missed, again) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(("coverage", "response"), [(0.94, 0.89), (0.75, 0.6), (1, 1)])
def test_coverage_and_response_are_about_as_set(area, coverage, response):
    census, survey = count_twice(area, census_coverage=coverage, survey_response=response, **NO_OVERCOUNT)
    assert 120_000 - len(census.listing.person) == pytest.approx(120_000 * (1 - coverage), rel=0.08)
    assert 120_000 - len(survey.person) == pytest.approx(120_000 * (1 - response), rel=0.08)


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_the_share_missed_with_their_household_is_as_set(area, share):
    census, _ = count_twice(area, missed_with_household=share, **NO_OVERCOUNT)
    missed = np.setdiff1d(np.arange(120_000), census.listing.person)
    assert 1 - np.isin(area.people.dwelling[missed], census.listing.dwellings).mean() == pytest.approx(share, abs=0.03)


def test_young_men_private_renters_and_hard_classes_are_missed_most(area):
    census, _ = count_twice(area, **NO_OVERCOUNT)
    people, missed = area.people, ~np.isin(np.arange(120_000), census.listing.person)
    young = (people.age >= 20) & (people.age < 30)
    assert missed[young & ~people.female].mean() > 1.1 * missed[young & people.female].mean() > 1.5 * missed.mean()
    tenure = area.dwellings.tenure[people.dwelling]
    assert (
        missed[tenure == TENURES.index("private_rented")].mean() > 2 * missed[tenure == TENURES.index("owned")].mean()
    )
    htc = area.dwellings.htc[people.dwelling]
    assert (np.diff(np.bincount(htc, missed) / np.bincount(htc)) > 0).all()


def test_each_odds_ratio_moves_the_dependence_of_its_own_unit(area):
    def observed(**changes):
        census, survey = count_twice(area, **NO_OVERCOUNT, **changes)
        homes = np.flatnonzero(area.dwellings.private)
        found = [np.isin(homes, source.dwellings) for source in (census.listing, survey)]
        members = np.flatnonzero(
            np.isin(area.people.dwelling, homes[found[0] & found[1]]) & (census.chances.within > 0)
        )
        return np.array(
            [odds_ratio(*found), odds_ratio(*(np.isin(members, s.person) for s in (census.listing, survey)))]
        )

    independent = observed(household_odds_ratio=1, within_household_odds_ratio=1)
    assert observed(household_odds_ratio=5, within_household_odds_ratio=1) / independent == pytest.approx(
        [5, 1], rel=0.25
    )
    assert observed(household_odds_ratio=1, within_household_odds_ratio=5) / independent == pytest.approx(
        [1, 5], rel=0.25
    )


def test_duplicates_and_wrong_places_come_at_their_rates(area):
    census, _ = count_twice(area, duplicate_rate=0.02, wrong_place_rate=0.01)
    right = pd.isna(census.listing.reason).sum()
    at_home, strays = np.split(census.listing.person, [right])
    copies = np.isin(strays, at_home)
    assert (census.listing.reason[right:] == np.where(copies, DUPLICATE, WRONG_PLACE)).all()
    assert [copies.sum(), (~copies).sum()] == pytest.approx([0.02 * 113_000, 0.01 * 113_000], rel=0.1)


def test_local_effects_multiply_the_odds_of_a_miss():
    area = make_population(20_000, 1)[0]

    def log_odds(**effects):
        chance = census_chances(area, Scenario(**effects)).household[area.dwellings.private]
        return np.log(chance / (1 - chance))

    flat = log_odds(authority_effect=0, output_area_effect=0)
    assert log_odds(authority_effect=1, output_area_effect=0) - flat == pytest.approx(area.authority.effect - 0.5)
    assert np.std(log_odds(authority_effect=0, output_area_effect=0.5) - flat) == pytest.approx(0.5, rel=0.3)


def test_a_planted_failure_hides_households_from_both_sources(area):
    census, survey = count_twice(area, failed_authority="LA000", failure_share=0.2)
    assert census.unknown[area.dwellings.private].mean() == pytest.approx(0.2, abs=0.01)
    assert not census.unknown[census.listing.dwellings].any()
    assert not census.unknown[survey.dwellings].any()


def test_sample_weights_are_one_over_the_chance_of_being_drawn():
    (area,) = make_population(15_000, 1, Scenario(authorities=1))
    weights = np.zeros(len(area.postcodes.htc))
    for seed in range(600):
        sample = draw_sample(area, 1_200, Scenario(), generator(seed))
        weights[sample.postcode] += sample.weight / 600
    assert weights.mean() == pytest.approx(1, abs=0.01)
    assert weights == pytest.approx(1, abs=0.45)
