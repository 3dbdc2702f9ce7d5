"""The terms that the database is held to: its columns, and the limits and rules that the user set."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import pyarrow as pa
from pydantic import TypeAdapter

from census_core.errors import require_known_format
from census_core.frames import read_json, to_arrow
from census_core.not_asked import Classes
from census_core.settings import Settings
from census_core.settings.imputation import EditSettings, ImputationSettings, Role
from census_core.structure import Identifying, Structure, recognise
from census_core.structure.kinds import Column
from census_core.tables import StudyTables
from imputation.audit.breaches import Breach, breaches

UNITS = ("household", "person")
LIMITS = ("max_donor_uses", "postcode_cap", "postcode_cap_ratio", "max_added_persons", "widest_pool")
PLACES = ("postcode", "output_area", "local_authority", "estimation_area", "region", "htc")
SIZE_COLUMNS = ("members", "size", "added_persons")

_KNOWN_FORMAT = 4
_OWN_COLUMNS = {"household": ("origin", "donor_id", "dummy_id"), "person": ("origin", "donor_id")}
_DERIVED_COLUMNS = {"household": ("communal",), "person": ("age", "age_sex")}
_IDENTIFYING = (
    *("first_name", "middle_name", "last_name"),
    *("date_of_birth", "dob_day", "dob_month", "dob_year"),
    "alternative_postcode",
)


@dataclass(frozen=True)
class Terms:
    """What every area's audit needs to know. Dictionaries are by unit.

    The `rules` are the settings', and who was `not_asked` is the census's. The `structure` and the `waived` rules are
    the imputer's claims, which the audit tests. A database of `format_version` 1 has no columns of geography or size,
    and its hosts were not matched. One of format 2 makes no claims, so its structure is worked out again.
    Before format 4 there is no `duplicate_of`.
    """

    rules: ImputationSettings
    schemas: dict[str, pa.Schema]
    withheld: dict[str, list[str]]
    age_bands: tuple[int, ...]
    has_output_areas: bool
    structure: Structure
    not_asked: dict[str, dict[str, Classes]]
    requested: tuple[str, ...]
    """The columns that were filled on request."""
    traced: tuple[str, ...]
    """The columns whose filled values have their donors on record."""
    waived: tuple[str, ...]
    format_version: int
    places: tuple[str, ...]
    """The columns of the geography that records carry."""
    has_register: bool


def read_terms(tables: StudyTables, folder: Path, settings: Settings) -> tuple[Terms, list[Breach]]:
    """The terms that the settings set, with what the imputer's summary says of the columns."""
    path, rules = folder / "summary.json", settings.imputation
    try:
        summary = read_json(path)
        version = summary["format_version"]
        require_known_format(version, _KNOWN_FORMAT, path)
        declared = {unit: set(map(str, summary["withheld_columns"][unit])) for unit in UNITS}
        filled = set(map(str, summary["filled_variables"]))
        requested, waived = (tuple(map(str, summary.get(key, ()))) for key in ("filled_on_request", "waived_rules"))
        claimed = _claimed(summary, tables, rules) if version > 2 else None
        found = breaches("terms", "", "is not in summary.json as the settings have it", _differences(summary, rules))
    except (OSError, ValueError, KeyError, TypeError):
        version, declared, filled, claimed = _KNOWN_FORMAT, {unit: set() for unit in UNITS}, set(), None
        requested = waived = ()
        found = breaches("files", "", "is damaged, and does not say how the database was made", [path.name])
    filled |= {*requested, *(("age", "sex") if "age_sex" in filled else ())}
    structure = claimed or recognise(tables, settings)
    schemas = {unit: _schema(tables, unit, filled, structure, version) for unit in UNITS}
    withheld, not_asked = {}, {}
    for unit, names in ((unit, set(schemas[unit].names)) for unit in UNITS):
        hidden = {*_IDENTIFYING, *rules.identifying_columns, *structure.of(Identifying, unit), *declared[unit]}
        withheld[unit] = sorted(hidden & names - set(tables.own_areas))
        not_asked[unit] = {
            name: it for name, it in (tables.not_asked[unit] | rules.not_asked).items() if it and name in names
        }
    traced, has_areas = tuple(sorted(filled)) if version > 2 else requested, tables.has_output_areas
    return Terms(
        rules,
        schemas,
        withheld,
        settings.age_bands,
        has_areas,
        structure,
        not_asked,
        requested,
        traced,
        waived,
        version,
        (*PLACES, *tables.own_areas),
        tables.has_register_records,
    ), found


def _differences(summary: dict[str, Any], rules: ImputationSettings) -> list[str]:
    """The limits and edit rules that the summary states otherwise than the settings."""
    edits = EditSettings.model_validate(summary["edits"])
    return [
        *(name for name in LIMITS if summary["limits"][name] != getattr(rules, name)),
        *(f"edits.{name}" for name in summary["edits"] if getattr(edits, name) != getattr(rules.edits, name)),
    ]


def _claimed(summary: dict[str, Any], tables: StudyTables, rules: ImputationSettings) -> Structure:
    """The structure that the summary states. It may name only columns that the census has."""
    kinds = {kind.__name__: TypeAdapter(kind) for kind in get_args(Column)}
    columns = {
        (it["unit"], it["column"]): kinds[it["kind"]].validate_python(it["details"]) for it in summary["columns"]
    }
    relationship, roles = summary["relationship_column"], TypeAdapter(dict[str, Role])
    of_persons = [relationship, *(getattr(kind, part, None) for kind in columns.values() for part in ("key", "among"))]
    for unit, name in [*columns, *(("person", name) for name in of_persons if name)]:
        if unit not in UNITS or name not in tables.columns(f"census_{unit}s"):
            raise KeyError(name)
    as_counted = tuple(map(str, summary["columns_as_counted"]))
    return Structure(rules.edits, columns, relationship, roles.validate_python(summary["inferred_roles"]), as_counted)


def _schema(tables: StudyTables, unit: str, filled: set[str], structure: Structure, version: int) -> pa.Schema:
    """The columns that the database must have, with the census's types. Format 1 knows no structure."""
    name = f"census_{unit}s"
    columns = [*tables.input_columns(name), *_DERIVED_COLUMNS[unit]]
    ours = [(column, pa.large_string()) for column in _OWN_COLUMNS[unit]]
    if version > 3 and "duplicate_of" not in columns:
        ours.append(("duplicate_of", pa.large_string()))
    if tables.has_register_records and "register_id" not in columns:
        ours.append(("register_id", pa.large_string()))
    if version > 1:
        columns += [place for place in PLACES if place in tables.input_columns("geography")] + tables.own_areas
        ours += [(f"{column}_updated", pa.bool_()) for column in structure.changeable(unit)]
        if unit == "household":
            columns += ["members", "size"]
            ours.append(("added_persons", pa.int64()))
    columns = list(dict.fromkeys(columns))
    census = to_arrow(tables.read(name, tables.authorities[0], columns).head(0)).schema
    flags = [(f"{column}_filled", pa.bool_()) for column in columns if column in filled and column != "age_sex"]
    return pa.schema([*census, *ours, *flags])
