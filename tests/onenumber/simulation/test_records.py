from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from rapidfuzz.distance import OSA

from census_core.derived import OCCUPIED_REASONS
from census_core.seeds import generator
from census_core.settings import Settings
from census_core.tables import MemoryTables
from onenumber.simulation import Scenario, make_population, observe, simulate_tables, true_links
from onenumber.simulation.records.lexicon import lexicon
from onenumber.simulation.records.slips import mistyped
from onenumber.simulation.records.text import STRING

IDENTITY = ["first_name", "last_name", "date_of_birth"]
CLEAN = {"recording_errors": 0, "item_nonresponse": 0}
PERFECT = {"census_coverage": 1, "duplicate_rate": 0, "wrong_place_rate": 0, **CLEAN}


@pytest.fixture(scope="module")
def study():
    return simulate_tables(40_000, 5, Scenario(authorities=3, admin_persons=True, e_sample=True))


@pytest.fixture(scope="module")
def clean():
    return simulate_tables(20_000, 6, Scenario(census_date=date(2024, 2, 29), admin_persons=True, **CLEAN))


def tables_of(simulated):
    return MemoryTables.from_inputs(simulated.inputs, Settings(census_date=simulated.scenario.census_date))


def linked_rows(simulated):
    links = simulated.truth["person_links"]
    return [
        simulated.inputs[f"{source}_persons"].set_index("person_id").loc[links[f"{source}_id"]].reset_index()
        for source in ("census", "ccs")
    ]


def test_ids_are_unique_and_every_reference_is_met(study):
    inputs = study.inputs
    assert inputs["geography"]["postcode"].is_unique
    assert inputs["geography"].groupby("output_area")[["local_authority", "htc"]].nunique().eq(1).all(axis=None)
    for source, places in (("census", "geography"), ("ccs", "ccs_sample")):
        households, persons = inputs[f"{source}_households"], inputs[f"{source}_persons"]
        assert households["household_id"].is_unique and persons["person_id"].is_unique
        assert set(persons["household_id"]) == set(households["household_id"])
        assert households["postcode"].isin(inputs[places]["postcode"]).all()


def test_the_survey_is_about_the_size_asked_for():
    simulated = simulate_tables(60_000, 1, Scenario(survey_households=3_000), names=False)
    assert len(simulated.inputs["ccs_households"]) == pytest.approx(3_000, rel=0.1)


def test_the_true_controls_are_a_recount_of_a_perfect_census():
    simulated = simulate_tables(12_000, 2, Scenario(**PERFECT), names=False)
    tables = tables_of(simulated)
    for (unit, variable), rows in simulated.truth["controls"].groupby(["unit", "variable"]):
        counted = tables.read(f"census_{unit}s").assign(total="all").groupby(["local_authority", variable]).size()
        assert counted.to_dict() == rows.set_index(["area", "category"])["total"].to_dict()


def test_without_errors_true_pairs_agree_on_everything(clean):
    census, survey = (rows.drop(columns=["person_id", "household_id"]) for rows in linked_rows(clean))
    pd.testing.assert_frame_equal(census, survey)
    persons, pairs = clean.inputs["census_persons"].set_index("person_id")[IDENTITY], clean.truth["duplicates"]
    assert len(pairs) > 40
    assert (persons.loc[pairs["left_id"]].to_numpy() == persons.loc[pairs["right_id"]].to_numpy()).all()


def test_without_errors_every_agreeing_pair_is_in_the_truth(clean):
    keys = [*IDENTITY, "sex", "middle_name", "activity"]
    agreeing = clean.inputs["census_persons"].merge(clean.inputs["ccs_persons"], on=keys)
    assert len(agreeing) == pytest.approx(len(clean.truth["person_links"]), abs=2)


def test_ages_follow_from_birth_dates_even_on_a_leap_day(clean):
    persons = clean.inputs["census_persons"]
    born = pd.to_datetime(persons["date_of_birth"]).dt
    assert (2024 - born.year - (born.month * 100 + born.day > 229) == persons["age"]).all()


