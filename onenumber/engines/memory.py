"""How memory is managed in the processes that are ours alone."""

import os
import sys

_POOL = "ARROW_DEFAULT_MEMORY_POOL"


def one_allocator() -> dict[str, str]:
    """The environment in which Arrow and NumPy can each use what the other has freed. Arrow reads it on import."""
    return {_POOL: os.environ.get(_POOL, "system")} if sys.platform == "linux" else {}
