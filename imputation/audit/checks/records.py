"""Checks that the imputer's own account of its work agrees with the database."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.frames import TEXT, positions
from imputation.audit.area import AuditedArea, differs, taken
from imputation.audit.breaches import Breach, breaches
from imputation.audit.files import read_as, read_batches, scatter, start_parts
from imputation.audit.terms import UNITS

_LISTS = {"copy_ids": "copy_id", "output_areas": "output_area", "postcodes": "postcode"}
_USAGE = pa.schema(
    [*((name, pa.large_string()) for name in ("unit", "donor_id", "donor_authority", *_LISTS)), ("uses", pa.int64())]
)
_FILLS = [("fills", pa.int64()), ("filled_ids", pa.large_string())]
_AREA_COUNTS = (
    *("counted_households", "counted_persons", "imputed_households"),
    *("persons_in_imputed_households", "persons_in_counted_households", "occupied_dummy_forms", "dummy_forms_used"),
)
_AREAS = pa.schema([("local_authority", pa.large_string()), *((name, pa.int64()) for name in _AREA_COUNTS)])
_SEPARATOR = "; "


def split_donor_usage(folder: Path, target: Path, authorities: list[str], has_fills: bool) -> list[Breach]:
    """Share the donor usage table out among the donors' authorities, which check it."""
    schema = pa.schema([*_USAGE, *_FILLS * has_fills])
    start_parts(target, schema, len(authorities))
    found = []
    for piece, (usage, faults) in enumerate(read_batches(folder / "donor_usage.parquet", schema)):
        parts = positions(usage["donor_authority"], pd.Series(authorities))
        known = (parts >= 0) & usage["unit"].isin(UNITS).to_numpy()
        found += faults + breaches("records", "", "has no authority or unit in donor_usage", usage["donor_id"][~known])
        scatter(usage[known], parts[known], target, piece)
    return found


def check_donor_usage(unit: str, usage: pd.DataFrame, uses: pd.DataFrame) -> list[Breach]:
    """The table lists each donor once, with the number of its copies and where each one is."""
    only_filled = usage["uses"].eq(0) & usage["copy_ids"].isna() & (usage.get("fills", 0) > 0)
    usage = usage[(usage["unit"] == unit) & ~only_filled].reset_index(drop=True)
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


def check_fills_listed(area: AuditedArea, fills: pd.DataFrame, usage: pd.DataFrame) -> list[Breach]:
    """The table of donor usage lists just those records of the authority that each donor filled, and counts them."""
    found = []
    for unit in UNITS:
        donors, own = usage[usage["unit"] == unit], fills[fills["unit"] == unit]
        lists = pc.split_pattern(pa.array(donors["filled_ids"]), _SEPARATOR)
        owners, ids = pc.list_parent_indices(lists).to_numpy(), pd.Series(pc.list_flatten(lists), dtype=TEXT)
        listed = pd.DataFrame({"donor_id": donors["donor_id"].array.take(owners), "id": ids})
        listed = listed[positions(listed["id"], area.ids(unit)) >= 0]
        unmatched = pd.concat([listed, own[["donor_id", "id"]].drop_duplicates()]).drop_duplicates(keep=False)
        miscounted = donors["donor_id"][np.bincount(owners, minlength=len(donors)) != donors["fills"]]
        detail = "filled other records than donor_usage says"
        found += breaches("records", unit, detail, pd.concat([unmatched["donor_id"], miscounted]))
    return found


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
