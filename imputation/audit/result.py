"""The audit's verdict and its tables."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from census_core.frames import write_json, write_parquet
from census_core.spreadsheets import write_csv, write_xlsx

AUDIT_FORMAT = 1


@dataclass(frozen=True)
class Audit:
    """What an audit found. docs/guides/auditors.md describes the tables."""

    limits: dict[str, Any]
    checks: pd.DataFrame
    breaches: pd.DataFrame
    controls: pd.DataFrame
    donor_use: pd.DataFrame
    heaviest_donors: pd.DataFrame
    authorities: pd.DataFrame
    output_areas: pd.DataFrame
    pools: pd.DataFrame
    populations: pd.DataFrame
    hashes: pd.DataFrame

    @property
    def passed(self) -> bool:
        """Whether every check held."""
        return self.breaches.empty

    def write(self, out: Path) -> None:
        """Write the verdict, and each table as Parquet, as CSV and as a sheet of audit.xlsx."""
        tables = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "limits"}
        for name, table in tables.items():
            write_parquet(table, out / f"{name}.parquet")
            write_csv(table, out / f"{name}.csv")
        write_xlsx(tables, out / "audit.xlsx")
        summary = {"passed": self.passed, "breaches": int(self.breaches["count"].sum()), "limits": self.limits}
        write_json({"format_version": AUDIT_FORMAT, **summary}, out / "summary.json")
