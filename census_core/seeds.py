"""Random streams that depend on the seed and on what they are for, never on the order of work."""

import hashlib
import json

import numpy as np


def generator(seed: int, *labels: object) -> np.random.Generator:
    """The stream for one purpose in one area, such as `generator(seed, "donors", authority)`."""
    digest = hashlib.sha256(json.dumps([str(part) for part in (seed, *labels)]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))
