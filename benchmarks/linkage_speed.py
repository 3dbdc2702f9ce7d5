"""Time and peak memory of `onenumber link`, beside Splink's training and prediction on the same records.

    python benchmarks/linkage_speed.py SCRATCH

A study of about 450,000 census and 35,000 survey persons is simulated in SCRATCH, unless it is there already. Splink's
time leaves out reading and cleaning, so ours is given for the whole command and for what follows the reading.
"""

import argparse
import shutil
import time
from pathlib import Path

import linkage_peers as peers
from linkage_accuracy import AS_SIDES, accuracy, persons_with_addresses, read, show
from whole_run import ONENUMBER, measure

from census_core.frames import read_parquet
from onenumber.simulation import Scenario, simulate_study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--workers", default="2")
    arguments = parser.parse_args()
    study = arguments.scratch / "linkage-speed"
    if not (study / "study.toml").exists():
        simulate_study(study, 480_000, 5, Scenario(survey_households=15_000))
    shutil.rmtree(study / "results", ignore_errors=True)
    stages = measure([*ONENUMBER, "link", str(study), "--workers", arguments.workers])
    ours = read_parquet(study / "results/linkage/person_pairs.parquet").rename(columns=AS_SIDES)
    truth = read(study / "truth", "person_links").rename(columns=AS_SIDES)
    survey, census = (peers.cleaned(persons_with_addresses(study, source), {}) for source in ("ccs", "census"))
    start = time.perf_counter()
    theirs = peers.splink_pairs(survey, census, {})
    seconds = time.perf_counter() - start
    peak = f"{max(stage[2] for stage in stages) / 1e9:.2f}"
    show(
        [
            f"{len(census):,} census and {len(survey):,} survey persons",
            "seconds",
            "peak GB",
            "precision % / recall % / F1",
        ],
        [
            ["`onenumber link`", f"{sum(stage[1] for stage in stages):.1f}", peak, accuracy(ours, truth)],
            ["of which after reading the files", f"{sum(stage[1] for stage in stages[2:]):.1f}", "", ""],
            ["Splink, train and predict", f"{seconds:.1f}", "", accuracy(peers.one_to_one(theirs), truth)],
        ],
    )


if __name__ == "__main__":
    main()
