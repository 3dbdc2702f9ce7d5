"""A tolerant search of the whole census.

Each field of the query is compared once with each distinct spelling. A person's score is then a sum of table
look-ups by code, so nothing is blocked and no typing slip can hide a record.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz import process
from rapidfuzz.distance import OSA, JaroWinkler

from linkage import cleaning
from linkage.columns import Column
from linkage.comparing.texts import LetterBounds
from linkage.review.decisions.verdicts import Row
from linkage.review.records import spellings
from linkage.review.records.index import RecordIndex

MOST = 20
LEAST_SHARE = 0.4
"""A record is shown only if it scores this share of what perfect agreement would."""
SWAPPED = 0.9
NEARBY = 0.15
"""The score for living in the surveyed postcode: enough to break ties."""

_LEAST_JARO = 0.7
_Codes = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Query:
    """What a matcher typed. Any field may be empty."""

    first_name: str = ""
    last_name: str = ""
    born: str = ""
    address: str = ""
    postcode: str = ""
    age: str = ""
    record_id: str = ""


class _Spellings:
    """A vocabulary that can say how like each of its entries some text is."""

    def __init__(self, entries: pd.Series) -> None:
        self._entries = Column(np.arange(len(entries)), entries.to_numpy(dtype=object))
        self._index = pd.Index(self._entries.values)
        # Built now, because pandas builds its table on first use, which is not safe among threads.
        self.among([""])

    def among(self, texts: Iterable[str]) -> np.ndarray:
        """1 for the entries that are among the texts, and 0 for the others."""
        found = np.zeros(len(self._index) + 1, np.float32)
        found[self._index.get_indexer(list(texts))] = 1
        return found[:-1]

    def likeness(self, text: str) -> np.ndarray:
        """From 0 to 1: the better of two edit similarities, or 0.8 if one holds the other's words."""
        likeness = 0.8 * self.among(text.split())
        if not text:
            return likeness
        rows = self._may_be_like(text)
        entries = self._entries.values[rows]
        jaro, edits = (
            process.cdist([text], entries, scorer=scorer.normalized_similarity, score_cutoff=least)[0]
            for scorer, least in ((JaroWinkler, _LEAST_JARO), (OSA, 0.5))
        )
        some = pa.array(entries, pa.large_string())
        holds = pc.or_(pc.starts_with(some, text), pc.ends_with(some, f" {text}")).to_numpy(zero_copy_only=False)
        measures = [likeness[rows], (jaro - _LEAST_JARO) / (1 - _LEAST_JARO), (edits - 0.3) / 0.7, 0.8 * holds]
        likeness[rows] = np.maximum.reduce(measures).clip(0, 1)
        return likeness

    def _may_be_like(self, text: str) -> np.ndarray:
        """The entries that share enough letters with the text to be worth measuring."""
        rows = self._entries.codes
        bounds = LetterBounds(self._entries, Column.of(np.array([text], dtype=object)), rows, np.zeros_like(rows))
        by_edits = 2 * bounds.least_edits <= np.maximum(*bounds.lengths)
        return np.flatnonzero(by_edits | (bounds.most_jaro >= _LEAST_JARO) | (bounds.most_in_common == len(text)))


class PersonSearch:
    """The census, ready to be searched."""

    def __init__(self, records: RecordIndex) -> None:
        self._records = records
        self._names, self._streets, self._postcodes = (
            _Spellings(records.vocabulary(name)) for name in ("names", "streets", "postcodes")
        )

    def persons(self, query: Query, near_postcode: str = "") -> list[Row]:
        """The census persons most like the query, best first. An id is looked up, whatever else is typed."""
        if query.record_id.strip():
            return self._by_id(query.record_id.strip())
        given = sum(bool(field.strip()) for field in astuple(query))
        if not given:
            return []
        score = self._scorer(query, near_postcode)
        census = self._records.tables["census_persons"]
        best = []
        for part, codes in enumerate(census.hidden()):
            scores = score(codes)
            rows = np.flatnonzero(scores >= LEAST_SHARE * given)
            rows = rows[np.argsort(-scores[rows], kind="stable")[:MOST]]
            best += [(-scores[row], part, row) for row in rows]
        return [census.rows(part, np.array([row]))[0] for _, part, row in sorted(best)[:MOST]]

    def _by_id(self, record_id: str) -> list[Row]:
        """The person with this id, or the members of the household with it."""
        find = self._records.tables["census_persons"].find_in_any_case
        return list(find("person_id", record_id) or find("household_id", record_id)[:MOST])

    def _scorer(self, query: Query, near_postcode: str) -> Callable[[_Codes], np.ndarray]:
        first, last = map(self._name_likeness, (query.first_name, query.last_name))
        nearby = self._postcodes.among([spellings.postcode(near_postcode)])
        tables = {"postcode": self._postcodes.likeness(spellings.postcode(query.postcode)) ** 2 + NEARBY * nearby}
        if query.born.strip():
            tables["born"] = _date_likeness(*spellings.date_parts(query.born))
        if query.age.strip():
            tables["age"] = _age_likeness(*spellings.age_range(query.age))
        if query.address.strip():
            tables |= self._address_likeness(query.address)

        def score(codes: _Codes) -> np.ndarray:
            total = sum(table.take(codes[field]) for field, table in tables.items())
            if not (query.first_name or query.last_name):
                return np.asarray(total)
            given, family = codes["first_name"], codes["last_name"]
            forename = first.take(given)
            if "middle_name" in codes:
                forename = np.maximum(forename, SWAPPED * first.take(codes["middle_name"]))
            return total + np.maximum(forename + last.take(family), SWAPPED * (first.take(family) + last.take(given)))

        return score

    def _name_likeness(self, typed: str) -> np.ndarray:
        name = spellings.name(typed)
        nicknames = self._names.among(cleaning.nicknames_of(name) if name else [])
        return np.maximum(self._names.likeness(name), 0.85 * nicknames)

    def _address_likeness(self, typed: str) -> dict[str, np.ndarray]:
        numbers = spellings.house_numbers(typed)
        street = spellings.street(spellings.split_addresses(pd.Series([typed]))[1][0])
        by_number = np.zeros(spellings.HOUSE_NUMBERS, np.float32)
        by_number[numbers] = 0.3 if street else 1
        return {"street": self._streets.likeness(street) * (0.7 if numbers else 1), "number": by_number}


def _age_likeness(youngest: int, oldest: int) -> np.ndarray:
    """For each age of the index, 1 inside the range, and less outside it. Older persons' ages are guessed less well."""
    ages = np.arange(-1, spellings.AGES - 1)
    apart = np.maximum(youngest - ages, ages - oldest).clip(0)
    return ((1 - apart / (3 + oldest / 8)).clip(0) * (ages >= 0)).astype(np.float32)


def _date_likeness(year: int, month: int, day: int) -> np.ndarray:
    """For each date of the grid, the share of the typed parts that agree, squared so that a whole date stands out."""
    years, months, days = np.ogrid[: spellings.YEARS, : spellings.MONTHS, : spellings.DAYS]
    apart = np.abs(years + spellings.FIRST_YEAR - year)
    by_year = np.select([apart == 0, apart == 1, apart == 10], [1, 0.7, 0.5], 0) * (years > 0)

    def by_day(month: int, day: int) -> np.ndarray:
        return ((months == month) & (months > 0)) * 1.0 + ((days == day) & (days > 0))

    agreeing = by_year + np.maximum(by_day(month, day), SWAPPED * by_day(day, month) * bool(day and month))
    return (agreeing / max(np.count_nonzero([year, month, day]), 1)).astype(np.float32).ravel() ** 2
