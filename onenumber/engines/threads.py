"""Linear algebra on one thread: a sum split over threads rounds differently, and results would follow the machine."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from census_core.tasks import Result

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy brings its own BLAS, which must be loaded to be limited.

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """A block, or a function, in which BLAS keeps to one thread."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


def on_one_thread(key: Any, function: Callable[..., Result], *shared: Any) -> Result:
    """Run one task."""
    with one_thread():
        return function(key, *shared)
