"""Wall time to impute a simulated census to its true totals, from prepared tables to the written database.

    python benchmarks/imputation_speed.py [--persons 500000] [--authorities N] [--workers 2]

The default takes about half a minute, most of it in simulating and preparing the study.
"""

import argparse
import tempfile
import time
from pathlib import Path

from census_core.preparing import prepare
from census_core.settings.loading import load_settings
from census_core.tables import SavedTables
from census_core.tasks import Runner
from imputation.stage import impute_study, read_controls
from onenumber.engines.running import local_runner
from onenumber.simulation import Scenario, simulate_study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--persons", type=int, default=500_000)
    parser.add_argument("--authorities", type=int)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    scenario = Scenario(authorities=options.authorities, duplicate_rate=0, wrong_place_rate=0, recording_errors=0)
    with tempfile.TemporaryDirectory() as scratch:
        study, prepared, out = (Path(scratch) / name for name in ("study", "prepared", "imputation"))
        simulate_study(study, options.persons, 1, scenario)
        settings = load_settings(study)
        prepared.mkdir()
        prepare(study, settings, Runner(), prepared)
        controls = read_controls(next((study / "truth").glob("controls.*")), settings)
        start, start_cpu = time.perf_counter(), time.process_time()
        with local_runner(options.workers) as runner:
            result = impute_study(SavedTables(prepared), controls, None, settings, runner, out)
        seconds, cpu = time.perf_counter() - start, time.process_time() - start_cpu
    print("| persons | authorities | workers | wall time | main process's CPU time | controls missed |")
    print("|---|---|---|---|---|---|")
    missed = f"{(result.controls['gap'] != 0).sum()} of {len(result.controls):,}"
    print(
        f"| {options.persons:,} | {len(result.areas)} | {options.workers} | {seconds:.1f} s | {cpu:.1f} s | {missed} |"
    )


if __name__ == "__main__":
    main()
