"""One small simulated study, run once, of which each test takes a copy."""

import shutil
import subprocess
import sys

import pytest

from census_core.frames import read_json
from onenumber import Study
from onenumber.pipeline.hashes import Hasher
from onenumber.simulation import Scenario, simulate_study


def _run_plain(folder):
    simulate_study(folder / "study", 9000, 3, Scenario(authorities=3))
    Study(folder / "study", workers=1).run()


def _run_with_register(folder):
    field = {"census_coverage": 0.88, "household_odds_ratio": 3, "alternative_households": False, "comparators": False}
    register = {"admin_persons": True, "admin_coverage": 0.95, "signs_of_life": 0.95}
    simulate_study(folder / "study", 10_000, 2, Scenario(authorities=2, survey_households=1500, **field, **register))
    with (folder / "study" / "study.toml").open("a") as settings:
        settings.write("[estimation]\ncompare = ['ratio']\nreplicates = 100\n[register]\nenumerate = true\n")
    Study(folder / "study", workers=1).run()


@pytest.fixture(scope="session")
def _original(made_once):
    return made_once("original", _run_plain) / "study"


@pytest.fixture(scope="session")
def with_register(made_once):
    """A finished study that counts from a good register. Tests change only copies of it."""
    return made_once("register", _run_with_register) / "study"


@pytest.fixture
def finished(_original, tmp_path):
    """A study that has been run."""
    return shutil.copytree(_original, tmp_path / "finished")


@pytest.fixture
def unrun(_original, tmp_path):
    """The same study with no results."""
    return shutil.copytree(_original, tmp_path / "unrun", ignore=shutil.ignore_patterns("results"))


@pytest.fixture
def result_hashes():
    """Gives the hash of each file that a study's manifest lists, as it is on disk."""

    def hashes(study):
        listed = read_json(study / "results" / "manifest.json")["results"]
        return Hasher().files({top: study / "results" / top for top in {file.split("/")[0] for file in listed}})

    return hashes


@pytest.fixture
def command():
    """Runs `onenumber` as a user would."""

    def run(*arguments, **options):
        call = [sys.executable, "-m", "onenumber", *map(str, arguments)]
        return subprocess.run(call, capture_output=True, text=True, check=False, **options)

    return run


@pytest.fixture
def timeless_hashes(result_hashes):
    """The same without the two pages, which name their study and their time."""
    return lambda study: {file: it for file, it in result_hashes(study).items() if not file.endswith(".html")}
