"""A whole run that counts from a register, and registers that cannot be trusted."""

import shutil

import numpy as np
import pandas as pd
import pytest

from census_core.filling.study import Filling
from linkage.register.dwellings import same_dwellings
from onenumber import InputError, Study

TRUTH = 10_000


@pytest.fixture
def copy(with_register, tmp_path):
    return shutil.copytree(with_register, tmp_path / "study")


def result(study, name):
    return pd.read_parquet(study / "results" / f"{name}.parquet")


def given(study, name):
    return pd.read_csv(study / f"{name}.csv", dtype=str)


def nation(table, key):
    table = table.query("level == 'nation'")
    table = table.query("variable == 'total'") if "variable" in table else table
    return (table.query("unit == 'person'") if "unit" in table else table).set_index(key)


def estimated(study):
    """The nation's estimate, and the findings that are serious."""
    steps = Study(study, workers=1)
    steps.link()
    return nation(steps.estimate(), "area").loc["all"], set(steps.findings().query("level == 'serious'")["code"])


def test_the_total_is_right_and_every_result_shows_the_register_apart(with_register):
    origins = result(with_register, "imputation/persons")["origin"].value_counts()
    counted, added = len(given(with_register, "census_persons")), origins["register"]
    assert origins["counted"] == counted
    assert added > 0.4 * (TRUTH - counted)
    total = nation(result(with_register, "estimation/estimates"), "area").loc["all"]
    assert [total["census_count"], total["register_count"]] == [counted, added]
    assert total["lower"] < TRUTH < total["upper"] < 1.03 * TRUTH
    steps = nation(result(with_register, "estimation/steps"), "step")
    assert [steps["estimate"]["census"], steps["change"]["register"]] == [counted, added]
    parts = nation(result(with_register, "estimation/components"), "component")["estimate"]
    assert [parts["census count"], parts["from the register"]] == [counted, added]
    errors = parts[["duplicates", "wrong place", "other erroneous", "wrong register records"]].sum()
    assert errors == pytest.approx(-steps["change"]["overcount"])
    assert parts["correct"] + parts["omissions"] == pytest.approx(total["estimate"])
    for name in ("imputation/areas", "audit/authorities", "audit/output_areas"):
        assert result(with_register, name)[["counted_persons", "register_persons"]].sum().tolist() == [counted, added]
    summary = Study(with_register, workers=1).run()
    assert summary.audit_passed
    assert (summary.counted, summary.from_register, summary.adjusted) == (counted, added, origins.sum())
    page = (with_register / "results/report.html").read_text(encoding="utf-8")
    assert all(
        text in page for text in (f"{added:,}", f"{origins.sum():,}", "Persons from the register, by output area")
    )


def test_register_records_are_traced_and_filled_and_never_donors(with_register):
    persons, homes = (result(with_register, f"imputation/{name}") for name in ("persons", "households"))
    added, their_homes = persons.query("origin == 'register'"), homes.query("origin == 'register'")
    source = given(with_register, "admin_persons").set_index("person_id").loc[added["register_id"]]
    assert source["signs_of_life"].eq("yes").all()
    assert (
        source[["last_name", "postcode"]].fillna("").to_numpy().tolist()
        == added[["last_name", "postcode"]].fillna("").to_numpy().tolist()
    )
    assert persons["register_id"].count() == len(added)
    assert added[["relationship", "ethnicity", "activity", "marital_status"]].notna().all(axis=None)
    assert added["relationship_filled"].all()
    assert their_homes["tenure_filled"].all()
    assert added["relationship"].eq("head").groupby(added["household_id"]).sum().eq(1).mean() > 0.99
    counted = persons.query("origin == 'counted'")
    assert (
        counted["marital_status"].isna().sum()
        == given(with_register, "census_persons")["marital_status"].isna().sum()
        > 0
    )
    donors = result(with_register, "imputation/donor_usage")["donor_id"]
    assert not donors.isin([*added["person_id"], *their_homes["household_id"]]).any()
    assert homes["dummy_id"].dropna().is_unique
    gained = homes.groupby("origin")["added_persons"].mean()
    assert 0.5 < gained["register"] / gained["counted"] < 2


