"""Taking work back: undoing a step, withdrawing single verdicts, and restoring what either had displaced."""

from collections.abc import Sequence

from linkage.review.decisions import log
from linkage.review.decisions.store import Connection
from linkage.review.decisions.verdicts import Verdict
from linkage.review.refusal import Refusal
from linkage.review.work.queue import Queue


class Reversal:
    """One user's changes to earlier events, inside one transaction."""

    def __init__(self, connection: Connection, queue: Queue, who: str) -> None:
        self._connection = connection
        self._queue = queue
        self._who = who

    def undo(self, event: log.Event) -> None:
        """Take back a step. The decision that it replaced comes back, and so does any that it overruled.

        A verdict that contradicts one given since stays out, and the log says so.
        """
        if event.action == log.WITHDRAW and not self._can_return(event):
            raise Refusal("That verdict cannot come back, because a later decision contradicts it.")
        self._end(event)
        if event.action != log.DECIDE:
            return
        lineage = self._lineage(event)
        if earlier := log.event(self._connection, lineage[-1].replaces):
            self._restore(earlier)
        for caused in (caused for each in lineage for caused in log.events_caused_by(self._connection, each.id)):
            if caused.action == log.WITHDRAW and self._can_return(caused):
                self._end(caused)
            elif caused.action == log.UNDO and (overruled := log.event(self._connection, caused.replaces)):
                self._restore(overruled)

    def withdraw(self, event: log.Event, verdicts: Sequence[Verdict], why: str = "", cause: int | None = None) -> None:
        """Take some verdicts of a decision out of force, and leave the others. If none is left, its case reopens."""
        if set(verdicts) >= set(event.remaining) and not event.unsure:
            self._end(event, why, cause)
            return
        digests = log.digests_of(self._connection, event.id)
        named = {verdict: digests[verdict.pair] for verdict in verdicts}
        place = (self._connection, self._who, log.WITHDRAW, event.turn, event.case_key)
        log.append(*place, named, comment=why, concerns=event.id, cause=cause)
        self._follow(event)

    def _end(self, event: log.Event, why: str = "", cause: int | None = None) -> None:
        place = (self._connection, self._who, log.UNDO, event.turn, event.case_key)
        log.append(*place, replaces=event.id, comment=why, cause=cause)
        self._follow(event)

    def _restore(self, event: log.Event) -> None:
        """Log a copy of an earlier decision, under its author's name, unless its case has been decided again."""
        counts = event.turn not in (log.SECOND, log.TEST)
        if counts and self._queue.history(event.case_key).decision:
            return
        contradicted = self._queue.current_links().contradicted(event.remaining if counts else ())
        kept = [verdict for verdict in event.remaining if verdict not in contradicted]
        lost = "; ".join(map(str, contradicted))
        if lost and not kept:
            return
        digests = log.digests_of(self._connection, event.id)
        log.append(
            *(self._connection, self._who, log.DECIDE, event.turn, event.case_key),
            {verdict: digests[verdict.pair] for verdict in kept},
            unsure=event.unsure,
            comment=f"{event.comment} Not restored, since a later decision contradicts it: {lost}".strip()
            if lost
            else event.comment,
            decided_by=event.decided_by,
            decided_at=event.decided_at,
            concerns=event.id,
        )
        self._follow(event)

    def _lineage(self, event: log.Event) -> list[log.Event]:
        """A decision, then the one that it is a restored copy of, and so on back to the first."""
        original = log.event(self._connection, event.concerns)
        return [event, *self._lineage(original)] if original else [event]

    def _can_return(self, withdrawal: log.Event) -> bool:
        return not self._queue.current_links().contradicted(withdrawal.verdicts)

    def _follow(self, event: log.Event) -> None:
        self._queue.restate(event.case_key)
        self._queue.follow(event.verdicts)
