"""The dependence between fields: its measure, and what it does for files in which different persons are alike."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from linkage import Model, match, match_in_full
from tests.linkage import lists
from tests.linkage.people import COLUMNS, town


def found(persons, **comparisons):
    return match_in_full(persons.drop(columns="entity"), comparisons=comparisons)


def scores(persons, **comparisons):
    """Precision, recall and F of the pairs within clusters, and the probabilities' sum over the true pairs."""
    result = found(persons, **comparisons)
    both = result.clusters.merge(persons)
    joined, true, right = (
        (both.value_counts(by) ** 2).sum() - len(both) for by in ("cluster_id", "entity", ["cluster_id", "entity"])
    )
    return right / joined, right / true, 2 * right / (joined + true), 2 * result.pairs["probability"].sum() / true


def children():
    """One to three children of each of 120 mothers, and every seventh child a second time with a slip in the name."""
    random, census = np.random.default_rng(1), town()[1].dropna().drop_duplicates("last_name")
    mother = np.repeat(np.arange(120), random.integers(1, 4, 120))
    persons = town()[1].dropna().drop_duplicates("first_name")[["first_name", "sex"]][: len(mother)]
    persons = persons.reset_index(drop=True).assign(
        last_name=census["last_name"].to_numpy()[mother],
        date_of_birth=pd.Timestamp("2008-01-02") + pd.to_timedelta(random.permutation(4000)[: len(mother)], "D"),
        mother_id=random.integers(10**9, 10**10, 120)[mother].astype(str),
        mother_name=(census["first_name"] + " " + census["last_name"]).to_numpy()[-1 - mother],
        entity=np.arange(len(mother)),
    )
    again = persons[::7].assign(first_name=lambda rows: rows["first_name"] + "e")
    return pd.concat([persons, again], ignore_index=True).assign(person_id=lambda rows: rows.index.astype(str))


@pytest.mark.parametrize("declared", [{"mother_id": "identifier"}, {"mother_id": "identifier", "mother_name": "text"}])
def test_the_children_of_one_mother_stay_apart(declared):
    assert scores(children(), **declared) == pytest.approx((1, 1, 1, 1), abs=0.05)


def test_twins_too_few_to_be_counted_go_to_review():
    persons = children()
    twins = persons[1:40:14].assign(first_name=["Quillon", "Ysolde", "Zebedee"], entity=[-1, -2, -3])
    persons = pd.concat([persons, twins.assign(person_id="twin" + twins["person_id"])])
    pairs = found(persons, mother_id="identifier").pairs
    pairs = pairs[pairs["right_id"] == "twin" + pairs["left_id"]]
    assert len(pairs) == 3
    assert pairs["probability"].between(0.02, 0.5).all()


def test_a_child_in_one_file_is_not_linked_to_its_sister_in_the_other():
    persons = children().drop_duplicates("entity").drop(columns="entity")
    left, right = persons[persons.index % 3 < 2], persons[persons.index % 3 > 0]
    pairs = match(left, right, comparisons={"mother_id": "identifier", "mother_name": "text"}).query(
        "probability > 0.5"
    )
    assert pairs["left_id"].tolist() == pairs["right_id"].tolist()
    assert len(pairs) == (persons.index % 3 == 1).sum()


def test_a_familys_policy_and_its_holder_never_lower_f():
    clinic = lists.clinic(*town())
    plain, with_policy, with_holder = (
        scores(clinic, **declared)[2]
        for declared in ({}, {"policy": "identifier"}, {"policy": "identifier", "holder": "text"})
    )
    assert min(with_policy, with_holder) >= plain > 0.9


def test_the_country_of_foreign_residents_does_not_lower_f():
    residents = lists.foreign_residents(6000)
    precision, _, f, _ = scores(residents, country="category")
    assert precision > 0.9
    assert f >= scores(residents)[2]


def test_many_who_died_on_one_day_in_one_town_are_not_one_person():
    precision, recall, _, expected = scores(lists.deaths(5000), date_of_death="text", town="text")
    assert precision > 0.6
    assert recall > 0.6
    assert expected < 1.5


