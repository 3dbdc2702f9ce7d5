from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from census_core.settings import Settings
from census_core.tables import MemoryTables
from estimation.design import design_survey, draw_sample, frame_from_census, frame_from_counts
from onenumber.simulation import Scenario, simulate_tables


def settings(**design):
    return Settings(census_date="2021-03-21", design=design)


@pytest.fixture(scope="module")
def tables():
    return MemoryTables.from_inputs(
        simulate_tables(150_000, 1, Scenario(authorities=4), names=False).inputs, settings()
    )


@pytest.fixture(scope="module")
def frame(tables):
    return frame_from_census(tables, settings())


@pytest.fixture(scope="module")
def area_counts(frame):
    return frame.counts.groupby(frame.geography.set_index("postcode")["output_area"]).sum().reset_index()


def drawn(design):
    return design.areas.drop_duplicates("stratum")["drawn"].sum()


def test_the_frame_counts_every_household_resident_once(tables, frame):
    assert frame.counts.to_numpy().sum() == (~tables.read("census_persons")["communal"]).sum()
    assert frame.households.sum() == (~tables.read("census_households")["communal"]).sum()


def test_repeated_draws_reproduce_known_totals_with_the_promised_error(frame):
    design = design_survey(frame, settings(rse=3, class_weights={"5": 2}))
    samples = [draw_sample(design, seed) for seed in range(400)]
    known = frame.counts.assign(**{"all persons": frame.counts.sum(axis=1)})
    estimates = pd.DataFrame([sample["weight"].to_numpy() @ known.loc[sample["postcode"]] for sample in samples])
    promised = design.national_errors.set_index("variable")["both_stages"]
    error = 100 * (estimates / known.sum() - 1)
    assert (error.mean().abs() < 3.5 * promised / 400**0.5).all()
    assert (error.std() / promised).to_numpy() == pytest.approx(1, abs=0.13)
    areas = design.areas.set_index("output_area")
    weighted = areas["design_variable"] * areas["available"] / areas["drawn"]
    first_stage = pd.DataFrame([weighted[s["psu"].unique()].groupby(areas["group"]).sum() for s in samples])
    achieved = 100 * first_stage.std() / areas.groupby("group")["design_variable"].sum()
    assert achieved.to_numpy() == pytest.approx(3, rel=0.13)


@pytest.mark.parametrize("covers", ["first_stage", "both_stages"])
def test_each_estimation_area_just_meets_the_target(frame, covers):
    errors = design_survey(frame, settings(rse=4, rse_covers=covers)).errors.query("variable == 'design variable'")
    assert len(errors) == 2
    assert errors[covers].between(3.8, 4).all()


def test_a_target_out_of_reach_is_reported(frame):
    design = design_survey(frame, settings(rse=0.2, rse_covers="both_stages"))
    assert design.out_of_reach == ("EA000", "EA001")
    assert design_survey(frame, settings(rse=0.2)).out_of_reach == ()


def test_a_fixed_size_is_met_exactly_with_even_errors(frame):
    design = design_survey(frame, settings(size=120, postcodes=3))
    assert draw_sample(design, 1).groupby("psu").size().tolist().count(3) in (119, 120)
    assert draw_sample(design, 1)["psu"].nunique() == 120
    assert np.ptp(design.errors.query("variable == 'design variable'")["first_stage"]) < 0.15


def test_outlying_areas_are_always_drawn(frame):
    counts = frame.counts.copy()
    counts.loc[counts.index[100], "M 20-24"] = 300
    area = frame.geography.set_index("postcode").loc[counts.index[100], "output_area"]
    design = design_survey(replace(frame, counts=counts), settings(rse=5, size_strata=1))
    assert all(area in set(draw_sample(design, seed)["psu"]) for seed in range(10))
    lenient = design_survey(replace(frame, counts=counts), settings(rse=5, size_strata=1, outlier_limit=50))
    assert not lenient.areas["stratum"].str.endswith("certain").any()


def test_size_strata_make_the_sample_smaller(frame):
    assert drawn(design_survey(frame, settings(rse=2))) < 0.8 * drawn(
        design_survey(frame, settings(rse=2, size_strata=1))
    )


def test_class_weights_move_the_sample_to_the_hard_classes(frame):
    def hard(**weights):
        areas = design_survey(frame, settings(size=100, size_strata=1, class_weights=weights)).areas
        return areas.drop_duplicates("stratum").query("htc == '5'")["drawn"].sum()

    assert hard(**{"5": 2}) > 1.4 * hard()


