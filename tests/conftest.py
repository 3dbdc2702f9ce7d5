"""What all tests share: hypothesis runs seeded and quick, numeric libraries keep to one thread, studies
that are run only once, and a browser."""

import os
import shutil
import sys

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    max_examples=40,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_runtest_setup(item):
    for mark in item.iter_markers("posix"):
        if sys.platform == "win32":
            pytest.skip(f"Windows has no {mark.args[0]}")


@pytest.fixture(scope="session")
def made_once(tmp_path_factory, request):
    """Gives a copy of the folder that a function fills. Only the first process to ask for it fills it."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if hasattr(request.config, "workerinput") else base

    def copy(name, fill):
        original = shared / f"shared-{name}"
        with FileLock(shared / f"{name}.lock"):
            if not original.exists():
                draft = tmp_path_factory.mktemp("draft")
                fill(draft)
                draft.rename(original)
        return shutil.copytree(original, tmp_path_factory.mktemp(name), dirs_exist_ok=True)

    return copy


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        give_up = pytest.fail if os.environ.get("ONENUMBER_REQUIRE_BROWSER") == "1" else pytest.skip
        give_up("the browser tests need Chromium on the PATH, and there is none")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
