"""The edit rules, checked on every household that was made or enlarged."""

import numpy as np
import pandas as pd

from imputation.audit.area import Area
from imputation.audit.breaches import Breach, breaches


def check_edit_rules(area: Area) -> list[Breach]:
    """One head, no second partner, no child alone and plausible gaps in age. An unknown age passes."""
    touched = area.members(~area.is_counted("person")) > 0
    of_age = ~(area.ages < area.terms.rules.edits.adult_age)
    faults = {"has only children": area.members(of_age) == 0}
    if area.terms.has_heads:
        faults |= _relationship_faults(area, of_age)
    ids = area.households["household_id"]
    return [
        breach
        for detail, wrong in faults.items()
        for breach in breaches("edit_rules", "household", detail, ids[wrong & touched])
    ]


def _relationship_faults(area: Area, of_age: np.ndarray) -> dict[str, np.ndarray]:
    edits = area.terms.rules.edits
    numbers, codes = pd.factorize(area.persons["relationship"])
    roles = np.array([*map(edits.role_of, codes), "other"])
    is_head, is_partner = (roles == "head")[numbers], (roles == "partner")[numbers]
    head_ages = np.full(len(area.households) + 1, np.nan)
    head_ages[area.homes[is_head]] = area.ages[is_head]
    younger_by = head_ages[area.homes] - area.ages
    least, most = edits.min_generation_gap, edits.max_generation_gap
    allowed = {
        "partner": (-edits.max_partner_gap, edits.max_partner_gap),
        "child": (least, most),
        "parent": (-most, -least),
        "grandchild": (2 * least, 2 * most),
    }
    faults = {
        "does not have exactly one head": area.members(is_head) != 1,
        "has more than one partner": area.members(is_partner) > 1,
        "has a partner who is a child": area.members(is_partner & ~of_age) > 0,
    }
    for role, (low, high) in allowed.items():
        implausible = (roles == role)[numbers] & ((younger_by < low) | (younger_by > high))
        faults[f"has an implausible gap in age between the head and a {role}"] = area.members(implausible) > 0
    return faults
