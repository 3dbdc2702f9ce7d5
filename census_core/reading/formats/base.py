"""What every kind of file offers, and typed cells as text."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

BATCH_ROWS = 250_000


@dataclass(frozen=True)
class TextRows:
    """Some rows of a file: their numbers as the user's program shows them, and a text array for each column."""

    rows: np.ndarray
    columns: Sequence[pa.Array]
    ragged: bool = False
    """The rows have too few or too many fields."""


class TableFile(ABC):
    """A table in a file whose layout has been found. It holds no data, so it can be sent to a worker."""

    header: list[str]
    pieces: int = 1
    """How many parts can be read side by side."""
    delimiter: str | None = None
    guessed_encoding: str | None = None

    @abstractmethod
    def cells(self, piece: int, categories: Collection[int]) -> Iterator[TextRows]:
        """The rows of one piece. `categories` are the positions of the columns for which a code's label is wanted."""


def cell_text(value: object) -> str | None:
    """A cell of a workbook or a statistical file as a person would type it."""
    if isinstance(value, str) or value is None:
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return None if value != value else str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def column_text(column: pa.Array) -> pa.Array:
    """A typed column as text: 12.0 as `12`, and a midnight as its date."""
    if pa.types.is_dictionary(column.type):
        return column_text(column.dictionary).take(column.indices)
    if pa.types.is_floating(column.type):
        return _float_text(column)
    if pa.types.is_decimal(column.type):
        return pc.replace_substring_regex(column.cast(pa.string()), r"\.0+$|(\.\d*[1-9])0+$", r"\1")
    if pa.types.is_timestamp(column.type):
        local = _local_time(column) if column.type.tz else column
        return pc.replace_substring_regex(local.cast(pa.string()), r"( 00:00:00)?(\.0+)?$", "")
    if pa.types.is_nested(column.type):
        return pa.array(map(cell_text, column.to_pylist()), pa.string())
    return column.cast(pa.string())


def _local_time(column: pa.Array) -> pa.Array:
    """The time on the clocks of the column's zone. Arrow has no database of zones on Windows, and Python has."""
    try:
        return pc.local_timestamp(column)
    except pa.ArrowInvalid:
        if column.type.tz not in available_timezones():
            raise
        distinct = column.dictionary_encode()
        local = distinct.dictionary.to_pandas().dt.tz_convert(ZoneInfo(column.type.tz)).dt.tz_localize(None)
        return pa.array(local, pa.timestamp(column.type.unit)).take(distinct.indices)


def _float_text(column: pa.Array) -> pa.Array:
    numbers = column.cast(pa.float64())
    whole = pc.and_(pc.equal(pc.floor(numbers), numbers), pc.less(pc.abs(numbers), 2.0**63))
    digits = pc.if_else(whole, numbers, 0.0).cast(pa.int64(), safe=False).cast(pa.string())
    return pc.if_else(pc.is_nan(numbers), None, pc.if_else(whole, digits, column.cast(pa.string())))