def test_the_audit_finds_a_record_that_the_register_does_not_bear_out(copy):
    part = min((copy / "results/imputation/persons.parquet").iterdir())
    persons = pd.read_parquet(part)
    first, second, third = persons.index[persons["origin"] == "register"][:3]
    persons.loc[first, "register_id"] = "nobody"
    persons.loc[second, "last_name"] = "Other"
    persons.loc[third, "origin"] = "counted"
    persons.loc[persons["origin"].eq("imputed_person").idxmax(), "donor_id"] = persons["person_id"][first]
    persons.to_parquet(part)
    breaches = Study(copy, workers=1).audit().breaches.groupby("check")["examples"].agg(" ".join)
    assert all(persons["person_id"][row] in breaches["register"] for row in (first, second))
    assert persons["person_id"][third] in breaches["census_unchanged"]
    assert "donors" in breaches


def test_a_table_counts_them_and_an_export_without_identifiers_does_not_name_them(copy):
    study = Study(copy, workers=1)
    assert study.audit().passed
    total = study.table().iloc[0]
    assert total["count"] == study.table("origin").dropna(subset="origin")["count"].sum()
    assert total["lower"] < TRUTH < total["upper"]
    exported = "".join(path.read_text(encoding="utf-8") for path in study.export(without_identifiers=True))
    assert not any(name in exported for name in result(copy, "imputation/persons")["register_id"].dropna())


def with_strangers(study, addresses):
    """The register gains two people who live nowhere, with signs of life, at each of these addresses."""
    register, random = given(study, "admin_persons"), np.random.default_rng(1)
    adults = register[register["age"].astype(float) > 20]
    added = pd.concat([addresses[["postcode", "address"]]] * 2, ignore_index=True).assign(signs_of_life="yes")
    for names in (["first_name", "sex"], ["last_name"], ["date_of_birth", "age"]):
        added[names] = adults[names].to_numpy()[random.integers(len(adults), size=len(added))]
    pd.concat([register, added.assign(person_id=[f"G{row}" for row in added.index])]).to_csv(
        study / "admin_persons.csv", index=False
    )
    return len(added)


def wrong_households_by_hand(study):
    homes = result(study, "prepared/census_households").query("~communal").set_index("household_id")
    kinds = (
        pd.Series("unseen", homes.index)
        .mask(homes["_dummy_id"].notna(), "seen")
        .mask(homes["_register_id"].isna(), "counted")
    )
    rows = result(study, "linkage/household_status").query("source == 'census'")
    weights = rows["postcode"].map(given(study, "ccs_sample").set_index("postcode")["weight"].astype(float))
    sums = (
        rows[["p_here", "p_address_interviewed"]]
        .assign(all=1)
        .mul(weights, axis=0)
        .groupby(rows["id"].map(kinds))
        .sum()
    )
    matched, interviewed, added = sums["p_here"], sums["p_address_interviewed"], kinds.value_counts()
    usual = matched["counted"] / interviewed["counted"]
    lives_there = matched.drop("counted").sum() / interviewed.drop("counted").sum() / usual
    occupied = (interviewed / sums["all"])["unseen"] / (interviewed / sums["all"])["seen"]
    return added["seen"] * (1 - lives_there) + added["unseen"] * (1 - lives_there * occupied)


def test_people_who_have_left_occupied_and_unlisted_dwellings_do_not_raise_the_total(copy):
    forms, homes = given(copy, "dummy_forms"), given(copy, "census_households").sample(150, random_state=1)
    nowhere = homes.assign(address=[f"{900 + row} Quay Road" for row in range(len(homes))])
    strangers = with_strangers(copy, pd.concat([forms[forms["reason"] == "refusal"], nowhere]))
    before = nation(result(copy, "estimation/estimates"), "area").loc["all"]
    total, serious = estimated(copy)
    assert total["register_count"] - before["register_count"] > 0.8 * strangers > 0.03 * TRUTH
    assert total["estimate"] == pytest.approx(before["estimate"], abs=0.3 * strangers)
    assert total["lower"] < TRUTH < total["upper"]
    assert "register_wrong" in serious
    wrong = nation(result(copy, "estimation/household_components"), "component")["estimate"]["wrong register records"]
    assert wrong == pytest.approx(wrong_households_by_hand(copy), rel=0.03)


