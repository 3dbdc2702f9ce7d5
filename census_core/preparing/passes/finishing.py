"""The last pass: an authority's tables with their derived columns, and the rules for untidy households."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from census_core import derived
from census_core.ages import age_sex_groups
from census_core.frames import positions, to_frame, write_parquet
from census_core.preparing import shuffle
from census_core.preparing.checks.places import authority_positions
from census_core.preparing.gathering import Inputs
from census_core.reading.findings import Rule, Tally
from census_core.reading.values.births import with_ages, with_whole_births
from census_core.settings import Settings
from census_core.tables import BY_AUTHORITY, part_name
from census_core.tasks import Runner

LARGE = 20

NO_MEMBERS = Rule("households with no members", "They are kept, with size 0.")
_AS_COMMUNAL = "Taken as communal establishments: counted as they are, unless communal_counts or a control asks."
_AS_PRIVATE = "They are kept. If they are establishments, mark them in a column named communal."
NO_HEAD = Rule("households with no head", "They are kept as they are.")
TWO_HEADS = Rule("households with more than one head", "They are kept as they are.")
NO_SEX = Rule("persons with no usable sex", "They are kept, and counted under a sex drawn from like persons.")
NO_NAME = Rule("persons with no first or last name", "They are kept, and linked on what else is known.")


@dataclass(frozen=True)
class Finishing:
    """What every authority's task needs."""

    files: Mapping[str, list[Path]]
    geography: Path
    """Dealt by authority."""
    own_areas: list[str]
    authorities: int
    heads: tuple[str, ...]
    """The labels of `relationship` that mean the head of the household."""
    establishments: tuple[str, ...]
    """The households that communal_counts names."""
    settings: Settings
    out: Path


def finish_tables(
    inputs: Inputs,
    files: Mapping[str, list[Path]],
    geography: pa.Table,
    establishments: tuple[str, ...],
    settings: Settings,
    runner: Runner,
    tally: Tally,
    out: Path,
) -> None:
    """Write the large tables, from the `files` in which they were placed."""
    owners = authority_positions(geography)
    count = owners.max() + 1
    dealt = shuffle.deal(geography, owners, count, runner.scratch / "areas")
    areas = derived.own_areas(inputs.columns() | {"geography": geography.column_names})
    finishing = Finishing(
        files, dealt, areas, count, _head_labels(inputs, settings, tally), establishments, settings, out.absolute()
    )
    parts = [*([None] if "ccs_persons" in files else []), *range(count)]
    for found in runner.map("Preparing authorities", finish_part, parts, finishing):
        tally.add(found)


def _head_labels(inputs: Inputs, settings: Settings, tally: Tally) -> tuple[str, ...]:
    lookup = inputs.readings["census_persons"].lookups.get("relationship")
    labels = set(lookup.values["relationship"].to_pylist()) if lookup else set()
    heads = tuple(sorted(label for label in labels if settings.imputation.edits.role_of(label) == "head"))
    if labels and not heads:
        fix = "The head is inferred if it can be. Name your codes in relationships under [imputation.edits]."
        tally.count("census_persons", Rule("columns of relationship with no known label for the head", fix), 1)
    return heads


def finish_part(position: int | None, finishing: Finishing) -> Tally:
    """The task that writes the tables of the authority at a position, or for None those of the survey."""
    tally, settings = Tally(), finishing.settings
    everywhere = position is None
    own = range(1) if position is None else range(position, position + 1)
    geography = to_frame(shuffle.pick_up([finishing.geography], range(finishing.authorities) if everywhere else own))
    names = [name for name in finishing.files if (name not in BY_AUTHORITY) == everywhere]
    frames = {name: to_frame(shuffle.pick_up(finishing.files[name], own)) for name in names}
    for name in names:
        if name.endswith("_persons"):
            frames[name] = _with_personal_facts(frames[name], name, settings, tally)
    households, persons = ("ccs_households", "ccs_persons") if everywhere else ("census_households", "census_persons")
    frames[households] = _households(frames[households], frames[persons], geography, households, finishing, tally)
    frames[persons] = derived.derive_persons(
        frames[persons], frames[households], settings.age_bands, finishing.own_areas
    )
    if "dummy_forms" in frames:
        forms = derived.with_geography(frames["dummy_forms"].sort_values("dummy_id", ignore_index=True), geography)
        frames["dummy_forms"] = forms.assign(occupied=forms["reason"].isin(derived.OCCUPIED_REASONS))
    if "admin_persons" in frames:
        admin = derived.with_geography(frames["admin_persons"].sort_values("person_id", ignore_index=True), geography)
        frames["admin_persons"] = admin.assign(age_sex=age_sex_groups(admin["age"], admin["sex"], settings.age_bands))
    for name, frame in frames.items():
        path = finishing.out / f"{name}.parquet"
        write_parquet(frame, path if position is None else path / part_name(position))
    return tally


def _with_personal_facts(persons: pd.DataFrame, name: str, settings: Settings, tally: Tally) -> pd.DataFrame:
    persons = with_whole_births(persons, settings.census_date)
    has_ages = "age" in persons or persons["dob_year"].notna().any()
    persons = with_ages(persons, settings.census_date, settings.inputs.oldest_age, name, tally if has_ages else Tally())
    if "sex" in persons:
        tally.count_ids(name, NO_SEX, persons["person_id"][persons["sex"].isna()])
    if "last_name" in persons and "first_name" in persons:
        tally.count_ids(name, NO_NAME, persons["person_id"][persons["first_name"].isna() & persons["last_name"].isna()])
    return derived.with_sex(persons)


def _households(
    given: pd.DataFrame, persons: pd.DataFrame, geography: pd.DataFrame, name: str, finishing: Finishing, tally: Tally
) -> pd.DataFrame:
    households = derived.derive_households(given, persons, geography, finishing.own_areas)
    ids, members = households["household_id"], households["members"]
    marked = households["communal"] if "communal" in given else pd.Series(float("nan"), index=households.index)
    if name == "census_households":
        marked = marked.mask(marked.isna() & ids.isin(finishing.establishments), 1)
    largest = finishing.settings.inputs.largest_household
    vast = members.gt(largest) & marked.isna()
    communal = marked.eq(1) | vast
    rules = {
        NO_MEMBERS: members.eq(0) & ~communal,
        Rule(f"households of more than {largest}", _AS_COMMUNAL): vast,
        Rule(f"households of more than {LARGE}, not marked as communal", _AS_PRIVATE): members.gt(LARGE) & ~communal,
    }
    if finishing.heads and "relationship" in persons:
        heads = persons["household_id"][persons["relationship"].isin(finishing.heads)]
        count = np.bincount(positions(heads, ids), minlength=len(ids))
        rules |= {NO_HEAD: members.gt(0) & ~communal & (count == 0), TWO_HEADS: ~communal & (count > 1)}
    for rule, mask in rules.items():
        tally.count_ids(name, rule, ids[mask])
    return households.assign(communal=communal)
