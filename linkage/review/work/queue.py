"""Which cases wait, for whom, and who holds them. A case's state follows from the log and can always be remade."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from linkage.review.decisions import log
from linkage.review.decisions.store import Connection
from linkage.review.decisions.verdicts import NOBODY, PERSON, RecordPair, Verdict, digest
from linkage.review.work.automatic import AutomaticResult
from linkage.review.work.cases import SEARCH, TEST, ReviewCase, search_case
from linkage.review.work.current_links import CurrentLinks

OPEN, SECOND, REFERRED, DISPUTED, DONE, NEEDLESS = "open", "second", "referred", "disputed", "done", "needless"
"""Waiting for a first matcher; for a second; for a supervisor, twice; decided; and answered by other decisions."""
RESERVE = "reserve"
"""A test that has not been answered. It is dealt only in place of a search, and counts in no total."""

EARLY_TESTS = 4
"""A matcher's first searches are tested at one in three, until this many tests have been made."""


@dataclass(frozen=True)
class Entry:
    """A case in the queue. It is not `current` if the latest link no longer gives rise to it."""

    case: ReviewCase
    state: str
    current: bool


@dataclass(frozen=True)
class History:
    """What has happened to a case, newest first."""

    events: Sequence[log.Event]

    @property
    def decision(self) -> log.Event | None:
        """The decision in force."""
        return next((event for event in self.events if event.in_force), None)

    @property
    def first_opinion(self) -> log.Event | None:
        """The first matcher's answers, even if a supervisor has since replaced them."""
        settlements = {event.id for event in self.events if event.turn == log.SETTLEMENT and event.action == log.DECIDE}
        firsts = (event for event in self.events if event.turn == log.FIRST and event.action == log.DECIDE)
        return next((event for event in firsts if event.is_live or event.replaced_by in settlements), None)

    @property
    def second_opinion(self) -> log.Event | None:
        """The second matcher's answers."""
        return next((event for event in self.live(log.DECIDE) if event.turn == log.SECOND), None)

    @property
    def opinions(self) -> list[log.Event]:
        """The decisions and referrals that still count, oldest first."""
        return [event for event in self.events[::-1] if event.is_live and event.action in (log.DECIDE, log.REFER)]

    @property
    def is_settled(self) -> bool:
        """Whether a supervisor or an import has had the last word."""
        return self.decision is not None and self.decision.turn != log.FIRST

    def live(self, action: str) -> list[log.Event]:
        """The events of one kind that still count."""
        return [event for event in self.events if event.is_live and event.action == action]


