"""The area tasks that write the database and the use made of each donor."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.edits.households import HouseholdList
from census_core.frames import TEXT, positions, read_parquet, to_arrow, to_frame, write_parquet
from census_core.tables import REGISTER_ID, StudyTables, from_register
from imputation.database.records import (
    ImputedRecords,
    adjusted,
    make_copies,
    published_columns,
    with_duplicate_of,
    with_new_sizes,
    with_register_origin,
)
from imputation.database.structure import kept_true
from imputation.planning.authority import with_donors
from imputation.planning.census import PreparedCensus
from imputation.planning.overview import AuthorityKey
from imputation.planning.plans import POOLS, REASONS, Plans
from imputation.totals.counting import count_records
from imputation.totals.variables import PLACE_COLUMNS

_OUR_COLUMNS = {
    "household": ["communal", "origin", "donor_id", "dummy_id", "members", "size", "added_persons", "duplicate_of"],
    "person": ["age", "age_sex", "origin", "donor_id", "duplicate_of"],
}


@dataclass(frozen=True)
class Edition:
    """What all the writing tasks share."""

    census: PreparedCensus
    plans: Plans
    withheld: set[str]
    id_prefix: str
    out: Path
    scratch: Path


@dataclass(frozen=True)
class Written:
    """An authority's counts, taken from the records as they were written, its row of `areas`, and who lent to it.

    `barred_by` has, for each edit rule, the number of private households that break it and so could not be copied.
    """

    counts: pd.DataFrame
    counts_moved: pd.DataFrame
    barred_by: Counter[str]
    area: dict[str, Any]
    lenders: list[str]


def write_authority(authority: AuthorityKey, edition: Edition) -> Written:
    """Write an authority's part of the households and of the persons."""
    census, code = edition.census, authority.code
    tables, plan, forms = census.tables, edition.plans.read(code), census.occupied_forms(code)
    donors = with_donors(census, edition.plans, code, None, keep_blanks=True)
    id_start = f"{edition.id_prefix}{tables.authorities.index(code):04d}"
    copies = make_copies(plan, *donors, forms, authority.geography, tables.own_areas, edition.withheld, id_start)
    counted = [frame.iloc[: (frame["local_authority"] == code).sum()] for frame in donors]
    households, persons = adjusted(counted[0], copies.households), adjusted(counted[1], copies.persons)
    households, persons = kept_true(households, persons, donors[1], authority.geography, census.structure)
    frames = {"household": with_new_sizes(households, copies.persons), "person": persons}
    places = [name for name in PLACE_COLUMNS if name in tables.input_columns("geography")] + tables.own_areas
    listed = census.not_donors([code])
    for unit, records in frames.items():
        frame = with_register_origin(with_duplicate_of(records, unit, listed))
        columns = published_columns(
            frame, tables.input_columns(f"census_{unit}s"), [*_OUR_COLUMNS[unit], "register_id", *places]
        )
        write_parquet(frame[columns], edition.out / f"{unit}s.parquet" / tables.part(code))
    write_parquet(_uses(copies), edition.scratch / "uses" / tables.part(code))
    write_parquet(_hosts(plan, copies), edition.out / "hosts.parquet" / tables.part(code))
    fills, as_counted = edition.plans.fills(code), HouseholdList(counted[0], counted[1], census.rules)
    is_returned = as_counted.private & ~from_register(counted[0])
    write_parquet(fills, edition.out / "filled_values.parquet" / tables.part(code))
    return Written(
        counts=count_records(frames["household"], persons, census.margins, census.definitions),
        counts_moved=census.counts_moved(code, fills),
        barred_by=Counter({name: np.count_nonzero(it[is_returned]) for name, it in as_counted.breaches().items()}),
        area=_area(authority, as_counted, plan, copies, len(forms)) | {"filled_values": len(fills)},
        lenders=sorted({*plan["donor_authority"].unique(), *fills["donor_authority"].unique()} - {code}),
    )


def _uses(copies: ImputedRecords) -> pd.DataFrame:
    columns = ["donor_id", "donor_authority", "pool", "output_area", "postcode"]
    parts = [
        frame[columns].assign(unit=unit, copy_id=frame[f"{unit}_id"])
        for unit, frame in (("household", copies.households), ("person", copies.persons))
    ]
    return pd.concat(parts, ignore_index=True).astype(TEXT)


