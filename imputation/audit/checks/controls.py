"""Recounting the database, and holding the counts against the controls."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from census_core.frames import positions, to_frame
from census_core.margins import ALL, NATION, TOTAL, Margin
from imputation.audit.area import Area
from imputation.audit.breaches import Breach, breaches
from imputation.audit.files import read_as
from imputation.audit.terms import UNITS

CELL = ["unit", "level", "area", "variable", "category"]
_CONTROLS = pa.schema([*((name, pa.large_string()) for name in CELL), ("total", pa.int64()), ("soft", pa.bool_())])


def read_controls(folder: Path) -> tuple[pd.DataFrame, list[Breach]]:
    """The controls that the imputer stored with the database."""
    name = "controls_used.parquet"
    controls, found = read_as(folder / name, _CONTROLS, name)
    if controls.empty and not found:
        found = breaches("controls", "", "holds no controls", [name])
    return controls, found


def margins_of(controls: pd.DataFrame) -> set[Margin]:
    """The tables that the controls are cells of."""
    names = controls.loc[controls["unit"].isin(UNITS), ["unit", "level", "variable"]].dropna().drop_duplicates()
    return {Margin(*row) for row in names.itertuples(index=False)}


def recount(area: Area, margins: Iterable[Margin]) -> pd.DataFrame:
    """The authority's counted and imputed records in each cell of these tables."""
    return to_frame(pa.concat_tables(_recount_margin(area, margin) for margin in margins))


def _recount_margin(area: Area, margin: Margin) -> pa.Table:
    counted = area.is_counted(margin.unit)
    places, place_names = _codes(area, margin.unit, None if margin.level == NATION else margin.level)
    kinds, kind_names = _codes(area, margin.unit, None if margin.variable == TOTAL else margin.variable)
    rows, cells = pd.factorize(places * len(kind_names) + kinds)
    place, kind = np.divmod(cells, len(kind_names))
    return pa.table(
        {
            **{name: pa.repeat(value, len(cells)) for name, value in vars(margin).items()},
            "area": place_names.take(place),
            "category": kind_names.take(kind),
            "counted": np.bincount(rows[counted], minlength=len(cells)),
            "imputed": np.bincount(rows[~counted], minlength=len(cells)),
        }
    )


def _codes(area: Area, unit: str, variable: str | None) -> tuple[np.ndarray, pa.Array]:
    """Each record's category as a number, and the categories as text, the last for a missing value.

    No variable means one category of all.
    """
    if variable is None:
        return np.zeros(len(area.records(unit)), dtype=np.int64), pa.array([ALL])
    if unit == "person" and area.follows_household(variable):
        codes, names = _codes(area, "household", variable)
        return np.append(codes, len(names) - 1)[area.homes], names
    codes, values = pd.factorize(area.values(unit, variable).values)
    return codes % (len(values) + 1), pa.array([*map(str, values), None], pa.string())


def national_counts(counts: list[pd.DataFrame]) -> pd.DataFrame:
    """The authorities' recounts added together."""
    return pd.concat(counts).groupby(CELL, as_index=False, dropna=False)[["counted", "imputed"]].sum()


def check_controls(controls: pd.DataFrame, counts: pd.DataFrame) -> tuple[pd.DataFrame, list[Breach]]:
    """The controls with what the database holds, and the gaps in those that are not soft."""
    rows = positions(_cell_names(controls), _cell_names(counts))
    found = np.append(counts["counted"] + counts["imputed"], 0)[rows]
    compared = controls.assign(found=found, gap=found - controls["total"])
    missed = compared[compared["gap"].ne(0) & ~compared["soft"]].fillna(dict.fromkeys(CELL, "?"))
    faults = []
    for (unit, level, variable), cells in missed.groupby(["unit", "level", "variable"]):
        gaps = cells["area"] + " " + cells["category"] + cells["gap"].map(" ({:+.0f})".format)
        faults += breaches("controls", unit, f"{variable} by {level} is not met", gaps)
    return compared, faults


def _cell_names(cells: pd.DataFrame) -> pd.Series:
    names = cells[CELL[0]]
    for column in CELL[1:]:
        names = names + "\x1f" + cells[column]
    return names
