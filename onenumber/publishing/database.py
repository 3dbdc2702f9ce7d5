"""The adjusted database as its tables and exports see it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from census_core.derived import with_household
from census_core.frames import read_json, read_parquet
from census_core.tables import StudyTables
from estimation.sources.variables import UNITS

IDS = ("person_id", "household_id", "donor_id", "dummy_id", "register_id", "duplicate_of")


@dataclass(frozen=True)
class Database:
    """The imputation's results in a `folder`, and the `tables` that they were made from."""

    folder: Path
    tables: StudyTables

    def part(self, unit: str, authority: str) -> Path:
        """The file of an authority's households or persons."""
        return self.folder / f"{unit}s.parquet" / self.tables.part(authority)

    @cached_property
    def own_columns(self) -> dict[str, list[str]]:
        """The columns of each unit's own table."""
        return {unit: pq.read_schema(self.part(unit, self.tables.authorities[0])).names for unit in UNITS}

    def columns(self, unit: str) -> list[str]:
        """The columns that a unit can be counted by. Persons have those of their household too."""
        return list(dict.fromkeys([*self.own_columns[unit], *self.own_columns["household"]]))

    @cached_property
    def withheld(self) -> set[str]:
        """The columns that could identify somebody, which the copies therefore lack."""
        listed = read_json(self.folder / "summary.json")["withheld_columns"]
        return {"address", *listed["person"], *listed["household"]}

    @cached_property
    def bookkeeping(self) -> set[str]:
        """The columns that describe the database's making. The population has no true count by them."""
        given = {name for unit in UNITS for name in self.tables.input_columns(f"census_{unit}s")}
        flags = {name for name in self.columns("person") if name.endswith(("_filled", "_updated"))}
        return {"origin", "added_persons", *(flags - given)}

    def read(self, unit: str, authority: str, columns: list[str]) -> pd.DataFrame:
        """Those of these `columns` that an authority's records have. The counted come first, in the census's order."""
        wanted = [name for name in self.columns(unit) if name in columns]
        own = [name for name in wanted if name in self.own_columns[unit]]
        if own == wanted:
            return read_parquet(self.part(unit, authority), own)
        records = read_parquet(self.part(unit, authority), list(dict.fromkeys([*own, "household_id"])))
        borrowed = [name for name in wanted if name not in own]
        homes = read_parquet(self.part("household", authority), ["household_id", *borrowed])
        return with_household(records, homes, borrowed)
