"""What does not stop a run: each has its rule, and is counted."""

import pandas as pd

from tests.census_core import small_study


def census_person(tables, row):
    return tables["census_persons"].set_index("person_id").loc[f"00{row:04d}"]


def test_clean_inputs_have_no_findings(inputs, run):
    assert run(inputs)[1] == {}


def test_an_impossible_or_missing_age_gives_way_to_the_birth_date(inputs, run):
    persons = inputs["census_persons"]
    persons.loc[:4, "date_of_birth"] = ["1980-03-21", "1980-03-22", None, "2021-04-30", "1890-01-01"]
    persons.loc[:4, "age"] = ["130", None, "old", None, None]
    tables, counts = run(inputs)
    assert [census_person(tables, row)["age"] for row in range(5)] == [41, 40, pd.NA, pd.NA, pd.NA]
    assert pd.isna(census_person(tables, 2)["age_sex"])
    assert {rule: count for (_, rule), count in counts.items()} == {
        "ages that cannot be read": 1,
        "persons born after census day": 1,
        "persons born over 120 years ago": 1,
        "persons with an age over 120": 1,
        "persons with no usable age": 3,
    }


def test_the_oldest_age_is_a_setting(inputs, run):
    tables, counts = run(inputs, "[inputs]\noldest_age = 85")
    assert tables["census_persons"]["age"].max() <= 85
    assert (
        counts["census_persons", "persons with an age over 85"]
        == (inputs["census_persons"]["age"].astype(int) > 85).sum()
    )


def test_a_bad_date_stays_as_typed_with_its_usable_parts(inputs, run):
    inputs["census_persons"].loc[0, ["date_of_birth", "age"]] = ["2000-14-24", "20"]
    tables, counts = run(inputs)
    assert census_person(tables, 0)[["date_of_birth", "dob_day", "dob_month", "dob_year"]].tolist() == [
        "2000-14-24",
        24,
        pd.NA,
        2000,
    ]
    assert counts == {("census_persons", "birth dates with a bad or missing part"): 1}


def test_the_age_tells_a_centenarian_from_a_baby(inputs, run):
    inputs["census_persons"].loc[:1, "date_of_birth"] = "14-Jan-20"
    inputs["census_persons"].loc[:1, "age"] = ["101", "1"]
    tables, _ = run(inputs)
    assert [census_person(tables, row)["date_of_birth"] for row in (0, 1)] == ["1920-01-14", "2020-01-14"]


def test_persons_with_no_usable_sex_are_kept(inputs, run):
    inputs["census_persons"].loc[:2, "sex"] = [None, "U", "7"]
    tables, counts = run(inputs)
    assert tables["census_persons"]["sex"].isna().sum() == counts["census_persons", "persons with no usable sex"] == 3


def test_declared_codes_are_missing_everywhere_but_in_ids(inputs, run):
    inputs["census_persons"].loc[0, ["person_id", "age", "date_of_birth", "first_name"]] = ["-9", "-9.0", "-9", "-9"]
    inputs["census_households"].loc[0, "tenure"] = "-9"
    assert ("census_households", "values of tenure like a code for missing") in run(inputs)[1]
    tables, _ = run(inputs, "[inputs]\nmissing = [-9]")
    assert (
        tables["census_persons"].set_index("person_id").loc["-9", ["age", "date_of_birth", "first_name"]].isna().all()
    )
    assert tables["census_households"]["tenure"].isna().sum() == 1


def test_households_with_no_members_no_head_or_two_heads_are_kept(inputs, run):
    inputs["census_persons"].loc[[2, 5], "relationship"] = ["child", "head"]
    inputs["census_persons"] = inputs["census_persons"][2:]
    tables, counts = run(inputs)
    assert tables["census_households"].set_index("household_id").loc["00000", "size"] == "0"
    rules = ("households with no members", "households with no head", "households with more than one head")
    assert counts == {("census_households", rule): 1 for rule in rules}


