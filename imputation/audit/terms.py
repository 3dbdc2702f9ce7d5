"""The terms that the database is held to: its columns, and the limits and rules that the imputer ran with."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from census_core.errors import require_known_format
from census_core.frames import read_json, to_arrow
from census_core.settings import Settings
from census_core.settings.imputation import ImputationSettings
from census_core.tables import StudyTables
from imputation.audit.breaches import Breach, breaches

UNITS = ("household", "person")
LIMITS = ("max_donor_uses", "postcode_cap", "postcode_cap_ratio", "max_added_persons", "widest_pool")

_KNOWN_FORMAT = 1
_OWN_COLUMNS = {"household": ("origin", "donor_id", "dummy_id"), "person": ("origin", "donor_id")}
_DERIVED_COLUMNS = {"household": ("communal",), "person": ("age", "age_sex")}
_IDENTIFYING = (
    *("first_name", "middle_name", "last_name"),
    *("date_of_birth", "dob_day", "dob_month", "dob_year"),
    "alternative_postcode",
)


@dataclass(frozen=True)
class Terms:
    """What every area's audit needs to know. Dictionaries are by unit."""

    rules: ImputationSettings
    schemas: dict[str, pa.Schema]
    withheld: dict[str, list[str]]
    age_bands: tuple[int, ...]
    has_heads: bool


def read_terms(tables: StudyTables, folder: Path, settings: Settings) -> tuple[Terms, list[Breach]]:
    """The terms in the imputer's summary, since a command can override study.toml; failing that, the settings'."""
    path, rules, found = folder / "summary.json", settings.imputation, []
    try:
        summary = read_json(path)
        require_known_format(summary["format_version"], _KNOWN_FORMAT, path)
        declared = {unit: set(map(str, summary["withheld_columns"][unit])) for unit in UNITS}
        filled = set(map(str, summary["filled_variables"]))
        limits = {name: summary["limits"][name] for name in LIMITS}
        rules = ImputationSettings.model_validate(rules.model_dump() | limits | {"edits": summary["edits"]})
    except (OSError, ValueError, KeyError, TypeError):
        declared, filled = {unit: set() for unit in UNITS}, set()
        found = breaches("files", "", "cannot be read, so the limits are those of study.toml", [path.name])
    if "age_sex" in filled:
        filled |= {"age", "sex"}
    schemas = {unit: _schema(tables, unit, filled) for unit in UNITS}
    identifying = {*_IDENTIFYING, *rules.identifying_columns}
    withheld = {unit: sorted((identifying | declared[unit]) & set(schemas[unit].names)) for unit in UNITS}
    return Terms(rules, schemas, withheld, settings.age_bands, _has_heads(tables, rules)), found


def _schema(tables: StudyTables, unit: str, filled: set[str]) -> pa.Schema:
    """The columns that the database must have, with the census's types."""
    name = f"census_{unit}s"
    columns = list(dict.fromkeys([*tables.input_columns(name), *_DERIVED_COLUMNS[unit]]))
    census = to_arrow(tables.read(name, tables.authorities[0], columns).head(0)).schema
    flags = [(f"{column}_filled", pa.bool_()) for column in columns if column in filled and column != "age_sex"]
    return pa.schema([*census, *((column, pa.large_string()) for column in _OWN_COLUMNS[unit]), *flags])


def _has_heads(tables: StudyTables, rules: ImputationSettings) -> bool:
    """Whether the census says who heads a household. If not, the rules on relationships cannot apply."""
    return "relationship" in tables.columns("census_persons") and any(
        rules.edits.role_of(code) == "head"
        for authority in tables.authorities
        for code in tables.read("census_persons", authority, ["relationship"])["relationship"].dropna().unique()
    )
