"""What a release wrote opens, whole, with today's code."""

import re

import pandas as pd
import pytest
from typer.testing import CliRunner

from census_core.frames import read_json
from census_core.settings import Settings
from census_core.settings.loading import load_settings
from linkage import Model, match
from linkage.review.refitting import read_labels
from onenumber import InputError, Study, __version__
from onenumber.cli import app
from onenumber.experiments import load_experiment
from onenumber.experiments.running import checked_scenarios
from tests.released.conftest import since

PAIRS = {
    "person": "person_pairs",
    "household": "household_pairs",
    "census duplicate": "duplicates",
    "survey duplicate": "ccs_duplicates",
}


def table(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def as_far_as(today, released):
    """Today's values of the keys that the release had."""
    if isinstance(released, dict):
        return {name: as_far_as(today[name], value) for name, value in released.items()}
    if isinstance(released, list) and len(today) == len(released):
        return list(map(as_far_as, today, released))
    return today


def database(study):
    return {path: path.read_bytes() for path in (study / "results/imputation").rglob("*") if path.is_file()}


def test_the_settings_load_with_the_same_values(stored, read):
    assert as_far_as(load_settings(stored / "study").model_dump(mode="json"), read["settings"]) == read["settings"]


def test_every_default_of_the_release_can_still_be_set(stored):
    released = read_json(stored / "study/results/manifest.json")["settings"]
    assert as_far_as(Settings(**released).model_dump(mode="json"), released) == released


def test_experiment_files_load_with_the_same_values(stored, read):
    assert read["experiments"]
    for name, released in read["experiments"].items():
        experiment = load_experiment(stored / "experiments" / name)
        assert as_far_as(experiment.model_dump(mode="json"), released) == released
        assert list(checked_scenarios(experiment)) == [case.name for case in experiment.cases]


def test_a_saved_model_gives_the_same_weights(stored):
    released = pd.read_csv(stored / "weights.csv", encoding="utf-8-sig").set_index(["left_id", "right_id"])
    pairs = match(table(stored / "left.csv"), table(stored / "right.csv"), model=stored / "model.json")
    weights = pairs.set_index(["left_id", "right_id"])["match_weight"]
    expected = released.query("status != 'rejected'")["match_weight"]
    assert len(expected) >= 50
    assert weights[expected.index].tolist() == pytest.approx(expected.tolist(), abs=0.01)


@since("0.2.0")
@pytest.mark.parametrize(("name", "sources"), [("one", ["census"]), ("two", ["ccs", "census"])])
def test_a_saved_model_scores_every_pair_as_it_did_and_its_review_folder_keeps_its_verdicts(stored, name, sources):
    folder, ids = stored / "matches", ["left_id", "right_id"]
    released, verdicts = (pd.read_csv(folder / f"{name}{end}.csv", encoding="utf-8-sig") for end in ("", "-verdicts"))
    Model.load(folder / f"{name}.json").save(stored / "again.json")
    files = [*(folder / f"{source}.csv" for source in sources), "--out", stored / "today.csv"]
    for model in (folder / f"{name}.json", stored / "again.json"):
        assert command("match", *files, "--model", model).exit_code == 0
        today = pd.read_csv(stored / "today.csv", encoding="utf-8-sig")
        both = released.query("probability > 0.02").merge(today, on=ids, how="left", suffixes=("", "_today"))
        assert len(both) > 20
        assert both["match_weight_today"].tolist() == pytest.approx(both["match_weight"].tolist(), abs=0.01)
    assert command("match", *files, "--review", folder / name).exit_code == 0
    decided = verdicts.merge(pd.read_csv(stored / "today.csv", encoding="utf-8-sig"), on=ids)
    assert decided[["stage", "status"]].to_numpy().tolist() == [["clerical", "rejected"]] * 3


@since("0.2.0")
def test_the_labels_of_a_refit_are_all_read(stored):
    path = stored / "study/refit_labels.json"
    assert read_labels(path).to_numpy().tolist() == read_json(path)["labels"] != []


@pytest.mark.parametrize("name", ["model.json", "study/results/matching/model.json"])
def test_a_saved_model_keeps_its_chances_when_saved_again(stored, name):
    def chances(path):
        return {
            (comparison["name"], level["label"]): level["m"]
            for comparison in read_json(path)["comparisons"]
            for level in comparison["levels"]
        }

    Model.load(stored / name).save(stored / "again.json")
    assert chances(stored / name).items() <= chances(stored / "again.json").items()


@pytest.mark.parametrize(("flag", "name"), [("--export", "decisions.csv"), ("--export-log", "log.csv")])
def test_every_decision_and_log_entry_is_there(stored, rerun, service, flag, name):
    released = table(stored / name)
    assert len(released) > 10
    for study in (stored / "study", rerun):
        assert command("review", study, flag, stored / "today.csv").exit_code == 0
        pd.testing.assert_frame_equal(table(stored / "today.csv")[released.columns], released)


def test_every_account_is_there_and_signs_in_as_before(read, service, application):
    assert as_far_as([vars(account) for account in service.accounts.all()], read["accounts"]) == read["accounts"]
    for account in read["accounts"]:
        client = application.test_client()
        token = re.search(r'name="csrf_token" value="([^"]*)"', client.get("/login").text)[1]
        client.post("/login", data={"csrf_token": token, "name": account["name"], "password": read["password"]})
        page = client.get("/log" if account["role"] == "auditor" else "/history")
        assert (page.status_code == 200) == account["active"]


def test_the_decisions_apply_and_none_is_flagged(stored, rerun):
    decisions = table(stored / "decisions.csv")
    assert set(decisions["verdict"]) == {"match", "not a match", "not in the census"}
    for decision in decisions.itertuples():
        pairs = pd.read_parquet(rerun / f"results/linkage/{PAIRS[decision.subject]}.parquet")
        ids = {decision.ccs_id, decision.census_id, decision.duplicate_id} - {""}
        about = pairs[pairs.filter(regex="_id$").isin(ids).sum(axis=1) == len(ids)]
        assert len(about) == 1 or decision.verdict == "not in the census"
        assert (about["stage"] == "clerical").all()
        assert (about["status"] == ("linked" if decision.verdict == "match" else "rejected")).all()
    assert pd.read_parquet(rerun / "results/linkage/flagged_decisions.parquet").empty


def test_audit_passes_the_database_as_it_stands_and_fails_it_without_a_record(stored):
    before = database(stored / "study")
    audit = Study(stored / "study", workers=1).audit()
    assert audit.passed, audit.breaches
    assert database(stored / "study") == before
    part = min((stored / "study/results/imputation/persons.parquet").iterdir())
    pd.read_parquet(part).iloc[1:].to_parquet(part, index=False)
    assert command("audit", stored / "study", "--workers", 1).exit_code == 1


def test_export_writes_the_results_as_they_stand(stored):
    study = stored / "study"
    before = database(study)
    files = Study(study, workers=1).export()
    assert {"person_pairs", "estimates", "persons"} <= {path.stem for path in files}
    for path in files:
        assert len(table(path)) == len(pd.read_parquet(study / "results" / path.parent.name / f"{path.stem}.parquet"))
    assert database(study) == before


def test_the_database_as_it_stands_can_be_counted_exported_without_identifiers_and_compared(stored, rerun):
    study, persons = (
        Study(stored / "study", workers=1),
        pd.read_parquet(stored / "study/results/imputation/persons.parquet"),
    )
    counted = study.table(["tenure", "sex"])
    assert counted["count"].sum() == len(persons) and counted["lower"].isna().all()
    exported = table(study.export(without_identifiers=True)[1])
    assert len(exported) == len(persons) and "last_name" not in exported
    before = {path: path.read_bytes() for path in study.folder.rglob("*") if path.is_file()}
    comparison = study.compare(rerun)
    assert all(path.read_bytes() == content for path, content in before.items())
    assert "The version of onenumber" in set(comparison.causes["what"])
    assert comparison.movements["before"].sum() == len(persons) and "undercount" in str(comparison)


def test_export_refuses_results_that_no_longer_follow_from_the_decisions(stored):
    (stored / "study/review.sqlite").unlink()
    with pytest.raises(InputError, match="clerical decisions"):
        Study(stored / "study", workers=1).export()


def test_run_brings_every_stage_to_this_version_and_passes(stored, rerun):
    assert read_json(stored / "study/results/manifest.json")["product_version"] != __version__
    stages = read_json(rerun / "results/manifest.json")["stages"]
    for name in ("prepared", "matching", "linkage", "estimation", "imputation", "audit"):
        assert stages[name]["basis"]["the version of onenumber"] == __version__
    summary = Study(rerun, workers=1).run()
    assert summary.audit_passed
    assert summary.counted == len(table(stored / "study/census_persons.csv"))
    assert summary.adjusted == len(pd.read_parquet(rerun / "results/imputation/persons.parquet"))
