"""Time and peak memory of `onenumber link`, beside Splink on the same records, each as a whole process.

    python benchmarks/linkage_speed.py SCRATCH [--no-peers]

A study of about 450,000 census and 35,000 survey persons is simulated in SCRATCH, unless it is there already. We start
from its CSV files. Splink reads two tables that we have cleaned for it, and the cleaning is not timed.
"""

import argparse
import shutil
import sys
from pathlib import Path

import linkage_peers as peers
import pandas as pd
from linkage_accuracy import AS_SIDES, persons_with_addresses, read, show
from linkage_scoring import accuracy

from census_core.frames import read_json, read_parquet
from onenumber.simulation import Scenario, simulate_study


def splink_row(study: Path) -> list[str]:
    """Splink's costs and accuracy in linking a simulated study."""
    files = [study.with_name(f"{study.name}-{name}.parquet") for name in ("ccs", "census", "pairs")]
    for source, path in zip(("ccs", "census"), files, strict=False):
        peers.cleaned(persons_with_addresses(study, source), {}).to_parquet(path)
    cost = peers.cost_of([sys.executable, peers.__file__, *files])
    truth = read(study / "truth", "person_links").rename(columns=AS_SIDES)
    return ["Splink", *cost, accuracy(peers.one_to_one(pd.read_parquet(files[-1])), truth)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--workers", default="2")
    parser.add_argument("--no-peers", action="store_true", help="leave out Splink")
    arguments = parser.parse_args()
    study = arguments.scratch / "linkage-speed"
    if not (study / "study.toml").exists():
        simulate_study(study, 480_000, 5, Scenario(survey_households=15_000))
    shutil.rmtree(study / "results", ignore_errors=True)
    cost = peers.cost_of([sys.executable, "-m", "onenumber", "link", study, "--workers", arguments.workers])
    ours = read_parquet(study / "results/linkage/person_pairs.parquet").rename(columns=AS_SIDES)
    rows = [["`onenumber link`", *cost, accuracy(ours, read(study / "truth", "person_links").rename(columns=AS_SIDES))]]
    rows += [] if arguments.no_peers else [splink_row(study)]
    sizes = "{census_persons:,} census and {survey_persons:,} survey persons"
    show(
        [sizes.format_map(read_json(study / "results/matching/summary.json")), *peers.COSTS, "precision / recall / F"],
        rows,
    )


if __name__ == "__main__":
    main()
