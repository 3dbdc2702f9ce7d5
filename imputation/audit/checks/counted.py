"""Checks that the database holds together, and that the census is in it, whole and unchanged."""

import numpy as np
import pandas as pd

from census_core.ages import OLDEST_AGE
from census_core.frames import positions
from imputation.audit.area import COUNTED, AuditedArea, differs, taken
from imputation.audit.breaches import Breach, breaches, breaches_of
from imputation.audit.terms import PLACES, SIZE_COLUMNS, UNITS

_ORIGINS = {"household": (COUNTED, "imputed"), "person": (COUNTED, "imputed_household", "imputed_person")}


def check_structure(area: AuditedArea) -> list[Breach]:
    """Every record has an id, a home and an origin that fits it."""
    found = []
    for unit, origins in _ORIGINS.items():
        records, ids = area.records(unit), area.ids(unit)
        is_known = records["origin"].isin(origins) | area.from_register(unit)
        on_form = records["dummy_id"].notna() & ~area.from_register(unit) if "dummy_id" in records else False
        marked = area.is_counted(unit) & (records["donor_id"].notna() | on_form)
        found += breaches("ids", unit, "has no id", ids[ids.isna()])
        found += breaches("structure", unit, "has an unknown origin", ids[~is_known])
        found += breaches("structure", unit, "is counted, yet has a donor or a dummy form", ids[marked])
    homeless = area.ids("household")[area.places < 0]
    in_copy = taken(area.households["origin"], area.homes).eq("imputed")
    in_register = np.append(area.from_register("household"), False)[area.homes]
    faults = {
        "belongs to no household": area.homes < 0,
        "has an origin that does not fit the household's": (in_copy != area.persons["origin"].eq("imputed_household"))
        | ((in_register != area.from_register("person")) & ~area.is_added),
        "has an age_sex that does not follow from age and sex": differs(area.persons["age_sex"], area.age_sex),
    }
    found += breaches_of("structure", "person", faults, area.ids("person"))
    found += breaches("structure", "household", "has a postcode outside the geography", homeless)
    return found + (_check_derived(area) if area.terms.format_version > 1 else [])


def _check_derived(area: AuditedArea) -> list[Breach]:
    """The columns of geography and of size that the database carries are true."""
    places = area.terms.places
    true = {("household", name): area.values("household", name) for name in ("members", "size")}
    true["household", "added_persons"] = pd.Series(area.members(area.is_added))
    true |= {(unit, name): area.values(unit, name) for unit in UNITS for name in places if name in area.records(unit)}
    found = []
    for (unit, name), values in true.items():
        wrong = differs(area.records(unit)[name], values)
        found += breaches("structure", unit, f"its {name} is not true", area.ids(unit)[wrong])
    return found


def check_census(area: AuditedArea, unit: str, census: pd.DataFrame) -> tuple[list[Breach], np.ndarray]:
    """Compare the counted records with the census. Also says which records are not a census record's first row."""
    key, records = f"{unit}_id", area.records(unit)
    first = records.iloc[: len(census)]
    if np.array_equal(area.is_counted(unit), np.arange(len(records)) < len(census)) and first[key].equals(census[key]):
        # The census comes first and in order, as the imputer writes it, so nothing need be looked up.
        return _changes(unit, first, census), ~area.is_counted(unit)
    counted = np.flatnonzero(area.is_counted(unit))
    matches = positions(census[key], records[key].iloc[counted])
    rows = counted[matches[matches >= 0]]
    is_new = np.ones(len(records), dtype=bool)
    is_new[rows] = False
    invented = records[key][is_new & area.is_counted(unit)]
    found = breaches("census_present", unit, "is in the census but not in the database", census[key][matches < 0])
    found += breaches("census_present", unit, "is called counted but is not in the census, or is repeated", invented)
    return found + _changes(unit, records.iloc[rows], census[matches >= 0]), is_new


def _changes(unit: str, written: pd.DataFrame, census: pd.DataFrame) -> list[Breach]:
    ids, found = written[f"{unit}_id"], []
    derived = [*PLACES[1:], *(SIZE_COLUMNS if unit == "household" else ("age_sex", "postcode"))]
    for column in census.columns.drop([f"{unit}_id", *derived], errors="ignore"):
        changed, faults = differs(written[column], census[column]), {}
        if f"{column}_updated" in written:
            flagged = written[f"{column}_updated"].to_numpy()
            faults[f"{column} is flagged as updated but was not"] = flagged & ~changed
            changed &= ~flagged
        if f"{column}_filled" in written:
            flagged = written[f"{column}_filled"].to_numpy()
            truly_filled = _is_missing(census[column]) & ~_is_missing(written[column])
            changed &= ~(flagged & truly_filled)
            faults[f"{column} is flagged as filled but was not"] = flagged & ~truly_filled
        faults[f"{column} differs from the census"] = changed
        found += breaches_of("census_unchanged", unit, faults, ids)
    return found


def _is_missing(values: pd.Series) -> np.ndarray:
    if values.name == "age":
        return ~values.between(0, OLDEST_AGE).to_numpy(dtype=bool, na_value=False)
    return values.isna().to_numpy()
