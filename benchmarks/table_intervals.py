"""How often the intervals of tables hold the truth, and how wide they are beside the real error.

python benchmarks/table_intervals.py database [--studies 100] [--method logistic] [--protect] [--no-dummy-forms]
python benchmarks/table_intervals.py methods [--studies 100] [--only ratio dual_system] [--sound]
python benchmarks/table_intervals.py folders DIR [DIR ...]
python benchmarks/table_intervals.py speed DIR

`database` and `methods` simulate a new population, census and survey for each study, and use the true links. `folders`
scores finished studies that have a folder `truth`. `reach` is half of an interval's width. If the errors are normal,
the root mean square reach of an interval that is no wider than it need be is 1.96 times the root mean square error.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from estimation_coverage import PERSONS, SOUND, STUDY

from census_core.ages import size_classes
from census_core.frames import TEXT
from census_core.settings import Settings
from census_core.settings.estimation import EstimationSettings
from census_core.settings.methods import ESTIMATORS
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from census_core.variables import Variable, columns_of
from estimation.controls import make_controls
from estimation.results.domains import domain_of, domain_table
from estimation.stage import estimate_study, make_weigher
from imputation.stage import impute_study, try_controls
from onenumber import Study
from onenumber.engines.running import local_runner
from onenumber.publishing.cell_keys import Protection
from onenumber.publishing.database import Database
from onenumber.publishing.ptables import default_ptable
from onenumber.publishing.tabulating import tabulate
from onenumber.simulation import Scenario, simulate_tables, true_links

LEVELS = {"nation": [], "authority": ["local_authority"], "ward": ["ward"], "output area": ["output_area"]}
TABLES = [
    ("person", []),
    ("person", ["sex*age[0,16,25,45,65]"]),
    ("person", ["tenure*ethnicity"]),
    ("household", []),
    ("household", ["tenure"]),
    ("household", ["size"]),
]
COLUMNS = ["tenure", "ethnicity", "activity", "relationship", "htc"]
_AREAS_IN_WARD = 10


def simulated_study(seed: int, changes: dict[str, Any], **estimation: Any) -> tuple[Any, ...]:
    """A study's tables, true links, settings and truth. Its wards are runs of an authority's output areas."""
    scenario = Scenario(**STUDY | changes)
    simulated = simulate_tables(PERSONS, seed, scenario, names=False)
    geography = simulated.inputs["geography"]
    number = geography.groupby("local_authority")["output_area"].transform(lambda it: pd.factorize(it, sort=True)[0])
    geography["ward"] = geography["local_authority"] + "-" + (number // _AREAS_IN_WARD).astype(str)
    settings = Settings(census_date=scenario.census_date, estimation=EstimationSettings(compare=(), **estimation))
    tables = MemoryTables.from_inputs(simulated.inputs, settings)
    return tables, true_links(simulated, tables), settings, true_records(simulated.truth.__getitem__, geography)


def true_records(read: Callable[[str], pd.DataFrame], geography: pd.DataFrame) -> dict[str, pd.DataFrame]:
    areas = geography.drop_duplicates("output_area").set_index("output_area")
    truth = {unit: read(f"{unit}s") for unit in ("person", "household")}
    truth["household"]["size"] = size_classes(truth["household"]["size"].astype(int))
    own = ["ward"] if "ward" in areas else []
    return {unit: it.assign(**{name: it["output_area"].map(areas[name]) for name in own}) for unit, it in truth.items()}


def scored(table: pd.DataFrame, number: str, truth: pd.DataFrame, by: Sequence[str]) -> dict[str, float]:
    """Sums over the table's rows. Rows with a blank have no true count."""
    columns = [name for it in by for name in columns_of(it)]
    banded = {name: bands for it in by for name, bands in Variable.parse(it).banded_columns.items()}
    truth = truth.assign(**{name: bands.categories(truth) for name, bands in banded.items()}, every=1)
    keys = dict.fromkeys(columns, TEXT)
    true = truth.astype(keys).value_counts(["every", *columns]).reset_index(name="true")
    table = table.dropna(subset=columns).astype(keys).assign(every=1).merge(true, how="left").fillna({"true": 0})
    return {
        "cells": len(table),
        "held": ((table["lower"] <= table["true"]) & (table["true"] <= table["upper"])).sum(),
        "outside": ((table["lower"] > table[number]) | (table[number] > table["upper"])).sum(),
        "squared_error": ((table[number] - table["true"]) ** 2).sum(),
        "reach": ((table["upper"] - table["lower"]) / 2).sum(),
        "squared_reach": (((table["upper"] - table["lower"]) / 2) ** 2).sum(),
    }


def of_tables(table: Callable[..., pd.DataFrame], truth: dict[str, pd.DataFrame]) -> list[dict[str, Any]]:
    return [
        {"level": level, "table": f"{unit}s by {by[0] if by else 'nothing'}"}
        | scored(table([*areas, *by], unit=unit), "count", truth[unit], [*areas, *by])
        for level, areas in LEVELS.items()
        for unit, by in TABLES
        if set(areas) <= set(truth[unit])
    ]


