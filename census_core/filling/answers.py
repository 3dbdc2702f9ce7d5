"""Households and persons while their blanks are being filled.

No value is moved until the end. For each record and column, `source` holds the row that the value comes from: the
record's own, a donor's, or -1 for a blank. So a change can be tried by making another row of `source`.
"""

from collections.abc import Collection, Mapping
from itertools import compress
from typing import TypeAlias

import numpy as np
import pandas as pd

from census_core.ages import OLDEST_AGE
from census_core.edits.built_in import EditRules
from census_core.edits.households import HouseholdList
from census_core.frames import TEXT, positions, runs
from census_core.not_asked import Classes
from census_core.variables import is_among

UNITS = ("household", "person")

FILLS = ["unit", "id", "column", "value", "donor_id", "donor_authority"]
"""The columns of a table of filled values."""

Frames: TypeAlias = Mapping[str, pd.DataFrame]
"""The records of each unit. The members of a household stand together, in the households' order."""


def usable(values: pd.Series) -> pd.Series:
    """A column in which an impossible age is blank."""
    return values.where(values.between(0, OLDEST_AGE)) if values.name == "age" else values


def deciding(classes: Classes) -> set[str]:
    """The columns that say who is not asked a question."""
    return {name for conditions in classes for name in conditions}


class Answers:
    """Some records, and the source of each of their values in the `columns` that are to be filled."""

    def __init__(self, frames: Frames, names: Collection[str], not_asked: Mapping[str, Mapping[str, Classes]]) -> None:
        self.frames = {**frames, "person": frames["person"].assign(age=usable(frames["person"]["age"]))}
        self.members = frames["household"]["members"].to_numpy(dtype=np.int64)
        self._first_member, households = np.cumsum(self.members) - self.members, np.arange(len(self.members))
        self.home = {"household": households, "person": np.repeat(households, self.members)}
        self.communal = frames["household"]["communal"].to_numpy(dtype=bool)
        self.columns, self.recorded, self.source, self._classes = {}, {}, {}, {}
        for unit, frame in self.frames.items():
            blank = sorted(name for name in names if name in frame and frame[name].hasnans)
            self.columns[unit] = sorted(blank, key=lambda name: len(deciding(not_asked[unit].get(name, ()))))
            self.recorded[unit] = frame[self.columns[unit]].notna().to_numpy(dtype=bool)
            self.source[unit] = np.where(self.recorded[unit], np.arange(len(frame), dtype=np.int32)[:, None], -1)
            for name, classes in not_asked[unit].items() if names else ():
                self._classes[unit, name] = [
                    {column: np.append(is_among(frame[column], it), False) for column, it in conditions.items()}
                    for conditions in classes
                    if set(conditions) <= set(frame)
                ]

    def rows_of(self, unit: str, name: str, rows: np.ndarray, source: np.ndarray | None = None) -> np.ndarray:
        """The rows that these records have a column's value from: as they stand, or if this were their `source`."""
        if name not in self.columns[unit]:
            return rows
        at = self.columns[unit].index(name)
        return self.source[unit][rows, at] if source is None else source[:, at]

    def not_asked(self, unit: str, name: str, rows: np.ndarray, source: np.ndarray | None = None) -> np.ndarray:
        """Which of the records are not asked a question."""
        found = np.zeros(len(rows), dtype=bool)
        for conditions in self._classes.get((unit, name), ()):
            found |= np.all([met[self.rows_of(unit, it, rows, source)] for it, met in conditions.items()], axis=0)
        return found

    def missing(self, unit: str, rows: np.ndarray, source: np.ndarray | None = None) -> np.ndarray:
        """The blanks of questions that were asked: (rows, columns)."""
        blank = (self.source[unit][rows] if source is None else source) < 0
        for at, name in enumerate(self.columns[unit]):
            blank[:, at] &= ~self.not_asked(unit, name, rows, source)
        return blank

    def with_blanks(self, unit: str) -> list[str]:
        """The columns that have both an answer that is missing and one that was recorded."""
        is_missing = self.missing(unit, np.arange(len(self.source[unit]))).any(axis=0)
        return list(compress(self.columns[unit], is_missing & self.recorded[unit].any(axis=0)))

    def no_longer_asked(self, unit: str, rows: np.ndarray, source: np.ndarray) -> np.ndarray:
        """Which records answered a question that, with this source, they would not have been asked."""
        found = np.zeros(len(rows), dtype=bool)
        for name in (name for own, name in self._classes if own == unit and name in self.frames[unit]):
            is_barred = np.flatnonzero(self.not_asked(unit, name, rows, source) & ~self.not_asked(unit, name, rows))
            found[is_barred] |= self.frames[unit][name].take(rows[is_barred]).notna().to_numpy()
        return found

    def is_undecided(self, unit: str, name: str) -> np.ndarray:
        """The records that did not record a column which says who is asked a question."""
        names = [it for conditions in self._classes.get((unit, name), ()) for it in conditions]
        return self.frames[unit][list(dict.fromkeys(names))].isna().any(axis=1).to_numpy()

    def is_filled(self, unit: str) -> np.ndarray:
        """The values that come from a donor: (records, columns)."""
        return (self.source[unit] >= 0) & ~self.recorded[unit]

    def taking(self, unit: str, rows: np.ndarray, donors: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The source of the records if they took the `wanted` columns from donors, as far as they are then asked."""
        source = np.where(wanted, np.where(self.recorded[unit][donors], donors[:, None], -1), self.source[unit][rows])
        for at, name in enumerate(self.columns[unit]):
            source[self.not_asked(unit, name, rows, source) & ~self.recorded[unit][rows, at], at] = -1
        return source

    def uses(self, unit: str) -> np.ndarray:
        """How many records each has given a value to."""
        count, (rows, at) = len(self.source[unit]), np.nonzero(self.is_filled(unit))
        return np.bincount(np.unique(rows * count + self.source[unit][rows, at]) % max(count, 1), minlength=count)

    def trial(self, unit: str, rows: np.ndarray, source: np.ndarray, names: Collection[str]) -> Frames:
        """The household of each record, with these columns, if this were its source. A resident stands alone."""
        homes = self.home[unit][rows]
        starts, members = self._first_member[homes], self.members[homes]
        if unit == "person":
            starts, members = np.where(self.communal[homes], rows, starts), np.where(self.communal[homes], 1, members)
        which, persons = runs(starts, members)
        taken = {"household": homes, "person": persons}
        sources = {own: self.source[own][taken[own]] for own in UNITS}
        sources[unit][persons == rows[which] if unit == "person" else slice(None)] = source
        households, people = (
            pd.DataFrame(
                {
                    name: frame[name].array.take(self.rows_of(own, name, taken[own], sources[own]), allow_fill=True)
                    for name in frame.columns.intersection(list(names))
                },
                index=range(len(taken[own])),
            )
            for own, frame in ((own, self.frames[own]) for own in UNITS)
        )
        return {"household": households.assign(members=members, communal=self.communal[homes]), "person": people}

    def breaches(self, unit: str, rows: np.ndarray, source: np.ndarray, rules: EditRules) -> np.ndarray:
        """How often each record's household would break each rule if this were its source: (rows, rules)."""
        frames = self.trial(unit, rows, source, rules.columns)
        found = HouseholdList(frames["household"], frames["person"], rules).breaches()
        return np.column_stack([np.zeros(len(rows)), *found.values()])

    def table(self) -> pd.DataFrame:
        """A row for each filled value, with its donor."""
        parts = [pd.DataFrame(columns=FILLS, dtype=TEXT)]
        for unit, frame in self.frames.items():
            ids, is_filled = frame[f"{unit}_id"], self.is_filled(unit)
            for at, name in enumerate(self.columns[unit]):
                donors = self.source[unit][is_filled[:, at], at]
                given = [it.array.take(donors) for it in (frame[name], ids, frame["local_authority"])]
                columns = dict(zip(FILLS, [unit, ids.array[is_filled[:, at]], name, *given], strict=True))
                parts.append(pd.DataFrame(columns).astype(TEXT))
        return pd.concat(parts, ignore_index=True)

    def restore(self, table: pd.DataFrame) -> None:
        """Take up the values of a `table` that was made from the same records."""
        for (unit, name), own in table.groupby(["unit", "column"]):
            rows, donors = (positions(own[key], self.frames[unit][f"{unit}_id"]) for key in ("id", "donor_id"))
            self.source[unit][rows, self.columns[unit].index(name)] = donors
