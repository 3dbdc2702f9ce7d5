"""What one user can do with cases, and the rules that each step must pass."""

from collections.abc import Sequence
from typing import NamedTuple

from linkage.review.accounts import SUPERVISOR, Account
from linkage.review.decisions import log
from linkage.review.decisions.drafts import Draft, discard_draft, read_draft, write_draft
from linkage.review.decisions.verdicts import Record, RecordPair, Verdict, digest
from linkage.review.refusal import Refusal
from linkage.review.service import ReviewService
from linkage.review.work.answering import decision_from
from linkage.review.work.cases import SEARCH, TEST, ReviewCase
from linkage.review.work.current_links import CurrentLinks
from linkage.review.work.layout import lay_out
from linkage.review.work.queue import DISPUTED, DONE, OPEN, REFERRED, RESERVE, SECOND, Entry, History, Queue
from linkage.review.work.reversing import Reversal
from linkage.review.work.state import CaseState
from linkage.review.work.view import CaseView

LONGEST_COMMENT = 2000


class Saved(NamedTuple):
    """A decision's number in the log, and the turn at its case that it was."""

    id: int
    turn: str


class Reviewer:
    """One matcher's or supervisor's work. Each change is one transaction, on the disk before the method returns."""

    def __init__(self, service: ReviewService, account: Account) -> None:
        self._service = service
        self._who = account.name
        self._supervises = account.role == SUPERVISOR

    def next_view(self, *, skipped: bool = False) -> CaseView | None:
        """The case that the user holds, or else the next in the queue, leased to them."""
        while key := self._take(skipped):
            view = self.view(key)
            if view.has_questions:
                return view
            with self._service.changing(durable=False) as (_, queue):
                queue.close(key)
        return self.next_view(skipped=skipped) if self._service.draw_more_checks() else None

    def view(self, key: str, draft: Draft | None = None) -> CaseView:
        """A case with these answers; by default with the user's kept draft, or the decision that they would correct."""
        data, queue, connection = self._service.data, self._service.queue(), self._service.store.connection
        entry, history = queue.entry(key), queue.history(key)
        if entry is None:
            raise Refusal("That case no longer exists: the records have been linked again since.")
        turn, earlier = self._turn(entry, history, queue)
        first = history.decision if turn == log.SECOND else None
        links = CurrentLinks(connection, data.automatic, key, first.id if first else None, self._hidden(entry.case))
        opinions = history.opinions if turn == log.SETTLEMENT else []
        seen = [(links.is_open(pair), data.digest(pair)) for pair in entry.case.pairs]
        version = digest([turn, earlier and (earlier.id, earlier.withdrawn), [event.id for event in opinions], seen])
        draft = draft or read_draft(connection, self._who, key)
        reopened = queue.unanswered(entry.case, earlier) if earlier and earlier.in_force else []
        start = Draft.of(earlier, reopened) if earlier else Draft()
        if turn == log.SETTLEMENT and entry.state == DISPUTED:
            start = Draft(added=[pair for event in opinions[::-1] for pair, same in event.remaining if same])
        named = [pair for event in opinions or filter(None, [earlier]) for pair in event.answers] + reopened
        layout = lay_out(CaseState(entry.case, draft or start, named, links, data.records))
        return CaseView(entry.case, entry.state, turn, earlier, layout, draft is not None, version, opinions, links)

    def keep(self, key: str, version: str = "", draft: Draft | None = None) -> None:
        """Renew the lease on a case, if the user holds it, and keep their answers to this version of it."""
        with self._service.changing(durable=False) as (connection, queue):
            if holds := self._holds(key, queue):
                self._lease(key, queue)
            if draft and (holds or self.view(key, Draft()).version == version):
                write_draft(connection, self._who, key, draft)

    def discard(self, key: str) -> None:
        """Forget the user's unsaved changes to a case."""
        with self._service.changing() as (connection, _):
            discard_draft(connection, self._who, key)

    def decide(self, key: str, version: str, draft: Draft) -> Saved:
        """Record the answers to a case."""
        if len(draft.comment) > LONGEST_COMMENT:
            raise Refusal(f"A note may have up to {LONGEST_COMMENT:,} characters.")
        with self._service.changing() as (connection, queue):
            view = self.view(key, draft)
            if version != view.version:
                raise Refusal(_stale(view, self._who))
            verdicts, unsure = decision_from(draft, view.layout, self._standing_answers(view))
            if view.needs_reason and not draft.comment.strip():
                raise Refusal("Give your reason for settling the disagreement this way.")
            self._service.data.require_known_subjects(verdicts)
            overruled = _overruled(verdicts, view)
            number = log.append(
                connection,
                self._who,
                log.DECIDE,
                log.TEST if view.case.kind == TEST else view.turn,
                key,
                {verdict: self._service.data.digest(verdict.pair) or "" for verdict in verdicts},
                unsure=unsure,
                replaces=view.earlier.id if view.earlier else None,
                comment=draft.comment.strip(),
                seconds=self._seconds(key, queue),
            )
            for other, lost in overruled.items():
                if event := log.event(connection, other):
                    Reversal(connection, queue, self._who).withdraw(
                        event, lost, f"Overruled by decision {number}", number
                    )
            discard_draft(connection, self._who, key)
            queue.restate(key)
            queue.follow([*verdicts, *(view.earlier.verdicts if view.earlier else ())])
        return Saved(number, view.turn)

    def refer(self, key: str, comment: str) -> None:
        """Pass a case to the supervisors, with the reason and any note that the user has written on it."""
        if not 0 < len(comment.strip()) <= LONGEST_COMMENT:
            raise Refusal(f"Say why you are referring the case, in up to {LONGEST_COMMENT:,} characters.")
        note = self.view(key).draft.comment.strip()[:LONGEST_COMMENT]
        self._hand_back(key, log.REFER, comment.strip() if note in comment else f"{comment.strip()} (Note: {note})")

    def skip(self, key: str) -> None:
        """Leave a case to others."""
        self._hand_back(key, log.SKIP, "")

    def undo(self, number: int) -> str | None:
        """Take back an event: one's own, or for a supervisor anyone's. Gives its case if the user can now work on it.

        One's own answers stay on the screen as a draft, unless the undo brings back one's earlier decision.
        """
        with self._service.changing() as (connection, queue):
            event = self._changeable(number, queue)
            Reversal(connection, queue, self._who).undo(event)
            key = event.case_key
            if event.author != self._who or event.action == log.WITHDRAW:
                return None
            if event.action == log.DECIDE:
                discard_draft(connection, self._who, key)
            if self._opinions(key, queue):
                return key
            if event.action == log.DECIDE:
                write_draft(connection, self._who, key, Draft.of(event))
            return key if event.turn == log.SETTLEMENT or self._lease(key, queue) else None

    def withdraw(self, number: int, pair: RecordPair) -> None:
        """Take one verdict of a decision out of force, and leave its others."""
        with self._service.changing() as (connection, queue):
            event = self._changeable(number, queue)
            verdicts = [verdict for verdict in event.remaining if verdict.pair == pair]
            if not verdicts or not event.in_force:
                raise Refusal("That verdict is not in force.")
            Reversal(connection, queue, self._who).withdraw(event, verdicts)

    def last_step(self) -> log.Event | None:
        """What undo would take back."""
        return log.last_live_event(self._service.store.connection, self._who)

    def leave(self) -> None:
        """Give back the case that the user holds."""
        with self._service.changing(durable=False) as (_, queue):
            queue.release(self._who)

    def _take(self, skipped: bool) -> str | None:
        with self._service.changing(durable=False) as (_, queue):
            held, now = queue.held_by(self._who), self._service.clock()
            key = held[0] if held else queue.next_for(self._who, now, skipped=skipped)
            if not held and not skipped and key and (entry := queue.entry(key)) and entry.case.kind == SEARCH:
                key = queue.test_for(self._who, now, self._service.settings.review.hidden_link_share) or key
            return key if key and self._lease(key, queue) else None

    def _turn(self, entry: Entry, history: History, queue: Queue) -> tuple[str, log.Event | None]:
        """In what capacity the user sees a case, and the decision that theirs would replace."""
        if self._holds(entry.case.key, queue):
            return (log.SECOND if entry.state == SECOND else log.FIRST), None
        own = self._opinions(entry.case.key, queue)
        may_overrule = entry.case.kind != TEST and (history.is_settled or not own)
        if self._supervises and (entry.state in (REFERRED, DISPUTED) or may_overrule):
            return log.SETTLEMENT, history.decision
        if history.is_settled:
            raise Refusal("A supervisor has settled this case, so it cannot be changed.")
        if own:
            return own[0].turn, own[0]
        raise Refusal(
            _NOT_YOURS.get(entry.state, "Other decisions have answered this case, so it is no longer needed.")
        )

    def _hidden(self, case: ReviewCase) -> set[Record]:
        """The persons of a test, and their household if it has nobody else."""
        records = self._service.data.records
        persons = {pair.records[0] for pair in case.pairs if case.kind == TEST and records.row(pair.records[0])}
        return persons | {home for home in map(records.home, persons) if len(records.members(home)) == len(persons)}

    def _standing_answers(self, view: CaseView) -> dict[RecordPair, bool | None]:
        """The answers that a correction may keep: not those on a record that is gone, or was only brought in."""
        answers = view.earlier.answers if view.earlier else {}
        kept = (pair for pair, same in answers.items() if same is not None or pair in view.case.pairs)
        return {pair: answers[pair] for pair in kept if self._service.data.digest(pair)}

    def _opinions(self, key: str, queue: Queue) -> list[log.Event]:
        return [event for event in queue.history(key).live(log.DECIDE) if event.author == self._who]

    def _changeable(self, number: int, queue: Queue) -> log.Event:
        event = log.event(self._service.store.connection, number)
        if event is None or not (event.author == self._who or self._supervises):
            raise Refusal("You can undo only your own work.")
        if event.turn == log.ADMINISTRATION:
            raise Refusal("A change to an account or an option is taken back by changing it again.")
        if not event.is_live:
            raise Refusal("That has been undone or corrected already.")
        has_last_word = self._supervises and (event.in_force or event.action == log.WITHDRAW)
        if queue.history(event.case_key).is_settled and not has_last_word:
            raise Refusal("A supervisor has settled that case since, so it cannot be undone.")
        return event

    def _hand_back(self, key: str, action: str, comment: str) -> None:
        with self._service.changing() as (connection, queue):
            view = self.view(key)
            if not view.is_leased:
                raise Refusal("Only a case that you have taken from the queue can be skipped or referred.")
            log.append(connection, self._who, action, view.turn, key, comment=comment)
            queue.release(self._who)
            queue.restate(key)

    def _holds(self, key: str, queue: Queue) -> bool:
        held = queue.held_by(self._who)
        return held is not None and held[0] == key

    def _lease(self, key: str, queue: Queue) -> bool:
        return queue.lease(key, self._who, self._service.clock(), 60 * self._service.settings.review.lease_minutes)

    def _seconds(self, key: str, queue: Queue) -> float | None:
        held = queue.held_by(self._who)
        return self._service.clock() - held[1] if held and held[0] == key else None


