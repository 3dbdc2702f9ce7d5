"""Reading results that may be damaged in any way, and sorting them back into authorities."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from census_core.frames import CLUTTER, positions, read_parquet, to_frame, write_parquet
from census_core.tables import StudyTables, part_name
from imputation.audit.breaches import Breach, breaches
from imputation.audit.terms import UNITS, Terms

READ_ERRORS = (OSError, ValueError, pa.ArrowException)
_BATCH_ROWS = 500_000


def read_as(path: Path, schema: pa.Schema, name: str, exact: bool = False) -> tuple[pd.DataFrame, list[Breach]]:
    """A table with just these columns and types, whatever is on disk, and what was wrong with it."""
    try:
        table = pq.read_table(path, partitioning=None)
        table.validate(full=True)
    except READ_ERRORS:
        return to_frame(schema.empty_table()), unreadable(name)
    frame, found = _conformed(table, schema, name)
    if exact:
        extra = sorted(set(table.column_names) - set(schema.names))
        found += breaches("columns", "", f"{name} has columns that do not belong", extra)
    return frame, found


def read_batches(path: Path, schema: pa.Schema) -> Iterator[tuple[pd.DataFrame, list[Breach]]]:
    """`read_as`, a batch at a time."""
    try:
        for batch in ds.dataset(list(map(str, data_files(path))) or path).to_batches(
            batch_size=_BATCH_ROWS, batch_readahead=0, use_threads=False
        ):
            batch.validate(full=True)
            yield _conformed(pa.table(batch), schema, path.name)
    except READ_ERRORS:
        yield to_frame(schema.empty_table()), unreadable(path.name)


def unreadable(name: str) -> list[Breach]:
    """The breach that a lost or corrupt file makes."""
    return breaches("files", "", "is missing or cannot be read", [name])


def _conformed(table: pa.Table, schema: pa.Schema, name: str) -> tuple[pd.DataFrame, list[Breach]]:
    columns, lost = [], []
    for field in schema:
        try:
            column = table[field.name].cast(field.type)
        except (KeyError, pa.ArrowException):
            column = pa.nulls(len(table), field.type)
            lost.append(field.name)
        columns.append(column.fill_null(False) if field.type == pa.bool_() else column)
    found = breaches("columns", "", f"{name} lacks columns, or has them in another type", lost)
    return to_frame(pa.table(columns, names=schema.names).combine_chunks()), found


def layout_breaches(folder: Path, tables: StudyTables) -> list[Breach]:
    """Files that are not the one part for each authority that the imputer writes."""
    found = []
    for unit in UNITS:
        wanted = {f"{unit}s.parquet/{part_name(number)}" for number in range(len(tables.authorities))}
        present = set(_stored_files(folder, unit))
        found += breaches("files", unit, "an authority's part is missing", sorted(wanted - present))
        found += breaches("files", unit, "is not an authority's part", sorted(present - wanted))
    return found


def data_files(path: Path) -> list[Path]:
    """The files that a reader of the table would take as data. What a file manager leaves is not."""
    files = (file for file in (path, *path.rglob("*")) if file.is_file())
    return sorted(it for it in files if not it.name.startswith((".", "_")) and it.name.lower() not in CLUTTER)


def _stored_files(folder: Path, unit: str) -> list[str]:
    return [file.relative_to(folder).as_posix() for file in data_files(folder / f"{unit}s.parquet")]


def regroup(folder: Path, target: Path, tables: StudyTables, terms: Terms) -> list[Breach]:
    """Copy the database to `target` with each record in its authority's part, so that its content can be checked.

    A household belongs where its postcode does, and a person where their household does. A record that belongs
    nowhere stays in its part, or goes to the first.
    """
    geography = tables.read("geography", columns=["postcode", "local_authority"])
    owners = positions(geography["local_authority"], pd.Series(tables.authorities))
    parts = {part_name(number): number for number in range(len(tables.authorities))}
    found = []
    for unit in UNITS:
        start_parts(target / f"{unit}s.parquet", terms.schemas[unit], len(parts))
        for piece, name in enumerate(_stored_files(folder, unit)):
            records, faults = read_as(folder / name, terms.schemas[unit], name, exact=True)
            stored_in = parts.get(Path(name).name, 0)
            if unit == "household":
                homes = np.append(owners, stored_in)[positions(records["postcode"], geography["postcode"])]
            else:
                homes = _parts_of_households(records["household_id"], target, stored_in, len(parts))
            moved = records.loc[homes != stored_in, f"{unit}_id"] if Path(name).name in parts else []
            found += faults + breaches("files", unit, f"stored in {name}, another authority's part", moved)
            scatter(records, homes, target / f"{unit}s.parquet", piece)
    return found


def _parts_of_households(household_ids: pd.Series, database: Path, likeliest: int, count: int) -> np.ndarray:
    homes = np.full(len(household_ids), likeliest)
    waiting = np.arange(len(household_ids))
    for number in dict.fromkeys([likeliest, *range(count)]):
        if not len(waiting):
            break
        known = read_parquet(database / "households.parquet" / part_name(number), ["household_id"])
        here = positions(household_ids.iloc[waiting], known["household_id"]) >= 0
        homes[waiting[here]] = number
        waiting = waiting[~here]
    return homes


def start_parts(folder: Path, schema: pa.Schema, count: int) -> None:
    """Make an empty part for each authority, as a folder that `scatter` adds pieces to."""
    for number in range(count):
        write_parquet(schema.empty_table(), folder / part_name(number) / "empty.parquet")


def scatter(rows: pd.DataFrame, parts: np.ndarray, folder: Path, piece: int) -> None:
    """Add each row to the part of its number."""
    for number, chosen in rows.groupby(parts):
        write_parquet(chosen, folder / part_name(number) / f"piece-{piece:05d}.parquet")
