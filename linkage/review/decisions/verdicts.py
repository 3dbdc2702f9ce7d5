"""What a decision says, and when two statements cannot both be true."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

PERSON, HOUSEHOLD, CENSUS_DUPLICATE, SURVEY_DUPLICATE = "person", "household", "census duplicate", "survey duplicate"

TABLES = {
    PERSON: ("ccs_persons", "census_persons"),
    HOUSEHOLD: ("ccs_households", "census_households"),
    CENSUS_DUPLICATE: ("census_persons", "census_persons"),
    SURVEY_DUPLICATE: ("ccs_persons", "ccs_persons"),
}
"""The tables that the left and the right record of each subject come from."""

ONE_TO_ONE = (PERSON, HOUSEHOLD)
NOBODY = ""
"""The right id of the pair that stands for "is this survey person in the census at all?"."""

Row = Mapping[str, Any]


class Record(NamedTuple):
    """A row of one table. The same id may be used in several tables."""

    table: str
    id: str


class RecordPair(NamedTuple):
    """Two records that may be the same. In a link the survey's is on the left; duplicates are in order of id."""

    subject: str
    left: str
    right: str

    @classmethod
    def of(cls, subject: str, left: str, right: str) -> "RecordPair":
        """The pair, whichever way round two duplicates are given."""
        return cls(subject, left, right) if subject in ONE_TO_ONE else cls(subject, *sorted((left, right)))

    @property
    def records(self) -> list[Record]:
        """Its two records, or only the left if the right is nobody."""
        sides = zip(TABLES[self.subject], (self.left, self.right), strict=True)
        return [Record(table, record_id) for table, record_id in sides if record_id != NOBODY]

    @property
    def line(self) -> tuple[str, ...]:
        """The line of a case that asks about it: that of its left record, or for a duplicate its own."""
        return self[:2] if self.subject in ONE_TO_ONE else self

    def rivals(self, other: "RecordPair") -> bool:
        """Whether the two compete for a record that can have only one partner."""
        competing = self.subject == other.subject and self.subject in ONE_TO_ONE and self != other
        return competing and (self.left == other.left or self.right == other.right != NOBODY)


class Verdict(NamedTuple):
    """A statement that a pair is, or is not, the same. "Not in the census" is a no to the pair with nobody."""

    pair: RecordPair
    same: bool

    @property
    def is_final(self) -> bool:
        """Whether it settles its records, and so rules out every rival pair."""
        return self.same or self.pair.right == NOBODY

    @property
    def wording(self) -> str:
        """The verdict as the log and the exports give it."""
        return "match" if self.same else "not in the census" if self.pair.right == NOBODY else "not a match"

    def contradicts(self, other: "Verdict") -> bool:
        """Whether the two cannot both stand."""
        if self.pair == other.pair:
            return self.same != other.same
        return self.is_final and other.is_final and self.pair.rivals(other.pair)

    def __str__(self) -> str:
        return f"{' and '.join(record.id for record in self.pair.records)}: {self.wording}"


PERSON_FACTS = ("household_id", "first_name", "middle_name", "last_name", "dob_day", "dob_month", "dob_year", "sex")
_HOUSEHOLD_FACTS = ("postcode", "address")


def id_column(table: str) -> str:
    """The column that identifies a row of this table."""
    return "person_id" if table.endswith("persons") else "household_id"


def digest(content: Any) -> str:
    """A short, lasting name for anything that JSON can hold. Its letter stops spreadsheets reading it as a number."""
    return "h" + hashlib.sha256(json.dumps(content).encode()).hexdigest()[:19]


def records_digest(
    pair: RecordPair, rows: Mapping[Record, Row | None], person_facts: Sequence[str] = PERSON_FACTS
) -> str | None:
    """A digest of the facts that identify a pair's records, or None if one of the records is gone.

    It is stored with each verdict, so the facts and their order are part of the format of review.sqlite.
    """
    facts = _HOUSEHOLD_FACTS if pair.subject == HOUSEHOLD else person_facts
    found = [row for record in pair.records if (row := rows.get(record)) is not None]
    if len(found) < len(pair.records):
        return None
    return digest([[row.get(fact) for fact in facts] for row in found])
