"""Checks on the values that were filled."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from census_core.frames import TEXT, positions, runs
from census_core.tables import StudyTables
from imputation.audit.area import AuditedArea, differs, fits, taken
from imputation.audit.breaches import Breach, breaches
from imputation.audit.checks.edits import edit_faults
from imputation.audit.files import read_as
from imputation.audit.terms import UNITS, Terms

_MOST_VALUES = 130


def check_not_asked(area: AuditedArea) -> list[Breach]:
    """Nobody who was not asked a question has had an answer filled in."""
    found = []
    for unit in UNITS:
        for name in (name for name in area.terms.not_asked[unit] if f"{name}_filled" in area.records(unit)):
            wrong = _not_asked(area, unit, name) & _is_filled(area, unit, name)
            found += breaches("filling", unit, f"has {name} filled, though it was not asked", area.ids(unit)[wrong])
    return found


def _is_filled(area: AuditedArea, unit: str, name: str) -> np.ndarray:
    return (area.records(unit)[f"{name}_filled"] & area.is_counted(unit)).to_numpy()


def _not_asked(area: AuditedArea, unit: str, name: str) -> np.ndarray:
    found = np.zeros(len(area.records(unit)), dtype=bool)
    for conditions in area.terms.not_asked[unit].get(name, ()):
        found |= np.all([fits(area.values(unit, column), it) for column, it in conditions.items()], axis=0)
    return found


def read_fills(path: Path, authority: str, terms: Terms) -> tuple[pd.DataFrame, list[Breach]]:
    """An authority's list of filled values. Before format 3 it had only those filled on request, all from home."""
    names = ["unit", "id", "column", "value", "donor_id", *["donor_authority"] * (terms.format_version > 2)]
    schema = pa.schema([(name, pa.large_string()) for name in names])
    fills, found = read_as(path, schema, f"{path.parent.name}/{path.name}")
    return fills if "donor_authority" in fills else fills.assign(donor_authority=authority), found


def check_donors(area: AuditedArea, fills: pd.DataFrame, tables: StudyTables, barred: np.ndarray) -> list[Breach]:
    """Each filled value is one that its donor recorded in the census. No donor is `barred`, or gave to too many."""
    found, limit = [], area.terms.rules.max_donor_uses
    for unit, name in _filled_columns(area):
        own = fills[(fills["unit"] == unit) & (fills["column"] == name)]
        is_filled = _is_filled(area, unit, name)
        ids, values = area.ids(unit)[is_filled], area.records(unit)[name][is_filled].astype(TEXT)
        listed, recorded = positions(ids, own["id"]), _recorded(own, tables, unit, name)
        wrong = differs(values, taken(recorded, listed)) | differs(values, taken(own["value"], listed))
        found += breaches("filling", unit, f"has a filled {name} that is not its donor's", ids[wrong])
        idle = own["id"][(positions(own["id"], ids) < 0) | own["id"].duplicated()]
        found += breaches("filling", unit, f"is listed, but its {name} was not filled", idle)
        unfit = area.ids(unit)[np.append(barred, False)[area.homes_of(unit)]]
        detail = f"has a filled {name} from a household that may give no donor"
        found += breaches("filling", unit, detail, own["id"][positions(own["donor_id"], unfit) >= 0])
    # Before format 3, the limit held for each column apart.
    uses = fills.groupby(["unit", "donor_id", *["column"] * (area.terms.format_version < 3)])["id"].nunique()
    for unit, overused in uses[uses > limit].reset_index().groupby("unit")["donor_id"]:
        found += breaches("filling", str(unit), f"filled the blanks of more than {limit} records", overused)
    return found


def _filled_columns(area: AuditedArea) -> list[tuple[str, str]]:
    return [(unit, name) for unit in UNITS for name in area.terms.traced if f"{name}_filled" in area.records(unit)]


def _recorded(fills: pd.DataFrame, tables: StudyTables, unit: str, name: str) -> pd.Series:
    """What the census has in a column for the donor of each fill."""
    recorded = pd.Series(index=fills.index, dtype=TEXT)
    for authority in sorted(set(fills["donor_authority"].unique()) & set(tables.authorities)):
        census = tables.read(f"census_{unit}s", authority, [f"{unit}_id", name])
        values = taken(census[name], positions(fills["donor_id"], census[f"{unit}_id"])).astype(TEXT)
        recorded = recorded.mask(fills["donor_authority"] == authority, values.array)
    return recorded