def test_there_are_twins_and_sons_with_their_fathers_names(clean):
    persons = clean.inputs["census_persons"]
    pairs = persons.merge(persons, on=["household_id", "last_name"]).query("person_id_x != person_id_y")
    same_name, same_birth = (pairs[f"{name}_x"] == pairs[f"{name}_y"] for name in ("first_name", "date_of_birth"))
    assert (same_birth & ~same_name).sum() > 100
    assert (same_name & (pairs["age_x"] > pairs["age_y"] + 17)).sum() > 50


def test_a_third_of_true_pairs_disagree_and_errors_cluster_by_household(study):
    census, survey = linked_rows(study)
    wrong = (census[IDENTITY] != survey[IDENTITY]).any(axis=1)
    assert 0.25 < wrong.mean() < 0.4
    wrong_date = census["date_of_birth"] != survey["date_of_birth"]
    housemate_wrong = wrong_date.groupby(survey["household_id"]).shift(fill_value=False)
    assert wrong_date[housemate_wrong].mean() > 1.3 * wrong_date.mean()
    assert ((census["first_name"] == survey["last_name"]) & (census["last_name"] == survey["first_name"])).any()
    assert census["sex"].isna().mean() == pytest.approx(0.003, abs=0.002)


def test_a_slip_is_one_edit_in_any_script():
    names = ["Smith", "Łukasz", "Yılmaz", "Иванов"] * 200
    slipped = mistyped(pa.array([*names, None, "Li"], STRING), np.ones(802, dtype=bool), generator(1)).to_pylist()
    assert slipped[-2:] == [None, "Li"]
    distances = [OSA.distance(true.upper(), wrong.upper()) for true, wrong in zip(names, slipped, strict=False)]
    assert max(distances) == 1
    assert np.mean(distances) > 0.95


def test_surnames_are_skewed_and_have_a_long_tail():
    counts = np.sort(np.bincount(lexicon().surnames.draw(np.zeros(500_000), generator(1))))[::-1] / 500_000
    assert 0.01 < counts[0] < 0.02
    assert 0.45 < counts[:1000].sum() < 0.65
    assert (counts > 0).sum() > 40_000


def test_some_duplicates_lie_in_another_authority(study):
    authority = tables_of(study).read("census_persons").set_index("person_id")["local_authority"]
    left, right = (authority[study.truth["duplicates"][side]].to_numpy() for side in ("left_id", "right_id"))
    assert 0.15 < (left != right).mean() < 0.5


def test_perfect_dummy_forms_are_the_missed_households_and_poor_ones_are_not():
    def errors_by_postcode(quality):
        simulated = simulate_tables(10_000, 1, Scenario(dummy_quality=quality), names=False)
        forms, homes = simulated.inputs["dummy_forms"], simulated.truth["households"]
        occupied = forms.loc[forms["reason"].isin(OCCUPIED_REASONS), "postcode"].value_counts()
        return occupied.sub(homes.loc[~homes["in_census"], "postcode"].value_counts(), fill_value=0)

    assert errors_by_postcode(1).eq(0).all()
    assert errors_by_postcode(0.6).min() < 0 < errors_by_postcode(0.6).max()


@pytest.mark.parametrize(("by_output_area", "error"), [(False, 0), (True, 0), (False, 0.05)])
def test_alternative_households_are_the_true_private_ones_but_for_their_error(by_output_area, error):
    scenario = Scenario(alternative_by_output_area=by_output_area, alternative_error=error)
    simulated = simulate_tables(10_000, 1, scenario, names=False)
    table = simulated.inputs["alternative_households"]
    keys = list(table.columns.drop("households"))
    true = simulated.truth["households"].query("not communal").groupby(keys).size()
    assert ("output_area" in keys) == by_output_area
    assert (table.set_index(keys)["households"].to_dict() == true.to_dict()) == (error == 0)


def test_optional_tables_are_written_only_when_asked_for(study):
    bare = simulate_tables(
        2_000, 1, Scenario(household_odds_ratio=1, dummy_forms=False, comparators=False), names=False
    )
    optional = {"dummy_forms", "alternative_households", "e_sample", "admin_persons", "comparators"}
    assert set(study.inputs) - set(bare.inputs) == optional
    assert "alternative_households" not in simulate_tables(2_000, 1, Scenario(alternative_households=False)).inputs


