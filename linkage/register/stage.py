"""Adding to a study's census the register's persons at the dwellings that sent no return."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import among, read_parquet, unused_prefix, write_json, write_parquet
from census_core.scope import Scope
from census_core.settings import Settings
from census_core.structure import Structure, recognise
from census_core.tables import REGISTER_FILE, SavedTables
from census_core.tasks import Runner
from linkage.columns import MISSING
from linkage.records import Records, columns_read
from linkage.register.dwellings import (
    RETURNED,
    SIGNS_OF_LIFE,
    first_outcome,
    match_addresses,
    require_usable_addresses,
    signs_of_life,
)
from linkage.register.records import census_day_ages, with_register_records
from linkage.register.searching import register_model, search_for

ADDED = "added"
_ID_PREFIX = "REG"
_REWRITTEN = ("census_households.parquet", "census_persons.parquet", "dummy_forms.parquet")


@dataclass(frozen=True)
class _RegisterJob:
    """What the tasks share. `scratch` holds what each has found out about its authority's register."""

    tables: SavedTables
    settings: Settings
    scratch: Path

    def path(self, name: str, authority: str) -> Path:
        return self.scratch / name / self.tables.part(authority)


def enumerate_register(tables: SavedTables, settings: Settings, runner: Runner, out: Path) -> None:
    """Write the tables to `out` with register records in the census, and with the dummy forms that are left.

    What became of each record of the register goes to `register_status`, and its counts to `REGISTER_FILE`.
    """
    tables.require(["admin_persons"], "register.enumerate")
    job, alive = _RegisterJob(tables, settings, runner.scratch), signs_of_life(tables)
    areas = pd.DataFrame(runner.map("Matching the register's addresses", _match, tables.authorities, job, alive))
    require_usable_addresses(*areas[["persons", "placed", "with_address"]].sum())
    _judge(job, areas["persons"].sum(), runner)
    shutil.copytree(tables.folder, out, ignore=shutil.ignore_patterns(*_REWRITTEN), dirs_exist_ok=True)
    shared = (job, max(areas["prefix"], key=len), recognise(tables, settings), out)
    outcomes = runner.map("Adding the register's persons", _add, tables.authorities, *shared)
    counts = areas[["persons", "other_ages", "counted", "uncovered"]].assign(outcomes=outcomes).to_dict("records")
    signs = (
        "used" if alive is not None else "not read" if SIGNS_OF_LIFE in tables.columns("admin_persons") else "absent"
    )
    write_json(
        {SIGNS_OF_LIFE: signs, "authorities": dict(zip(tables.authorities, counts, strict=True))}, out / REGISTER_FILE
    )
    runner.note(f"Added {sum(it.get(ADDED, 0) for it in outcomes):,} persons from the register")


def _match(authority: str, job: _RegisterJob, alive: list[str] | None) -> dict[str, int | str]:
    tables = job.tables
    found = match_addresses(tables, authority, Scope(job.settings.census_date, ()), alive)
    persons = found.persons
    write_parquet(persons[["person_id", "outcome"]], job.path("by address", authority))
    write_parquet(persons[persons["outcome"].isna()], job.path("open", authority))
    ids = tables.read("census_persons", authority, ["person_id"])["person_id"]
    homes = tables.read("census_households", authority, ["household_id"])["household_id"]
    return {
        "persons": len(persons),
        "placed": found.placed,
        "with_address": int((persons["dwelling"] >= 0).sum()),
        "other_ages": int((persons["age"] - census_day_ages(persons, job.settings)).abs().gt(1).sum()),
        "counted": len(ids),
        "uncovered": found.uncovered,
        "prefix": unused_prefix(pd.concat([homes, ids]), _ID_PREFIX),
    }


def _judge(job: _RegisterJob, size: int, runner: Runner) -> None:
    """Give an outcome to each person whose address leaves it open. The register has `size` persons in all."""
    tables, settings = job.tables, job.settings
    wanted = {*columns_read(settings.linkage), "local_authority"} - {"address"}
    columns = [
        *(name for name in tables.columns("admin_persons") if name in wanted),
        "dwelling",
        "returned",
        "dummy_id",
    ]
    persons = pd.concat(
        [read_parquet(job.path("open", code), columns) for code in tables.authorities], ignore_index=True
    )
    persons["age"] = census_day_ages(persons, settings)
    records = Records(persons[[name for name in persons if name in wanted]], settings.linkage)
    chances = search_for(
        records, tables, register_model(tables, size, settings, runner), runner, job.scratch / "sought"
    )

    def anybody_at_the_dwelling(chosen: np.ndarray | pd.Series) -> np.ndarray:
        return pd.Series(chosen).groupby([persons["local_authority"], persons["dwelling"]]).transform("any").to_numpy()

    identity = records.key("first_name", "last_name", "date_of_birth")
    is_counted = anybody_at_the_dwelling(chances.nearby > 0.5)
    outcomes = {
        RETURNED: persons["returned"],
        "may be in the census": chances.nearby + chances.elsewhere >= settings.linkage.reject,
        # Unless an enumerator found no return there, the census most likely has the dwelling under another address.
        "housemate counted nearby": is_counted & persons["dummy_id"].isna(),
        "too few details to search for": ~chances.searched,
        "repeated in the register": pd.Index(identity).duplicated() & (identity != MISSING),
    }
    is_adult = (persons["age"] >= settings.imputation.edits.adult_age).fillna(True).to_numpy(dtype=bool)
    outcomes["no adult at the dwelling"] = ~anybody_at_the_dwelling(is_adult & first_outcome(outcomes).isna())
    outcome = first_outcome(outcomes).fillna(ADDED).to_frame("outcome").assign(late=is_counted & persons["returned"])
    rows = persons.groupby("local_authority").indices
    for code in tables.authorities:
        write_parquet(outcome.iloc[rows.get(code, [])], job.path("judged", code))


def _add(authority: str, job: _RegisterJob, prefix: str, structure: Structure, out: Path) -> dict[str, int]:
    tables, part = job.tables, job.tables.part(authority)
    status, judged = read_parquet(job.path("by address", authority)), read_parquet(job.path("judged", authority))
    status.loc[status["outcome"].isna(), "outcome"] = judged["outcome"].array
    sought = read_parquet(job.path("open", authority))
    chosen = sought[judged["outcome"] == ADDED]
    frames = with_register_records(tables, authority, chosen, prefix, structure, job.settings)
    if tables.has("dummy_forms"):
        forms = tables.read("dummy_forms", authority)
        settled = sought["dummy_id"][(judged["outcome"] == ADDED) | judged["late"]]
        frames["dummy_forms"] = forms[~among(forms["dummy_id"], settled)]
    for name, frame in (frames | {"register_status": status}).items():
        write_parquet(frame, out / f"{name}.parquet" / part)
    return {name: int(count) for name, count in sorted(status["outcome"].value_counts().items())}
