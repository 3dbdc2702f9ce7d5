"""How records are named when there are several files, and how the ids in a user's table are traced to records.

Among three or more files, a record is known inside the program as `source/id`. No file's name can hold a slash.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import pandas as pd

from census_core.errors import InputError, examples
from census_core.frames import TEXT, among, positions

SIDES = ("left", "right")
_SOURCE_COLUMNS = {"person_id": "source", "left_id": "left_source", "right_id": "right_source"}
_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip")


def source_name(file: str) -> str:
    """A file's name without its endings: `wave.2` for `wave.2.csv.gz`."""
    path = PurePath(file)
    return PurePath(path.stem).stem if path.suffix.lower() in _PACKED else path.stem


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables one after the other, with the name of its source before the id of each record and household."""
    named = [
        table.assign(**{ids: f"{name}/" + table[ids] for ids in ("person_id", "household_id") if ids in table})
        for name, table in tables.items()
    ]
    return pd.concat(named, ignore_index=True)


def by_source(table: pd.DataFrame) -> pd.DataFrame:
    """The table with each id of the form `source/id` in two columns. The sources come first."""
    columns = {ids: source for ids, source in _SOURCE_COLUMNS.items() if ids in table}
    sources = {source: table[ids].str.replace(r"(?s)/.*", "", regex=True) for ids, source in columns.items()}
    own = {ids: table[ids].str.replace(r"^[^/]*/", "", regex=True) for ids in columns}
    return table.assign(**sources, **own)[list(dict.fromkeys([*sources, *table]))]


def with_sources_in_ids(pairs: pd.DataFrame) -> pd.DataFrame:
    """Pairs with ids of the form `source/id`, if they have sources."""
    sides = [side for side in SIDES if f"{side}_source" in pairs]
    return pairs.assign(**{f"{side}_id": pairs[f"{side}_source"] + "/" + pairs[f"{side}_id"] for side in sides})


@dataclass(frozen=True)
class RecordIds:
    """The ids of each source. The records are numbered through the sources in turn, as the rows of the clusters are.

    `known_as` gives the position of the source for each name that a user's table may call it by.
    """

    ids: Mapping[str, pd.Series]
    known_as: Mapping[str, int]

    @classmethod
    def of(cls, tables: Mapping[str, pd.DataFrame]) -> "RecordIds":
        """From the tables in the order in which they were given. The first two are also `left` and `right`."""
        names = sorted(tables) if len(tables) > 2 else list(tables)
        others = {} if len(tables) > 2 else {source_name(name): name for name in tables}
        known_as = others | dict(zip(SIDES, tables, strict=False)) | {name: name for name in tables}
        ids = {name: tables[name]["person_id"].astype(TEXT).drop_duplicates() for name in names}
        return cls(ids, {called: names.index(name) for called, name in known_as.items()})

    def __len__(self) -> int:
        return sum(map(len, self.ids.values()))

    @property
    def source(self) -> np.ndarray:
        """The position of each record's source."""
        return np.repeat(np.arange(len(self.ids)), [len(ids) for ids in self.ids.values()])

    def find(self, table: pd.DataFrame, column: str, file: str) -> np.ndarray:
        """The record that each id in a `column` names, or -1. It is an error if an id could be of several sources."""
        wanted, found, start = self._sources(table, column), np.full(len(table), -1), 0
        for number, ids in enumerate(self.ids.values()):
            rows = np.flatnonzero(wanted[number])
            place = positions(table[column].iloc[rows], ids)
            rows, place = rows[place >= 0], place[place >= 0]
            if (twice := found[rows] >= 0).any():
                raise InputError(
                    f"{file}: these ids are in several of the files: {examples(table[column].iloc[rows[twice]])}\n"
                    f"  Add a column {_SOURCE_COLUMNS[column]}, and fill it with {_either(list(self.ids))}."
                )
            found[rows], start = start + place, start + len(ids)
        return found

    def _sources(self, table: pd.DataFrame, column: str) -> list[np.ndarray]:
        """For each source, the rows that may name a record of it. Of two sources, `left_id` is of the first."""
        numbers = range(len(self.ids))
        if (given := table.get(_SOURCE_COLUMNS[column])) is not None:
            names = [[name for name, its in self.known_as.items() if its == number] for number in numbers]
            return [among(given, called) | given.isna().to_numpy() for called in names]
        own = {"left_id": 0, "right_id": 1}.get(column) if len(self.ids) == 2 else None
        return [np.full(len(table), own in (None, number)) for number in numbers]

    def strange_sources(self, table: pd.DataFrame) -> str:
        """A sentence on the sources that a table names and that are not among these, or nothing."""
        named = {
            name for column in _SOURCE_COLUMNS.values() if column in table for name in table[column].dropna().unique()
        }
        strange = sorted(named - set(self.known_as))
        return f"It names the source {examples(strange)}, which is not {_either(list(self.ids))}." if strange else ""

    def ends(self, pairs: pd.DataFrame) -> np.ndarray:
        """(2, pairs) the records of each pair."""
        return np.array([self.find(pairs, f"{side}_id", "the pairs") for side in SIDES])

    def pairs(self, ends: np.ndarray) -> pd.DataFrame:
        """The opposite of `ends`."""
        ids, names = pd.concat(self.ids.values()).array, pd.array(list(self.ids), dtype=TEXT)
        sources = {f"{side}_source": names.take(self.source[rows]) for side, rows in zip(SIDES, ends, strict=True)}
        own = {f"{side}_id": ids.take(rows) for side, rows in zip(SIDES, ends, strict=True)}
        return pd.DataFrame((sources if len(self.ids) > 2 else {}) | own)


def _either(names: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(names[:-1]), names[-1])))
