"""The one scan of the census. Each authority's cells go to a file; only what the fits need comes back."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from census_core.derived import with_household
from census_core.filling.answers import usable
from census_core.filling.study import Filling
from census_core.frames import TEXT, positions, replacing
from census_core.grouping import sums
from census_core.not_asked import NOT_ASKED
from census_core.scope import BIRTH_COLUMNS, Scope
from census_core.tables import StudyTables
from census_core.tasks import Runner
from census_core.variables import Variable
from estimation.dependence.alternative import households_from_dummy_forms
from estimation.grouping import COUNT, collapse, stacked
from estimation.overcount.e_sample import checked_records
from estimation.sources.returns import RETURN, SECOND, is_kind, not_donors, return_kinds
from estimation.sources.variables import STRUCTURE, UNITS, categories, described, is_fixed

FIXED = "_fixed"
"""Marks the cells that stand as counted."""

GROUP_COLUMNS = {"person": ("age_sex",), "household": ("tenure", STRUCTURE)}
"""What post-strata are split by, within a hard-to-count class: the first of these that both sources have."""


@dataclass(frozen=True)
class ScanColumns:
    """What the scan is to keep of each unit: the `covariates` of models, and any further columns of `domains`.

    The census is also counted by the covariates that are `subgroups` or `post_strata`. Gaps are filled as the
    imputation fills them, and then in the columns of `filled`.
    """

    covariates: Mapping[str, tuple[str, ...]]
    domains: Mapping[str, tuple[str, ...]]
    filling: Filling
    filled: tuple[str, ...]
    partners: Mapping[str, pd.Series]
    dummy_forms: bool
    subgroups: Mapping[str, tuple[str, ...]]
    post_strata: Mapping[str, Mapping[str, Variable]]
    compared: Mapping[str, tuple[str, ...]]
    """The columns in which a survey record can be held against its partner."""
    scope: Scope

    def columns(self, unit: str) -> list[str]:
        """All the columns of a unit's cells."""
        return list(dict.fromkeys([*self.covariates[unit], *self.domains[unit]]))

    def groups(self, unit: str) -> list[str]:
        """The columns that post-strata may be made of."""
        own = [name for name in GROUP_COLUMNS[unit] if name in self.covariates[unit]]
        return list(dict.fromkeys(["local_authority", "htc", *own, *self.subgroups[unit], *self.post_strata[unit]]))


@dataclass(frozen=True)
class UnitSummary:
    """One unit of the census in brief, without the records that stand as counted.

    `groups` counts it by authority, class, group and kind of return, and `categories` by each covariate. `records` are
    those in the sampled postcodes and any other that a survey record is paired with. `answers` has the same records'
    places, and their answers to the questions that the survey asks too.
    """

    groups: pd.DataFrame
    categories: Mapping[str, pd.DataFrame]
    records: pd.DataFrame
    answers: pd.DataFrame


@dataclass(frozen=True)
class CensusSummary:
    """The census in brief. `profiles` counts each output area's households of each kind.

    `types` lists the accommodation types, apart for the households that stand as counted.
    """

    units: Mapping[str, UnitSummary]
    profiles: pd.DataFrame
    types: pd.DataFrame
    e_sample: Mapping[str, pd.DataFrame] | None
    enumerated: pd.DataFrame | None
    not_donors: pd.DataFrame


@dataclass(frozen=True)
class CellStore:
    """Where each authority's second returns and cells are kept, for the scan and the weighing."""

    tables: StudyTables
    folder: Path

    def write(self, authority: str, name: str, content: object) -> None:
        """Keep something of an authority's."""
        with replacing(self._path(authority, name)) as draft:
            draft.write_bytes(pickle.dumps(content, protocol=pickle.HIGHEST_PROTOCOL))

    def read(self, authority: str, name: str) -> Any:
        """What was kept under a name."""
        return pickle.loads(self._path(authority, name).read_bytes())

    def _path(self, authority: str, name: str) -> Path:
        return (self.folder / name / self.tables.part(authority)).with_suffix(".pickle")


def scan_census(store: CellStore, wanted: ScanColumns, second_returns: pd.DataFrame, runner: Runner) -> CensusSummary:
    """Count every authority into cells, and put their summaries together."""
    sample = store.tables.read("ccs_sample", columns=["postcode", "local_authority"])
    sampled = {authority: rows["postcode"] for authority, rows in sample.groupby("local_authority")}
    listed = second_returns.groupby("local_authority").indices
    for authority in store.tables.authorities:
        store.write(authority, "second returns", second_returns.iloc[listed.get(authority, [])])
    keys = [(authority, sampled.get(authority, sample["postcode"][:0])) for authority in store.tables.authorities]
    parts = runner.map("Counting the census", _scan_authority, keys, store, wanted)
    e_samples = [part.e_sample for part in parts if part.e_sample is not None]
    enumerated = [part.enumerated for part in parts if part.enumerated is not None]
    return CensusSummary(
        units={unit: _together([part.units[unit] for part in parts]) for unit in UNITS},
        profiles=pd.concat([part.profiles for part in parts]).fillna(0).sort_index(axis="columns"),
        types=stacked([part.types for part in parts]),
        e_sample={unit: stacked([part[unit] for part in e_samples]) for unit in UNITS} if e_samples else None,
        enumerated=stacked(enumerated) if enumerated else None,
        not_donors=pd.concat([part.not_donors for part in parts], ignore_index=True),
    )


