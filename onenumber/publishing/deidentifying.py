"""The database without the columns that identify people, and under new ids."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions, read_json, read_parquet
from census_core.reading.headers import header_key
from census_core.seeds import permanent_keys
from census_core.settings import Settings
from census_core.structure.identifying import are_coordinates
from estimation.sources.variables import UNITS
from onenumber.publishing.database import Database


def without_identifiers(database: Database, unit: str, settings: Settings) -> Iterator[pd.DataFrame]:
    """One unit's records, an authority at a time. Households are shuffled, so that their order tells nothing.

    A column that names another record, as `duplicate_of` does, names it by its new id.
    """
    dropped, pointers = _identifiers(database, settings), _pointers(database)
    kept = [name for name in database.own_columns[unit] if name not in dropped]
    for number, authority in enumerate(database.tables.authorities, 1):
        homes = read_parquet(database.part("household", authority), ["household_id"])["household_id"]
        homes = homes.take(np.argsort(permanent_keys(settings.seed, "new ids", homes), kind="stable"))
        records = read_parquet(database.part(unit, authority), kept)
        records = records.take(np.argsort(positions(records["household_id"], homes), kind="stable"))
        old = {"household": homes, unit: records[f"{unit}_id"]}
        named = {"household_id": "household"} | dict.fromkeys([f"{unit}_id", "duplicate_of", *pointers], unit)
        new = {
            name: _new_ids(records[name], old[whose], f"{whose[0]}{number}-")
            for name, whose in named.items()
            if name in records
        }
        yield records.assign(**new)


def _new_ids(values: pd.Series, ids: pd.Series, prefix: str) -> pd.Series:
    rows = pd.Series(positions(values, ids), index=values.index)
    return (prefix + (rows + 1).astype(TEXT)).mask(rows < 0)


def _identifiers(database: Database, settings: Settings) -> set[str]:
    """What copies lack, what the settings declare to be identifiers, coordinates, and the parts of joined ids."""
    declared = {*settings.linkage.identifying, *settings.imputation.identifying_columns} - {"person_id", "household_id"}
    dropped = {
        *database.withheld,
        *declared,
        "donor_id",
        "dummy_id",
        *["register_id"] * database.tables.has_register_records,
    }
    for unit in UNITS:
        mapped = [settings.inputs.for_table(f"census_{other}s").columns for other in UNITS]
        joined = [
            name for it in mapped for ours in ("person_id", "household_id", *dropped) for name in it.get(ours, ())
        ]
        parts = {header_key(part) for name in joined if "+" in name for part in name.split("+")}
        first = read_parquet(database.part(unit, database.tables.authorities[0]))
        further = first.columns.difference([*database.tables.input_columns("geography"), "household_id", "person_id"])
        dropped |= {name for name in further if header_key(name) in parts}
        dropped |= {name for name in first if are_coordinates(name, first[name])}
    return dropped


def _pointers(database: Database) -> list[str]:
    """The columns that name another member of the household by their id."""
    columns = read_json(database.folder / "summary.json").get("columns", ())
    return [it["column"] for it in columns if "pointer" in it["treatment"] and it["treatment"].endswith("person_id")]
