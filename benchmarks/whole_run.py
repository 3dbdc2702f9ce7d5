"""Time and peak memory of each stage of `onenumber run`, with default settings, on a simulated study.

    python benchmarks/whole_run.py SCRATCH --persons 5000000 [--seed 1] [--splink] [--register off|on]
        [--cases 400] [--source CHECKOUT]

The study is simulated in SCRATCH unless it is there already, and its results are deleted first. Memory is the
resident memory of the command and all its workers together, sampled ten times a second. The run is then made again
with nothing changed, and its estimates are set against the truth. With `--splink`, Splink links the same records.
With `--register` the study has a register and no outside count, and `on` sets `register.enumerate`.
With `--cases` a simulated matcher then decides that many cases, and `onenumber estimate` is timed. With `--source`
the commands are those of another checkout, such as an earlier release.
"""

import argparse
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
from linkage_speed import splink_row
from register import ENUMERATE, GOOD

from benchmarks.simulated_matcher import Truth, serving, signed_in_team, work_one_case
from census_core.settings.loading import load_settings
from onenumber.pipeline import stages
from onenumber.pipeline.figures import national_total
from onenumber.reports.truth import read_truth
from onenumber.simulation import Scenario, simulate_study

HEADINGS = {stage.doing for stage in vars(stages).values() if isinstance(stage, stages.Stage)}
ONENUMBER = [sys.executable, "-m", "onenumber"]


def resident_bytes(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_info().rss
    return total


def measure(command: list[str]) -> list[tuple[str, float, int]]:
    """Each stage of a command, with its seconds and its peak bytes."""
    starts, peaks = [("Starting", time.perf_counter())], [0]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:

        def follow() -> None:
            for line in run.stderr or ():
                print(line, end="", file=sys.stderr, flush=True)
                if line.strip() in HEADINGS:
                    starts.append((line.strip(), time.perf_counter()))
                    peaks.append(0)

        listener = threading.Thread(target=follow)
        listener.start()
        process = psutil.Process(run.pid)
        while run.poll() is None:
            peaks[-1] = max(peaks[-1], resident_bytes(process))
            time.sleep(0.1)
        listener.join()
    if run.returncode:
        sys.exit(run.returncode)
    ends = [*(start for _, start in starts[1:]), time.perf_counter()]
    return [(name, end - start, peak) for (name, start), end, peak in zip(starts, ends, peaks, strict=True)]


def accuracy(study: Path) -> str:
    """The errors of the count and the estimate, and how many of the authorities' intervals hold the truth."""
    truth = read_truth(study / "truth", load_settings(study)).authorities
    estimates = pd.read_parquet(study / "results/estimation/estimates.parquet")
    nation = national_total(estimates)[["census_count", "estimate", "lower", "upper"]] / truth.sum() - 1
    totals = estimates.query("unit == 'person' and level == 'local_authority' and variable == 'total'")
    held = totals["area"].map(truth).between(totals["lower"], totals["upper"])
    return (
        "The census is out by {:+.2%} and the estimate by {:+.3%}, with an interval of {:+.3%} to {:+.3%}. ".format(
            *nation
        )
        + f"Intervals hold the truth for {held.sum()} of {len(held)} authorities."
    )


def decide(study: Path, cases: int) -> int:
    """Have a simulated matcher work through the first cases of the queue. Gives how many were saved."""
    truth = Truth(study)
    with serving(study) as served:
        (browser,) = signed_in_team(served, 1)
        worked = [work_one_case(browser, truth) for _ in range(cases)]
    return sum(case is not None and case.saved for case in worked)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--persons", type=int, default=500_000)
    parser.add_argument("--seed", default="1")
    parser.add_argument("--splink", action="store_true")
    parser.add_argument("--workers", default="2")
    parser.add_argument("--register", choices=["off", "on"])
    parser.add_argument("--cases", type=int, default=0)
    parser.add_argument("--source", type=Path)
    arguments = parser.parse_args()
    study = (
        arguments.scratch.absolute()
        / f"study-{arguments.persons}-{arguments.seed}{'-register' * bool(arguments.register)}"
    )
    if not (study / "study.toml").exists():
        scenario = Scenario(**GOOD, alternative_households=False) if arguments.register else Scenario()
        simulate_study(study, arguments.persons, int(arguments.seed), scenario)
    if arguments.register:
        settings = f"census_date = {Scenario().census_date}\n" + ENUMERATE * (arguments.register == "on")
        (study / "study.toml").write_text(settings, encoding="utf-8")
    shutil.rmtree(study / "results", ignore_errors=True)
    for file in study.glob("review.sqlite*"):
        file.unlink()
    if arguments.source:
        os.chdir(arguments.source)  # `python -m` looks in the working folder first.
    command = [*ONENUMBER, "run", str(study), "--workers", arguments.workers]
    rows = measure(command)
    commands = {"Whole run": rows[:], "Again, with nothing changed": measure(command)}
    scored = accuracy(study)
    written = sum(file.stat().st_size for file in (study / "results").rglob("*") if file.is_file())
    if arguments.cases:
        name = f"`estimate` after {decide(study, arguments.cases)} cases"
        commands[name] = measure([*ONENUMBER, "estimate", str(study), "--workers", arguments.workers])
    for name, parts in commands.items():
        rows.append((name, sum(row[1] for row in parts), max(row[2] for row in parts)))
    print(f"\n| {arguments.persons:,} persons | seconds | peak GB |\n|---|--:|--:|")
    for name, seconds, peak in rows:
        print(f"| {name} | {seconds:.1f} | {peak / 1e9:.2f} |")
    print(f"\nThe results take {written / 1e9:.2f} GB of disk.", scored, flush=True)
    if arguments.splink:
        print(
            "Splink links them in {1} s and {3} GB, with a precision, recall and F of {4}.".format(*splink_row(study))
        )


if __name__ == "__main__":
    main()
