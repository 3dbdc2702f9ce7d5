import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from linkage import match, match_in_full
from linkage.fellegi_sunter.labels import NO_PARTNER, LabelledPairs
from linkage.pairs import Pairs
from tests.linkage.people import records, town

COLUMNS = ["person_id", "first_name", "last_name", "sex"]


def test_a_known_match_rules_out_its_rivals_only_between_two_sources():
    left, right = (records([{"first_name": "Ann"}] * 3) for _ in range(2))
    labels = LabelledPairs(np.array([1, 2]), np.array([0, NO_PARTNER]), np.array([True, False]))
    between = labels.odds_of(Pairs(left, right, *np.divmod(np.arange(9), 3))).clip(max=1)
    np.testing.assert_array_equal(between.reshape(3, 3), [[0, np.nan, np.nan], [1, 0, 0], [0, 0, 0]])
    labels = LabelledPairs(np.array([1]), np.array([0]), np.array([True]))
    inside = labels.odds_of(Pairs(left, left, np.array([0, 0, 1]), np.array([1, 2, 2]))).clip(max=1)
    np.testing.assert_array_equal(inside, [1, np.nan, np.nan])


@pytest.mark.parametrize("one_file", [False, True])
def test_labels_teach_the_model_but_do_not_decide_their_own_pairs(one_file):
    left, right, truth = town()
    tables = [pd.concat([left, right])[COLUMNS]] if one_file else [left[COLUMNS], right[COLUMNS]]
    alone = match_in_full(*tables)
    labels = alone.pairs[["left_id", "right_id"]].assign(same=False)
    labels["same"] = [tuple(pair) in truth or tuple(pair[::-1]) in truth for pair in labels.to_numpy()[:, :2]]
    refitted = match_in_full(*tables, labels=labels)
    denied = match_in_full(*tables, labels=labels.assign(same=False))
    place = "no address; no other links"
    assert denied.model.places[place] < refitted.model.places[place] / 100
    assert refitted.pairs["probability"].sum() == pytest.approx(labels["same"].sum(), rel=0.1)
    assert (refitted.pairs.merge(labels).query("same")["probability"] < 0.9).any()


@pytest.mark.parametrize(
    ("row", "message"), [(["nobody", "", False], "not in the tables"), (["a", "b", "no"], "True or")]
)
def test_labels_that_cannot_be_used_are_refused(row, message):
    with pytest.raises(InputError, match=message):
        match(town()[0][:20], labels=pd.DataFrame([row], columns=["left_id", "right_id", "same"]))
