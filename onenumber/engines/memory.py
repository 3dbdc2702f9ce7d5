"""How memory is managed in the processes that are ours alone."""

import atexit
import gc
import os
import sys

_NEW_OBJECTS = 50_000
_POOL = "ARROW_DEFAULT_MEMORY_POOL"


def one_allocator() -> dict[str, str]:
    """The environment in which Arrow and NumPy can each use what the other has freed. Arrow reads it on import."""
    return {_POOL: os.environ.get(_POOL, "system")} if sys.platform == "linux" else {}


def collect_seldom() -> None:
    """Spare the collector of cycles its many walks over the libraries' objects, during imports and at exit."""
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)
