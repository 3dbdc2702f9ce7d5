import numpy as np
import pandas as pd
import pytest

from onenumber.experiments.measures import by_area, by_domain

COLUMNS = ["method", "repeat", "area", "truth", "estimate", "lower", "upper"]


def outcomes(*rows):
    return pd.DataFrame(rows, columns=COLUMNS).assign(case="only", domain="some")


TWO_AREAS = outcomes(
    ("a", 1, "x", 100, 103, 101, 105),
    ("a", 2, "x", 100, 99, 95, 103),
    ("a", 1, "y", 200, 190, 180, 200),
    ("a", 2, "y", 200, 198, 190, 206),
    ("b", 1, "x", 100, 105, np.nan, np.nan),
    ("b", 2, "x", 100, 101, np.nan, np.nan),
)


def test_each_areas_measures_are_those_worked_by_hand():
    table = by_area(TWO_AREAS, baseline="a")
    assert table["relative_bias"].tolist() == pytest.approx([0.01, -0.03, 0.03])
    assert table["rrmse"].tolist() == pytest.approx([5**0.5 / 100, 52**0.5 / 200, 13**0.5 / 100])
    assert table["bias_se"].tolist() == pytest.approx([0.02, 0.02, 0.02])
    assert table["coverage"].tolist() == pytest.approx([0.5, 1, np.nan], nan_ok=True)
    assert table[["shift", "shift_se"]].iloc[2].tolist() == pytest.approx([0.02, 0])


def test_opposite_biases_cancel_in_the_mean_but_not_in_the_absolute_mean():
    row = by_domain(TWO_AREAS, baseline=None).iloc[0]
    assert row[["relative_bias", "absolute_bias", "coverage", "areas"]].tolist() == pytest.approx(
        [-0.01, 0.02, 0.75, 2]
    )
    assert np.isnan(row["shift"])


def test_output_areas_of_a_class_are_pooled_as_in_the_1998_tables():
    pooled = outcomes(*[("a", 1, "class 1", truth, found, np.nan, np.nan) for truth, found in ((300, 303), (100, 96))])
    assert by_area(pooled, None).iloc[0][["bias", "rmse"]].tolist() == pytest.approx([-0.5, 12.5**0.5])
