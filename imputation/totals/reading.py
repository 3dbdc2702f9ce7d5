"""Reading a user's own controls, and refusing any that do not speak of this study."""

import difflib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.ages import age_sex_labels
from census_core.errors import InputError, examples, suggestion
from census_core.frames import TEXT
from census_core.margins import ALL, NATION, TOTAL, require_whole_areas
from census_core.reading import read_table, respell
from census_core.reading.values.labels import FLAGS, SEXES, label_key
from census_core.settings import Settings
from census_core.settings.controls import WideTable
from census_core.structure import LineNumber, Pointer, Structure
from census_core.tables import StudyTables
from census_core.variables import CROSS, Band, as_numbers, columns_of
from imputation.totals.bands import given_name, split
from imputation.totals.rows import KEY, LEVELS, describe, listing
from imputation.totals.variables import ID_COLUMNS, Definitions, withheld_columns
from imputation.totals.wide import lengthened, needed_columns

_UNITS = {"person": "person", "persons": "person", "household": "household", "households": "household"}
_SOFT = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "soft"), True)
_HARD = dict.fromkeys(("", "0", "0.0", "false", "f", "no", "n", "hard"), False)
_LARGEST_TOTAL = 2**40

STANDARD_WORDS = {"sex": SEXES, "communal": {word: str(flag == "1") for word, flag in FLAGS.items()}}
"""The columns whose values the inputs standardise, so that a control may use any of the same words."""


def read_controls(path: Path, settings: Settings) -> pd.DataFrame:
    """Read a file of control totals.

    Args:
        path: A file with unit, level, area, variable, category and total, and optionally soft. It may instead be a wide
            table that `controls.tables` describes, under the file's name or with no path.
        settings: The study's settings.

    Returns:
        A row for each control.

    Source:
        docs/guides/imputing.md.

    Example:
        >>> text = "unit,level,area,variable,category,total\\nperson,nation,all,total,all,95"
        >>> _ = Path("own.csv").write_text(text, encoding="utf-8")
        >>> int(read_controls(Path("own.csv"), settings)["total"].sum())
        95
    """
    described = [table for table in settings.controls.tables if table.path and Path(table.path).name == path.name]
    if not described and (described := [table for table in settings.controls.tables if table.path is None]):
        header = set(map(label_key, read_table(path, options=settings.inputs).columns))
        fitting = [table for table in described if header.issuperset(map(label_key, needed_columns(table)))]
        described = [] if header.issuperset(KEY) else fitting or described[:1]
    if described:
        return pd.concat([read_wide(path, table, settings) for table in described], ignore_index=True)
    try:
        table = read_table(path, [*KEY, "total"], ["soft"], numbers=["total"], options=settings.inputs)
    except InputError as error:
        hint = "\n  If it has a row for each area, say what its columns mean under [[controls.tables]] in study.toml."
        raise InputError(f"{error}{hint * ('has no column' in str(error))}") from None
    return standardised(table, path.name)


def read_wide(path: Path, table: WideTable, settings: Settings) -> pd.DataFrame:
    """The controls in a file that has a row for each area."""
    lengthened(read_table(path, options=settings.inputs).head(0), table, path.name)  # Names a column that it lacks.
    frame = read_table(path, needed_columns(table), numbers=list(table.columns), options=settings.inputs)
    return standardised(lengthened(frame, table, path.name), path.name)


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
        rows = [describe(row) for row in table[wrong].fillna("?").itertuples()]
        raise InputError(listing(f"{source}: some controls {fault}", rows, advice))


def with_known_names(
    controls: pd.DataFrame, tables: StudyTables, geography: pd.DataFrame, settings: Settings, structure: Structure
) -> pd.DataFrame:
    """The controls with their variables and areas spelt as the study spells them."""
    controls = controls.copy()
    households, persons = tables.columns("census_households"), tables.columns("census_persons")
    for unit, columns in (("household", households), ("person", [*persons, *households])):
        rows = controls["unit"] == unit
        spelt = {name: _known_variable(name, unit, columns) for name in sorted(controls["variable"][rows].unique())}
        controls.loc[rows, "variable"] = controls["variable"][rows].map(spelt).astype(TEXT)
    named = {column for name in controls["variable"].unique() for column in columns_of(name)}
    for name in sorted(named & {*withheld_columns(settings, structure, named), *ID_COLUMNS}):
        override = f', or set columns.{name} = "copied" under [imputation]' * any(
            name in key for key in structure.columns
        )
        raise InputError(
            f"controls: the column {name} could identify a donor, so copies leave it empty\n"
            f"  Remove its controls{override}."
        )
    for name in sorted(named & {*structure.of(LineNumber, "person"), *structure.of(Pointer, "person")}):
        raise InputError(
            f"controls: {name} is a {structure.columns['person', name]}, which imputation sets\n  Remove its controls."
        )
    levels = [level for level in (*LEVELS, *tables.own_areas) if level in geography]
    controls["level"] = respell(controls["level"], levels)
    require_whole_areas(tables, {*named, *controls["level"].unique()}, "a control")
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


