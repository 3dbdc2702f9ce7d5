"""Each condition of fieldwork is measured by its shift from the same study without it, so sampling error cancels."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from estimation.sources.movers import apply_procedure
from onenumber.simulation import true_links
from tests.estimation.studies import study, totals, used

CLEAN = {
    "duplicate_rate": 0,
    "wrong_place_rate": 0,
    "admin_persons": False,
    "household_odds_ratio": 1,
    "item_nonresponse": 0,
}
METHODS = ["multinomial", "ratio", "direct", "regression", "dual_system", "greg", "preg"]
EVERYTHING = {
    "second_return_rate": 0.03,
    "misplaced_rate": 0.05,
    "late_return_rate": 0.5,
    "second_interview_rate": 0.03,
    "weeks_to_survey": 26,
    "visitor_rate": 0.05,
}


@cache
def run(compare=False, search_area="local_authority", **conditions):
    return study(**CLEAN | conditions).run(compare=METHODS * compare, search_area=search_area)


def shifts(changed, unchanged):
    """The largest relative shift of any authority, under any method, for each unit."""
    before, after = (found.methods.query("level == 'local_authority'") for found in (unchanged, changed))
    return (after["estimate"] / before["estimate"] - 1).abs().groupby(before["unit"]).max()


def national(estimation, name="components"):
    return (
        getattr(estimation, name).query("level == 'nation' and variable == 'total'").set_index("component")["estimate"]
    )


def test_second_forms_wrong_postcodes_late_returns_babies_and_visitors_move_no_method():
    changed = run(True, **EVERYTHING)
    assert changed.summary["person"]["census_count"] > run(True).summary["person"]["census_count"] * 1.03
    assert shifts(changed, run(True)).max() < 0.004
    infants = [
        found.estimates.query("level == 'nation' and category == 'under 1'")["estimate"].item()
        for found in (changed, run(True))
    ]
    assert infants[0] == pytest.approx(infants[1], rel=0.02)


def test_each_rule_counts_the_records_that_it_was_used_for_and_second_returns_are_not_donors():
    found, small = run(True, **EVERYTHING), study(**CLEAN | EVERYTHING)
    census, ccs = (small.simulated.inputs[f"{source}_persons"] for source in ("census", "ccs"))
    expected = {
        "second return": census["person_id"].str.startswith("CT").sum(),
        "late return": census["return_type"].eq("late").sum(),
        "visitor": ccs["residence_status"].eq("visitor").sum(),
        "born after census day": ccs["residence_status"].eq("born_after").sum(),
    }
    counted = {rule: used(found, rule).query("unit == 'person'")["count"].sum() for rule in expected}
    # A form that is misplaced lies in another output area than its copy, where the scan does not look.
    assert counted == expected | {"second return": pytest.approx(expected["second return"], rel=0.15)}
    assert len(found.not_donors.query("unit == 'person' and reason == 'second return'")) == counted["second return"]


def test_a_fault_in_one_authority_is_charged_to_it_under_either_search_area():
    for search_area, most in (("local_authority", 0.003), ("output_area", 0.025)):
        changed = run(False, search_area, misplaced_rate=0.15, conditions_in="LA001")
        assert shifts(changed, run(False, search_area)).max() < most
    wrong = changed.components.query(
        "level == 'local_authority' and variable == 'total' and component == 'wrong place'"
    )
    assert wrong.set_index("area")["estimate"]["LA001"] > 0.9 * wrong["estimate"].sum() > 200


def test_copies_are_charged_to_the_authority_where_they_lie():
    def astray(status):
        copied = status["stray_authority"].isna() & (status["p_here"] == 1) & (np.arange(len(status)) % 50 == 0)
        return status.assign(extra_unlisted=copied * 1.0, stray_authority="LA002")

    change = totals(study(**CLEAN).with_persons(astray).run())["estimate"] - totals(run())["estimate"]
    assert change["LA002"] < 0.9 * change.sum() < -150


@pytest.mark.parametrize("procedure", ["unmarked", "A", "B", "C"])
def test_movers_are_neither_missed_nor_overcounted(procedure):
    found = run(mover_rate=0.15, mover_procedure=procedure)
    assert found.summary["mover_procedure"] == (None if procedure == "unmarked" else procedure)
    assert found.summary["person"]["estimate"] == pytest.approx(run().summary["person"]["estimate"], rel=0.006)
    assert national(found)["wrong place"] < 0.01 * 12_000
    assert national(found)["omissions"] == pytest.approx(national(run())["omissions"], rel=0.2)


@pytest.mark.parametrize(
    ("counts", "procedure", "shares"),
    [
        ({"out_mover": 20}, "A", {"out_mover": 1}),
        ({"in_mover": 20, "in_mover_without_postcode": 10}, "B", {"in_mover": 1.5, "in_mover_without_postcode": 0}),
        ({"in_mover": 30, "out_mover": 20}, "C", {"in_mover": 0, "out_mover": 1.5}),
        ({"in_mover_without_postcode": 30}, "B", {"in_mover_without_postcode": 0}),
    ],
)
def test_the_statuses_present_say_which_procedure_applies_and_whom_each_mover_stands_for(counts, procedure, shares):
    counts = counts | {"non_mover": 5, "visitor": 1}
    status = pd.DataFrame(
        {"residence": np.repeat(list(counts), list(counts.values())), "source": "ccs", "postcode": "P"}
    )
    sample = pd.DataFrame({"postcode": ["P"], "weight": 3.0, "local_authority": "X"})
    movers = apply_procedure({"person": status.assign(id=status.index)}, sample)
    assert movers.procedure == procedure
    assert movers.statuses["person"].groupby("residence")["share"].mean().to_dict() == shares | {
        "non_mover": 1,
        "visitor": 0,
    }
    warned = any(rule.name == "movers' coverage not measured" for rule in movers.rules)
    assert warned == (set(shares) == {"in_mover_without_postcode"})


def test_imputed_returns_stay_in_the_count_and_hardly_move_the_estimate():
    found, persons = (
        run(imputed_return_rate=0.05),
        study(**CLEAN, imputed_return_rate=0.05).simulated.inputs["census_persons"],
    )
    assert found.summary["person"]["census_count"] == len(persons)
    assert (
        national(found)["imputed"]
        == persons["return_type"].eq("imputed").sum()
        == len(found.not_donors.query("unit == 'person'"))
    )
    assert found.summary["person"]["estimate"] == pytest.approx(run().summary["person"]["estimate"], rel=0.004)


@pytest.mark.parametrize(
    ("condition", "rate"),
    [("census_split_rate", 0.3), ("survey_split_rate", 0.3), ("census_merge_rate", 0.06), ("survey_merge_rate", 0.06)],
)
def test_households_that_either_source_splits_or_merges_are_counted_once_by_every_method(condition, rate):
    changed = run(True, **{condition: rate})
    after, before = (found.summary["household"] for found in (changed, run(True)))
    assert (abs(after["census_count"] / before["census_count"] - 1) > 0.04) == condition.startswith("census")
    assert after["estimate"] == pytest.approx(before["estimate"], rel=0.01)
    assert shifts(changed, run(True))["household"] < 0.035
    assert shifts(changed, run(True))["person"] < 0.003
    assert changed.estimates["se"].notna().all() and changed.household_components["se"].notna().all()
    assert len(used(changed, "household split or merged")) == condition.startswith("census")


def test_a_split_is_a_duplicate_household_and_a_merge_an_omission():
    before = national(run(True), "household_components")
    for condition, component in (
        ({"census_split_rate": 0.3}, "duplicates"),
        ({"census_merge_rate": 0.06}, "omissions"),
    ):
        change = national(run(True, **condition), "household_components") - before
        assert change[component] == pytest.approx(abs(change["census count"]), rel=0.2)


@pytest.mark.parametrize("source", ["census", "survey"])
def test_with_no_dwellings_to_go_by_the_interval_of_households_reaches_both_sources_counts(source):
    small = study(**CLEAN, **{f"{source}_split_rate": 0.5})
    names = ("census_households", "ccs_households")
    blank = small.with_inputs(**{name: small.simulated.inputs[name].drop(columns="address") for name in names})
    found = replace(blank, links=true_links(blank.simulated, blank.tables)).run(replicates=200).summary["household"]
    whole, parts = (
        run().summary["household"]["estimate"],
        run(census_split_rate=0.5).summary["household"]["census_count"],
    )
    split = whole * parts / run().summary["household"]["census_count"]
    assert found["estimate"] == pytest.approx((whole + split) / 2, rel=0.01)
    assert found["lower"] < whole < split < found["upper"] < found["lower"] + 1.5 * (split - whole)


def test_second_forms_do_not_drag_persons_down_to_an_outside_count():
    before, after = (run(alternative_households=True, **more) for more in ({}, {"second_return_rate": 0.05}))
    assert shifts(after, before).max() < 0.002
    assert after.summary["implied_odds_ratio"] == pytest.approx(before.summary["implied_odds_ratio"], rel=0.1)
    assert after.summary["households_assumed"]
    assert not study(**CLEAN, alternative_households=True).run(alternative_error=0.01).summary["households_assumed"]


@pytest.mark.parametrize("method", ["logistic", "ratio", "local_fixed_effects", "regression", "preg"])
def test_a_rejected_authoritys_interviews_move_nothing(method):
    options = {"method": method, "quality": {"rejected": {"LA001": "Interviews were made up."}}}
    honest, made_up = (
        study(**CLEAN, **more).domain(**options) for more in ({}, {"fabricated_share": 0.4, "conditions_in": "LA001"})
    )
    np.testing.assert_allclose(made_up, honest)


def test_preg_takes_the_surveys_answer_as_the_truth_for_its_subgroups():
    small = study(30_000, **CLEAN, survey_households=6_000, authorities=2, misclassified_share=0.3)
    truth = small.truth(by="ethnicity")
    plain, corrected = (
        small.domain(["ethnicity"], method="preg", subgroups=names)["estimate"] for names in ([], ["ethnicity"])
    )
    group = (plain / truth).idxmin()
    assert plain[group] < 0.8 * truth[group]
    assert corrected[group] == pytest.approx(truth[group], rel=0.08)
    assert corrected.sum() == pytest.approx(plain.sum(), rel=0.003)
    with pytest.raises(InputError, match="subgroups names the column ethnic"):
        small.domain(subgroups=["ethnic"])


def test_the_components_add_up_in_every_cell_and_each_is_near_its_truth():
    conditions = {"duplicate_rate": 0.02, "wrong_place_rate": 0.02, "fictitious_rate": 0.02, "second_return_rate": 0.02}
    small = study(**CLEAN | conditions, e_sample=True, e_sample_reasons=True, survey_households=3_000)
    found = small.run(search_area="output_area")
    cells = found.components.pivot(
        index=["level", "area", "variable", "category"], columns="component", values="estimate"
    )
    parts = cells[["correct", "duplicates", "wrong place", "other erroneous", "imputed"]].sum(axis=1)
    np.testing.assert_allclose(parts, cells["census count"])
    estimates = (
        found.estimates.query("unit == 'person'").set_index(cells.index.names)["estimate"].reindex(cells.index).dropna()
    )
    np.testing.assert_allclose((cells["correct"] + cells["omissions"])[estimates.index], estimates)
    np.testing.assert_allclose((cells["census count"] + cells["net error"])[estimates.index], estimates)
    assert set(cells.index.get_level_values("variable")) == {"total", "age_sex", "htc"}

    census, truth = small.simulated.inputs["census_persons"], small.simulated.truth
    true = {"correct": truth["persons"]["in_census"].sum(), "duplicates": len(truth["duplicates"])}
    true |= {"other erroneous": census["person_id"].str.startswith("CF").sum(), "omissions": 12_000 - true["correct"]}
    true["wrong place"] = len(census) - true["correct"] - true["duplicates"] - true["other erroneous"]
    nation = found.components.query("level == 'nation' and variable == 'total'").set_index("component").loc[list(true)]
    assert ((nation["estimate"] - pd.Series(true)).abs() < 3 * nation["se"]).all()
    assert (nation["se"] < 0.2 * nation["estimate"]).all()
    steps = found.steps.query("unit == 'person' and level == 'nation'").set_index("step")["change"]
    assert steps["undercount"] == pytest.approx(nation.loc["omissions", "estimate"])


def test_an_e_sample_without_reasons_is_read_by_the_search_area_that_it_fits():
    small = study(**CLEAN, misplaced_rate=0.08, e_sample=True)
    strict, expected = small.simulated.inputs["e_sample"], run().summary["person"]["estimate"]
    between = strict["correct"].mask(strict.index % 2 == 0, 1)
    for correct, rule, words in (
        (strict["correct"], "E-sample without reasons", "fits output_area"),
        (1, "E-sample without reasons", "fits local_authority"),
        (between, "E-sample fits no search area", "the links"),
    ):
        found = small.with_inputs(e_sample=strict.assign(correct=correct)).run()
        assert words in used(found, rule)["detail"].item()
        assert bool(found.summary["warnings"]) == (correct is between)
        assert found.summary["person"]["estimate"] == pytest.approx(expected, rel=0.012)


def test_an_e_sample_of_whole_households_finds_the_fictitious_ones():
    small = study(**CLEAN, fictitious_rate=0.05)
    ids = small.simulated.inputs["census_persons"]["person_id"]
    checked = pd.DataFrame({"person_id": ids, "correct": ~ids.str.startswith("CF") * 1, "weight": 1.0})
    found = small.with_inputs(e_sample=checked.assign(reason=np.where(checked["correct"], None, "fictitious"))).run()
    invented = small.simulated.inputs["census_households"]["household_id"].str.startswith("CF").sum()
    assert national(found, "household_components")["other erroneous"] == pytest.approx(invented)
    assert shifts(found, run()).max() < 0.01


def test_classes_with_no_answers_get_wider_intervals_and_a_warning():
    small = study(**CLEAN)
    homes = small.tables.read("ccs_households").query("htc < '3'")["household_id"]
    kept = {
        name: small.simulated.inputs[name][lambda rows: rows["household_id"].isin(homes)]
        for name in ("ccs_households", "ccs_persons")
    }
    for method in ("logistic", "ratio"):
        before, after = (each.domain(["htc"], method=method)["se"] for each in (small, small.with_inputs(**kept)))
        assert (after[["3", "4", "5"]] > before[["3", "4", "5"]]).all()
    assert used(small.with_inputs(**kept).run(), "stratum with no answers")["warning"].sum() >= 9


def test_an_area_that_is_given_the_nations_rates_has_an_interval_that_allows_for_its_own():
    geography = study().simulated.inputs["geography"]
    small = study().with_inputs(
        geography=geography.assign(estimation_area=np.where(geography["local_authority"] < "LA002", "A", "B"))
    )
    lost = small.tables.read("ccs_persons").query("local_authority < 'LA002'")["person_id"][::8]
    small = small.with_persons(lambda rows: rows.assign(p_here=rows["p_here"].mask(rows["id"].isin(lost), 0)))
    pooled, own = (small.domain(method=name, dependence="none") for name in ("log_linear", "dual_system"))
    gap = (own["estimate"] - pooled["estimate"])[["LA000", "LA001"]]
    assert gap.between(0.05 * own["estimate"][gap.index], 1.96 * pooled["se"][gap.index]).all()
