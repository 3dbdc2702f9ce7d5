import re

import pandas as pd
import pytest

from census_core.errors import InputError
from census_core.tasks import Runner
from imputation.stage import impute_study, read_controls
from tests.imputation.studies import KEY, census, imputed, raised, settings_with, tables_of

INPUTS = census((60, 60))
HEADER = "unit,level,area,variable,category,total"


class CountingOnly(Runner):
    def map(self, step, function, keys, *shared):
        assert step.startswith("Counting"), "work began on controls that should have been refused"
        return super().map(step, function, keys, *shared)


def refusal(controls, tmp_path):
    with pytest.raises(InputError) as caught:
        impute_study(tables_of(INPUTS), controls, None, settings_with(), CountingOnly(), tmp_path)
    return str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["person local_authority A1 sex F -4"], r"A1, persons with sex F: .* census counted .*\(gap 4\)"),
        (
            [
                "person local_authority A0 sex F +4",
                "person local_authority A0 sex M +4",
                "person local_authority A0 total all +11",
            ],
            r"A0, total persons: the controls on sex make .* the total is .*\(gap 3\)",
        ),
        (
            [
                "person local_authority A0 total all +4",
                "person local_authority A1 total all +4",
                "person nation all total all +15",
            ],
            r"the nation, total persons: .* smaller areas make \d+ \(gap 7\)",
        ),
        (
            ["person output_area 001 sex F +9", "person estimation_area E total all +4"],
            r"estimation_area E, total persons: .* at least .*\(gap 5\)",
        ),
        (
            [f"household local_authority A0 size {change}" for change in ("1 +2", "2 +0", "4 -2")],
            r"A0, households with size 4 or more: .*\(gap 2\)",
        ),
        (
            [
                "person local_authority A0 total all +9",
                *(f"household local_authority A0 size {change}" for change in ("1 +0", "2 +0", "4 +3")),
            ],
            r"A0, total persons: .* household size need .*\(gap 3\)",
        ),
        (["person local_authority A0 ethnicity z +2"], "ethnicity is never z. It has a, b."),
    ],
    ids=["below the count", "sum", "nesting", "partial nesting", "shrinking", "too few persons", "no such category"],
)
def test_impossible_controls_are_refused_before_any_work_with_area_control_and_gap(changes, message, tmp_path):
    assert re.search(message, refusal(raised(INPUTS, *changes), tmp_path))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["person,district,A0,total,all,500"], "district is not a level"),
        (["person,output_area,1,total,all,500"], "no output_area 1"),
        (["person,nation,all,ethnicty,a,500"], "Did you mean ethnicity?"),
        (["person,nation,all,last_name,Lee,500"], "could identify a donor"),
        (["family,nation,all,total,all,500"], "unit holds family"),
        (["person,nation,all,total,all,500.5"], "whole number"),
        (["person,nation,all,sex,,500"], "have a blank"),
        (["person,nation,all,,F,500"], "have a blank"),
        (["person,nation,all,total,all,500", "person,nation,all,total,all,502"], "500 and 502 (gap 2)"),
        (["person,nation,all,age_sex,Male 20-24,5"], "never Male 20-24. The nearest names are M 20-24"),
        (["household,nation,all,tenure*size,ownd*4+,5"], "tenure is never ownd. The nearest names are owned"),
        (["household,nation,all,tenure*size,owned,5"], "does not have a part for each"),
        ([], "no controls"),
    ],
)
def test_controls_that_do_not_speak_of_the_study_are_refused(rows, message, tmp_path):
    controls = pd.DataFrame([row.split(",") for row in rows], columns=[*KEY, "total"]).replace("", None)
    assert message in refusal(controls, tmp_path)


def test_a_soft_control_must_name_a_category_of_the_census_too(tmp_path):
    controls = pd.DataFrame(
        [("person", "nation", "all", "age_sex", "Male 20-24", 9, True)], columns=[*KEY, "total", "soft"]
    )
    assert "match nothing in the census" in refusal(controls, tmp_path)


def test_a_file_may_vary_in_case_leave_obvious_cells_blank_and_mark_controls_as_soft(tmp_path):
    path = tmp_path / "totals.csv"
    path.write_text(
        f"{HEADER.upper()},Soft\nPersons,Nation,,Total,,300,\nhousehold,output area,001,Tenure,OWNED,1,yes\n"
    )
    used = imputed(INPUTS, read_controls(path, settings_with()), tmp_path / "out").result.controls
    assert used[[*KEY, "total", "soft"]].values.tolist() == [
        ["household", "output_area", "001", "tenure", "owned", 1, True],
        ["person", "nation", "all", "total", "all", 300, False],
    ]
