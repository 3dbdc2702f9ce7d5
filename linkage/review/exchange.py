"""Decisions as CSV: those in force, which can be imported elsewhere, and the whole log, for audit."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from census_core.errors import InputError, counted
from census_core.frames import TEXT, to_arrow
from census_core.reading import read_table
from census_core.reading.request import NO_SETTINGS
from census_core.spreadsheets import as_typed
from linkage.review.decisions import log
from linkage.review.decisions.store import Connection, snapshot
from linkage.review.decisions.verdicts import (
    CENSUS_DUPLICATE,
    HOUSEHOLD,
    NOBODY,
    PERSON,
    SURVEY_DUPLICATE,
    RecordPair,
    Verdict,
)
from linkage.review.match_folder import MatchedFiles
from linkage.review.refusal import Refusal
from linkage.review.service import ReviewService
from linkage.review.work.cases import IMPORTED, ReviewCase
from linkage.review.work.queue import Queue

_ID_COLUMNS = {
    PERSON: ("ccs_id", "census_id"),
    HOUSEHOLD: ("ccs_id", "census_id"),
    CENSUS_DUPLICATE: ("census_id", "duplicate_id"),
    SURVEY_DUPLICATE: ("ccs_id", "duplicate_id"),
}
_VERDICT_COLUMNS = ["subject", "ccs_id", "census_id", "duplicate_id", "verdict"]
_COLUMNS = ["decision", *_VERDICT_COLUMNS, "decided_by", "decided_at", "comment", "records_digest"]
_EVENT_COLUMNS = ["at", "who", "action", "turn", "case_key", "replaces", "replaced_by", "decided_by", "decided_at"]
_NOT_FOUND = "not found"
"""What "not in the census" is called for plain files."""
_ABSENT, _UNSURE = ("not in the census", _NOT_FOUND), "cannot tell"
_SAME = {"match": True, **dict.fromkeys(("no match", "not a match", *_ABSENT), False)}
_MOST_FAULTS = 20

LEFT_OUT = (
    'An export holds only the verdicts in force. It leaves out "cannot tell", second opinions, disagreements, '
    "referrals, the results of hidden links, accounts and options."
)


@dataclass(frozen=True)
class Imported:
    """How many verdicts of a file were added, how many were in force already, and how many rows could not tell."""

    added: int
    known: int
    unsure: int = 0

    def __str__(self) -> str:
        text = f"Imported {counted(self.added, 'verdict')}; {self.known:,} were in force already."
        passed_over = f'Passed over {counted(self.unsure, "row")} of "{_UNSURE}", which changes nothing.'
        return f"{text} {passed_over}" if self.unsure else text


def decisions_table(review_path: Path, files: MatchedFiles | None = None) -> pd.DataFrame:
    """The verdicts in force, a row each. Those on plain `files` name their records as left_id and right_id."""
    with snapshot(review_path) as connection:
        rows = [
            ruling._asdict() | {"decision": str(ruling.event)} | _cells(ruling.verdict)
            for ruling in log.rulings(connection)
        ]
    return _in_terms_of(files, pd.DataFrame(rows, columns=_COLUMNS).astype(TEXT))


def log_table(review_path: Path, files: MatchedFiles | None = None) -> pd.DataFrame:
    """Every event, oldest first, with a row for each of its verdicts."""
    with snapshot(review_path) as connection:
        rows = [
            vars(event) | {"event": event.id, "in_force": event.in_force} | cells
            for event in log.latest_events(connection)[::-1]
            for cells in _log_cells(event) or [{}]
        ]
    table = pd.DataFrame(rows, columns=["event", *_EVENT_COLUMNS, *_VERDICT_COLUMNS, "in_force", "comment", "concerns"])
    numbers = dict.fromkeys(("replaces", "replaced_by", "concerns"), "Int64")
    return _in_terms_of(files, table.astype(numbers | dict.fromkeys(_VERDICT_COLUMNS, TEXT)))


def without_notes(table: pd.DataFrame) -> pd.DataFrame:
    """An export for auditors, who see no free text, since a name may have been typed into it."""
    actions = table["action"] if "action" in table else pd.Series(log.DECIDE, table.index)
    return table.assign(comment=table["comment"].mask(actions.isin(log.WITH_NOTES), ""))


def import_decisions(service: ReviewService, path: Path, who: str) -> Imported:
    """Add a file's verdicts: all of them, or none if any row is wrong or contradicts another verdict."""
    table = read_table(path, optional=[*_COLUMNS, "left_id", "right_id"], options=NO_SETTINGS, row_column="row")
    if "in_force" in table:
        raise InputError(f"{path}: this is the whole log, with what was undone\n  Import the export of the decisions.")
    read = [_from_terms_of(service.data.files, row) for row in to_arrow(as_typed(table)).to_pylist()]
    rows = [row for row in read if _words(row.get("verdict")) != _UNSURE]
    needed = {"verdict"}.union(*(_needed_columns(row, service.data.files) for row in rows))
    if absent := sorted(needed - set(table)):
        raise InputError(f"{path}: it has no column {' or '.join(absent)}\n  Add it, or correct its heading.")
    faults, added = [], []
    with service.changing() as (connection, queue):
        for row in rows:
            try:
                added += _import_row(service, connection, queue, {name: row.get(name) or "" for name in _COLUMNS}, who)
            except Refusal as refusal:
                faults.append(f"\n  row {row['row']}: {refusal}")
        if faults:
            raise InputError(
                f"{path}: nothing was imported, because {len(faults):,} of its rows cannot be used"
                f"{''.join(faults[:_MOST_FAULTS])}\n  Correct or remove those rows."
            )
        queue.follow(added)
    return Imported(len(added), len(rows) - len(added), len(read) - len(rows))


