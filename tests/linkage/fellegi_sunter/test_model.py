import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from linkage import Model, match, match_in_full
from linkage.comparing.levels import Level, Outcome
from linkage.comparing.places import Relation, relate
from linkage.fellegi_sunter.free_pairs import NOBODY, PairCounter
from linkage.fellegi_sunter.m_and_u import APART, HOME, MAndU
from linkage.pairs import Pairs
from tests.linkage.people import links, records, town


@pytest.fixture(scope="module")
def result():
    return match_in_full(*town()[:2])


@pytest.fixture
def saved(result, tmp_path):
    result.model.save(tmp_path / "model.json")
    return tmp_path / "model.json"


def weight(model, field, left, right):
    return model.explain(left, right).set_index("field").loc[field, "weight"]


def test_a_weight_is_the_log_of_m_over_u_with_frequency_only_in_the_part_due_to_chance():
    m_and_u = MAndU.starting([Level("same", 0.8, 0.01, 0.41, frequency="exact"), Level("different", 0.2, 0.99, 0.59)])
    outcome = Outcome(np.array([0, 0, 1, 1, -1]), np.full(5, 0.001))
    weights, _ = m_and_u.weigh(outcome, np.array([APART, HOME, APART, HOME, APART]))
    assert weights == pytest.approx(np.log2([0.8 / 0.001, 0.8 / 0.401, 0.2 / 0.99, 0.2 / 0.59, 1]))


def test_each_class_mixes_its_own_m_into_the_u_of_a_field_that_follows_another():
    m_and_u = MAndU.starting([Level("same", 0.8, 0.01, 0.41, frequency="exact"), Level("different", 0.2, 0.99, 0.59)])
    m_and_u = replace(m_and_u, by_class=np.array([[1.2, 0.2], [0.8, 1.8]]))
    outcome = Outcome(np.array([0, 1]), np.full(2, 0.001), excess=np.full(2, 0.4))
    weights, by_class = m_and_u.weigh(outcome, np.array([APART, APART]))
    m = np.array([[0.96, 0.04], [0.64, 0.36]])
    assert 2**weights * by_class == pytest.approx(m / (0.5 * np.array([0.001, 0.99]) + 0.5 * m), rel=1e-5)


def test_a_level_never_seen_keeps_a_chance_above_zero():
    m_and_u = MAndU.starting([Level("same", 0.9, 0.1, 0.1), Level("different", 0.1, 0.9, 0.9)])
    m = m_and_u.with_m(Outcome(np.zeros(10_000, dtype=int)), np.full((2, 10_000), 0.5)).m
    assert 0 < m[1] < 0.001
    assert m.sum() == pytest.approx(1)


def test_free_pairs_are_counted_as_if_every_pair_were_listed():
    left, right = (records(side[side["postcode"].isin(town()[0]["postcode"].unique()[:6])]) for side in town()[:2])
    pairs = Pairs(left, right, *np.divmod(np.arange(len(left) * len(right)), len(right)))
    free = [np.random.default_rng(seed).random(len(side)) for seed, side in enumerate((left, right))]
    listed = np.bincount(relate(pairs), np.outer(*free).ravel(), minlength=len(Relation))
    in_buildings = np.where(np.isin(range(len(Relation)), [0, 1, 2, Relation.SAME_ADDRESS_TEXT]), listed, 0)
    assert PairCounter(left, right, NOBODY).count(*free, in_buildings) == pytest.approx(listed, rel=0.1, abs=1)


def test_an_explanation_adds_up_to_the_match_weight(result, saved):
    model = Model.load(saved)
    left, right = result.left.set_index("person_id"), result.right.set_index("person_id")
    for pair in result.pairs.groupby("place").head(3).itertuples():
        explained = model.explain(left.loc[pair.left_id], right.loc[pair.right_id], pair.place)
        assert explained["weight"].sum() == pytest.approx(pair.match_weight, abs=1e-4)
    pd.testing.assert_frame_equal(result.explain(pair.left_id, pair.right_id), explained)


def test_a_rare_surname_weighs_more_than_a_common_one_but_little_inside_a_home(result):
    common = town()[1]["last_name"].mode()[0]
    home = {"postcode": "A1", "address": "1 Mill Road"}
    apart, at_home = (
        [
            weight(result.model, "last_name", place | {"last_name": name}, place | {"last_name": name})
            for name in (common, "Zyx")
        ]
        for place in ({}, home)
    )
    assert apart[1] > apart[0] + 2 > 6
    assert max(at_home) < 1


def test_to_share_the_commonest_ethnicity_in_one_home_does_not_count_against_a_pair():
    left, right, _ = town("ethnicity")
    person = {"postcode": "A1", "address": "1 Mill Road", "ethnicity": right["ethnicity"].mode()[0]}
    assert 0 <= weight(match_in_full(left, right).model, "ethnicity", person, person) < 0.3


def test_a_heaped_birthday_weighs_less():
    left, right, _ = town()
    right.loc[::5, "date_of_birth"] = "1980-01-01"
    model = match_in_full(left, right).model
    heaped, plain = ({"date_of_birth": born} for born in ("1980-01-01", "1980-05-17"))
    assert weight(model, "birth", heaped, heaped) < weight(model, "birth", plain, plain) - 4


def test_a_saved_model_gives_the_same_links_without_fitting(result, saved):
    again = match_in_full(*town()[:2], model=saved)
    assert links(again.pairs) == links(result.pairs)
    assert again.model.places.items() >= result.model.places.items()


def test_an_edited_model_changes_the_weights(result, saved):
    content = json.loads(saved.read_text(encoding="utf-8"))
    content["places"] = {name: odds / 8 for name, odds in content["places"].items()}
    saved.write_text(json.dumps(content))
    both = match(*town()[:2], model=saved).merge(result.pairs, on=["left_id", "right_id", "place"])
    assert (both["match_weight_y"] - both["match_weight_x"]).to_numpy() == pytest.approx(3)


def test_a_saved_model_lists_no_rare_name(saved):
    counts = town()[1]["last_name"].str.lower().value_counts()
    listed = json.loads(saved.read_text(encoding="utf-8"))["frequencies"]["fields"]["last_name"]["common"]
    assert counts.index[0] in listed
    assert not set(listed) & set(counts.index[counts < 3])


@pytest.mark.parametrize(
    ("text", "message"), [('{"format_version": 99}', "newer onenumber"), ("[1", "not a linkage model")]
)
def test_a_file_that_is_not_a_usable_model_is_refused(tmp_path, text, message):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(InputError, match=message):
        Model.load(tmp_path / "model.json")


def test_a_fit_stopped_by_the_cap_says_so(result):
    capped = match_in_full(*town()[:2], max_rounds=1)
    assert result.model.converged
    assert not capped.model.converged
    assert "max_rounds" in " ".join(capped.notes)
