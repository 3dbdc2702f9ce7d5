"""Reading a user's own controls, and refusing any that do not speak of this study."""

from pathlib import Path

import numpy as np
import pandas as pd

from census_core.errors import InputError, examples, suggestion
from census_core.frames import TEXT
from census_core.margins import ALL, NATION, TOTAL
from census_core.reading import read_table, respell
from census_core.settings import Settings
from census_core.tables import StudyTables
from imputation.totals.rows import KEY, LEVELS, describe, listing
from imputation.totals.variables import ID_COLUMNS, withheld_columns

_UNITS = {"person": "person", "persons": "person", "household": "household", "households": "household"}
_SOFT = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "soft"), True)
_HARD = dict.fromkeys(("", "0", "0.0", "false", "f", "no", "n", "hard"), False)
_LARGEST_TOTAL = 2**40


def read_controls(path: Path, settings: Settings) -> pd.DataFrame:
    """A file with the columns unit, level, area, variable, category and total, and optionally soft."""
    table = read_table(path, [*KEY, "total"], ["soft"], numbers=["total"], options=settings.inputs)
    return standardised(table, path.name)


def standardised(controls: pd.DataFrame, source: str = "controls") -> pd.DataFrame:
    """Controls with text keys, whole totals and a `soft` flag. A cell that can only be `all` may be blank."""
    if missing := [name for name in (*KEY, "total") if name not in controls]:
        raise InputError(f"{source}: there is no column {examples(missing)}\n  Give {', '.join(KEY)} and total.")
    if controls.empty:
        raise InputError(f"{source}: there are no controls\n  Give at least one row.")
    table = controls[KEY].astype(TEXT).reset_index(drop=True)
    table["unit"] = _translated(table["unit"], _UNITS, "unit", "Use person or household.", source).astype(TEXT)
    table["level"] = respell(table["level"], LEVELS)
    table["variable"] = respell(table["variable"], [TOTAL])
    for column, applies in (("area", table["level"] == NATION), ("category", table["variable"] == TOTAL)):
        table[column] = table[column].mask(applies, respell(table[column].fillna(ALL), [ALL]))
    totals = pd.to_numeric(controls["total"], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    _refuse(table, table.isna().any(axis=1), "have a blank", "Fill in every column.", source)
    _refuse(
        table,
        (table["variable"] == TOTAL) & (table["category"] != ALL),
        "are totals with a category",
        "Use all.",
        source,
    )
    is_whole = (totals >= 0) & (totals < _LARGEST_TOTAL) & (totals == np.round(totals))
    _refuse(table, ~is_whole, "lack a total that is a whole number, zero or more", "Correct or round them.", source)
    marks = controls["soft"].astype(TEXT).fillna("") if "soft" in controls else pd.Series("", index=controls.index)
    soft = _translated(marks, _SOFT | _HARD, "soft", "Use yes, or no or a blank.", source)
    return table.assign(total=totals.astype(np.int64), soft=soft.to_numpy(dtype=bool))


def _translated(values: pd.Series, meanings: dict, column: str, advice: str, source: str) -> pd.Series:
    result = values.str.strip().str.lower().map(meanings)
    if result.hasnans:
        raise InputError(f"{source}: the column {column} holds {examples(values[result.isna()].unique())}\n  {advice}")
    return result


def _refuse(table: pd.DataFrame, wrong: pd.Series | np.ndarray, fault: str, advice: str, source: str) -> None:
    if wrong.any():
        rows = [describe(row) for row in table[wrong].itertuples()]
        raise InputError(listing(f"{source}: some controls {fault}", rows, advice))


def with_known_names(
    controls: pd.DataFrame, tables: StudyTables, geography: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """The controls with their variables and areas spelt as the study spells them."""
    controls = controls.copy()
    households, persons = tables.columns("census_households"), tables.columns("census_persons")
    private = {*withheld_columns(settings, set(controls["variable"])), *ID_COLUMNS}
    for unit, columns in (("household", households), ("person", [*persons, *households])):
        rows = controls["unit"] == unit
        controls.loc[rows, "variable"] = named = respell(controls["variable"][rows], [TOTAL, *columns])
        for name in sorted(set(named) - {TOTAL, *columns}):
            known = {TOTAL, *columns} - private
            raise InputError(f"controls: the census has no {unit} column {name}\n  {suggestion(name, known)}")
        for name in sorted(set(named) & private):
            raise InputError(
                f"controls: the column {name} could identify a donor, so copies leave it empty\n  Remove its controls."
            )
    levels = [level for level in LEVELS if level in geography]
    for level in sorted(set(controls["level"])):
        if level not in levels:
            raise InputError(f"controls: {level} is not a level of the geography\n  {suggestion(level, levels)}")
        rows, areas = controls["level"] == level, geography[level].dropna().unique()
        controls.loc[rows, "area"] = named = respell(controls["area"][rows], areas)
        if len(unknown := named[~named.isin(areas)].unique()):
            raise InputError(
                f"controls: the geography has no {level} {examples(unknown)}\n"
                "  Correct the codes. A spreadsheet may have dropped leading zeros."
            )
    return controls


def with_known_categories(controls: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    """The controls in order, with their categories spelt as the census spells them, and with no row twice."""
    controls = controls.copy()
    for (unit, variable), counted in counts.groupby(["unit", "variable"])["category"]:
        rows = (controls["unit"] == unit) & (controls["variable"] == variable)
        controls.loc[rows, "category"] = respell(controls["category"][rows], counted.unique())
    controls = controls.drop_duplicates().sort_values([*KEY, "total"], ignore_index=True)
    repeated = controls[controls.duplicated(KEY, keep=False)].groupby(KEY)["total"].agg(["min", "max"]).reset_index()
    if len(repeated):
        rows = [
            f"{describe(row)}: {row.min:,} and {row.max:,} (gap {row.max - row.min:,})" for row in repeated.itertuples()
        ]
        raise InputError(listing("controls: some are given twice, differently", rows, "Keep one row for each."))
    return controls
