"""Recounting the database, and holding the counts against the controls."""

import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from census_core.ages import OLDEST_AGE
from census_core.frames import TEXT, positions
from census_core.margins import ALL, NATION, TOTAL, Margin
from census_core.not_asked import NOT_ASKED
from imputation.audit.area import AuditedArea, age_sex_group, fits, span
from imputation.audit.breaches import Breach, breaches
from imputation.audit.files import read_as
from imputation.audit.terms import SIZE_COLUMNS, UNITS, Terms

CELL = ["unit", "level", "area", "variable", "category"]
_CONTROLS = pa.schema([*((name, pa.large_string()) for name in CELL), ("total", pa.int64()), ("soft", pa.bool_())])
_FEW = 1024
"""Pandas would make room for as many cells as there are records, and so be several times slower."""


def read_controls(folder: Path) -> tuple[pd.DataFrame, list[Breach]]:
    """The controls that the imputer stored with the database."""
    name = "controls_used.parquet"
    controls, found = read_as(folder / name, _CONTROLS, name)
    if controls.empty and not found:
        found = breaches("controls", "", "holds no controls", [name])
    return controls, found


def check_as_given(stored: pd.DataFrame, given: pd.DataFrame) -> list[Breach]:
    """The stored controls are those that were given. A cell that the imputer respelt is known by its total."""
    ours, theirs = (
        pd.DataFrame({name: it[name].astype(TEXT).str.lower().str.replace(r"[\s_]", "", regex=True) for name in CELL})
        .assign(total=it["total"].astype(float), soft=it.get("soft", False))
        .drop_duplicates()
        for it in (stored, given)
    )
    both = ours.merge(theirs, how="outer", indicator="side").query("side != 'both'")
    is_stored, alike = both["side"] == "left_only", [both[name] for name in ("unit", "total", "soft")]
    is_respelt = ~both.duplicated(CELL, keep=False) & ((2 * is_stored - 1).groupby(alike).transform("sum") == 0)
    names = _cell_names(both).str.replace("\x1f", " ")
    return [
        *breaches("terms", "", "is a control that was given, and is not stored so", names[~is_respelt & ~is_stored]),
        *breaches("terms", "", "is a stored control that was not given", names[~is_respelt & is_stored]),
    ]


def margins_of(controls: pd.DataFrame) -> dict[Margin, list[str]]:
    """The tables that the controls are cells of, each with its categories, and one for each crossed column."""
    cells = (
        controls.loc[controls["unit"].isin(UNITS), ["unit", "level", "variable", "category"]].dropna().drop_duplicates()
    )
    cells = pd.concat(
        [cells, _parts(cells[cells["variable"].str.contains(r"[*\[]")]).assign(level=NATION).astype(TEXT)]
    ).drop_duplicates()
    return {Margin(*key): sorted(rows) for key, rows in cells.groupby(["unit", "level", "variable"])["category"]}


def _columns(variable: str) -> list[str]:
    return [re.sub(r"\s*\[[-\d,\s]*\]$", "", name.strip()) for name in variable.split("*")]


def _split(category: str, variable: str) -> list[str]:
    """A part for each column. One that a damaged category lacks is empty, and fits nothing."""
    count = len(_columns(variable))
    return [*category.split("*", count - 1), *[""] * count][:count]


def _parts(cells: pd.DataFrame) -> pd.DataFrame:
    """Each column and part that the cells name."""
    rows = [
        (unit, column, part)
        for unit, variable, category in cells[["unit", "variable", "category"]].dropna().drop_duplicates().to_numpy()
        for column, part in zip(_columns(variable), _split(category, variable), strict=True)
    ]
    return pd.DataFrame(rows, columns=["unit", "variable", "category"], dtype=TEXT).drop_duplicates()


def recount(area: AuditedArea, margins: Mapping[Margin, list[str] | None]) -> pd.DataFrame:
    """The authority's counted and imputed records in each area and category of these tables. None means every value."""
    margins = margins or {Margin("person", NATION, TOTAL): None}
    coded = cache(partial(_codes, area))
    parts = [_recount_margin(area, margin, categories, coded) for margin, categories in margins.items()]
    table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pd.DataFrame(table).astype(dict.fromkeys(CELL, TEXT))