class Queue:
    """The queue, inside one transaction."""

    def __init__(self, connection: Connection, automatic: AutomaticResult, second_share: float) -> None:
        self._connection = connection
        self._automatic = automatic
        self._second_share = second_share

    def fill(self, cases: Sequence[ReviewCase]) -> None:
        """Make these the current cases. Earlier ones stay only if somebody has worked on them."""
        execute = self._connection.execute
        execute("UPDATE cases SET current = FALSE")
        self.add(cases)
        in_force = [ruling.verdict for ruling in log.rulings(self._connection)]
        self.follow([*in_force, *log.withdrawn_verdicts(self._connection)])
        execute("DELETE FROM cases WHERE NOT current AND key NOT IN (SELECT case_key FROM events)")
        for table in ("case_records", "leases", "drafts"):
            execute(f"DELETE FROM {table} WHERE case_key NOT IN (SELECT key FROM cases)")
        self.restate_where("state NOT IN ('open', 'reserve') OR NOT current")

    def add(self, cases: Sequence[ReviewCase], *, current: bool = True) -> None:
        """Put cases in the queue, or bring their figures up to date."""
        self._connection.executemany(
            """INSERT INTO cases (key, kind, pairs, area, doubt, priority, variance, reach, current, state)
               VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
               ON CONFLICT (key) DO UPDATE SET (area, doubt, priority, variance, reach, current) = (
                   excluded.area, excluded.doubt, excluded.priority, excluded.variance, excluded.reach, excluded.current
               )""",
            [(*_stored(case), current, RESERVE if case.kind == TEST else OPEN) for case in cases],
        )
        self._connection.executemany(
            "INSERT OR IGNORE INTO case_records VALUES (?, ?)",
            [(end, case.key) for case in cases for pair in case.pairs for end in pair[1:] if end != NOBODY],
        )

    def entry(self, key: str) -> Entry | None:
        """The case of this name."""
        return next(iter(self._entries("key = ?", key)), None)

    def history(self, key: str) -> History:
        """What has happened to a case."""
        return History(log.events_of_case(self._connection, key))

    def current_links(self) -> CurrentLinks:
        """The links under all the decisions in force."""
        return CurrentLinks(self._connection, self._automatic)

    def for_supervisors(self) -> list[Entry]:
        """Referrals and disagreements, the weightiest first."""
        return self._entries("state IN ('referred', 'disputed') ORDER BY priority DESC, key")

    def waiting(self) -> int:
        """How many cases wait for a matcher."""
        return self._connection.execute("SELECT count(*) FROM cases WHERE state IN ('open', 'second')").fetchone()[0]

    def has_open(self, kind: str) -> bool:
        """Whether a case of this kind waits for its first matcher."""
        found = self._connection.execute("SELECT 1 FROM cases WHERE state = 'open' AND kind = ? LIMIT 1", (kind,))
        return found.fetchone() is not None

    def next_for(self, who: str, now: float, *, skipped: bool = False) -> str | None:
        """The first case that nobody holds and this user has not worked on; or the one they skipped longest ago."""
        return self._next("state IN ('open', 'second')", who, now, skipped)

    def test_for(self, who: str, now: float, share: float) -> str | None:
        """A test to deal in place of the user's next search, if one is due. The moment is random, so none can tell."""
        seen = dict(
            self._connection.execute(
                """SELECT kind, count(DISTINCT key) FROM events CROSS JOIN cases ON key = case_key
                   WHERE who = ? GROUP BY kind""",
                (who,),
            ).fetchall()
        )
        searches, tests = seen.get(SEARCH, 0), seen.get(TEST, 0)
        due = max(share * searches, min(searches / 2, EARLY_TESTS))
        chance = int(digest([who, tests])[1:9], 16) / 16**8
        return self._next("state = 'reserve'", who, now, False) if share and tests + chance < due else None

    def _next(self, waiting: str, who: str, now: float, skipped: bool) -> str | None:
        mine = "SELECT max(id) FROM live_events WHERE case_key = key AND decided_by = :who AND action = "
        row = self._connection.execute(
            f"""SELECT key FROM cases WHERE {waiting}
                AND NOT EXISTS (SELECT 1 FROM leases WHERE case_key = key AND expires > :now)
                AND ({mine} 'decide') IS NULL AND ({mine} 'skip') IS {"NOT NULL" if skipped else "NULL"}
                ORDER BY {f"({mine} 'skip')" if skipped else "priority DESC, key"} LIMIT 1""",
            {"who": who, "now": now},
        ).fetchone()
        return row["key"] if row else None

    def held_by(self, who: str) -> tuple[str, float] | None:
        """The case that a user holds, and since when. A lease that has run out counts until another takes the case."""
        row = self._connection.execute("SELECT case_key, since FROM leases WHERE who = ?", (who,)).fetchone()
        return (row["case_key"], row["since"]) if row else None

    def lease(self, key: str, who: str, now: float, seconds: float) -> bool:
        """Give a waiting case to a user, or renew their lease, unless another holds it."""
        return bool(
            self._connection.execute(
                """INSERT OR REPLACE INTO leases
                   SELECT key, :who, coalesce(
                       (SELECT since FROM leases WHERE case_key = key AND who = :who AND expires > :now), :now
                   ), :expires
                   FROM cases WHERE key = :key AND state IN ('open', 'second', 'reserve')
                   AND NOT EXISTS (SELECT 1 FROM leases WHERE case_key = key AND who != :who AND expires > :now)""",
                {"key": key, "who": who, "now": now, "expires": now + seconds},
            ).rowcount
        )

    def release(self, who: str) -> None:
        """Take back the case that a user holds."""
        self._connection.execute("DELETE FROM leases WHERE who = ?", (who,))

    def follow(self, verdicts: Iterable[Verdict]) -> None:
        """Bring up to date every case that verdicts, given or withdrawn, bear on. Whoever they unlink gets a search."""
        current = self.current_links()
        named = {same for verdict in verdicts for one in verdict.pair.records for same in current.chains_from(one)}
        rivals = {proposal.pair for record in named for proposal in self._automatic.proposals_on(record)}
        touched = named.union(*(pair.records for pair in rivals))
        ids = json.dumps([record.id for record in touched])
        self.restate_where("key IN (SELECT case_key FROM case_records JOIN json_each(?) ON value = record_id)", ids)
        for record in touched:
            if record.table == "ccs_persons" and current.is_open(RecordPair(PERSON, record.id, NOBODY)):
                self._ensure_search(record.id)

    def restate_where(self, condition: str, *values: object) -> None:
        """Work out again the state of the cases that meet an SQL condition."""
        for entry in self._entries(condition, *values):
            state = self._state(entry)
            if state != entry.state:
                self._set_state(entry.case.key, state)

    def restate(self, key: str) -> None:
        """Work out again the state of one case."""
        self.restate_where("key = ?", key)

    def unanswered(self, case: ReviewCase, decision: log.Event) -> list[RecordPair]:
        """The questions of a decided case that a withdrawal, or an undo elsewhere, has opened again.

        A person who was searched for with others is left out, since they get a search of their own.
        """
        current = self.current_links()
        asked = (pair for pair in case.pairs if pair.right != NOBODY or len(case.pairs) == 1)
        return [pair for pair in asked if pair not in decision.unsure and current.is_open(pair)]

    def close(self, key: str) -> None:
        """Take out a case that cannot be worked on, because its records have left the study."""
        self._set_state(key, DONE if self.history(key).decision else NEEDLESS)

    def _set_state(self, key: str, state: str) -> None:
        """Move a case on, and end any lease: its holder was doing what is no longer wanted."""
        self._connection.execute("UPDATE cases SET state = ? WHERE key = ?", (state, key))
        self._connection.execute("DELETE FROM leases WHERE case_key = ?", (key,))

    def _state(self, entry: Entry) -> str:
        case, history = entry.case, self.history(entry.case.key)
        if case.kind == TEST:
            return self._test_state(entry, history)
        if history.decision and entry.current and self.unanswered(case, history.decision):
            return REFERRED
        if history.is_settled:
            return DONE
        if history.live(log.REFER):
            return REFERRED
        if history.decision is None:
            return OPEN if entry.current and self._has_questions(case) else NEEDLESS
        if history.second_opinion is None:
            drawn = case.chance("second") < self._second_share
            return SECOND if drawn and self._has_questions(case, history.decision.id) else DONE
        return DONE if set(history.second_opinion.verdicts) == set(history.decision.verdicts) else DISPUTED

    def _test_state(self, entry: Entry, history: History) -> str:
        if history.live(log.DECIDE):
            return DONE
        if history.live(log.REFER):
            return REFERRED
        is_ruled = any(map(self.current_links().ruling, entry.case.pairs))
        return RESERVE if entry.current and not is_ruled else NEEDLESS

    def _has_questions(self, case: ReviewCase, before: int | None = None) -> bool:
        return any(map(CurrentLinks(self._connection, self._automatic, case.key, before).is_open, case.pairs))

    def _ensure_search(self, ccs_id: str) -> None:
        near = self._entries("key IN (SELECT case_key FROM case_records WHERE record_id = ?)", ccs_id)
        question = RecordPair(PERSON, ccs_id, NOBODY)
        for entry in (entry for entry in near if entry.case.kind == SEARCH and question in entry.case.pairs):
            decision = self.history(entry.case.key).decision
            if entry.state in (OPEN, REFERRED) or (decision and question in decision.unsure):
                return
        if case := search_case(self._automatic, ccs_id):
            self.add([case])
            self.restate(case.key)

    def _entries(self, condition: str, *values: object) -> list[Entry]:
        rows = self._connection.execute(
            f"""SELECT kind, pairs, area, doubt, priority, variance, reach, state, current
                FROM cases WHERE {condition}""",
            values,
        )
        return [
            Entry(
                ReviewCase(kind, tuple(RecordPair(*pair) for pair in json.loads(pairs)), *figures), state, bool(current)
            )
            for kind, pairs, *figures, state, current in rows
        ]


def _stored(case: ReviewCase) -> tuple[object, ...]:
    return case.key, case.kind, json.dumps(case.pairs), case.area, case.doubt, case.priority, case.variance, case.reach
