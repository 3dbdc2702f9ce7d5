"""How far review has come: by area, by kind of case and by matcher."""

import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from census_core.frames import read_parquet
from census_core.settings import Settings
from census_core.tables import StudyTables
from linkage.review import options, stopping
from linkage.review.care import ClericalEvidence, HiddenLinks
from linkage.review.decisions import log
from linkage.review.decisions.store import Connection, snapshot
from linkage.review.decisions.verdicts import NOBODY
from linkage.review.quality import LinkQuality, estimate_quality
from linkage.review.stopping import FindRate, StoppingAdvice
from linkage.review.work.automatic import AutomaticResult
from linkage.review.work.cases import real_cases
from linkage.review.work.checks import Samples, draw_samples, enlarged_share
from linkage.review.work.effect import rough_standard_error
from linkage.review.work.queue import History, Queue


@dataclass(frozen=True)
class CaseTally:
    """Cases by state, and the persons of doubt in all of them and in those still undecided or in dispute."""

    name: str
    open: int
    second: int
    referred: int
    disputed: int
    done: int
    doubt: float
    open_doubt: float

    @property
    def cases(self) -> int:
        """How many there are, leaving out those that other decisions made needless."""
        return self.open + self.second + self.referred + self.disputed + self.done


@dataclass(frozen=True)
class Matcher:
    """One person's work. `compared` counts their cases that two matchers answered.

    `hidden` is their score on the hidden links, and `absent` how many persons they have called not in the census.
    """

    name: str
    decided: int
    referred: int
    skipped: int
    median_seconds: float | None
    compared: int
    agreed: int
    hidden: HiddenLinks
    absent: int

    @property
    def agreement(self) -> float | None:
        """The share of those in which the two gave the same answers."""
        return self.agreed / self.compared if self.compared else None


@dataclass(frozen=True)
class ReviewState:
    """What a supervisor, or the report, says about review.

    `untold_doubt` is the doubt in the cases where a matcher could not tell, which no more review will take away.
    """

    total: CaseTally
    kinds: list[CaseTally]
    areas: list[CaseTally]
    matchers: list[Matcher]
    quality: LinkQuality
    advice: StoppingAdvice
    seconds_a_case: float
    untold_doubt: float

    @property
    def waiting(self) -> dict[str, int]:
        """How many cases of each kind wait for a first or a second matcher."""
        return {kind.name: kind.open + kind.second for kind in self.kinds if kind.open + kind.second}


def review_state(review_path: Path, tables: StudyTables, matching_folder: Path, settings: Settings) -> ReviewState:
    """The state of review for this matching. It fills the queue in a copy, and needs no review.sqlite.

    No tests are made, since only those that have been answered count, and the queue keeps them.
    """
    automatic = AutomaticResult(tables, matching_folder, settings.census_date)
    with snapshot(review_path) as connection:
        share = options.current(connection, settings.review).second_share
        samples = draw_samples(automatic, settings, enlarged_share(connection))
        connection.execute("BEGIN")
        Queue(connection, automatic, share).fill(real_cases(automatic, samples))
        return state_of(connection, automatic, samples, settings)


def state_of(connection: Connection, automatic: AutomaticResult, samples: Samples, settings: Settings) -> ReviewState:
    """The state of a queue that is up to date."""
    evidence = ClericalEvidence.read(connection, automatic)
    (untold,) = connection.execute(
        """SELECT total(doubt * current) FROM cases WHERE state = 'done' AND key IN (
               SELECT case_key FROM live_events WHERE turn != 'second' AND id IN (SELECT event FROM unsure))"""
    ).fetchone()
    return ReviewState(
        total_tally(connection),
        _tallies(connection, "kind"),
        _tallies(connection, "area"),
        _matchers(connection, evidence),
        estimate_quality(automatic, samples, evidence, settings),
        stopping_advice(connection, automatic, evidence),
        _seconds_a_case(connection),
        untold,
    )


