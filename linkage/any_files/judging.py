"""What follows a match: lasting ids, its score against known answers, and the signs that it has gone wrong."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from census_core.frames import positions
from census_core.reading import PersonFile
from linkage.any_files.concerns import Concern, concerns
from linkage.any_files.ids import SIDES, RecordIds, with_sources_in_ids
from linkage.any_files.known import GivenTable, KnownAnswers, PreviousIds
from linkage.any_files.lasting import account_of_ids, lasting_ids
from linkage.any_files.result import Match
from linkage.any_files.running import MatchRun
from linkage.any_files.score import MatchScore
from linkage.any_files.scoring import EVEN_ODDS, Scorer
from linkage.fellegi_sunter.explaining import PairEvidence
from linkage.pairs import Pairs
from linkage.records import Records

_MOST_LINKS = 5000


@dataclass(frozen=True)
class JudgedMatch:
    """The finished `run`, with the `evidence` for a sample of its likely pairs, and what the report says besides."""

    run: MatchRun
    evidence: PairEvidence
    concerns: list[Concern]
    on_ids: list[str]


@dataclass(frozen=True)
class Judge:
    """What is known before a match. It is read and checked when the judge is made, and never reaches the model."""

    ids: RecordIds
    previous: PreviousIds | None
    answers: KnownAnswers | None

    @classmethod
    def of(cls, files: Mapping[str, PersonFile], previous: GivenTable | None, truth: GivenTable | None) -> "Judge":
        """Read the earlier clusters and the known answers, if they are given."""
        ids = RecordIds.of({name: file.persons for name, file in files.items()})
        return cls(
            ids,
            None if previous is None else PreviousIds.read(previous, ids),
            None if truth is None else KnownAnswers.read(truth, ids),
        )

    def judged(self, run: MatchRun, with_clusters: bool) -> JudgedMatch:
        """The clusters of two files take another search, which is made only `with_clusters` or if it is needed."""
        match, cluster, on_ids = run.match, None, []
        if with_clusters or self.previous or self.answers or match.left is match.right:
            cluster = match.clusters["cluster_id"].to_numpy()
            match = replace(match, _persons=cluster.copy)
        if self.previous and cluster is not None:
            ids, changes = lasting_ids(cluster, self.previous)
            on_ids = [*self.previous.notes, *account_of_ids(ids, self.previous, changes)]
            match = replace(match, _persons=ids.copy, id_changes=changes)
        if self.answers and cluster is not None:
            scorer, compared = Scorer(match.pairs, self.ids, self.answers), partial(_was_compared, run.compared)
            match = replace(match, score=MatchScore.of(scorer, cluster - 1, partial(_evidence, match), compared))
        likely = match.pairs[match.pairs["probability"] > EVEN_ODDS]
        evidence = _evidence(match, likely.iloc[:: 1 + len(likely) // _MOST_LINKS])
        found = concerns(match, evidence, None if cluster is None else match.clusters, self.answers)
        notes = (*match.notes, *on_ids, *(each.text for each in found if each.text not in match.notes))
        return JudgedMatch(replace(run, match=replace(match, notes=notes)), evidence, found, on_ids)


def _evidence(match: Match, pairs: pd.DataFrame) -> PairEvidence:
    """Only the records of these pairs are cleaned. Of an id with aliases, the first row is taken."""
    pairs, sides = with_sources_in_ids(pairs), []
    for side, table in zip(SIDES, (match.left, match.right), strict=True):
        rows, used = pd.factorize(positions(pairs[f"{side}_id"], table["person_id"]))
        sides.append((Records(table.iloc[used].reset_index(drop=True), match.model.settings), rows))
    (left, left_rows), (right, right_rows) = sides
    return PairEvidence.of(match.model, Pairs(left, right, left_rows, right_rows), pairs["place"])


def _was_compared(compared: Pairs, pairs: pd.DataFrame) -> np.ndarray:
    """Which of these pairs were among those that the model weighed."""
    ids = [side.frame["person_id"] for side in (compared.left, compared.right)]
    pairs = with_sources_in_ids(pairs)
    wanted = np.array([positions(pairs[f"{side}_id"], its) for side, its in zip(SIDES, ids, strict=True)])
    first = [positions(its, its) for its in ids]
    near = compared[
        np.isin(first[0], wanted).take(compared.left_rows) & np.isin(first[1], wanted).take(compared.right_rows)
    ]
    found = np.array([first[0][near.left_rows], first[1][near.right_rows]])
    if compared.left is compared.right:
        found, wanted = np.sort(found, axis=0), np.sort(wanted, axis=0)
    return np.isin(wanted[0] * len(ids[1]) + wanted[1], found[0] * len(ids[1]) + found[1]) & (wanted >= 0).all(axis=0)
