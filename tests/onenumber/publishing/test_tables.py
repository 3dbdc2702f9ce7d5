import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from census_core.frames import read_json
from onenumber import InputError, Study


def result(study, name):
    return pd.read_parquet(study.folder / "results" / f"{name}.parquet")


def add_setting(study, old, new):
    path = study.folder / "study.toml"
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


@pytest.mark.parametrize(
    ("unit", "by"),
    [
        ("person", ["output_area", "tenure", "ethnicity"]),
        ("person", ["urban", "age", "hobby_origin"]),
        ("person", ["ward", "size"]),
        ("household", ["estimation_area", "size", "accommodation_type"]),
    ],
)
def test_a_table_is_the_plain_count_with_each_count_inside_its_interval(unit, by, study, database):
    table = study.table(by, unit=unit)
    plain = database[unit].astype(dict.fromkeys(by, str)).groupby(by, dropna=False).size()
    assert list(table) == [*by, "count", "lower", "upper"]
    assert sorted(table["count"]) == sorted(plain) and table["count"].sum() == len(database[unit])
    complete = table.dropna(subset=by).astype(dict.fromkeys(by, str)).set_index(by)["count"]
    assert complete.to_dict().items() <= plain.to_dict().items()
    assert ((table["lower"] >= 0) & (table["lower"] <= table["count"]) & (table["count"] <= table["upper"])).all()
    assert (table["upper"] > table["lower"]).mean() > 0.7


def test_bands_and_crossings_are_written_as_in_controls_and_come_in_reading_order(study, database):
    table, persons = study.table(["sex*age[0,5,10,65]"]), database["person"]
    bands = pd.cut(persons["age"].astype(float), [0, 5, 10, 65, 200], right=False)
    assert table["age"].tolist() == ["0-4", "5-9", "10-64", "65+"] * 2
    assert table["count"].tolist() == persons.groupby(["sex", bands], observed=True).size().tolist()
    assert table.equals(study.table(["sex", "age[0,5,10,65]"]))


def test_an_authoritys_count_has_the_interval_of_its_estimate_and_the_total_is_the_one_number(study):
    estimates = result(study, "estimation/estimates").query("unit == 'person' and variable == 'total'")
    for by, level in (([], "nation"), (["local_authority"], "local_authority")):
        table, wanted = study.table(by), estimates[estimates["level"] == level]
        np.testing.assert_allclose(table[["lower", "upper"]].astype(float), wanted[["lower", "upper"]], atol=1.5)
    assert study.table()["count"].item() == round(estimates.query("level == 'nation'")["estimate"].item())


def test_the_stored_weights_give_nearly_the_intervals_that_the_replicates_give(study):
    table, estimated = study.table("age_sex"), study.estimate(by="age_sex")
    both = table.merge(estimated, on="age_sex", suffixes=("", "_estimated"))
    ratio = (both["upper"] - both["lower"]).astype(float) / (both["upper_estimated"] - both["lower_estimated"])
    assert len(both) == 35 and 0.85 < ratio.median() < 1.2


def test_the_intervals_of_small_cells_hold_the_truth_and_are_not_far_wider_than_the_error(study):
    by = ["output_area", "tenure", "ethnicity"]
    truth = pd.read_csv(study.folder / "truth" / "persons.csv", dtype=str).value_counts(by).rename("true")
    table = study.table(by).dropna(subset=by).join(truth, on=by).fillna({"true": 0})
    assert table["true"].between(table["lower"], table["upper"]).mean() >= 0.92
    assert ((table["upper"] - table["lower"]) / 2).mean() < 2.2 * np.sqrt(
        ((table["count"] - table["true"]) ** 2).mean()
    )


def test_a_column_that_the_survey_lacks_gets_a_wider_interval_than_its_share_of_the_total(study):
    whole, parts = study.table(), study.table("hobby_origin")
    assert (parts["upper"] - parts["lower"]).sum() > 1.3 * (whole["upper"] - whole["lower"]).item()


