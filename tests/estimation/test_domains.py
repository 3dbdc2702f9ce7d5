"""Intervals by domain, the office's own post-strata, and the columns that a model leaves out."""

import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from census_core.settings.methods import ESTIMATORS
from tests.estimation.studies import study, totals, used

SOUND = {"household_odds_ratio": 1, "within_household_odds_ratio": 1, "duplicate_rate": 0, "wrong_place_rate": 0}
PLAIN = {"dependence": "none", "overcount": False}
OMITTED = "column outside the model matters"


def large(seed=1):
    return study(50_000, seed, authorities=2, survey_households=6_000, admin_persons=False, **SOUND)


@cache
def by_tenure(seed, method):
    table = large(seed).domain(["tenure"], method=method, replicates=60, **PLAIN).drop("communal")
    return table.assign(true=large(seed).truth(by="tenure"))


def test_a_column_outside_the_model_gets_intervals_that_hold_the_truth_on_the_side_of_the_error():
    table = pd.concat(by_tenure(seed, "dual_system") for seed in (1, 2, 3))
    error = table["true"] - table["estimate"]
    assert table["true"].between(table["lower"], table["upper"]).sum() >= len(table) - 1
    worst = table[error.abs() > 200]
    assert len(worst) >= 3
    assert (np.sign(worst["upper"] + worst["lower"] - 2 * worst["estimate"]) == np.sign(error[error.abs() > 200])).all()
    assert ((table["upper"] - table["lower"]) / 2).mean() < 1.96 * np.sqrt((error**2).mean())


def test_a_column_inside_the_model_gets_little_more_than_its_sampling_error():
    inside, outside = by_tenure(1, "logistic"), by_tenure(1, "dual_system")
    assert inside["se"].mean() < 0.6 * outside["se"].mean()
    assert ((inside["upper"] + inside["lower"]) / 2 - inside["estimate"]).abs().max() < 0.3 * inside["se"].max()


def test_answers_that_the_two_sources_record_differently_widen_small_cells_by_the_rate_of_disagreement():
    small = study()
    persons = small.simulated.inputs["ccs_persons"]
    other = persons["sex"].mask(np.arange(len(persons)) % 5 == 0, persons["sex"].map({"M": "F", "F": "M"}))
    before, after = (
        it.domain(["output_area", "sex"], method="dual_system")
        for it in (small, small.with_inputs(ccs_persons=persons.assign(sex=other)))
    )
    # A fifth of a cell's records are in the other cell, and as many again belong in this one.
    added = (after["se"] ** 2 - before["se"] ** 2).sum() / before["census_count"].sum()
    assert added == pytest.approx(0.4, abs=0.08)


def test_the_dual_system_estimate_on_the_offices_post_strata_is_the_one_by_hand():
    small = study(authorities=2, **SOUND)
    names = ("census_persons", "ccs_persons")
    small = small.with_inputs(**{name: small.simulated.inputs[name].fillna({"sex": "F", "age": 40}) for name in names})
    options = {"method": "dual_system", "post_strata": ["sex", "age[0,30]"], **PLAIN}
    table = small.domain(["sex", "age"], **options).reset_index()
    census, survey = (small.tables.read(name).query("~communal") for name in names)
    status = small.links.person_status.query("source == 'ccs'").set_index("id")
    weight = survey["postcode"].map(small.tables.read("ccs_sample").set_index("postcode")["weight"])
    survey = survey.assign(listed=weight, matched=weight * survey["person_id"].map(status["p_here"]))
    sums = survey.groupby(["sex", survey["age"] >= 30])[["listed", "matched"]].sum()
    missed = census.groupby(["sex", census["age"] >= 30]).size() * (sums["listed"] / sums["matched"] - 1)
    ours = (table["estimate"] - table["census_count"]).groupby([table["sex"], table["age"] >= 30]).sum()
    np.testing.assert_allclose(ours, missed)


