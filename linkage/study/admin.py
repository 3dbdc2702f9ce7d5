"""Linking the third list to the census and to the survey, in the sampled postcodes."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from census_core.frames import TEXT, positions
from census_core.settings.linkage import LinkageSettings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from linkage.engine.persons import link_persons
from linkage.engine.results import with_ids
from linkage.fellegi_sunter.model import Model
from linkage.fellegi_sunter.preparing import prepared_model
from linkage.records import Records
from linkage.sources import with_households
from linkage.study.census import postcodes_in

_COLUMNS = {"admin_id": TEXT, "source": TEXT, "id": TEXT, "probability": "float64"}


def link_admin(
    tables: StudyTables, sampled: Path, sources: Mapping[str, Records], start: Model, seed: int, runner: Runner
) -> tuple[pd.DataFrame, list[str]]:
    """Pairs with each source, and notes on the fits. The list has errors of its own, so it gets its own models."""
    if not tables.has_third_list:
        return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS), []
    admin = sampled_register(tables, sampled, start.settings, runner)
    pairs, notes = [], []
    for source, records in sources.items():
        found = link_persons(admin, records, prepared_model(start, admin, records, seed))
        ids = {"admin_id": ("left", admin.frame["person_id"]), "id": ("right", records.frame["person_id"])}
        pairs.append(with_ids(found.pairs, ["probability"], **ids).assign(source=source))
        notes += [f"Linking admin_persons to the {source}: {note}" for note in found.model.notes]
    return pd.concat(pairs, ignore_index=True)[list(_COLUMNS)].astype(_COLUMNS), notes


def sampled_register(tables: StudyTables, sampled: Path, settings: LinkageSettings, runner: Runner) -> Records:
    """The persons of `admin_persons` in the postcodes that a file lists, with households made of their addresses."""
    parts = runner.map("Reading the register", _sampled_persons, tables.authorities, tables, sampled)
    admin = Records(pd.concat(parts).sort_values("person_id", ignore_index=True), settings)
    return admin if admin.as_given("household_id").known.any() else with_households(admin)


def _sampled_persons(authority: str, tables: StudyTables, sampled: Path) -> pd.DataFrame:
    persons = tables.read("admin_persons", authority)
    return persons[positions(persons["postcode"], postcodes_in(sampled, authority)) >= 0]
