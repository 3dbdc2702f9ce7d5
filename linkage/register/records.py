"""Making census records of the register's persons: a household for each dwelling."""

from collections.abc import Mapping

import pandas as pd

from census_core import derived
from census_core.frames import among
from census_core.grouping import ranks
from census_core.not_asked import NOT_ANSWERS
from census_core.settings import Settings
from census_core.structure import AreaCode, Identifying, LineNumber, MemberCount, Pointer, Structure
from census_core.structure.area_codes import area_codes
from census_core.tables import DUMMY_ID, REGISTER_ID, StudyTables


def with_register_records(
    tables: StudyTables, authority: str, chosen: pd.DataFrame, prefix: str, structure: Structure, settings: Settings
) -> dict[str, pd.DataFrame]:
    """An authority's households and persons, with the `chosen` records of the register among them.

    The id of a new person is the register's after the `prefix`, and a household has that of its oldest member.
    """
    census = {unit: tables.read(f"census_{unit}s", authority) for unit in ("household", "person")}
    geography = tables.read("geography", authority)
    chosen = chosen.assign(age=census_day_ages(chosen, settings))
    chosen = chosen.sort_values(["dwelling", "age", "person_id"], ascending=[True, False, True], ignore_index=True)
    line, ids = ranks(chosen["dwelling"].to_numpy()), chosen["person_id"]
    chosen = chosen.assign(
        **{REGISTER_ID: ids, DUMMY_ID: chosen["dummy_id"]},
        person_id=prefix + ids,
        household_id=prefix + ids.groupby(chosen["dwelling"]).transform("first"),
        members=ids.groupby(chosen["dwelling"]).transform("size"),
        line=line,
        communal=False,
    )
    if "accommodation_type" in tables.columns("dummy_forms") if tables.has("dummy_forms") else False:
        chosen = derived.looked_up(chosen, tables.read("dummy_forms", authority), "dummy_id", ["accommodation_type"])
    chosen = chosen.drop(columns=structure.relationship or [], errors="ignore")
    given = {"household": chosen[line == 0].reset_index(drop=True), "person": chosen}
    added = {}
    for unit, rows in given.items():
        marks = [REGISTER_ID, DUMMY_ID] if unit == "household" else [REGISTER_ID]
        answers = _as_census(rows, census[unit], {*structure.of(Identifying, unit), *settings.linkage.identifying})
        added[unit] = answers.assign(**_structured(rows, unit, census[unit], geography, structure), **rows[marks])
    households, persons = (pd.concat([census[unit], added[unit]], ignore_index=True) for unit in given)
    households = derived.derive_households(households, persons, geography, tables.own_areas)
    persons = derived.derive_persons(persons, households, settings.age_bands, tables.own_areas)
    return {"census_households": households, "census_persons": persons}


def census_day_ages(persons: pd.DataFrame, settings: Settings) -> pd.Series:
    """A register's own ages may be of another day, so a birth date comes first."""
    from_birth = derived.age_on(settings.census_date, persons)
    return from_birth.where(persons["dob_month"].notna()).fillna(persons["age"])


def _as_census(rows: pd.DataFrame, census: pd.DataFrame, identifying: set[str]) -> pd.DataFrame:
    """The rows in the census's columns. An answer is kept only if the census has the same code."""
    blank = census[:0].reindex(range(len(rows)))
    taken = {name: rows[name].astype(census[name].dtype) for name in census if name in rows}
    for name in set(taken) - NOT_ANSWERS - identifying - {"age", "sex", "communal"}:
        taken[name] = taken[name].where(among(taken[name], census[name].drop_duplicates()))
    return blank.assign(**taken)


def _structured(
    rows: pd.DataFrame, unit: str, census: pd.DataFrame, geography: pd.DataFrame, structure: Structure
) -> Mapping[str, pd.Series | str | None]:
    """The columns that follow from a household's members or from its place."""
    columns: dict[str, pd.Series | str | None] = {}
    for name, line in structure.of(LineNumber, unit).items():
        columns[name] = MemberCount(width=line.width).written(rows["line"].to_numpy() + line.first)
    for name, count in structure.of(MemberCount, unit).items():
        columns |= {} if count.among else {name: count.written(rows["members"].to_numpy())}
    for name, pointer in structure.of(Pointer, unit).items():
        columns |= {} if pointer.nobody is None else {name: pointer.nobody}
    for name, code in structure.of(AreaCode, unit).items():
        codes = geography[["postcode"]].assign(code=area_codes(code, census[name], census, geography))
        columns[name] = derived.looked_up(rows[["postcode"]], codes, "postcode", ["code"])["code"]
    return columns
