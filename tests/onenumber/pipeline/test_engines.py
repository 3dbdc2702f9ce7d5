import os
import shutil
import sys
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from census_core.tasks import Runner
from onenumber import InputError, Study
from onenumber.engines import spark
from onenumber.engines.local import LocalEngine


@pytest.fixture(scope="module")
def session():
    """Two real executor processes on this machine."""
    if not (find_spec("pyspark") and shutil.which("java")) and not os.environ.get("ONENUMBER_REQUIRE_SPARK"):
        pytest.skip("Spark needs pyspark and Java")
    started = spark.start_session("local-cluster[2,1,1024]")
    yield started
    started.stop()


def database(study):
    names = ("linkage/person_pairs", "estimation/estimates", "imputation/persons", "imputation/households")
    return [pd.read_parquet(study / "results" / f"{name}.parquet") for name in names]


def test_spark_gives_the_local_results_from_folders_that_spark_wrote(session, finished, unrun):
    for name in ("census_persons", "census_households"):
        rows = session.read.csv(str(unrun / f"{name}.csv"), header=True, escape='"')
        rows.repartition(3).write.parquet(str(unrun / f"{name}.parquet"))
        (unrun / f"{name}.csv").unlink()
    assert Study(unrun).run(spark=session).audit_passed
    for on_spark, local in zip(database(unrun), database(finished), strict=True):
        pd.testing.assert_frame_equal(on_spark, local, check_exact=True)


def test_spark_counts_from_a_register_as_one_process_does_whatever_the_order_of_rows(session, with_register, tmp_path):
    study = shutil.copytree(with_register, tmp_path / "study", ignore=shutil.ignore_patterns("results"))
    for name in ("admin_persons", "dummy_forms", "census_households"):
        rows = pd.read_csv(study / f"{name}.csv", dtype=str, keep_default_na=False)
        rows.sample(frac=1, random_state=1).to_csv(study / f"{name}.csv", index=False)
    assert Study(study).run(spark=session).from_register > 0
    for on_spark, local in zip(database(study), database(with_register), strict=True):
        pd.testing.assert_frame_equal(on_spark, local, check_exact=True)


def test_spark_runs_tasks_elsewhere_and_retries_one_that_fails(session, tmp_path):
    def failing_once(key, folder):
        marker = Path(folder) / key
        if not marker.exists():
            marker.touch()
            raise RuntimeError("the executor stumbled")
        return key, os.getpid()

    with closing(spark.SparkEngine(tmp_path, session)) as engine:
        keys, processes = zip(*Runner(engine).map("Trying", failing_once, list("abc"), str(tmp_path)), strict=True)
    assert keys == ("a", "b", "c")
    assert os.getpid() not in processes


def test_spark_says_when_executors_do_not_share_the_folder(session, tmp_path):
    with pytest.raises(InputError, match="cannot see this folder"):
        Runner(spark.SparkEngine(tmp_path / "elsewhere", session)).map("Trying", str.upper, ["a"])


def test_every_task_can_run_twice_without_harm(finished, unrun, timeless_hashes, monkeypatch):
    original = LocalEngine.execute

    def twice(engine, function, keys, shared):
        list(original(engine, function, keys, shared))
        return original(engine, function, keys, shared)

    monkeypatch.setattr(LocalEngine, "execute", twice)
    Study(unrun, workers=1).run()
    assert timeless_hashes(unrun) == timeless_hashes(finished)


def test_without_pyspark_or_java_the_error_says_what_to_install(unrun, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", str(unrun))
    monkeypatch.setattr(spark, "find_spec", lambda name: name)
    with pytest.raises(InputError, match="Install Java"):
        Study(unrun).run(engine="spark")
    monkeypatch.setattr(spark, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"\[spark\]"):
        Study(unrun).run(engine="spark")


def test_workers_report_the_first_area_that_is_refused():
    def refusing(number):
        if number:
            raise InputError(f"area {number}")

    with closing(LocalEngine(2)) as engine, pytest.raises(InputError, match="area 1"):
        Runner(engine).map("Trying", refusing, range(6))


@pytest.mark.skipif(sys.platform != "linux", reason="only on Linux is Arrow's allocator changed")
def test_in_a_worker_arrow_allocates_as_numpy_does():
    with closing(LocalEngine(2)) as engine:
        assert Runner(engine).map("Asking", lambda _: pa.default_memory_pool().backend_name, [1, 2]) == ["system"] * 2


def test_a_worker_unpacks_what_a_step_shares_only_once():
    def noting(key, seen):
        seen.append(key)
        return len(seen)

    with closing(LocalEngine(2)) as engine:
        assert Runner(engine).map("Noting", noting, range(12), []).count(1) <= 3


def test_a_worker_that_dies_gives_a_message():
    with closing(LocalEngine(2)) as engine, pytest.raises(InputError, match="fewer --workers"):
        Runner(engine).map("Trying", os._exit, [1, 1])
