"""Linear algebra on one thread: a sum split over threads rounds differently, and results would follow the machine."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from census_core.tasks import Result

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy brings its own BLAS, which must be loaded to be limited.

    return ThreadpoolController()


class _SharedLimit:
    """The limit is the whole process's, so the first block to start sets it and the last to end lifts it."""

    def __init__(self) -> None:
        self._lock, self._blocks, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def block(self) -> Iterator[None]:
        """A block, or a function, in which BLAS keeps to one thread."""
        with self._lock:
            if not self._blocks:
                self._limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._blocks += 1
        try:
            yield
        finally:
            with self._lock:
                self._blocks -= 1
                if not self._blocks:
                    self._limit.close()


one_thread = _SharedLimit().block


def on_one_thread(key: Any, function: Callable[..., Result], *shared: Any) -> Result:
    """Run one task."""
    with one_thread():
        return function(key, *shared)
