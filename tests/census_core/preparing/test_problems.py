"""What stops a run, and what is said about it."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from census_core.errors import InputError
from census_core.preparing import gathering, prepare, read_geography
from census_core.reading import read_table
from census_core.settings.loading import load_settings
from census_core.tables import SavedTables
from census_core.tasks import Runner
from tests.census_core import small_study
from tests.census_core.small_study import FIRST_NAMES, LAST_NAMES, assert_same, prepared, save

SET_ASIDE = '[inputs]\nunusable_rows = "set_aside"\n'


def test_all_problems_are_listed_at_once_by_id_and_never_by_name(inputs, refusal):
    inputs["ccs_persons"] = inputs["ccs_persons"].drop(columns="sex")
    inputs["ccs_persons"].loc[3, "household_id"] = "X9"
    inputs["census_persons"].loc[9, "person_id"] = "000001"
    inputs["census_households"].loc[2, "postcode"] = "ZZ9 9ZZ"
    inputs["geography"].loc[1, "local_authority"] = "South"
    inputs["ccs_households"].loc[4, "postcode"] = "CD2 2AA"
    inputs["ccs_sample"].loc[1, "weight"] = "0"
    inputs["dummy_forms"].loc[0, "reason"] = "demolished"
    message = refusal(inputs)
    for expected in (
        "ccs_persons.csv: it has no column sex",
        "ccs_persons.csv: 1 person whose household is not in ccs_households\n  row 5 (X9)",
        "census_persons.csv: 2 rows with a repeated person_id\n  row 3 (000001), row 11 (000001)",
        "census_households.csv: 1 row whose postcode is not in the geography\n  row 4 (ZZ9 9ZZ)",
        "geography.csv: 1 area of output_area in more than one local_authority\n  001 (in North and South)",
        "ccs_households.csv: 1 household in a postcode that is not in ccs_sample\n  row 6 (CD2 2AA)",
        "ccs_sample.csv: 1 row with a weight that is not positive\n  row 3 (CD2 1AA)",
        "dummy_forms.csv: 1 row with an unknown value of reason\n  row 2 (demolished)",
        "The inputs have 8 problems.",
    ):
        assert expected in message
    assert not [name for name in (*FIRST_NAMES, *LAST_NAMES[1:]) if name in message]


def test_a_table_that_cannot_be_read_does_not_hide_the_problems_of_others(inputs, refusal):
    inputs["geography"] = inputs["geography"].drop(columns="postcode")
    inputs["ccs_households"] = inputs["ccs_households"].drop(columns="household_id")
    inputs["census_persons"].loc[0, "household_id"] = "X9"
    inputs["ccs_persons"].loc[9, "person_id"] = "070001"
    assert "The inputs have 4 problems." in refusal(inputs)


@pytest.mark.parametrize("name", ["geography", "census_households", "census_persons", "ccs_households", "ccs_sample"])
def test_a_needed_table_that_is_absent_or_has_no_rows_is_refused(name, inputs, refusal):
    assert f"{name}: the study has no such table" in refusal({it: inputs[it] for it in inputs if it != name})
    assert f"{name}.csv: it has column names but no rows" in refusal(inputs | {name: inputs[name][:0]})


def test_a_census_alone_can_be_prepared(inputs, run):
    tables, counts = run({name: inputs[name] for name in ("geography", "census_households", "census_persons")})
    assert list(tables) == ["geography", "census_households", "census_persons"]
    assert ("ccs_sample", "tables of the survey missing") in counts


def test_a_table_in_two_files_is_refused(inputs, tmp_path):
    study = save(tmp_path / "study", inputs)
    inputs["geography"].to_parquet(study / "Geography.parquet")
    with pytest.raises(InputError, match=r"geography: it is there twice.*\n.*path ="):
        prepared(study)


def test_an_id_may_be_in_both_the_census_and_the_survey(inputs, run):
    inputs["ccs_persons"]["person_id"] = inputs["census_persons"]["person_id"][:24]
    assert len(run(inputs)[0]["ccs_persons"]) == 24


@pytest.mark.parametrize("name", ["census_persons", "census_households"])
def test_lost_leading_zeros_are_named_and_cannot_be_set_aside(name, inputs, refusal):
    inputs[name]["household_id"] = inputs[name]["household_id"].astype(int)
    message = refusal(inputs, SET_ASIDE)
    assert "36 rows whose household_id is in census_households but for its leading zeros" in message
    assert "1 problem." in message


def test_postcodes_that_lost_their_zeros_are_named(inputs, refusal):
    digits = {postcode: f"0{number}100" for number, postcode in enumerate(inputs["geography"]["postcode"], 1)}
    inputs = {name: table.replace({"postcode": digits}) for name, table in inputs.items()}
    inputs["dummy_forms"]["postcode"] = inputs["dummy_forms"]["postcode"].astype(int)
    assert "dummy_forms.csv: 2 rows whose postcode is in the geography but for its leading zeros" in refusal(inputs)


def test_ids_that_a_spreadsheet_rounded_are_named(inputs, refusal):
    inputs["census_persons"].loc[4, "person_id"] = "1.23457E+15"
    assert "a spreadsheet has taken them for numbers and rounded them" in refusal(inputs)


def test_different_labels_for_one_variable_are_named_with_the_setting(inputs, clean, run, refusal):
    inputs["ccs_persons"]["relationship"] = inputs["ccs_persons"]["relationship"].replace("child", "kid")
    message = refusal(inputs)
    assert "ccs_persons.csv: it and census_persons.csv use different labels for relationship" in message
    assert "Only here: kid. Only there: child" in message
    assert_same(run(inputs, '[inputs.ccs_persons]\ncodes.relationship."kid" = "child"')[0], clean)


def test_dates_of_unclear_order_ask_for_the_setting_that_settles_them(inputs, run, refusal):
    inputs["census_persons"] = inputs["census_persons"].drop(columns="age").assign(date_of_birth="03/04/1980")
    assert 'set dates = "day_first" under [inputs.census_persons] in study.toml' in refusal(inputs)
    for form, expected in (("day_first", "1980-04-03"), ("month_first", "1980-03-04")):
        assert set(run(inputs, f'[inputs]\ndates = "{form}"')[0]["census_persons"]["date_of_birth"]) == {expected}


def test_dates_from_another_epoch_are_caught_by_the_ages(inputs, clean, run, refusal):
    persons = inputs["census_persons"]
    persons["date_of_birth"] = (pd.to_datetime(persons["date_of_birth"]) - pd.Timestamp("1904-01-01")).dt.days
    assert "36 ages do not fit the birth dates on 2021-03-21" in refusal(inputs)
    assert_same(run(inputs, '[inputs.census_persons]\ndates = "excel_1904"')[0], clean)


@pytest.mark.parametrize("codes", [{"M": "1", "F": "0"}, {"M": "H", "F": "M"}])
def test_sex_in_unclear_codes_is_not_guessed(codes, inputs, refusal):
    inputs["census_persons"]["sex"] = inputs["census_persons"]["sex"].map(codes)
    assert "sex has codes that are not clear" in refusal(inputs)


@pytest.mark.parametrize(
    ("column", "values", "expected"),
    [
        ("weight", ["-1", "3"], "1 row with a weight that is not positive"),
        ("weight", ["heavy", "3"], "1 row whose weight is not a number"),
        ("weight", [None, "3"], "1 row with no weight"),
        ("weight", ["0.2", "0.1"], "These look like chances"),
        ("weight", ["1,250", "3,500"], 'set decimal = "."'),
        ("postcode", ["AB1 1AA", "ab11aa"], "2 rows with a repeated postcode"),
    ],
)
def test_faults_of_the_sample_cannot_be_set_aside(column, values, expected, inputs, refusal):
    inputs["ccs_sample"][column] = values
    assert expected in refusal(inputs, SET_ASIDE)


def test_a_postcode_in_two_areas_cannot_be_set_aside(inputs, refusal):
    inputs["geography"].loc[6] = ["AB1 1AA", "002", "North", "E1", "2"]
    message = refusal(inputs, SET_ASIDE)
    assert "geography.csv: 2 rows with a repeated postcode\n  row 2 (AB1 1AA), row 8 (AB1 1AA)" in message
    assert "1 problem." in message


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ('[inputs.census_persons]\ncolumns.lastname = "x"', "Did you mean last_name?"),
        ('[inputs.census_persons]\ncolumns.sex = "gendr"', "names gendr, which the file lacks"),
        ('[inputs]\ncolumns.activity = "job"', "names job, which no file has"),
        ('[inputs]\ncodes.tenur = { 1 = "owned" }', "Did you mean tenure?"),
        ('[inputs.geography]\npath = "nowhere.csv"', "nowhere.csv: there is no such file"),
        ('[inputs]\nencoding = "klingon"', "Name an encoding such as"),
    ],
)
def test_a_setting_that_applies_to_nothing_is_refused(settings, expected, inputs, refusal):
    assert expected in refusal(inputs, settings)


def test_rows_set_aside_are_written_with_reasons_and_none_is_lost(inputs, run, tmp_path):
    inputs["census_households"].loc[2, "postcode"] = "ZZ9 9ZZ"
    persons = inputs["census_persons"]
    persons.loc[10, "household_id"] = "X9"
    persons.loc[11, "person_id"] = None
    persons.loc[36] = persons.loc[20]
    tables, counts = run(inputs, SET_ASIDE)
    aside = read_table(tmp_path / "study-prepared" / "set_aside" / "census_persons.csv")
    assert dict(zip(aside["set_aside_row"], aside["set_aside_reason"], strict=True)) == {
        "6": "persons in a household that is set aside",
        "7": "persons in a household that is set aside",
        "12": "persons whose household is not in census_households",
        "13": "rows with no person_id",
        "38": "rows with a repeated person_id, copying an earlier row",
    }
    assert aside.loc[2, list(persons)].tolist() == persons.loc[10].tolist()
    assert len(tables["census_persons"]) + len(aside) == len(persons)
    assert counts["census_households", "rows whose postcode is not in the geography"] == 1


def test_setting_every_row_aside_is_refused(inputs, refusal):
    inputs["census_households"]["postcode"] = "ZZ9 9ZZ"
    assert "census_households: no row can be used" in refusal(inputs, SET_ASIDE)
    inputs["geography"]["htc"] = None
    assert "geography: 6 rows with no htc" in refusal(inputs, SET_ASIDE)


def optional_tables(inputs):
    admin = inputs["census_persons"].merge(inputs["census_households"][["household_id", "postcode", "address"]])
    return {
        "admin_persons": admin.drop(columns="household_id"),
        "e_sample": pd.DataFrame({"person_id": ["000004", "000002"], "correct": ["yes", "0"], "weight": "3"}),
        "comparators": pd.DataFrame(
            {"source": "tax", "local_authority": "north", "age_sex": ["m 5–9", "F80+"], "count": ["1,200", "7"]}
        ),
        "alternative_households": pd.DataFrame(
            {"local_authority": "South", "htc": 1.0, "accommodation_type": ["Flat", "house"], "households": [5, 6]}
        ),
    }


def test_the_optional_tables_are_standardised_too(inputs, run):
    optional = optional_tables(inputs)
    tables, _ = run(inputs | optional)
    assert tables["e_sample"].to_numpy().tolist() == [["000002", 0, 3], ["000004", 1, 3]]
    assert tables["comparators"].to_numpy().tolist() == [["tax", "North", "F 80+", 7], ["tax", "North", "M 5-9", 1200]]
    assert tables["alternative_households"].loc[0].tolist() == ["South", "1", "flat", 5]
    shared = ["person_id", "age_sex", "dob_day", "local_authority"]
    admin, census = (
        tables[name][shared].sort_values("person_id", ignore_index=True) for name in ("admin_persons", "census_persons")
    )
    pd.testing.assert_frame_equal(admin, census)


def test_the_optional_tables_are_checked_too(inputs, refusal):
    optional = optional_tables(inputs)
    optional["e_sample"]["person_id"] = ["4", "nobody"]
    optional["comparators"]["local_authority"] = ["North", "West"]
    optional["alternative_households"]["households"] = [5, -6]
    optional["admin_persons"].loc[1, "person_id"] = "000000"
    message = refusal(inputs | optional)
    for expected in (
        "e_sample.csv: 1 row whose person_id is in census_persons but for its leading zeros",
        "e_sample.csv: 1 person not in census_persons",
        "comparators.csv: 1 row whose local_authority is not in the geography",
        "alternative_households.csv: 1 row with negative households",
        "admin_persons.csv: 2 rows with a repeated person_id",
    ):
        assert expected in message


def test_a_design_needs_only_the_places_ages_and_sexes_of_a_census(inputs, clean, tmp_path):
    waived = ["htc", "address", "first_name", "last_name", "date_of_birth"]
    del inputs["ccs_sample"]
    study = save(tmp_path / "study", {name: it.drop(columns=waived, errors="ignore") for name, it in inputs.items()})
    findings = prepare(study, load_settings(study), Runner(), tmp_path / "out", for_design=True)
    assert (list(findings.rows), findings.lines()) == (["geography", "census_households", "census_persons"], [])
    assert SavedTables(tmp_path / "out").read("census_persons")["age_sex"].equals(clean["census_persons"]["age_sex"])
    assert read_geography(study, load_settings(study)).equals(clean["geography"].drop(columns="htc"))


def test_a_fact_that_no_row_gives_is_refused(inputs, refusal):
    inputs["ccs_persons"][["sex", "age", "date_of_birth"]] = None
    message = refusal(inputs)
    assert "no row gives a person's sex" in message and "no row gives a person's age or birth date" in message


def test_a_table_as_long_as_a_full_sheet_is_taken_to_be_cut_short(inputs, refusal, monkeypatch):
    monkeypatch.setattr(gathering, "SHEET_ROWS", 37)
    assert "census_persons.csv: it has 36 rows, just as many as a spreadsheet holds" in refusal(inputs)


def test_a_ragged_row_of_the_sample_cannot_be_set_aside(inputs, tmp_path):
    study = save(tmp_path / "study", inputs, SET_ASIDE)
    with (study / "ccs_sample.csv").open("a") as file:
        file.write("AB1 2AA,03,s,2,5\n")
    with pytest.raises(InputError, match="1 row with more or fewer fields"):
        prepared(study)


@example(seed=0)
@settings(max_examples=15)
@given(seed=st.integers(0, 2**32))
def test_any_spoiling_gives_a_refusal_or_tables_that_account_for_every_person(seed, tmp_path_factory):
    random = np.random.default_rng(seed)
    tables = small_study.inputs()
    tables |= optional_tables(tables)
    if random.random() < 0.3:
        tables["census_persons"] = tables["census_persons"].merge(tables.pop("census_households"))
    for name in random.choice(list(tables), 2):
        table = tables[name].astype(object)
        column = random.choice(table.columns)
        value = random.choice([None, "", "0", "-1", "x y", "1e999", "1,5", "12.0", table[column].iloc[0]])
        table.loc[random.random(len(table)) < random.choice([0.1, 0.5, 1]), column] = value
        spoilt = [table, table, table, table.drop(columns=column), table[:1], pd.concat([table, table[:2]])]
        tables[name] = spoilt[random.integers(len(spoilt))]
    study = save(tmp_path_factory.mktemp("spoilt") / "study", tables, SET_ASIDE)
    with suppress(InputError):
        kept = prepared(study)[0]["census_persons"]
        aside = study.with_name("study-prepared") / "set_aside" / "census_persons.csv"
        assert len(kept) + (len(pd.read_csv(aside)) if aside.exists() else 0) == len(tables["census_persons"])
        assert kept["person_id"].is_unique and kept["local_authority"].notna().all()
