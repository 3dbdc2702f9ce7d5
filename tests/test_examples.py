"""Each public function and class explains itself, and every example in a docstring runs."""

import doctest
import inspect
import re
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from census_core.settings.loading import load_settings
from census_core.tables import SavedTables
from census_core.tasks import Runner
from onenumber import Study
from onenumber.pipeline.stages import PREPARED
from onenumber.simulation import Scenario, simulate_study
from tests.released.interface import PACKAGES

ROOT = Path(__file__).parents[1]


def modules_with(mark):
    paths = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    marked = [path.relative_to(ROOT).with_suffix("") for path in paths if mark in path.read_text(encoding="utf-8")]
    return [".".join(path.parts).removesuffix(".__init__") for path in marked]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples") / "my-study"
    simulate_study(folder, 3000, 1, Scenario(authorities=2))
    with (folder / "study.toml").open("a", encoding="utf-8") as settings:
        settings.write("[estimation]\ncompare = []\nreplicates = 20\n")
    Study(folder, workers=1).run()
    return folder


def test_each_public_name_gives_its_arguments_its_result_and_an_example():
    reference = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    scenarios = (ROOT / "docs/reference/scenarios.md").read_text(encoding="utf-8")
    packages = [import_module(name) for name in ("onenumber", *re.findall(r"^\| `([\w.]+)` \| `", reference, re.M))]
    things = {name: getattr(package, name) for package in packages for name in package.__all__}
    assert {"match", "impute", "dual_system", "design_survey"} <= set(things)
    lacking = {}
    for name, thing in things.items():
        if callable(thing) and name != "InputError":
            said = inspect.getdoc(thing) + (scenarios if thing is Scenario else "")
            wanted = [argument for argument in inspect.signature(thing).parameters if not argument.startswith("_")]
            wanted += ["Example"] if inspect.isclass(thing) else ["Returns", "Example"]
            lacking[name] = [word for word in wanted if not re.search(rf"\b{word}\b", said)]
    assert {name: words for name, words in lacking.items() if words} == {}


@pytest.mark.parametrize("module", modules_with(">>> "))
def test_the_examples_of_a_module_run(module, finished, tmp_path, monkeypatch):
    examples = [found for found in doctest.DocTestFinder().find(import_module(module)) if found.examples]
    assert examples
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for number, example in enumerate(examples):
        study = shutil.copytree(finished, tmp_path / str(number) / "my-study")
        monkeypatch.chdir(study.parent)
        at_hand = {"settings": load_settings(study), "tables": SavedTables(study / "results" / PREPARED.name)}
        example.globs = {"np": np, "pd": pd, "Path": Path, "Runner": Runner} | example.globs | at_hand
        runner.run(example)
    assert runner.failures == 0
