"""The append-only log. An undo, a correction or a withdrawal is a later event that names the one it changes."""

import json
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from typing import NamedTuple

from linkage.review.decisions.store import Connection
from linkage.review.decisions.verdicts import Record, RecordPair, Verdict

DECIDE, REFER, SKIP, UNDO, WITHDRAW = "decide", "refer", "skip", "undo", "withdraw"
WITH_NOTES = (DECIDE, REFER)
"""The steps whose comment a user has typed. The application writes all the others."""
ACCOUNT, OPTIONS = "account", "options"
"""Changes to an account and to the options. Their turn is `ADMINISTRATION`, and their comment says what changed."""

FIRST, SECOND, SETTLEMENT, IMPORT, TEST = "first", "second", "settlement", "import", "test"
"""The turns at a case. A second opinion, and an answer to a search for a hidden link, are never in force."""
ADMINISTRATION = "administration"


@dataclass(frozen=True)
class Event:
    """One entry of the log.

    `decided_by` and `decided_at` differ from `who` and `at` in an import, and in a decision that an undo restored.
    `concerns` is the decision that this one restores, or that a withdrawal takes its verdicts from. `cause` is the
    settlement that overruled them. `unsure` has the pairs answered "cannot tell", and `withdrawn` those whose verdict
    has since been withdrawn.
    """

    id: int
    at: str
    who: str
    action: str
    turn: str
    case_key: str
    replaces: int | None
    comment: str
    seconds: float | None
    decided_by: str
    decided_at: str
    concerns: int | None
    cause: int | None
    replaced_by: int | None
    verdicts: tuple[Verdict, ...]
    unsure: tuple[RecordPair, ...]
    withdrawn: tuple[RecordPair, ...]

    @property
    def is_live(self) -> bool:
        """Whether it still counts."""
        return self.action != UNDO and self.replaced_by is None

    @property
    def in_force(self) -> bool:
        """Whether its verdicts, but for those withdrawn, override the automatic result."""
        return self.is_live and self.action == DECIDE and self.turn not in (SECOND, TEST)

    @property
    def note(self) -> str:
        """The free text that came with it."""
        return self.comment if self.action in WITH_NOTES else ""

    @property
    def author(self) -> str:
        """The account whose work it is."""
        return self.who if self.turn == IMPORT else self.decided_by

    @property
    def remaining(self) -> list[Verdict]:
        """Its verdicts that have not been withdrawn."""
        return [verdict for verdict in self.verdicts if verdict.pair not in self.withdrawn]

    @property
    def answers(self) -> dict[RecordPair, bool | None]:
        """What it says of each pair: the same, not the same, or None for "cannot tell"."""
        return {**dict.fromkeys(self.unsure), **dict(self.remaining)}


class Ruling(NamedTuple):
    """A verdict in force, and where it came from."""

    verdict: Verdict
    event: int
    case_key: str
    decided_by: str
    decided_at: str
    comment: str
    records_digest: str

    def flag(self, present_digest: str | None) -> str | None:
        """`changed` or `gone` if the records, whose digest is now this, are not those that the verdict was given on."""
        return None if present_digest == self.records_digest else "changed" if present_digest else "gone"


_STORED = [field.name for field in fields(Event)][:-4]


def append(
    connection: Connection,
    who: str,
    action: str,
    turn: str,
    case_key: str,
    verdicts: Mapping[Verdict, str] | None = None,
    *,
    unsure: Iterable[RecordPair] = (),
    replaces: int | None = None,
    comment: str = "",
    seconds: float | None = None,
    decided_by: str | None = None,
    decided_at: str | None = None,
    concerns: int | None = None,
    cause: int | None = None,
) -> int:
    """Add an event, with each verdict and the digest of its records, and give its number."""
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    made = (decided_by or who, decided_at or now)
    (event,) = connection.execute(
        f"INSERT INTO events ({', '.join(_STORED)}) VALUES ({', '.join('?' * len(_STORED))}) RETURNING id",
        (None, now, who, action, turn, case_key, replaces, comment, seconds, *made, concerns, cause),
    ).fetchall()[0]
    connection.executemany(
        "INSERT INTO verdicts VALUES (?, ?, ?, ?, ?, ?)",
        [(event, *verdict.pair, verdict.same, seen) for verdict, seen in (verdicts or {}).items()],
    )
    connection.executemany("INSERT INTO unsure VALUES (?, ?, ?, ?)", [(event, *pair) for pair in unsure])
    return event


def note_change(connection: Connection, who: str, action: str, what: str) -> None:
    """Log a change to an account or to the options."""
    append(connection, who, action, ADMINISTRATION, "", comment=what)


def rulings(connection: Connection) -> list[Ruling]:
    """Every verdict in force, oldest first."""
    return _rulings(connection.execute("SELECT * FROM in_force ORDER BY event, subject, left_id, right_id"))


