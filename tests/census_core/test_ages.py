from datetime import date

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from census_core.ages import age_sex_groups, age_sex_labels, size_classes
from census_core.derived import age_on


def group(age, sex, **bands):
    return age_sex_groups(pd.Series([age], dtype="Int16"), pd.Series([sex]), **bands).iloc[0]


def test_there_are_35_groups_by_default():
    labels = age_sex_labels()
    assert len(labels) == 35
    assert labels[:4] + labels[-3:] == ["under 1", "M 1-4", "F 1-4", "M 5-9", "F 75-79", "M 80+", "F 80+"]


@given(st.integers(5, 79), st.sampled_from("MF"))
def test_an_age_falls_in_its_five_year_band(age, sex):
    assert group(age, sex) == f"{sex} {age - age % 5}-{age - age % 5 + 4}"


def test_an_infant_needs_no_sex_and_an_impossible_age_has_no_group():
    assert group(0, None) == "under 1"
    assert all(pd.isna(group(age, sex)) for age, sex in [(130, "M"), (-1, "F"), (None, "M"), (30, None)])


def test_the_bands_can_be_set():
    assert age_sex_labels((0, 16, 17)) == ["M 0-15", "F 0-15", "M 16", "F 16", "M 17+", "F 17+"]
    assert [group(age, "F", bands=(0, 16, 17)) for age in (0, 16, 90)] == ["F 0-15", "F 16", "F 17+"]


def test_households_of_six_or_more_share_a_class():
    assert size_classes(pd.Series([0, 1, 5, 6, 200])).tolist() == ["0", "1", "5", "6+", "6+"]


@given(st.dates(date(1901, 1, 1), date(2021, 3, 21)))
def test_age_is_the_number_of_birthdays_passed(born):
    parts = pd.DataFrame({"dob_day": [born.day], "dob_month": [born.month], "dob_year": [born.year]}, dtype="Int16")
    birthdays = [(year, born.month, born.day) for year in range(born.year + 1, 2022)]
    assert age_on(date(2021, 3, 21), parts).iloc[0] == sum(birthday <= (2021, 3, 21) for birthday in birthdays)
