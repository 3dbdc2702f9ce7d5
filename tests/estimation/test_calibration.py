import numpy as np
import pytest

from estimation import calibrate


def survey(random, size=4000):
    """Two subgroups. The second answers the survey less, and the census misses, misplaces and doubles some."""
    group = (random.random(size) < 0.3).astype(int)
    true = np.eye(2)[group]
    recorded = np.eye(2)[np.where(random.random(size) < 0.2, 0, group)]
    times = random.choice(3, size, p=[0.1, 0.85, 0.05])
    return true, recorded * times[:, None], random.random(size) < np.where(group, 0.6, 0.95)


@pytest.mark.parametrize("link", ["linear", "exponential"])
def test_preg_on_post_strata_is_the_dual_system_estimator(link):
    random = np.random.default_rng(1)
    z, matched, weights = np.eye(3)[random.integers(3, size=200)], random.random(200) < 0.8, random.uniform(5, 50, 200)
    census = np.array([1500.0, 2100, 900])
    fit = calibrate(z * matched[:, None], z, weights, census, link)
    assert fit.converged
    np.testing.assert_allclose(fit.weights @ z, census * (weights @ z) / ((weights * matched) @ z))


def test_preg_corrects_for_misclassification_and_survey_non_response_where_greg_does_not():
    true, x, answered = survey(np.random.default_rng(2), 60_000)
    totals, weights = x.sum(axis=0), np.ones(answered.sum())
    preg, greg = (calibrate(x[answered], z[answered], weights, totals).weights @ true[answered] for z in (true, x))
    np.testing.assert_allclose(preg, true.sum(axis=0), rtol=0.015)
    assert greg[1] < 0.92 * true[:, 1].sum()


def test_with_fewer_columns_in_z_the_estimate_is_equation_13_with_a_generalised_inverse():
    true, x, _ = survey(np.random.default_rng(3))
    z, weights, totals = np.ones((len(x), 1)), np.full(len(x), 10.0), np.array([31_000.0, 9_000])
    alpha = np.linalg.pinv((weights * z.T) @ x) @ (weights * z.T) @ true
    np.testing.assert_allclose(
        calibrate(x, z, weights, totals).weights @ true, weights @ (true - x @ alpha) + totals @ alpha
    )


def test_totals_that_no_positive_weights_can_meet_are_reported_as_not_converged():
    x = np.ones((5, 1))
    assert not calibrate(x, x, np.ones(5), [-1.0], "exponential").converged