@pytest.mark.parametrize("is_late", [True, False])
def test_a_dummy_form_beside_a_return_counts_only_if_the_register_has_other_people_there(with_register, copy, is_late):
    register, place = given(copy, "admin_persons"), ["postcode", "address"]
    homes = given(copy, "census_households").dropna(subset="address").drop_duplicates(place, keep=False)
    names = given(copy, "census_persons").merge(homes, on="household_id")[[*place, "first_name", "last_name"]]
    addresses = names.merge(register)[place].drop_duplicates().sample(100, random_state=1)
    forms = addresses.assign(dummy_id=[f"late{number}" for number in range(100)], reason="absent")
    pd.concat([given(copy, "dummy_forms"), forms]).to_csv(copy / "dummy_forms.csv", index=False)
    if not is_late:
        register[~np.isin(*same_dwellings(register, forms))].to_csv(copy / "admin_persons.csv", index=False)
        with_strangers(copy, addresses)
    Study(copy, workers=1).link()
    left = result(copy, "prepared/dummy_forms")["dummy_id"].isin(forms["dummy_id"]).sum()
    assert left < 5 if is_late else left > 95
    added, before = (
        result(it, "prepared/register_status")["outcome"].eq("added").sum() for it in (copy, with_register)
    )
    assert added == pytest.approx(before, abs=5)


def test_with_no_dummy_forms_the_dwellings_that_may_be_empty_are_a_serious_finding(copy):
    forms = given(copy, "dummy_forms")
    with_strangers(copy, forms[forms["reason"] == "vacant"])
    (copy / "dummy_forms.csv").unlink()
    total, serious = estimated(copy)
    assert serious == {"register_untested"}
    at_stake = Study(copy).findings().set_index("code")["persons"]["register_untested"]
    assert 0 < total["estimate"] - TRUTH < at_stake


def test_a_register_of_one_authority_is_a_serious_finding_that_names_the_other(copy):
    places, register = given(copy, "geography").set_index("postcode"), given(copy, "admin_persons")
    register[register["postcode"].map(places["local_authority"]) == "LA000"].to_csv(
        copy / "admin_persons.csv", index=False
    )
    total, _ = estimated(copy)
    finding = Study(copy).findings().set_index("code").loc["register_partial"]
    assert (finding["level"], finding["area"]) == ("serious", "LA001")
    assert total["lower"] < TRUTH


def test_the_ages_of_another_year_are_a_serious_finding_and_change_nothing(copy):
    register, before = given(copy, "admin_persons"), result(copy, "estimation/estimates")
    later = (register["age"].astype(int) + 3).astype(str).where(register["date_of_birth"].notna(), register["age"])
    register.assign(age=later).to_csv(copy / "admin_persons.csv", index=False)
    total, serious = estimated(copy)
    assert serious == {"register_of_another_year"}
    assert total["estimate"] == pytest.approx(nation(before, "area")["estimate"]["all"], rel=0.001)
    by_age = [
        table.query("level == 'nation' and variable == 'age_sex'")["register_count"]
        for table in (before, result(copy, "estimation/estimates"))
    ]
    assert (by_age[0] - by_age[1]).abs().sum() < 0.02 * total["register_count"]


def test_with_the_setting_off_nothing_is_added_and_the_finding_names_what_would_serve(copy):
    settings = copy / "study.toml"
    settings.write_text(settings.read_text().replace("enumerate = true", "enumerate = false"))
    total, _ = estimated(copy)
    assert "register_count" not in total
    assert not (copy / "results/prepared/register.json").exists()
    action = Study(copy).findings().set_index("code")["action"]["independence_assumed"]
    assert "`enumerate = true` under `[register]`" in action
    assert '`household_source = "dummy_forms"` under `[estimation]`' in action


@pytest.mark.parametrize("chosen", [{"method": "triple_system"}, {"dependence": "weighting_class"}])
def test_the_register_cannot_also_be_a_third_list(with_register, chosen):
    with pytest.raises(InputError, match=r"register\.enumerate adds the register to the census"):
        Study(with_register, workers=1).estimate(**chosen)


def test_the_setting_needs_a_register(copy):
    (copy / "admin_persons.csv").unlink()
    with pytest.raises(InputError, match=r"no admin_persons, which register\.enumerate needs"):
        Study(copy, workers=1).link()


def test_the_estimation_finds_like_donors_only_by_the_censuss_own_columns(copy, monkeypatch):
    offered, deck = set(), Filling.deck

    def noting(filling, frames, barred=None):
        offered.update(frames["person"] if barred is not None else ())
        return deck(filling, frames, barred)

    monkeypatch.setattr(Filling, "deck", noting)
    Study(copy, workers=1).estimate(by="sex")
    assert "ethnicity" in offered
    assert {name for name in offered if not name.endswith("_filled")} <= set(result(copy, "prepared/census_persons"))
