"""Random numbers that depend on the seed and on what they are for, never on the order of work."""

import hashlib
import json

import numpy as np
import pandas as pd


def generator(seed: int, *labels: object) -> np.random.Generator:
    """The stream for one purpose in one area, such as `generator(seed, "donors", authority)`."""
    digest = hashlib.sha256(json.dumps([str(part) for part in (seed, *labels)]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))


def permanent_keys(seed: int, purpose: str, ids: pd.Series) -> np.ndarray:
    """A random key for each id, which no other record has any effect on."""
    secret = hashlib.sha256(f"{seed} {purpose}".encode()).hexdigest()[:16]
    return pd.util.hash_array(ids.to_numpy(dtype=object), hash_key=secret, categorize=False)


def permanent_numbers(keys: np.ndarray, *turns: np.ndarray | int) -> np.ndarray:
    """Permanent random numbers (Ohlsson 1998) between 0 and 1: one for each key, and another for each turn.

    A turn is a whole number, or the keys of other records, which gives a number for each pair.
    """
    for turn in (0, *turns):
        mixed = keys + np.asarray(turn).astype(np.uint64)
        keys = pd.util.hash_array(mixed.ravel()).reshape(mixed.shape)
    return ((keys >> np.uint64(12)) + 0.5) / 2**52
