"""A program written against a release keeps working: nothing in its list goes, and nothing more is required."""

import re

import pytest

from onenumber.experiments import load_experiment, run_experiment
from tests.released import interface
from tests.released.interface import REQUIRES

INTERNAL = re.compile(r"python linkage\.Model\.(contexts|evidence|field_weights|match_weights|relatives_deduction)\b")
"""The methods whose arguments only internal code can make. No program can call them, so they are not promised."""


def broken(released, today):
    """The released lines that have gone, and the new demands on what was released."""
    gone = [f"gone: {line}" for line in released - today if REQUIRES not in line]
    demands = [line for line in today - released if REQUIRES in line and line.partition(REQUIRES)[0] in released]
    return sorted(gone + [f"new: {line}" for line in demands])


def assert_kept(release, kind, today):
    lines = (release / "interface.txt").read_text(encoding="utf-8").splitlines()
    released = {line for line in lines if line.startswith(f"{kind} ") and not INTERNAL.match(line)}
    assert released
    breaks = broken(released, set(today))
    assert not breaks, "\n".join(breaks)


@pytest.mark.parametrize(
    ("kind", "listing"),
    [
        ("python", interface.python_names),
        ("command", interface.commands),
        ("setting", interface.settings),
        ("input", interface.inputs),
    ],
)
def test_names_are_kept(release, kind, listing):
    assert_kept(release, kind, listing())


def test_routes_are_kept(release, application):
    assert_kept(release, "route", interface.routes(application))


def test_result_files_and_columns_are_kept(release, rerun):
    assert_kept(release, "result", interface.result_files("result", rerun / "results"))


def test_an_experiments_files_and_columns_are_kept(release, stored):
    run_experiment(load_experiment(stored / "experiments/1998-triple.toml", repeats=2)).write(stored / "findings")
    assert_kept(release, "finding", interface.result_files("finding", stored / "findings"))


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda a, b=1, d=3, *, c=2: None, False),
        (lambda a=0, b=1, c=2: None, False),
        (lambda a, b=1: None, True),
        (lambda a, d=3, b=1, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, b, *, c=2: None, True),
        (lambda a, b=1, *, c=2, d: None, True),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(later, breaks):
    released, today = (set(interface.arguments("f", function)) for function in (lambda a, b=1, *, c=2: None, later))
    assert bool(broken(released | {"f"}, today | {"f"})) == breaks