def check_rules_kept(area: AuditedArea, fills: pd.DataFrame, barred: np.ndarray) -> list[Breach]:
    """No filled value makes a household break an edit rule, unless the column is controlled and no other would do."""
    rules = area.terms.rules.edits.rules
    read = {"age", area.terms.structure.relationship, *(name for rule in rules for name in rule.columns)}
    columns = [(unit, name) for unit, name in _filled_columns(area) if name in read]
    homes = {unit: area.homes_of(unit) for unit in UNITS}
    cells = {key: _is_filled(area, *key) for key in columns}
    suspects = np.unique(np.concatenate([area.homes[:0], *(homes[unit][it] for (unit, _), it in cells.items())]))
    suspects = suspects[(suspects >= 0) & ~area.is_communal[suspects]]
    added = np.zeros(len(area.households))
    added[suspects] = _added_faults(_copied(area, suspects)[0], columns)
    found = []
    for (unit, name), is_filled in cells.items():
        if len(rows := np.flatnonzero(is_filled & (added[homes[unit]] > 0))):
            values = _other_values(area, unit, name, fills, np.append(barred, False)[homes[unit]])
            tried, which = np.repeat(rows, len(values)), np.tile(np.arange(len(values)), len(rows))
            trial, sources = _copied(area, homes[unit][tried])
            at = np.flatnonzero(sources[unit] == (tried if unit == "household" else tried[trial.homes]))
            trial.records(unit).loc[at, name] = values.array.take(which)
            needless = np.unique(tried[_added_faults(trial, columns) < added[homes[unit][tried]]])
            detail = f"breaks an edit rule by its filled {name}"
            found += breaches("filling", unit, detail, area.ids(unit).take(needless))
    return found


def _other_values(area: AuditedArea, unit: str, name: str, fills: pd.DataFrame, barred: np.ndarray) -> pd.Series:
    """The values that donors could still have given, or a blank if the column need not have been filled."""
    records, uses = area.records(unit), fills[fills["unit"] == unit].groupby("donor_id")["id"].nunique()
    if name in area.terms.requested:
        return taken(records[name], np.array([-1]))
    is_spent = positions(records[f"{unit}_id"], uses.index[uses >= area.terms.rules.max_donor_uses].to_series()) >= 0
    can_give = area.is_counted(unit) & ~records[f"{name}_filled"] & ~(barred | is_spent | _not_asked(area, unit, name))
    return records[name][can_give].value_counts().index[:_MOST_VALUES].to_series()


def _copied(area: AuditedArea, homes: np.ndarray) -> tuple[AuditedArea, dict[str, np.ndarray]]:
    """These households, which may repeat, with their counted members; and the row that each record came from."""
    counted = np.flatnonzero(area.is_counted("person") & (area.homes >= 0))
    counted, members = counted[np.argsort(area.homes[counted], kind="stable")], area.members(area.is_counted("person"))
    which, at = runs((np.cumsum(members) - members)[homes], members[homes])
    ids = pd.Series(np.arange(len(homes))).astype(TEXT).array
    households = area.households.take(homes).reset_index(drop=True).assign(household_id=ids)
    persons = area.persons.take(counted[at]).reset_index(drop=True).assign(household_id=ids.take(which))
    return replace(area, households=households, persons=persons), {"household": homes, "person": counted[at]}


def _added_faults(area: AuditedArea, columns: list[tuple[str, str]]) -> np.ndarray:
    """How many more times each household breaks a rule than it does with its filled values blank."""
    blank = {f"{unit}s": area.records(unit).copy() for unit in UNITS}
    for unit, name in columns:
        blank[f"{unit}s"][name] = area.records(unit)[name].mask(area.records(unit)[f"{name}_filled"])
    before = edit_faults(replace(area, households=blank["households"], persons=blank["persons"]))
    added = [(1 * times - before[detail]).clip(min=0) for detail, times in edit_faults(area).items()]
    return sum(added, np.zeros(len(area.households)))
