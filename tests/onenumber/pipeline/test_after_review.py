"""Estimating again after clerical decisions does less work, and ends with the results of a whole run."""

import shutil

import pandas as pd
import pytest

import imputation.stage
from census_core.filling.study import Filling
from estimation.controls.stage import trial_can_wait
from onenumber import Study
from onenumber.cli.review import _exchange


def result(study, name):
    return pd.read_parquet(study / "results" / f"{name}.parquet")


@pytest.fixture(scope="module")
def _decided(_original, tmp_path_factory):
    """A finished study in which some links were then refuted, and a copy that was run from nothing with the same."""
    study = shutil.copytree(_original, tmp_path_factory.mktemp("decided") / "study")
    pairs = result(study, "linkage/person_pairs").query("status == 'linked'")[["ccs_id", "census_id"]][::60]
    pairs.assign(verdict="not a match").to_csv(study.parent / "decisions.csv", index=False)
    _exchange(study, study.parent / "decisions.csv", None, None)
    afresh = shutil.copytree(study, study.parent / "afresh", ignore=shutil.ignore_patterns("results"))
    Study(afresh, workers=1).run()
    return study, afresh


@pytest.fixture
def decided(_decided, tmp_path, monkeypatch):
    """The first of those. Its trial is allowed to wait, though it is small."""
    monkeypatch.setattr("estimation.controls.stage.trial_can_wait", lambda folder: True)
    return shutil.copytree(_decided[0], tmp_path / "study")


def has_trial(study):
    return (study / "results" / "estimation" / "trial_plans.parquet").exists()


def test_the_trial_waits_for_the_imputation_and_the_results_are_those_of_a_whole_run(
    decided, _decided, timeless_hashes
):
    before = result(decided, "estimation/estimates")
    assert not Study(decided, workers=1).estimate().equals(before)
    assert not has_trial(decided)
    Study(decided, workers=1).impute()
    ours, afresh = (
        {file: it for file, it in timeless_hashes(study).items() if file.startswith(("estimation", "imputation"))}
        for study in (decided, _decided[1])
    )
    assert ours == afresh


def test_a_deferred_trial_that_changes_the_controls_says_so_and_the_database_meets_them(decided, monkeypatch, capsys):
    Study(decided, workers=1).estimate()
    untried, trial = result(decided, "estimation/controls"), imputation.stage.try_controls

    def without_tenure(tables, controls, *others):
        return trial(tables, controls[controls["variable"] != "tenure"], *others)

    monkeypatch.setattr(imputation.stage, "try_controls", without_tenure)
    Study(decided, workers=1, progress=True).impute()
    assert "control_changes.parquet" in capsys.readouterr().err
    assert len(result(decided, "estimation/controls")) < len(untried)
    assert (
        result(decided, "imputation/controls_used")["achieved"].sum()
        == result(decided, "estimation/controls")["total"].sum()
    )


def test_the_trial_is_made_at_once_if_a_setting_has_changed_too(decided):
    Study(decided, workers=1).estimate(method="ratio")
    assert has_trial(decided)


@pytest.mark.parametrize(
    ("total", "reason", "waits"), [(3e5, "rounding", True), (3e5, "attainability", False), (9e3, "rounding", False)]
)
def test_only_a_slow_trial_that_changed_nothing_can_wait(tmp_path, total, reason, waits):
    pd.DataFrame({"total": [1, total]}).to_parquet(tmp_path / "controls.parquet")
    pd.DataFrame({"reason": [reason]}).to_parquet(tmp_path / "control_changes.parquet")
    assert trial_can_wait(tmp_path) is waits


def test_the_census_is_not_filled_again_for_the_estimate_or_the_imputation(decided, monkeypatch):
    drawn, census_deck = [], Filling.census_deck

    def noting(filling, *arguments):
        deck = census_deck(filling, *arguments)
        drawn.append(len(deck.answers.with_blanks("person")))
        return deck

    monkeypatch.setattr(Filling, "census_deck", noting)
    Study(decided, workers=1).run()
    assert len(result(decided, "imputation/filled_values"))
    assert not any(drawn)
