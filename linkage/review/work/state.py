"""A case with one user's draft: what it asks, which records the user has brought in, and the answer on each line."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from linkage.review.decisions.drafts import Draft
from linkage.review.decisions.verdicts import NOBODY, ONE_TO_ONE, Record, RecordPair
from linkage.review.records.index import RecordIndex, abridged
from linkage.review.work.automatic import LINKED
from linkage.review.work.cases import ReviewCase
from linkage.review.work.current_links import CurrentLinks


class CaseState:
    """The same state always gives the same screen and the same verdicts.

    `own` are the case's pairs, and `asked` those that are open or that an earlier decision on it has `named`. `homes`
    and `persons` are its left-hand records. `strays` were answered, but have no place in it and are not in `draft`.
    """

    def __init__(
        self, case: ReviewCase, draft: Draft, named: Collection[RecordPair], links: CurrentLinks, records: RecordIndex
    ) -> None:
        self.links, self.records = links, records
        self.own, self.named = self.existing(case.pairs), self.existing(named)
        self.asked = [pair for pair in self.own if (not links.ruling(pair) if pair in named else links.is_open(pair))]
        lefts = [pair.records[0] for pair in [*self.own, *self.named] if pair.subject in ONE_TO_ONE]
        self.homes = list(dict.fromkeys(map(records.home, lefts)))
        members = (member for home in self.homes for member in self.members(home, lefts))
        self.persons = list(dict.fromkeys([*members, *(left for left in lefts if left not in self.homes)]))
        self.strays = [pair for pair, same in draft.answers.items() if not self._belongs(pair, same)]
        self.draft = self._with_choices_made(draft)

    def asked_with(self, pair: RecordPair) -> list[RecordPair]:
        """The open pairs of the case that share this pair's line."""
        return [other for other in self.asked if other.line == pair.line]

    def answers_on(self, shown: Iterable[RecordPair]) -> dict[RecordPair, bool | None]:
        """The answers on the lines that show these pairs.

        A match is with one record. "No match" or "cannot tell" on any of a line's own pairs answers the line.
        An answer on a pair that is still open counts before one on a pair that others have since settled.
        """
        given = self.draft.answers
        answers: dict[RecordPair, bool | None] = {}
        for pair in shown:
            alike = [other for other in self.own if other.line == pair.line] if pair in self.asked else []
            answered = [other for other in [pair, *alike] if other in given]
            said = [given[other] for other in [other for other in answered if other in self.asked] or answered]
            if given.get(pair):
                answers[pair] = True
            elif None in said or False in said:
                answers[pair] = None if None in said else False
        return answers

    def is_brought(self, pair: RecordPair) -> bool:
        """Whether the case neither asks about the pair nor shows it as a link."""
        is_context = not self.asked_with(pair) and self.is_link(pair)
        return pair.right != NOBODY and pair not in self.asked and not is_context

    def is_link(self, pair: RecordPair) -> bool:
        """Whether the pair is linked, leaving aside this case's own decision."""
        return self.links.status(pair) == LINKED

    def members(self, home: Record, beside: Iterable[Record]) -> list[Record]:
        """A household's persons, or of a very large one those who are most like the persons `beside` it."""
        rows = abridged(self.records.members(home), map(self.records.required, beside))
        return [Record(home.table.replace("households", "persons"), row["person_id"]) for row in rows]

    def existing(self, pairs: Iterable[RecordPair | None]) -> list[RecordPair]:
        """The pairs whose records are still in the study."""
        return [pair for pair in pairs if pair and all(map(self.records.row, pair.records))]

    def _with_choices_made(self, given: Draft) -> Draft:
        """An answer about a record from outside the case brings it in, and "no match" on its line puts it away."""
        answers = {pair: same for pair, same in given.answers.items() if pair not in self.strays}
        draft = Draft(answers, list(filter(self._belongs, given.added)), given.comment)
        matched = [pair for pair, same in answers.items() if same and pair not in draft.chosen]
        unsure = [pair for pair, same in answers.items() if same is None and pair not in [*self.own, *draft.added]]
        draft = replace(draft, added=[*draft.added, *filter(self.is_brought, [*unsure, *matched])])
        for pair in filter(self.is_brought, draft.chosen):
            if {same for other, same in answers.items() if other.line == pair.line} == {False}:
                draft = draft.putting_away(pair)
        return draft

    def _belongs(self, pair: RecordPair, same: bool | None = None) -> bool:
        """Whether a matcher may bring a pair into this case, and give it this answer."""
        if not self.existing([pair]) or (same and pair.right == NOBODY):
            return False
        in_case = {record for own in self.own for record in own.records}
        if pair.subject in ONE_TO_ONE:
            return pair.records[0] in {*self.homes, *self.persons, *in_case}
        is_pair = len(set(pair.records)) == 2 and pair == RecordPair.of(*pair)
        is_asked = any(own.subject == pair.subject for own in self.own)
        return is_pair and is_asked and not in_case.isdisjoint(pair.records)
