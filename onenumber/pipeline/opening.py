"""Opening a study for work, and turning the machine's refusals into messages."""

import errno
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from census_core.errors import InputError
from census_core.permissions import restrict, unrestricted
from census_core.settings.loading import load_settings
from census_core.tasks import Engine, Progress
from onenumber.engines.local import LocalEngine
from onenumber.engines.spark import SparkEngine
from onenumber.pipeline.results import StudyBusyError, locked_results
from onenumber.pipeline.stages import MATCHING
from onenumber.pipeline.steps import Pipeline


@contextmanager
def open_pipeline(
    study: Path,
    progress: Progress,
    workers: int | None = None,
    engine: str | None = None,
    master: str | None = None,
    spark: Any = None,
) -> Iterator[Pipeline]:
    """The study's steps, with its settings read, its results locked and an engine ready."""
    settings = load_settings(study)
    with (
        _disk_faults(study),
        locked_results(study, settings) as results,
        closing(_engine(study, workers, engine, master, spark)) as chosen,
    ):
        if not restrict(results.folder, settings.folder_mode):
            progress.note(unrestricted(results.folder))
        yield Pipeline(study, settings, results, chosen, progress)


def require_links(study: Path, progress: Progress) -> None:
    """Refuse to review links that are missing or out of date. A run in progress is no bar: it will publish its own."""
    with suppress(StudyBusyError), open_pipeline(study.absolute(), progress) as pipeline:
        pipeline.tables()
        pipeline.freshness.require(MATCHING)


def _engine(study: Path, workers: int | None, name: str | None, master: str | None, spark: Any) -> Engine:
    for_spark = master is not None or spark is not None
    if name not in (None, "local", "spark"):
        raise InputError(f"There is no engine {name}\n  Choose local or spark.")
    if name == "local" and for_spark:
        raise InputError("The local engine takes no Spark master or session\n  Add --engine spark, or drop --master.")
    return SparkEngine(study, spark, master) if name == "spark" or for_spark else LocalEngine(workers)


@contextmanager
def _disk_faults(study: Path) -> Iterator[None]:
    try:
        yield
    except OSError as fault:
        code = getattr(fault, "errno", None)
        full = code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space left" in str(fault)
        fix = "Free some space on the disk" if full else "Check that the folder can be read and written"
        raise InputError(
            f"{study}: {fault}\n  {fix}, then run the command again to resume. The earlier results are intact."
        ) from fault
