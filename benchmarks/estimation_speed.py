"""The time and memory of the default estimation, intervals included, on a simulated study with its true links.

python benchmarks/estimation_speed.py [--persons 2000000] [--authorities 32] [--survey-households 43000]
"""

import argparse
import time
import tracemalloc
from typing import Any

from census_core.settings import Settings
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from estimation.stage import estimate_study
from onenumber.simulation import Scenario, simulate_tables, true_links

CASES: dict[str, dict[str, Any]] = {
    "default settings, with 8 methods side by side": {},
    "the default method alone": {"estimation": {"compare": []}},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--persons", type=int, default=2_000_000)
    parser.add_argument("--authorities", type=int, default=32)
    parser.add_argument("--survey-households", type=int, default=43_000)
    parser.add_argument("--memory", action="store_true", help="trace the peak of memory too, which slows the run")
    options = parser.parse_args()
    scenario = Scenario(authorities=options.authorities, survey_households=options.survey_households)
    simulated = simulate_tables(options.persons, 1, scenario, names=False)
    tables = MemoryTables.from_inputs(simulated.inputs, Settings(census_date=scenario.census_date))
    links = true_links(simulated, tables)
    print(
        "| case | persons | authorities | survey persons | CPU, s | wall, s | peak, MB |\n|---|---|---|---|---|---|---|"
    )
    for name, sections in CASES.items():
        if options.memory:
            tracemalloc.start()
        cpu, wall = time.process_time(), time.perf_counter()
        summary = estimate_study(
            tables, links, Settings(census_date=scenario.census_date, **sections), Runner()
        ).summary
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        peak = f"{tracemalloc.get_traced_memory()[1] / 1e6:,.0f}" if options.memory else ""
        tracemalloc.stop()
        print(
            f"| {name} | {options.persons:,} | {options.authorities} | {summary['sample']['persons']:,} "
            f"| {cpu:.1f} | {wall:.1f} | {peak} |"
        )


if __name__ == "__main__":
    main()
