"""Dealing rows out through scratch files, so that a later task can pick up just its share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.frames import replacing

SLOTS = 256
GROUP_ROWS = 500_000
_HASHED_BYTES = 32


def slots_of(ids: pa.ChunkedArray) -> np.ndarray:
    """A slot for each id, from its last bytes. Ids that differ only in leading zeros or a final `.0` share one."""
    cores = pc.ascii_rtrim(pc.ascii_ltrim(ids, "0"), "0.,").cast(pa.binary())
    padded = pc.binary_join_element_wise(b" " * _HASHED_BYTES, cores, b"")
    tails = pc.binary_slice(padded, -_HASHED_BYTES).combine_chunks()
    words = np.frombuffer(tails.buffers()[2], np.uint64, count=len(tails) * _HASHED_BYTES // 8)
    hashes = np.zeros(len(tails), dtype=np.uint64)
    for column in words.reshape(-1, _HASHED_BYTES // 8).T:
        hashes = pd.util.hash_array(hashes ^ column)
    return (hashes % SLOTS).astype(np.uint8)


def slot_groups(rows: int) -> list[range]:
    """The slots in runs that each hold about `GROUP_ROWS` of a table's rows."""
    bounds = np.linspace(0, SLOTS, min(SLOTS, rows // GROUP_ROWS + 1) + 1).astype(int)
    return list(map(range, bounds[:-1], bounds[1:]))


def deal(table: pa.Table, shares: np.ndarray, count: int, path: Path) -> Path:
    """Write a table as `count` batches, each row in the batch that `shares` gives."""
    columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
    batch = pa.record_batch(columns, schema=table.schema).take(np.argsort(shares, kind="stable"))
    sizes = np.bincount(shares, minlength=count)
    with (
        replacing(path) as draft,
        pa.OSFile(str(draft), "wb") as file,
        pa.ipc.new_file(file, table.schema) as writer,
    ):
        for end, size in zip(np.cumsum(sizes), sizes, strict=True):
            writer.write_batch(batch.slice(end - size, size))
    return path


def pick_up(paths: Sequence[Path], shares: range) -> pa.Table:
    """These shares of all the dealt files."""
    batches = []
    for path in paths:
        with pa.OSFile(str(path)) as file:
            reader = pa.ipc.open_file(file)
            batches += [reader.get_batch(share) for share in shares]
    return pa.Table.from_batches(batches).combine_chunks()


def store(table: pa.Table, path: Path) -> Path:
    """Keep a whole table for later tasks."""
    return deal(table, np.zeros(len(table), dtype=np.uint8), 1, path)


def fetch(paths: Sequence[Path]) -> pa.Table:
    """The tables that were stored, one after another."""
    return pick_up(paths, range(1))
