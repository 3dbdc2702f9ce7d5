"""Where review.sqlite lives: outside the study by a setting, and never written on a network share."""

import sqlite3
from pathlib import Path
from types import SimpleNamespace

import pytest

from census_core.errors import InputError
from linkage.review import decisions_fingerprint
from linkage.review.decisions import location, log, store
from linkage.review.decisions.verdicts import Verdict
from tests.linkage.review import made_up


def decide(database):
    with database.writing() as connection:
        verdicts = {Verdict(made_up.person("s", "c"), True): "digest"}
        log.append(connection, "ann", log.DECIDE, log.FIRST, "case", verdicts)


def share(monkeypatch, folder):
    for module in (location, store):
        monkeypatch.setattr(module, "on_network_share", lambda path: path.is_relative_to(folder))


def test_a_study_on_a_share_is_reviewed_only_with_its_decisions_on_a_local_disk(
    study, open_review, tmp_path, monkeypatch
):
    share(monkeypatch, study)
    with pytest.raises(InputError, match="network share"):
        open_review()
    decide(open_review(database=str(tmp_path / "local.sqlite")).store)
    assert not list(study.glob("*.sqlite*"))
    found = location.review_file(study, made_up.settings(database=str(tmp_path / "local.sqlite")))
    assert decisions_fingerprint(found) != decisions_fingerprint(study / "none")


@pytest.mark.parametrize("named", [None, "elsewhere.sqlite"])
def test_a_machine_that_cannot_see_the_decisions_does_not_go_on_without_them(study, open_review, tmp_path, named):
    open_review(database=str(tmp_path))
    with pytest.raises(InputError) as refusal:
        location.review_file(study, made_up.settings(database=named))
    assert str(tmp_path / "review.sqlite") in str(refusal.value)
    (study / location.SIGNPOST_FILE).unlink()
    assert not location.review_file(study, made_up.settings(database=named)).exists()


def test_decisions_left_in_the_study_must_be_moved_and_then_count(study, open_review, tmp_path):
    service = open_review()
    decide(service.store)
    service.close()
    before, settings = decisions_fingerprint(service.store.path), made_up.settings(database=str(tmp_path))
    with pytest.raises(InputError, match="would be ignored"):
        location.review_file(study, settings)
    service.store.path.rename(tmp_path / "review.sqlite")
    assert decisions_fingerprint(location.review_file(study, settings)) == before


def test_a_database_on_a_share_is_read_whole_without_sqlite_opening_it(study, service, monkeypatch):
    decide(service.store)
    expected, opened, connect = decisions_fingerprint(service.store.path), [], sqlite3.connect
    assert (study / "review.sqlite-wal").stat().st_size > 0
    share(monkeypatch, study)
    monkeypatch.setattr(sqlite3, "connect", lambda path, **options: opened.append(path) or connect(path, **options))
    assert decisions_fingerprint(service.store.path) == expected != decisions_fingerprint(study / "none")
    assert not any(Path(path).is_relative_to(study) for path in opened)


@pytest.mark.posix("mount table")
def test_the_nearest_mount_says_whether_a_file_is_on_a_share(monkeypatch):
    mounts = {"/": "ext4", "/service": "nfs4", "/service/scratch": "xfs", "/media/team": "cifs"}
    table = [SimpleNamespace(mountpoint=place, fstype=kind) for place, kind in mounts.items()]
    monkeypatch.setattr(location.psutil, "disk_partitions", lambda all: table)
    paths = ["/service/a/b", "/service/scratch/b", "/services/b", "/media/team/b"]
    assert [location.on_network_share(Path(path)) for path in paths] == [True, False, False, True]


@pytest.mark.skipif("sys.platform != 'win32'", reason="only Windows has UNC paths")
def test_a_unc_path_is_a_share_and_a_long_local_path_is_not(tmp_path):
    assert location.on_network_share(Path(r"\\localhost\studies\review.sqlite"))
    assert not location.on_network_share(Path(rf"\\?\{tmp_path}"))
    assert not location.on_network_share(tmp_path)


@pytest.mark.posix("mount table")
@pytest.mark.parametrize("kind", ["9p", "drvfs", "vboxsf", "virtiofs"])
def test_the_folder_of_a_virtual_machines_host_is_a_share(monkeypatch, kind):
    table = [SimpleNamespace(mountpoint="/mnt/c", fstype=kind)]
    monkeypatch.setattr(location.psutil, "disk_partitions", lambda all: table)
    assert location.on_network_share(Path("/mnt/c/study/review.sqlite"))


@pytest.mark.parametrize("file", ["study.toml", "review.toml"])
def test_a_share_is_refused_with_the_name_of_the_folders_own_settings(tmp_path, monkeypatch, file):
    share(monkeypatch, tmp_path)
    (tmp_path / ("study.toml" if file == "study.toml" else "match.json")).touch()
    with pytest.raises(InputError, match=file):
        location.writable_review_file(tmp_path, made_up.settings())


def test_a_decision_is_flushed_through_the_disks_cache(service):
    with service.store.writing() as connection:
        assert [connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("synchronous", "fullfsync")] == [2, 1]
