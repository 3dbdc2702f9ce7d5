"""The automatic result with the clerical decisions laid over it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import TEXT, among, read_parquet, to_arrow
from census_core.tables import StudyTables
from linkage.review.decisions import log
from linkage.review.decisions.clusters import with_groups_decided
from linkage.review.decisions.store import snapshot
from linkage.review.decisions.verdicts import (
    CENSUS_DUPLICATE,
    HOUSEHOLD,
    NOBODY,
    ONE_TO_ONE,
    PERSON,
    PERSON_FACTS,
    SURVEY_DUPLICATE,
    Record,
    Verdict,
    digest,
    id_column,
    records_digest,
)

CLERICAL = "clerical"
PAIR_FILES = {
    PERSON: "person_pairs.parquet",
    HOUSEHOLD: "household_pairs.parquet",
    CENSUS_DUPLICATE: "duplicates.parquet",
    SURVEY_DUPLICATE: "ccs_duplicates.parquet",
}


@dataclass(frozen=True)
class Decided:
    """The pairs after review."""

    person_pairs: pd.DataFrame
    household_pairs: pd.DataFrame
    duplicates: pd.DataFrame
    ccs_duplicates: pd.DataFrame
    census_records: pd.DataFrame
    """The matching's census persons, with those of any household that a matcher found by searching."""
    census_homes: pd.DataFrame
    """The same for census households."""
    flagged: pd.DataFrame
    """Verdicts whose records have `changed` since (they still apply) or are `gone` (they cannot)."""
    verdicts: int
    """How many verdicts were applied."""


def decisions_fingerprint(review_path: Path) -> str:
    """Text that changes exactly when the decisions in force do."""
    return digest(sorted({(ruling.verdict, ruling.records_digest) for ruling in _rulings(review_path)}))


def apply_decisions(review_path: Path, tables: StudyTables, matching_folder: Path) -> Decided:
    """Give decided pairs the stage `clerical` and probability 1 or 0. A link rules out its records' other pairs."""
    rulings = _rulings(review_path)
    named = {record for ruling in rulings for record in ruling.verdict.pair.records}
    persons, homes = _census_rows(named, tables, matching_folder)
    survey = {table: tables.read(table) for table in ("ccs_persons", "ccs_households") if _ids(named, table)}
    flags = flags_of(rulings, {"census_persons": persons, "census_households": homes, **survey})
    verdicts = {ruling.verdict for ruling in rulings if flags.get(ruling) != "gone"}
    pairs = {
        subject: overridden(
            read_parquet(matching_folder / file), [verdict for verdict in verdicts if verdict.pair.subject == subject]
        )
        for subject, file in PAIR_FILES.items()
    }
    flagged = pd.DataFrame(
        [(str(ruling.event), *ruling.verdict.pair, flag) for ruling, flag in flags.items()],
        columns=["decision", "subject", "left_id", "right_id", "flag"],
        dtype=TEXT,
    )
    return Decided(
        pairs[PERSON],
        pairs[HOUSEHOLD],
        pairs[CENSUS_DUPLICATE],
        pairs[SURVEY_DUPLICATE],
        persons,
        homes,
        flagged,
        len(verdicts),
    )


def flags_of(
    rulings: Sequence[log.Ruling], frames: Mapping[str, pd.DataFrame], person_facts: Sequence[str] = PERSON_FACTS
) -> dict[log.Ruling, str]:
    """The rulings whose records have `changed` in these tables, or are `gone` from them."""
    named = {record for ruling in rulings for record in ruling.verdict.pair.records}
    rows = {}
    for table in {record.table for record in named} & frames.keys():
        frame, key = frames[table], id_column(table)
        for row in to_arrow(frame[among(frame[key], _ids(named, table))]).to_pylist():
            rows[Record(table, row[key])] = row
    flags = {ruling: ruling.flag(records_digest(ruling.verdict.pair, rows, person_facts)) for ruling in rulings}
    return {ruling: flag for ruling, flag in flags.items() if flag}


def id_columns(subject: str) -> list[str]:
    """The columns of a subject's table of pairs that hold the left and the right id."""
    return ["ccs_id", "census_id"] if subject in ONE_TO_ONE else ["left_id", "right_id"]


