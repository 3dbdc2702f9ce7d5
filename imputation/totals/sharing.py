"""Sharing the controls of larger areas among their authorities.

A *part* is one authority's count of one category. Each part answers to the smallest area that controls it, so the
parts fall into disjoint groups, and each group must make up what its control leaves after the groups nested in it.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.frames import TEXT
from census_core.grouping import first_rows, group_totals, scaled_to
from census_core.margins import TOTAL
from imputation.totals.counting import counts_of
from imputation.totals.rows import AUTHORITY, KEY, WHOLE_AUTHORITIES

_CATEGORY = ["unit", "variable", "category"]
_FITTING_ROUNDS = 50


class Sharing:
    """The controls of authorities and larger areas, laid over the authorities' parts."""

    def __init__(
        self, controls: pd.DataFrame, counts: pd.DataFrame, geography: pd.DataFrame, resized: Collection[str]
    ) -> None:
        self._resized = resized
        self.controls = controls[controls["level"].isin(WHOLE_AUTHORITIES)].drop_duplicates(KEY).reset_index(drop=True)
        authorities = geography.drop_duplicates(AUTHORITY).sort_values(AUTHORITY)
        categories = pd.concat([self.controls[_CATEGORY], counts[_CATEGORY]]).drop_duplicates().sort_values(_CATEGORY)
        placed = authorities.merge(categories, how="cross")
        self.parts = placed.assign(level=AUTHORITY, area=placed[AUTHORITY])[KEY].astype(TEXT)
        self.census, self._filled = (counts_of(self.parts, counts, it).astype(float) for it in ("count", "filled"))
        numbered = self.controls[KEY].reset_index(names="control")
        self.group = np.full(len(placed), -1)
        pairs = []
        for level in reversed([level for level in WHOLE_AUTHORITIES if level in placed]):
            keys = self.parts.assign(level=level, area=placed[level]).astype(TEXT).reset_index(names="part")
            pairs.append(keys.merge(numbered, on=KEY)[["control", "part"]].to_numpy())
            self.group[pairs[-1][:, 1]] = pairs[-1][:, 0]
        covered = np.concatenate(pairs).T
        self._covers = sparse.csr_array((np.ones(covered.shape[1]), tuple(covered)), (len(self.controls), len(placed)))
        self._rank = self.controls["level"].map(WHOLE_AUTHORITIES.index).to_numpy(dtype=int)
        self.is_shared = np.append(self._rank, 0)[self.group] > 0
        self.is_zero = self.is_shared & (np.append(self.controls["total"], 1)[self.group] == 0)
        """The parts of a shared control of zero, which leaves them no choice."""

    def remainders(self, achieved: np.ndarray) -> np.ndarray:
        """What the group of each part still lacks, given what every part has."""
        lacking = self.controls["total"].to_numpy(dtype=float) - self._covers @ achieved
        controlled = np.flatnonzero(self.group >= 0)
        one_of_each = controlled[np.unique(self.group[controlled], return_index=True)[1]]
        for rank in range(len(WHOLE_AUTHORITIES) - 1):
            nested = one_of_each[self._rank[self.group[one_of_each]] == rank]
            lacking -= (self._covers[:, nested] @ lacking[self.group[nested]]) * (self._rank > rank)
        return np.append(lacking, 0)[self.group]

    def fair_totals(self, rates: Mapping[str, float]) -> np.ndarray:
        """A total for each part that meets its group's control, and agrees with its authority's other variables.

        Shortfalls start in proportion to the count times the authority's rate, and are fitted by iterative scaling.
        An excess that filled values can explain is shared in whole numbers, by where those values are.
        """
        remainders = self.remainders(self.census)
        is_own = (self.group >= 0) & ~self.is_shared
        start = (self.census + 1e-6) * self.parts["area"].map(rates).to_numpy(dtype=float)
        shortfalls = np.where(is_own, remainders, self._on_scale(start, remainders, is_own))
        groups = np.unique(self.group[self.is_shared], return_inverse=True)[1]
        wanted = np.bincount(groups, remainders[self.is_shared]) / np.bincount(groups)
        is_excess = self.is_shared & (remainders < 0) & (group_totals(self.group, self._filled) >= -remainders)
        excess = self._filled * remainders / group_totals(self.group, self._filled).clip(min=1)
        running = pd.Series(excess).groupby(self.group).cumsum().to_numpy()
        excess = np.round(running + 1e-9) - np.round(running - excess + 1e-9)
        can_balance = ~self.parts["variable"].isin(self.parts["variable"][(remainders < 0) & ~is_excess]).to_numpy()
        tables, units = (
            self.parts.groupby(by).ngroup().to_numpy() for by in (["area", "unit", "variable"], ["area", "unit"])
        )
        is_fixed_total = is_own & (self.parts["variable"] == TOTAL).to_numpy()
        for _ in range(_FITTING_ROUNDS if self.is_shared.any() else 0):
            shortfalls = np.where(is_excess, excess, shortfalls)
            balanced = _balanced(shortfalls, tables, units, is_own | is_excess, is_fixed_total, can_balance)
            shortfalls = np.where(is_own, shortfalls, np.where(can_balance, balanced, start))
            shortfalls[self.is_shared] = scaled_to(shortfalls[self.is_shared] + 1e-12, groups, wanted)
        return self.census + np.where(is_excess, excess, shortfalls)

    def _on_scale(self, start: np.ndarray, remainders: np.ndarray, is_own: np.ndarray) -> np.ndarray:
        """Scale each authority by what its own controls show, and any that has none by what the others' show."""
        rising = ~self.parts["variable"].isin(self._resized).to_numpy()
        authority = pd.factorize(self.parts["area"])[0]
        known, expected = (np.bincount(authority, np.where(is_own & rising, x, 0)) for x in (remainders, start))
        shared = self.is_shared & rising
        members = np.bincount(self.group[shared])[self.group[shared]]
        usual = (remainders[shared] / members).sum() / start[shared].sum() if shared.any() else 1.0
        return (
            start
            * np.divide(known, expected, out=np.full(len(known), usual), where=expected > 0).clip(min=1e-9)[authority]
        )


def _balanced(
    shortfalls: np.ndarray,
    tables: np.ndarray,
    units: np.ndarray,
    is_own: np.ndarray,
    is_fixed_total: np.ndarray,
    counted: np.ndarray,
) -> np.ndarray:
    """Scale the free parts of each variable so that all of an authority's variables have one total."""
    first = first_rows(tables)
    sums = np.bincount(tables, shortfalls)
    totals = np.bincount(units[first], sums * counted[first]) / np.maximum(np.bincount(units[first], counted[first]), 1)
    totals[units[is_fixed_total]] = shortfalls[is_fixed_total]
    free = (totals[units[first]] - np.bincount(tables, shortfalls * is_own)).clip(min=0)
    return scaled_to(shortfalls * ~is_own, tables, free)
