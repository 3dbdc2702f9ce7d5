import pandas as pd
import pytest

from census_core.errors import InputError
from census_core.frames import read_parquet
from census_core.settings.loading import load_settings
from onenumber.engines.running import local_runner
from onenumber.simulation import Scenario, simulate_study, simulate_tables

TWO = Scenario(authorities=2)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_study_on_disk_is_the_one_in_memory_in_either_format(tmp_path):
    simulated = simulate_tables(3_000, 4, TWO)
    rows = simulate_study(tmp_path / "parquet", 3_000, 4, TWO, file_format="parquet")
    simulate_study(tmp_path / "csv", 3_000, 4, TWO)
    assert rows == {name: len(table) for name, table in simulated.inputs.items()}
    assert load_settings(tmp_path / "csv").census_date == TWO.census_date
    for name, table in (simulated.inputs | {f"truth/{name}": table for name, table in simulated.truth.items()}).items():
        pd.testing.assert_frame_equal(read_parquet(tmp_path / "parquet" / f"{name}.parquet"), table)
        text = pd.read_csv(tmp_path / "csv" / f"{name}.csv", dtype=str, keep_default_na=False, na_values=[""])
        assert text.iloc[:, :2].to_numpy().tolist() == table.iloc[:, :2].to_numpy().tolist()


def test_the_files_do_not_depend_on_the_workers(tmp_path):
    simulate_study(tmp_path / "one", 2_000, 1, TWO)
    with local_runner(2) as runner:
        simulate_study(tmp_path / "two", 2_000, 1, TWO, runner=runner)
    assert contents(tmp_path / "one") == contents(tmp_path / "two")


def test_an_earlier_simulation_is_replaced_whole_and_other_files_stay(tmp_path):
    simulate_study(tmp_path / "study", 2_000, 1, Scenario(e_sample=True), file_format="parquet")
    (tmp_path / "study" / "notes.txt").write_text("mine")
    for name in ("study", "fresh"):
        simulate_study(tmp_path / name, 2_000, 2)
    (tmp_path / "fresh" / "notes.txt").write_text("mine")
    assert contents(tmp_path / "study") == contents(tmp_path / "fresh")


@pytest.mark.parametrize(
    ("simulated_first", "file"),
    [
        (False, "people.csv"),
        (False, "study.toml"),
        (True, "census_persons.csv"),
        (True, "admin_persons.xlsx"),
        (True, "review.sqlite"),
        (True, "study.toml"),
    ],
)
def test_somebodys_own_files_are_never_overwritten(tmp_path, simulated_first, file):
    if simulated_first:
        simulate_study(tmp_path, 500)
    (tmp_path / file).write_text("real work")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=file):
        simulate_study(tmp_path, 500)
    assert contents(tmp_path) == before


def test_a_given_sample_is_the_one_surveyed():
    geography = simulate_tables(3_000, 1, TWO, names=False).inputs["geography"]
    sample = geography.iloc[:20].assign(psu=geography["output_area"], stratum="only", weight=2.5)
    simulated = simulate_tables(3_000, 1, TWO, sample=sample)
    assert simulated.inputs["ccs_sample"]["weight"].tolist() == [2.5] * 20
    assert set(simulated.inputs["ccs_households"]["postcode"]) <= set(sample["postcode"])


def test_a_sample_of_another_geography_is_refused_and_the_study_is_kept(tmp_path):
    simulate_study(tmp_path, 500)
    before = contents(tmp_path)
    sample = pd.DataFrame({"postcode": ["AA1 0AA", "90210"], "psu": "1", "stratum": "1", "weight": 2.0})
    with pytest.raises(InputError, match="geography lacks: 90210"):
        simulate_study(tmp_path, 500, sample=sample)
    assert contents(tmp_path) == before


def test_the_manual_describes_every_setting_of_a_scenario(request):
    page = (request.config.rootpath / "docs/reference/scenarios.md").read_text(encoding="utf-8")
    assert [name for name, field in Scenario.model_fields.items() if field.description not in page] == []
