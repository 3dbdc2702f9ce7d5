"""Python's collector of reference cycles, in the processes that are ours alone."""

import atexit
import gc

_NEW_OBJECTS = 50_000


def collect_seldom() -> None:
    """Spare the collector its many walks over the libraries' objects, while they are imported and at exit."""
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)