_TAKEN_BACK = "You no longer hold this case. It was left for too long, or put aside, and went back to the queue."
_NOT_YOURS = {
    OPEN: _TAKEN_BACK,
    RESERVE: _TAKEN_BACK,
    SECOND: "Another matcher has decided this case.",
    DONE: "Another matcher has decided this case.",
    REFERRED: "This case has gone to the supervisors.",
    DISPUTED: "This case has gone to the supervisors.",
}


def _overruled(verdicts: Sequence[Verdict], view: CaseView) -> dict[int, list[Verdict]]:
    """The verdicts of other decisions that these contradict. Only a supervisor's settlement may do so."""
    may_overrule = view.turn == log.SETTLEMENT and view.case.kind != TEST
    against = ((ruling, verdict) for verdict in verdicts for ruling in view.links.against(verdict))
    lost = {ruling: None for ruling, verdict in against if may_overrule and ruling.verdict.contradicts(verdict)}
    for verdict, rulings in view.links.contradicted(verdicts, lost).items():
        others = [f"decision {each.event} by {each.decided_by} ({each.verdict})" for each in rulings if each.event]
        if not others:
            raise Refusal(f"These cannot all hold: {'; '.join(str(each.verdict) for each in rulings)}; {verdict}.")
        remedy = "withdraw it in the log" if may_overrule else "correct it if it is yours, or refer this case"
        raise Refusal(f"That contradicts {' and '.join(others)}. If you think that is wrong, {remedy}.")
    return {ruling.event: [each.verdict for each in lost if each.event == ruling.event] for ruling in lost}


def _stale(view: CaseView, who: str) -> str:
    if view.earlier and view.earlier.author == who:
        return f"You have already decided this case, in decision {view.earlier.id}. Save again to correct it."
    return "This case changed while it was on your screen: others have decided some of it, or its records have changed."
