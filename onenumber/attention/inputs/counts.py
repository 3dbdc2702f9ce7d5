"""The counts by which the inputs are judged, from one pass over each authority."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import TEXT, among, read_parquet, write_parquet
from census_core.schemas import KINDS, Kind
from census_core.structure.identifying import could_identify
from census_core.tables import StudyTables
from census_core.tasks import Runner
from onenumber.attention.inputs.peaks import commonest_values

AUTHORITY = "local_authority"
COUNTS_FOLDER = "counts"
BLANK = ""

_BROAD_AGES = (0, 5, 16, 30, 65)
_BROAD_NAMES = ("under 5", "5 to 15", "16 to 29", "30 to 64", "65 and over")
_MOST_CATEGORIES = 100
_MARKS = ("residence_status", "return_type")
_COLUMNS = {
    "cells": {AUTHORITY: TEXT, "htc": TEXT}
    | dict.fromkeys(("postcodes", "households", "persons", "empty_households", "output_areas", "empty_areas"), int),
    "sample": dict.fromkeys(("postcode", "psu", "stratum", AUTHORITY, "htc"), TEXT)
    | {"weight": float}
    | dict.fromkeys(("households", "persons", "survey_households", "survey_persons", "survey_empty"), int),
    "values": dict.fromkeys(("table", AUTHORITY, "column", "value"), TEXT) | {"count": int, "in_sample": int},
    "peaks": dict.fromkeys(("table", AUTHORITY, "column", "value"), TEXT) | {"count": int, "expected": float},
}


@dataclass(frozen=True)
class InputCounts:
    """Counts of private households and their persons.

    `cells` has a row for each authority and class, and `sample` for each sampled postcode. `values` counts the
    categories of each table, with blanks, and `peaks` has its commonest ages, birth years and birth dates.
    """

    cells: pd.DataFrame
    sample: pd.DataFrame
    values: pd.DataFrame
    peaks: pd.DataFrame

    def write(self, prepared: Path) -> None:
        """Store the counts with the prepared tables."""
        for field in fields(self):
            write_parquet(getattr(self, field.name), prepared / COUNTS_FOLDER / f"{field.name}.parquet")

    @classmethod
    def read(cls, prepared: Path) -> "InputCounts":
        """The counts that `write` stored."""
        return cls(*(read_parquet(prepared / COUNTS_FOLDER / f"{field.name}.parquet") for field in fields(cls)))

    def with_missed(self, missed: pd.Series) -> "InputCounts":
        """The counts with the persons whom the estimate finds `missed`, by authority and class."""
        keys = pd.MultiIndex.from_frame(self.cells[[AUTHORITY, "htc"]])
        return replace(self, cells=self.cells.assign(missed=missed.reindex(keys).fillna(0).to_numpy()))

    def missed_in(self, rows: pd.DataFrame) -> float | None:
        """The persons found missed in the authorities and classes of these rows, once that is known."""
        if "missed" not in self.cells:
            return None
        return float(self.cells.merge(rows[[AUTHORITY, "htc"]].drop_duplicates())["missed"].sum())

    def without_survey_of(self, authorities: Collection[str]) -> "InputCounts":
        """The counts as if these authorities had not been sampled."""
        return replace(self, sample=self.sample[~self.sample[AUTHORITY].isin(list(authorities))])

    def persons(self, table: str) -> pd.Series:
        """Each authority's persons in the census, or in the survey."""
        rows, column = (self.cells, "persons") if table.startswith("census") else (self.sample, "survey_persons")
        return rows.groupby(AUTHORITY)[column].sum()


def count_inputs(tables: StudyTables, runner: Runner) -> InputCounts:
    """Count the census an authority at a time, and the survey whole."""
    has_survey = tables.has("ccs_sample")
    parts = runner.map("Holding the inputs against each other", count_authority, tables.authorities, tables)
    sampled = pd.concat(
        [part["sample"].astype({"households": float, "persons": float}) for part in parts], ignore_index=True
    )
    if has_survey:
        parts += _count_survey(tables)
        households = _private(tables.read("ccs_households", columns=["postcode", "communal", "members"]))
        listed = (
            _by_postcode(households).add_prefix("survey_").rename(columns={"survey_empty_households": "survey_empty"})
        )
        sampled = tables.read("ccs_sample").merge(sampled, how="left").join(listed, on="postcode")
    cells, values, peaks = (
        pd.concat([_typed(name, part[name]) for part in parts if name in part], ignore_index=True)
        for name in ("cells", "values", "peaks")
    )
    return InputCounts(cells, _typed("sample", sampled), values, peaks)


