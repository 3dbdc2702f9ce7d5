"""Which tables of totals the adjusted database is to meet."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from census_core.derived import LEVELS
from census_core.errors import InputError, examples, suggestion
from census_core.frames import TEXT
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.variables import CROSS, Variable, columns_of

NATION = "nation"
TOTAL = "total"
ALL = "all"
"""The area of the nation, and the category of a total."""

DEFAULT_VARIABLES = {
    "person": ("age_sex", "ethnicity", "activity"),
    "household": ("tenure", "accommodation_type", "htc", "size"),
}


@dataclass(frozen=True, order=True)
class Margin:
    """Totals of persons or households, in each area of one level, by the categories of one variable."""

    unit: str
    level: str
    variable: str


def study_levels(tables: StudyTables) -> list[str]:
    """The study's levels from the smallest up to the nation."""
    return [*(level for level in LEVELS if level in tables.columns("geography")), NATION]


def small_levels(geography: pd.DataFrame, named: Collection[str]) -> list[str]:
    """Those of the levels `named` that nest in each other and in the authorities, smallest first.

    Any other of the office's own levels, such as `urban`, is controlled by way of `as_crossings`.
    """
    nested = [level for level in ("postcode", "output_area") if level in named]
    for name in sorted(set(named) - {"postcode", *LEVELS, NATION}):
        tried = sorted([*nested, name], key=lambda level: -geography[level].nunique())
        pairs = pairwise([*tried, "local_authority"])
        if all(geography.drop_duplicates([smaller, larger])[smaller].is_unique for smaller, larger in pairs):
            nested = tried
    return nested


def cross_cutting(cells: pd.DataFrame, geography: pd.DataFrame) -> list[Margin]:
    """The margins of some cells whose levels do not nest."""
    margins = {Margin(*row) for row in cells[["unit", "level", "variable"]].drop_duplicates().to_numpy()}
    nested = {*small_levels(geography, {margin.level for margin in margins}), *LEVELS, NATION}
    return sorted(margin for margin in margins if margin.level not in nested)


def national(margin: Margin) -> Margin:
    """The same table, as the nation's by a variable that is crossed with the level."""
    return Margin(margin.unit, NATION, margin.level + ("" if margin.variable == TOTAL else CROSS + margin.variable))


def as_crossings(cells: pd.DataFrame, margins: Collection[Margin]) -> pd.DataFrame:
    """The cells, with those of these margins in their `national` form."""
    cells = cells.copy()
    for margin in margins:
        rows = _of_margin(cells, margin)
        category = cells["area"][rows] + ("" if margin.variable == TOTAL else CROSS + cells["category"][rows])
        cells.loc[rows, "category"] = category
        cells.loc[rows, ["level", "area", "variable"]] = NATION, ALL, national(margin).variable
    return cells


def as_levels(cells: pd.DataFrame, margins: Collection[Margin]) -> pd.DataFrame:
    """Undo `as_crossings`."""
    cells = cells.copy()
    for margin in margins:
        if (rows := _of_margin(cells, national(margin))).any():
            parts = (cells["category"][rows] + (CROSS + ALL) * (margin.variable == TOTAL)).str.partition(CROSS)
            cells.loc[rows, "area"], cells.loc[rows, "category"] = parts[0].astype(TEXT), parts[2].astype(TEXT)
            cells.loc[rows, ["level", "variable"]] = margin.level, margin.variable
    return cells


def _of_margin(cells: pd.DataFrame, margin: Margin) -> pd.Series:
    return cells["unit"].eq(margin.unit) & cells["level"].eq(margin.level) & cells["variable"].eq(margin.variable)


def require_whole_areas(tables: StudyTables, names: Collection[str], asker: str) -> None:
    """Refuse any of the office's own areas, among these columns, that some postcodes lack."""
    for name in sorted(set(names) & set(tables.own_areas)):
        geography = tables.read("geography", columns=["postcode", name])
        if len(blank := geography["postcode"][geography[name].isna()]):
            raise InputError(
                f"geography: {len(blank):,} postcodes have no {name} ({examples(blank)}), which {asker} names\n"
                f"  Give each postcode its {name}. One code, such as none, can stand for the rest."
            )


def control_margins(settings: Settings, tables: StudyTables) -> list[Margin]:
    """The margins that the settings ask for, with the plain total of each level named and of each authority."""
    margins = set()
    for unit, chosen in (("person", settings.controls.persons), ("household", settings.controls.households)):
        columns = [*tables.columns(f"census_{unit}s"), *tables.columns("census_households")]
        default = {"local_authority": [name for name in DEFAULT_VARIABLES[unit] if has_values(tables, unit, name)]}
        margins.add(Margin(unit, "local_authority", TOTAL))
        for level, variables in (default if chosen is None else chosen).items():
            _require(
                level,
                [*study_levels(tables), *tables.own_areas],
                f"controls.{unit}s names the level {level}, which the geography lacks",
            )
            for variable in (TOTAL, *variables):
                for column in () if variable == TOTAL else Variable.parse(variable).columns:
                    _require(column, columns, f"controls.{unit}s names the column {column}, which census_{unit}s lacks")
                margins.add(Margin(unit, level, variable))
    named = {name for margin in margins for name in (margin.level, *columns_of(margin.variable))}
    require_whole_areas(tables, named, "[controls] in study.toml")
    return sorted(margins)


def has_values(tables: StudyTables, unit: str, column: str) -> bool:
    """Whether the census has this column, and anything in it."""
    name = f"census_{unit}s"
    return column in tables.columns(name) and any(
        tables.read(name, authority, [column])[column].notna().any() for authority in tables.authorities
    )


def _require(name: str, known: list[str], cause: str) -> None:
    if name not in known:
        raise InputError(f"study.toml: {cause}\n  {suggestion(name, known)}")
