"""Kills, Ctrl-C, a full disk and a second run."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from census_core.settings.loading import load_settings
from onenumber import InputError, Study
from onenumber.pipeline.results import locked_results

STOPPING_RUN = """
import os, signal, sys
from census_core import tasks
from onenumber.cli import main
from onenumber.pipeline import results

study, stage, signal_number = sys.argv[1:]


def stop_after(owner, method, in_stage):
    original = getattr(owner, method)

    def stopping(self, *arguments):
        outcome = original(self, *arguments)
        if in_stage(self, *arguments):
            os.killpg(0, int(signal_number))
        return outcome

    setattr(owner, method, stopping)


if stage in ("linkage", "report"):  # These have no area tasks: stop them when their files are written.
    stop_after(results.Hasher, "files", lambda _, paths: any(f".work/{stage}/" in str(path) for path in paths.values()))
else:
    stop_after(tasks.Runner, "_remember", lambda runner, *_: runner._workspace.parent.name == stage)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.argv = ["onenumber", "run", study, "--workers", "1" if int(signal_number) == signal.SIGKILL else "2"]
main()
"""


def stopped_run(study, stage, signal_number):
    call = [sys.executable, "-c", STOPPING_RUN, study, stage, str(int(signal_number))]
    return subprocess.run(call, capture_output=True, text=True, check=False, start_new_session=True)


def change_method(study):
    path = study / "study.toml"
    path.write_text(path.read_text(encoding="utf-8") + "\n[estimation]\nmethod = 'ratio'\n")


@pytest.mark.posix("signals to a process group")
def test_a_run_killed_in_each_stage_ends_as_an_unbroken_one(finished, unrun, timeless_hashes):
    said = ""
    for stage in ("prepared", "matching", "linkage", "estimation", "imputation", "audit", "report"):
        killed = stopped_run(unrun, stage, signal.SIGKILL)
        assert killed.returncode == -signal.SIGKILL, killed.stderr
        assert not list((unrun / "results").glob(f"{stage}*"))
        said += killed.stderr
    Study(unrun, workers=1).run()
    assert timeless_hashes(unrun) == timeless_hashes(finished)
    assert said.count("already done") >= 5
    assert not (unrun / "results/.work").exists()


def test_a_run_whose_worker_is_killed_resumes_without_redoing_a_finished_area(finished, tmp_path, monkeypatch):
    def task(area, visits):
        with (visits / f"{area}.txt").open("a") as file:
            file.write("x")
        while area == 2 and (visits / "2.txt").read_text(encoding="utf-8") == "x":
            if len(list((finished / "results/.work").glob("estimation/*/finished/*"))) == 2:
                psutil.Process().kill()
            time.sleep(0.05)

    def estimating(tables, links, settings, runner):
        runner.map("Trying", task, [0, 1, 2], tmp_path)
        raise KeyboardInterrupt

    monkeypatch.setattr("onenumber.pipeline.estimating.estimate_study", estimating)
    with pytest.raises(InputError, match="finished areas are kept"):
        Study(finished, workers=2).estimate(method="ratio")
    with pytest.raises(KeyboardInterrupt):
        Study(finished, workers=2).estimate(method="ratio")
    assert [(tmp_path / f"{area}.txt").read_text(encoding="utf-8") for area in range(3)] == ["x", "x", "xx"]


@pytest.mark.posix("signals to a process group")
def test_ctrl_c_leaves_the_earlier_results_and_no_traceback(finished, result_hashes):
    before = result_hashes(finished)
    change_method(finished)
    stopped = stopped_run(finished, "estimation", signal.SIGINT)
    assert stopped.returncode == 130
    assert "Traceback" not in stopped.stderr
    assert result_hashes(finished) == before


@pytest.mark.posix("limit on the size of files")
def test_a_full_disk_leaves_the_earlier_results_and_the_next_run_goes_on(finished, result_hashes, command):
    import resource

    before = result_hashes(finished)
    change_method(finished)
    full = command("run", finished, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)))
    assert (full.returncode, "Traceback" in full.stderr) == (2, False)
    assert "Free some space" in full.stderr
    assert result_hashes(finished) == before
    assert Study(finished, workers=1).run().audit_passed


def test_a_stop_between_removing_old_results_and_placing_new_ones_is_mended(finished, monkeypatch):
    original = Path.replace

    def stopping(path, target):
        if target == finished / "results/estimation":
            raise KeyboardInterrupt
        return original(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", stopping)
        with pytest.raises(KeyboardInterrupt):
            Study(finished, workers=1).estimate(method="ratio")
    Study(finished, workers=1).impute()
    assert '"ratio"' in (finished / "results/estimation/summary.json").read_text(encoding="utf-8")


def test_a_second_run_is_refused_while_the_first_works(finished, command):
    with locked_results(finished, load_settings(finished)):
        second = command("run", finished)
    assert second.returncode == 2
    assert "another run is working" in second.stderr


def test_refused_input_leaves_the_earlier_results(finished, result_hashes):
    before = result_hashes(finished)
    (finished / "ccs_sample.csv").write_text("postcode\n")
    with pytest.raises(InputError, match="ccs_sample"):
        Study(finished, workers=1).run()
    assert result_hashes(finished) == before