def _known_variable(name: str, unit: str, columns: Sequence[str]) -> str:
    named = columns_of(name)
    spelt = respell(pd.Series(named, dtype=TEXT), [*([TOTAL] if len(named) == 1 else []), *columns]).tolist()
    for column in spelt:
        if column not in columns and spelt != [TOTAL]:
            raise InputError(
                f"controls: the census has no {unit} column {column}\n  {suggestion(column, [TOTAL, *columns])}"
            )
    return name if tuple(spelt) == named and "[" in name else CROSS.join(spelt)


def with_known_categories(
    controls: pd.DataFrame, counts: pd.DataFrame, definitions: Definitions, age_bands: Sequence[int]
) -> pd.DataFrame:
    """The controls in order, with their categories spelt as the census spells them, and with no row twice.

    A category that matches nothing in the census is refused, soft or not, unless its total is zero.
    """
    controls, problems = controls.copy(), []
    counted = counts.groupby(["unit", "variable"])["category"].unique()
    for (unit, name), rows in controls[controls["variable"] != TOTAL].groupby(["unit", "variable"]):
        columns, sizes = definitions.variables[unit, name].columns, definitions.size_parts(unit, name)
        given = rows["category"].unique()
        ours, theirs = (
            pd.DataFrame(
                [split(it, columns) for it in found], index=list(found), columns=range(len(columns)), dtype=TEXT
            )
            for found in (given, counted.get((unit, name), []))
        )
        for position, column in enumerate(columns):
            known = {*theirs[position], *sizes.get(position, ()), *(age_sex_labels(age_bands) * (column == "age_sex"))}
            parts = ours[position] = _spelt(ours[position], sorted(known), column)
            unknown = parts[~parts.isin(known) & parts.index.isin(rows["category"][rows["total"] > 0])]
            problems += [
                f"{unit}s by {given_name(name)}: {column} is never {part}. {_nearest(part, sorted(known))}"
                for part in unknown.unique()
                if not (position in sizes and part.isdigit())
            ]
        controls.loc[rows.index, "category"] = rows["category"].map(ours.agg(CROSS.join, axis="columns")).astype(TEXT)
    if problems:
        advice = "Use the census's categories, or for a column of numbers a value, a range such as 16-64, or 65+."
        raise InputError(listing("controls: some categories match nothing in the census", problems, advice))
    controls = controls.drop_duplicates().sort_values([*KEY, "total"], ignore_index=True)
    repeated = controls[controls.duplicated(KEY, keep=False)].groupby(KEY)["total"].agg(["min", "max"]).reset_index()
    if len(repeated):
        rows = [
            f"{describe(row)}: {row.min:,} and {row.max:,} (gap {row.max - row.min:,})" for row in repeated.itertuples()
        ]
        raise InputError(listing("controls: some are given twice, differently", rows, "Keep one row for each."))
    return controls


def _spelt(parts: pd.Series, known: list[str], column: str) -> pd.Series:
    """As `respell` gives them; failing that, the label of the same number, or the standard form of the same word."""
    numbers = as_numbers(pd.Series(known, dtype=TEXT))
    same = {
        part: [label for label, number in zip(known, numbers, strict=True) if band.holds(number)]
        for part in parts.unique()
        if (band := Band.parse(part)) and not band.is_range
    }
    others = {part: labels[0] for part, labels in same.items() if len(labels) == 1}
    words = STANDARD_WORDS.get(column, {})
    others |= {part: word for part in parts.unique() if (word := words.get(label_key(part))) in known}
    parts = respell(parts, known)
    return parts.where(parts.isin(known) | ~parts.isin(others), parts.map(others)).astype(TEXT)


def _nearest(part: str, known: list[str]) -> str:
    near = difflib.get_close_matches(part, known, n=3, cutoff=0.5)
    return f"The nearest names are {examples(near)}." if near else f"It has {examples(known, most=12)}."
