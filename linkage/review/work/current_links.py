"""How pairs and records stand now: the decisions in force first, and the automatic result where there are none."""

import copy
from collections.abc import Collection, Iterable

from linkage.review.decisions import log
from linkage.review.decisions.store import Connection
from linkage.review.decisions.verdicts import NOBODY, ONE_TO_ONE, Record, RecordPair, Verdict
from linkage.review.work.automatic import LINKED, REJECTED, REVIEW, AutomaticResult, ScoredPair


class CurrentLinks:
    """The links as one request sees them.

    It can leave out one case's own decision, and all that came after an event, so that a second matcher sees just what
    the first one saw. It knows nothing of the automatic links of the `hidden` records, so that a search can be tested.
    """

    def __init__(
        self,
        connection: Connection,
        automatic: AutomaticResult,
        without_case: str = "",
        before: int | None = None,
        hidden: Collection[Record] = (),
    ) -> None:
        self._automatic = automatic
        self._connection = connection
        self._without_case = without_case
        self._before = before
        self._hidden = hidden
        self._ignored: Collection[log.Ruling] = ()
        self._rulings: dict[Record, list[log.Ruling]] = {}

    def proposals_on(self, record: Record) -> list[ScoredPair]:
        """What the model made of each plausible pair that names the record."""
        return [found for found in self._automatic.proposals_on(record) if found.pair.records[0] not in self._hidden]

    def proposal(self, pair: RecordPair) -> ScoredPair | None:
        """What the model made of this pair, if it found it plausible."""
        return None if pair.records[0] in self._hidden else self._automatic.proposal(pair)

    def rulings_on(self, record: Record) -> list[log.Ruling]:
        """The verdicts in force that name the record."""
        if record not in self._rulings:
            self._rulings[record] = [
                ruling
                for ruling in log.rulings_on(self._connection, record)
                if ruling.case_key != self._without_case
                and (self._before is None or ruling.event < self._before)
                and ruling not in self._ignored
            ]
        return self._rulings[record]

    def against(self, verdict: Verdict) -> list[log.Ruling]:
        """The verdicts in force that this one would contradict. Among duplicates, a chain of matches is a match."""
        pair = verdict.pair
        if pair.subject in ONE_TO_ONE:
            near = (ruling for record in pair.records for ruling in self.rulings_on(record))
            return list(dict.fromkeys(ruling for ruling in near if ruling.verdict.contradicts(verdict)))
        one, other = map(self.chains_from, pair.records)
        if not verdict.same:
            return one.get(pair.records[1], [])
        return [
            ruling
            for record in one
            for ruling in self.rulings_on(record)
            if not ruling.verdict.same and any(end in other for end in ruling.verdict.pair.records if end != record)
        ]

    def chains_from(self, record: Record) -> dict[Record, list[log.Ruling]]:
        """Each record that verdicts on duplicates make one person with this one, and the matches that lead to it."""
        chains: dict[Record, list[log.Ruling]] = {record: []}
        reached = [record]
        for known in reached:
            for ruling in self.rulings_on(known):
                if ruling.verdict.same and ruling.verdict.pair.subject not in ONE_TO_ONE:
                    further = [end for end in ruling.verdict.pair.records if end not in chains]
                    chains |= {end: [*chains[known], ruling] for end in further}
                    reached += further
        return chains

    def contradicted(
        self, verdicts: Iterable[Verdict], ignoring: Collection[log.Ruling] = ()
    ) -> dict[Verdict, list[log.Ruling]]:
        """Those that could not stand if the verdicts were given in turn, each with what stands in its way.

        An earlier one of the same verdicts stands there as a ruling of event 0.
        """
        trial, found = copy.copy(self), {}
        trial._ignored, trial._rulings = ignoring, {}
        for verdict in verdicts:
            if against := trial.against(verdict):
                found[verdict] = against
            else:
                for record in verdict.pair.records:
                    trial.rulings_on(record).append(log.Ruling(verdict, 0, "", "", "", "", ""))
        return found

    def ruling(self, pair: RecordPair) -> log.Ruling | None:
        """The verdict in force that settles the pair, by naming it or by linking one of its records elsewhere."""
        return next(iter(self.against(Verdict(pair, False)) or self.against(Verdict(pair, True))), None)

    def status(self, pair: RecordPair) -> str:
        """`linked`, `review` or `rejected`."""
        if self.against(Verdict(pair, False)):
            return LINKED
        if self.against(Verdict(pair, True)):
            return REJECTED
        proposal = self.proposal(pair)
        return proposal.status if proposal else REJECTED

    def pairs_of(self, record: Record, *statuses: str) -> list[RecordPair]:
        """The record's pairs with the other source that stand at one of these statuses."""
        return [pair for pair in self._named(record) if pair.subject in ONE_TO_ONE and self.status(pair) in statuses]

    def link(self, record: Record) -> RecordPair | None:
        """The record's link, if it has one."""
        return next(iter(self.pairs_of(record, LINKED)), None)

    def partner(self, record: Record) -> Record | None:
        """The record that this one is linked to."""
        link = self.link(record)
        return next(other for other in link.records if other != record) if link else None

    def copies(self, record: Record) -> list[Record]:
        """The records of the same source that are linked to this one as duplicates."""
        return [
            other
            for pair in self._named(record)
            if pair.subject not in ONE_TO_ONE and self.status(pair) == LINKED
            for other in pair.records
            if other != record
        ]

    def _named(self, record: Record) -> list[RecordPair]:
        named = [proposal.pair for proposal in self.proposals_on(record)]
        return list(dict.fromkeys([*named, *(ruling.verdict.pair for ruling in self.rulings_on(record))]))

    def is_open(self, pair: RecordPair) -> bool:
        """Whether the pair still needs an answer. A search waits until the person's doubtful pairs are resolved.

        A person whom the survey lists twice needs one link, so a pair of either record stands in for the search.
        """
        if self.ruling(pair):
            return False
        if pair.right != NOBODY:
            return True
        return not any(self.pairs_of(each, LINKED, REVIEW) for each in (pair.records[0], *self.copies(pair.records[0])))
