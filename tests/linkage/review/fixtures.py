"""Fixtures that the tests of review and of its application share."""

import shutil

import pytest
from argon2 import PasswordHasher

from census_core.tasks import Progress
from linkage.review import accounts
from linkage.review.office import Linked, Office
from tests.linkage.review import made_up


class Clock:
    now = 1_000_000.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture(scope="session")
def indexed_study(tmp_path_factory):
    study = made_up.write_study(tmp_path_factory.mktemp("made_up"))
    Linked(study / "results", Progress())
    return study


@pytest.fixture
def study(indexed_study, tmp_path):
    return shutil.copytree(indexed_study, tmp_path / "study")


@pytest.fixture
def open_office(study, clock, monkeypatch):
    """Opens the study with some review settings, and with passwords that are cheap to hash."""
    monkeypatch.setattr(accounts, "_PASSWORDS", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))
    offices = []

    def opened(**review):
        offices.append(Office(study, made_up.settings(**review), clock=clock))
        return offices[-1]

    yield opened
    for office in offices:
        office.close()


@pytest.fixture
def office(open_office):
    return open_office()
