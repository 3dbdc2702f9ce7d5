import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from tests.imputation.studies import census, counted, imputed, raised, settings_with

USUAL = ["person total", "person sex", "person ethnicity", "household total", "household tenure", "household size"]


def at(level, margins):
    return [margin.replace(" ", f" {level} ") for margin in margins]


def missing_some(truth, seed):
    """The census of a population, less a tenth of its households and of the members who are not heads."""
    random = np.random.default_rng(seed)
    households = truth["census_households"][random.random(len(truth["census_households"])) > 0.1]
    persons = truth["census_persons"]
    kept = (persons["relationship"] == "head") | (random.random(len(persons)) > 0.1)
    return truth | {
        "census_households": households,
        "census_persons": persons[kept & persons["household_id"].isin(households["household_id"])],
    }


@pytest.mark.parametrize(
    "margins",
    [
        at("local_authority", [*USUAL, "household htc", "person tenure", "person size"]),
        ["household local_authority size"],
        at("nation", USUAL),
        at("output_area", USUAL),
        [
            "person nation sex",
            "person estimation_area ethnicity",
            "household local_authority size",
            "person output_area total",
        ],
    ],
    ids=["authority", "size alone", "nation", "output area", "four levels"],
)
def test_the_true_totals_are_met_exactly(margins, tmp_path):
    truth = census((300, 150))
    database = imputed(missing_some(truth, 1), counted(truth, margins), tmp_path)
    assert len(database.new_households) > 20


def test_an_area_that_no_control_covers_is_left_alone(tmp_path):
    inputs = census((120, 120))
    database = imputed(inputs, raised(inputs, "person output_area 002 total all +9"), tmp_path)
    assert set(database.new_persons["output_area"]) == {"002"}
    assert "Nobody was imputed in A1." in database.result.summary["notes"]


def test_a_size_class_can_end_below_its_count_because_hosts_move_up(tmp_path):
    inputs = census()
    changes = ["size 1 -6", "size 2 +6", "size 4 +0", "total all +0"]
    controls = raised(inputs, *(f"household local_authority A0 {change}" for change in changes))
    database = imputed(inputs, controls, tmp_path)
    assert database.new_persons["origin"].tolist() == ["imputed_person"] * 6


def test_a_soft_control_is_met_if_it_can_be_and_otherwise_gives_way_with_its_gap_reported(tmp_path):
    inputs = census()
    hard = raised(inputs, "person local_authority A0 total all +30")
    soft = raised(inputs, "person local_authority A0 ethnicity b +40", "household nation all total all +11", soft=True)
    result = imputed(inputs, pd.concat([hard, soft]), tmp_path).result
    assert result.controls.set_index(["unit", "variable"])["gap"].to_dict() == {
        ("household", "total"): 0,
        ("person", "ethnicity"): -10,
        ("person", "total"): 0,
    }
    assert "Soft controls not met: 1. The largest gap is 10." in result.summary["notes"]


@pytest.mark.parametrize(("setting", "added"), [(None, 40), (0.0, 0), (0.6, 72)])
def test_the_share_in_counted_households_is_held(setting, added, tmp_path):
    inputs = census((400,))
    controls = raised(inputs, "person local_authority A0 sex M +70", "person local_authority A0 sex F +50")
    database = imputed(inputs, controls, tmp_path, settings_with(share_in_counted_households=setting))
    assert (database.persons["origin"] == "imputed_person").sum() == added


def test_controls_that_pass_the_arithmetic_but_not_the_edit_rules_are_refused_with_nothing_written(tmp_path):
    inputs = census((60,))
    controls = raised(
        inputs, "household local_authority A0 total all +0", "person local_authority A0 relationship head +3"
    )
    with pytest.raises(InputError, match=r"(?s)local_authority A0, persons with relationship head: .*\(gap 3\).*soft"):
        imputed(inputs, controls, tmp_path)
    assert not list(tmp_path.iterdir())
