from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkage.fellegi_sunter.one_to_one import match_probabilities


def graphs(records, pairs):
    ends = st.tuples(st.integers(0, records - 1), st.integers(0, records - 1))
    return st.dictionaries(ends, st.floats(-8, 45).map(lambda weight: 2.0**weight), min_size=1, max_size=pairs)


def solve(graph):
    left, right = np.array(list(graph)).T
    return left, right, match_probabilities(left, right, np.array(list(graph.values())))


def by_trying_every_set_of_links(graph):
    total, shares = 0.0, np.zeros(len(graph))
    for chosen in product([False, True], repeat=len(graph)):
        links = [ends for ends, taken in zip(graph, chosen, strict=True) if taken]
        if len({left for left, _ in links}) == len({right for _, right in links}) == len(links):
            weight = np.prod([graph[ends] for ends in links])
            total += weight
            shares += weight * np.array(chosen)
    return shares / total


@given(graphs(records=4, pairs=9))
def test_small_cases_agree_with_exact_enumeration(graph):
    assert solve(graph)[2] == pytest.approx(by_trying_every_set_of_links(graph), abs=0.002)


@given(graphs(records=10, pairs=80))
def test_the_probabilities_of_one_record_add_up_to_at_most_one(graph):
    left, right, probability = solve(graph)
    assert probability.min() >= 0
    assert max(np.bincount(left, probability).max(), np.bincount(right, probability).max()) <= 1 + 1e-12


def test_nearly_tied_twins_are_not_made_certain():
    twins = {(0, 0): 2e9, (0, 1): 1e9, (1, 0): 1e9, (1, 1): 2e9}
    assert solve(twins)[2] == pytest.approx([0.8, 0.2, 0.2, 0.8])


def test_huge_odds_do_not_swamp_their_rivals_in_rounding():
    chain = {(0, 0): 1e20, (0, 1): 3.0, (1, 0): 1e20}
    assert solve(chain)[2] == pytest.approx([0.2, 0.6, 0.8])
