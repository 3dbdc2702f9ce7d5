"""What supervisors and auditors read, and the options that supervisors set."""

from collections.abc import Sequence
from dataclasses import dataclass

from linkage.review import options
from linkage.review.decisions import log
from linkage.review.decisions.verdicts import HOUSEHOLD, NOBODY, Row
from linkage.review.progress import ReviewState, state_of
from linkage.review.service import ReviewService
from linkage.review.work.checks import draw_samples, enlarged_share
from linkage.review.work.queue import Entry
from linkage.review.work.reversing import Reversal

PAGE = 50


@dataclass(frozen=True)
class Referral:
    """A case that waits for a supervisor, and the live events that brought it there, oldest first."""

    entry: Entry
    events: list[log.Event]


@dataclass(frozen=True)
class Flagged:
    """A verdict in force whose records have `changed`, or are `gone`."""

    ruling: log.Ruling
    flag: str


@dataclass(frozen=True)
class LogPage:
    """Events, newest first; a person of each one's case; the flags on any; and where the next page starts."""

    events: Sequence[log.Event]
    persons: dict[str, Row | None]
    flags: dict[int, str]
    older: int | None


def state(service: ReviewService) -> ReviewState:
    """Progress and quality."""
    connection, automatic = service.store.connection, service.data.automatic
    samples = draw_samples(automatic, service.settings, enlarged_share(connection))
    return state_of(connection, automatic, samples, service.settings)


def referrals(service: ReviewService) -> list[Referral]:
    """The referrals and disagreements."""
    queue = service.queue()
    return [Referral(entry, queue.history(entry.case.key).opinions) for entry in queue.for_supervisors()]


def flagged(service: ReviewService, rulings: Sequence[log.Ruling] | None = None) -> list[Flagged]:
    """Those of the verdicts in force that were given on other records than the study now has."""
    rulings = log.rulings(service.store.connection) if rulings is None else rulings
    flags = ((ruling, ruling.flag(service.data.digest(ruling.verdict.pair))) for ruling in rulings)
    return [Flagged(ruling, flag) for ruling, flag in flags if flag]


def log_page(service: ReviewService, *, who: str = "", record_id: str = "", before: int | None = None) -> LogPage:
    """A page of the log."""
    connection = service.store.connection
    events = log.latest_events(connection, who=who, record_id=record_id, before=before, most=PAGE + 1)
    rulings = [ruling for event in events for ruling in log.rulings_of(connection, event.id)]
    flags = {item.ruling.event: item.flag for item in flagged(service, rulings)}
    persons = {event.case_key: _first_person(service, event.case_key) for event in events}
    return LogPage(events[:PAGE], persons, flags, events[PAGE - 1].id if len(events) > PAGE else None)


def _first_person(service: ReviewService, case_key: str) -> Row | None:
    entry, records = service.queue().entry(case_key), service.data.records
    for pair in sorted(entry.case.pairs if entry else (), key=lambda pair: pair.subject == HOUSEHOLD):
        if row := records.row(pair.records[0]):
            person = next(iter(records.members(pair.records[0])), None) if pair.subject == HOUSEHOLD else row
            return records.legible(person) if person else None
    return None


def set_options(service: ReviewService, who: str, *, second_share: float, show_scores: bool) -> None:
    """Change the options. A new share applies to the cases already decided too."""
    with service.store.writing() as connection:
        options.choose(connection, service.settings.review, second_share=second_share, show_scores=show_scores)
        options.log_changes(connection, service.settings.review, who)
        service.queue().restate_where("state IN ('done', 'second')")


def reopen_searches(service: ReviewService, matcher: str, who: str) -> int:
    """Withdraw every "not in the census" of one matcher, so that those persons are looked for again. Gives how many."""
    with service.changing() as (connection, queue):
        absent = [r for r in log.rulings(connection) if r.decided_by == matcher and r.verdict.pair.right == NOBODY]
        for number in sorted({ruling.event for ruling in absent}):
            if event := log.event(connection, number):
                verdicts = [verdict for verdict in event.remaining if verdict.pair.right == NOBODY]
                Reversal(connection, queue, who).withdraw(event, verdicts, "To be searched for again")
    return len(absent)