def rulings_on(connection: Connection, record: Record) -> list[Ruling]:
    """The verdicts in force that name a record."""
    rows = connection.execute("SELECT * FROM in_force WHERE left_id = :id OR right_id = :id", {"id": record.id})
    return [ruling for ruling in _rulings(rows) if record in ruling.verdict.pair.records]


def rulings_of(connection: Connection, number: int) -> list[Ruling]:
    """The verdicts of one event that are in force."""
    return _rulings(connection.execute("SELECT * FROM in_force WHERE event = ?", (number,)))


def withdrawn_verdicts(connection: Connection) -> list[Verdict]:
    """The verdicts that were taken out of a decision, and have not been put back."""
    withdrawals = _events(connection, "events.action = ? AND later.id IS NULL", [WITHDRAW])
    return [verdict for withdrawal in withdrawals for verdict in withdrawal.verdicts]


def digests_of(connection: Connection, number: int) -> dict[RecordPair, str]:
    """The digest of the records that each verdict of an event was given on."""
    rows = connection.execute(
        "SELECT subject, left_id, right_id, records_digest FROM verdicts WHERE event = ?", (number,)
    )
    return {RecordPair(*pair): seen for *pair, seen in rows}


def event(connection: Connection, number: int | None) -> Event | None:
    """The event of this number."""
    return next(iter(_events(connection, "events.id = ?", [number])), None)


def events_of_case(connection: Connection, case_key: str) -> list[Event]:
    """All that has happened to a case, newest first."""
    return _events(connection, "events.case_key = ?", [case_key])


def events_caused_by(connection: Connection, number: int) -> list[Event]:
    """The withdrawals that a settlement made, and that have not been undone."""
    return _events(connection, "events.cause = ? AND later.id IS NULL", [number])


def test_answers(connection: Connection) -> list[tuple[Event, set[str]]]:
    """The live answers to searches for hidden links, each with the persons whose link was hidden."""
    asked = connection.execute("SELECT key, pairs FROM cases WHERE kind = 'test' AND state = 'done'")
    hidden = {key: {pair.left for pair in _pairs(pairs)} for key, pairs in asked}
    events = _events(connection, "events.turn = 'test' AND events.action = 'decide' AND later.id IS NULL", [])
    return [(event, hidden.get(event.case_key, set())) for event in events]


def latest_events(
    connection: Connection, *, who: str = "", record_id: str = "", before: int | None = None, most: int = -1
) -> list[Event]:
    """A page of the log, newest first: everyone's or one user's, on all records or on one and its cases."""
    filters = {
        "events.who = ?": who,
        """events.id IN (SELECT event FROM (
               SELECT event, left_id, right_id FROM answered
               UNION ALL SELECT id, record_id, '' FROM events JOIN case_records USING (case_key)
           ) WHERE ? COLLATE NOCASE IN (left_id, right_id))""": record_id,
        "events.id < ?": before,
    }
    given = {condition: value for condition, value in filters.items() if value}
    return _events(connection, " AND ".join(given) or "TRUE", list(given.values()), most)


def last_live_event(connection: Connection, who: str) -> Event | None:
    """What this user's undo would take back."""
    condition = """events.who = ? AND events.decided_by = events.who AND events.action != ?
        AND events.turn NOT IN (?, ?) AND events.cause IS NULL AND later.id IS NULL"""
    return next(iter(_events(connection, condition, [who, UNDO, IMPORT, ADMINISTRATION], 1)), None)


def _events(connection: Connection, condition: str, values: Sequence[object], most: int = -1) -> list[Event]:
    rows = connection.execute(
        f"""SELECT {", ".join(f"events.{name}" for name in _STORED)}, later.id,
                (SELECT json_group_array(json_array(subject, left_id, right_id, same))
                 FROM verdicts WHERE event = events.id),
                (SELECT json_group_array(json_array(subject, left_id, right_id)) FROM unsure WHERE event = events.id),
                (SELECT json_group_array(json_array(subject, left_id, right_id))
                 FROM withdrawn WHERE decision = events.id)
            FROM events LEFT JOIN events AS later ON later.replaces = events.id
            WHERE {condition} ORDER BY events.id DESC LIMIT ?""",
        [*values, most],
    )
    return [
        Event(*stored, verdicts=_verdicts(given), unsure=_pairs(unsure), withdrawn=_pairs(gone))  # type: ignore[misc]
        for *stored, given, unsure, gone in rows
    ]


def _pairs(text: str) -> tuple[RecordPair, ...]:
    return tuple(RecordPair(*pair) for pair in json.loads(text))


def _verdicts(text: str) -> tuple[Verdict, ...]:
    return tuple(Verdict(RecordPair(*pair), bool(same)) for *pair, same in json.loads(text))


def _rulings(rows: Iterable[sqlite3.Row]) -> list[Ruling]:
    return [
        Ruling(
            Verdict(RecordPair(row["subject"], row["left_id"], row["right_id"]), bool(row["same"])),
            *(row[name] for name in Ruling._fields[1:]),
        )
        for row in rows
    ]
