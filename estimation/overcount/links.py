"""What the survey's links show of the census's errors. Each is charged to the authority where the stray record lies."""

import numpy as np
import pandas as pd

from census_core.frames import positions
from census_core.grouping import group_count, indicator, quotient, sums
from estimation.grouping import located
from estimation.overcount.shrinking import ErrorCounts
from estimation.sources.grid import Grid
from estimation.sources.returns import REGISTER_KINDS, is_kind
from estimation.sources.survey import Survey, in_search_area


def linked_errors(
    survey: Survey, census: pd.DataFrame, grid: Grid, band: np.ndarray, search_area: str
) -> tuple[ErrorCounts, ErrorCounts]:
    """The duplicates that the scan does not list, and the records in the wrong place, among all the records of the
    survey's persons. `census` holds their partners, and `band` numbers the groups of the grid's categories.
    """
    records, bands = survey.listed[grid.unit], group_count(band)
    status, share = records.status, records.status["share"].to_numpy()
    authorities, own = grid.labels["local_authority"], grid.keys["authority"][grid.listed]
    lies = located(status["stray_authority"], authorities)
    of_band, size = band[grid.keys["category"][grid.listed]], len(authorities) * bands
    at_home, astray = own * bands + of_band, np.where(lies >= 0, lies, own) * bands + of_band

    matched = in_search_area(status, search_area)
    elsewhere = ((status["p_here"] + status["p_elsewhere"]).to_numpy(dtype=float) - matched).clip(0)
    strays = [share * status["extra_unlisted"].to_numpy(), share * (elsewhere + status["unseen_elsewhere"].to_numpy())]
    found = [records.totals(astray, size, values) for values in strays]
    found[1] += survey.linkage_error(grid.unit, indicator(astray, size), elsewhere)
    matched = matched * ~np.append(is_kind(census, *REGISTER_KINDS), False)[records.partner]
    correct = records.totals(at_home, size, share * matched)
    shape = (len(authorities), bands, -1)
    # Strays that lie where there is no sample count towards the nation's rate, and say nothing of that authority.
    checked = correct + (found[0] + found[1]) * (correct[:, :1] > 0)

    def errors(values: np.ndarray, totals: np.ndarray) -> ErrorCounts:
        total = records.design.weight @ values
        residual = values - share * matched * quotient(total, correct[:, 0].sum(), 0)
        dispersion = quotient(records.design.variance(residual), total, records.design.weight.mean())
        return ErrorCounts(totals.reshape(shape), checked.reshape(shape), float(dispersion))

    return errors(strays[0], found[0]), errors(strays[1], found[1])


def split_and_merged(survey: Survey, grid: Grid, random: np.random.Generator) -> tuple[ErrorCounts, ErrorCounts]:
    """The parts split off a household, and the further households merged into a form, among the census's households
    that the survey found.

    Where nothing says which source is right, the truth is equally likely to be anywhere between the two. That doubt
    is about the sources' habits, so all cases share one error, and a larger sample does not lessen it.
    """
    records, authorities = survey.counted[grid.unit], len(grid.labels["local_authority"])
    authority, weight = grid.keys["authority"][grid.counted], records.design.weight
    found = records.matched * records.in_place
    checked = records.totals(authority, authorities, found)[:, None]
    # The error of a share that is uniform between -1 and 1.
    finer = records.design.shocks(1, random) / np.sqrt(3)

    def errors(name: str, sign: int, seen: float) -> ErrorCounts:
        columns = records.status.reindex(columns=[name, f"{name}_doubt"], fill_value=0).to_numpy(dtype=float)
        values, doubt = quotient(columns.T * records.in_place, seen, 0)
        totals = records.totals(authority, authorities, values)
        totals += sign * sums(authority, weight * doubt, authorities)[:, None] * finer
        residual = values - found * quotient(weight @ values, weight @ found, 0)
        dispersion = quotient(records.design.variance(residual), weight @ values, weight.mean())
        return ErrorCounts(totals[:, None], checked, float(dispersion))

    # A merge is seen only if the survey finds the second household too.
    return errors("split", -1, 1), errors("merged", 1, float(quotient(weight @ found, weight @ records.in_place)))


def scan_precision(second_returns: pd.DataFrame, survey: Survey, unit: str) -> np.ndarray:
    """The replicated share of the scan's second returns that the survey and the clerks do not refute."""
    records, listed = survey.counted[unit], second_returns[second_returns["unit"] == unit]
    row = positions(records.frame["_id"], listed["id"])
    checked, probability = (
        np.append(listed[name].to_numpy(dtype=float), 0)[row] for name in ("checked", "probability")
    )
    refuted, seen = (
        records.totals(np.zeros(len(row), dtype=int), 1, v)[0] for v in (checked * (1 - probability), checked)
    )
    # The scan is trusted as far as one confirmed record would vouch for it.
    return 1 - refuted / (seen + records.design.weight.mean())
