"""The area tasks that write the database and the use made of each donor."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.frames import TEXT, read_parquet, to_arrow, write_parquet
from census_core.tables import StudyTables
from imputation.area.edits import EditRules, household_makeup
from imputation.database.records import Copies, adjusted, make_copies, published_columns, with_new_sizes
from imputation.planning.authority import with_donors
from imputation.planning.plans import POOLS, Plans
from imputation.planning.survey import Authority, Census
from imputation.totals.counting import count_records

_OUR_COLUMNS = {
    "household": ["communal", "origin", "donor_id", "dummy_id"],
    "person": ["age", "age_sex", "origin", "donor_id"],
}


@dataclass(frozen=True)
class Edition:
    """What all the writing tasks share."""

    census: Census
    plans: Plans
    rules: EditRules
    withheld: set[str]
    id_prefix: str
    out: Path
    scratch: Path


@dataclass(frozen=True)
class Written:
    """An authority's counts, taken from the records as they were written, its row of `areas`, and who lent to it."""

    counts: pd.DataFrame
    area: dict[str, Any]
    lenders: list[str]


def write_authority(authority: Authority, edition: Edition) -> Written:
    """Write an authority's part of the households and of the persons."""
    census, code = edition.census, authority.code
    tables, plan, forms = census.tables, edition.plans.read(code), census.occupied_forms(code)
    donors = with_donors(census, code, plan, None)
    id_start = f"{edition.id_prefix}{tables.authorities.index(code):04d}"
    copies = make_copies(plan, *donors, forms, authority.geography, edition.withheld, id_start)
    counted = [frame.iloc[: (frame["local_authority"] == code).sum()] for frame in donors]
    households, persons = adjusted(counted[0], copies.households), adjusted(counted[1], copies.persons)
    for unit, frame in (("household", households), ("person", persons)):
        columns = published_columns(frame, tables.input_columns(f"census_{unit}s"), _OUR_COLUMNS[unit])
        write_parquet(frame[columns], edition.out / f"{unit}s.parquet" / tables.part(code))
    write_parquet(_uses(copies), edition.scratch / "uses" / tables.part(code))
    return Written(
        counts=count_records(with_new_sizes(households, copies.persons), persons, census.margins),
        area=_area(authority, counted[0], counted[1], plan, copies, len(forms), edition.rules),
        lenders=sorted(set(plan["donor_authority"].unique()) - {code}),
    )


def _uses(copies: Copies) -> pd.DataFrame:
    columns = ["donor_id", "donor_authority", "pool", "output_area", "postcode"]
    parts = [
        frame[columns].assign(unit=unit, copy_id=frame[f"{unit}_id"])
        for unit, frame in (("household", copies.households), ("person", copies.persons))
    ]
    return pd.concat(parts, ignore_index=True).astype(TEXT)


def _area(
    authority: Authority,
    households: pd.DataFrame,
    persons: pd.DataFrame,
    plan: pd.DataFrame,
    copies: Copies,
    forms: int,
    rules: EditRules,
) -> dict[str, Any]:
    members, communal = households["members"].to_numpy(), households["communal"].to_numpy()
    passed = rules.passed_by(household_makeup(rules.person_makeup(persons), members))
    added, by_pool = int(plan["host_id"].notna().sum()), plan["pool"].value_counts()
    return {
        "local_authority": authority.code,
        "estimation_area": authority.estimation_area,
        "counted_households": len(households),
        "counted_persons": len(persons),
        "imputed_households": len(copies.households),
        "persons_in_imputed_households": len(copies.persons) - added,
        "persons_in_counted_households": added,
        "share_achieved": added / len(copies.persons) if len(copies.persons) else np.nan,
        "occupied_dummy_forms": forms,
        "dummy_forms_used": int(plan["dummy_id"].notna().sum()),
        "communal_households": int(communal.sum()),
        "communal_persons": int(members[communal].sum()),
        "ineligible_households": int((~passed & ~communal).sum()),
        "pool": max(by_pool.index, key=POOLS.index, default=POOLS[0]),
        **{f"copies_from_{pool}_pool": int(by_pool.get(pool, 0)) for pool in POOLS[1:]},
    }


def write_usage(users: list[str], tables: StudyTables, scratch: Path, out: Path) -> int:
    """Write where the donors of the first authority went, in all of these, and return the most uses of any."""
    uses = pd.concat([read_parquet(scratch / "uses" / tables.part(code)) for code in users], ignore_index=True)
    uses = uses[uses["donor_authority"] == users[0]].sort_values(["unit", "donor_id", "copy_id"])
    table = to_arrow(uses.assign(pool=uses["pool"].map(POOLS.index).astype(np.int64)))
    listed = ["output_area", "postcode", "copy_id"]
    grouped = table.group_by(["unit", "donor_id", "donor_authority"], use_threads=False).aggregate(
        [("pool", "count"), ("pool", "max"), *((name, "list") for name in listed)]
    )
    separator = pa.scalar("; ", pa.large_string())
    usage = {
        **{name: grouped[name] for name in ("unit", "donor_id", "donor_authority")},
        "uses": grouped["pool_count"],
        "pool": pa.array(POOLS, pa.large_string()).take(grouped["pool_max"]),
        **{f"{name}s": pc.binary_join(grouped[f"{name}_list"], separator) for name in listed},
    }
    write_parquet(pa.table(usage), out / "donor_usage.parquet" / tables.part(users[0]))
    return pc.max(usage["uses"]).as_py() or 0