@pytest.mark.parametrize("method", [name for name, it in ESTIMATORS.items() if it.covariates == "post_strata"])
def test_post_strata_by_tenure_give_renters_their_own_coverage_in_every_method_that_has_them(method):
    usual = by_tenure(1, "dual_system")
    table = large().domain(["tenure"], method=method, post_strata=["tenure", "htc"], **PLAIN).drop("communal")
    assert (table["estimate"] - usual["true"]).abs().sum() < 0.5 * (usual["estimate"] - usual["true"]).abs().sum()


def test_naming_the_usual_post_strata_changes_no_estimate_of_persons():
    usual, named = (study().domain(method="ratio", post_strata=names, **PLAIN) for names in ([], ["htc", "age_sex"]))
    np.testing.assert_allclose(named, usual)


def test_post_strata_by_a_column_that_a_source_lacks_are_refused():
    with pytest.raises(InputError, match=r"estimation\.post_strata names the column wrad"):
        study().domain(post_strata=["wrad"])
    with pytest.raises(InputError, match="too many for the survey"):
        large().domain(post_strata=["postcode"])


def test_the_components_are_given_by_each_post_stratum_with_rates_and_their_errors():
    run = study().run(post_strata=["tenure", "age[0,30]", "output_area", "region"])
    nation = run.components.query("level == 'nation'").set_index(["variable", "component", "category"]).sort_index()
    assert set(run.household_components["variable"]) == {"total", "htc", "tenure", "output_area"}
    for variable in ("tenure", "age[0,30]", "output_area"):
        sums = nation.loc[variable, "estimate"].groupby("component").sum()
        np.testing.assert_allclose(sums, nation.loc["total", "estimate"])
    rows, estimated = nation.loc["tenure"], study().domain(["tenure"]).drop("communal")
    net, duplicates = (rows.loc[name].loc[estimated.index] for name in ("net error", "duplicates"))
    np.testing.assert_allclose(net["rate"], 1 - estimated["census_count"] / estimated["estimate"])
    np.testing.assert_allclose(net["se"], estimated["se"])
    by_delta = estimated["se"] * estimated["census_count"] / estimated["estimate"] ** 2
    np.testing.assert_allclose(net["rate_se"], by_delta, rtol=0.05)
    np.testing.assert_allclose(
        duplicates[["rate", "rate_se"]], duplicates[["estimate", "se"]] / estimated[["census_count"]].to_numpy()
    )


@pytest.mark.parametrize(
    "options", [{"method": "dual_system"}, {"method": "preg"}, {"person_formula": "age_sex + htc + relationship"}]
)
def test_a_column_that_matters_is_named_with_a_setting_that_brings_it_in(options):
    def named(run):
        details = used(run, OMITTED).query("unit == 'person'")["detail"]
        return details.item().partition(": ")[::2] if len(details) else ("", "")

    before = large().run(**PLAIN, **options)
    columns, setting = named(before)
    after = large().run(**PLAIN, **options | tomllib.loads(setting.strip("`"))["estimation"])
    first = columns.split(", ")[0]
    assert first in ("tenure", "accommodation_type") and first not in named(after)[0]
    assert totals(after)["estimate"].sum() == pytest.approx(totals(before)["estimate"].sum(), rel=0.01)


def test_the_default_model_and_a_column_of_noise_raise_no_alarm():
    inputs = large().simulated.inputs
    noisy = {
        name: inputs[name].assign(shoe=np.arange(len(inputs[name])) % 7) for name in ("census_persons", "ccs_persons")
    }
    assert used(large().with_inputs(**noisy).run(**PLAIN), OMITTED).empty


def test_post_strata_that_lie_within_authorities_leave_nothing_for_their_fixed_effects():
    options = {"post_strata": ["htc", "local_authority"], **PLAIN}
    ratio, fixed = (large().domain(method=name, **options)["estimate"] for name in ("ratio", "local_fixed_effects"))
    np.testing.assert_allclose(fixed, ratio, rtol=2e-3)
