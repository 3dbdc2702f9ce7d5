"""One small study with the office's own areas and with second returns, run once."""

import shutil

import pandas as pd
import pytest

from onenumber import Study
from onenumber.simulation import Scenario, simulate_study

CONTROLS = """
[controls]
persons = { local_authority = ["age_sex"], ward = ["sex"], urban = [] }
households = { local_authority = ["tenure", "size", "urban"] }
"""


def _changed(path, change):
    change(pd.read_csv(path, dtype=str, keep_default_na=False)).to_csv(path, index=False)


def _with_own_areas(geography):
    number = pd.Series(pd.factorize(geography["output_area"], sort=True)[0])
    ward = geography["local_authority"] + "-" + (number // 4).astype(str)
    return geography.assign(ward=ward, urban=(number % 3).map({0: "rural", 1: "urban", 2: "urban"}))


def _with_further_columns(persons):
    rows = pd.Series(range(len(persons)))
    carer = persons.groupby("household_id")["person_id"].transform("first")
    return persons.assign(
        passport=(rows * 7919 + 310_000_000).astype(str),
        carer=carer.mask(carer == persons["person_id"], ""),
        hobby_origin=(rows % 3).map({0: "chess", 1: "golf", 2: "=1+1"}),
    )


@pytest.fixture(scope="session")
def _published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("publishing") / "study"
    simulate_study(folder, 9000, 5, Scenario(authorities=2, second_return_rate=0.02))
    _changed(folder / "geography.csv", _with_own_areas)
    _changed(folder / "census_persons.csv", _with_further_columns)
    _changed(folder / "census_households.csv", lambda it: it.assign(easting=pd.factorize(it["postcode"])[0] + 400_000))
    with (folder / "study.toml").open("a", encoding="utf-8") as file:
        file.write(CONTROLS + '[estimation]\ncompare = []\n[imputation]\ncolumns = { carer = "pointer" }\n')
    assert Study(folder, workers=1).run().audit_passed
    return folder


@pytest.fixture
def study(_published, tmp_path):
    """A copy of the finished study."""
    return Study(shutil.copytree(_published, tmp_path / "study"), workers=1)


@pytest.fixture(scope="session")
def database(_published):
    """Its households, and its persons with their households' columns."""
    households, persons = (
        pd.read_parquet(_published / "results" / "imputation" / f"{name}.parquet") for name in ("households", "persons")
    )
    borrowed = households[["household_id", *households.columns.difference(persons.columns)]]
    return {"household": households, "person": persons.merge(borrowed, on="household_id")}
