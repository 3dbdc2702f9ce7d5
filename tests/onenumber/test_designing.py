import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

from census_core.ages import age_sex_groups
from census_core.errors import InputError
from onenumber.cli import app
from onenumber.simulation import simulate_study

PERSONS = 30_000


def command(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments), "--workers", "1"], catch_exceptions=False).stdout


def read(path):
    return pd.read_csv(path, dtype=str)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    simulate_study(folder, PERSONS)
    return folder


@pytest.fixture
def earlier(simulated, tmp_path):
    """A census with no survey."""
    for name in ("study.toml", "geography.csv", "census_households.csv", "census_persons.csv"):
        shutil.copy(simulated / name, tmp_path)
    return tmp_path


def test_a_sample_designed_on_a_census_alone_can_be_simulated(earlier):
    said = command("design", earlier, "--rse", 5, "--out", earlier / "ccs_sample.csv")
    sample = read(earlier / "ccs_sample.csv")
    assert list(sample.columns) == ["postcode", "psu", "stratum", "weight"]
    assert f"National sample: {sample['psu'].nunique()} of" in said and "F 80+" in said
    assert sample["weight"].astype(float).sum() == pytest.approx(len(read(earlier / "geography.csv")), rel=0.1)
    command("simulate", earlier / "next", "--persons", PERSONS, "--sample", earlier / "ccs_sample.csv")
    assert set(read(earlier / "next" / "ccs_households.csv")["postcode"]) <= set(sample["postcode"])
    assert set(read(earlier / "next" / "ccs_sample.csv")["postcode"]) == set(sample["postcode"])


def test_options_take_the_place_of_settings_and_the_geography_needs_no_classes(earlier):
    read(earlier / "geography.csv").drop(columns="htc").to_csv(earlier / "geography.csv", index=False)
    with (earlier / "study.toml").open("a") as settings:
        settings.write("[design]\nrse = 1\nindicators = ['accommodation_type=flat']\nclass_shares = [1, 1]\n")
    for seed in (1, 2):
        options = ["--size", 20, "--postcodes", 2, "--seed", seed, "--areas", earlier / "areas.csv"]
        command("design", earlier, "--out", earlier / f"{seed}.csv", *options)
    assert read(earlier / "1.csv").groupby("psu").size().tolist() == [2] * 20
    assert set(read(earlier / "1.csv")["postcode"]) != set(read(earlier / "2.csv")["postcode"])
    assert set(read(earlier / "areas.csv")["htc"]) == {"1", "2"}


def test_a_table_of_counts_serves_in_place_of_a_census(simulated, tmp_path):
    for name in ("study.toml", "geography.csv"):
        shutil.copy(simulated / name, tmp_path)
    persons = read(simulated / "truth" / "persons.csv")
    counts = pd.crosstab(persons["output_area"], age_sex_groups(persons["age"].astype(int), persons["sex"]))
    counts.to_csv(tmp_path / "counts.csv", sep=";")
    said = command(
        "design", tmp_path, "--size", 25, "--counts", tmp_path / "counts.csv", "--out", tmp_path / "s.parquet"
    )
    assert "postcode_variation" in said
    assert pd.read_parquet(tmp_path / "s.parquet")["psu"].nunique() == 25


@pytest.mark.parametrize("name", ["geography.csv", "ccs_sample.csv"])
def test_the_inputs_of_a_surveyed_study_are_never_written_to(simulated, name):
    before = (simulated / name).read_bytes()
    with pytest.raises(InputError, match="never written to"):
        command("design", simulated, "--rse", 5, "--out", simulated / name)
    assert (simulated / name).read_bytes() == before


def test_a_faulty_sample_or_scenario_is_refused(tmp_path):
    (tmp_path / "sample.csv").write_text("postcode,psu,stratum,weight\nAA1 0AA,1,1,2\nAA1 0AA,1,1,2\n")
    with pytest.raises(InputError, match="AA1 0AA"):
        command("simulate", tmp_path / "study", "--sample", tmp_path / "sample.csv")
    (tmp_path / "poor.toml").write_text("survey_respons = 0.7")
    with pytest.raises(InputError, match="Did you mean survey_response"):
        command("simulate", tmp_path / "study", "--scenario", tmp_path / "poor.toml")
