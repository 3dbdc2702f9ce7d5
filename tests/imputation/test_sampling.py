from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from census_core.grouping import ranks
from imputation.sampling import PpsSampler, even_fractions, pair_up

keys = st.lists(st.integers(0, 5), max_size=30).map(lambda values: np.array(values, dtype=int))


@given(keys)
def test_a_rank_counts_the_earlier_entries_with_the_same_key(values):
    assert ranks(values).tolist() == [list(values[:at]).count(value) for at, value in enumerate(values)]


@given(keys, keys)
def test_pairing_makes_as_many_pairs_of_equal_keys_as_there_can_be(left, right):
    random = np.random.default_rng(0)
    at_left, at_right = pair_up(left, right, random.random(len(left)), random.random(len(right)))
    assert left[at_left].tolist() == right[at_right].tolist()
    assert len(set(at_left)) == len(set(at_right)) == (Counter(left) & Counter(right)).total()


def test_an_entry_less_changes_few_pairs():
    left, right = np.random.default_rng(0).random(500), np.random.default_rng(1).random(900)
    before, after = (
        set(zip(*pair_up(np.zeros(count, int), np.zeros(900, int), left[:count], right), strict=True))
        for count in (500, 499)
    )
    assert len(before - after) <= 10


def test_an_urn_draws_within_groups_in_proportion_to_weight():
    urn = PpsSampler(np.array([2, 0, 2, 0, 0]), np.array([1.0, 3.0, 4.0, 0.0, 1.0]))
    groups = np.repeat([0, 1, 2], [8, 1, 10])
    drawn = urn.draw(groups, even_fractions(groups, np.random.default_rng(1)))
    assert Counter(drawn.tolist()) == {1: 6, 4: 2, -1: 1, 0: 2, 2: 8}
