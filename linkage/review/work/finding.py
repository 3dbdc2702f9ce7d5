"""Ways to look for a person among the right-hand records: the most alike, the neighbours, and a typed search."""

from collections.abc import Iterable
from dataclasses import dataclass

from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, HOUSEHOLD, PERSON, Record, RecordPair, Row
from linkage.review.records.index import abridged
from linkage.review.records.search import Query
from linkage.review.refusal import Refusal
from linkage.review.service import ReviewData
from linkage.review.work.automatic import LEAST_RIVAL, ScoredPair
from linkage.review.work.view import CaseView


@dataclass(frozen=True)
class Hit:
    """A census person, their household, and the survey person they are linked to already, if any."""

    pair: RecordPair
    row: Row
    home: Row
    partner: str | None
    proposal: ScoredPair | None


@dataclass(frozen=True)
class Neighbour:
    """A census household nearby with its members, and its distance where both households have coordinates."""

    home: Row
    metres: float | None
    hits: list[Hit]


class PersonFinder:
    """The hunt for one person of a case: a survey person's census record, or a census person's further copies."""

    def __init__(self, data: ReviewData, view: CaseView, person_id: str) -> None:
        self._data = data
        self._links = view.links
        lefts = (line.left for line in view.layout.lines if line.pair.subject != HOUSEHOLD)
        shown = next((left for left in lefts if left.record.id == person_id), None)
        if shown is None:
            raise Refusal("That person is not in this case.")
        self.person, self.home, self._record = shown.row, shown.home, shown.record
        self._subject = PERSON if shown.record.table == "ccs_persons" else CENSUS_DUPLICATE
        found = data.automatic.candidates_for(person_id) if self._subject == PERSON else []
        self._candidates = {candidate.pair: candidate for candidate in found}

    def candidates(self) -> list[Hit]:
        """The model's plausible records, then a search on the person's own details, then the model's other records."""
        proposed = self._hits(self._data.records.row(pair.records[1]) for pair in self._candidates)
        plausible = [hit for hit in proposed if self._candidates[hit.pair].probability >= LEAST_RIVAL]
        return list({hit.pair: hit for hit in [*plausible, *self.search(self.first_query()), *proposed]}.values())

    def search(self, query: Query) -> list[Hit]:
        """The best answers to a query, from the whole census."""
        return self._hits(self._data.search.persons(query, self.home["postcode"] or ""))

    def neighbours(self) -> list[Neighbour]:
        """Everyone whom the census counted in the nearest households."""
        records, found = self._data.records, []
        for home, metres in self._data.nearby.households(self.home):
            members = abridged(records.members(Record("census_households", home["household_id"])), [self.person])
            found.append(Neighbour(records.legible(home), metres, self._hits(members)))
        return [neighbour for neighbour in found if neighbour.hits]

    def dummy_forms(self) -> list[Row]:
        """The nearest dwellings from which the census had no return."""
        return self._data.nearby.dummy_forms(self.home)

    def first_query(self) -> Query:
        """The person's own names and birth date, or age, as a search to start from."""
        day, month, year = (self.person.get(f"dob_{part}") for part in ("day", "month", "year"))
        born = f"{day:02d}/{month:02d}/{year:04d}" if day and month and year else f"{year:04d}" if year else ""
        age = "" if born or self.person.get("age") is None else str(self.person["age"])
        return Query(*self._data.records.names(self.person), born, age=age)

    def _hits(self, rows: Iterable[Row | None]) -> list[Hit]:
        records, hits = self._data.records, []
        for row in filter(None, rows):
            record = Record("census_persons", row["person_id"])
            if record != self._record:
                pair = RecordPair.of(self._subject, self._record.id, record.id)
                home, partner = (
                    records.required(Record("census_households", row["household_id"])),
                    self._links.partner(record),
                )
                shown = records.legible(row), records.legible(home)
                hits.append(Hit(pair, *shown, partner.id if partner else None, self._candidates.get(pair)))
        return hits
