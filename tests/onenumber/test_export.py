import shutil
import sys
from functools import partial

import pandas as pd
import pytest

from census_core.frames import read_json, read_parquet
from onenumber import InputError, Study, export
from tests.census_core import small_study


@pytest.fixture(scope="module")
def _imputed(tmp_path_factory):
    inputs = small_study.inputs()
    inputs["census_persons"].loc[0, "last_name"] = "=1+1"
    study = small_study.save(tmp_path_factory.mktemp("imputed"), inputs)
    totals = [
        (unit, "local_authority", area, "total", "all", total)
        for unit, total in (("person", 18), ("household", 9))
        for area in ("North", "South")
    ]
    pd.DataFrame(totals, columns=["unit", "level", "area", "variable", "category", "total"]).to_csv(
        study / "totals.csv", index=False
    )
    Study(study, workers=1).impute(study / "totals.csv")
    return study


@pytest.fixture
def study(_imputed, tmp_path):
    return Study(shutil.copytree(_imputed, tmp_path / "study"), workers=1)


@pytest.mark.parametrize(
    ("to", "read", "name"), [("csv", pd.read_csv, "'=1+1"), ("xlsx", partial(pd.read_excel, engine="openpyxl"), "=1+1")]
)
def test_an_export_holds_every_row_with_its_zeros_and_no_formula(to, read, name, study):
    files = study.export(to)
    path = study.folder / "results" / "export" / "imputation" / f"persons.{to}"
    persons = read(path, dtype=str)
    stored = read_parquet(study.folder / "results" / "imputation" / "persons.parquet")
    assert path in files
    assert persons["person_id"].tolist() == stored["person_id"].tolist() and len(persons) == 36
    assert persons.set_index("person_id").loc["000000", "last_name"] == name


def test_chosen_tables_go_to_a_chosen_folder_for_their_owner_only(study, tmp_path):
    (path,) = study.export(out=tmp_path / "out", tables=["households"])
    assert path == tmp_path / "out" / "imputation" / "households.csv"
    assert path.stat().st_mode & 0o777 == 0o600 or sys.platform == "win32"
    with pytest.raises(InputError, match="Did you mean persons"):
        study.export(tables=["person"])


def test_stale_or_missing_results_are_not_exported(study):
    path = study.folder / "census_households.csv"
    path.write_text(path.read_text(encoding="utf-8").replace("Flat 1,", "Flat 99,"))
    with pytest.raises(InputError, match="out of date"):
        study.export()
    shutil.rmtree(study.folder / "results")
    with pytest.raises(InputError, match="not there yet"):
        study.export()


def test_a_table_too_long_for_a_workbook_is_refused(study, monkeypatch):
    monkeypatch.setattr(export, "MOST_WORKBOOK_ROWS", 35)
    with pytest.raises(InputError, match="persons: it has 36 rows"):
        study.export("xlsx")


def test_a_census_with_its_own_duplicate_of_keeps_it_and_is_told(study):
    path = study.folder / "census_households.csv"
    pd.read_csv(path, dtype=str).assign(duplicate_of="none").to_csv(path, index=False)
    study.impute(study.folder / "totals.csv")
    database = study.folder / "results" / "imputation"
    assert study.audit().passed and set(read_parquet(database / "households.parquet")["duplicate_of"]) == {"none"}
    assert any("duplicate_of" in note for note in read_json(database / "summary.json")["notes"])


def test_a_database_made_without_a_survey_has_tables_with_no_intervals(study):
    table = study.table("local_authority")
    assert table["count"].tolist() == [18, 18] and table[["lower", "upper"]].isna().all(axis=None)


def test_the_parts_of_a_joined_id_are_left_out_of_an_export_without_identifiers(study, tmp_path):
    for name in ("census_households", "census_persons", "ccs_households", "ccs_persons"):
        table = pd.read_csv(study.folder / f"{name}.csv", dtype=str)
        parts = {"block": table["household_id"].str[:-1], "door": table["household_id"].str[-1]}
        table.drop(columns="household_id").assign(**parts).to_csv(study.folder / f"{name}.csv", index=False)
    with (study.folder / "study.toml").open("a", encoding="utf-8") as file:
        file.write('\n[inputs.columns]\nhousehold_id = "block+door"\n')
    study.impute(study.folder / "totals.csv")
    (whole,), (safe,) = (
        study.export(out=tmp_path / str(it), tables=["households"], without_identifiers=it) for it in (False, True)
    )
    assert "door" in pd.read_csv(whole) and {"block", "door"}.isdisjoint(pd.read_csv(safe))


def test_a_column_of_the_geography_that_is_declared_to_identify_is_left_out_of_such_an_export(study):
    path = study.folder / "geography.csv"
    geography = pd.read_csv(path, dtype=str)
    geography.assign(estate=geography["postcode"] + " estate", ward="W").to_csv(path, index=False)
    with (study.folder / "study.toml").open("a", encoding="utf-8") as file:
        file.write('\n[imputation]\nidentifying_columns = ["estate"]\n')
    totals = pd.read_csv(study.folder / "totals.csv")
    totals.assign(total=totals["total"] + (totals["unit"] == "person") + 1).to_csv(
        study.folder / "totals.csv", index=False
    )
    assert study.impute(study.folder / "totals.csv")["imputed_households"].sum() > 0 and study.audit().passed
    for exported in map(pd.read_csv, study.export(without_identifiers=True)):
        assert "ward" in exported and "estate" not in exported
