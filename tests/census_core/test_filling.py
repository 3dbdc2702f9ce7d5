import weakref
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from census_core.filling.study import Filling
from census_core.settings import Settings
from census_core.tables import MemoryTables

SETTINGS = Settings(census_date=date(2021, 3, 21))


def study(homes="hhhhk", **person_columns):
    """The household `k` is in authority B, and all others in A."""
    geography = pd.DataFrame({"postcode": ["P", "Q"], "output_area": ["O", "R"], "local_authority": ["A", "B"]})
    persons = {"person_id": range(len(homes)), "household_id": list(homes), "age": 40, "sex": "F"} | person_columns
    households = pd.DataFrame({"household_id": list(dict.fromkeys(homes))})
    inputs = {
        "geography": geography.assign(estimation_area="E", htc="1"),
        "census_households": households.assign(postcode=np.where(households["household_id"] == "k", "Q", "P")),
        "census_persons": pd.DataFrame(persons),
    }
    return MemoryTables.from_inputs(inputs, SETTINGS)


def filled(tables, names, authority="A", settings=SETTINGS, more=()):
    filling = Filling.of(tables, settings, names)
    persons = filling.filled(filling.read(authority), None, more)[1]
    return persons.set_axis(persons["person_id"].astype(int).to_numpy()).sort_index()


def blanked(values, every):
    return pd.Series(values).mask(np.arange(len(values)) % every == 0)


def test_an_impossible_age_and_a_missing_sex_are_filled_and_flagged():
    persons = filled(study(age=[40, 130, None, 40, 40], sex=["F", "F", "F", None, "M"]), ["age_sex"])
    assert persons["age_sex"].tolist() == ["F 40-44"] * 4
    assert persons["age_filled"].tolist() == [False, True, True, False]
    assert persons["sex_filled"].tolist() == [False, False, False, True]


def test_the_controlled_columns_are_filled_alike_whichever_others_are():
    tables = study(age=[20, None, 70, 45, 40], activity=["a", None, "b", "c", "a"])
    for seed in range(8):
        settings = SETTINGS.model_copy(update={"seed": seed})
        alone, together = (filled(tables, ["activity"], settings=settings, more=more) for more in ((), ["age_sex"]))
        assert alone["activity"].equals(together["activity"])
        assert together["age"].notna().all()


def test_an_authority_with_no_values_borrows_and_a_census_with_none_is_refused():
    assert filled(study(activity=["a"] * 4 + [None]), ["activity"], "B")["activity"].tolist() == ["a"]
    with pytest.raises(InputError, match="activity has no values"):
        filled(study(activity=None), ["activity"], "B")


def test_likeness_is_learnt_from_columns_of_any_name_and_from_the_other_members():
    random = np.random.default_rng(0)
    homes, lugha, umri = np.repeat(range(600), 2), np.repeat(random.choice(list("abcdef"), 600), 2), random.random(1200)
    kazi, noise = np.where(umri < 0.5, "x", "y"), {f"c{n}": random.integers(3, size=1200) for n in range(5)}
    persons = filled(
        study(homes, lugha=blanked(lugha, 7), kazi=blanked(kazi, 9), umri=umri, **noise), ["lugha", "kazi"]
    )
    assert (persons["lugha"] == lugha)[persons["lugha_filled"]].mean() > 0.9
    assert (persons["kazi"] == kazi)[persons["kazi_filled"]].mean() > 0.95


def test_filled_values_keep_the_distribution_and_a_records_blanks_come_from_one_donor():
    random = np.random.default_rng(0)
    first = random.choice(list("abc"), 4000, p=[0.7, 0.2, 0.1])
    tables = study(range(4000), first=blanked(first, 4), second=blanked(np.char.upper(first), 4))
    filling = Filling.of(tables, SETTINGS, ["first", "second"])
    fills = filling.fills(filling.read("A"))
    values, donors = (fills.pivot(index="id", columns="column", values=name) for name in ("value", "donor_id"))
    assert values["first"].value_counts(normalize=True).tolist() == pytest.approx([0.7, 0.2, 0.1], abs=0.04)
    assert values["first"].str.upper().equals(values["second"])
    assert donors["first"].equals(donors["second"])
    assert donors["first"].value_counts().max() == 2


def test_a_record_more_or_less_changes_few_of_the_other_fills():
    random = np.random.default_rng(0)
    age = random.integers(20, 80, 3000)
    work = blanked(np.where(random.random(3000) < age / 100, "retired", "works"), 10)
    whole, less = (filled(study(range(n), age=age[:n], work=work[:n]), ["work"])[:2999] for n in (3000, 2999))
    assert (whole["work"] == less["work"])[whole["work_filled"]].mean() > 0.95


@pytest.mark.parametrize("whole_record", [False, True])
def test_a_question_that_children_skip_does_not_bias_filled_ages(whole_record):
    random = np.random.default_rng(0)
    age, is_blank = random.integers(0, 80, 6000), random.random(6000) < 0.2
    job = pd.Series(random.choice(["works", "home"], 6000)).mask((age < 16) | (is_blank & whole_record))
    settings = Settings(census_date=SETTINGS.census_date, imputation={"edits": {"adult_age": 0}})
    persons = filled(study(range(6000), age=pd.Series(age).mask(is_blank), job=job), ["age"], settings=settings)
    assert (persons["age"][is_blank] < 16).mean() == pytest.approx(0.2, abs=0.035)
    assert persons["job"][persons["age"] < 16].isna().all()


def test_a_hot_deck_lets_go_of_its_records_without_the_collector_of_cycles():
    tables = study(range(40), first=blanked(np.array(list("ab") * 20), 4))
    filling = Filling.of(tables, SETTINGS, ["first"])
    deck = filling.census_deck(filling.read("A"), None)
    deck.fill(np.arange(40))
    answers = weakref.ref(deck.answers)
    del deck
    assert answers() is None


def test_a_kept_draw_is_replaced_when_a_donor_is_barred_or_the_seed_changes(tmp_path):
    homes = [f"h{number:02d}" for number in range(40)]
    tables = study([*homes, "k"], age=blanked(np.arange(20, 61), 4))

    def fills(folder, barred=(), settings=SETTINGS):
        filling = replace(Filling.of(tables, settings, ["age_sex"]), folder=folder)
        return filling.fills(filling.read("A"), pd.DataFrame({"unit": "person", "id": list(barred)}, dtype=str))

    first = fills(tmp_path)
    for change in ({}, {"barred": first["donor_id"]}, {"settings": SETTINGS.model_copy(update={"seed": 5})}):
        pd.testing.assert_frame_equal(fills(tmp_path, **change), fills(None, **change))
        assert fills(tmp_path, **change).equals(first) == (not change)
        assert len(list(tmp_path.rglob("*.parquet"))) == 1
