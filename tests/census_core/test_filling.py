from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from census_core.errors import InputError
from census_core.filling import hot_deck, read_filled
from census_core.frames import TEXT
from census_core.settings import Settings
from census_core.tables import MemoryTables

SETTINGS = Settings(census_date=date(2021, 3, 21))


@given(st.lists(st.tuples(st.sampled_from("abc"), st.sampled_from(["x", "y", "z", None])), min_size=1))
def test_a_gap_is_filled_from_its_own_class_if_that_has_a_value(rows):
    frame = pd.DataFrame([*rows, ("d", "w")], columns=["class", "value"], dtype=TEXT)
    filled = hot_deck(frame["value"], frame[["class"]], np.random.default_rng(1))
    for kind, before, after in zip(frame["class"], frame["value"], filled, strict=True):
        in_class = set(frame.loc[frame["class"] == kind, "value"].dropna())
        assert after in ({before} if pd.notna(before) else in_class or set(frame["value"].dropna()))


def study(**person_columns):
    geography = pd.DataFrame({"postcode": ["P", "Q"], "output_area": ["O", "R"], "local_authority": ["A", "B"]})
    persons = {"person_id": list("12345"), "household_id": list("hhhhk"), "age": 40, "sex": "F"} | person_columns
    inputs = {
        "geography": geography.assign(estimation_area="E", htc="1"),
        "census_households": pd.DataFrame({"household_id": ["h", "k"], "postcode": ["P", "Q"]}),
        "census_persons": pd.DataFrame(persons),
    }
    return MemoryTables.from_inputs(inputs, SETTINGS)


def test_an_impossible_age_and_a_missing_sex_are_filled_and_flagged():
    _, persons = read_filled(
        study(age=[40, 130, None, 40, 40], sex=["F", "F", "F", None, "M"]), "A", ["age_sex"], SETTINGS
    )
    assert persons["age_sex"].tolist() == ["F 40-44"] * 4
    assert persons["age_filled"].tolist() == [False, True, True, False]
    assert persons["sex_filled"].tolist() == [False, False, False, True]


def test_a_variable_is_filled_alike_whichever_others_are():
    tables = study(age=[20, None, 70, 45, 40], activity=["a", None, "b", "c", "a"])
    for seed in range(8):
        settings = SETTINGS.model_copy(update={"seed": seed})
        alone = read_filled(tables, "A", ["activity"], settings, columns=[])[1]
        together = read_filled(tables, "A", ["age_sex", "activity"], settings)[1]
        assert alone["activity"].equals(together["activity"])


def test_an_authority_with_no_values_borrows_and_a_census_with_none_is_refused():
    assert read_filled(study(activity=["a"] * 4 + [None]), "B", ["activity"], SETTINGS)[1]["activity"].tolist() == ["a"]
    with pytest.raises(InputError, match="activity has no values"):
        read_filled(study(activity=None), "B", ["activity"], SETTINGS)
