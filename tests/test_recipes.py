"""The recipes of docs/architecture.md work as they are printed, on a copy of the source."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from census_core.edits.built_in import BUILT_IN_RULES
from census_core.settings.methods import ADJUSTMENTS, ESTIMATORS
from estimation.methods import named_function
from imputation.audit.checks.edits import BUILT_IN_CHECKS
from tests.released.interface import PACKAGES

ROOT = Path(__file__).parents[1]
RECIPES = re.findall(r"```diff\n(.*?)```", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), re.DOTALL)

USE = """
import json

import pandas as pd

from imputation import impute
from census_core.edits.built_in import BUILT_IN_RULES
from tests.estimation.studies import study

small, plain = study(persons=3000, survey_households=600), {"method": "by_class", "overcount": False}
persons = small.tables.read("ccs_persons").merge(small.links.person_status, left_on="person_id", right_on="id")
sample = small.tables.read("ccs_sample").set_index("postcode")
weight, of_class = (persons["postcode_x"].map(sample[name]) for name in ("weight", "htc"))
matched = persons["p_here"] + persons["p_same_authority"]
rates = weight.groupby(of_class).sum() / (weight * matched).groupby(of_class).sum()
estimates = {name: small.domain(["htc", "communal"], dependence=name, **plain) for name in ("none", "tenth_more")}
private = {name: table.xs(False, level="communal") for name, table in estimates.items()}
found = {name: (table["estimate"] / table["census_count"]).tolist() for name, table in private.items()}

homes = pd.DataFrame({"household_id": range(40)})
members = pd.DataFrame({"person_id": range(80), "household_id": list(range(40)) * 2, "age": [70] * 44 + [40] * 36})
controls = pd.DataFrame({"unit": ["household", "person"], "total": [74, 148]})
controls = controls.assign(level="nation", area="all", variable="total", category="all")


def elders_and_verdict():
    result = impute(homes, members, controls)
    copies = result.persons[result.persons["origin"] != "counted"]
    return [int((copies["age"] == 70).groupby(copies["household_id"]).sum().max()), result.audit.passed]


with_rule = elders_and_verdict()
del BUILT_IN_RULES["one elder"]
print(json.dumps({"by_hand": rates.tolist(), **found, "with_rule": with_rule, "audit_alone": elders_and_verdict()}))
"""


def changes(recipe):
    return [part.splitlines() for part in re.split(r"^\+\+\+ ", recipe, flags=re.MULTILINE)[1:]]


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """What a program finds when it uses all the additions."""
    folder = tmp_path_factory.mktemp("source")
    for package in (*PACKAGES, "tests/estimation"):
        shutil.copytree(ROOT / package, folder / package)
    for name, *lines in (change for recipe in RECIPES for change in changes(recipe)):
        added = "".join(f"{line[1:]}\n" for line in lines if line.startswith("+"))
        if lines[0].startswith(" "):
            before, line, after = (folder / name).read_text(encoding="utf-8").partition(f"\n{lines[0][1:]}\n")
            assert line, f"{name} has no line {lines[0]}"
            added = before + line + added + after
        (folder / name).write_text(added, encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run([sys.executable, "-c", USE], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_each_recipe_touches_two_files():
    assert [len(changes(recipe)) for recipe in RECIPES] == [2, 2, 2]


def test_the_added_estimator_gives_each_class_the_weight_of_its_survey(extended):
    assert min(extended["by_hand"]) > 1
    assert extended["none"] == pytest.approx(extended["by_hand"])


def test_the_added_adjustment_raises_the_number_missed_by_a_tenth(extended):
    assert extended["tenth_more"] == pytest.approx([1 + 1.1 * (weight - 1) for weight in extended["none"]])


def test_the_added_edit_rule_is_kept_by_the_imputer_and_checked_by_the_audit(extended):
    assert extended["with_rule"] == [1, True]
    assert extended["audit_alone"] == [2, False]


def test_every_record_names_a_function_and_every_edit_rule_has_its_audit():
    assert all(
        callable(named_function(it.function)) for it in (*ESTIMATORS.values(), *ADJUSTMENTS.values()) if it.function
    )
    assert set(BUILT_IN_RULES) == set(BUILT_IN_CHECKS)
