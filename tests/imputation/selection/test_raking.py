import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import rel_entr

from imputation.selection.raking import order_sample, rake


def test_raking_gives_the_nearest_chances_that_a_general_optimiser_finds():
    random = np.random.default_rng(0)
    effects, start = random.integers(0, 3, (3, 12)).astype(float), random.uniform(0.05, 0.6, 12)
    totals = effects @ random.uniform(0.2, 0.9, 12)
    nearest = minimize(
        lambda x: (rel_entr(x, start) + rel_entr(1 - x, 1 - start)).sum(),
        start,
        bounds=[(1e-9, 1 - 1e-9)] * 12,
        constraints={"type": "eq", "fun": lambda x: effects @ x - totals},
        tol=1e-12,
    )
    raked = rake(sparse.csc_array(effects), start, totals, np.full(3, 1e-9), tolerance=1e-8)
    assert raked == pytest.approx(nearest.x, abs=1e-4)


def test_a_total_out_of_reach_takes_every_donor_once_and_no_more():
    raked = rake(sparse.csc_array(np.ones((1, 5))), np.full(5, 0.1), np.array([9.0]), np.array([0.01]))
    assert raked == pytest.approx(np.ones(5), abs=0.01)


def test_the_draw_keeps_each_chance_and_comes_far_closer_to_the_totals_than_independent_draws():
    random = np.random.default_rng(0)
    effects = sparse.csc_array(random.integers(0, 2, (6, 4000)).astype(float))
    probabilities = np.tile([0.02, 0.2], 2000)
    totals, taken, errors = effects @ probabilities, np.zeros(4000), []
    for _ in range(10):
        first_round = order_sample(effects, probabilities, totals, np.full(6, 10), random.random(4000))
        drawn = order_sample(effects, first_round, totals, np.full(6, 10), random.random(4000)) > 0.5
        taken += drawn / 10
        errors.append(effects @ drawn - totals)
    assert taken.reshape(-1, 2).mean(axis=0) == pytest.approx([0.02, 0.2], rel=0.15)
    assert np.std(errors) < np.sqrt(effects @ (probabilities * (1 - probabilities))).min() / 5


def test_with_one_total_the_draw_is_pareto_sampling_and_a_larger_sample_holds_a_smaller():
    probabilities, numbers = np.random.default_rng(0).uniform(0.01, 0.3, 900), np.random.default_rng(1).random(900)
    order = np.argsort(numbers / (1 - numbers) * (1 - probabilities) / probabilities)
    ones, sizes = sparse.csc_array(np.ones((1, 900))), []
    for total in (130, 150):
        drawn = order_sample(ones, probabilities, np.array([total]), np.array([10]), numbers) > 0.5
        assert set(np.flatnonzero(drawn)) == set(order[: drawn.sum()])
        sizes.append(drawn.sum())
    assert sizes == pytest.approx([130, 150], abs=3)
