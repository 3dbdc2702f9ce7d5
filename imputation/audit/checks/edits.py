"""The edit rules, checked on every household that was made or enlarged."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from census_core.settings.imputation import HEAD_PREFIX, EditRule
from imputation.audit.area import AuditedArea, differs, fits, taken
from imputation.audit.breaches import Breach, breaches_of

Faults = dict[str, np.ndarray]
"""For the words that describe a fault, how many times each household has it."""


def check_edit_rules(area: AuditedArea, faults: Faults) -> list[Breach]:
    """No private household that was made or enlarged has one of the `faults`."""
    is_held = area.is_touched & ~area.is_communal[:-1]
    wrong = {detail: (times > 0) & is_held for detail, times in faults.items()}
    return breaches_of("edit_rules", "household", wrong, area.ids("household"))


def _children_alone(area: AuditedArea) -> Faults:
    return {"has only children": area.members(~(area.ages < area.terms.rules.edits.adult_age)) == 0}


def _no_head(area: AuditedArea) -> Faults:
    return _by_roles(area, {"has no head": area.members(area.roles == "head") == 0})


def _second_heads(area: AuditedArea) -> Faults:
    return {"has more than one head": (area.members(area.roles == "head") - 1).clip(min=0)}


def _partners(area: AuditedArea) -> Faults:
    most = area.terms.rules.edits.max_partners
    in_words = "one partner" if most == 1 else f"{most} partners"
    return _by_roles(area, {f"has more than {in_words}": (area.members(area.roles == "partner") - most).clip(min=0)})


def _child_partners(area: AuditedArea) -> Faults:
    are_children = (area.roles == "partner") & (area.ages < area.terms.rules.edits.adult_age)
    return _by_roles(area, {"has a partner who is a child": area.members(are_children)})


def _gaps_in_age(area: AuditedArea) -> Faults:
    edits = area.terms.rules.edits
    younger_by = np.append(area.ages, np.nan)[area.heads] - area.ages
    least, most = edits.min_generation_gap, edits.max_generation_gap
    allowed = {
        "partner": (-edits.max_partner_gap, edits.max_partner_gap),
        "child": (least, most),
        "parent": (-most, -least),
        "grandchild": (2 * least, 2 * most),
    }
    faults = {}
    for role, (low, high) in allowed.items():
        implausible = (area.roles == role) & ((younger_by < low) | (younger_by > high))
        faults[f"has an implausible gap in age between the head and a {role}"] = area.members(implausible)
    return _by_roles(area, faults)


def _by_roles(area: AuditedArea, faults: Faults) -> Faults:
    """The faults if the roles are known. Before format 3, inferred roles were held only against enlarged households."""
    if area.terms.structure.relationship is None:
        return {}
    is_lenient = area.terms.structure.has_inferred_heads and area.terms.format_version < 3
    is_held = (area.members(area.is_added) > 0) | (not is_lenient)
    return {detail: times * is_held for detail, times in faults.items()}


BUILT_IN_CHECKS: dict[str, Callable[[AuditedArea], Faults]] = {
    "no child alone": _children_alone,
    "a head": _no_head,
    "one head": _second_heads,
    "partners": _partners,
    "adult partners": _child_partners,
    "gaps in age": _gaps_in_age,
}
"""The audit's own check of each of the imputer's built-in rules. It shares their names, and none of their code."""


def edit_faults(area: AuditedArea) -> Faults:
    """The households that break each rule, built in or the user's. An unknown value passes."""
    checks = [check for name, check in BUILT_IN_CHECKS.items() if name not in area.terms.waived]
    faults = {detail: times for check in checks for detail, times in check(area).items()}
    for rule in area.terms.rules.edits.rules:
        detail = f'breaks the rule "{rule.name}"'
        faults[detail] = faults.get(detail, 0) + _breaking(area, rule)
    return faults


def _breaking(area: AuditedArea, rule: EditRule) -> np.ndarray:
    def values(name: str) -> pd.Series:
        own = area.values("person", name.removeprefix(HEAD_PREFIX))
        return taken(own, area.heads) if name.startswith(HEAD_PREFIX) else own

    def meet(conditions: Mapping[str, Sequence[str]], if_missing: bool) -> np.ndarray:
        tests = [
            fits(values(name), wanted) | (values(name).isna().to_numpy() & if_missing)
            for name, wanted in conditions.items()
        ]
        return np.all([np.ones(len(area.persons), dtype=bool), *tests], axis=0)

    is_about = meet(rule.when, if_missing=False)
    broken = ~meet(rule.require, if_missing=True) | (meet(rule.forbid, if_missing=False) & bool(rule.forbid))
    for name in (*rule.same_as_head, *rule.unlike_head):
        own, heads = values(name), values(HEAD_PREFIX + name)
        is_known = (own.notna() & heads.notna()).to_numpy() & (area.heads != np.arange(len(own)))
        broken |= is_known & (differs(own, heads) == (name in rule.same_as_head))
    too_many = 0 if rule.at_most is None else (area.members(is_about) - rule.at_most).clip(min=0)
    return too_many + area.members(is_about & broken)