def test_a_table_by_origin_or_of_a_database_with_no_replicates_has_counts_and_no_intervals(study, database):
    table = study.table("origin").set_index("origin")
    assert table["count"].to_dict() == database["person"]["origin"].value_counts().to_dict()
    assert table[["lower", "upper"]].isna().all(axis=None)
    add_setting(study, "compare = []", "compare = []\nreplicates = 0")
    with pytest.raises(InputError, match="out of date"):
        study.table("sex")
    study.estimate(), study.impute()
    assert study.table("sex", protect=True)[["lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("by", "unit", "words"),
    [
        (["wrad"], "person", ["no column wrad", "ward", "tenure", "urban"]),
        (["sex"], "household", ["households have no column sex", "tenure"]),
        (["last_name"], "person", ["could identify"]),
        (["passport"], "person", ["could identify"]),
        (["age[5,0]"], "person", ["--by", "rising"]),
        (["age[0,5]", "age"], "person", ["twice"]),
        (["sex"], "people", ["person or household"]),
    ],
)
def test_a_table_that_cannot_be_made_is_refused_with_the_cause(by, unit, words, study):
    with pytest.raises(InputError) as refusal:
        study.table(by, unit=unit)
    assert all(word in str(refusal.value) for word in words) and "first_name" not in str(refusal.value)


def test_the_command_writes_the_same_table_with_two_workers_and_keeps_text_as_text(study, tmp_path):
    call = [
        sys.executable,
        "-m",
        "onenumber",
        "table",
        study.folder,
        "--by",
        "ward",
        "--by",
        "hobby_origin",
        "--workers",
        "2",
    ]
    subprocess.run([*call, "--out", tmp_path / "table.csv"], check=True, capture_output=True)
    written, table = (
        pd.read_csv(tmp_path / "table.csv"),
        study.table(["ward", "hobby_origin"], out=tmp_path / "table.xlsx"),
    )
    assert set(written["hobby_origin"]) == {"chess", "golf", "'=1+1"}
    assert written.iloc[:, 2:].to_numpy().tolist() == table.iloc[:, 2:].to_numpy().tolist()
    assert pd.read_excel(tmp_path / "table.xlsx", engine="openpyxl")["count"].tolist() == table["count"].tolist()


def test_the_offices_own_areas_are_in_the_database_the_estimates_and_the_controls(study, database):
    geography = pd.read_csv(study.folder / "geography.csv", dtype=str).set_index("postcode")
    used, estimates = result(study, "imputation/controls_used"), result(study, "estimation/estimates")
    persons = database["person"]
    for name in ("ward", "urban"):
        assert all(it[name].equals(it["postcode"].map(geography[name])) for it in database.values())
        wanted = f"unit == 'person' and level == '{name}' and variable == 'total'"
        controls, estimated = (it.query(wanted).set_index("area") for it in (used, estimates))
        assert controls["total"].to_dict() == persons[name].value_counts().to_dict()
        np.testing.assert_allclose(controls["total"].sort_index(), estimated["estimate"].sort_index(), atol=4)
        np.testing.assert_allclose(study.estimate(by=name)["estimate"], estimated["estimate"])
    by_sex = used.query("level == 'ward' and variable == 'sex'").set_index(["area", "category"])["total"]
    assert by_sex.to_dict() == persons.value_counts(["ward", "sex"]).to_dict()


def test_a_users_own_controls_may_be_for_areas_that_nest_or_not_and_the_audit_holds_them(study, database):
    persons = database["person"]
    rows = [
        ("person", level.upper(), area, "sex", sex, total + 1)
        for level in ("ward", "urban")
        for (area, sex), total in persons.value_counts([level, "sex"]).items()
        if sex == "F" and (level == "ward" or area == "rural")
    ]
    controls = pd.DataFrame(rows, columns=["unit", "level", "area", "variable", "category", "total"])
    controls.to_csv(study.folder / "own.csv", index=False)
    study.impute(study.folder / "own.csv")
    for level, wanted in controls.groupby("level"):
        found = study.table([level.lower(), "sex"]).query("sex == 'F'").set_index(level.lower())["count"]
        assert found[wanted["area"]].tolist() == wanted["total"].tolist()
    assert study.audit().passed
    part = next((study.folder / "results" / "imputation" / "persons.parquet").iterdir())
    pd.read_parquet(part).assign(ward="elsewhere").to_parquet(part)
    assert "its ward is not true" in set(study.audit().breaches["detail"])


def test_a_control_on_an_area_that_some_postcodes_lack_is_refused_by_name(study):
    path = study.folder / "geography.csv"
    geography = pd.read_csv(path, dtype=str)
    geography.assign(ward=geography["ward"].mask(geography.index == 3)).to_csv(path, index=False)
    with pytest.raises(InputError, match=f"have no ward .{geography['postcode'][3]}"):
        study.check()


def test_known_second_returns_name_the_record_that_stands_and_the_audit_checks_them(study, database):
    listed = result(study, "linkage/second_returns").query("probability > 0.5")
    for unit, records in database.items():
        marked = records.dropna(subset="duplicate_of").set_index(f"{unit}_id")["duplicate_of"]
        assert len(marked) > 10
        assert marked.to_dict() == listed[listed["unit"] == unit].set_index("id")["first_id"].to_dict()
    part = next((study.folder / "results" / "imputation" / "households.parquet").iterdir())
    households = pd.read_parquet(part)
    households.assign(duplicate_of=households["duplicate_of"].shift()).to_parquet(part)
    assert "its duplicate_of is not true" in set(study.audit().breaches["detail"])


def test_an_export_without_identifiers_has_none_and_gives_the_same_tables(study, database, tmp_path):
    files = study.export(out=tmp_path / "out", without_identifiers=True)
    households, persons = (pd.read_csv(path, dtype=str) for path in files)
    assert sorted(it.name for it in (tmp_path / "out").rglob("*.*")) == ["households.csv", "persons.csv"]
    secrets = {
        "person": ["person_id", "household_id", "last_name", "date_of_birth", "passport"],
        "household": ["address"],
    }
    secrets["household"] += ["dummy_id", "easting"]
    hidden = {value for unit, names in secrets.items() for name in names for value in database[unit][name].dropna()}
    assert hidden.isdisjoint([*households.to_numpy().ravel(), *persons.to_numpy().ravel()])
    assert {"first_name", "dob_year", "donor_id"}.isdisjoint(persons)

    by = ["ward", "tenure", "sex", "age", "origin"]
    joined = persons.merge(households[["household_id", "tenure"]], validate="many_to_one")
    assert joined.value_counts(by).to_dict() == database["person"].astype({"age": str}).value_counts(by).to_dict()
    for column in ("duplicate_of", "carer"):
        ours, theirs = (
            it.merge(it, left_on=column, right_on="person_id")[["age_x", "age_y"]].astype(int).value_counts()
            for it in (persons, database["person"])
        )
        assert len(ours) and ours.to_dict() == theirs.to_dict()
    assert households["postcode"].tolist() != database["household"]["postcode"].tolist()


def test_compare_names_each_cause_and_its_steps_add_up_to_each_authoritys_change(study, _published):
    forms = study.folder / "dummy_forms.csv"
    pd.read_csv(forms, dtype=str)[:-1].to_csv(forms, index=False)
    add_setting(study, "compare = []", 'compare = []\ndependence = "none"')
    study.estimate(), study.impute()
    now = study.table("local_authority")["count"].tolist()
    forms.unlink()
    comparison = Study(_published).compare(study)
    assert comparison.causes.to_numpy().tolist() == [
        ["Input files changed", "", "dummy_forms.csv"],
        ["The setting estimation.dependence", '"auto"', '"none"'],
    ]
    moved, steps = comparison.movements, result(Study(_published), "estimation/steps")
    dependence = steps.query("unit == 'person' and level == 'local_authority' and step == 'dependence'")["change"]
    assert moved["now"].tolist() == now
    assert moved["dependence"].tolist() == (-dependence).round().tolist()
    assert (moved.iloc[:, 3:].sum(axis="columns") == moved["change"]).all()
    assert not moved[["census", "undercount", "overcount"]].any(axis=None) and moved["controls"].abs().max() <= 3
    call = [sys.executable, "-m", "onenumber", "compare", _published, study.folder]
    printed = subprocess.run(call, check=True, capture_output=True, text=True).stdout
    assert "estimation.dependence" in printed and f"{moved['change'].iloc[0]:+,}" in printed


def test_the_manifest_has_the_libraries_that_made_each_stage_and_compare_names_one_that_changed(
    study, _published, monkeypatch, tmp_path
):
    assert read_json(study.folder / "results" / "manifest.json")["libraries"]["numpy"] == np.__version__
    monkeypatch.setattr("onenumber.pipeline.steps.library_versions", lambda: {"numpy": "99.0"})
    assert study.audit().passed and Study(_published).compare(study).causes.empty
    shutil.rmtree(study.folder / "results" / "imputation")
    study.impute()
    assert ["The version of numpy", np.__version__, f"{np.__version__}, 99.0"] in (
        Study(_published).compare(study).causes.to_numpy().tolist()
    )
    with pytest.raises(InputError, match="no results to compare"):
        study.compare(tmp_path)


def test_compare_leaves_out_a_database_that_a_later_estimate_has_put_out_of_date(study, _published):
    total = study.estimate(dependence="none").query("unit == 'person' and level == 'nation' and variable == 'total'")
    assert Study(_published).compare(study).movements["now"].sum() == round(total["estimate"].item())