def _typed(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    kinds = _COLUMNS[name]
    zeros = {column: 0 for column, kind in kinds.items() if kind is int}
    return frame.reindex(columns=list(kinds)).fillna(zeros).astype(kinds).reset_index(drop=True)


def count_authority(authority: str, tables: StudyTables) -> dict[str, pd.DataFrame]:
    """The task that counts one authority's census."""
    geography = tables.read("geography", authority, ["postcode", "output_area", "htc"])
    sampled = tables.read("ccs_sample", authority, ["postcode"]) if tables.has("ccs_sample") else geography[:0]
    households = tables.read("census_households", authority, _wanted(tables, "census_households"))
    persons = tables.read("census_persons", authority, _wanted(tables, "census_persons"))
    places = geography.join(_by_postcode(_private(households)), on="postcode")
    is_lived_in = pd.Series(among(places["postcode"], households["postcode"])).groupby(places["output_area"])
    is_first = ~places["output_area"].duplicated()
    places = places.assign(
        postcodes=places["households"].notna(),
        output_areas=is_first,
        empty_areas=is_first & ~is_lived_in.transform("any"),
    )
    cells = places.drop(columns=["postcode", "output_area"]).groupby("htc", as_index=False).sum()
    return {
        "cells": cells.assign(**{AUTHORITY: authority}),
        "sample": places.loc[among(places["postcode"], sampled["postcode"]), ["postcode", "households", "persons"]],
        **_count_values("census", authority, households, persons, sampled["postcode"], tables),
    }


def _count_survey(tables: StudyTables) -> Iterator[dict[str, pd.DataFrame]]:
    households, persons = (
        tables.read(name, columns=_wanted(tables, name)) for name in ("ccs_households", "ccs_persons")
    )
    members = persons.groupby(AUTHORITY).indices
    for authority, homes in households.groupby(AUTHORITY):
        listed = persons.iloc[members.get(authority, [])]
        yield _count_values("ccs", str(authority), homes, listed, homes["postcode"], tables)


def _categories(tables: StudyTables, name: str) -> list[str]:
    """Our columns of categories, and the further columns, which may be such."""
    columns = [column for column in tables.input_columns(name) if column not in _MARKS]
    return [column for column in columns if KINDS.get(column, Kind.LABEL) in (Kind.LABEL, Kind.SEX)]


def _wanted(tables: StudyTables, name: str) -> list[str]:
    own = ["members"] if name.endswith("households") else ["age", "dob_day", "dob_month", "dob_year"]
    return list(dict.fromkeys(["postcode", AUTHORITY, "communal", *own, *_categories(tables, name)]))


def _private(records: pd.DataFrame) -> pd.DataFrame:
    return records[~records["communal"].astype(bool)]


def _by_postcode(households: pd.DataFrame) -> pd.DataFrame:
    members = households["members"]
    counts = pd.DataFrame({"households": members > 0, "persons": members, "empty_households": members == 0})
    return counts.groupby(households["postcode"]).sum()


def _count_values(
    source: str,
    authority: str,
    households: pd.DataFrame,
    persons: pd.DataFrame,
    sampled: pd.Series,
    tables: StudyTables,
) -> dict[str, pd.DataFrame]:
    persons, rows = _private(persons), []
    for table, records in ((f"{source}_households", _private(households)), (f"{source}_persons", persons)):
        columns = {name: records[name] for name in _categories(tables, table)}
        if table.endswith("persons"):
            columns["age"] = _broad_ages(records["age"])
        in_sample = among(records["postcode"], sampled)
        for name, values in columns.items():
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
            if len(distinct) <= _MOST_CATEGORIES and (name in KINDS or not could_identify(name, values)):
                places, labels = pd.factorize(distinct.fillna(BLANK), sort=True)
                codes = places[codes]
                counts = (np.bincount(codes[chosen], minlength=len(labels)) for chosen in (slice(None), in_sample))
                rows += [(table, authority, name, *row) for row in zip(labels, *counts, strict=True)]
    return {
        "values": pd.DataFrame(rows, columns=list(_COLUMNS["values"])),
        "peaks": commonest_values(persons).assign(table=f"{source}_persons", **{AUTHORITY: authority}),
    }


def _broad_ages(ages: pd.Series) -> pd.Series:
    band = np.searchsorted(_BROAD_AGES, ages.to_numpy(dtype=float, na_value=-1), side="right") - 1
    return pd.Series(pd.array(_BROAD_NAMES, dtype=TEXT).take(band, allow_fill=True))
