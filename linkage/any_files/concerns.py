"""The signs that a match has gone wrong. Most need no known answers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from census_core.advice import option
from census_core.errors import counted, examples
from linkage.any_files.known import KnownAnswers
from linkage.any_files.result import Match
from linkage.any_files.scoring import EVEN_ODDS
from linkage.fellegi_sunter.explaining import PairEvidence

Gravity = Literal["serious", "warning"]

_GIANT = 10
"""A cluster is a giant if it is more than so many times the size that nine clusters in ten do not exceed."""
_FEWEST_PAIRS = 20
_MUCH = 0.05
_OF_THE_ENGINE: dict[str, tuple[Gravity, str]] = {
    "The data cannot support": ("serious", "The links cannot be trusted"),
    "EM had not settled": ("serious", "The model did not converge"),
    "of the linked pairs disagree on": ("serious", "Most links conflict in a field"),
    "repeated very many times": ("warning", "A record is repeated very many times"),
    "blocks that were too large": ("warning", "Some pairs were not compared"),
}
"""The notes of the engine that need attention, by some of their words."""


@dataclass(frozen=True)
class Concern:
    """Something that needs attention, and the section of the report that has the evidence."""

    gravity: Gravity
    title: str
    text: str
    anchor: str = ""


def concerns(
    match: Match, likely: PairEvidence, clusters: pd.DataFrame | None, answers: KnownAnswers | None
) -> list[Concern]:
    """The serious ones come first. `likely` is the evidence for the pairs above even odds, or a sample of them."""
    found = [
        *(() if clusters is None else _giant_clusters(clusters)),
        *(() if answers is None else _giant_entities(answers)),
        *_conflicts(likely),
        *(Concern(*what, note) for note in match.notes for words, what in _OF_THE_ENGINE.items() if words in note),
        *_of_blocking(match),
        *_of_the_score(match),
    ]
    return sorted(found, key=lambda concern: concern.gravity != "serious")


def _giants(groups: pd.Series) -> tuple[pd.Series, int]:
    """The sizes of the giant groups, and the size that most of the others do not exceed."""
    sizes = groups.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    usual = sizes.iloc[1:].quantile(0.9, interpolation="lower") if len(sizes) > 1 else 1
    return sizes[sizes > _GIANT * usual], usual


def _giant_entities(answers: KnownAnswers) -> Iterator[Concern]:
    giants, _ = _giants(pd.Series(answers.entity[answers.named]))
    if len(giants):
        yield Concern(
            "serious",
            "A giant person in the known answers",
            f"The known answers make one person of {giants.iloc[0]:,} records. If their entity is a code for not "
            "known, such as 0 or -1, leave it blank. If a false pair has chained several persons, remove it.",
            "score",
        )


def _giant_clusters(clusters: pd.DataFrame) -> Iterator[Concern]:
    giants, usual = _giants(clusters["cluster_id"])
    if len(giants):
        shown = examples(f"cluster {name} ({size:,} records)" for name, size in giants.items())
        yield Concern(
            "serious",
            "A giant cluster" if len(giants) == 1 else "Giant clusters",
            f"Nine clusters in ten have no more than {counted(usual, 'record')}, but these have far more: {shown}. "
            "They may hold many persons who share a stand-in for a name or a number. Name such a word with "
            f"{option('--placeholder')} or {option('--read', 'missing', 'VALUE')}, and match again.",
            "clusters",
        )


def _conflicts(likely: PairEvidence) -> Iterator[Concern]:
    """The model allows a name, the sex or the birth to conflict in a bounded share of links. Twice that is too many."""
    table = likely.model.table
    for name, known, conflict in likely.fields[["field", "known", "conflict"]].itertuples(index=False):
        if known * len(likely.pairs) >= _FEWEST_PAIRS and conflict / known > 2 * table[name].most_conflict:
            most = conflict / known > 0.5
            yield Concern(
                "serious" if most else "warning",
                f"{'Most' if most else 'Many'} links conflict in {name.replace('_', ' ')}",
                f"Of the likely pairs that have {name}, {conflict / known:.0%} conflict in it. They may be relatives, "
                "or others who share a compared column, such as a telephone. "
                f"Look at some with {option('--with-fields')}, and leave that column out if they are "
                "different persons.",
                "model",
            )


def _of_blocking(match: Match) -> Iterator[Concern]:
    found = match.pairs["probability"].sum()
    if match.missed_links > max(_MUCH * found, _FEWEST_PAIRS):
        yield Concern(
            "warning",
            "Blocking has lost many links",
            f"Roughly {match.missed_links / (found + match.missed_links):.0%} of the links had too little in common "
            "to be compared. A further column, such as a telephone or an identifier, would find more.",
            "blocking",
        )


def _of_the_score(match: Match) -> Iterator[Concern]:
    """The probabilities promise a number of false pairs, which is about a Poisson count."""
    if match.score is not None:
        likely = match.score.calibration[match.score.calibration["above"] >= EVEN_ODDS]
        pairs, promised, true = (likely[name].sum() for name in ("pairs", "promised", "true"))
        if promised - true > max(_MUCH * pairs, 3 * np.sqrt(pairs - promised + 1)):
            yield Concern(
                "serious",
                "The probabilities are too high",
                f"They promise {counted(pairs - promised, 'false pair')} above even odds, and the known answers show "
                f"{pairs - true:,}. Check that the answers are complete, and then look at the false pairs.",
                "score",
            )