def _together(parts: list[UnitSummary]) -> UnitSummary:
    by_covariate = {name: stacked([part.categories[name] for part in parts]) for name in parts[0].categories}
    return UnitSummary(
        stacked([part.groups for part in parts]),
        {name: collapse(counts, [name])[0] for name, counts in by_covariate.items()},
        stacked([part.records for part in parts]),
        pd.concat([part.answers for part in parts], ignore_index=True),
    )


def read_filled(
    store: CellStore, authority: str, wanted: ScanColumns, all_columns: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An authority's households and persons with their gaps filled, and with their kind in `RETURN`."""
    columns = {"postcode", "output_area", *BIRTH_COLUMNS, *(name for unit in UNITS for name in wanted.columns(unit))}
    frames = wanted.filling.read(
        authority, None if all_columns else {*columns, *wanted.filled, *wanted.compared["person"]}
    )
    recorded = frames["person"].assign(age=usable(frames["person"]["age"]))
    kinds = return_kinds(wanted.scope, frames["household"], recorded, store.read(authority, "second returns"))
    marks = {unit: pd.DataFrame({RETURN: kinds[unit], "_id": frames[unit][f"{unit}_id"]}) for unit in UNITS}
    unfit = pd.concat([not_donors(marks[unit], unit, authority) for unit in UNITS])
    # The marks are added afterwards, or the hot deck would take them for answers by which records are alike.
    households, persons = wanted.filling.filled(frames, unfit, wanted.filled, keep_blanks=True)
    return households.assign(**marks["household"]), persons.assign(**marks["person"])


def as_records(households: pd.DataFrame, persons: pd.DataFrame, wanted: ScanColumns) -> dict[str, pd.DataFrame]:
    """The filled records of each unit: the wanted columns as categories, `FIXED`, `RETURN`, ids and place."""
    households, persons = (
        frame.assign(
            **{name: frame[name].astype(TEXT).fillna(NOT_ASKED) for name in wanted.filled if _gaps(frame, name)}
        )
        for frame in (households, persons)
    )
    return {
        unit: categories(frame, wanted.columns(unit)).assign(
            **{FIXED: is_fixed(frame, unit), RETURN: frame[RETURN]},
            _id=frame["_id"],
            _household=frame["household_id"],
            _postcode=frame["postcode"],
            _output_area=frame["output_area"],
        )
        for unit, frame in described(households, persons, wanted.columns("person")).items()
    }


def _gaps(frame: pd.DataFrame, name: str) -> bool:
    return name in frame and frame[name].hasnans


def _scan_authority(key: tuple[str, pd.Series], store: CellStore, wanted: ScanColumns) -> CensusSummary:
    (authority, sampled), tables = key, store.tables
    households, persons = read_filled(store, authority, wanted)
    records = as_records(households, persons, wanted)
    counted = {unit: collapse(frame, [*wanted.columns(unit), FIXED, RETURN]) for unit, frame in records.items()}
    cells = {unit: frame for unit, (frame, _) in counted.items()}
    store.write(authority, "cells", cells)
    store.write(authority, "cells of records", {unit: cell.astype(np.int32) for unit, (_, cell) in counted.items()})
    free = {unit: frame[~frame[FIXED]] for unit, frame in records.items()}
    homes = free["household"].assign(output_area=free["household"]["_output_area"])
    checked = enumerated = None
    if tables.has("e_sample"):
        listed, groups = store.read(authority, "second returns"), {unit: wanted.groups(unit) for unit in UNITS}
        checked = checked_records(tables.read("e_sample"), wanted.scope, free, listed, groups)
    if wanted.dummy_forms:
        enumerated = households_from_dummy_forms(homes[~is_kind(homes, SECOND)], tables.read("dummy_forms", authority))
    return CensusSummary(
        units={unit: _counted(unit, free[unit], cells[unit], sampled, wanted, households, persons) for unit in UNITS},
        profiles=_profiles(homes, authority),
        types=collapse(cells["household"], [name for name in ("accommodation_type", FIXED) if name in homes])[0],
        e_sample=checked,
        enumerated=enumerated,
        not_donors=pd.concat([not_donors(records[unit], unit, authority) for unit in UNITS], ignore_index=True),
    )


def _counted(
    unit: str,
    records: pd.DataFrame,
    cells: pd.DataFrame,
    sampled: pd.Series,
    wanted: ScanColumns,
    households: pd.DataFrame,
    persons: pd.DataFrame,
) -> UnitSummary:
    cells, covariates = cells[~cells[FIXED]], wanted.covariates[unit]
    kept = (positions(records["_postcode"], sampled) >= 0) | (positions(records["_id"], wanted.partners[unit]) >= 0)
    answers = {"household": households, "person": persons}[unit].loc[records.index[kept]]
    answers = with_household(answers, households, [name for name in wanted.compared[unit] if name not in answers])
    return UnitSummary(
        answers=answers[list(wanted.compared[unit])],
        groups=collapse(cells, [*wanted.groups(unit), RETURN])[0],
        categories={name: collapse(cells, [name])[0] for name in covariates},
        records=records.loc[kept, [*covariates, RETURN, "_id", "_postcode", "_output_area"]],
    )


def _profiles(homes: pd.DataFrame, authority: str) -> pd.DataFrame:
    area, areas = pd.factorize(homes["output_area"], sort=True)
    counts = {COUNT: sums(area, np.ones(len(area)), len(areas))}
    for name in ("htc", "tenure", "accommodation_type", STRUCTURE):
        for code, label in enumerate(homes[name].cat.categories if name in homes else ()):
            counts[f"{name} {label}"] = sums(area, (homes[name].array.codes == code) * 1.0, len(areas))
    index = pd.MultiIndex.from_product([[authority], areas], names=["local_authority", "output_area"])
    return pd.DataFrame(counts, index=index)
