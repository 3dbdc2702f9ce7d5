"""A runner for commands that work outside a study's pipeline, such as simulating."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from census_core.tasks import Progress, Runner
from onenumber.engines.local import LocalEngine
from onenumber.engines.threads import one_thread
from onenumber.progress import TerminalProgress


@contextmanager
def local_runner(workers: int | None = None, progress: bool = False) -> Iterator[Runner]:
    """A runner on this machine's cores, whose workers end with the block."""
    with closing(LocalEngine(workers)) as engine, one_thread():
        yield Runner(engine, TerminalProgress() if progress else Progress())