def test_the_other_settings_have_their_effects(frame):
    by_authority = design_survey(frame, settings(rse=20, level="local_authority", minimum_in_stratum=3)).areas
    assert by_authority["group"].nunique() == 4
    assert (by_authority["drawn"] >= by_authority["available"].clip(upper=3)).all()
    one_group = design_survey(frame, settings(rse=5, key_groups=["F 80+"])).areas
    assert one_group["design_variable"].sum() == pytest.approx(frame.counts["F 80+"].sum())
    one, three = (design_survey(frame, settings(rse=5, components=count)).areas for count in (1, 3))
    assert one["design_variable"].sum() < three["design_variable"].sum()


def test_an_index_built_from_the_census_finds_the_hard_areas(tables):
    chosen = settings(rse=5, indicators=["tenure=private_rented", "-ethnicity=white"], class_shares=[1, 1, 2])
    areas = design_survey(frame_from_census(tables, chosen), chosen).areas.set_index("output_area")
    true_class = tables.read("geography").groupby("output_area")["htc"].first().astype(int)
    assert areas["score"].corr(true_class) > 0.8
    assert areas["htc"].value_counts(normalize=True).to_dict() == pytest.approx(
        {"1": 0.25, "2": 0.25, "3": 0.5}, abs=0.01
    )


def test_counts_by_area_wide_or_long_give_the_census_design_and_about_its_error(frame, area_counts):
    from_census = design_survey(frame, settings(rse=3))
    long = area_counts.melt("output_area", var_name="age_sex", value_name="count")
    for table in (area_counts, long.sample(frac=1, random_state=1)):
        design = design_survey(frame_from_counts(table, frame.geography, settings(), "counts.csv"), settings(rse=3))
        pd.testing.assert_frame_equal(draw_sample(design, 1), draw_sample(from_census, 1))
        assert design.second_stage_assumed
        assumed, known = (errors.national_errors["both_stages"].to_numpy() for errors in (design, from_census))
        assert assumed == pytest.approx(known, rel=0.2)
    even = design_survey(
        frame_from_counts(long, frame.geography, settings(), ""), settings(rse=3, postcode_variation=0)
    )
    assert (even.national_errors["both_stages"] < assumed).all()


def test_the_order_of_rows_changes_nothing(frame):
    shuffled = replace(
        frame, geography=frame.geography[::-1], counts=frame.counts[::-1], households=frame.households[::-1]
    )
    pd.testing.assert_frame_equal(*(draw_sample(design_survey(one, settings(rse=3)), 7) for one in (frame, shuffled)))


def test_empty_and_lone_areas_keep_a_chance_of_being_drawn():
    geography = pd.DataFrame(
        {"postcode": list("abcde"), "output_area": list("12345"), "estimation_area": list("XXXYZ"), "htc": "easy"}
    )
    counts = pd.DataFrame({"output_area": list("12345"), "all": [0, 10, 30, 0, 5]})
    chosen = settings(rse=1, key_groups=["all"])
    design = design_survey(frame_from_counts(counts, geography, chosen, "counts.csv"), chosen)
    assert draw_sample(design, 1)["weight"].tolist() == [1] * 5


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({}, "no target"),
        ({"size": 3}, "Ask for between"),
        ({"size": 10_000}, "Ask for between"),
        ({"rse": 2, "key_groups": ["M 20-29"]}, "lack the key group M 20-29"),
        ({"rse": 2, "class_weights": {"6": 2}}, "names the class 6"),
        ({"rse": 2, "indicators": ["tenur=owned"]}, "Did you mean tenure"),
        ({"rse": 2, "indicators": ["tenure=rented"]}, "same in every output area"),
        ({"rse": 2, "indicators": ["tenure"]}, "not numbers"),
    ],
)
def test_settings_that_cannot_be_met_are_refused(tables, frame, design, message):
    with pytest.raises(InputError, match=message):
        design_survey(
            frame_from_census(tables, settings(**design)) if "indicators" in design else frame, settings(**design)
        )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda table: table.iloc[1:], "have no row"),
        (lambda table: pd.concat([table, table.iloc[:1]]), "more than one row"),
        (lambda table: table.assign(output_area=table["output_area"].str.lstrip("0")), "not in the geography"),
        (lambda table: table.assign(**{"F 80+": -1}), "blank or negative"),
        (lambda table: table.drop(columns="output_area"), "no output_area column"),
        (lambda table: table[["output_area"]], "no column is named"),
    ],
)
def test_a_faulty_table_of_counts_is_refused(frame, area_counts, damage, message):
    with pytest.raises(InputError, match=message):
        frame_from_counts(damage(area_counts), frame.geography, settings(), "counts.csv")
