from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import AgglomerativeClustering
from sklearn.decomposition import PCA

from census_core.seeds import generator
from estimation.design.allocation import VarianceTerms, neyman, variance_terms
from estimation.design.hard_to_count import hard_to_count_classes, hard_to_count_scores
from estimation.design.strata import CERTAIN, SizeTree, component_loadings, outlying


def test_the_index_adds_normal_scores_of_ranks():
    indicators = pd.DataFrame({"rented": [0.1, 0.9, 0.5, 0.7], "moved": [3, 3, np.nan, 800]})
    # The quantiles of 1/8, 7/8, 3/8 and 5/8, plus those of 1/3, 1/3, 1/2 and 5/6.
    assert hard_to_count_scores(indicators).tolist() == pytest.approx([-1.5811, 0.7196, -0.3186, 1.2861], abs=1e-4)


def test_classes_get_their_shares_and_ties_stay_together():
    classes = hard_to_count_classes(pd.Series(np.arange(100.0)), (40, 40, 10, 8, 2))
    assert classes.tolist() == list("1" * 40 + "2" * 40 + "3" * 10 + "4" * 8 + "5" * 2)
    assert hard_to_count_classes(pd.Series([0, 0, 0, 1.0]), (1, 1)).tolist() == ["1", "1", "1", "2"]


def test_components_are_those_of_scikit_learn_with_positive_totals():
    counts = generator(1).poisson(generator(2).gamma(3, 4, (200, 1)) * [1, 2, 3, 1, 0.5]).astype(float)
    loadings = component_loadings(counts, 3)
    assert np.abs(loadings) == pytest.approx(np.abs(PCA(3).fit(counts).components_.T))
    assert ((counts @ loadings).sum(axis=0) > 0).all()


def test_strata_are_wards_clusters_and_a_lone_area_is_certain():
    scores = np.vstack([generator(1).normal(size=(80, 3)), [[40, 40, 40]]])
    strata = SizeTree(scores).cut(6)
    assert strata[-1] == CERTAIN
    assert len(set(zip(strata, AgglomerativeClustering(6).fit_predict(scores), strict=True))) == len(set(strata)) == 6


def test_a_class_too_large_to_cluster_whole_is_still_split_by_size():
    scores = generator(1).normal(np.arange(4_200)[:, None] % 2 * 30, 1)
    strata = SizeTree(scores).cut(2)
    assert (strata[::2] == strata[0]).all() and (strata[1::2] == 1 - strata[0]).all()


def test_only_a_far_larger_area_is_outlying():
    counts = np.vstack([generator(1).poisson(20, (99, 3)), [[20, 400, 20]]])
    assert np.flatnonzero(outlying(counts, 4)).tolist() == [99]


def test_the_two_stage_variance_is_that_of_every_possible_sample():
    areas = np.array([[1.0, 5, 9], [0, 2, 2], [7, 7, 20], [3, 4, 11]])
    estimates = [
        4 / 2 * 3 / 2 * (sum(one) + sum(other))
        for first, second in combinations(areas, 2)
        for one, other in product(combinations(first, 2), combinations(second, 2))
    ]
    second_stage = 3**2 * (1 - 2 / 3) * areas.var(axis=1, ddof=1) / 2
    terms = variance_terms(np.zeros(4, dtype=int), areas.sum(axis=1), second_stage)
    assert terms.variance(np.array([2])) == pytest.approx(np.var(estimates))


@given(st.lists(st.tuples(st.integers(1, 6), st.floats(0, 50)), min_size=1, max_size=3), st.data())
def test_no_whole_number_allocation_beats_ours(strata, data):
    areas, variance = (np.array(values) for values in zip(*strata, strict=True))
    terms = VarianceTerms(areas, areas**2 * variance, areas * variance)
    size = data.draw(st.integers(len(areas), int(areas.sum())))
    allocation = neyman(terms, np.ones(len(areas), dtype=int), np.ones(len(areas)))
    possible = (np.array(drawn) for drawn in product(*(range(1, count + 1) for count in areas)) if sum(drawn) == size)
    least = min(terms.variance(drawn) for drawn in possible)
    assert allocation.drawn(size).sum() == size
    assert [terms.variance(allocation.drawn(size)), allocation.variances[size]] == pytest.approx([least] * 2, abs=1e-8)


def test_large_samples_follow_size_times_deviation_times_weight():
    areas, deviation = np.array([1000, 2000, 4000]), np.array([3.0, 1, 0.5])
    terms = VarianceTerms(areas, (areas * deviation) ** 2, areas * deviation**2)
    assert neyman(terms, np.full(3, 2), np.ones(3)).drawn(700).tolist() == [300, 200, 200]
    assert neyman(terms, np.full(3, 2), np.array([1, 1, 2])).drawn(900).tolist() == [300, 200, 400]
