"""The weighted database: the census as counted, with a weight on every record (Brown et al. 1998, section 5.5)."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from census_core.frames import write_parquet
from census_core.tables import REGISTER_ID
from estimation.sources.census import CellStore, ScanColumns, read_filled


def write_weighted(
    authority: str, store: CellStore, wanted: ScanColumns, folder: Path, weights: Mapping[str, np.ndarray]
) -> None:
    """Write an authority's part of each unit's table, given the weight of each record."""
    tables = store.tables
    households, persons = read_filled(store, authority, wanted, all_columns=True)
    for unit, frame, derived in (("household", households, ["size"]), ("person", persons, ["age", "age_sex"])):
        flags = [name for name in frame if name.endswith("_filled")]
        columns = dict.fromkeys([*tables.input_columns(f"census_{unit}s"), *derived, *flags, "local_authority"])
        part = folder / f"weighted_{unit}s.parquet" / tables.part(authority)
        traced = {"register_id": frame[REGISTER_ID]} if tables.has_register_records else {}
        write_parquet(frame[list(columns)].assign(coverage_weight=weights[unit], **traced), part)
