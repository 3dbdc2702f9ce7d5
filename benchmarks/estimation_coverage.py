"""Each method's bias and the coverage of its intervals, and how much of two known biases the default removes.

python benchmarks/estimation_coverage.py methods [--studies 200] [--only logistic ratio] [--sound] [--fieldwork]
python benchmarks/estimation_coverage.py corrections [--studies 200]
python benchmarks/estimation_coverage.py chapman

Every study is a new simulated population, census and survey, estimated from its true links.
"""

import argparse
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from census_core.settings import Settings
from census_core.settings.estimation import EstimationSettings
from census_core.settings.methods import ESTIMATORS
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from estimation import dual_system
from estimation.sampling.design import NORMAL_95
from estimation.stage import make_weigher
from onenumber.engines.running import local_runner
from onenumber.simulation import Scenario, simulate_tables, true_links

PERSONS = 80_000
STUDY = {"authorities": 6, "survey_households": 4_500, "dummy_forms": False, "comparators": False}
SOUND = {"household_odds_ratio": 1, "within_household_odds_ratio": 1, "duplicate_rate": 0, "wrong_place_rate": 0}
FIELDWORK = {
    "second_return_rate": 0.02,
    "misplaced_rate": 0.02,
    "fictitious_rate": 0.003,
    "imputed_return_rate": 0.02,
    "late_return_rate": 0.3,
    "misclassified_share": 0.2,
    "survey_split_rate": 0.02,
    "second_interview_rate": 0.005,
    "mover_rate": 0.03,
    "weeks_to_survey": 6,
    "visitor_rate": 0.01,
    "e_sample": True,
}
"""Every condition at once. The studies take the mover procedures in turn, and every other E-sample gives reasons."""

PROCEDURES = ("unmarked", "A", "B", "C")
FAULTS: dict[str, tuple[dict[str, Any], str]] = {
    "household odds ratio of 4": ({"household_odds_ratio": 4}, "dependence"),
    "1% overcount": ({"duplicate_rate": 0.01}, "overcount"),
}
STEP_BEFORE = {"dependence": "overcount", "overcount": "undercount"}


def errors(seed: int, methods: Sequence[str], changes: dict[str, Any], replicates: int) -> pd.DataFrame:
    """For one study: each method's error in per cent after each step, and whether the interval holds the truth."""
    if "mover_rate" in changes:
        changes = changes | {"mover_procedure": PROCEDURES[seed % 4], "e_sample_reasons": seed // 4 % 2 == 0}
    changes = changes | {"admin_odds_ratio": 1, "admin_old_addresses": 0}
    scenario = Scenario(**STUDY, **changes, admin_persons=any(ESTIMATORS[name].third_list for name in methods))
    simulated = simulate_tables(PERSONS, seed, scenario, names=False)
    settings = Settings(census_date=scenario.census_date, estimation=EstimationSettings(replicates=replicates))
    tables = MemoryTables.from_inputs(simulated.inputs, settings)
    weigher = make_weigher(tables, true_links(simulated, tables), settings, Runner(), list(methods), ())
    truth = simulated.truth["persons"].groupby("local_authority").size().to_numpy()
    truth, levels, parts = np.r_[truth.sum(), truth], ["nation"] + ["authority"] * len(truth), []
    for method in methods:
        run = weigher.run(method, ())
        for step in ("undercount", "overcount", "dependence"):
            totals = run.totals("person", step)
            totals = np.vstack([totals.sum(axis=0), totals])
            error, se = totals[:, 0] - truth, np.sqrt(weigher.sources.survey.design.squared_error(totals))
            found = {"error": 100 * error / truth, "covered": np.abs(error) <= NORMAL_95 * se}
            parts.append(pd.DataFrame({"seed": seed, "method": method, "step": step, "level": levels, **found}))
    return pd.concat(parts)


def _mean(values: pd.Series) -> str:
    return f"{values.mean():+.3f} ± {values.sem():.3f}"


def methods_table(runner: Runner, studies: int, methods: Sequence[str], changes: dict[str, Any]) -> Iterator[str]:
    """The default scenario, which has dependence, an outside count and overcount, with some `changes`."""
    replicates = EstimationSettings().replicates
    found = pd.concat(runner.map("Methods", errors, range(studies), methods, changes, replicates))
    yield "| method | national bias, % | before dependence | authority RMSE, % | authorities covered | nation covered |"
    yield "|---|---|---|---|---|---|"
    for method, rows in found.groupby("method", sort=False):
        cut = rows.set_index(["step", "level"]).sort_index()
        nation, authority = cut.loc["dependence", "nation"], cut.loc["dependence", "authority"]
        yield (
            f"| `{method}` | {_mean(nation['error'])} | {cut.loc['overcount', 'nation']['error'].mean():+.3f} "
            f"| {np.sqrt((authority['error'] ** 2).mean()):.2f} | {authority['covered'].mean():.1%} "
            f"| {nation['covered'].mean():.1%} |"
        )


def corrections_table(runner: Runner, studies: int) -> Iterator[str]:
    """One fault at a time, in a study that has no other."""
    yield "| fault | bias without the correction, % | with it, % | removed |"
    yield "|---|---|---|---|"
    for name, (changes, step) in FAULTS.items():
        found = pd.concat(runner.map(name, errors, range(studies), ["logistic"], SOUND | changes, 0))
        nation = found[found["level"] == "nation"].pivot(index="seed", columns="step", values="error")
        before, after = nation[STEP_BEFORE[step]], nation[step]
        yield f"| {name} | {_mean(before)} | {_mean(after)} | {1 - abs(after.mean() / before.mean()):.0%} |"


def chapman_table() -> Iterator[str]:
    """Chapman's estimate in cells of a few persons, with 94% in the census and 89% in the survey.

    One cell in five has a doubtful pair: with even chances one person on both lists, or two who are on one each.
    """
    random, cells = np.random.default_rng(1), 1_000_000
    yield "| other persons in the cell | bias with certain links, % | with the doubtful pairs counted as a half, % |"
    yield "|---|---|---|"
    for size in (1, 2, 3, 5, 10):
        census, ccs = (random.random((cells, size)) < coverage for coverage in (0.94, 0.89))
        counts = [found.sum(axis=1) for found in (census, ccs, census & ccs)]
        certain = dual_system(*counts, chapman=True).mean() / size
        pair = random.random(cells) < 0.2
        resolved, halved = (
            dual_system(counts[0] + pair, counts[1] + pair, counts[2] + pair * link, chapman=True).mean()
            for link in (random.random(cells) < 0.5, 0.5)
        )
        yield f"| {size} | {100 * (certain - 1):+.2f} | {100 * (certain * halved / resolved - 1):+.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=["methods", "corrections", "chapman"])
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--only", nargs="+", choices=list(ESTIMATORS), default=list(ESTIMATORS))
    parser.add_argument("--sound", action="store_true", help="with no dependence, outside count or overcount")
    parser.add_argument("--fieldwork", action="store_true", help="with every condition of fieldwork at once")
    parser.add_argument("--list-inflation", type=float, help="the third list's share of people who have gone")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    changes: dict[str, Any] = {**(SOUND if options.sound else {}), **(FIELDWORK if options.fieldwork else {})}
    changes |= {} if options.list_inflation is None else {"list_inflation": options.list_inflation}
    with local_runner(options.workers, progress=False) as runner:
        tables = {
            "methods": methods_table(runner, options.studies, options.only, changes),
            "corrections": corrections_table(runner, options.studies),
            "chapman": chapman_table(),
        }
        print("\n".join(tables[options.table]))


if __name__ == "__main__":
    main()
