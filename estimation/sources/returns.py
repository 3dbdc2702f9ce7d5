"""The kinds of census record. Ordinary returns and register records are its side of the dual system count."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT, among, positions
from census_core.grouping import sums
from census_core.scope import BORN_AFTER, IMPUTED, LATE, ORDINARY, RETURN_TYPES, Scope
from census_core.tables import DUMMY_ID, from_register
from estimation.grouping import COUNT, labels_of, located
from estimation.rules import RuleUse, rules_by_area

RETURN = "_return"
"""The column that holds each record's or cell's kind."""

SECOND = "second"
REGISTER, UNSEEN = REGISTER_KINDS = ("register", "register at an unseen dwelling")
"""A register record's dwelling is unseen if it has no dummy form that says that it is occupied."""
KINDS = labels_of((*RETURN_TYPES, SECOND, *REGISTER_KINDS))

_RULES = {
    LATE: "late return",
    IMPUTED: "imputed return",
    BORN_AFTER: "census record born after census day",
    SECOND: "second return",
}
_NOT_DONORS = {kind: _RULES[kind] for kind in (SECOND, IMPUTED, BORN_AFTER)} | dict.fromkeys(
    REGISTER_KINDS, "register record"
)


def return_kinds(
    scope: Scope, households: pd.DataFrame, persons: pd.DataFrame, second_returns: pd.DataFrame
) -> dict[str, pd.Categorical]:
    """The kind of each of an authority's records, for each unit."""
    kinds = scope.returns(households, persons)
    for unit, frame in (("household", households), ("person", persons)):
        listed = second_returns.loc[second_returns["unit"] == unit, "id"]
        kinds[unit][positions(frame[f"{unit}_id"], listed) >= 0] = KINDS.get_loc(SECOND)
        if (is_added := from_register(frame)).any():
            is_seen = among(frame["household_id"][is_added], households["household_id"][households[DUMMY_ID].notna()])
            kinds[unit][is_added] = np.where(is_seen, KINDS.get_loc(REGISTER), KINDS.get_loc(UNSEEN))
    return {unit: pd.Categorical.from_codes(codes, KINDS) for unit, codes in kinds.items()}


def is_kind(records: pd.DataFrame, *kinds: str) -> np.ndarray:
    """Which records or cells are of one of these kinds."""
    return located(records[RETURN], labels_of(kinds)) >= 0


def is_ordinary(records: pd.DataFrame) -> np.ndarray:
    """Which records or cells are on the census's side of the dual system count."""
    return is_kind(records, ORDINARY, *REGISTER_KINDS)


def not_donors(records: pd.DataFrame, unit: str, authority: str) -> pd.DataFrame:
    """The records that imputation must not copy, each with the reason."""
    barred = records[is_kind(records, *_NOT_DONORS)]
    reason = barred[RETURN].astype(object).map(_NOT_DONORS)
    return pd.DataFrame({"local_authority": authority, "unit": unit, "id": barred["_id"], "reason": reason}).astype(
        TEXT
    )


def with_first_returns(listed: pd.DataFrame, second_returns: pd.DataFrame) -> pd.DataFrame:
    """The `listed` records with `duplicate_of`: the record that stands, for a second return that nothing refutes."""
    known = second_returns.loc[second_returns["probability"] > 0.5, ["unit", "id", "first_id"]].astype(TEXT)
    return listed.merge(known.rename(columns={"first_id": "duplicate_of"}), how="left")


def return_rules(groups: pd.DataFrame, unit: str, authorities: pd.Index) -> list[RuleUse]:
    """How many records of each authority are not ordinary, from their cells."""
    authority = located(groups["local_authority"], authorities)
    counts = {
        name: sums(authority, groups[COUNT].to_numpy() * is_kind(groups, kind), len(authorities))
        for kind, name in _RULES.items()
    }
    return [rule for name, found in counts.items() for rule in rules_by_area(name, unit, authorities, found)]
