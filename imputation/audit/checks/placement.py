"""Checks on where the copies were put: postcodes, dummy forms and host households."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from imputation.audit.area import Area, differs, taken
from imputation.audit.breaches import Breach, breaches

_OCCUPIED = ("absent", "refusal", "non_return")
_FORM_COLUMNS = ["dummy_id", "postcode", "address", "accommodation_type", "reason"]


def occupied_forms(forms: pd.DataFrame | None) -> pd.DataFrame:
    """The dummy forms that stand for an occupied dwelling."""
    complete = (pd.DataFrame() if forms is None else forms).reindex(columns=_FORM_COLUMNS).astype(TEXT)
    return complete[complete["reason"].isin(_OCCUPIED)].reset_index(drop=True)


def check_postcode_caps(area: Area, forms: pd.DataFrame) -> list[Breach]:
    """No postcode takes more households than its occupied dummy forms and its cap."""
    postcodes, rules = area.geography["postcode"], area.terms.rules

    def tally(rows: np.ndarray) -> np.ndarray:
        return np.bincount(rows[rows >= 0], minlength=len(postcodes))

    counted = area.is_counted("household")
    private = tally(area.places[counted & ~area.households["communal"].to_numpy()])
    caps = np.maximum(rules.postcode_cap, np.floor(rules.postcode_cap_ratio * private))
    over = tally(area.places[~counted]) > caps + tally(positions(forms["postcode"], postcodes))
    return breaches("postcode_cap", "postcode", "has more imputed households than allowed", postcodes[over])


def check_dummy_forms(area: Area, forms: pd.DataFrame) -> list[Breach]:
    """A household on a dummy form fits it and has it to itself. No copy has an address but its form's."""
    kinds = area.values("household", "accommodation_type")
    counted = area.is_counted("household")
    copies = area.households[~counted].reset_index(drop=True)
    rows = positions(copies["dummy_id"], forms["dummy_id"])
    on_form = rows >= 0
    wanted, given = taken(forms["accommodation_type"], rows), kinds[~counted].reset_index(drop=True)
    comparable = given.notna() & wanted.isin(kinds[counted & ~area.households["communal"]].dropna().unique())
    faults = {
        "is on a dummy form that is not an occupied one of its authority": copies["dummy_id"].notna() & ~on_form,
        "shares its dummy form": on_form & copies["dummy_id"].duplicated(keep=False),
        "is not in its dummy form's postcode": on_form & differs(copies["postcode"], taken(forms["postcode"], rows)),
        "is not of its dummy form's accommodation type": comparable & differs(given, wanted),
    }
    ids, found = copies["household_id"], []
    for detail, wrong in faults.items():
        found += breaches("dummy_forms", "household", detail, ids[wrong])
    if "address" in copies:
        foreign = copies["address"].notna() & differs(copies["address"], taken(forms["address"], rows))
        found += breaches("privacy", "household", "has an address that is not its dummy form's", ids[foreign])
    return found


def check_hosts(area: Area) -> list[Breach]:
    """Persons are added only to private households where somebody was counted, and not too many."""
    added = area.members(area.persons["origin"].eq("imputed_person").to_numpy())
    limit = area.terms.rules.max_added_persons
    faults = {
        f"took more than {limit} persons": added > limit,
        "is a communal establishment, yet took a person": (added > 0) & area.households["communal"],
        "took a person though nobody was counted there": (added > 0) & (area.members(area.is_counted("person")) == 0),
    }
    ids = area.households["household_id"]
    return [breach for detail, wrong in faults.items() for breach in breaches("hosts", "household", detail, ids[wrong])]