def test_heads_are_known_by_the_codes_of_the_edit_rules(inputs, run):
    for name in ("census_persons", "ccs_persons"):
        inputs[name]["relationship"] = inputs[name]["relationship"].map({"head": "1", "child": "3"})
    inputs["census_persons"].loc[0, "relationship"] = "3"
    assert list(run(inputs)[1]) == [("census_persons", "columns of relationship with no known label for the head")]
    settings = '[imputation.edits]\nrelationships = { head = ["1"] }'
    assert run(inputs, settings)[1] == {("census_households", "households with no head"): 1}


def test_a_household_of_200_is_communal_unless_marked_or_allowed(inputs, run):
    crowd = small_study.persons("09", ["00000"] * 100).assign(relationship="child")
    inputs["census_persons"] = pd.concat([inputs["census_persons"], crowd])
    tables, counts = run(inputs)
    assert tables["census_persons"]["communal"].sum() == 202
    assert counts == {("census_households", "households of more than 100"): 1}
    assert not run(inputs, "[inputs]\nlargest_household = 300")[0]["census_households"]["communal"].any()
    inputs["census_households"]["communal"] = ["No", "TRUE", *[None] * 16]
    tables, counts = run(inputs)
    assert tables["census_households"].query("communal")["household_id"].tolist() == ["00001"]
    assert counts == {("census_households", "households of more than 20, not marked as communal"): 1}


def test_empty_postcodes_and_authorities_stay(inputs, run):
    inputs["geography"].loc[6] = ["EF3 1AA", "005", "Empty", "E1", "1"]
    inputs["ccs_sample"].loc[2] = ["AB1 2AA", "03", "s", "4"]
    inputs["dummy_forms"] = inputs["dummy_forms"][:0]
    tables, counts = run(inputs)
    assert len(tables["ccs_sample"]) == 3
    assert counts == {
        ("ccs_sample", "postcodes where nobody answered the survey"): 1,
        ("dummy_forms", "files with no rows"): 1,
        ("geography", "areas of local_authority with no census household"): 1,
        ("geography", "areas of local_authority with no sampled postcode"): 1,
    }


def test_a_rare_label_of_the_survey_alone_is_counted(inputs, run):
    inputs["ccs_households"].loc[0, "accommodation_type"] = "boat"
    assert run(inputs)[1] == {("ccs_households", "values of accommodation_type that census_households never has"): 1}


def test_further_columns_are_carried_through(inputs, run):
    inputs["census_persons"] = inputs["census_persons"].assign(
        Religion="none", grade=["a", "A"] * 18, origin="Peru", source="web"
    )
    inputs["ccs_persons"]["RELIGION"] = "None"
    inputs["census_persons"]["alternative_postcode"] = ["cd21aa", "abroad"] * 18
    tables, _ = run(inputs)
    columns = ["Religion", "grade", "origin_given", "source", "alternative_postcode"]
    assert tables["census_persons"][columns][:2].to_numpy().tolist() == [
        ["none", "a", "Peru", "web", "CD2 1AA"],
        ["none", "A", "Peru", "web", "abroad"],
    ]
    assert set(tables["ccs_persons"]["Religion"]) == {"none"}


def test_a_needed_column_can_be_declared_absent(inputs, run):
    inputs["dummy_forms"] = inputs["dummy_forms"].drop(columns="address")
    assert run(inputs, '[inputs.dummy_forms]\ncolumns.address = ""')[0]["dummy_forms"]["address"].isna().all()


def test_postcodes_that_differ_only_in_spacing_stay_apart(inputs, run, refusal):
    inputs["geography"].loc[6] = ["AB 11AB", "002", "North", "E1", "2"]
    inputs["dummy_forms"]["postcode"] = ["AB 11AB", "AB1 1AB"]
    assert run(inputs)[0]["dummy_forms"]["output_area"].tolist() == ["002", "001"]
    inputs["dummy_forms"]["postcode"] = "AB11AB"
    assert "2 rows whose postcode is not in the geography" in refusal(inputs)
