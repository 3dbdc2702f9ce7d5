"""How tables are held in memory and stored as Parquet."""

import json
import os
import uuid
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
"""The type of every id, code and name: pandas 3's default string."""

CLUTTER = ("desktop.ini", "thumbs.db")
"""What Windows leaves in a folder, in lower case. Like a hidden file, it is never data."""

_PANDAS_TYPES = {pa.string(): TEXT, pa.large_string(): TEXT, pa.string_view(): TEXT, pa.int16(): pd.Int16Dtype()}


def to_frame(table: pa.Table) -> pd.DataFrame:
    """An Arrow table as a DataFrame, with text as `TEXT` and 16-bit integers (ages, date parts) nullable."""
    return table.to_pandas(types_mapper=_PANDAS_TYPES.get, ignore_metadata=True)


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """A DataFrame as an Arrow table. Categories and columns with no values become text, so that parts agree."""
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata(None)
    return table.cast(pa.schema([field.with_type(_stored_type(field.type)) for field in table.schema]))


def _stored_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return _stored_type(kind.value_type)
    return pa.large_string() if pa.types.is_null(kind) or pa.types.is_string(kind) else kind


def read_parquet(path: Path, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """A Parquet file, or a folder of them."""
    wanted = None if columns is None else list(columns)
    if path.is_dir():
        ignored = [".", "_", *CLUTTER, *map(str.capitalize, CLUTTER)]
        return to_frame(pq.read_table(path, columns=wanted, partitioning=None, ignore_prefixes=ignored))
    with pq.ParquetFile(path) as file:
        missing = set(wanted or ()) - set(file.schema_arrow.names)
        if missing:
            raise KeyError(f"{path} has no column {sorted(missing)}")
        return to_frame(file.read(wanted))


def write_parquet(table: pd.DataFrame | pa.Table, path: Path) -> None:
    """Write a table whole or not at all. Ids seldom repeat, so a dictionary of them would only cost time."""
    table = to_arrow(table) if isinstance(table, pd.DataFrame) else table
    repeating = [name for name in table.column_names if not name.endswith("_id")]
    with replacing(path) as draft:
        pq.write_table(table, draft, write_statistics=False, use_dictionary=repeating, write_batch_size=2**14)


def release_memory() -> None:
    """Hand back to the system what has been freed, by Arrow and by the allocator that NumPy uses."""
    for pool in (pa.default_memory_pool(), pa.system_memory_pool()):
        pool.release_unused()


def write_json(content: Any, path: Path) -> None:
    """Write readable JSON whole or not at all."""
    with replacing(path) as draft:
        draft.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_json(path: Path) -> Any:
    """The content of a JSON file."""
    return json.loads(path.read_text(encoding="utf-8"))


DRAFT_PATTERN = ".*.draft"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a hidden draft to write to, which takes the place of `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}-{uuid.uuid4().hex[:8]}.draft")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(draft)):
            raise
        raise OSError(error.errno, f"it could not be written: {os.strerror(error.errno)}", str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def positions(values: pd.Series, among: pd.Series) -> np.ndarray:
    """Where each text value stands in `among`, or -1. A missing value is never found."""
    sought, listed = _as_text(values), _as_text(among)
    rows = np.arange(len(listed))
    if len(sought) < len(listed) // 4:  # A hash table costs more to fill than to look in, so the shorter list fills it.
        rows = np.flatnonzero(pc.is_in(listed, value_set=sought).to_numpy(zero_copy_only=False))
        listed = listed.take(rows)
    found = pc.index_in(sought, value_set=listed, skip_nulls=True)
    return np.append(rows, -1)[found.fill_null(-1).to_numpy(zero_copy_only=False)]


def among(values: pd.Series | pa.Array | pa.ChunkedArray, others: Collection[str]) -> np.ndarray:
    """Which text values are among the others. A missing value never is. Pandas' `isin` would loop in Python."""
    return pc.is_in(_as_text(values), value_set=_as_text(others), skip_nulls=True).to_numpy(zero_copy_only=False)


def unused_prefix(ids: pd.Series, prefix: str) -> str:
    """The prefix, with as many underscores after it as it takes for no id to start so."""
    while len(ids := ids[ids.str.startswith(prefix)]):
        prefix += "_"
    return prefix


def runs(starts: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lay out runs of consecutive rows: which run each row belongs to, and the row."""
    run = np.repeat(np.arange(len(starts)), lengths)
    return run, np.arange(len(run)) + (starts - (np.cumsum(lengths) - lengths))[run]


def _as_text(values: Collection[str]) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    text = values.astype(TEXT) if isinstance(values, pd.Series | pd.Index) else pd.Series(list(values), dtype=TEXT)
    return pa.array(text, type=pa.large_string())
