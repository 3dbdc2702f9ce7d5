"""The small area estimators as plain functions, for one class of one estimation area (Baffour et al. 2018)."""

from typing import Literal

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.grouping import first_rows, group_count, group_numbers, quotient, sums

FIT_COLUMNS = {"authorities": int, "model": TEXT, "parameters": int, "bic": float, "adjusted_r_squared": float}

_PENALTY = 1e6
_RIDGE = 1e-9
"""Settles equations with no single answer: for a group with no sample, or groups that each lie in one authority."""


def compare_small_area_models(counts: pd.DataFrame) -> pd.DataFrame:
    """How well each small area model fits the sample, in one hard-to-count class of one estimation area.

    Args:
        counts: A row for each cluster and age-sex group, with local_authority, age_sex, group (one of the 16), true,
            census and weight. Rows with no census count have no variance under the models, and are left out.

    Returns:
        A row for each model: authorities, model, parameters, bic (the smaller the better) and adjusted_r_squared.

    Source:
        Baffour et al. (2018), section 4.2.

    Example:
        >>> counts = pd.DataFrame({"local_authority": list("AABB"), "true": [52, 51, 58, 60], "census": 50})
        >>> fit = compare_small_area_models(counts.assign(age_sex="M 20-24", group=1, weight=20.0))
        >>> fit["bic"].round(1).tolist()
        [-3.5, -3.5, -14.8, -14.8]
    """
    counts = counts[counts["census"] > 0]
    true, census = counts["true"].to_numpy(dtype=float), counts["census"].to_numpy(dtype=float)
    weight, rows = counts["weight"].to_numpy() / counts["weight"].mean(), len(counts)
    authority, group, age_sex = (group_numbers(counts[name]) for name in ("local_authority", "group", "age_sex"))
    cell = group_numbers(authority, group)
    first, totals = first_rows(cell), [sums(cell, weight * values)[:, None] for values in (true, census)]
    added = additive_ratios(totals[0], totals[1], group[first], authority[first], np.ones(len(first)))[cell, 0]
    fits = {
        name: ((sums(by, weight * true) / sums(by, weight * census))[by], group_count(by))
        for name, by in (
            ("synthetic, 35 groups", age_sex),
            ("synthetic, 16 groups", group),
            ("direct, 16 groups", cell),
        )
    }
    fits["local fixed effects, 16 groups"] = (added, group_count(group) + group_count(authority) - 1)
    table = []
    for name, (ratios, parameters) in fits.items():
        left = np.sum(weight * (true - ratios * census) ** 2 / census)
        bic = rows * np.log(left / rows) + parameters * np.log(rows) if left > 1e-9 else np.nan
        explained = 1 - quotient(left, rows - parameters, np.nan) / np.mean(weight * true**2 / census)
        table.append((group_count(authority), name, parameters, bic, float(explained)))
    return pd.DataFrame(table, columns=list(FIT_COLUMNS)).astype(FIT_COLUMNS)


def small_area_totals(
    counts: pd.DataFrame, census: pd.DataFrame, method: Literal["synthetic", "direct", "local_fixed_effects"]
) -> pd.Series:
    """Share an estimation area's ratio estimates among its authorities, in one hard-to-count class.

    Args:
        counts: The sample, with local_authority, age_sex, group, true, census and weight. The model is fitted by
            `group`.
        census: The whole census, with local_authority, age_sex, group and census.
        method: `synthetic`, `direct` or `local_fixed_effects`.

    Returns:
        An estimate for each row of `census`. Those of one `age_sex` add up to the area's ratio estimate of it. A cell
        with no sample takes the area's ratio.

    Source:
        Baffour et al. (2018), equations 3, 5 and 6.

    Example:
        >>> census = pd.DataFrame({"local_authority": ["A", "B"], "age_sex": "M 20-24", "group": 1, "census": 1000})
        >>> counts = census.assign(census=50, true=[52, 58], weight=20.0)
        >>> small_area_totals(counts, census, "direct").round().tolist()
        [1040.0, 1160.0]
    """
    both = pd.concat([counts, census], ignore_index=True)
    authority, group, age_sex = (group_numbers(both[name]) for name in ("local_authority", "group", "age_sex"))
    sampled = [np.r_[counts["weight"] * counts[name], np.zeros(len(census))] for name in ("true", "census")]
    of_area = quotient(*(sums(age_sex, values) for values in sampled))[age_sex]
    cell = group if method == "synthetic" else group_numbers(authority, group)
    first, (true, counted) = first_rows(cell), (sums(cell, values)[:, None] for values in sampled)
    if method == "local_fixed_effects":
        ratios = additive_ratios(true, counted, group[first], authority[first], np.ones(len(first)))[cell, 0]
    else:
        ratios = quotient(true[cell, 0], counted[cell, 0], of_area)
    count = np.r_[np.zeros(len(counts)), census["census"]]
    scale = quotient(sums(age_sex, count * of_area), sums(age_sex, count * ratios))[age_sex]
    return pd.Series((count * ratios * scale)[len(counts) :], index=census.index, name="estimate")


def additive_ratios(
    true: np.ndarray, census: np.ndarray, group: np.ndarray, authority: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """The ratios of the local fixed effects model (Baffour et al. 2018, equation 6): (cells, draws).

        true = (R_group + gamma_authority) x census,   with a variance proportional to census

    `true` and `census` are weighted totals, (cells, draws). With D the indicators of groups and authorities, (cells,
    parameters), weighted least squares solves D' diag(census) D b = D'(true - census), and the ratios are 1 + D b.
    Cells that are not `own` have no gamma. A penalty holds the gammas' mean, weighted by the census count, at zero.
    """
    groups, authorities = np.eye(group_count(group))[group], np.eye(group_count(authority))[authority] * own[:, None]
    design = np.column_stack([groups, authorities])
    parameters = design.shape[1]
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
    information = (census.T @ products).reshape(-1, parameters, parameters)
    information *= 1 + 10 * _RIDGE * np.eye(parameters)

    sizes = census.T @ np.column_stack([0 * groups, authorities])
    zero_mean = sizes[:, :, None] * quotient(sizes, sizes.sum(axis=1, keepdims=True), 0)[:, None, :]
    information += zero_mean * _PENALTY
    information += _RIDGE * np.eye(parameters)

    score = (true - census).T @ design
    return 1 + design @ np.linalg.solve(information, score[:, :, None])[:, :, 0].T