def _cells(verdict: Verdict) -> dict[str, Any]:
    pair = verdict.pair
    ids = dict(zip(_ID_COLUMNS[pair.subject], (pair.left, pair.right or None), strict=True))
    return {"subject": pair.subject, **ids, "verdict": verdict.wording}


def _log_cells(event: log.Event) -> list[dict[str, Any]]:
    given = [_cells(v) | ({"in_force": False} if v.pair in event.withdrawn else {}) for v in event.verdicts]
    unsure = {"verdict": _UNSURE, "in_force": False}
    return [*given, *(_cells(Verdict(pair, False)) | unsure for pair in event.unsure)]


def _in_terms_of(files: MatchedFiles | None, table: pd.DataFrame) -> pd.DataFrame:
    if files is None:
        return table
    table = table.rename(columns=dict(zip(_ID_COLUMNS[files.subject], ("left_id", "right_id"), strict=True)))
    table = table.assign(verdict=table["verdict"].replace("not in the census", _NOT_FOUND))
    return table.drop(columns=_VERDICT_COLUMNS[:-1], errors="ignore")


def _from_terms_of(files: MatchedFiles | None, row: dict[str, Any]) -> dict[str, Any]:
    if files is None:
        return row
    ids = dict(zip(_ID_COLUMNS[files.subject], (row.get("left_id"), row.get("right_id")), strict=True))
    return row | ids | {"subject": files.subject}


def _words(cell: str | None) -> str:
    return " ".join((cell or "").lower().replace("_", " ").split())


def _needed_columns(row: Mapping[str, Any], files: MatchedFiles | None) -> tuple[str, ...]:
    """The columns that hold the records of a row's verdict."""
    names = ("left_id", "right_id") if files else _ID_COLUMNS.get(_words(row.get("subject")) or PERSON, ())
    return names[:1] if _words(row.get("verdict")) in _ABSENT else names


def _import_row(
    service: ReviewService, connection: Connection, queue: Queue, row: Mapping[str, str], who: str
) -> list[Verdict]:
    """Give the row's verdict, if it is new. It becomes a case of its own, which a supervisor can correct."""
    verdict = _verdict(row, service.data.files)
    present_digest = service.data.digest(verdict.pair)
    if present_digest is None:
        absent = next(record for record in verdict.pair.records if not service.data.records.row(record))
        table = (
            files.names[0 if absent.table == "ccs_persons" else -1] if (files := service.data.files) else absent.table
        )
        raise Refusal(f"{table} has no id {absent.id}. Has a spreadsheet dropped its leading zeros?")
    current = queue.current_links()
    if against := current.against(verdict):
        others = " and ".join(f"({other.verdict}), decided by {other.decided_by}" for other in against)
        raise Refusal(f"({verdict}) contradicts {others}")
    if any(ruling.verdict == verdict for ruling in current.rulings_on(verdict.pair.records[0])):
        return []
    case = ReviewCase(
        IMPORTED, (verdict.pair,), service.data.records.required(verdict.pair.records[0])["local_authority"]
    )
    queue.add([case], current=False)
    log.append(
        connection,
        who,
        log.DECIDE,
        log.IMPORT,
        case.key,
        {verdict: row["records_digest"] or present_digest},
        comment=row["comment"],
        decided_by=row["decided_by"],
        decided_at=row["decided_at"],
    )
    queue.restate(case.key)
    return [verdict]


def _verdict(row: Mapping[str, str], files: MatchedFiles | None) -> Verdict:
    subject, wording = _words(row["subject"]) or PERSON, _words(row["verdict"])
    for name, value, known in (("subject", subject, _ID_COLUMNS), ("verdict", wording, _SAME)):
        if value not in known:
            raise Refusal(f"the {name} must be one of: {', '.join(known)}")
    columns = _ID_COLUMNS[subject]
    left, right = (row[name] for name in columns)
    names = _needed_columns(row, files)
    if wording in _ABSENT:
        if subject != PERSON or not left or right != NOBODY:
            raise Refusal(f'"{wording}" is said of a person, with only a {names[0]}')
    elif not left or not right or (left == right and "duplicate_id" in columns):
        raise Refusal(f"a verdict on a {subject} needs two records, in {' and '.join(names)}")
    return Verdict(RecordPair.of(subject, left, right), _SAME[wording])