def test_the_e_sample_estimates_the_records_counted_at_home(study):
    checked = study.inputs["e_sample"]
    assert checked["weight"].sum() == pytest.approx(len(study.inputs["census_persons"]))
    assert checked["weight"] @ checked["correct"] == pytest.approx(study.truth["persons"]["in_census"].sum(), rel=0.003)
    assert not checked.loc[checked["person_id"].isin(study.truth["duplicates"]["right_id"]), "correct"].any()


def test_the_third_list_has_its_coverage_and_its_inflation():
    scenario = Scenario(admin_persons=True, admin_coverage=0.7, list_inflation=0.1, communal_share=0, **PERFECT)
    simulated = simulate_tables(10_000, 1, scenario)
    residents = simulated.truth["admin_links"]["admin_id"].nunique()
    assert [residents, len(simulated.inputs["admin_persons"]) - residents] == pytest.approx([7_000, 1_000], abs=200)
    assert (
        len(simulated.inputs["admin_persons"].merge(simulated.inputs["census_persons"], on=IDENTITY)) < residents + 20
    )


@pytest.mark.parametrize("odds_ratio", [1, 5])
def test_the_register_lacks_those_whom_the_census_misses_and_holds_old_addresses(odds_ratio):
    field = {"census_coverage": 0.85, "missed_with_household": 1, "communal_share": 0, "recording_errors": 0}
    field |= {"duplicate_rate": 0, "wrong_place_rate": 0}
    register = {"admin_coverage": 0.8, "admin_odds_ratio": odds_ratio, "admin_old_addresses": 0.2, "list_inflation": 0}
    simulated = simulate_tables(30_000, 1, Scenario(admin_persons=True, signs_of_life=0.9, **field, **register))
    listed, counted = simulated.inputs["admin_persons"], simulated.inputs["census_persons"]
    links = simulated.truth["admin_links"].query("source == 'census'")
    of_counted, of_missed = len(links) / len(counted), (len(listed) - len(links)) / (30_000 - len(counted))
    assert abs(of_counted - of_missed) < 0.03 if odds_ratio == 1 else of_counted - of_missed > 0.1
    postcodes = counted.merge(simulated.inputs["census_households"], on="household_id").set_index("person_id")[
        "postcode"
    ]
    elsewhere = links["id"].map(postcodes) != links["admin_id"].map(listed.set_index("person_id")["postcode"])
    assert elsewhere.mean() == pytest.approx(0.2, abs=0.02)
    assert listed["signs_of_life"].eq("yes").mean() == pytest.approx(0.9, abs=0.01)


def test_comparators_lie_near_the_truth(study):
    true = study.truth["controls"].query("variable == 'age_sex'").set_index(["area", "category"])["total"]
    outside = study.inputs["comparators"]
    ratio = outside["count"] / true[pd.MultiIndex.from_frame(outside[["local_authority", "age_sex"]])].to_numpy()
    assert ratio.between(0.9, 1.13).all()
    assert outside.groupby("source").size().to_dict() == {
        "child_benefit": 21,
        "health_register": 105,
        "rolled_forward": 105,
        "state_pension": 24,
    }


def test_true_links_give_every_surveyed_person_a_certain_status(study):
    links = true_links(study, tables_of(study))
    surveyed = links.person_status.query("source == 'ccs'")
    assert set(surveyed.loc[surveyed["status"] != "CCS only", "id"]) == set(study.truth["person_links"]["ccs_id"])
    assert set(surveyed["status"]) == {"both", "CCS only", "counted elsewhere"}
    assert surveyed["probability"].eq(1).all()
    assert links.admin_status["p_census"].mean() == pytest.approx(0.91, abs=0.03)


def test_a_seed_fixes_the_study_and_another_observes_the_same_people_anew():
    population = make_population(3_000, 1)
    first, again, other = (observe(population, seed, Scenario(**CLEAN)) for seed in (1, 1, 2))
    for name, table in first.inputs.items():
        pd.testing.assert_frame_equal(table, again.inputs[name])
    pd.testing.assert_frame_equal(first.truth["controls"], other.truth["controls"])
    in_both = first.inputs["census_persons"].merge(other.inputs["census_persons"], on=IDENTITY)
    assert 0.9 < len(in_both) / len(first.inputs["census_persons"]) < 0.98