def _hosts(plan: pd.DataFrame, copies: ImputedRecords) -> pd.DataFrame:
    """Where each added person came from and went, and why. They are the last of the copies, in the plan's order."""
    added = plan[plan["host_id"].notna()].rename(
        columns={"host_id": "household_id", "donor_home": "donor_household_id"}
    )
    ids = copies.persons["person_id"].array[len(copies.persons) - len(added) :]
    return added.assign(person_id=ids)[["person_id", "household_id", "donor_id", "donor_household_id", *REASONS]]


def _area(
    authority: AuthorityKey, counted: HouseholdList, plan: pd.DataFrame, copies: ImputedRecords, forms: int
) -> dict[str, Any]:
    members, communal = counted.members, counted.communal
    passed = counted.rules.passed_by(counted.makeup)
    added, by_pool = int(plan["host_id"].notna().sum()), plan["pool"].value_counts()
    residents = int(copies.persons["communal"].sum())
    hosts = positions(plan["host_id"].dropna(), counted.households["household_id"])
    is_private, private = ~communal[hosts], len(copies.persons) - residents
    listed = from_register(counted.households)
    register = {"register_households": int(listed.sum()), "register_persons": int(members[listed].sum())}
    return {
        "local_authority": authority.code,
        "estimation_area": authority.estimation_area,
        "counted_households": int((~listed).sum()),
        "counted_persons": int(members[~listed].sum()),
        **(register if REGISTER_ID in counted.households else {}),
        "imputed_households": len(copies.households),
        "persons_in_imputed_households": len(copies.persons) - added,
        "persons_in_counted_households": added,
        "imputed_residents": residents,
        "unmatched_hosts": int((is_private & plan["matched_on"][plan["host_id"].notna()].isna()).sum()),
        "share_achieved": is_private.sum() / private if private else np.nan,
        "occupied_dummy_forms": forms,
        "dummy_forms_used": int(plan["dummy_id"].notna().sum()),
        "communal_households": int(communal.sum()),
        "communal_persons": int(members[communal].sum()),
        "ineligible_households": int((~passed & ~communal & ~listed).sum()),
        "pool": max(by_pool.index, key=POOLS.index, default=POOLS[0]),
        **{f"copies_from_{pool}_pool": int(by_pool.get(pool, 0)) for pool in POOLS[1:]},
    }


def write_usage(users: list[str], tables: StudyTables, scratch: Path, out: Path) -> int:
    """Write what the donors of the first authority gave to all of these, and return the most copies of any."""
    uses, fills = (
        pd.concat([read_parquet(folder / tables.part(code)) for code in users], ignore_index=True)
        for folder in (scratch / "uses", out / "filled_values.parquet")
    )
    uses = uses[uses["donor_authority"] == users[0]].sort_values("copy_id")
    fills = fills[fills["donor_authority"] == users[0]].drop_duplicates(["unit", "id", "donor_id"]).sort_values("id")
    copied = _by_donor(uses, "uses", ["output_area", "postcode", "copy_id"])
    widest = (
        pd.Series(positions(uses["pool"], pd.Series(POOLS)), uses.index).groupby([uses["unit"], uses["donor_id"]]).max()
    )
    copied.insert(1, "pool", pd.Series(pd.array(POOLS, dtype=TEXT).take(widest), widest.index))
    usage = copied.join(_by_donor(fills.rename(columns={"id": "filled_id"}), "fills", ["filled_id"]), how="outer")
    usage = (
        usage.fillna({"uses": 0, "fills": 0}).astype({"uses": np.int64, "fills": np.int64}).sort_index().reset_index()
    )
    usage.insert(2, "donor_authority", pd.Series(users[0], index=usage.index, dtype=TEXT))
    write_parquet(usage, out / "donor_usage.parquet" / tables.part(users[0]))
    return int(usage["uses"].to_numpy().max(initial=0))


def _by_donor(rows: pd.DataFrame, counted_as: str, listed: list[str]) -> pd.DataFrame:
    """For each donor, the number of its rows and a list of their values in some columns."""
    keys, separator = ["unit", "donor_id"], pa.scalar("; ", pa.large_string())
    grouped = to_arrow(rows).group_by(keys, use_threads=False)
    grouped = grouped.aggregate([([], "count_all"), *((name, "list") for name in listed)])
    lists = {f"{name}s": pc.binary_join(grouped[f"{name}_list"], separator) for name in listed}
    return to_frame(
        pa.table({**{it: grouped[it] for it in keys}, counted_as: grouped["count_all"], **lists})
    ).set_index(keys)
