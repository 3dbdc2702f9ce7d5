"""The limits on what is read. Each is far above real use, and past it comes a quick refusal."""

from pathlib import Path

from census_core.errors import InputError

FIELD_BYTES = 32_000
ROW_BYTES = 4 * 2**20
COLUMNS = 2_000
TITLE_ROWS = 100
SHEET_CELLS = 50_000_000
DISTINCT_VALUES = 2_000_000
"""In a column of dates, numbers or categories."""

GROWTH = 200
FREE_GROWTH_BYTES = 64 * 2**20
"""A compressed file may grow to `GROWTH` times its size, or to this many bytes if that is more."""


def require_modest_growth(path: Path, unpacked: int, packed: int | None = None) -> None:
    """Refuse a compressed file if it, or its first `packed` bytes, unpack to far more than real data does."""
    if unpacked > FREE_GROWTH_BYTES and unpacked > GROWTH * (packed or path.stat().st_size):
        raise InputError(
            f"{path.name}: it unpacks to more than {GROWTH} times its size, which is the limit\n"
            "  If it is real data, save it without compression."
        )


def require_few_columns(path: Path, count: int) -> None:
    """Refuse a table that is too wide."""
    if count > COLUMNS:
        raise InputError(
            f"{path.name}: it has {count:,} columns, and the limit is {COLUMNS:,}\n"
            "  Remove the columns that are not needed."
        )
