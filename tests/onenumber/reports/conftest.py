"""One small simulated study, reported on after each stage."""

import shutil

import pytest

from onenumber import Study
from onenumber.simulation import Scenario, simulate_study

SETTINGS = """census_date = 2021-03-21
[estimation]
replicates = 20
compare = ["ratio"]
[quality]
accepted = { LA000 = "<script>alert(1)</script> $x$" }
"""


@pytest.fixture(scope="session")
def reported(tmp_path_factory):
    """The study's folder, and the page as it stood after linking, after estimating and at the end."""
    folder = tmp_path_factory.mktemp("reported") / "study"
    simulate_study(folder, 9000, 2, Scenario(authorities=3, failed_authority="LA001", failure_share=0.2))
    (folder / "study.toml").write_text(SETTINGS)
    study, pages = Study(folder, workers=1), {}
    for stage, steps in (
        ("linked", [study.link]),
        ("estimated", [study.estimate]),
        ("run", [study.impute, study.audit]),
    ):
        for step in steps:
            step()
        pages[stage] = study.report().read_text(encoding="utf-8")
    return folder, pages


@pytest.fixture
def folder(reported, tmp_path):
    """A copy of the finished study."""
    return shutil.copytree(reported[0], tmp_path / "study")
