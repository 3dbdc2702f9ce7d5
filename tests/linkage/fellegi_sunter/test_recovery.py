"""Data that are drawn from the model give its parameters back, and its probabilities are calibrated on them."""

import numpy as np
import pandas as pd
import pytest

from linkage import match_in_full

SIZE, SHARED, VALUES = 2500, 1500, 40
ERRORS = pd.DataFrame({"careful": 0.01, "careless": [0.1, 0.3, 0.2, 0.25, 0.15, 0.1, 0.05]}, index=list("abcdefg"))
FOLLOWS = 0.7
"""The chance that a person's true `g` is their `f`."""


@pytest.fixture(scope="module")
def result():
    """The first `SHARED` rows of the two tables are matches. An error gives any other value."""
    random = np.random.default_rng(1)
    left, right = (pd.DataFrame(random.integers(VALUES, size=(SIZE, 7)), columns=ERRORS.index) for _ in range(2))
    for side in (left, right):
        side["g"] = side["g"].mask(random.random(SIZE) < FOLLOWS, side["f"])
    wrong = random.random((SHARED, 7)) < ERRORS.to_numpy().T[random.integers(2, size=SHARED)]
    right[:SHARED] = (left[:SHARED] + wrong * random.integers(1, VALUES, wrong.shape)) % VALUES
    return match_in_full(left, right, comparisons=dict.fromkeys(left, "category"))


def test_m_and_the_prior_odds_come_back(result):
    m = [result.model.comparisons[name].m[1] for name in "abcde"]
    matches = result.left.merge(result.right, on="person_id").query(f"person_id.astype('int') < {SHARED}")
    assert m == pytest.approx([(matches[f"{name}_x"] != matches[f"{name}_y"]).mean() for name in "abcde"], abs=0.01)
    (odds,) = result.model.places.values()
    assert odds == pytest.approx(SHARED / (SIZE - SHARED) ** 2, rel=0.1)


def test_errors_are_seen_to_come_together(result):
    careful, careless = np.mean([result.model.comparisons[name].by_class[:, 1] for name in "abcde"], axis=0)
    assert careful < 0.4 < 1.6 < careless


def test_the_excess_comes_back(result):
    """Errors in the right table's copies weaken it, so it is counted here from the two tables as they are."""
    pairs = result.left.merge(result.right, on="f").query("f == g_x and person_id_x != person_id_y")
    share = (pairs["g_x"] == pairs["g_y"]).mean()
    (edge,) = (edge for edge in result.model.dependence.edges["g"] if edge.parent == "f")
    assert set(edge.listed) == {(str(value), str(value)) for value in range(VALUES)}
    assert np.mean(list(edge.listed.values())) == pytest.approx((share - 1 / VALUES) / (1 - 1 / VALUES), abs=0.02)


def test_the_probabilities_are_calibrated(result):
    pairs = result.pairs
    true = (pairs["left_id"] == pairs["right_id"]) & (pairs["left_id"].astype(int) < SHARED)
    for _, band in pairs.groupby(pd.cut(pairs["probability"], [0, 0.1, 0.5, 0.9, 1]), observed=False):
        chances = band["probability"]
        assert abs(true[band.index].sum() - chances.sum()) < 3 * np.sqrt((chances * (1 - chances)).sum())
