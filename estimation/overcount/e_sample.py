"""The E-sample: census records that were checked in the field (Chipperfield et al. 2017, eq. 4).

It is taken to be independent of the survey, and clustered by output area.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from census_core.frames import positions
from census_core.grouping import group_count, group_numbers, indicator, quotient, sums
from census_core.scope import DUPLICATE, FICTITIOUS, ORDINARY, OUT_OF_SCOPE, WRONG_PLACE, Scope
from estimation.grouping import located
from estimation.overcount.shrinking import ErrorCounts
from estimation.sampling.design import SurveyDesign
from estimation.sources.returns import is_kind

REASONS = (DUPLICATE, WRONG_PLACE, FICTITIOUS, OUT_OF_SCOPE)
_MOSTLY = 0.8
_STANDARD_ERRORS = 3
_MOST_UNSEEN = 0.01
"""The share of records that may be of nobody, which no link can show, before an E-sample is thought not to fit."""


def checked_records(
    e_sample: pd.DataFrame,
    scope: Scope,
    records: Mapping[str, pd.DataFrame],
    listed: pd.DataFrame,
    columns: Mapping[str, Sequence[str]],
) -> dict[str, pd.DataFrame]:
    """The checked ones among an authority's ordinary `records` of each unit, with `columns`, `_wrong`, `_weight` and
    `_reason` (a place in `REASONS`, or -1).

    Both records of a `listed` second return are left out, since the scan has counted them. A household is checked if
    all its members are, and is wrong if they all are. `_whole` says whose household is checked.
    """
    persons, homes = records["person"], records["household"]
    row = positions(persons["_id"], e_sample["person_id"])
    persons, row = persons[row >= 0], row[row >= 0]
    home = positions(persons["_household"], homes["_id"])
    whole = sums(home, np.ones(len(home)), len(homes)) == homes["members"].to_numpy(dtype=int)
    persons = persons.assign(
        _wrong=1 - e_sample["correct"].to_numpy(dtype=float)[row],
        _weight=e_sample["weight"].to_numpy(dtype=float)[row],
        _reason=scope.marked("e_sample", e_sample, REASONS)[row],
        _whole=whole[home],
    )
    of_members = (
        persons[persons["_whole"]]
        .groupby(home[whole[home]])
        .agg({"_wrong": "min", "_weight": "mean", "_reason": "max", "_whole": "all"})
    )
    checked = {
        "person": persons,
        "household": homes.iloc[of_members.index].assign(**{name: of_members[name].array for name in of_members}),
    }
    result = {}
    for unit, frame in checked.items():
        pairs = listed[listed["unit"] == unit]
        kept = is_kind(frame, ORDINARY) & (positions(frame["_id"], pairs["first_id"]) < 0)
        result[unit] = frame.loc[kept, [*columns[unit], "_output_area", *of_members.columns]]
    return result


def covers_households(persons: pd.DataFrame) -> bool:
    """Whether the E-sample took whole households. A sample of persons holds too many of the small ones whole."""
    return bool(persons["_whole"].mean() >= _MOSTLY)


def has_reasons(checked: pd.DataFrame, scope: Scope) -> bool:
    """Whether the E-sample says why its records are wrong."""
    wrong = checked[checked["_wrong"] > 0]
    is_read = any(mark.table == "e_sample" and mark.is_read for mark in scope.marks)
    return is_read and (wrong["_reason"] >= 0).sum() >= _MOSTLY * len(wrong)


def checked_errors(
    checked: pd.DataFrame,
    wrong: np.ndarray,
    authorities: pd.Index,
    band: np.ndarray,
    design: SurveyDesign,
    random: np.random.Generator,
) -> ErrorCounts:
    """The records that are `wrong`, among those that the E-sample checked. `band` is each one's.

    The replicates vary the residuals w (wrong - the band's rate) by output area, and leave the numbers checked as they
    are.
    """
    bands, weight = group_count(band), checked["_weight"].to_numpy(dtype=float)
    cell, cluster = (
        located(checked["local_authority"], authorities) * bands + band,
        group_numbers(checked["_output_area"]),
    )
    by_cluster, clusters = indicator(cluster, group_count(cluster)).T, group_count(cluster)
    multipliers = 1 + design.shocks(clusters, random)
    size, shape = len(authorities) * bands, (len(authorities), bands, -1)
    totals = sums(cell, weight, size)
    rate = quotient(sums(band, weight * wrong), sums(band, weight), 0)
    residual = weight * (wrong - rate[band])
    found = (
        sums(cell, weight * rate[band], size)[:, None] + (indicator(cell, size, residual) @ by_cluster) @ multipliers
    )
    dispersion = quotient(np.square(sums(cluster, residual)).sum(), weight @ wrong, weight.mean())
    return ErrorCounts(
        found.reshape(shape), np.broadcast_to(totals[:, None], found.shape).reshape(shape), float(dispersion)
    )


def fitting_search_area(
    checked: ErrorCounts, linked: Mapping[str, tuple[ErrorCounts, ErrorCounts]], chosen: str
) -> str | None:
    """The search area under which the links show as many errors as the E-sample does, if there is one.

    The `chosen` one is preferred. The E-sample may show a few more, since it also finds records of nobody.
    """
    gaps, errors = {}, {}
    for area, parts in linked.items():
        rate = sum(part.rate for part in parts)
        variance = checked.variance(max(checked.rate, rate)) + sum(part.variance(part.rate) for part in parts)
        gaps[area], errors[area] = checked.rate - rate, _STANDARD_ERRORS * np.sqrt(variance)
    if abs(gaps[chosen]) <= errors[chosen]:
        return chosen
    fitting = [area for area in gaps if -errors[area] <= gaps[area] <= errors[area] + _MOST_UNSEEN]
    return min(fitting, key=lambda area: (abs(gaps[area]), area != chosen), default=None)
