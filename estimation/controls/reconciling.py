"""Whole, consistent controls, as near to the estimates as they can be.

Each authority's total is fixed first. Every other table is fitted to the totals at its smallest level and rounded
there, and larger areas are sums. No cell but a class of household size ends below its census count.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from census_core.ages import SIZES
from census_core.derived import LEVELS
from census_core.errors import InputError, examples
from census_core.frames import TEXT
from census_core.margins import ALL, NATION, TOTAL, Margin, as_crossings, as_levels, national, small_levels
from census_core.variables import involves_size
from estimation.controls.rounding import controlled_round

KEY = ["unit", "level", "area", "variable", "category"]
_AUTHORITY = "local_authority"
_FIGURES = ("census_count", "estimate", "floor", "total")
_FITTING_ROUNDS = 25


def whole_controls(
    estimates: pd.DataFrame, margins: Collection[Margin], geography: pd.DataFrame, keep_nation: bool = False
) -> pd.DataFrame:
    """Whole numbers that agree with each other, and that are as near to the estimates as they can be.

    Args:
        estimates: A table like estimates.parquet: unit, level, area, variable, category, census_count and estimate.
        margins: The tables of totals that are wanted.
        geography: The areas, with a column for each level.
        keep_nation: An authority that is estimated below its census count keeps the count. With this the others then
            give way, in proportion to their shortfalls, so that the nation stays as near to its estimate as it can.

    Returns:
        The controls of each margin, at its level and all above: unit, level, area, variable, category and total.

    Source:
        Cox and Ernst (1982), for the rounding; docs/methods/imputation.md.

    Example:
        >>> totals = {"unit": ["household", "person"], "census_count": [40, 90], "estimate": [41.7, 95.2]}
        >>> estimates = pd.DataFrame(totals).assign(level="local_authority", area="A", variable="total", category="all")
        >>> whole_controls(estimates, [], pd.DataFrame({"local_authority": ["A"]}))["total"].tolist()
        [42, 42, 95, 95]
    """
    small = small_levels(geography, {margin.level for margin in margins})
    levels = [*small, *(level for level in LEVELS[1:] if level in geography)]
    areas = geography[levels].drop_duplicates().assign(**{NATION: ALL})
    crossing = [margin for margin in margins if margin.level not in areas]
    estimates = as_crossings(with_register_counted(estimates), crossing)
    margins = [national(margin) if margin in crossing else margin for margin in margins]
    persons = _authority_totals(_cells(estimates, Margin("person", _AUTHORITY, TOTAL), areas), None, keep_nation)
    households = _authority_totals(
        _cells(estimates, Margin("household", _AUTHORITY, TOTAL), areas), persons, keep_nation
    )
    tables = []
    for unit, totals in (("household", households), ("person", persons)):
        smallest = _smallest_levels(margins, unit, list(areas))
        if (finest := smallest.pop(TOTAL)) != _AUTHORITY:
            totals = _fitted(_cells(estimates, Margin(unit, finest, TOTAL), areas), totals, _AUTHORITY)
        tables.append(_with_sums(totals, unit, TOTAL))
        for variable, level in smallest.items():
            cells = _fitted(_cells(estimates, Margin(unit, level, variable), areas), totals, level)
            tables.append(_with_sums(cells, unit, variable))
    controls = pd.concat(tables).astype(dict.fromkeys(KEY, TEXT))
    known = controls[KEY].merge(estimates[KEY].astype(TEXT), how="left", indicator=True)["_merge"].to_numpy() == "both"
    needed = known | (controls["total"] > 0) | controls["variable"].isin([TOTAL, "size"])
    return as_levels(controls[needed], crossing).sort_values(KEY, ignore_index=True)


def _smallest_levels(margins: Collection[Margin], unit: str, levels: list[str]) -> dict[str, str]:
    own = [margin for margin in margins if margin.unit == unit]
    pairs = [(TOTAL, _AUTHORITY), *((name, margin.level) for margin in own for name in (margin.variable, TOTAL))]
    return dict(sorted(pairs, key=lambda pair: (-levels.index(pair[1]), pair[0])))


def with_register_counted(estimates: pd.DataFrame) -> pd.DataFrame:
    """Register records stay in the database too, so for the controls they are a part of the census_count."""
    counts = estimates["census_count"] + estimates.get("register_count", 0)
    return estimates.assign(census_count=counts).drop(columns="register_count", errors="ignore")


def _cells(estimates: pd.DataFrame, margin: Margin, areas: pd.DataFrame) -> pd.DataFrame:
    """A row for every area and category of a margin, with the areas above it. A cell with no estimate is zero."""
    rows = estimates[
        (estimates[["unit", "level", "variable"]] == [margin.unit, margin.level, margin.variable]).all(axis=1)
    ]
    unusable = rows["area"][~np.isfinite(rows["estimate"].to_numpy(dtype=float))].unique()
    if rows.empty or len(unusable):
        raise InputError(
            f"estimates: there is no estimate of {margin.unit}s by {margin.variable} for {margin.level} "
            f"{examples(unusable) or 'areas'}\n  Estimate again, with another method or without this control."
        )
    above = list(areas.loc[:, margin.level :])
    categories = sorted({*rows["category"].unique(), *(SIZES if margin.variable == "size" else ())})
    grid = (
        areas[above].drop_duplicates().sort_values(above[0]).merge(pd.DataFrame({"category": categories}), how="cross")
    )
    values = rows.rename(columns={"area": margin.level})[[margin.level, "category", "census_count", "estimate"]]
    cells = grid.merge(values, how="left").fillna({"census_count": 0, "estimate": 0})
    return cells.assign(floor=0.0 if involves_size(margin.variable) else cells["census_count"].astype(float))


def _authority_totals(cells: pd.DataFrame, persons: pd.DataFrame | None, keep_nation: bool) -> pd.DataFrame:
    """Rounded so that the nation has its own nearest whole number. A missed household needs a missed person."""
    floors, raw = cells["floor"].to_numpy(), (cells["estimate"] - cells["floor"]).to_numpy(dtype=float)
    most = np.full(len(cells), np.inf) if persons is None else (persons["total"] - persons["floor"]).to_numpy()
    shortfalls = raw.clip(0, most)
    if keep_nation and shortfalls.sum() > max(raw.sum(), 0) + 1e-9:
        scale = brentq(lambda factor: (factor * raw).clip(0, most).sum() - max(raw.sum(), 0), 0, 1)
        shortfalls = (scale * raw).clip(0, most)
    values = floors + shortfalls
    fractions = values - np.floor(values)
    step = np.round(values.sum()) - values.sum()
    room = np.where(fractions > 0, 1 - fractions, 0) if step > 0 else fractions
    values = values + step * room / max(room.sum(), 1e-12)
    return cells.assign(total=controlled_round(values, [_groups(cells, level) for level in _levels(cells)[1:]]))


def _fitted(cells: pd.DataFrame, totals: pd.DataFrame, level: str) -> pd.DataFrame:
    """Cells that add up to the total of each area of `level`. Each gives way in proportion to its own shortfall."""
    wanted = cells[level].map(totals.groupby(level)["total"].sum()).to_numpy(dtype=float)
    areas, floors = _groups(cells, level), cells["floor"].to_numpy()
    room = wanted - np.bincount(areas, floors)[areas]
    raw = cells["estimate"].to_numpy(dtype=float) - floors
    seed = 1e-9 * (cells["census_count"].to_numpy(dtype=float) + 1e-3)
    shortfalls = _scaled(raw.clip(min=0) + seed, areas, room)
    above = _levels(cells)[_levels(cells).index(level) + 1 :]
    if _AUTHORITY not in above:
        by_category = [_groups(cells, larger, "category") for larger in above]
        return cells.assign(total=controlled_round(floors + shortfalls, [areas, *by_category]))
    parents = _groups(cells, _AUTHORITY, "category")
    for _ in range(_FITTING_ROUNDS):
        shortfalls = _scaled(
            _scaled(shortfalls, parents, np.bincount(parents, raw).clip(min=0)[parents]) + seed, areas, room
        )
    rounded = np.zeros(len(cells), dtype=np.int64)
    for rows in cells.groupby(_AUTHORITY).indices.values():
        groupings = [pd.factorize(groups[rows])[0] for groups in (areas, parents)]
        rounded[rows] = controlled_round((floors + shortfalls)[rows], groupings)
    return cells.assign(total=rounded)


def _scaled(values: np.ndarray, groups: np.ndarray, totals: np.ndarray) -> np.ndarray:
    return values * totals / np.maximum(np.bincount(groups, values), 1e-300)[groups]


def _groups(cells: pd.DataFrame, *columns: str) -> np.ndarray:
    return cells.groupby(list(columns), dropna=False).ngroup().to_numpy()


def _levels(cells: pd.DataFrame) -> list[str]:
    """From the smallest up, as the columns stand."""
    return [name for name in cells if name not in ("category", *_FIGURES)]


def _with_sums(cells: pd.DataFrame, unit: str, variable: str) -> pd.DataFrame:
    sums = [
        cells.groupby([level, "category"], as_index=False)["total"]
        .sum()
        .rename(columns={level: "area"})
        .assign(level=level)
        for level in _levels(cells)
    ]
    return pd.concat(sums).assign(unit=unit, variable=variable)[[*KEY, "total"]]
