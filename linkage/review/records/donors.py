"""From an imputed record to its donor and back, for an auditor. It shows no names and no birth dates."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow.compute as pc
import pyarrow.dataset as ds

from census_core.frames import read_parquet

_UNITS = {"person": "persons.parquet", "household": "households.parquet"}
_IDENTIFYING = ("first_name", "middle_name", "last_name", "date_of_birth", "dob_day", "dob_month", "dob_year")


@dataclass(frozen=True)
class Trail:
    """A donor and all its copies. One of them is the record that was asked for."""

    unit: str
    donor: dict[str, Any] | None
    copies: list[dict[str, Any]]

    @property
    def columns(self) -> list[str]:
        """The columns worth showing: those in which any of the records has a value."""
        rows = [self.donor, *self.copies] if self.donor else self.copies
        return [name for name in rows[0] if any(row[name] is not None and row[name] is not False for row in rows)]


@dataclass(frozen=True)
class Usage:
    """How often the donors of one unit were used."""

    unit: str
    donors_by_uses: dict[int, int]
    heaviest: list[tuple[str, int]]

    @property
    def donors(self) -> int:
        """How many records were used at all."""
        return sum(self.donors_by_uses.values())

    @property
    def copies(self) -> int:
        """How many records were made from them."""
        return sum(uses * donors for uses, donors in self.donors_by_uses.items())


class Donors:
    """The results of imputation, read afresh for each question."""

    def __init__(self, imputation_folder: Path) -> None:
        self._folder = imputation_folder

    @property
    def exist(self) -> bool:
        """Whether the study has been imputed."""
        return (self._folder / "donor_usage.parquet").exists()

    def usage(self, most: int = 10) -> list[Usage]:
        """The spread of uses, and the `most` heaviest donors, of persons and of households."""
        table = read_parquet(self._folder / "donor_usage.parquet", ["unit", "donor_id", "uses"])
        return [
            Usage(
                str(unit),
                rows["uses"].value_counts().sort_index().to_dict(),
                list(rows.nlargest(most, "uses")[["donor_id", "uses"]].itertuples(index=False, name=None)),
            )
            for unit, rows in table.groupby("unit")
        ]

    def trails(self, record_id: str) -> list[Trail]:
        """The trail of the person with this id, and of the household, whether imputed or counted."""
        trails = []
        for unit, file in _UNITS.items():
            records = ds.dataset(self._folder / file)
            for record in _where(records, f"{unit}_id", record_id):
                donor_id = record["donor_id"] or record_id
                donor = next(iter(_where(records, f"{unit}_id", donor_id)), None)
                trails.append(Trail(unit, donor, _where(records, "donor_id", donor_id)))
        return trails


def _where(records: ds.Dataset, column: str, value: str) -> list[dict[str, Any]]:
    shown = [name for name in records.schema.names if name not in _IDENTIFYING]
    return records.to_table(columns=shown, filter=pc.field(column) == value).to_pylist()
