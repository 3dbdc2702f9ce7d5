"""The cell key method (Thompson, Broadfoot and Elazar 2013).

Each record has a secret random key. A cell's key is the sum of its records' keys, and its noise is looked up from that
and its count. So the same records get the same noise in every table, and asking again does not average it away.
"""

import base64
import hashlib
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.errors import InputError
from census_core.frames import replacing
from census_core.grouping import quotient
from census_core.permissions import restrict
from census_core.settings import Settings
from estimation.sampling.design import NORMAL_95
from onenumber.publishing.ptables import KEY_RANGE, PerturbationTable, default_ptable, read_ptable

SECRET_FILE = "cell_key.secret"
_SHORTEST_SECRET = 16
_SMALL_COUNT = 100
"""Below this, the width of a cell's own interval could hint at its true count."""


@dataclass(frozen=True)
class Protection:
    """A study's secret, and its table of noise."""

    secret: str = field(repr=False)
    ptable: PerturbationTable

    @classmethod
    def of_study(cls, study: Path, settings: Settings, note: Callable[[str], None]) -> "Protection":
        """The secret is made when it is first needed. It lies outside the results, so that it outlasts them."""
        given, path = settings.protection.ptable, study / SECRET_FILE
        ptable = default_ptable() if given is None else read_ptable(study / given, settings)
        if not path.exists():
            with replacing(path) as draft:
                draft.touch(settings.file_mode)
                restrict(draft, settings.file_mode)
                draft.write_text(secrets.token_hex(32) + "\n", encoding="utf-8")
            note(f"Made the secret {path}. Keep it, and never publish it: every protected table must use the same one.")
        secret = path.read_text(encoding="utf-8-sig", errors="replace").strip()
        if len(secret) < _SHORTEST_SECRET:
            raise InputError(
                f"{path}: the secret is so short that it could be guessed\n"
                f"  Restore the file, or write at least {_SHORTEST_SECRET} random characters in it."
            )
        return cls(secret, ptable)

    def record_keys(self, ids: pd.Series) -> np.ndarray:
        """A key for each id, by SipHash under the secret."""
        key = base64.b85encode(hashlib.sha256(self.secret.encode()).digest())[:16].decode()
        hashes = pd.util.hash_array(ids.to_numpy(dtype=object), hash_key=key, categorize=False)
        return (hashes % np.uint64(KEY_RANGE)).astype(np.int64)

    def cell_keys(self, ids: pd.Series, cell: np.ndarray) -> np.ndarray:
        """The key of each cell, from its records. The keys of a cell's parts add up to its own."""
        return pd.Series(self.record_keys(ids)).groupby(cell).sum().to_numpy() % KEY_RANGE

    def applied(self, table: pd.DataFrame, cell_keys: np.ndarray) -> pd.DataFrame:
        """A table with its `count` perturbed, and `lower` and `upper` moved with it and widened for the noise.

        A cell that becomes zero loses its row, as a cell that is truly empty has none. The reach of a small cell's
        interval follows from its published count, by a rate that all of them share.
        """
        true = table["count"].to_numpy()
        count = true + self.ptable.noise(true, cell_keys)
        is_small, scale = count < _SMALL_COUNT, np.sqrt(count + 1)
        bounds = {}
        for name, side in (("lower", -1), ("upper", 1)):
            reach = np.abs(table[name].to_numpy() - true)
            shared = np.sqrt(quotient(np.square(reach[is_small]).sum(), np.square(scale[is_small]).sum(), 0)) * scale
            reach = np.hypot(np.where(is_small, shared, reach), NORMAL_95 * self.ptable.deviation)
            bounds[name] = (count + side * reach).round().clip(0)
        return table.assign(count=count, **bounds)[count > 0]