def _recount_margin(
    area: AuditedArea, margin: Margin, categories: list[str] | None, coded: Callable[..., tuple[np.ndarray, pd.Series]]
) -> dict[str, np.ndarray]:
    """Records are counted by their own values. Each category then takes the values that fit it, so they may overlap."""
    counted, columns = area.is_counted(margin.unit), _columns(margin.variable)
    places, place_names = coded(margin.unit, None if margin.level == NATION else margin.level, True)
    names = [
        None if name == TOTAL else "members" if name == "size" and categories is not None else name for name in columns
    ]
    codes, labels = zip(*(coded(margin.unit, name, name in columns) for name in names), strict=True)
    kinds, found = pd.factorize(np.ravel_multi_index(codes, list(map(len, labels))), size_hint=_FEW)
    values = [own.take(rows) for own, rows in zip(labels, np.unravel_index(found, list(map(len, labels))), strict=True)]
    if categories is None:
        categories, takes = values[0].tolist(), sparse.eye_array(len(found), dtype=np.int64)
    else:
        tests = [cache(partial(_fitting, own.fillna(NOT_ASKED).to_numpy(dtype=object))) for own in values]
        fitting = [
            np.all([test(part) for test, part in zip(tests, _split(it, margin.variable), strict=True)], axis=0)
            for it in categories
        ]
        takes = sparse.csr_array(np.array(fitting, dtype=np.int64).reshape(len(categories), len(found))).T
    cell, occupied = pd.factorize(places * len(found) + kinds, size_hint=_FEW)
    every, imputed = (
        sparse.csr_array(
            (np.bincount(rows, minlength=len(occupied)), np.divmod(occupied, max(len(found), 1))),
            (len(place_names), len(found)),
        )
        @ takes
        for rows in (cell, cell[~counted])
    )
    cells = every.tocoo()
    added = imputed.toarray()[cells.row, cells.col]
    return {
        **{name: np.full(len(added), value, dtype=object) for name, value in vars(margin).items()},
        "area": place_names.to_numpy(dtype=object)[cells.row],
        "category": np.array(categories, dtype=object)[cells.col],
        "counted": cells.data - added,
        "imputed": added,
    }


def _fitting(values: np.ndarray, part: str) -> np.ndarray:
    """A range takes the numbers in it. Any other part takes the value that is spelt as it is."""
    bounds = span(part)
    return fits(pd.Series(values), [part]) if bounds and bounds[0] < bounds[1] else values == part


def _codes(area: AuditedArea, unit: str, variable: str | None, may_be_own: bool = True) -> tuple[np.ndarray, pd.Series]:
    """Each record's value as a number, and the values as text, the last for a missing one.

    No variable means one category of all.
    """
    if variable is None:
        return np.zeros(len(area.records(unit)), dtype=np.int64), pd.Series([ALL], dtype=TEXT)
    if unit == "person" and (area.follows_household(variable) or not may_be_own):
        codes, names = _codes(area, "household", variable)
        return np.append(codes, len(names) - 1)[area.homes], names
    codes, values = pd.factorize(area.values(unit, variable))
    return codes % (len(values) + 1), pd.Series([*map(str, values), None], dtype=TEXT)


def national_counts(counts: list[pd.DataFrame]) -> pd.DataFrame:
    """The authorities' recounts added together."""
    return pd.concat(counts).groupby(CELL, as_index=False, dropna=False)[["counted", "imputed"]].sum()


def check_controls(controls: pd.DataFrame, counts: pd.DataFrame, terms: Terms) -> tuple[pd.DataFrame, list[Breach]]:
    """The controls with what the database holds, the gaps in those that are not soft, and any unknown category."""
    rows = positions(_cell_names(controls), _cell_names(counts))
    found = np.append(counts["counted"] + counts["imputed"], 0)[rows]
    compared = controls.assign(found=found, gap=found - controls["total"])
    missed = compared[compared["gap"].ne(0) & ~compared["soft"]].fillna(dict.fromkeys(CELL, "?"))
    faults = []
    for (unit, level, variable), cells in missed.groupby(["unit", "level", "variable"]):
        gaps = cells["area"] + " " + cells["category"] + cells["gap"].map(" ({:+.0f})".format)
        faults += breaches("controls", unit, f"{variable} by {level} is not met", gaps)
    seen = counts[counts["counted"] > 0].drop_duplicates(["unit", "variable", "category"])
    named = _parts(controls[controls["total"] > 0]).merge(seen, how="left")
    can_be_new = {*SIZE_COLUMNS, *terms.places, *(name for _, name in terms.structure.columns)}
    unknown = named[named["counted"].isna() & ~named["variable"].isin(can_be_new)]
    groups = {age_sex_group(age, sex, terms.age_bands) for age in range(OLDEST_AGE + 1) for sex in "MF"}
    unknown = unknown[(unknown["variable"] != "age_sex") | ~unknown["category"].isin(groups)]
    detail = "is the category of a control, and matches nothing in the census"
    return compared, faults + breaches("controls", "", detail, unknown["variable"] + " " + unknown["category"])


def _cell_names(cells: pd.DataFrame) -> pd.Series:
    names = cells[CELL[0]]
    for column in CELL[1:]:
        names = names + "\x1f" + cells[column]
    return names
