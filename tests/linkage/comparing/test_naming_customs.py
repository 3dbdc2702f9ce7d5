"""Contracted names, two surnames in one column, and babies who have no name yet."""

import numpy as np
import pandas as pd
import pytest

from linkage import Model, match_in_full
from linkage.cleaning.names import clean_given_names, split_name
from linkage.records import SECOND_SURNAME


@pytest.fixture(scope="module")
def spanish():
    """A match of persons with two surnames, among which Garcia and Lopez are common."""
    random = np.random.default_rng(3)
    rare = ["".join(each) for each in random.choice(list("abdeiklmnorstu"), (400, 8))]
    first, second = (random.choice(["Garcia"] * 60 + ["Lopez"] * 60 + rare, 800) for _ in "12")
    persons = pd.DataFrame({"first_name": random.choice(rare, 800), "last_name": first + " " + second})
    return match_in_full(persons[:600], persons[200:])


def explained(model, column, left, right):
    return model.explain({column: left}, {column: right}).set_index("field")


@pytest.mark.parametrize(
    "written",
    [
        "Baby of Ruth",
        "BABY GIRL OF RUTH",
        "Infant of Ana Soto",
        "Son of Ruth",
        "BabyBoy",
        "Baby Girl Ruth",
        "Not Yet Named",
        "Unnamed girl",
    ],
)
def test_an_unnamed_baby_has_no_first_name(written):
    assert clean_given_names(written) is None


@pytest.mark.parametrize("written", ["Baby Jane", "Babette", "Son", "Infanta", "Ma", "Emma."])
def test_names_that_only_resemble_those_are_kept(written):
    assert clean_given_names(written) == written.lower().strip(".")


@pytest.mark.parametrize("written", ["Mª Carmen", "M.ª Carmen", "MªCarmen", "Ma. Carmen", "Dª Mª Carmen"])
def test_the_contraction_of_maria_is_maria(written):
    assert clean_given_names(written) == "maria carmen"


@pytest.mark.parametrize(
    ("short", "whole"), [("Antª", "Antonia"), ("Ant.º", "Antonio"), ("Ferndº", "Fernando"), ("Fran°", "Francisco")]
)
def test_a_contraction_is_a_short_form_in_any_place_of_the_given_names(spanish, short, whole):
    assert explained(spanish.model, "first_name", short, whole).loc["first_name", "level"] == "shortened"
    assert explained(spanish.model, "first_name", f"Luz {short}", f"Luz {whole}").loc["first_name", "level"] == "same"


def test_a_feminine_contraction_is_not_the_masculine_name(spanish):
    assert explained(spanish.model, "first_name", "Ferndª", "Fernando").loc["first_name", "level"] != "shortened"


def test_each_of_two_surnames_weighs_by_its_own_frequency(spanish):
    common, mixed = (explained(spanish.model, "last_name", name, name) for name in ("Garcia Lopez", "Garcia Zubiri"))
    assert mixed.loc[SECOND_SURNAME, "weight"] > common.loc[SECOND_SURNAME, "weight"] + 4
    assert common.loc[["last_name", SECOND_SURNAME], "weight"].between(2, 6).all()


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ("Garcia Lopes", ["same", "one edit apart"]),
        ("García y Zubiri", ["same", "different"]),
        ("Zubiri Lopez", ["different", "same"]),
        ("Lopez Garcia", ["same", "same"]),
        ("Lopez Zubiri", ["double surnames with one part the same", "missing"]),
        ("Garcia", ["part of a double surname", "missing"]),
    ],
)
def test_two_surnames_are_graded_apart_by_a_saved_model(spanish, tmp_path, other, expected):
    spanish.model.save(tmp_path / "model.json")
    levels = explained(Model.load(tmp_path / "model.json"), "last_name", "Garcia Lopez", other)["level"]
    assert levels[["last_name", SECOND_SURNAME]].tolist() == expected


def test_a_few_double_surnames_add_no_comparison(spanish):
    persons = spanish.right[["first_name", "last_name"]]
    persons = persons.assign(last_name=persons["last_name"].str.split().str[0].mask(persons.index < 30, "Lloyd-Webb"))
    assert SECOND_SURNAME not in match_in_full(persons, persons.copy()).model.comparisons


def test_senior_and_junior_are_names_where_only_one_other_word_is_given():
    assert split_name("Mary Senior") == split_name("Senior, Mary") == ("Mary", "Senior")
    assert split_name("Junior Silva") == ("Junior", "Silva") and split_name("Ana Silva Junior") == ("Ana", "Silva")
