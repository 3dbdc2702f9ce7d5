"""Reading and checking what a user knows before a match: the ids of an earlier one, or the true answers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from census_core.advice import option
from census_core.errors import InputError, counted, examples
from census_core.frames import among
from census_core.grouping import group_totals
from census_core.reading.headers import header_key
from census_core.reading.whole import text_table
from census_core.spreadsheets import as_typed
from linkage.any_files.ids import SIDES, RecordIds
from linkage.pairs import components

GivenTable: TypeAlias = pd.DataFrame | Path | str

_BY_RECORD, _BY_PAIR = ["person_id", "entity"], ["left_id", "right_id"]
_MOST_TRUE_PAIRS = 20_000_000
_NOT_KNOWN = ("na", "n/a", "nan", "null", "none", "unknown", "?", "-")
_VERDICT = re.compile(r"same|label|true|truth|(is|clerical)?match(ed|score)?")


def require_lasting_record_ids(known_by_row: Sequence[str]) -> None:
    """Refuse to follow the records of the files, if any, whose ids are their row numbers."""
    if known_by_row:
        raise InputError(
            f"{known_by_row[0]}: its ids are row numbers, which change when rows are added, so the earlier clusters "
            "cannot be followed\n"
            f"  Give it a column person_id, or name yours with {option('--column', 'person_id', 'NAME')}."
        )


@dataclass(frozen=True)
class PreviousIds:
    """The cluster id of each row of an earlier clusters file, and the record that it is now, or -1 if that is gone."""

    cluster_ids: pd.Series
    records: np.ndarray
    notes: tuple[str, ...]
    file: str = "previous"

    @classmethod
    def read(cls, given: GivenTable, ids: RecordIds) -> "PreviousIds":
        """Records may have come and gone, but a file that has few of them in common with these is of something else."""
        table, file = _read(given, "previous", ["source", "person_id", "cluster_id"])
        if not {"person_id", "cluster_id"} <= set(table):
            raise InputError(
                f"{file}: it needs the columns person_id and cluster_id\n  Give the clusters of an earlier match."
            )
        _require_filled(table, ["person_id", "cluster_id"], file)
        records = ids.find(table, "person_id", file)
        _require_once(table, ["person_id"], file, _shares_a_record(records))
        gone, strange = table.loc[records < 0, "person_id"], ids.strange_sources(table)
        if table.empty or len(table) - len(gone) < min(len(table), len(ids)) / 2:
            raise InputError(
                f"{file}: only {len(table) - len(gone):,} of its {counted(len(table), 'id')} are in the files. "
                f"These are unknown: {examples(gone) or 'none'}\n  {strange + ' ' * bool(strange)}"
                "Give the clusters of an earlier match of these files, with the same ids. "
                "Its sources left and right are the first two files."
            )
        note = f"{file}: the files no longer have {counted(len(gone), 'record')} of it: {examples(gone)}. {strange}"
        cluster_ids = table["cluster_id"]
        if cluster_ids.str.fullmatch(r"[0-9]+\.0").all():
            cluster_ids = cluster_ids.str.removesuffix(".0")
        return cls(cluster_ids, records, (note.strip(),) * bool(len(gone)), file)


@dataclass(frozen=True)
class KnownAnswers:
    """The `entity` of each record, numbered from 0, and whether the answers have `named` the record.

    A list of pairs says nothing of the records that it does not name, so each of those is an entity of its own.
    Nor does it say anything of two sources between which it has no pair. `covers` is (sources, sources), and marks
    those that it does speak of.
    """

    entity: np.ndarray
    named: np.ndarray
    lists_pairs: bool
    covers: np.ndarray
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, given: GivenTable, ids: RecordIds) -> "KnownAnswers":
        """From the entity of each record, or from the true pairs."""
        sources = ["source", "left_source", "right_source"]
        table, file = _read(given, "truth", [*_BY_RECORD, *_BY_PAIR, *sources])
        lists_pairs = not set(_BY_RECORD) <= set(table)
        if lists_pairs and not set(_BY_PAIR) <= set(table):
            raise InputError(
                f"{file}: it needs the columns person_id and entity, or left_id and right_id\n  Rename its columns."
            )
        entity, named, covers = (_of_pairs if lists_pairs else _of_records)(table, ids, file)
        if not named.any():
            raise InputError(f"{file}: it has no answer for any record\n  Fill it in, or leave it out.")
        sizes = np.bincount(entity)
        if sizes @ (sizes - 1) / 2 > _MOST_TRUE_PAIRS:
            first = pd.concat(ids.ids.values()).iloc[np.argmax(entity == sizes.argmax())]
            raise InputError(
                f"{file}: it makes one person of {sizes.max():,} records, such as {first}: too many pairs to score\n"
                "  Leave the entity blank where it is not known, or give the answers for a sample of the persons."
            )
        unused = [name for name in table if name not in [*_BY_PAIR, *sources] and not _is_verdict(name)]
        note = f"{file}: every row was taken for a true pair, whatever it says in {examples(unused)}."
        return cls(entity, named, lists_pairs, covers, (note,) * bool(lists_pairs and unused))


def _of_records(table: pd.DataFrame, ids: RecordIds, file: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    _require_filled(table, ["person_id"], file)
    records = _known_records(table, "person_id", ids, file)
    _require_once(table, ["person_id"], file, _shares_a_record(records))
    entity = np.full(len(ids), -1)
    entity[records] = pd.factorize(table["entity"])[0]
    numbered = pd.factorize(np.where(entity >= 0, entity, -1 - np.arange(len(ids))))[0]
    return numbered, entity >= 0, np.ones((len(ids.ids),) * 2, dtype=bool)


def _of_pairs(table: pd.DataFrame, ids: RecordIds, file: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A row with only one id says that the record has no partner."""
    for name in filter(_is_verdict, table):
        if not table[name].str.lower().isin(["true", "1", "1.0", "yes", "match"]).all():
            raise InputError(
                f"{file}: its column {name} does not say true in every row\n"
                "  List only the true pairs. For a record that has no partner, leave the other id blank."
            )
    ends = np.array([_known_records(table, f"{side}_id", ids, file) for side in SIDES])
    _require_once(table, _BY_PAIR, file, pd.DataFrame(ends.T).duplicated().to_numpy())
    left, right = ends[:, (ends >= 0).all(axis=0)]
    covers = np.zeros((len(ids.ids),) * 2, dtype=bool)
    covers[ids.source[left], ids.source[right]] = True
    covers[0, -1] |= len(ids.ids) <= 2
    return components(left, right, len(ids)), np.isin(np.arange(len(ids)), ends), covers | covers.T


