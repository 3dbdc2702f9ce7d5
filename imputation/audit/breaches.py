"""What the audit checks, and the record of a failure."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.errors import examples

CHECKS = {
    "files": "Every file can be read, and each record is in its authority's part.",
    "columns": "The database has the census's columns and the imputer's, and no others.",
    "hashes": "Every input and result has the hash that the manifest recorded.",
    "current": "The database was made from the inputs, clerical decisions, settings and controls as they now stand.",
    "terms": "The limits, rules and controls that are stored with the database are those that the user gave.",
    "ids": "Every record has an id that no other record has.",
    "structure": "Every person has a household and every household a known postcode; areas, sizes and groups agree.",
    "census_present": "The counted records are exactly those of the census.",
    "census_unchanged": "No census value was changed, other than one that is flagged as filled or updated.",
    "register": "Every register record is one person of the register, with the same names, birth, sex and address.",
    "reading": "The counted records bear out what the imputer took each column to be, and any rule that it waived.",
    "filling": "Every filled value is its donor's and keeps the edit rules and the limit. None was blank by design.",
    "kept_true": "Line numbers, pointers, member counts and area codes are true in households made or enlarged.",
    "controls": "Every control names a category of the census, and is met exactly unless it is soft.",
    "communal": "Every establishment with an outside count has gained the residents that it lacked.",
    "donors": "Every donor is a counted record that may be one, and is communal only if the copy is.",
    "copies": "Every copy is true to its donor, and a copied household has exactly its donor's members.",
    "privacy": "No copy has a name, a birth date, coordinates, a value that is nearly unique or its donor's address.",
    "donor_limit": "No census record is copied more often than the limit.",
    "output_area_limit": "No census record is copied twice into one output area.",
    "pools": "No donor comes from beyond the widest pool allowed.",
    "postcode_cap": "No postcode has more imputed households than its dummy forms and its cap.",
    "dummy_forms": "A dummy form takes one household, of a fitting type, and only if it is occupied.",
    "hosts": "Added persons join counted households within the limit, and never their donor's private one.",
    "edit_rules": "Every household made or enlarged passes the edit rules.",
    "plausibility": "Added persons stand to their heads as their donors do, wherever the census shows a tie.",
    "records": "The imputer's own tables of donor use and of areas tell the truth.",
}

_MOST_EXAMPLES = 10


@dataclass(frozen=True)
class Breach:
    """One way in which a check failed: how often, and the first few ids."""

    check: str
    unit: str
    detail: str
    count: int
    examples: str
    local_authority: str = ""


def breaches(check: str, unit: str, detail: str, ids: pd.Series | pd.Index | list[str]) -> list[Breach]:
    """The breach that these records make, if there are any."""
    if not len(ids):
        return []
    names = pd.Series(ids).dropna().drop_duplicates().sort_values()
    return [Breach(check, unit, detail, len(ids), examples(names, _MOST_EXAMPLES))]


def breaches_of(check: str, unit: str, faults: Mapping[str, np.ndarray | pd.Series], ids: pd.Series) -> list[Breach]:
    """The breaches that these records make. `faults` has the words for each, and marks the records that have it."""
    return [breach for detail, wrong in faults.items() for breach in breaches(check, unit, detail, ids[wrong])]
