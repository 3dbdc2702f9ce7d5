"""Checks that the imputer's own account of its work agrees with the database."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.frames import TEXT, positions
from imputation.audit.area import differs, taken
from imputation.audit.breaches import Breach, breaches
from imputation.audit.files import read_as, read_batches, scatter, start_parts
from imputation.audit.terms import UNITS

_LISTS = {"copy_ids": "copy_id", "output_areas": "output_area", "postcodes": "postcode"}
_USAGE = pa.schema(
    [*((name, pa.large_string()) for name in ("unit", "donor_id", "donor_authority", *_LISTS)), ("uses", pa.int64())]
)
_AREA_COUNTS = (
    *("counted_households", "counted_persons", "imputed_households"),
    *("persons_in_imputed_households", "persons_in_counted_households", "occupied_dummy_forms", "dummy_forms_used"),
)
_AREAS = pa.schema([("local_authority", pa.large_string()), *((name, pa.int64()) for name in _AREA_COUNTS)])
_SEPARATOR = "; "


def split_donor_usage(folder: Path, target: Path, authorities: list[str]) -> list[Breach]:
    """Share the donor usage table out among the donors' authorities, which check it."""
    start_parts(target, _USAGE, len(authorities))
    found = []
    for piece, (usage, faults) in enumerate(read_batches(folder / "donor_usage.parquet", _USAGE)):
        parts = positions(usage["donor_authority"], pd.Series(authorities))
        known = (parts >= 0) & usage["unit"].isin(UNITS).to_numpy()
        found += faults + breaches("records", "", "has no authority or unit in donor_usage", usage["donor_id"][~known])
        scatter(usage[known], parts[known], target, piece)
    return found


def check_donor_usage(unit: str, usage: pd.DataFrame, uses: pd.DataFrame) -> list[Breach]:
    """The table lists each donor once, with the number of its copies and where each one is."""
    usage = usage[usage["unit"] == unit].reset_index(drop=True)
    rows = positions(uses["donor_id"], usage["donor_id"])
    copies = np.bincount(rows[rows >= 0], minlength=len(usage))
    wrong = (usage["uses"].to_numpy() != copies) | (copies == 0)
    lists = {column: pc.split_pattern(pa.array(usage[column]), _SEPARATOR) for column in _LISTS}
    for listed in lists.values():
        wrong |= pc.list_value_length(listed).to_numpy(zero_copy_only=False) != copies
    sound = np.flatnonzero(~wrong)
    owners = np.repeat(sound, copies[sound])
    entries = {
        name: pd.Series(pc.list_flatten(lists[column].take(sound)), dtype=TEXT) for column, name in _LISTS.items()
    }
    entry = positions(uses["copy_id"], entries["copy_id"])
    misreported = np.append(owners, -1)[entry] != rows
    for name in ("output_area", "postcode"):
        misreported |= differs(uses[name], taken(entries[name], entry))
    wrong[rows[misreported & (rows >= 0)]] = True
    return [
        *breaches("records", unit, "is a donor that donor_usage omits", uses["donor_id"][rows < 0].drop_duplicates()),
        *breaches("records", unit, "has other copies than donor_usage says", usage["donor_id"][wrong]),
    ]


def check_areas(folder: Path, authorities: pd.DataFrame) -> list[Breach]:
    """The imputer's table of areas, which the report quotes, has the audit's counts."""
    stated, found = read_as(folder / "areas.parquet", _AREAS, "areas.parquet")
    if found:
        return found
    codes = authorities["local_authority"]
    rows = positions(codes, stated["local_authority"])
    for column in _AREA_COUNTS:
        wrong = differs(authorities[column], taken(stated[column], rows))
        found += breaches("records", "authority", f"has another figure for {column} than areas says", codes[wrong])
    return found
