"""Finding a table's rows by a text key in microseconds, with no Python object for each row.

A keyed table carries, for each key, the sorted hashes of its values and the rows they came from. Since those are
plain columns, it works the same in memory and mapped from a file.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.frames import to_arrow

HIDDEN = "\x1f"
"""Starts the name of a column that serves the index and is no part of a row."""
_FEW_ROWS = 8
"""So few are read a cell at a time. That is quicker, and keeps the interpreter's lock, for which threads queue."""


def keyed(frame: pd.DataFrame, keys: Sequence[str]) -> pa.Table:
    """The frame with the columns that let `KeyedRows` find rows by each key."""
    table = to_arrow(frame)
    for key in keys:
        hashes = _hashes(frame[key].to_numpy(dtype=object, na_value=""))
        order = np.argsort(hashes, kind="stable")
        table = table.append_column(f"{HIDDEN}hash {key}", pa.array(hashes[order]))
        table = table.append_column(f"{HIDDEN}row {key}", pa.array(order.astype(np.int32)))
    return table.combine_chunks()


class KeyedRows:
    """One or more keyed tables with the same columns, searched as one."""

    def __init__(self, parts: Sequence[pa.Table]) -> None:
        self._rows = [part.select([name for name in part.column_names if name[:1] != HIDDEN]) for part in parts]
        self._columns = [dict(zip(rows.column_names, rows.columns, strict=True)) for rows in self._rows]
        self._hidden = [
            {name[1:]: part[name].to_numpy() for name in part.column_names if name[:1] == HIDDEN} for part in parts
        ]

    def find(self, key: str, value: str) -> list[dict[str, Any]]:
        """The rows whose `key` is `value`, in their stored order."""
        wanted = _hashes(np.array([value], dtype=object))[0]
        found = []
        for part, hidden in enumerate(self._hidden):
            hashes = hidden[f"hash {key}"]
            start = hashes.searchsorted(wanted)
            if start < len(hashes) and hashes[start] == wanted:
                found += self.rows(part, hidden[f"row {key}"][start : hashes.searchsorted(wanted, side="right")])
        return [row for row in found if row[key] == value]

    def find_in_any_case(self, key: str, value: str) -> list[dict[str, Any]]:
        """The same, but if there are none, those that differ only in case. That reads the whole column."""
        alike = (rows.filter(pc.equal(pc.utf8_lower(rows[key]), value.lower())) for rows in self._rows)
        return self.find(key, value) or [row for rows in alike for row in rows.to_pylist()]

    def rows(self, part: int, places: np.ndarray) -> list[dict[str, Any]]:
        """The rows at these places of one part."""
        if len(places) > _FEW_ROWS:
            return self._rows[part].take(places).to_pylist()
        columns = self._columns[part].items()
        return [{name: column[place].as_py() for name, column in columns} for place in places.tolist()]

    def hidden(self) -> list[dict[str, np.ndarray]]:
        """Each part's hidden columns, by name."""
        return self._hidden


def _hashes(values: np.ndarray) -> np.ndarray:
    return pd.util.hash_array(values, categorize=False)
