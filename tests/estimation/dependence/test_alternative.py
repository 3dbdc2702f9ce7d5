import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from census_core.errors import InputError
from estimation import (
    adjust_to_alternative,
    dual_system,
    household_odds_ratio,
    households_from_dummy_forms,
    person_odds_ratio,
)

HOMES = pd.DataFrame({"htc": "1", "kind": ["young"] * 10 + ["old"] * 30, "weight": [1.3] * 10 + [1.1] * 30})


def alternative(households):
    return pd.DataFrame({"htc": ["1"], "households": [households]})


@given(
    st.lists(st.tuples(st.sampled_from("12"), st.sampled_from("abc"), st.floats(1, 3)), min_size=1, max_size=30),
    st.floats(1, 4),
    st.sampled_from([None, "kind"]),
)
def test_adjusted_households_sum_to_the_alternative_estimate(rows, per_counted, apportion_by):
    homes = pd.DataFrame(rows, columns=["htc", "kind", "weight"])
    targets = homes.groupby("htc").size() * per_counted
    adjusted = adjust_to_alternative(homes, targets.reset_index(name="households"), apportion_by)
    assert adjusted.groupby(homes["htc"]).sum().tolist() == pytest.approx(targets.tolist())


def test_apportionment_raises_each_group_in_proportion_to_its_undercount():
    raised = adjust_to_alternative(HOMES, alternative(50), "kind") / HOMES["weight"] - 1
    assert raised.iloc[0] / raised.iloc[-1] == pytest.approx(0.3 / 0.1)
    assert raised.iloc[-1] == pytest.approx(4 * 0.1 / (13 * 0.3 + 33 * 0.1))


def test_a_lower_alternative_scales_down_evenly_but_never_below_the_count_or_is_ignored():
    assert (adjust_to_alternative(HOMES, alternative(43), "kind") / HOMES["weight"]).tolist() == pytest.approx(
        [43 / 46] * 40
    )
    assert adjust_to_alternative(HOMES, alternative(20), "kind").sum() == pytest.approx(40)
    assert adjust_to_alternative(HOMES, alternative(43), "kind", keep=True).equals(HOMES["weight"])


def test_a_post_stratum_with_no_alternative_count_is_refused():
    with pytest.raises(InputError, match="no alternative count"):
        adjust_to_alternative(HOMES.assign(htc="2"), alternative(50))


def test_the_alternative_from_dummy_forms_adds_only_the_occupied_ones():
    homes = pd.DataFrame({"local_authority": "A", "accommodation_type": ["flat", "flat", "house"]})
    forms = pd.DataFrame({"local_authority": "A", "accommodation_type": ["flat", "house"], "occupied": [True, False]})
    assert households_from_dummy_forms(homes, forms).to_numpy().tolist() == [["A", "flat", 3], ["A", "house", 1]]


def test_the_household_odds_ratio_brings_the_dual_system_estimate_to_the_outside_count():
    ratio = household_odds_ratio(850, 80, 50, 1000)
    assert ratio == pytest.approx(4.25)
    assert dual_system(930, 900, 850, odds_ratio=ratio) == pytest.approx(1000)


def test_the_person_odds_ratio_is_that_of_the_members_of_those_households():
    both, census_only, ccs_only, neither, p, q = 850, 80, 50, 20, 0.97, 0.95
    missed = both * (1 - p) * (1 - q) + census_only * (1 - p) + ccs_only * (1 - q) + neither
    expected = both * p * q * missed / ((both * p * (1 - q) + census_only * p) * (both * (1 - p) * q + ccs_only * q))
    assert person_odds_ratio(4.25, both, census_only, ccs_only, p, q) == pytest.approx(expected)
    assert expected == pytest.approx(2.4056, abs=1e-4)
