"""Holding DataFrames that are handed back against the very ones that were given, with no translation between."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from imputation.audit.area import COUNTED
from imputation.audit.breaches import Breach, breaches
from imputation.audit.result import Audit
from imputation.audit.verdict import verdict_tables


def held_against_given(
    audit: Audit, given: Mapping[str, pd.DataFrame], returned: Mapping[str, pd.DataFrame], ids: Mapping[str, pd.Series]
) -> Audit:
    """The audit, with a breach for each counted value that comes back otherwise and is not flagged.

    The arguments are by unit. `ids` are those of the given records, as text.
    """
    found = [Breach(**row) for row in audit.breaches.to_dict("records")]
    for unit, frame in given.items():
        counted = returned[unit][returned[unit]["origin"] == COUNTED].set_index(f"{unit}_id", drop=False)
        is_back = ids[unit].isin(counted.index).to_numpy()
        found += breaches("census_present", unit, "was given but does not come back", ids[unit][~is_back])
        counted = counted.loc[ids[unit][is_back]]
        for name in frame.columns.difference(["household_id", "person_id"], sort=False):
            is_kept = ~counted.filter([f"{name}_filled", f"{name}_updated"]).any(axis=1).to_numpy()
            before, after = (
                it.reset_index(drop=True) for it in (frame[name][is_back][is_kept], counted[name][is_kept])
            )
            wrong = counted.index[is_kept][_changed(before, after)]
            found += breaches("census_unchanged", unit, f"{name} is not the value that was given", wrong)
    return replace(audit, **verdict_tables(found, audit.not_checked))


def _changed(before: pd.Series, after: pd.Series) -> np.ndarray:
    if after.equals(before):
        return np.zeros(len(before), dtype=bool)
    # Python compares an integer with a float exactly, where NumPy would round it first.
    is_known = (before.notna() & after.notna()).to_numpy()
    changed = (before.isna() != after.isna()).to_numpy(copy=True)
    changed[is_known] = before[is_known].to_numpy(dtype=object) != after[is_known].to_numpy(dtype=object)
    return changed
