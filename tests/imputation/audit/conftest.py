"""A small finished database, and a copy of it that a test may damage."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

from census_core.frames import read_parquet, write_parquet
from census_core.settings import Settings
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from imputation.audit import audit_study
from imputation.stage import impute_study
from onenumber.simulation import Scenario, simulate_tables

SOUND_HASHES = pd.DataFrame({"file": ["geography.csv"], "recorded": ["abc"], "actual": ["abc"]})


@dataclass
class Database:
    """The whole of both tables, each row with the `part` that it is stored in."""

    folder: Path
    tables: MemoryTables
    settings: Settings
    controls: pd.DataFrame | None = None

    def __post_init__(self):
        self._picked = {"households": [], "persons": []}
        self.households, self.persons = (
            pd.concat(
                [read_parquet(path).assign(part=path.name) for path in sorted((self.folder / name).iterdir())],
                ignore_index=True,
            )
            for name in ("households.parquet", "persons.parquet")
        )

    def save(self):
        for name, table in (("households.parquet", self.households), ("persons.parquet", self.persons)):
            for part, rows in table.groupby("part"):
                write_parquet(rows.drop(columns="part"), self.folder / name / part)

    @property
    def not_donors(self):
        return self.folder.parent / "not_donors.parquet"

    def audit(self, hashes=SOUND_HASHES):
        return audit_study(
            self.tables,
            self.folder,
            self.settings,
            Runner(),
            hashes,
            not_donors=self.not_donors,
            controls=self.controls,
        )

    def household(self, query):
        return self._pick("households", query)

    def person(self, query):
        return self._pick("persons", query)

    def _pick(self, name, query):
        """The first row that fits and has not been picked before."""
        self._picked[name].append(getattr(self, name).query(query).index.difference(self._picked[name])[0])
        return self._picked[name][-1]


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    scenario = Scenario(authorities=2, item_nonresponse=0.02, duplicate_rate=0, wrong_place_rate=0, communal_share=0.03)
    simulated = simulate_tables(3000, 4, scenario)
    settings = Settings(census_date=scenario.census_date)
    # Further columns whose names the audit also uses for things of its own.
    persons = simulated.inputs["census_persons"].assign(members="of a club")
    geography = simulated.inputs["geography"].assign(accommodation_type="mostly flats")
    tables = MemoryTables.from_inputs(simulated.inputs | {"census_persons": persons, "geography": geography}, settings)
    controls = simulated.truth["controls"].query("variable in ['total', 'htc', 'size'] or category == 'M 25-29'")
    folder = tmp_path_factory.mktemp("imputation")
    impute_study(tables, controls, None, settings, Runner(), folder)
    return Database(folder, tables, settings)


@pytest.fixture(scope="session")
def sound_audit(finished):
    return finished.audit()


@pytest.fixture
def database(finished, tmp_path):
    return Database(shutil.copytree(finished.folder, tmp_path / "imputation"), finished.tables, finished.settings)
