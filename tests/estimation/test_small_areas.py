import numpy as np
import pandas as pd
import pytest

from estimation import compare_small_area_models, small_area_totals

CELLS = pd.MultiIndex.from_product([list("ABC"), range(4)], names=["local_authority", "age_sex"]).to_frame(index=False)
CENSUS = CELLS.assign(group=CELLS["age_sex"] // 2, census=np.arange(12) * 70.0 + 500)


def sample(effect):
    random = np.random.default_rng(1)
    rows = pd.concat([CENSUS] * 15, ignore_index=True)
    rows["census"], rows["weight"] = random.integers(5, 30, len(rows)), random.uniform(2, 9, len(rows))
    ratio = 1.05 + 0.1 * rows["group"] + effect * (rows["local_authority"] == "A")
    return rows.assign(true=ratio * rows["census"] + random.normal(0, 0.2, len(rows)) * np.sqrt(rows["census"]))


def ratios(counts, by):
    totals = counts[["true", "census"]].mul(counts["weight"], axis=0).groupby([counts[name] for name in by]).sum()
    return CENSUS.join((totals["true"] / totals["census"]).rename("ratio"), on=by)["ratio"]


def least_squares(counts):
    """Equation 6 as an ordinary regression, after dividing through by the root of its variance."""

    def design(rows):
        dummies = pd.get_dummies(rows[["group", "local_authority"]].astype(str))
        return dummies.to_numpy(dtype=float) * rows[["census"]].to_numpy()

    root = np.sqrt(counts["weight"] / counts["weight"].mean() / counts["census"]).to_numpy()
    fit = np.linalg.lstsq(design(counts) * root[:, None], counts["true"] * root)[0]
    return design(CENSUS) @ fit, np.sum(((counts["true"] - design(counts) @ fit) * root) ** 2)


@pytest.mark.parametrize("method", ["synthetic", "direct", "local_fixed_effects"])
def test_each_estimator_is_its_equation_scaled_to_the_estimation_area(method):
    counts = sample(effect=0.1)
    unscaled = {
        "synthetic": CENSUS["census"] * ratios(counts, ["group"]),
        "direct": CENSUS["census"] * ratios(counts, ["local_authority", "group"]),
        "local_fixed_effects": pd.Series(least_squares(counts)[0]),
    }[method]
    of_area = (CENSUS["census"] * ratios(counts, ["age_sex"])).groupby(CENSUS["age_sex"]).transform("sum")
    expected = unscaled * of_area / unscaled.groupby(CENSUS["age_sex"]).transform("sum")
    np.testing.assert_allclose(small_area_totals(counts, CENSUS, method), expected, rtol=1e-6)


@pytest.mark.parametrize(("effect", "best"), [(0, "synthetic, 16 groups"), (0.1, "local fixed effects, 16 groups")])
def test_the_bic_prefers_local_effects_only_where_authorities_differ(effect, best):
    assert compare_small_area_models(sample(effect)).set_index("model")["bic"].idxmin() == best


def test_the_bic_and_adjusted_r_squared_are_those_of_the_weighted_regression():
    counts = sample(effect=0.1)
    left, rows = least_squares(counts)[1], len(counts)
    whole = (counts["weight"] / counts["weight"].mean() * counts["true"] ** 2 / counts["census"]).sum()
    found = compare_small_area_models(counts).set_index("model").loc["local fixed effects, 16 groups"]
    assert found["bic"] == pytest.approx(rows * np.log(left / rows) + 4 * np.log(rows))
    assert found["adjusted_r_squared"] == pytest.approx(1 - (left / (rows - 4)) / (whole / rows))
