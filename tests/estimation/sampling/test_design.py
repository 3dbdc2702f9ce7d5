import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from estimation import calibrate, ratio_total, regression_total, survey_design
from tests.estimation import references

# The figures are from survey 4.1.1, after references.R_DATA and
#   d <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = places)
PLACES = references.places()


def test_the_ratio_total_and_its_error_agree_with_svyratio():
    # predict(svyratio(~true, ~census, d), 23000)
    total = ratio_total(survey_design(PLACES), PLACES["true"], PLACES["census"], 23_000)
    assert (total.estimate, total.se) == pytest.approx((24970.76558, 198.4483566), rel=1e-6)
    assert (total.upper - total.lower) / 2 == pytest.approx(1.96 * total.se, rel=1e-4)


def test_the_regression_total_and_its_error_agree_with_a_calibrated_svytotal():
    # svytotal(~true, calibrate(d, ~census, c(700, 23000)))
    total = regression_total(survey_design(PLACES), PLACES["true"], PLACES["census"], 23_000, 700)
    assert (total.estimate, total.se) == pytest.approx((25028.2862336, 208.9679256), rel=1e-6)


def test_the_greg_total_and_its_error_agree_with_a_calibrated_svytotal():
    # svytotal(~true, calibrate(d, ~0 + census + young, c(23000, 11000)))
    x = PLACES[["census", "young"]]
    total = calibrate(x, x, PLACES["weight"], [23_000, 11_000]).total(survey_design(PLACES), PLACES["true"])
    assert (total.estimate, total.se) == pytest.approx((25002.9004377, 228.7459198), rel=1e-6)


def test_with_equal_weights_the_regression_total_is_the_sample_plus_the_line_over_the_rest():
    sample = PLACES.assign(weight=10.0)
    slope, intercept = np.polyfit(sample["census"], sample["true"], 1)
    expected = sample["true"].sum() + (700 - len(sample)) * intercept + slope * (23_000 - sample["census"].sum())
    total = regression_total(survey_design(sample), sample["true"], sample["census"], 23_000, 700)
    assert total.estimate == pytest.approx(expected)


def test_a_regression_with_no_spread_in_the_census_count_is_the_ratio_estimate():
    design, census = survey_design(PLACES), np.full(len(PLACES), 30)
    expected = ratio_total(design, PLACES["true"], census, 23_000).estimate
    assert regression_total(design, PLACES["true"], census, 23_000, 700).estimate == pytest.approx(expected)


@pytest.mark.parametrize(("variance", "replicates", "tolerance"), [("bootstrap", 4000, 0.04), ("jackknife", 25, 0.02)])
def test_the_bootstrap_and_the_jackknife_find_the_linearised_error(variance, replicates, tolerance):
    design = survey_design(PLACES, variance, replicates, np.random.default_rng(1))
    assert ratio_total(design, PLACES["true"], PLACES["census"], 23_000).se == pytest.approx(198.448, rel=tolerance)


@pytest.mark.parametrize("variance", ["jackknife", "ultimate_cluster"])
def test_with_fewer_replicates_than_clusters_the_variance_is_right_on_average(variance):
    values = PLACES["true"].to_numpy()
    designs = [survey_design(PLACES, variance, 4, np.random.default_rng(seed)) for seed in range(150)]
    mean = np.mean([design.squared_error(design.totals(values[None, :])) for design in designs])
    assert mean == pytest.approx(designs[0].variance(values), rel=0.15)


def test_a_stratum_with_one_cluster_is_pooled_and_not_dropped():
    sample = pd.DataFrame({"stratum": list("aabc"), "psu": [1, 2, 3, 4], "weight": [2.0, 2, 3, 5]})
    design = survey_design(sample)
    assert design.pooled_strata == ("b", "c")
    assert design.variance(np.array([1.0, 1, 10, 2])) == pytest.approx((30 - 10) ** 2)


def test_a_psu_label_that_two_strata_use_is_two_clusters():
    sample = pd.DataFrame({"stratum": list("aabb"), "psu": [1, 2, 1, 2], "weight": 1.0})
    assert survey_design(sample).variance(np.array([1.0, 3, 10, 4])) == pytest.approx(2**2 + 6**2)


def test_the_share_that_was_observed_reduces_the_variance():
    sample, values = PLACES.assign(weight=2.0), PLACES["true"].to_numpy()
    assert survey_design(sample, response=0.8).variance(values) == pytest.approx(
        0.6 * survey_design(sample).variance(values)
    )


def test_a_sample_of_one_cluster_is_refused():
    with pytest.raises(InputError, match="fewer than two clusters"):
        survey_design(PLACES.assign(psu=1, stratum=1))


@pytest.mark.parametrize("link", ["linear", "exponential"])
@pytest.mark.parametrize("columns", [1, 2])
def test_a_calibration_has_not_converged_if_a_subgroup_with_a_total_has_nobody_in_the_sample(link, columns):
    x = np.array([[1, 0]] * 4)
    assert calibrate(x, x[:, :columns], [10] * 4, [60, 0], link).converged
    assert not calibrate(x, x[:, :columns], [10] * 4, [60, 500], link).converged