def test_a_couples_telephone_and_email_do_not_make_them_one_person():
    adults = town()[1].dropna().groupby("household_id").head(2)[:400]
    home = pd.util.hash_array(adults["household_id"].to_numpy(dtype=object)) % 10**9
    adults = adults[["person_id", "first_name", "last_name", "postcode", "address"]].assign(
        phone=home.astype(str), email=[f"home{number}@example.org" for number in home], entity=adults["person_id"]
    )
    again = adults[::8].assign(person_id=lambda rows: rows["person_id"] + "b")
    assert scores(pd.concat([adults, again]), phone="telephone", email="identifier")[2:] == pytest.approx(
        (1, 1), abs=0.1
    )


def test_birth_dates_that_are_often_copied_from_a_housemate_are_learned():
    survey, census, truth = town()
    sides = [lists.with_copied_birth_dates(side, 0.08, seed)[COLUMNS] for seed, side in enumerate((survey, census))]
    result = match_in_full(*sides)
    likely = result.pairs.query("probability > 0.5")
    right = len(truth & set(zip(likely["left_id"], likely["right_id"], strict=True)))
    assert min(right / len(likely), right / len(truth)) > 0.994
    birth = result.model.comparisons["birth"]
    assert birth.m[[level.conflict and level.group == 0 for level in birth.levels]].sum() > 0.05


def test_the_excess_is_the_share_of_a_mothers_pairs_of_children_who_agree():
    persons = children().drop_duplicates("entity")
    persons.loc[::4, "last_name"] = [f"Other{letters}" for letters in map("".join, combinations("abcdefghijklm", 2))][
        : len(persons[::4])
    ]
    sisters = [pair for _, family in persons.groupby("mother_id") for pair in combinations(family["last_name"], 2)]
    edges = found(persons, mother_id="identifier").model.dependence.edges["last_name"]
    (edge,) = (edge for edge in edges if edge.parent == "mother_id")
    assert np.median(edge.pooled) == pytest.approx(np.mean([one == other for one, other in sisters]), rel=0.05)


def test_independent_fields_get_no_excess_to_speak_of():
    random = np.random.default_rng(1)
    persons = pd.DataFrame(random.integers(12, size=(1500, 7)), columns=list("abcdefg"))
    model = match_in_full(persons, comparisons=dict.fromkeys(persons, "category")).model
    assert max((np.max(edge.pooled) for edges in model.dependence.edges.values() for edge in edges), default=0) < 0.01


def test_the_dependence_is_saved_and_lists_only_what_five_persons_share(tmp_path):
    residents = lists.foreign_residents(6000)
    result = found(residents, country="category")
    result.model.save(tmp_path / "model.json")
    assert Model.load(tmp_path / "model.json").dependence == result.model.dependence
    saved = json.loads((tmp_path / "model.json").read_bytes())["dependence"]["last_name"]
    (listed,) = (edge["listed"] for edge in saved if edge["parent"] == "country")
    counts = residents.value_counts(["country", "last_name"])
    assert min(counts[country, name] for country, name, _ in listed) >= 5


@pytest.mark.parametrize(("origins", "bits"), [(1, 0), (4, 2)])
def test_a_surname_says_less_when_it_goes_with_the_first_name(origins, bits):
    """There are 20 names of each kind, and a person's two are of one origin."""
    random, names = np.random.default_rng(1), np.array([f"{one}{two}rnelo" * 2 for one in "bdfgk" for two in "aeiu"])
    first, each = random.integers(20, size=4000), 20 // origins
    born = pd.Timestamp("1950-01-02") + pd.to_timedelta(random.integers(20_000, size=4000), "D")
    last = first // each * each + random.integers(each, size=4000)
    persons = pd.DataFrame({"first_name": names[first], "last_name": names[last] + "son", "date_of_birth": born})
    model, person = match_in_full(persons).model, persons.iloc[0][["first_name", "last_name"]]
    alone, together = (
        model.explain(given, given).set_index("field").loc["last_name", "weight"] for given in (person[1:], person)
    )
    assert alone - together == pytest.approx(bits, abs=0.4)
