import pytest

from census_core.errors import InputError
from census_core.preparing import shuffle
from tests.census_core import small_study


@pytest.fixture(autouse=True)
def few_slots(monkeypatch):
    """A study of a few rows has no use for hundreds of slots, and writing them is most of its time."""
    monkeypatch.setattr(shuffle, "SLOTS", 8)


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    return small_study.prepared(small_study.save(tmp_path_factory.mktemp("clean"), small_study.inputs()))[0]


@pytest.fixture
def inputs():
    return small_study.inputs()


@pytest.fixture
def run(tmp_path):
    return lambda tables, settings="": small_study.prepared(small_study.save(tmp_path / "study", tables, settings))


@pytest.fixture
def refusal(run):
    def message(tables, settings=""):
        with pytest.raises(InputError) as error:
            run(tables, settings)
        return str(error.value)

    return message
