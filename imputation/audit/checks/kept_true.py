"""Checks on the user's columns that follow from the structure: line numbers, pointers, member counts, area codes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from census_core.structure import AreaCode, HouseholdValue, LineNumber, MemberCount, Pointer
from imputation.audit.area import AuditedArea, differs, fits, taken
from imputation.audit.breaches import Breach, breaches

Faults = Iterator[tuple[str, np.ndarray]]


def check_kept_true(area: AuditedArea, geography: pd.DataFrame) -> list[Breach]:
    """Such columns are true in every household that was made or enlarged, and wherever one is flagged as updated."""
    found = []
    for (unit, name), kind in area.terms.structure.columns.items():
        match kind:
            case LineNumber():
                faults = _lines(area, name)
            case Pointer():
                faults = _pointers(area, name, kind)
            case MemberCount():
                faults = _counts(area, unit, name, kind)
            case AreaCode():
                faults = _area_codes(area, unit, name, kind, geography)
            case HouseholdValue():
                faults = _shared(area, name)
            case _:
                continue
        for detail, wrong in faults:
            found += breaches("kept_true", unit, f"its {name} {detail}", area.ids(unit)[wrong])
    return found


def _within_household(area: AuditedArea, values: pd.Series, is_number: bool) -> pd.Series:
    return area.persons["household_id"] + " " + (values.str.lstrip("0") if is_number else values)


def _updated(area: AuditedArea, unit: str, name: str) -> np.ndarray:
    records = area.records(unit)
    return np.asarray(records.get(f"{name}_updated", np.zeros(len(records))), dtype=bool)


def _lines(area: AuditedArea, name: str) -> Faults:
    lines = _within_household(area, area.persons[name], is_number=True)
    yield "is missing, or is another member's too", area.is_added & (lines.isna() | lines.duplicated(keep=False))


def _pointers(area: AuditedArea, name: str, pointer: Pointer) -> Faults:
    persons, is_number = area.persons, pointer.key != "person_id"
    values, own = persons[name], np.arange(len(persons))
    named = positions(*(_within_household(area, it, is_number) for it in (values, persons[pointer.key])))
    is_pointing = (values.notna() & (values != pointer.nobody)).to_numpy()
    is_touched, is_updated = np.append(area.is_touched, False)[area.homes], _updated(area, "person", name)
    is_new = (area.is_added | is_updated) & is_pointing & (named >= 0)
    yield "names nobody in the household", is_touched & is_pointing & (named < 0)
    yield "was updated in a household that gained nobody", is_updated & ~is_touched
    yield "names the person themselves", is_new & (named == own)
    if pointer.reciprocal:
        yield "names a member who does not point back", is_new & (named[named] != own)
    if pointer.sex:
        yield (
            "names a member of the wrong sex",
            is_new & taken(persons["sex"], named).fillna(pointer.sex).ne(pointer.sex),
        )


def _counts(area: AuditedArea, unit: str, name: str, count: MemberCount) -> Faults:
    numbers = area.members(fits(area.persons[count.among], count.categories) if count.among else True)
    homes = area.homes_of(unit)
    is_due = np.append(area.is_touched, False)[homes] | _updated(area, unit, name)
    yield (
        "is not the number of its members",
        is_due & differs(area.records(unit)[name], taken(count.written(numbers), homes)),
    )


def _shared(area: AuditedArea, name: str) -> Faults:
    values = _within_household(area, area.persons[name].fillna(""), is_number=False)
    yield "is not its household's", area.is_added & (positions(values, values[area.is_counted("person")]) < 0)


def _area_codes(area: AuditedArea, unit: str, name: str, code: AreaCode, geography: pd.DataFrame) -> Faults:
    """A copy's code is the geography's, or one that counted records have in its area, if there are any."""
    values, counted = area.records(unit)[name], area.is_counted(unit)
    places = np.append(area.places, -1)[area.homes_of(unit)]
    if code.same_as:
        wrong = differs(values, taken(geography[code.same_as].astype(TEXT), places))
    else:
        areas = taken(geography[code.level], places)
        pairs = areas + " " + values
        wrong = (positions(areas, areas[counted & values.notna()]) >= 0) & (positions(pairs, pairs[counted]) < 0)
    yield "is not the code of the place where it lies", wrong & ~counted
