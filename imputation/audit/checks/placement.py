"""Checks on where the copies were put: postcodes, dummy forms and host households."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from imputation.audit.area import AuditedArea, differs, taken
from imputation.audit.breaches import Breach, breaches, breaches_of

_OCCUPIED = ("absent", "refusal", "non_return")
_FORM_COLUMNS = ["dummy_id", "postcode", "address", "accommodation_type", "reason"]


def occupied_forms(forms: pd.DataFrame | None) -> pd.DataFrame:
    """The dummy forms that stand for an occupied dwelling."""
    complete = (pd.DataFrame() if forms is None else forms).reindex(columns=_FORM_COLUMNS).astype(TEXT)
    return complete[complete["reason"].isin(_OCCUPIED)].reset_index(drop=True)


def check_postcode_caps(area: AuditedArea, forms: pd.DataFrame) -> list[Breach]:
    """No postcode takes more households than its occupied dummy forms and its cap."""
    postcodes, rules = area.geography["postcode"], area.terms.rules

    def tally(rows: np.ndarray) -> np.ndarray:
        return np.bincount(rows[rows >= 0], minlength=len(postcodes))

    counted = area.is_counted("household")
    private = tally(area.places[counted & ~area.households["communal"].to_numpy()])
    caps = np.maximum(rules.postcode_cap, np.floor(rules.postcode_cap_ratio * private))
    over = tally(area.places[~counted & ~area.is_communal[:-1]]) > caps + tally(positions(forms["postcode"], postcodes))
    return breaches("postcode_cap", "postcode", "has more imputed households than allowed", postcodes[over])


def check_dummy_forms(area: AuditedArea, forms: pd.DataFrame) -> list[Breach]:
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
    ids = copies["household_id"]
    found = breaches_of("dummy_forms", "household", faults, ids)
    if "address" in copies:
        foreign = copies["address"].notna() & differs(copies["address"], taken(forms["address"], rows))
        found += breaches("privacy", "household", "has an address that is not its dummy form's", ids[foreign])
    return found


def check_hosts(area: AuditedArea) -> list[Breach]:
    """Persons are added only to private households where somebody was counted, and not too many."""
    added, limit = area.members(area.is_added) * ~area.is_communal[:-1], area.terms.rules.max_added_persons
    faults = {
        f"took more than {limit} persons": added > limit,
        "took a person though nobody was counted there": (added > 0) & (area.members(area.is_counted("person")) == 0),
    }
    return breaches_of("hosts", "household", faults, area.ids("household"))


def check_establishments(area: AuditedArea, counts: pd.DataFrame) -> list[Breach]:
    """Each establishment has gained what its counted residents lack of its outside count, whole or by group."""
    counts = counts.reindex(columns=["household_id", "age_sex", "residents"]).astype({"age_sex": TEXT})
    is_whole = counts["age_sex"].isna()
    counts = counts[is_whole | ~counts["household_id"].isin(counts["household_id"][is_whole])]
    homes = area.persons["household_id"]
    listed = homes.isin(counts["household_id"][counts["age_sex"].isna()]).to_numpy()
    listed = listed | (positions(homes + " " + area.age_sex, counts["household_id"] + " " + counts["age_sex"]) >= 0)
    outside = counts.groupby("household_id")["residents"].sum()
    rows = positions(outside.index.to_series(), area.households["household_id"])
    counted, added = (
        np.append(area.members(it), 0)[rows] for it in (listed & area.is_counted("person"), area.is_added)
    )
    wrong = outside.index[added != (outside - counted).clip(lower=0)]
    return breaches("communal", "household", "has not gained the residents that its outside count asks for", wrong)
