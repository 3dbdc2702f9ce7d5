"""Linear algebra on one thread: a sum split over threads rounds differently, and results would follow the machine."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from census_core.tasks import Result

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy brings its own BLAS, which must be loaded to be limited.

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """A block in which BLAS keeps to one thread."""
    return _libraries().limit(limits=1, user_api="blas")


def on_one_thread(key: Any, function: Callable[..., Result], *shared: Any) -> Result:
    """Run one task."""
    with one_thread():
        return function(key, *shared)
