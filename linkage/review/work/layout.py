"""What one case puts before a matcher: two lists that show each record once, in their likeliest pairing."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from linkage.review.decisions import log
from linkage.review.decisions.drafts import Draft
from linkage.review.decisions.verdicts import HOUSEHOLD, NOBODY, ONE_TO_ONE, PERSON, TABLES, Record, RecordPair, Row
from linkage.review.records.index import MOST_MEMBERS
from linkage.review.work.automatic import LINKED, REVIEW, ScoredPair
from linkage.review.work.pairing import likeliest_pairing
from linkage.review.work.state import CaseState

DIGIT_KEYS = 9
MOST_BESIDE = 4
"""How many copies, and how many housemates, are shown beside each record of a duplicate."""

Pairing = dict[Record, RecordPair]
"""The pair in which each left-hand record is laid out."""


@dataclass(frozen=True)
class ShownRecord:
    """A person or a household on the screen, with its placeholders blanked.

    It is `at_home` if its household heads its list, so that its address need not be repeated. `number` chooses a
    record of the right-hand list. `partner` is the record that it is linked to, unless the case asks about that link.
    """

    record: Record
    row: Row
    home: Row
    at_home: bool = False
    number: int = 0
    partner: Record | None = None


@dataclass(frozen=True)
class Line:
    """A record of the left-hand list, and the record laid beside it, if any. An answer on the line is about `pair`.

    `questions` are the pairs that its answer settles. A line with none is there as context: a link made, or a pair
    decided elsewhere. A pair is `brought` if only the matcher's choice put it there, so that "no match" puts it away.
    `loser` is the record that would lose its link if this pair were matched.
    """

    pair: RecordPair
    left: ShownRecord
    right: ShownRecord | None
    questions: tuple[RecordPair, ...]
    brought: bool
    linked: bool
    ruling: log.Ruling | None
    proposal: ScoredPair | None
    loser: ShownRecord | None = None

    @property
    def asked(self) -> bool:
        """Whether it needs an answer."""
        return bool(self.questions)

    @property
    def is_search(self) -> bool:
        """Whether it asks if the person is among the right-hand records at all."""
        return any(pair.right == NOBODY for pair in self.questions)


@dataclass(frozen=True)
class PairedLists:
    """The lines of one subject, the right-hand records in none of them, and how many a very large household hides."""

    lines: Sequence[Line] = ()
    spare: Sequence[ShownRecord] = ()
    more: int = 0

    @property
    def right(self) -> list[ShownRecord]:
        """The whole right-hand list."""
        return [*(line.right for line in self.lines if line.right), *self.spare]


@dataclass(frozen=True)
class Layout:
    """A case's screen.

    A duplicate has `connecting` records, which are linked to its left or its right record, and `housemates` likewise.
    `draft` is the state that the screen shows: at most one answer for each line, under the line's own pair. `strays`
    are the pairs that were answered but have no place in the case.
    """

    households: PairedLists
    persons: PairedLists
    duplicates: Sequence[Line]
    connecting: tuple[list[ShownRecord], list[ShownRecord]]
    housemates: tuple[list[ShownRecord], list[ShownRecord]]
    draft: Draft
    strays: Sequence[RecordPair]

    @property
    def lines(self) -> list[Line]:
        """Every line, in the order of answering: a household comes after its members, who are the evidence for it."""
        return [*self.duplicates, *self.persons.lines, *self.households.lines]


def lay_out(state: CaseState) -> Layout:
    """The screen of a case in this state."""
    return _Builder(state).layout()


class _Builder:
    def __init__(self, state: CaseState) -> None:
        self._state, self._links, self._records = state, state.links, state.records
        self._chosen = state.draft.chosen

    def layout(self) -> Layout:
        state = self._state
        brought = (pair.records[0] for pair in _of(self._chosen, PERSON))
        start = self._pairing(Draft(), {})
        pairing = self._pairing(state.draft, start)
        rights = self._rights(start, pairing)
        households = self._lists(HOUSEHOLD, state.homes, pairing, rights)
        persons = self._lists(PERSON, list(dict.fromkeys([*state.persons, *brought])), pairing, rights)
        duplicates = self._duplicate_lines()
        connecting, housemates = self._beside(duplicates)
        answers = state.answers_on(line.pair for line in [*duplicates, *persons.lines, *households.lines])
        shown = replace(state.draft, answers=answers)
        return Layout(households, persons, duplicates, connecting, housemates, shown, state.strays)

    def _pairing(self, draft: Draft, start: Pairing) -> Pairing:
        """The matcher's choices, then the links that stand and the pairs answered, then the model's likeliest pairing.

        A line with no answer, whose record at the `start` a choice has taken, gets the record that was set free. A
        household with no partner gets that of most of its members.
        """
        state = self._state
        links = state.existing(map(self._links.link, [*state.persons, *state.homes]))
        matched = [pair for pair, same in draft.answers.items() if same]
        answered = [pair for pair in state.own if pair in draft.answers]
        answered.sort(key=lambda pair: (draft.answers[pair] is False, -self._chance(pair)))
        first = [*matched, *draft.chosen[::-1], *(link for link in links if not state.asked_with(link))]
        first += [pair for pair in answered if pair in state.asked]
        waiting = {pair.line for pair in state.asked} - {pair.line for pair in answered}
        pairing: list[RecordPair] = []
        for subject in (PERSON, HOUSEHOLD):
            homes = Counter(RecordPair(HOUSEHOLD, *(self._records.home(r).id for r in p.records)) for p in pairing)
            implied = [pair for pair, _ in homes.most_common() if pair.records[0] in state.homes]
            before = _of(start.values(), subject) if draft.chosen else []
            swaps = [pair._replace(right=other.right) for pair in before if pair.line in waiting for other in before]
            chances = {pair: self._chance(pair) for pair in _of(state.asked, subject)}
            pairing += likeliest_pairing(_of(first, subject), chances, [*implied, *swaps])
        return {pair.records[0]: pair for pair in pairing}

    def _rights(self, start: Pairing, pairing: Pairing) -> dict[Record, int]:
        """The right-hand persons and households with their numbers, which nothing that the matcher does can change.

        The case's own records are numbered first, and then all that were ever brought in, though some are put away.
        """
        state = self._state
        proposed = _right_records(state.own)

        def with_households(pairs: Iterable[RecordPair]) -> list[Record]:
            homes = ((right, self._records.home(right)) for right in _right_records(pairs))
            beside = [*state.persons, *proposed]
            return [record for right, home in homes for record in (home, *state.members(home, beside), right)]

        listed = [
            *with_households(_of(start.values(), HOUSEHOLD)),
            *_right_records([*state.own, *state.named, *start.values()]),
            *with_households(pair for pair in start.values() if pair in state.asked),
        ]
        if len({record for record in listed if record.table == "census_persons"}) > DIGIT_KEYS:
            listed.sort(key=lambda record: (record not in proposed, self._partner(record) is not None))
        in_view = {*listed, *with_households(state.draft.in_view), *_right_records(pairing.values())}
        ever = dict.fromkeys([*listed, *map(self._records.home, listed), *with_households(state.draft.added)])
        tables = [[record for record in ever if record.table == TABLES[subject][1]] for subject in ONE_TO_ONE]
        return {record: number for table in tables for number, record in enumerate(table, 1) if record in in_view}

    def _lists(self, subject: str, lefts: Sequence[Record], pairing: Pairing, rights: dict[Record, int]) -> PairedLists:
        heading = _right_records(_of(pairing.values(), HOUSEHOLD))[:1] if subject == PERSON else []
        table = TABLES[subject][1]
        shown = {right: self._shown(right, heading, rights[right]) for right in rights if right.table == table}
        homes = Counter(map(self._records.home, shown))
        more = sum(len(self._records.members(home)) - count for home, count in homes.items() if count >= MOST_MEMBERS)
        lines = []
        for left in lefts:
            beside, nobody = pairing.get(left), RecordPair(subject, left.id, NOBODY)
            own = sorted(self._state.asked_with(nobody), key=self._chance, reverse=True)
            pair = beside or next(iter(own), None) or self._links.link(left) or nobody
            right = shown.pop(beside.records[1]) if beside else None
            lines.append(self._line(pair, self._shown(left, self._state.homes[:1]), right, own))
        return PairedLists(lines, list(shown.values()), more)

    def _duplicate_lines(self) -> list[Line]:
        """A line for each pair. A record in several pairs is on the left of each."""
        state = self._state
        links = filter(state.is_link, [*state.named, *state.draft.answers])
        pairs = [pair for pair in dict.fromkeys([*state.own, *self._chosen, *links]) if pair.subject not in ONE_TO_ONE]
        named = [record for pair in pairs for record in pair.records]
        ends = {pair: sorted(pair.records, key=named.count, reverse=True) for pair in pairs}
        return [
            self._line(pair, self._shown(ends[pair][0]), self._shown(ends[pair][1]), state.asked_with(pair))
            for pair in sorted(pairs, key=lambda pair: named.index(ends[pair][0]))
        ]

    def _beside(self, duplicates: Sequence[Line]) -> list[tuple[list[ShownRecord], list[ShownRecord]]]:
        """The connecting records, and then the housemates, of the left and of the right records."""
        sides = [line.left.record for line in duplicates], [line.right.record for line in duplicates if line.right]
        seen = {*sides[0], *sides[1]}

        def connecting(record: Record) -> list[Record]:
            across = (other for pair in self._links.pairs_of(record, LINKED, REVIEW) for other in pair.records)
            return [*across, *self._links.copies(record)]

        def housemates(record: Record) -> list[Record]:
            return self._state.members(self._records.home(record), [record])

        def unseen(others: Iterable[Record]) -> list[ShownRecord]:
            new = [other for other in dict.fromkeys(others) if other not in seen and self._records.row(other)]
            seen.update(new[:MOST_BESIDE])
            return [self._shown(other) for other in new[:MOST_BESIDE]]

        found = [
            [[shown for record in dict.fromkeys(side) for shown in unseen(related(record))] for side in sides]
            for related in (connecting, housemates)
        ]
        return [(left, right) for left, right in found]

    def _line(self, pair: RecordPair, left: ShownRecord, right: ShownRecord | None, own: Sequence[RecordPair]) -> Line:
        brought = pair in self._chosen and self._state.is_brought(pair)
        questions = tuple(dict.fromkeys([pair, *own])) if own or brought else ()
        taken = right.partner if right and pair.subject in ONE_TO_ONE and right.partner != left.record else None
        return Line(
            pair,
            left,
            right,
            questions,
            brought,
            not questions and self._state.is_link(pair),
            self._links.ruling(pair),
            self._links.proposal(pair),
            self._shown(taken) if taken and self._records.row(taken) else None,
        )

    def _shown(self, record: Record, heading: Collection[Record] = (), number: int = 0) -> ShownRecord:
        home = self._records.home(record)
        row, of_home = (self._records.legible(self._records.required(each)) for each in (record, home))
        return ShownRecord(record, row, of_home, home in heading, number, self._partner(record))

    def _partner(self, record: Record) -> Record | None:
        return None if self._links.link(record) in self._state.asked else self._links.partner(record)

    def _chance(self, pair: RecordPair) -> float:
        proposal = self._links.proposal(pair)
        return proposal.probability if proposal else 0.0


def _of(pairs: Iterable[RecordPair], subject: str) -> list[RecordPair]:
    return [pair for pair in pairs if pair.subject == subject and pair.right != NOBODY]


def _right_records(pairs: Iterable[RecordPair]) -> list[Record]:
    return [record for pair in pairs if pair.subject in ONE_TO_ONE for record in pair.records[1:]]