def of_database(seed: int, changes: dict[str, Any], method: str, protect: bool) -> list[dict[str, Any]]:
    tables, links, settings, truth = simulated_study(seed, changes, method=method)
    holder = Runner()
    estimation, imputation = holder.scratch / "estimation", holder.scratch / "imputation"
    estimate_study(tables, links, settings, Runner()).write(estimation)
    controls = make_controls(estimation, tables, settings, Runner(), try_controls)
    impute_study(tables, controls, estimation, settings, Runner(), imputation)
    database = Database(imputation, tables)
    protection = Protection(f"the secret of study {seed}", default_ptable()) if protect else None
    return of_tables(lambda by, unit: tabulate(database, estimation, by, unit, Runner(), protection), truth)


def of_methods(seed: int, changes: dict[str, Any], methods: Sequence[str]) -> list[dict[str, Any]]:
    """The nation's persons by each column, as `Study.estimate` gives them."""
    changes = changes | {"admin_persons": any(ESTIMATORS[name].third_list for name in methods), "list_inflation": 0}
    changes |= {"admin_odds_ratio": 1, "admin_old_addresses": 0}
    tables, links, settings, truth = simulated_study(seed, changes)
    domains = [domain_of("person", [name]) for name in COLUMNS]
    weigher = make_weigher(tables, links, settings, Runner(), list(methods), domains)
    return [
        {"method": run.method, "column": name}
        | scored(domain_table(weigher, run, "person", [name]), "estimate", truth["person"], [name])
        for run in (weigher.run(method, domains) for method in methods)
        for name in COLUMNS
    ]


def of_folder(folder: Path) -> list[dict[str, Any]]:
    def read(name: str) -> pd.DataFrame:
        path = next((folder / "truth").glob(f"{name}.*"))
        return pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, dtype=str)

    truth = true_records(read, pd.read_parquet(folder / "results/prepared/geography.parquet"))
    return [{"study": folder.name} | row for row in of_tables(Study(folder, workers=1).table, truth)]


def summary(rows: list[dict[str, Any]], keys: list[str]) -> Iterator[str]:
    yield f"| {' | '.join(keys)} | cells | hold the truth | outside their own | mean reach | RMSE | RMS reach / RMSE |"
    yield "|---" * (len(keys) + 6) + "|"
    for _, it in pd.DataFrame(rows).groupby(keys, sort=False).sum(numeric_only=True).reset_index().iterrows():
        yield (
            f"| {' | '.join(it[keys])} | {it.cells:,} | {it.held / it.cells:.1%} | {it.outside} "
            f"| {it.reach / it.cells:,.1f} | {np.sqrt(it.squared_error / it.cells):,.1f} "
            f"| {np.sqrt(it.squared_reach / max(it.squared_error, 1e-9)):.2f} |"
        )
    yield ""


def speed(folder: Path) -> Iterator[str]:
    """The whole command, on a study that has been run."""
    asked = [["tenure"], ["local_authority", "age_sex", "ethnicity"], ["output_area", "tenure", "ethnicity"]]
    for by, more in [*((by, []) for by in asked), (asked[-1], ["--protect"])]:
        options = [*(word for name in by for word in ("--by", name)), *more, "--out", str(folder / "table.parquet")]
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "onenumber", "table", folder, *options], check=True, capture_output=True)
        yield f"{' '.join([*by, *more])}: {time.perf_counter() - start:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=["database", "methods", "folders", "speed"])
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--method", choices=list(ESTIMATORS), default="logistic")
    parser.add_argument("--only", nargs="+", choices=list(ESTIMATORS), default=list(ESTIMATORS))
    parser.add_argument("--sound", action="store_true", help="with no dependence, outside count or overcount")
    parser.add_argument("--no-dummy-forms", action="store_true")
    parser.add_argument("--protect", action="store_true")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    if options.table == "speed":
        print("\n".join(speed(options.folders[0])))
        return
    changes = (SOUND if options.sound else {}) | {"dummy_forms": not options.no_dummy_forms}
    seeds = range(options.studies)
    with local_runner(options.workers, progress=False) as runner:
        if options.table == "database":
            parts = runner.map("Studies", of_database, seeds, changes, options.method, options.protect)
            groupings = [["level", "table"], ["level"]]
        elif options.table == "methods":
            parts = runner.map("Studies", of_methods, seeds, changes, options.only)
            groupings = [["method", "column"], ["method"]]
        else:
            parts, groupings = map(of_folder, options.folders), [["study", "level", "table"], ["study", "level"]]
        rows = [row for part in parts for row in part]
    for keys in groupings:
        print("\n".join(summary(rows, keys)))


if __name__ == "__main__":
    main()
