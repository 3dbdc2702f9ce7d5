"""How often a planted local failure is flagged first, and how many flags a sound study raises.

python benchmarks/quality_flags.py [--studies 20]
"""

import argparse
from typing import Any

import pandas as pd

from census_core.settings import Settings
from census_core.settings.estimation import EstimationSettings
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from estimation.quality import assess_quality
from estimation.stage import estimate_study
from onenumber.simulation import Scenario, simulate_tables, true_links

PERSONS, AUTHORITIES = 120_000, 6
CASES: dict[str, dict[str, Any]] = {
    "sound": {},
    "sound, no comparators": {"comparators": False},
    "10% of one authority's addresses unknown": {"failure_share": 0.1},
    "5% of one authority's addresses unknown": {"failure_share": 0.05},
}


def trial(seed: int, case: dict[str, Any]) -> dict[str, float]:
    """One simulated study, estimated from its true links."""
    failed = f"LA{seed % AUTHORITIES:03d}" if "failure_share" in case else None
    scenario = Scenario(authorities=AUTHORITIES, failed_authority=failed, **case)
    simulated = simulate_tables(PERSONS, seed, scenario, names=False)
    estimation = EstimationSettings(compare=[], sensitivity_odds_ratios=[], replicates=50)
    settings = Settings(census_date=scenario.census_date, estimation=estimation)
    tables = MemoryTables.from_inputs(simulated.inputs, settings)
    estimates = estimate_study(tables, true_links(simulated, tables), settings, Runner()).estimates
    quality = assess_quality(estimates, tables, settings.quality)
    flagged = quality.flags["local_authority"]
    return {
        "checked": len(quality.comparisons),
        "flags": len(flagged),
        "sound_flagged": flagged[flagged != failed].nunique(),
        "first": failed is not None and flagged.head(1).tolist() == [failed],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=20)
    studies = parser.parse_args().studies
    print("| study | figures checked | flags | sound areas flagged | failure flagged first |\n|---|---|---|---|---|")
    for name, case in CASES.items():
        trials = pd.DataFrame([trial(seed, case) for seed in range(studies)])
        mean = trials.mean()
        first = f"{trials['first'].sum()} of {studies}" if "failure_share" in case else ""
        print(f"| {name} | {mean.checked:.0f} | {mean['flags']:.1f} | {mean.sound_flagged:.2f} | {first} |", flush=True)


if __name__ == "__main__":
    main()
