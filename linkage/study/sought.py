"""Persons who are sought in the whole census, an authority at a time.

Their blocking keys are sorted once and left in files, which each task maps into memory. A task so pays for its own
authority and for the persons who meet somebody there, not for all who are sought.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from census_core.frames import replacing, runs, to_arrow, to_frame
from census_core.grouping import stable_order
from linkage.blocking import passes
from linkage.blocking.candidates import Candidates
from linkage.blocking.joining import Chosen
from linkage.blocking.passes import Pass
from linkage.columns import MISSING, key_counts
from linkage.fellegi_sunter.model import Model
from linkage.records import TWO_WORDS, Records

MOST_EXPECTED = 10
"""A key with no geography is not used for a person if more strangers than this are expected to share it."""

_PARTS = {"names": ("first_sound", "last_sound")}


@dataclass(frozen=True)
class Sought:
    """The `folder` that holds the persons and their keys, and the `passes` in which somebody has a key."""

    folder: Path
    passes: list[Pass]

    @classmethod
    def publish(cls, persons: Records, keys: Mapping[Pass, np.ndarray], folder: Path) -> "Sought":
        """Leave the persons, each with their `row`, and their keys for the tasks."""
        keys = {each: key for each, key in keys.items() if key.any()}
        _publish(persons.frame.assign(row=np.arange(len(persons))), list(keys.values()), folder)
        return cls(folder, list(keys))

    def meetings(self, census: Records, model: Model, searched: Chosen = True) -> Candidates:
        """Compare the persons sought with the `searched` who share a key with them. Only these are cleaned in full."""
        found = [
            _look_up(each.right_key(census) * searched, self.folder, number) for number, each in enumerate(self.passes)
        ]
        sought_rows, census_rows = (_distinct([rows[side] for rows in found]) for side in (0, 1))
        with pa.memory_map(str(self.folder / "sought.arrow")) as file:
            sought = Records(to_frame(pa.ipc.open_file(file).read_all().take(sought_rows)), census.settings)
        met = census.take(census_rows)
        proposals = [
            each.propose(sought, met, np.isin(sought_rows, left), np.isin(census_rows, right))
            for each, (left, right) in zip(self.passes, found, strict=True)
        ]
        return Candidates.none(sought, met, model.compare).extended(proposals)


def far_keys(sought: Records, unmatched: Chosen, model: Model) -> dict[Pass, np.ndarray]:
    """The keys of each pass with no geography, in the census that the model has counted."""
    return {each: np.where(used, each.left_key(sought), MISSING) for each, used in far_passes(sought, unmatched, model)}


def far_passes(sought: Records, unmatched: Chosen, model: Model) -> Iterator[tuple[Pass, np.ndarray]]:
    """Each pass with no geography, and the persons for whom it is used."""
    for each in passes.declared_passes(model.settings.comparisons):
        yield each, np.ones(len(sought), dtype=bool)
    for each in (*passes.ANYWHERE, *passes.LOOSE):
        is_rare = _expected(each, sought, model.frequencies.persons) <= MOST_EXPECTED
        yield each, is_rare & (unmatched | (each not in passes.LOOSE))


def _expected(each: Pass, sought: Records, persons: int) -> np.ndarray:
    """How many of the census's persons would share each record's key by chance."""
    expected = np.full(len(sought), float(persons))
    for column in chain.from_iterable(_PARTS.get(name, (name,)) for name in each.columns):
        keys = sought.keys(TWO_WORDS.get(column, column))
        shares = np.sort(key_counts(keys.ravel()).reshape(keys.shape), axis=0) / max(len(sought), 1000)
        # Of a name's words, the two that are commonest. Of two overlapping bands, both.
        expected *= shares[-2:].prod(axis=0) if column in TWO_WORDS else shares.sum(axis=0)
    return expected


def _publish(sought: pd.DataFrame, keys: list[np.ndarray], folder: Path) -> None:
    table = to_arrow(sought).combine_chunks()
    with (
        replacing(folder / "sought.arrow") as draft,
        pa.OSFile(str(draft), "wb") as sink,
        pa.ipc.new_file(sink, table.schema) as file,
    ):
        file.write_table(table)
    for number, key in enumerate(keys):
        keyed = np.flatnonzero(key)
        cells = keyed[stable_order(key.ravel()[keyed])]
        with replacing(folder / f"keys-{number}.npy") as draft, draft.open("wb") as file:
            np.save(file, np.stack([key.ravel()[cells], (cells % len(sought)).astype(np.uint64)]))


def _look_up(key: np.ndarray, folder: Path, number: int) -> tuple[np.ndarray, np.ndarray]:
    """The persons sought who have one of these keys, and the census records whose keys they have."""
    keys, rows = np.load(folder / f"keys-{number}.npy", mmap_mode="r").view(np.ndarray)
    cells = np.flatnonzero(key)
    cells = cells[stable_order(key.take(cells))]  # Keys that are in order are found several times as quickly.
    first = np.searchsorted(keys, key.take(cells))
    found = keys.take(first, mode="clip") == key.take(cells)
    first = pd.unique(first[found])
    _, places = runs(first, np.searchsorted(keys, keys[first], side="right") - first)
    return rows[places].astype(np.int64), cells[found] % key.shape[1]


def _distinct(rows: list[np.ndarray]) -> np.ndarray:
    return np.sort(pd.unique(np.concatenate([np.empty(0, dtype=np.int64), *rows])))
