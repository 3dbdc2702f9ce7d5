"""The two things that imputation can do: copy a household into a cell, or add a copy of a person to a host."""

import numpy as np

ACTION = np.dtype([("donor", np.int64), ("host", np.int64), ("cell", np.int64), ("size", np.int64)])
"""A copy has a household as donor and no host. An addition has a person as donor, and its host's size before it."""

NO_HOST = -1


def copies(households: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Actions that copy whole households."""
    return additions(households, np.full(len(cells), NO_HOST), cells, np.zeros(len(cells)))


def additions(persons: np.ndarray, hosts: np.ndarray, cells: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Actions that add persons to counted households."""
    actions = np.empty(len(persons), dtype=ACTION)
    actions["donor"], actions["host"], actions["cell"], actions["size"] = persons, hosts, cells, sizes
    return actions


def is_copy(actions: np.ndarray) -> np.ndarray:
    """Which actions copy a whole household."""
    return actions["host"] == NO_HOST
