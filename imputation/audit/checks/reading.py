"""Testing what the imputer took the census's columns to be, and the rules that it waived, on the counted records."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from census_core.schemas import KINDS
from census_core.structure import AreaCode, HouseholdValue, LineNumber, MemberCount, Pointer
from census_core.structure.kinds import Column
from census_core.tables import StudyTables
from imputation.audit.area import COUNTED, AuditedArea, differs, fits, taken
from imputation.audit.breaches import Breach, breaches
from imputation.audit.checks.edits import BUILT_IN_CHECKS
from imputation.audit.terms import UNITS, Terms

_MOSTLY, _NEARLY_ALL, _MANY_BREAK, _ENOUGH = 0.65, 0.98, 0.025, 30


def check_reading(tables: StudyTables, geography: pd.DataFrame, terms: Terms) -> list[Breach]:
    """Each column that the settings do not declare is what the imputer says, and none that stands out was missed."""
    households, persons = tables.census_sample()
    households = households[~households["communal"] & (households["members"] > 0)].reset_index(drop=True)
    persons = persons[positions(persons["household_id"], households["household_id"]) >= 0].reset_index(drop=True)
    area = AuditedArea("", households.assign(origin=COUNTED), persons.assign(origin=COUNTED), geography, terms)
    found = []
    for unit in UNITS:
        for name in tables.input_columns(f"census_{unit}s"):
            if name not in KINDS and name not in terms.rules.columns and len(households):
                for detail in _misreadings(area, unit, name):
                    found += breaches("reading", unit, detail, [name])
    if terms.structure.has_inferred_heads and (name := terms.structure.relationship or "") in persons:
        heads = area.members(area.roles == "head")[area.members(persons[name].isna().to_numpy()) == 0]
        found += breaches(
            "reading", "person", "does not mark one head in a household", [name] * bool(np.mean(heads == 1) < _MOSTLY)
        )
    if terms.structure.relationship is None and "relationship" in persons:
        heads = [code for code in persons["relationship"].dropna().unique() if terms.structure.role_of(code) == "head"]
        found += breaches("reading", "person", "marks a head, yet the rules on heads were not applied", heads)
    return found + breaches("reading", "", "is a rule that should not have been waived", list(_wrongly_waived(area)))


def _misreadings(area: AuditedArea, unit: str, name: str) -> Iterator[str]:
    values, kind = area.records(unit)[name].astype(TEXT), area.terms.structure.columns.get((unit, name))
    known = values.notna().to_numpy()
    if kind is not None:
        if known.any() and np.mean(_agrees(area, unit, values, kind)[known]) < _MOSTLY:
            yield f"the counted records deny that it is: {kind}"
    elif known.sum() >= _ENOUGH and name not in area.terms.withheld[unit]:
        is_text = pd.to_numeric(values[known].head(1000), errors="coerce").isna().mean() > _MOSTLY
        if is_text and values.nunique() >= _NEARLY_ALL * known.sum():
            yield "is text that is nearly unique, yet was not withheld from copies"
        is_varied = (values != values.mode()[0])[known].sum() >= _ENOUGH
        if is_varied and np.mean(_agrees(area, unit, values, MemberCount())) >= _NEARLY_ALL and unit == "household":
            yield "is the number of members, yet was not kept true"


def _agrees(area: AuditedArea, unit: str, values: pd.Series, kind: Column) -> np.ndarray:
    """For each record, whether its value is one that a column of this kind would have."""
    homes, records = area.homes_of(unit), area.records(unit)
    within = records["household_id"] + " " + values.str.lstrip("0")
    match kind:
        case LineNumber():
            return ~within.duplicated(keep=False).to_numpy()
        case Pointer():
            named = positions(within, records["household_id"] + " " + records[kind.key].str.lstrip("0"))
            return ((named >= 0) & (named != np.arange(len(named)))) | (values == kind.nobody).to_numpy()
        case MemberCount():
            members = area.members(fits(area.persons[kind.among], kind.categories) if kind.among else True)
            return ~differs(values, taken(kind.written(members), homes))
        case AreaCode() | HouseholdValue():
            groups = records[kind.level if isinstance(kind, AreaCode) else "household_id"]
            same, known = values.groupby([groups, values]).transform("size"), values.groupby(groups).transform("count")
            return (same > known / 2).to_numpy(dtype=bool)
    return np.ones(len(values), dtype=bool)


def _wrongly_waived(area: AuditedArea) -> Iterator[str]:
    for name in area.terms.waived:
        faults = BUILT_IN_CHECKS[name](area).values() if name in BUILT_IN_CHECKS else ()
        if name in area.terms.rules.edits.enforced or np.mean(sum(faults, np.zeros(1)) > 0) < _MANY_BREAK:
            yield name
