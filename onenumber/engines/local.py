"""Area tasks in worker processes on this machine."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import psutil
from loky import ProcessPoolExecutor, as_completed, cpu_count
from loky.backend.reduction import dumps
from loky.process_executor import TerminatedWorkerError

from census_core.errors import InputError, WorkerLostError
from census_core.frames import release_memory
from census_core.tasks import Engine, Result
from onenumber.engines.memory import one_allocator
from onenumber.engines.threads import ONE_THREAD, on_one_thread

MOST_WORKERS = 8
"""The default stops here because each worker holds an authority in memory."""

# loky takes a worker that grows by 300 MB for a leak and restarts it, but one large authority needs more than that.
_WORKER_ENVIRONMENT = ONE_THREAD | one_allocator() | {"LOKY_MAX_MEMORY_LEAK_SIZE": str(2**40)}


class LocalEngine(Engine):
    """Starts its workers when there is first more than one task to share, and keeps them until it is closed."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers cannot be {workers}\n  Give 1 or more.")
        self._workers = workers or min(cpu_count(), MOST_WORKERS)
        self._pool: ProcessPoolExecutor | None = None

    def execute(
        self, function: Callable[..., Result], keys: Mapping[int, Any], shared: tuple[Any, ...]
    ) -> Iterator[tuple[int, Result]]:
        if self._workers == 1 or len(keys) <= 1:
            yield from super().execute(on_one_thread, dict(keys), (function, *shared))
            return
        if self._pool is None:
            self._pool = ProcessPoolExecutor(
                self._workers, initializer=_follow_parent, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
            )
        broadcast, last = bytes(dumps((function, *shared))), list(keys)[-self._workers :]
        numbers = {self._pool.submit(_task, key, broadcast, number in last): number for number, key in keys.items()}
        release_memory()  # It is the parent's turn to stand idle.
        try:
            for future in as_completed(numbers):
                # When a worker is lost every unfinished task fails at once, and those that finished are still kept.
                if future.exception() is None:
                    yield numbers[future], future.result()
                elif not isinstance(future.exception(), TerminatedWorkerError):
                    break
            # Report the first area that fails, not whichever happened to fail soonest.
            for future in numbers:
                future.result()
        except TerminatedWorkerError:
            raise WorkerLostError(
                "A worker process was stopped, most likely for lack of memory\n"
                "  Run the command again with fewer --workers. In a study, finished areas are kept."
            ) from None

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=True)
            self._pool = None


_received = lru_cache(maxsize=1)(pickle.loads)
"""What the tasks of a step share. A worker unpacks it once, and so keeps whatever it has worked out from it."""


def _task(key: Any, broadcast: bytes, is_last: bool) -> Any:
    """After its last task a worker stands idle, and the parent may need the memory."""
    result = on_one_thread(key, *_received(broadcast))
    if is_last:
        _received.cache_clear()
        release_memory()
    return result


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it ends, so that no orphan writes into the next run."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if sys.platform == "win32":  # There a process keeps its parent's id after the parent has gone.
            with suppress(psutil.NoSuchProcess):
                psutil.Process(parent).wait()
        else:
            while os.getppid() == parent:
                time.sleep(0.1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
