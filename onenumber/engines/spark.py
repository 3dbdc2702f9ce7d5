"""Area tasks on Spark executors. They read and write the study's folder, which all of them must share."""

import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from census_core.errors import InputError
from census_core.tasks import Engine, Result
from census_core.version import __version__
from onenumber.engines.threads import on_one_thread

MOST_JOBS_AT_ONCE = 400


class SparkEngine(Engine):
    """Each task is a Spark job of its own, so that its result is kept as soon as it ends and Spark retries it alone."""

    def __init__(self, folder: Path, session: Any = None, master: str | None = None) -> None:
        self._own_session = session is None
        self._session = start_session(master) if session is None else session
        try:
            self._context = self._session.sparkContext
        except AttributeError:
            raise InputError(
                "This Spark session has no SparkContext, as Spark Connect sessions do not\n"
                "  Use a classic session, such as the one that spark-submit gives."
            ) from None
        self._folder = folder
        self._tag = f"onenumber-{uuid.uuid4().hex}"

    def execute(
        self, function: Callable[..., Result], keys: Mapping[int, Any], shared: tuple[Any, ...]
    ) -> Iterator[tuple[int, Result]]:
        if not keys:
            return
        broadcast = self._context.broadcast(shared)
        task = partial(_attempt, function=function, shared=broadcast, folder=self._folder, version=__version__)
        threads = ThreadPoolExecutor(min(len(keys), MOST_JOBS_AT_ONCE))
        try:
            numbers = {threads.submit(self._run_job, task, key): number for number, key in keys.items()}
            for future in as_completed(numbers):
                if future.exception() is not None:
                    for earlier in numbers:
                        earlier.result()
                yield numbers[future], future.result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            self._context.cancelJobsWithTag(self._tag)
            threads.shutdown(wait=True)
            broadcast.destroy()

    def _run_job(self, task: Callable[[Any], Any], key: Any) -> Any:
        self._context.addJobTag(self._tag)
        (result,) = self._context.parallelize([key], 1).map(task).collect()
        if isinstance(result, InputError):
            raise result
        return result

    def close(self) -> None:
        if self._own_session:
            self._session.stop()


def _attempt(key: Any, function: Callable[..., Any], shared: Any, folder: Path, version: str) -> Any:
    """Run a task on an executor. A refusal goes back as a value: no retry would help, and its message must survive."""
    if version != __version__:
        return InputError(f"An executor has onenumber {__version__} and the driver has {version}\n  Install the same.")
    if not folder.is_dir():
        return InputError(
            f"{folder}: an executor cannot see this folder\n"
            "  Keep the study on storage that is mounted at the same path on the driver and on every executor."
        )
    try:
        return on_one_thread(key, function, *shared.value)
    except InputError as refusal:
        return refusal


def start_session(master: str | None) -> Any:
    """A Spark session on `master`, or on the one that spark-submit or Spark's own configuration gives."""
    if find_spec("pyspark") is None:
        raise InputError("The Spark engine needs pyspark\n  Install onenumber with its extra: pip install '.[spark]'")
    if not shutil.which("java", path=_java_path()):
        raise InputError("The Spark engine needs Java\n  Install Java 17 or later, and put it on PATH or in JAVA_HOME.")
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkRuntimeError
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.appName("onenumber").config("spark.ui.showConsoleProgress", "false")
    if master is not None:
        builder = builder.master(master)
    if master is not None and master.startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        builder = builder.config("spark.ui.enabled", "false")
    try:
        return builder.getOrCreate()
    except (Py4JError, PySparkRuntimeError) as error:
        cause = str(getattr(error, "java_exception", error)).splitlines()[0]
        raise InputError(f"Spark did not start: {cause}\n  Check --master, and that Java is 17 or later.") from None


def _java_path() -> str | None:
    home = os.environ.get("JAVA_HOME")
    return str(Path(home) / "bin") if home else None
