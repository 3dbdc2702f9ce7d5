"""Tracing each register record of the database back to the register."""

import numpy as np
import pandas as pd

from census_core.frames import positions
from census_core.tables import DUMMY_ID, REGISTER_ID
from imputation.audit.area import COUNTED, REGISTER, AuditedArea, differs, taken
from imputation.audit.breaches import Breach, breaches_of

_TRACED = ("first_name", "last_name", "dob_year", "dob_month", "dob_day", "date_of_birth", "sex", "postcode")


def as_published(census: pd.DataFrame, marks: pd.DataFrame) -> pd.DataFrame:
    """The prepared census with the origin and the ids that the `marks` of its register records call for."""
    listed = marks[REGISTER_ID]
    ids = {"register_id": listed.fillna(census.get("register_id", listed))}
    ids |= {"dummy_id": marks[DUMMY_ID]} if DUMMY_ID in marks else {}
    return census.assign(origin=listed.mask(listed.notna(), REGISTER).fillna(COUNTED), **ids)


def check_register_records(area: AuditedArea, register: pd.DataFrame) -> list[Breach]:
    """Each is one person of the authority's `register`, as it has them, in a register household at their address."""
    is_listed, is_home = area.from_register("person"), area.from_register("household")
    persons, homes = area.persons[is_listed].reset_index(drop=True), area.homes[is_listed]
    rows = positions(persons["register_id"], register["person_id"])
    faults = {
        "names no record of the authority's register": rows < 0,
        "names a record of the register that another person names too": persons["register_id"].duplicated(keep=False),
    }
    for name in (name for name in _TRACED if name in register and name in persons):
        given = taken(register[name], rows)
        faults[f"has another {name} than the register"] = given.notna() & differs(persons[name], given)
    found = breaches_of("register", "person", faults, persons["person_id"])
    households = area.households[is_home].reset_index(drop=True)
    member = positions(households["register_id"], persons["register_id"])
    faults = {"does not name one of its members": np.append(homes, -1)[member] != np.flatnonzero(is_home)}
    for name in (name for name in ("postcode", "address") if name in households):
        given = taken(register[name], np.append(rows, -1)[member])
        faults[f"has another {name} than the register"] = differs(households[name], given)
    return found + breaches_of("register", "household", faults, households["household_id"])
