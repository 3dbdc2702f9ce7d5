"""What Windows, network drives and users' own folders do to a run, tried on any platform."""

import errno
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pyarrow as pa
import pytest
from threadpoolctl import threadpool_info, threadpool_limits
from typer.testing import CliRunner

from census_core.frames import replacing
from census_core.tasks import Progress
from onenumber import Study
from onenumber.cli import app
from onenumber.engines.threads import one_thread
from onenumber.pipeline.reviewing import open_review
from onenumber.simulation import Scenario, simulate_study

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="open files are read from Linux's /proc")
_watching = []


def _is_open(path):
    """Whether the file, or one within the folder, is open or mapped in this process."""
    listed = Path("/proc/self/maps").read_bytes()
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            listed += bytes(descriptor.readlink()) + b"\n" if descriptor.is_file() else b""
    return bytes(path) + b"\n" in listed or bytes(path) + b"/" in listed


def _audit(event, arguments):
    if _watching and event in ("os.rename", "os.remove", "shutil.rmtree"):
        paths = [Path(os.fsdecode(path)) for path in arguments[: 2 if event == "os.rename" else 1]]
        _watching[0].extend(f"{event} {path}" for path in paths if path.exists() and _is_open(path.resolve()))


sys.addaudithook(_audit)


@contextmanager
def sharing_violations():
    """Lists each file that is renamed, replaced or removed while it is open or mapped, which Windows forbids."""
    _watching.append([])
    try:
        yield _watching[0]
    finally:
        _watching.clear()


@on_linux
def test_the_watch_sees_a_file_that_a_library_left_open(tmp_path):
    with sharing_violations() as seen:
        with replacing(tmp_path / "table") as draft:
            file = pa.OSFile(str(draft), "wb")
            file.write(b"x")
        file.close()
        mapped = pa.memory_map(str(tmp_path / "table")).read_buffer()
        shutil.rmtree(tmp_path)
    assert [line.split()[0] for line in seen] == ["os.rename", "shutil.rmtree"]
    assert mapped.size == 1


@on_linux
def test_no_file_is_renamed_or_removed_while_it_is_open_and_a_path_is_only_a_path(finished, tmp_path):
    folder = tmp_path / "sex=all" / "Census [2021] Sčítání" / "id=7"
    study = Study(shutil.copytree(finished, folder), workers=1)
    with sharing_violations() as seen:
        simulate_study(folder.with_name("other"), 1000, 1, Scenario(authorities=1))
        with open_review(folder, Progress()) as review:
            lines = (folder / "census_persons.csv").read_text(encoding="utf-8").splitlines(keepends=True)
            (folder / "census_persons.csv").write_text("".join(lines[:-1]), encoding="utf-8")
            assert study.run().audit_passed
            review.follow_link()
        for to in ("csv", "xlsx", "xlsx"):
            study.export(to, tables=["areas"])
        files = [str(folder / name) for name in ("ccs_persons.csv", "../other/ccs_persons.csv")]
        assert CliRunner().invoke(app, ["match", *files, "--out", str(folder / "pairs.xlsx")]).exit_code == 0
    assert seen == []


@pytest.mark.posix("chmod")
def test_a_drive_that_refuses_chmod_does_not_stop_a_run_which_says_so(finished, monkeypatch, capsys):
    def refuse(*_, **__):
        raise OSError(errno.EOPNOTSUPP, "Operation not supported")

    Study(finished, workers=1, progress=True).link()
    assert "own permissions" not in capsys.readouterr().err
    (finished / "results").chmod(0o777)
    monkeypatch.setattr(os, "chmod", refuse)
    study = Study(finished, workers=1, progress=True)
    assert len(study.link()) > 0
    assert "own permissions" in capsys.readouterr().err
    assert study.export(tables=["areas"])[0].is_file()


@pytest.mark.parametrize("name", ["linkage.py", "estimation/__init__.py"])
def test_a_file_of_the_users_that_hides_a_package_is_named(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("from onenumber import Study\nStudy('study').link()\n", encoding="utf-8")
    (tmp_path / "script.py").write_text("from onenumber import Study\nStudy('study').run()\n", encoding="utf-8")
    ended = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, check=False)
    assert f"InputError: {tmp_path / name.split('/')[0]}: it hides" in ended.stderr


def test_workers_end_when_their_parent_is_killed(tmp_path):
    script = """
import os, sys, time
from pathlib import Path
from onenumber.engines.local import LocalEngine

def task(key, folder):
    Path(folder, str(os.getpid())).touch()
    time.sleep(300)

list(LocalEngine(2).execute(task, {0: 0, 1: 1}, (sys.argv[1],)))
"""
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], stderr=subprocess.DEVNULL) as parent:
        while len(list(tmp_path.iterdir())) < 2 and parent.poll() is None:
            time.sleep(0.1)
        workers = [psutil.Process(int(path.name)) for path in tmp_path.iterdir()]
        parent.kill()
    for _ in range(600):
        with suppress(psutil.NoSuchProcess):
            if not any(worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE for worker in workers):
                break
        time.sleep(0.1)
    else:
        pytest.fail("a worker outlived its parent")
    assert len(workers) == 2


def test_two_studies_in_one_process_keep_blas_to_one_thread_until_both_have_ended():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    first, second = one_thread(), one_thread()
    with one_thread():
        assert threads() == {1}
    with threadpool_limits(2, "blas"):
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}
