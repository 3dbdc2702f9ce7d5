"""Heaps in ages, birth years and birth dates. One at the edge of the range looks like a code for "not known"."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from census_core.errors import counted, examples
from census_core.grouping import quotient
from census_core.margins import ALL
from onenumber.attention.finding import Finding
from onenumber.attention.inputs.counts import AUTHORITY, InputCounts

_WORDS = {
    "age": ("age", "the age"),
    "dob_year": ("year", "the birth year"),
    "date_of_birth": ("date", "the birth date"),
}
_TIMES = {"age": 2.0, "dob_year": 2.0, "date_of_birth": 5.0}
"""How many times the expected count makes a heap."""
_FEWEST, _LEAST_SHARE, _SERIOUS_SHARE = 15, 0.0005, 0.002
_ERRORS, _OLD = 6, 80
_VALUE = ["table", "column", "value"]


def findings(counts: InputCounts, census_year: int) -> Iterator[Finding]:
    """One finding for each value that heaps, in some authority or in all that have much of it together."""
    population, peaks = counts.persons("census_persons"), counts.peaks
    sizes = {str(table): counts.persons(str(table)) for table in peaks["table"].unique()}
    together = peaks.groupby(_VALUE)[["count", "expected"]].transform("sum")
    most = peaks["column"].map(_TIMES).astype(float)
    suspect = _stands_out(peaks, most) | _stands_out(together, most)
    suspects = peaks.merge(peaks.loc[suspect, _VALUE].drop_duplicates())
    for (table, column, value), rows in suspects.groupby(_VALUE):
        listed, times = sizes[str(table)], _TIMES[str(column)]
        rows = rows.set_index(AUTHORITY)[["count", "expected"]].assign(listed=listed, population=population)
        heaped = rows[_is_heap(rows, times)]
        if _is_heap(rows.sum().to_frame().T.assign(listed=listed.sum()), times).all():
            heaped = pd.concat([heaped, rows.drop(heaped.index).query("count > @times * expected")])
        if len(heaped):
            is_code = _is_at_an_edge(str(column), str(value), census_year)
            yield _finding(str(table), str(column), str(value), heaped, len(heaped) == len(listed), is_code)


def _is_at_an_edge(column: str, value: str, census_year: int) -> bool:
    """Whether it makes a person newborn or very old, or is the first or the last day of a year."""
    age = int(value) if column == "age" else census_year - int(value[:4])
    return not 0 < age < _OLD or value.endswith(("-01-01", "-12-31"))


def _stands_out(rows: pd.DataFrame, times: float | pd.Series) -> pd.Series:
    is_clear = rows["count"] - rows["expected"] > _ERRORS * np.sqrt(2 * rows["expected"] + 1)
    return is_clear & (rows["count"] > times * rows["expected"]) & (rows["count"] >= _FEWEST)


def _is_heap(rows: pd.DataFrame, times: float) -> pd.Series:
    return _stands_out(rows, times) & (rows["count"] >= _LEAST_SHARE * rows["listed"])


def _finding(table: str, column: str, value: str, rows: pd.DataFrame, is_everywhere: bool, is_code: bool) -> Finding:
    """A heap in the survey misplaces the missed persons only, but may also cost links. It is sized as in the census."""
    excess, (noun, name) = rows["count"] - rows["expected"], _WORDS[column]
    source = "census" if table.startswith("census") else "survey"
    where = "" if is_everywhere else f" in {examples(rows.index)}"
    other = {"age": " and no birth date that agrees", "dob_year": " with no day or month"}.get(column, "")
    effect = "It distorts the figures by age" + ("." if column == "age" else ", and loses links.")
    fix = f'set `codes.{column} = {{ "{value}" = "" }}` under `[inputs.{table}]` in study.toml'
    if column != "age":
        fix += ", with the value and the column as your file has them"
    return Finding(
        "serious" if is_code and excess.sum() >= _SERIOUS_SHARE * rows["listed"].sum() else "check",
        f"heap_in_{column}",
        f"In the {source}, {name} {value} " + ('looks like a code for "not known"' if is_code else "is a heap"),
        f"{counted(rows['count'].sum(), 'person')}{where} have {name} {value}{other}, where the {noun}s around it "
        f"suggest about {rows['expected'].sum():,.0f}. {effect}",
        f"If it stands for a missing answer, {fix}.",
        float((excess * quotient(rows["population"].to_numpy(), rows["listed"].to_numpy())).sum()),
        rows.index[0] if len(rows) == 1 and not is_everywhere else ALL,
        column="age",
    )
