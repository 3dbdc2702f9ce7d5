"""The automatic result, arranged for questions about one record at a time."""

from datetime import date
from functools import cached_property, lru_cache
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from census_core.frames import among, read_json, read_parquet
from census_core.scope import Scope
from census_core.tables import StudyTables
from linkage.review.decisions.applying import PAIR_FILES, id_columns
from linkage.review.decisions.verdicts import HOUSEHOLD, PERSON, TABLES, Record, RecordPair
from linkage.review.records.lookup import KeyedRows, keyed
from linkage.review.work.effect import file_records, set_aside, survey_persons

LINKED, REVIEW, REJECTED = "linked", "review", "rejected"
LEAST_RIVAL = 0.001
"""A rejected pair less likely than this is not put to a matcher. A link on either record still rules it out."""
MOST_MISSED = 0.05
"""The most that the share of links lost in blocking is taken to be before any search has been made."""

_COLUMNS = ["stage", "status", "probability", "match_weight", "place"]


class ScoredPair(NamedTuple):
    """What the model made of a pair."""

    pair: RecordPair
    stage: str
    status: str
    probability: float
    match_weight: float | None
    place: str | None


class AutomaticResult:
    """The pairs and candidates of a matching folder, and the left-hand persons with their effect on the estimate.

    In a study the left-hand records are the survey's. Of two plain files they are the first's, and one file has none.
    `missed_rate` is the model's guess at the share of unlinked persons whose link its blocking never proposed.
    """

    def __init__(self, tables: StudyTables, folder: Path, census_date: date) -> None:
        self.folder = folder
        self.is_study = tables.has("ccs_sample")
        self.pairs = {subject: _plausible(folder / file, subject) for subject, file in PAIR_FILES.items()}
        self.candidates = read_parquet(folder / "candidates.parquet")
        summary = read_json(folder / "summary.json")
        self.counted: int = summary["census_persons"]
        if self.is_study:
            scope = Scope.of(tables, census_date)
            self.persons = survey_persons(tables, self.pairs[PERSON], self.counted, scope)
            self._set_aside = set_aside(folder, scope)
        else:
            self.persons, self._set_aside = file_records(tables, self.pairs[PERSON]), {}
        effects = self.persons["effect"]
        self.usual_effect = float(effects[effects > 0].mean()) if effects.any() else 1.0
        unlinked = max((self.persons["linked"] < 0.5).sum(), 1)
        self.missed_rate = float(min(max(summary.get("missed_by_blocking", 0), 1) / unlinked, MOST_MISSED))
        homes = tables.read("ccs_households", columns=["household_id", "local_authority"])
        of_homes = effects.groupby(self.persons["household_id"]).max()
        self.households = homes.assign(effect=homes["household_id"].map(of_homes).astype(float).fillna(0))
        # While a new link is being made, the tables may already have lost records that the old pairs name.
        for subject, ids in ((PERSON, self.persons["person_id"]), (HOUSEHOLD, self.households["household_id"])):
            self.pairs[subject] = self.pairs[subject][among(self.pairs[subject]["ccs_id"], ids)]
        self.proposals_on = lru_cache(maxsize=20_000)(self._proposals_on)

    def _proposals_on(self, record: Record) -> tuple[ScoredPair, ...]:
        """Every plausible pair that names the record."""
        found = []
        for subject, tables in TABLES.items():
            left, right = id_columns(subject)
            for table, column in zip(tables, (left, right), strict=True):
                rows = self._pairs[subject].find(column, record.id) if table == record.table else []
                found += [ScoredPair(RecordPair.of(subject, row[left], row[right]), *_figures(row)) for row in rows]
        return tuple(found)

    def proposal(self, pair: RecordPair) -> ScoredPair | None:
        """What the model made of this pair, if it found it plausible."""
        return next((proposal for proposal in self.proposals_on(pair.records[0]) if proposal.pair == pair), None)

    def candidates_for(self, ccs_id: str) -> list[ScoredPair]:
        """The model's best census records for a survey person whom it did not link, best first."""
        return [
            ScoredPair(RecordPair(PERSON, ccs_id, row["census_id"]), "candidate", REJECTED, *_figures(row)[2:])
            for row in sorted(self._candidates.find("ccs_id", ccs_id), key=itemgetter("rank"))
        ]

    def is_ordinary(self, subject: str, census_ids: pd.Series) -> np.ndarray:
        """Which of these census persons or households are ordinary returns. Only a link to one moves the estimate."""
        return ~among(census_ids, self._set_aside.get(subject, []))

    def survey_person(self, ccs_id: str) -> dict[str, Any] | None:
        """A survey person's household, place and effect."""
        return next(iter(self._persons.find("person_id", ccs_id)), None)

    def make_lookups(self) -> None:
        """Make now what the first matcher would otherwise wait for."""
        _ = self._pairs, self._candidates, self._persons

    @cached_property
    def _pairs(self) -> dict[str, KeyedRows]:
        return {subject: KeyedRows([keyed(pairs, id_columns(subject))]) for subject, pairs in self.pairs.items()}

    @cached_property
    def _candidates(self) -> KeyedRows:
        return KeyedRows([keyed(self.candidates, ["ccs_id"])])

    @cached_property
    def _persons(self) -> KeyedRows:
        return KeyedRows([keyed(self.persons, ["person_id"])])


def _figures(row: dict[str, Any]) -> list[Any]:
    return [row.get(name) for name in _COLUMNS]


def _plausible(path: Path, subject: str) -> pd.DataFrame:
    pairs = read_parquet(path)
    absent = {name: None for name in _COLUMNS if name not in pairs}
    kept = pairs[(pairs["status"] != REJECTED) | (pairs["probability"] >= LEAST_RIVAL)].assign(**absent)
    return kept[[*id_columns(subject), *_COLUMNS]].sort_values(id_columns(subject), ignore_index=True)