def _is_verdict(column: str) -> bool:
    return bool(_VERDICT.fullmatch(header_key(column)))


def _read(given: GivenTable, name: str, columns: list[str]) -> tuple[pd.DataFrame, str]:
    """The table, and what messages call it. An entity or a cluster that is written as `NA` is blank."""
    if isinstance(given, pd.DataFrame):
        table, file = text_table(given, name, columns), name
    elif isinstance(given, Path | str):
        table, file = as_typed(text_table(Path(given), name, columns)), Path(given).name
    else:
        raise InputError(f"{name}: it is a {type(given).__name__}\n  Give a DataFrame, or the path of a file.")
    groups = table.filter(["entity", "cluster_id"]).items()
    return table.assign(**{name: it.mask(among(it.str.lower(), _NOT_KNOWN)) for name, it in groups}), file


def _known_records(table: pd.DataFrame, column: str, ids: RecordIds, file: str) -> np.ndarray:
    """A column of numbers that has blanks is often saved with `593.0` for 593."""
    records = ids.find(table, column, file)
    as_whole = table[records < 0].assign(**{column: lambda rows: rows[column].str.removesuffix(".0")})
    records[records < 0] = ids.find(as_whole, column, file)
    if len(unknown := table.loc[records < 0, column].dropna()):
        sides = "left_id is of the first file, and right_id of the second." * (len(ids.ids) == 2 and column in _BY_PAIR)
        advice = ("Correct or remove those rows.", ids.strange_sources(table) or sides)
        raise InputError(
            f"{file}: {column} has {counted(len(unknown), 'unknown id')}: {examples(unknown)}\n"
            f"  {' '.join(advice).strip()}"
        )
    return records


def _shares_a_record(records: np.ndarray) -> np.ndarray:
    return group_totals(records) > 1


def _require_filled(table: pd.DataFrame, columns: list[str], file: str) -> None:
    for column in columns:
        if blank := table[column].isna().sum():
            raise InputError(f"{file}: {column} is blank in {counted(blank, 'row')}\n  Fill it in, or remove the rows.")


def _require_once(table: pd.DataFrame, columns: list[str], file: str, repeated: np.ndarray) -> None:
    if repeated.any():
        rows = table.loc[repeated, columns].drop_duplicates().fillna("")
        shown = rows[columns[0]].str.cat(rows[columns[1:]], sep=" with ") if columns[1:] else rows[columns[0]]
        raise InputError(f"{file}: these ids are repeated: {examples(shown)}\n  Keep one row for each.")
