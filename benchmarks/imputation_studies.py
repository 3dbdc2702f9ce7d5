"""Whether estimated controls are met exactly on many simulated studies, judged by the audit.

    python benchmarks/imputation_studies.py [--studies 50] [--first 0]

Each study is estimated from its true links. Among them are authorities of 2,000 persons, 75% coverage, no dummy forms
and one use for each donor. Fifty take about five minutes on one core.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.errors import InputError
from census_core.frames import read_parquet
from census_core.settings import Settings
from census_core.settings.loading import changed
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from estimation.controls import make_controls
from estimation.stage import estimate_study
from imputation.audit import audit_study
from imputation.stage import impute_study, try_controls
from onenumber.simulation import Scenario, simulate_tables, true_links

KINDS = {
    "usual": ({}, {}),
    "an authority of 2,000": ({}, {}),
    "75% coverage": ({"census_coverage": 0.75}, {}),
    "no dummy forms": ({"dummy_forms": False}, {}),
    "`--max-donor-uses 1`": ({}, {"max_donor_uses": 1}),
}


def run_study(seed: int, folder: Path) -> dict[str, object]:
    kind = list(KINDS)[seed % len(KINDS)]
    conditions, options = KINDS[kind]
    random = np.random.default_rng(seed)
    sizes = (2000 if "2,000" in kind else int(random.integers(3000, 30_000)), int(random.integers(3000, 12_000)))
    simulated = simulate_tables(sum(sizes), seed, Scenario(authority_sizes=sizes, **conditions), names=False)
    settings = Settings(census_date=simulated.scenario.census_date, seed=seed)
    tables = MemoryTables.from_inputs(simulated.inputs, settings)
    estimate_study(tables, true_links(simulated, tables), settings, Runner()).write(folder)
    controls = make_controls(folder, tables, settings, Runner(), try_controls)
    changes = read_parquet(folder / "control_changes.parquet").query("level == 'local_authority'")
    row = {"kind": kind, "studies": 1, "changed for attainability": (changes["reason"] == "attainability").any()}
    settings = changed(settings, {"imputation": options})
    try:
        result = impute_study(tables, controls, folder, settings, Runner(), folder / "out")
    except InputError as error:
        print(f"seed {seed}: {error}", file=sys.stderr)
        return row
    audit = audit_study(
        tables, folder / "out", settings, Runner(), pd.DataFrame(columns=["file", "recorded", "actual"])
    )
    return row | {
        "exact, and audit passed": audit.passed and not result.controls["gap"].any(),
        "a donor used twice": result.summary["most_uses"] > 1,
        "pool widened": (result.areas["pool"] != "class").any(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=50)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    rows = []
    for seed in range(options.first, options.first + options.studies):
        with tempfile.TemporaryDirectory() as scratch:
            rows.append(run_study(seed, Path(scratch)))
        print(seed, *rows[-1].values(), file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).groupby("kind", sort=False).sum().astype(int).reset_index()
    for line in (table.columns, ["---"] * table.shape[1], *table.to_numpy()):
        print("|", " | ".join(map(str, line)), "|")


if __name__ == "__main__":
    main()
