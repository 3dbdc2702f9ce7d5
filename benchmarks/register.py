"""The bias and the intervals' coverage with a good register, a poor one and none, over simulated studies.

    python benchmarks/register.py [--studies 100] [--only good poor] [--workers 2]

Each study is read, linked and estimated from its files, with no clerical review. Its census misses one person in ten,
its survey tends to miss the same households, and it has dummy forms but no other outside count. The trial choice
of donors is left out, since no estimate depends on it.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd

from onenumber import Study
from onenumber.engines.running import local_runner
from onenumber.simulation import Scenario, simulate_study

PERSONS = 15_000
CENSUS = {
    **{"authorities": 3, "census_coverage": 0.9, "survey_response": 0.8, "survey_households": 1500},
    **{"household_odds_ratio": 3, "alternative_households": False, "comparators": False},
}
GOOD = {"admin_persons": True, "admin_coverage": 0.95, "list_inflation": 0.03, "signs_of_life": 0.9}
POOR = {"admin_persons": True, "admin_coverage": 0.8, "list_inflation": 0.08, "admin_old_addresses": 0.1}
ENUMERATE = "[register]\nenumerate = true\n"
CASES: dict[str, tuple[dict[str, Any], str]] = {
    "none": ({}, ""),
    "none, adjusted to the dummy forms": ({}, 'household_source = "dummy_forms"\n'),
    "good": (GOOD, ENUMERATE),
    "poor": (POOR, ENUMERATE),
    "poor, with no dummy forms": (POOR | {"dummy_forms": False}, ENUMERATE),
}
SHARES = {
    "nation": "nation held",
    "authorities": "authorities held",
    "households": "households held",
    "serious": "serious finding",
    "quiet": "too high, with none",
}


def one_study(seed: int, case: str) -> dict[str, Any]:
    scenario, settings = CASES[case]
    with tempfile.TemporaryDirectory() as folder:
        simulate_study(folder, PERSONS, seed, Scenario(**CENSUS | scenario))
        with Path(folder, "study.toml").open("a", encoding="utf-8") as file:
            file.write("[estimation]\ncompare = []\nreplicates = 100\n" + settings)
        study = Study(folder, workers=1)
        study.link()
        with patch("imputation.stage.try_controls", lambda tables, controls, *others: controls):
            totals = study.estimate().query("variable == 'total'")
        totals = totals.set_index(["unit", "level", "area"]).sort_index()
        households = len(pd.read_csv(Path(folder, "truth/households.csv")))
        serious = study.findings().query("level == 'serious'")["code"].tolist()
        true = pd.read_csv(Path(folder, "truth/persons.csv"))["local_authority"].value_counts()
        nation, local = totals.loc["person", "nation", "all"], totals.loc["person", "local_authority"]
        homes = totals.loc["household", "nation", "all"]
        return {
            "added": nation.get("register_count", 0) / true.sum(),
            "error": nation["estimate"] / true.sum() - 1,
            "se": nation["se"] / true.sum(),
            "nation": nation["lower"] <= true.sum() <= nation["upper"],
            "authorities": true[local.index].between(local["lower"], local["upper"]).mean(),
            "households": homes["lower"] <= households <= homes["upper"],
            "serious": bool(serious),
            "quiet": nation["lower"] > true.sum() and not serious,
            "codes": serious,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.studies)
    print("| register | added | bias (s.e.) | spread | mean s.e. | " + " | ".join(SHARES.values()) + " |")
    print("|---|" + "--:|" * (4 + len(SHARES)))
    with local_runner(options.workers, progress=False) as runner:
        for case in options.only:
            rows = pd.DataFrame(runner.map(case, one_study, seeds, case))
            mean, error = rows.drop(columns="codes").mean(), rows["error"]
            cells = [case, f"{mean['added']:.1%}", f"{mean['error']:+.2%} ({error.sem():.2%})", f"{error.std():.2%}"]
            cells += [f"{mean['se']:.2%}", *(f"{mean[name]:.0%}" for name in SHARES)]
            print(f"| {' | '.join(cells)} |", rows["codes"].explode().value_counts().to_dict() or "", flush=True)


if __name__ == "__main__":
    main()