def overridden(pairs: pd.DataFrame, verdicts: Sequence[Verdict]) -> pd.DataFrame:
    """A table of pairs after verdicts on its subject. Pairs that the model never proposed are added.

    A verdict on duplicates also settles the other pairs between the same two persons.
    """
    if not verdicts:
        return pairs
    subject = verdicts[0].pair.subject
    left, right = id_columns(subject)
    ruled = pd.DataFrame([verdict.pair[1:] for verdict in verdicts], columns=[left, right], dtype=TEXT)
    same = np.array([verdict.same for verdict in verdicts])
    new = ruled[~_listed(ruled, pairs, subject) & (ruled[right] != NOBODY)]
    result = pd.concat([pairs, new], ignore_index=True) if len(new) else pairs.copy()
    decided = _listed(result, ruled, subject)
    if subject in ONE_TO_ONE:
        final = ruled[[verdict.is_final for verdict in verdicts]]
        decided |= among(result[left], final[left]) | among(result[right], final[right])
    linked = _listed(result, ruled[same], subject)
    result["stage"] = result.get("stage", pd.Series(None, index=result.index)).astype(TEXT).mask(decided, CLERICAL)
    result["status"] = result["status"].astype(TEXT).mask(decided, "rejected").mask(linked, "linked")
    result["probability"] = np.where(decided, linked, result["probability"]).astype(float)
    result = result.sort_values([left, right], ignore_index=True)
    return result if subject in ONE_TO_ONE else with_groups_decided(result, _listed(result, ruled, subject))


def ruled_pairs(pairs: pd.DataFrame, verdicts: Sequence[Verdict]) -> np.ndarray:
    """Which rows of a table of pairs one of the verdicts names."""
    subject = verdicts[0].pair.subject
    named = pd.DataFrame([verdict.pair[1:] for verdict in verdicts], columns=id_columns(subject), dtype=TEXT)
    return _listed(pairs, named, subject)


def _listed(pairs: pd.DataFrame, others: pd.DataFrame, subject: str) -> np.ndarray:
    columns = id_columns(subject)
    orders = [columns] if subject in ONE_TO_ONE else [columns, columns[::-1]]
    return np.any([among(_joined(pairs, *columns), _joined(others, *order)) for order in orders], axis=0)


def _joined(pairs: pd.DataFrame, left: str, right: str) -> pd.Series:
    return pairs[left].astype(TEXT) + "\x1f" + pairs[right].astype(TEXT)


def _rulings(review_path: Path) -> list[log.Ruling]:
    with snapshot(Path(review_path)) as connection:
        return log.rulings(connection)


def _ids(records: Collection[Record], table: str) -> set[str]:
    return {record.id for record in records if record.table == table}


def _census_rows(named: set[Record], tables: StudyTables, folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The census rows that the matching kept. The census is scanned only if a decision reaches beyond them."""
    persons, homes = (read_parquet(folder / f"census_{name}.parquet") for name in ("records", "homes"))
    far_persons = _absent(_ids(named, "census_persons"), persons["person_id"])
    far_homes = _absent(_ids(named, "census_households"), homes["household_id"])
    if not far_persons and not far_homes:
        return persons, homes
    found: dict[str, list[pd.DataFrame]] = {"census_persons": [persons], "census_households": [homes]}
    for authority in tables.authorities:
        ids = tables.read("census_persons", authority, ["person_id", "household_id"])
        wanted = [*far_homes, *ids.loc[among(ids["person_id"], far_persons), "household_id"]]
        if wanted:
            for table, parts in found.items():
                rows = tables.read(table, authority)
                parts.append(rows[among(rows["household_id"], wanted)])
    persons, homes = (pd.concat(parts).drop_duplicates(id_column(table)) for table, parts in found.items())
    return (
        persons.sort_values(["household_id", "person_id"], ignore_index=True),
        homes.sort_values("household_id", ignore_index=True),
    )


def _absent(ids: set[str], held: pd.Series) -> set[str]:
    return ids - set(held[among(held, ids)])
