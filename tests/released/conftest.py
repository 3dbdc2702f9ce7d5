"""Each recorded release, with the files that it wrote. `record.py` adds a release."""

import json
import tarfile
from pathlib import Path

import pytest

from census_core.tasks import Progress
from clerical_ui.app import create_app
from onenumber import Study
from onenumber.pipeline.reviewing import open_review

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))
assert RELEASES, "no release is recorded"


def since(version):
    """Run a test only on the releases from this one on, since earlier ones did not write its files."""
    later = RELEASES[[path.name for path in RELEASES].index(version) :]
    return pytest.mark.parametrize("release", later, ids=lambda path: path.name, indirect=True)


def unpacked(release, folder):
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="session", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def stored(release, tmp_path):
    """A fresh copy of the release's files."""
    return unpacked(release, tmp_path)


@pytest.fixture
def read(stored):
    """What the release itself read from its files."""
    return json.loads((stored / "read.json").read_bytes())


@pytest.fixture(scope="session")
def rerun(release, made_once):
    """The release's study after today's `run`."""

    def run(folder):
        Study(unpacked(release, folder) / "study", workers=1).run()

    return made_once(f"rerun-{release.name}", run) / "study"


@pytest.fixture
def service(rerun):
    with open_review(rerun, Progress()) as opened:
        yield opened


@pytest.fixture
def application(service):
    return create_app(service)
