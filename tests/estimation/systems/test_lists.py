import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from census_core.errors import InputError
from estimation import dual_system, log_linear, maximum_count, triple_system, union_count

# Counts from the pattern of all lists down to that of the last list alone, as the R package Rcapture gives them.
ST_LOUIS = [72, 155, 7, 71, 13, 53, 43]  # Darroch et al. 1993
DIABETES = [58, 157, 18, 104, 46, 650, 12, 709, 14, 20, 7, 74, 8, 182, 10]  # Bruno et al. 1994
HIV = [0, 3, 1, 33, 0, 20, 6, 403, 3, 35, 10, 545, 11, 621, 205]  # Abeni et al. 1994


def table_of(counts):
    lists = len(counts).bit_length()
    patterns = [list(map(int, f"{number:0{lists}b}")) for number in range(len(counts), 0, -1)]
    return pd.DataFrame(patterns, columns=list("abcd")[:lists]).assign(count=counts)


@pytest.mark.parametrize(
    ("counts", "interactions", "estimate", "se", "deviance", "degrees"),
    [
        (ST_LOUIS, "a:b a:c b:c", 1240, 451, 0, 0),
        (ST_LOUIS, "a:b b:c", 850, 186, 3.8, 1),
        (DIABETES, "a:b a:c b:c b:d c:d", 2771, 145, 7.62, 5),
        (DIABETES, "a:c b:d c:d", 2472, 53, 21.97, 7),
        (HIV, "a:b", 12318.5, 1188.7, 7.614, 9),
    ],
)
def test_the_published_log_linear_estimates_are_reproduced(counts, interactions, estimate, se, deviance, degrees):
    fit = log_linear(table_of(counts), interactions.split())
    assert fit.converged
    assert (fit.estimate, fit.se) == pytest.approx((estimate, se), abs=1)
    assert fit.deviance == pytest.approx(deviance, abs=0.05)
    assert fit.degrees_of_freedom == degrees


def test_a_log_linear_model_of_two_lists_is_the_dual_system_estimator():
    assert log_linear(table_of([850, 80, 50])).estimate == pytest.approx(930 * 900 / 850)


def test_a_table_that_leaves_the_population_undetermined_says_so():
    assert not log_linear(table_of([0, 80, 50])).converged


@pytest.mark.parametrize(("interaction", "message"), [("a:z", "names no list z"), ("a:b:c", "all the lists")])
def test_an_interaction_that_cannot_be_fitted_is_refused(interaction, message):
    with pytest.raises(InputError, match=message):
        log_linear(table_of(ST_LOUIS), [interaction])


@given(st.integers(0, 500), st.integers(0, 500), st.integers(0, 500))
def test_the_maximum_the_union_and_chapmans_estimate_rise_in_that_order(both, census_only, ccs_only):
    census, ccs = both + census_only, both + ccs_only
    chapman = dual_system(census, ccs, both, chapman=True)
    assert chapman == pytest.approx((census + 1) * (ccs + 1) / (both + 1) - 1)
    assert maximum_count(census, ccs) <= union_count(census, ccs, both) <= chapman


@given(st.integers(1, 500), st.integers(0, 500))
def test_with_a_perfect_survey_the_three_counts_are_equal(census, missed):
    ccs = census + missed
    assert maximum_count(census, ccs) == union_count(census, ccs, census) == ccs
    assert dual_system(census, ccs, census) == dual_system(census, ccs, census, chapman=True) == ccs


def test_three_independent_lists_give_back_the_population():
    chances = np.array([0.9, 0.8, 0.7])
    assert triple_system(*(1000 * chances), 1000 * chances.prod()) == pytest.approx(1000)
