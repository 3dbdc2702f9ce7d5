"""The list of findings as a table, and in a study's results."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from census_core.frames import TEXT, read_parquet
from onenumber.attention.finding import Finding

ATTENTION_FILE = "attention.parquet"
WAITING_FILE = "waiting.json"

_COLUMNS = {"level": TEXT, "code": TEXT, "area": TEXT, "persons": float, "message": TEXT}
_PARTS = ("title", "seen", "action", "topic", "column")


def as_table(findings: Sequence[Finding]) -> pd.DataFrame:
    """A row for each finding, with the parts of its message after the whole."""
    kinds = _COLUMNS | dict.fromkeys(_PARTS, TEXT)
    rows = [[getattr(finding, name) for name in kinds] for finding in findings]
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def from_table(table: pd.DataFrame) -> list[Finding]:
    """The findings that `as_table` was given."""
    rows = table.drop(columns="message").astype(object).where(table.notna(), None).to_dict("records")
    return [Finding(**{str(name): value for name, value in row.items()}) for row in rows]


def read_findings(results_folder: Path) -> list[Finding]:
    """The findings that stand in a study's results."""
    return from_table(read_parquet(results_folder / "quality" / ATTENTION_FILE))