def stopping_advice(connection: Connection, automatic: AutomaticResult, evidence: ClericalEvidence) -> StoppingAdvice:
    """Whether the open cases can still move the estimate, and if so how much work is left."""
    waiting = connection.execute(
        """SELECT kind, doubt, variance, reach FROM cases
           WHERE state = 'open' AND kind != 'test' ORDER BY priority DESC, key"""
    )
    cases = pd.DataFrame(map(tuple, waiting), columns=["kind", "doubt", "variance", "reach"])
    rate = FindRate.learnt(automatic, evidence.trusted, evidence.pooled)
    moves = stopping.possible_moves(cases, rate, automatic.usual_effect)
    estimated = _estimated_standard_error(automatic.folder.parent) if automatic.is_study else None
    error = estimated or (rough_standard_error(automatic.persons, automatic.counted) if automatic.is_study else None)
    needed = stopping.cases_needed(moves, error, estimated is None) if error else int((cases["kind"] != "check").sum())
    hours = needed * _seconds_a_case(connection) / 3600
    doubted, total = len(evidence.rulings) - len(evidence.trusted), total_tally(connection)
    waits = total.second, total.referred + total.disputed
    return StoppingAdvice(float(moves[0]), error, estimated is None, needed, hours, doubted, *waits)


def _estimated_standard_error(results: Path) -> float | None:
    """That of the latest estimate of all persons, if there is one."""
    try:
        estimates = read_parquet(results / "estimation" / "estimates.parquet", ["unit", "level", "variable", "se"])
    except FileNotFoundError:
        return None
    total = estimates.query("unit == 'person' and level == 'nation' and variable == 'total' and se > 0")
    return next(iter(total["se"]), None)


def _seconds_a_case(connection: Connection) -> float:
    """The mean of the latest cases, with breaks of over ten minutes cut short."""
    timed, mean = connection.execute(
        """SELECT count(*), avg(min(seconds, 600))
           FROM (SELECT seconds FROM events WHERE seconds NOTNULL ORDER BY id DESC LIMIT 500)"""
    ).fetchone()
    return mean if timed >= stopping.LEAST_TIMED else stopping.ASSUMED_SECONDS


def total_tally(connection: Connection) -> CaseTally:
    """All the cases together."""
    return next(iter(_tallies(connection, "'all'")), CaseTally("all", 0, 0, 0, 0, 0, 0.0, 0.0))


def _tallies(connection: Connection, group: str) -> list[CaseTally]:
    rows = connection.execute(
        f"""SELECT {group}, sum(state = 'open'), sum(state = 'second'), sum(state = 'referred'),
                sum(state = 'disputed'), sum(state = 'done'), total(doubt * current),
                total(doubt * current * (state IN ('open', 'referred', 'disputed'))) AS open_doubt
            FROM cases WHERE kind != 'test' GROUP BY 1 ORDER BY open_doubt DESC, 1"""
    )
    return [CaseTally(*row) for row in rows]


def _matchers(connection: Connection, evidence: ClericalEvidence) -> list[Matcher]:
    actions: dict[str, Counter[str]] = defaultdict(Counter)
    seconds = defaultdict(list)
    for who, action in connection.execute(
        "SELECT decided_by, action FROM live_events WHERE turn NOT IN ('import', 'administration')"
    ):
        actions[who][action] += 1
    for who, spent in connection.execute("SELECT who, seconds FROM events WHERE action = 'decide' AND seconds NOTNULL"):
        seconds[who].append(spent)
    agreements = _agreements(connection)
    absent = Counter(ruling.decided_by for ruling in evidence.rulings if ruling.verdict.pair.right == NOBODY)
    return [
        Matcher(
            who,
            actions[who][log.DECIDE],
            actions[who][log.REFER],
            actions[who][log.SKIP],
            statistics.median(seconds[who]) if seconds[who] else None,
            len(agreements[who]),
            sum(agreements[who]),
            evidence.scores.get(who, HiddenLinks()),
            absent[who],
        )
        for who in sorted({*actions, *agreements})
    ]


def _agreements(connection: Connection) -> dict[str, list[bool]]:
    """For each matcher, whether the other agreed, in each of their double-matched cases, settled since or not."""
    agreements: dict[str, list[bool]] = defaultdict(list)
    twice = connection.execute("SELECT case_key FROM live_events WHERE turn = 'second' AND action = 'decide'")
    for (key,) in twice.fetchall():
        history = History(log.events_of_case(connection, key))
        first, second = history.first_opinion, history.second_opinion
        if first and second:
            for event in (first, second):
                agreements[event.author].append(set(first.verdicts) == set(second.verdicts))
    return agreements
