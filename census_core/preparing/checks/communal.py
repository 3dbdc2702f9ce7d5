"""The outside counts of the residents of communal establishments."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core import derived
from census_core.preparing.checks.small_tables import with_known_groups
from census_core.reading.findings import Rule, Severity, Tally
from census_core.reading.rows import Sieve, repeated
from census_core.reading.values.profile import Reading
from census_core.settings import Settings
from census_core.tables import StudyTables

_NAME = "communal_counts"
_NOT_WHOLE = Rule("rows whose residents are not a whole number, zero or more", "Correct them.", Severity.UNUSABLE)
_REPEATED = Rule("rows that count one establishment and group again", "Keep one row for each.", Severity.FATAL)
_UNKNOWN = Rule(
    "establishments that are not in census_households",
    "Add each to census_households, with its postcode, even if nobody was counted there.",
    Severity.FATAL,
)
_PRIVATE = Rule(
    "establishments that census_households marks as not communal", "Mark them, or remove their rows.", Severity.FATAL
)
_OVERCOUNTED = Rule("establishments with fewer residents than the census counted", "Nobody is removed.")


def check_communal_counts(text: pa.Table, reading: Reading, settings: Settings, sieve: Sieve) -> pa.Table:
    """The rows that can be used: one for each establishment, or for each of its age-sex groups, or both."""
    table = sieve.without_blanks(_NAME, reading.screen(text, sieve), ["household_id", "residents"], "household_id")
    residents = reading.values(table)["residents"]
    is_wrong = pc.or_(pc.less(residents, 0), pc.not_equal(residents, pc.round(residents)))
    table = reading.values(sieve.reject(_NAME, table, is_wrong, _NOT_WHOLE, "household_id"))
    if "age_sex" in table.column_names:
        table = with_known_groups(_NAME, table, settings, sieve, is_fatal=True)
    key = [name for name in ("household_id", "age_sex") if name in table.column_names]
    sieve.count(_NAME, table, repeated(table, key), _REPEATED, "household_id")
    return table


def place_establishments(counts: pd.DataFrame, tables: StudyTables, tally: Tally) -> pd.DataFrame:
    """The counts with each establishment's authority, once the census's households are written."""
    columns = ["household_id", "local_authority", "communal", "members"]
    parts = (tables.read("census_households", code, columns) for code in tables.authorities)
    homes = pd.concat([part[part["household_id"].isin(counts["household_id"])] for part in parts], ignore_index=True)
    ids, outside = homes["household_id"], counts.groupby("household_id")["residents"].sum()
    tally.count_ids(_NAME, _UNKNOWN, counts["household_id"][~counts["household_id"].isin(ids)].drop_duplicates())
    tally.count_ids(_NAME, _PRIVATE, ids[~homes["communal"]])
    tally.count_ids(_NAME, _OVERCOUNTED, ids[ids.map(outside) < homes["members"]])
    return derived.placed_counts(counts, homes)
