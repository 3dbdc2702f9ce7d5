"""What a method says of each domain: the census as it stands, an estimate, or a recount of the adjusted database."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from census_core.derived import with_geography, with_household
from census_core.filling.study import Filling
from census_core.frames import read_parquet
from census_core.margins import ALL
from census_core.settings import Settings
from census_core.tables import Links, StudyTables
from census_core.tasks import Runner
from estimation.controls import make_controls
from estimation.dependence.choosing import choose_adjustment
from estimation.results.domains import domain_of, domain_table
from estimation.stage import estimate_study, make_weigher
from estimation.weighing.running import Weigher
from imputation.stage import impute_study, try_controls
from onenumber.experiments.definition import Domain

Results = dict[Domain, pd.DataFrame]
"""For each domain, the estimate of each area, with lower and upper if there is an interval."""

_TOTALS = {"nation": "person", "households": "household"}
_READ_AFTER_THE_SCAN = {"method", "dependence", "count"}


def recount(persons: pd.DataFrame, households: int, domains: Sequence[Domain]) -> Results:
    """The counts of a table of persons, and of so many households."""
    totals = {"nation": pd.Series({ALL: len(persons)}), "households": pd.Series({ALL: households})}
    counts = {domain: totals[domain] if domain in totals else persons.groupby(domain).size() for domain in domains}
    return {domain: count.to_frame("estimate") for domain, count in counts.items()}


def counted(tables: StudyTables, settings: Settings, domains: Sequence[Domain]) -> Results:
    """The census, with blank ages and sexes filled."""
    filling = Filling.of(tables, settings, []).requiring(["age_sex"])
    parts = [filling.filled(filling.read(code, domains), None) for code in tables.authorities]
    return recount(pd.concat(persons for _, persons in parts), sum(len(homes) for homes, _ in parts), domains)


def scan_needed(tables: StudyTables, settings: Settings) -> str:
    """Settings for which this is the same can share one scan of the census, which is most of an estimate's cost."""
    source = choose_adjustment(tables, settings, settings.estimation.method).source
    return f"{source == 'dummy_forms'} {settings.model_dump_json(exclude={'estimation': _READ_AFTER_THE_SCAN})}"


def estimated(
    tables: StudyTables, links: Links, variants: Sequence[Settings], domains: Sequence[Domain]
) -> list[Results]:
    """The estimates under each of some settings that need the same scan."""
    cells = {domain: (_TOTALS.get(domain, "person"), [] if domain in _TOTALS else [domain]) for domain in domains}
    tallies = sorted({domain_of(unit, by) for unit, by in cells.values()})
    widest = max(variants, key=lambda own: len(choose_adjustment(tables, own, own.estimation.method).columns))
    runner, methods = Runner(), [str(settings.estimation.method) for settings in variants]
    sources = make_weigher(tables, links, widest, runner, methods, tallies).sources
    results = []
    for settings in variants:
        weigher = Weigher(replace(sources, settings=settings), runner)
        run = weigher.run(settings.estimation.method, tallies)
        found = {domain: domain_table(weigher, run, unit, by) for domain, (unit, by) in cells.items()}
        results.append({domain: table.set_axis(table.get(domain, [ALL])) for domain, table in found.items()})
    return results


def imputed(tables: StudyTables, links: Links, settings: Settings, domains: Sequence[Domain]) -> Results:
    """A recount of the database, after estimation and imputation as in a real run."""
    with tempfile.TemporaryDirectory(prefix="onenumber-") as folder:
        estimation, database = Path(folder) / "estimation", Path(folder) / "imputation"
        estimate_study(tables, links, settings, Runner()).write(estimation)
        controls = make_controls(estimation, tables, settings, Runner(), try_controls)
        impute_study(tables, controls, estimation, settings, Runner(), database)
        households = read_parquet(database / "households.parquet", ["household_id", "postcode"])
        persons = read_parquet(database / "persons.parquet", ["household_id", "age_sex"])
    persons = with_geography(with_household(persons, households, ["postcode"]), tables.read("geography"))
    return recount(persons, len(households), domains)
