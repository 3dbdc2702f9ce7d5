"""SAS, Stata and SPSS files, through pyreadstat."""

import re
from collections.abc import Collection, Iterator
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa

from census_core.errors import InputError
from census_core.reading.formats.base import BATCH_ROWS, TableFile, TextRows, cell_text
from census_core.reading.request import Request

READERS = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
_FORMATS = {
    "extra_date_formats": re.compile(r"%-?t?d|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?\d*$"),
    "extra_datetime_formats": re.compile(r"%-?tc"),
}
"""Stata and SAS can show a date in many more ways than pyreadstat knows."""


class StatisticalFile(TableFile):
    """Rows are numbered from 1. Values that the file declares missing are missing."""

    def __init__(self, request: Request) -> None:
        self._request = request
        metadata = self._read(metadataonly=True)[1]
        self.header = list(metadata.column_names)
        shown = set(map(str, metadata.original_variable_types.values()))
        self._formats = {name: sorted(filter(pattern.match, shown)) for name, pattern in _FORMATS.items()}

    def _read(self, **arguments: Any) -> tuple[dict[str, Any], Any]:
        try:
            import pyreadstat
        except ImportError:
            cause = "SAS, Stata and SPSS files need the stats extra"
            raise InputError(self._request.message(cause, "run pip install 'onenumber[stats]'")) from None
        read = getattr(pyreadstat, READERS[self._request.path.suffix.lower()])
        encoding = self._request.options.encoding
        try:
            return read(str(self._request.path), output_format="dict", encoding=encoding, **arguments)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise OSError(str(error)) from None

    def cells(self, piece: int, categories: Collection[int]) -> Iterator[TextRows]:
        labelled = categories if self._request.options.value_labels else ()
        for before in count(0, BATCH_ROWS):
            values, metadata = self._read(row_offset=before, row_limit=BATCH_ROWS, **self._formats)
            columns = [
                _text(values[name], metadata.variable_value_labels.get(name, {}) if position in labelled else {})
                for position, name in enumerate(self.header)
            ]
            rows = len(columns[0])
            yield TextRows(before + 1 + np.arange(rows), columns)
            if rows < BATCH_ROWS:
                return


def _text(values: Collection[Any], labels: dict[Any, str]) -> pa.Array:
    return pa.array((cell_text(labels.get(value, value)) for value in values), pa.string())
