"""The chance that a register record is correct, from the survey's visits to the dwellings where such records stand.

    P(correct) = P(the dwelling is occupied) x P(the person lives there, given that it is)

The second is the records' match rate where the survey interviewed, over that of the census's correct records there.
The survey cannot interview at an empty dwelling, so the first is taken as 1 where an enumerator left a dummy form for
an occupied one. For the others it is their rate of interviews over the rate at those that have such a form.
"""

from dataclasses import dataclass

import numpy as np

from census_core.grouping import group_count, quotient
from census_core.scope import ORDINARY
from estimation.overcount.shrinking import ErrorCounts, not_negative
from estimation.sources.grid import Grid
from estimation.sources.returns import REGISTER, REGISTER_KINDS, UNSEEN, is_kind
from estimation.sources.survey import INTERVIEWED, SampleRecords


@dataclass(frozen=True)
class RegisterErrors:
    """One unit's replicated share of `wrong` records of each kind, as (authorities, categories, draws).

    `empty` is the share of the unseen dwellings' records that are at no home at all, as (authorities, draws). So many
    records were `checked` by an interview. `untested` is the number of records at dwellings that may be empty, for all
    that the study can show.
    """

    wrong: dict[str, np.ndarray]
    empty: np.ndarray
    checked: int
    untested: float


def register_errors(
    records: SampleRecords, grid: Grid, band: np.ndarray, correct: np.ndarray, random: np.random.Generator
) -> RegisterErrors:
    """`band` numbers the groups of the grid's categories, and `correct` is the chance for a census record of each."""
    authority, category = (grid.keys[name][grid.counted] for name in ("authority", "category"))
    authorities, bands, nation = len(grid.labels["local_authority"]), group_count(band), np.zeros_like(authority)
    interviewed = records.status[INTERVIEWED].to_numpy(dtype=float)
    counted, seen, unseen = (is_kind(records.frame, kind) * 1.0 for kind in (ORDINARY, REGISTER, UNSEEN))
    added = {kind: grid.returns[kind].reshape(authorities, -1, len(band)).sum(axis=1) for kind in REGISTER_KINDS}
    everybody = added[REGISTER] + added[UNSEEN]

    def rate(among: np.ndarray, values: np.ndarray, group: np.ndarray = nation, size: int = 1) -> np.ndarray:
        return quotient(records.totals(group, size, among * values), records.totals(group, size, among))

    def share_short(among: np.ndarray, values: np.ndarray, usual: np.ndarray, of_band: np.ndarray) -> np.ndarray:
        """One less the records' `values` over what is `usual` in their band: (authorities, bands, draws)."""
        cell, shape = authority * len(usual) + of_band, (authorities, len(usual), -1)
        found, expected = (
            records.totals(cell, authorities * len(usual), among * it).reshape(shape) for it in (values, 1)
        )
        # A band with no record in the sample takes the shares of all.
        found, expected = found + 1e-6 * found.sum(axis=1, keepdims=True), usual * expected
        expected += 1e-6 * expected.sum(axis=1, keepdims=True)
        if not found[..., 0].any():
            return np.full(found.shape, float(expected[..., 0].any()))
        residual = among * (values - usual[of_band, 0] * found[..., 0].sum() / expected[..., 0].sum())
        dispersion = records.design.variance(residual) / found[..., 0].sum()
        return 1 - ErrorCounts(found, expected, max(float(dispersion), 1e-6)).shrunk_rates(records.design, random)

    matched = quotient(records.matched, interviewed, 0)
    listing = rate(counted * interviewed, matched, band[category], bands)
    listing = quotient(listing, rate(counted * interviewed, correct[authority, category], band[category], bands))
    absent = share_short((seen + unseen) * interviewed, matched, listing, band[category])[:, band]
    absent = not_negative(absent, everybody)
    has_baseline, checked = seen @ interviewed >= grid.minimum, round((seen + unseen) @ interviewed)
    empty = share_short(unseen * has_baseline, interviewed, rate(seen, interviewed), nation)
    empty = not_negative(empty, added[UNSEEN].sum(axis=1, keepdims=True))
    # With no baseline, these dwellings may be empty as far as the survey did worse at them than at the census's.
    worse = 1 - quotient(rate(seen + unseen, interviewed), rate(counted, interviewed))[0, 0]
    untested = everybody.sum() if checked < grid.minimum else added[UNSEEN].sum() * worse * (not has_baseline)
    wrong = {REGISTER: absent, UNSEEN: 1 - (1 - absent) * (1 - empty)}
    return RegisterErrors(wrong, empty[:, 0], checked, max(float(untested), 0.0))
