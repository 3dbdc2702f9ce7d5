"""Time, peak memory and accuracy of `onenumber match` on one file, beside Splink, each as a whole process.

    python benchmarks/linkage_duplicates.py SCRATCH [--persons 485000] [--no-peers]

A census with names, birth date, sex, postcode and address is simulated in SCRATCH, unless it is there already. About
7 persons in 100 are in it twice. Splink reads a table that we have cleaned for it, and the cleaning is not timed.
"""

import argparse
import sys
from pathlib import Path

import linkage_peers as peers
import pandas as pd
from linkage_accuracy import show
from linkage_scoring import IDS, accuracy

from linkage.pairs import components
from onenumber.simulation import Scenario, simulate_tables

COLUMNS = ["person_id", "first_name", "last_name", "date_of_birth", "sex", "postcode", "address"]


def simulate(folder: Path, persons: int) -> None:
    made = simulate_tables(persons, 5, Scenario(duplicate_rate=0.07, wrong_place_rate=0, survey_households=300))
    census = made.inputs["census_persons"].merge(made.inputs["census_households"], on="household_id")[COLUMNS]
    ids, copies = pd.Index(census["person_id"]), made.truth["duplicates"]
    entity = components(*(ids.get_indexer(copies[side]) for side in IDS), len(ids))
    folder.mkdir(parents=True, exist_ok=True)
    census.to_csv(folder / "persons.csv", index=False)
    census[["person_id"]].assign(entity=entity).to_parquet(folder / "truth.parquet")


def row(name: str, command: list[object], out: Path, truth: pd.DataFrame) -> list[str]:
    return [name, *peers.cost_of(command), accuracy(pd.read_parquet(out), truth)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--persons", type=int, default=485_000)
    parser.add_argument("--no-peers", action="store_true", help="leave out Splink")
    arguments = parser.parse_args()
    folder = arguments.scratch / f"duplicates-{arguments.persons}"
    if not (folder / "truth.parquet").exists():
        simulate(folder, arguments.persons)
    persons, cleaned, out = (folder / name for name in ("persons.csv", "cleaned.parquet", "pairs.parquet"))
    truth = pd.read_parquet(folder / "truth.parquet")
    clusters = folder / "clusters.parquet"
    ours = [sys.executable, "-m", "onenumber", "match", persons, "--out", out, "--clusters", clusters]
    options = ["--previous", clusters, "--truth", folder / "truth.parquet", "--report", folder / "match.html"]
    rows = [
        row("`onenumber match`", ours, out, truth),
        row("with `--previous`, `--truth` and `--report`", [*ours, *options], out, truth),
    ]
    if not arguments.no_peers:
        peers.cleaned(pd.read_csv(persons, dtype=str, keep_default_na=False), {}).to_parquet(cleaned)
        rows.append(row("Splink", [sys.executable, peers.__file__, cleaned, out], out, truth))
    show([f"{len(truth):,} records", *peers.COSTS, "precision % / recall % / F"], rows)


if __name__ == "__main__":
    main()
