import pandas as pd
import pytest

from census_core.errors import InputError
from census_core.settings import Settings
from census_core.tasks import Engine, Runner
from tests.imputation.studies import census, imputed, raised, settings_with


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    inputs = census((600,), forms=0.08)
    one_child_fewer = inputs["census_persons"]["person_id"].str.contains("[13579]3$")
    persons = inputs["census_persons"][~one_child_fewer].assign(phone="555", passport="X1", religion="none")
    persons.loc[::25, "ethnicity"] = None
    persons.loc[0, "person_id"] = "IMP0000P0000001"
    inputs["census_persons"] = persons
    settings = Settings.model_validate(
        settings_with(identifying_columns=["passport"]).model_dump()
        | {"linkage": {"comparisons": {"phone": "telephone"}}}
    )
    controls = raised(
        inputs,
        "person local_authority A0 total all +210",
        "person local_authority A0 ethnicity b +60",
        "household local_authority A0 total all +70",
    )
    return inputs, imputed(inputs, controls, tmp_path_factory.mktemp("out"), settings)


def test_a_copy_has_nothing_that_identifies_its_donor_and_keeps_the_other_columns(study):
    copies = study[1].new_persons
    assert copies[["first_name", "last_name", "date_of_birth", "phone", "passport"]].isna().all(axis=None)
    assert set(copies["religion"]) == {"none"}
    assert not study[1].new_households["address"].str.contains("High Street", na=False).any()


def test_an_imputed_id_is_never_a_census_id(study):
    assert study[1].persons["person_id"].is_unique
    assert study[1].households["household_id"].is_unique


def test_only_missing_control_values_change_and_they_are_flagged(study):
    inputs, database = study
    before = inputs["census_persons"].set_index("person_id")
    after = database.persons.set_index("person_id").loc[before.index]
    assert after["ethnicity"].notna().all()
    assert after["ethnicity_filled"].tolist() == before["ethnicity"].isna().tolist()
    assert after["ethnicity"][~after["ethnicity_filled"]].tolist() == before["ethnicity"].dropna().tolist()


def test_every_occupied_dummy_form_takes_one_household_of_its_type(study):
    inputs, database = study
    columns = ["dummy_id", "postcode", "address", "accommodation_type"]
    on_forms = database.new_households.dropna(subset="dummy_id").sort_values("dummy_id")
    assert (
        on_forms[columns].values.tolist() == inputs["dummy_forms"].query("reason != 'vacant'")[columns].values.tolist()
    )


def test_a_host_resembles_the_donors_household_without_the_donor(study):
    persons = study[1].persons
    added = persons[persons["origin"] == "imputed_person"]
    donors = persons.set_index("person_id").loc[added["donor_id"]]
    counted = persons[persons["origin"] == "counted"]["household_id"].value_counts()
    assert (added["tenure"].to_numpy() == donors["tenure"].to_numpy()).mean() > 0.8
    assert (counted[added["household_id"]].to_numpy() == counted[donors["household_id"]].to_numpy() - 1).mean() > 0.8


def test_the_surveys_weights_and_share_steer_the_choice_of_donors(tmp_path):
    inputs = census((600,))
    tables = {
        "household_weights": {"tenure": ["owned", "rented"], "weight": [1.01, 1.19]},
        "person_weights": {"relationship": ["child", "partner", "lodger"], "missed": [0.005, 0.005, 0.3]},
        "missed_shares": {"share": [0.25]},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).assign(local_authority="A0").to_parquet(tmp_path / f"{name}.parquet")
    controls = raised(inputs, "person local_authority A0 total all +160")
    database = imputed(inputs, controls, tmp_path / "out", estimation=tmp_path)
    added = database.persons[database.persons["origin"] == "imputed_person"]
    assert len(added) == 40
    assert (added["relationship"] == "lodger").mean() > 0.75
    assert (database.new_households["tenure"] == "rented").mean() > 0.8


def test_dummy_forms_share_a_national_total_among_authorities(tmp_path):
    inputs = census((300, 300), forms=0.2)
    inputs["dummy_forms"] = inputs["dummy_forms"].query("postcode >= '1'")
    areas = imputed(inputs, raised(inputs, "household nation all total all +50"), tmp_path).result.areas
    assert areas["imputed_households"][1] > 4 * areas["imputed_households"][0] > 0


class Backwards(Engine):
    def execute(self, function, keys, shared):
        return super().execute(function, dict(reversed(keys.items())), shared)


def test_the_database_follows_the_seed_and_not_the_order_of_rows_or_tasks(tmp_path):
    inputs = census((80, 80), forms=0.1)
    controls = raised(inputs, "person nation all sex M +25", "person nation all sex F +20")
    shuffled = {name: frame.sample(frac=1, random_state=1) for name, frame in inputs.items()}
    first = imputed(inputs, controls, tmp_path / "first")
    again = imputed(shuffled, controls[::-1], tmp_path / "again", runner=Runner(Backwards()))
    other = imputed(inputs, controls, tmp_path / "other", settings_with(seed=2))
    pd.testing.assert_frame_equal(first.persons, again.persons)
    assert first.new_persons["donor_id"].tolist() != other.new_persons["donor_id"].tolist()


def test_a_census_with_only_the_required_columns_is_imputed_and_the_skipped_rules_are_reported(tmp_path):
    inputs = census((90,))
    inputs["census_households"] = inputs["census_households"].drop(columns=["tenure", "accommodation_type"])
    inputs["census_persons"] = inputs["census_persons"].drop(columns=["relationship", "ethnicity", "age"])
    summary = imputed(inputs, raised(inputs, "person local_authority A0 total all +30"), tmp_path).result.summary
    assert summary["persons_in_counted_households"] == 10
    assert "imputation.edits.relationships" in summary["notes"][0]


def test_a_census_column_with_one_of_our_names_is_refused(tmp_path):
    inputs = census((12,))
    inputs["census_persons"] = inputs["census_persons"].assign(origin="Peru")
    with pytest.raises(InputError, match="census_persons: it has a column origin"):
        imputed(inputs, raised(inputs, "person nation all total all +1"), tmp_path)
