"""One mistake at a time is put into a sound simulated study, whose inputs are then held against each other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from census_core.settings import Settings
from census_core.settings.loading import changed
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from onenumber.attention.inputs import input_findings, response, weights
from onenumber.attention.inputs.counts import count_inputs
from onenumber.attention.inputs.peaks import commonest_values
from onenumber.attention.ordering import ordered
from onenumber.simulation import Scenario, simulate_tables

SETTINGS = Settings(census_date="2021-03-21")


@pytest.fixture(scope="module")
def inputs():
    return simulate_tables(30_000, 4, Scenario(authorities=3, survey_households=3000), names=False).inputs


def counted(inputs):
    return count_inputs(MemoryTables.from_inputs(inputs, SETTINGS), Runner())


@pytest.fixture(scope="module")
def counts(inputs):
    return counted(inputs)


def grave(findings):
    return [finding for finding in ordered(list(findings), {}) if finding.level != "note"]


def test_a_sound_study_has_only_the_note_on_its_response(inputs, counts):
    assert [finding.code for finding in input_findings(counts, SETTINGS)] == ["survey_response"]
    assert counts.sample["survey_persons"].sum() == len(inputs["ccs_persons"])


def times(factor, where="weight > 0"):
    return lambda sample: sample["weight"].mask(sample.eval(where), sample["weight"] * factor)


@pytest.mark.parametrize(
    ("weight", "area", "cause"),
    [
        (lambda sample: 1.0, "all", "Every weight there is 1"),
        (lambda sample: sample["weight"] / sample["weight"].mean(), "all", "average 1"),
        (times(1e6), "all", "1,000,000 times too large"),
        (times(0.5), "all", "A stage of the selection"),
        (times(10, "local_authority == 'LA001'"), "LA001", "10 times too large"),
        (times(4, "htc == '2'"), "all", "In hard-to-count class 2,"),
    ],
)
def test_weights_that_do_not_add_up_are_placed_and_their_cause_is_named(counts, weight, area, cause):
    (finding,) = weights.findings(replace(counts, sample=counts.sample.assign(weight=weight)), ())
    assert (finding.level, finding.code, finding.area) == ("serious", "weights_do_not_add_up", area)
    assert cause in finding.seen


def test_one_huge_weight_is_named_unless_its_postcode_is_excluded(counts):
    row = counts.sample.loc[counts.sample["households"].idxmax()]
    wrong = replace(counts, sample=counts.sample.assign(weight=times(100, f"postcode == '{row.postcode}'")))
    (finding,) = weights.findings(wrong, ())
    assert (finding.level, finding.code, finding.area) == ("serious", "weight_outlying", row.local_authority)
    assert row.postcode in finding.seen
    assert not list(weights.findings(wrong, [row.postcode.lower()]))


@pytest.mark.parametrize("seed", range(3))
def test_a_sample_drawn_in_proportion_to_size_is_not_blamed(counts, seed):
    random = np.random.default_rng(seed)
    households = np.ceil(random.lognormal(3, 1.2, 3000)).astype(int)
    chance = (households / households.sum() * 150).clip(max=1)
    frame = pd.DataFrame({"households": households, "weight": 1 / chance, "postcode": np.arange(3000).astype(str)})
    frame = frame.assign(psu=frame["postcode"], stratum="s", htc="1", local_authority=random.choice([*"ABC"], 3000))
    cells = frame.groupby(["local_authority", "htc"])["households"].agg(
        households="sum", postcodes="size", persons="sum"
    )
    drawn = replace(counts, cells=cells.reset_index(), sample=frame[random.random(3000) < chance])
    assert not list(weights.findings(drawn, ()))


def test_classes_that_the_sample_lacks_are_named(counts):
    (finding,) = weights.findings(replace(counts, sample=counts.sample.query("htc < '3'")), ())
    assert finding.code == "class_not_sampled"
    assert "classes 3, 4, 5" in finding.seen


@pytest.mark.parametrize(
    ("where", "factor", "code", "place"),
    [
        ("htc >= '3'", 0, "survey_forms_missing", "hard-to-count classes 3, 4, 5,"),
        ("local_authority == 'LA002'", 0, "survey_forms_missing", "LA002,"),
        ("local_authority == 'LA002'", 0.4, "survey_response_low", "LA002,"),
        ("weight > 0", 2, "survey_exceeds_census", "the study as a whole,"),
    ],
)
def test_a_lost_or_doubled_batch_of_the_survey_is_placed(counts, where, factor, code, place):
    listed = counts.sample["survey_persons"]
    wrong = replace(
        counts,
        sample=counts.sample.assign(survey_persons=listed.mask(counts.sample.eval(where), (listed * factor).round())),
    )
    (finding,) = grave(response.of_the_survey(wrong, ()))
    assert (finding.level, finding.code) == ("serious", code)
    assert f"n {place}" in finding.seen


def test_a_rejected_survey_is_not_judged_and_the_size_is_those_found_missed(counts):
    lost = replace(counts, sample=counts.sample.eval("survey_persons = survey_persons * (local_authority != 'LA002')"))
    assert not grave(input_findings(lost, changed(SETTINGS, {"quality": {"rejected": {"LA002": "Lost."}}})))
    missed = pd.Series(10.0, index=pd.MultiIndex.from_frame(counts.cells[["local_authority", "htc"]]))
    sampled_classes = lost.sample.query("local_authority == 'LA002'")["htc"].nunique()
    assert grave(response.of_the_survey(lost.with_missed(missed), ()))[0].persons == 10 * sampled_classes


def coded(inputs, table, every, **values):
    rows = inputs[table].copy()
    for column, value in values.items():
        rows.loc[rows.index[::every], column] = value
    return inputs | {table: rows}


@pytest.mark.parametrize(
    ("table", "values", "code", "setting"),
    [
        ("census_persons", {"age": 99}, "heap_in_age", 'codes.age = { "99" = "" }` under `[inputs.census_persons]'),
        ("ccs_persons", {"age": 88}, "heap_in_age", 'codes.age = { "88" = "" }` under `[inputs.ccs_persons]'),
        ("census_persons", {"date_of_birth": "1970-01-01"}, "heap_in_date_of_birth", '"1970-01-01" = ""'),
        ("census_persons", {"ethnicity": "99"}, "code_in_category", 'codes.ethnicity = { "99" = "" }'),
    ],
)
def test_a_code_for_not_known_comes_first_with_its_size_and_its_setting(inputs, table, values, code, setting):
    first = grave(input_findings(counted(coded(inputs, table, 25, **values)), SETTINGS))[0]
    assert (first.level, first.code) == ("serious", code)
    assert setting in first.action
    assert first.persons == pytest.approx(len(inputs["census_persons"]) / 25, rel=0.2)


@pytest.mark.parametrize("values", [{"age": 31, "date_of_birth": None}, {"date_of_birth": "1989-06-17"}])
def test_a_heap_within_the_range_is_not_called_a_code(inputs, values):
    found = input_findings(counted(coded(inputs, "census_persons", 25, **values)), SETTINGS)
    [heap] = [finding for finding in found if finding.code.startswith("heap")]
    assert (heap.level, "code" in heap.title) == ("check", False)


def test_a_lost_batch_of_the_census_is_found(inputs):
    areas = inputs["geography"].query("local_authority == 'LA000'")
    lost = areas.loc[areas["output_area"].isin(areas["output_area"].unique()[:8]), "postcode"]
    homes = inputs["census_households"][~inputs["census_households"]["postcode"].isin(lost)]
    persons = inputs["census_persons"][inputs["census_persons"]["household_id"].isin(homes["household_id"])]
    (finding,) = response.of_the_census(counted(inputs | {"census_households": homes, "census_persons": persons}))
    assert (finding.code, finding.area) == ("census_areas_empty", "LA000")


@pytest.mark.parametrize(
    "habit",
    [
        lambda ages, random: np.where(random.random(len(ages)) < 0.6 * (ages > 12), (ages + 2) // 5 * 5, ages),
        lambda ages, random: ages.clip(max=85),
        lambda ages, random: ages // 5 * 5 + 2,
    ],
    ids=["rounded", "top-coded", "in bands"],
)
@pytest.mark.parametrize("born_on_new_years_day", [False, True])
def test_rounded_ages_and_conventional_birthdays_are_no_heap(habit, born_on_new_years_day):
    random = np.random.default_rng(1)
    ages = habit(random.triangular(0, 30, 100, 100_000).astype(int), random)
    parts = {"dob_day": 1, "dob_month": 1, "dob_year": 2021 - ages}
    persons = pd.DataFrame({"age": ages, **(parts if born_on_new_years_day else dict.fromkeys(parts))}, dtype="Int16")
    assert commonest_values(persons).query("count > 2 * expected + 15").empty
