"""A DataFrame, read as if it were a file."""

from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from census_core.errors import InputError
from census_core.reading.formats.base import TableFile, TextRows, cell_text, column_text


class FrameTable(TableFile):
    """Rows are numbered from 1. `delimiter` is that of the file which the table came from."""

    def __init__(self, frame: pd.DataFrame, name: str, delimiter: str | None = None) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name}: it is a {type(frame).__name__}\n  Give the table as a DataFrame.")
        self._frame, self.delimiter = frame, delimiter
        self.header = list(map(str, frame.columns))

    def cells(self, piece: int, categories: Collection[int]) -> Iterator[TextRows]:
        yield TextRows(1 + np.arange(len(self._frame)), [_text(values) for _, values in self._frame.items()])


def _text(values: pd.Series) -> pa.Array:
    if values.dtype != object and not isinstance(values.dtype, pd.PeriodDtype):
        with suppress(pa.ArrowException, TypeError):  # Arrow has no text for intervals, and no sparse columns.
            return column_text(pa.table({"values": values})["values"].combine_chunks())
    return pa.array(map(cell_text, values.astype(object).where(values.notna().to_numpy(), None)), pa.string())
