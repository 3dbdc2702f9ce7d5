"""Finding the records of one source that are of one person."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain

import numpy as np
import pandas as pd

from census_core.frames import release_memory
from census_core.tasks import Progress
from linkage.blocking import passes
from linkage.blocking.candidates import Candidates
from linkage.blocking.indexers import Indexer, by_indexer, sorted_neighbourhood
from linkage.blocking.joining import Proposal, pairs_within
from linkage.columns import number_key
from linkage.comparing.names import FIRST_NAME
from linkage.comparing.places import PERHAPS_ONE_HOME, at_home, lives_apart
from linkage.engine.clusters import components
from linkage.engine.results import LEAST_PROBABILITY, Found, concluded, pair_table
from linkage.engine.sieving import PairSieve
from linkage.engine.widening import widened
from linkage.fellegi_sunter.em import Fit, Learn, fit, taught
from linkage.fellegi_sunter.free_pairs import NOBODY, PairCounter, Unseen
from linkage.fellegi_sunter.graph import Posterior
from linkage.fellegi_sunter.labels import LabelledPairs
from linkage.fellegi_sunter.model import Model
from linkage.fellegi_sunter.namesakes import with_excess, with_namesakes_of_persons
from linkage.fellegi_sunter.one_source import OneSourceGraph
from linkage.pairs import Pairs
from linkage.records import Records
from linkage.threads import together

_FIRST_ROUNDS = 2
_NEGLIGIBLE_WEIGHT = -17
"""After the first rounds, a pair that lives apart and weighs fewer bits than this is not weighed again."""
_LONGEST_CHAIN = 1000
_CONTRADICTED, _CONTRADICTED_AT_HOME = 0.01, 0.95
"""A pair with a conflict votes against below this probability. Two first names in one home suggest twins."""


def find_duplicates(
    records: Records,
    model: Model,
    learn: Learn,
    *,
    searched: np.ndarray | None = None,
    confirmed: np.ndarray | None = None,
    returns: bool = True,
    unseen: Unseen = NOBODY,
) -> Found:
    """The copies of each `searched` record. `confirmed` and `returns` are as in `OneSourceGraph`.

    A model of two sources lends its m and u, but how often records are copies is learned here.
    """
    everybody = np.ones(len(records), dtype=bool)
    searched, confirmed = everybody if searched is None else searched, ~everybody if confirmed is None else confirmed
    search = _Search(records, model, learn, searched, confirmed, returns, unseen)
    search.begin((), widely=False)
    fitted = search.fit(records.settings.max_rounds)
    pairs = pair_table(search.candidates, fitted, fitted.posterior.probability >= LEAST_PROBABILITY)
    return concluded(_earlier_first(pairs), search.candidates, fitted)


def find_persons(
    records: Records,
    model: Model,
    learn: Learn,
    *,
    returns: bool = True,
    indexers: Sequence[Indexer] = (),
    labels: LabelledPairs | None = None,
    progress: Progress | None = None,
) -> Found:
    """The copies in a whole source, with every pair that a chain of them joins and its vote `against` a join."""
    if learn is Learn.ALL:
        model = with_excess(model, overall=1.0)
    everybody = np.ones(len(records), dtype=bool)
    search = _Search(records, model, learn, everybody, ~everybody, returns, NOBODY, progress)
    search.begin(indexers, widely=True)
    if learn is Learn.ALL:
        search.model = with_namesakes_of_persons(search.model, records, search.chains())
    search.add_chained()
    search.fit(_FIRST_ROUNDS)
    search.add_chained()
    fitted, candidates = search.fit(records.settings.max_rounds, labels), search.candidates
    kept = fitted.posterior.probability >= LEAST_PROBABILITY
    person = search.chains()
    kept |= person[candidates.pairs.left_rows] == person[candidates.pairs.right_rows]
    conflicts = sum(
        candidates.outcomes[name][kept].conflicts(comparison.levels).astype(int)
        for name, comparison in fitted.model.table.items()
        if comparison.parts_persons
    )
    pairs = _earlier_first(pair_table(candidates, fitted, kept))
    named_apart = candidates.outcomes["first_name"][kept].conflicts(FIRST_NAME) & at_home(fitted.place[kept])
    doubtful = pairs["probability"] < np.where(named_apart, _CONTRADICTED_AT_HOME, _CONTRADICTED)
    against = ((conflicts > 0) & doubtful) | pairs["perhaps_twins"]
    return concluded(pairs.assign(against=against), candidates, fitted)


class _Search:
    """The candidates, the model and the posterior so far. Each step replaces them, so only one of each is held."""

    def __init__(
        self,
        records: Records,
        model: Model,
        learn: Learn,
        searched: np.ndarray,
        confirmed: np.ndarray,
        returns: bool,
        unseen: Unseen,
        progress: Progress | None = None,
    ) -> None:
        if not model.finds_duplicates:
            notes = model.notes if learn is Learn.ALL else ()
            model = replace(model, finds_duplicates=True, places={}, rounds=0, notes=notes, disagreements={})
        self.model, self.candidates = model, Candidates.none(records, records, model.frequencies, progress)
        self._records, self._learn, self._searched = records, learn, searched
        self._confirmed, self._returns, self._unseen = confirmed, returns, unseen
        self._posterior = Posterior.of(np.empty(0))

    def begin(self, indexers: Sequence[Indexer], widely: bool) -> None:
        """A few rounds on the pairs that blocking proposes. Then add the other members of households that they join."""
        records, everybody = self._records, np.ones(len(self._records), dtype=bool)
        own = [by_indexer(indexer, number, records, records) for number, indexer in enumerate(indexers, 1)]
        proposals = chain(_passes(records, self._searched, widely), own)
        self.candidates = self.candidates.extended(proposals, PairSieve(self.model, len(records)))
        if widely:
            self.candidates = widened(self.candidates, self.model, everybody, everybody)
        kept = _still_hopeful(self.fit(_FIRST_ROUNDS))
        likely = self.candidates.pairs[self._posterior.probability > 0.2]
        self._posterior = Posterior.of(self._posterior.probability[kept])
        self.candidates = self.candidates.only(kept)
        self.candidates = self.candidates.extended([passes.remaining_members(likely, everybody, everybody)])

    def add_chained(self) -> None:
        """Add the pairs of records that have a copy in common."""
        rows = pairs_within(number_key(self.chains()), _LONGEST_CHAIN**2)
        self.candidates = self.candidates.extended([Proposal.of("records with a copy in common", *rows)])

    def fit(self, most_rounds: int, labels: LabelledPairs | None = None) -> Fit:
        """Take further rounds of EM."""
        most_rounds = min(most_rounds, self._records.settings.max_rounds)
        self._posterior = self._posterior.padded(len(self.candidates))
        release_memory()
        graph = OneSourceGraph(self.candidates, self._counter, self._searched, self._confirmed, self._returns)
        fitted = fit(graph, self.model, self._posterior, self._learn, most_rounds)
        fitted = taught(graph, fitted, labels, self._learn, most_rounds)
        self.model, self._posterior = fitted.model, fitted.posterior
        return fitted

    def chains(self) -> np.ndarray:
        """A number for each record, the same for all that a chain of likely pairs joins."""
        likely = self.candidates.pairs[np.flatnonzero(self._posterior.probability > 0.5)]
        return components(likely.left_rows, likely.right_rows, len(self._records))

    @cached_property
    def _counter(self) -> PairCounter:
        return PairCounter(self._records, self._records, self._unseen)


def _still_hopeful(fitted: Fit) -> np.ndarray:
    return (fitted.match_weight > _NEGLIGIBLE_WEIGHT) | ~lives_apart(fitted.place)


def with_second_records(duplicates: pd.DataFrame, links: pd.DataFrame, second_records: pd.DataFrame) -> pd.DataFrame:
    """Add the copies that only a linked record of the other source reveals, being like each though they are unalike."""
    here = links[links["relation"].isin(PERHAPS_ONE_HOME) & (links["probability"] > 0.5)]
    revealed = second_records[second_records["probability"] > 0.5].merge(
        here[["left", "right"]], on="left", suffixes=("", "_here")
    )
    revealed = _earlier_first(revealed.assign(left=revealed["right_here"])[duplicates.columns])
    both = pd.concat([duplicates, revealed], ignore_index=True).sort_values("probability", kind="stable")
    return both.drop_duplicates(["left", "right"], keep="last").reset_index(drop=True)


def _passes(records: Records, searched: np.ndarray, widely: bool) -> Iterator[Proposal]:
    """The proposals in turn. The next ones are made while the caller works on the last."""
    everybody, rows = np.ones(len(records), dtype=bool), np.flatnonzero(searched)
    at_home = ~records.in_establishment
    by_key = [
        *passes.IN_POSTCODE,
        *passes.NEARBY,
        *passes.ANYWHERE,
        *passes.declared_passes(records.settings.comparisons),
    ]

    def housemates() -> Proposal:
        members = passes.remaining_members(Pairs(records, records, rows, rows), searched, everybody)
        return replace(members, name="household")

    jobs: list[Callable[[], Proposal]] = [housemates]
    for each in passes.possible([passes.home_pass(records, records)], records, records):
        jobs.append(partial(each.propose, records, records, searched & at_home, at_home))
    if widely:
        by_key += [*passes.ON_STREET[1:], *passes.LOOSE]
        jobs.append(partial(sorted_neighbourhood, records, records, searched, everybody))
    elif not records.has("output_area"):
        by_key += passes.LOOSE[:1]
    for each in passes.possible(by_key, records, records):
        jobs.append(partial(each.propose, records, records, searched, everybody))
    return together([*jobs, partial(passes.first_of_the_same, records, searched)], len(records))


def _earlier_first(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs.assign(left=np.minimum(pairs["left"], pairs["right"]), right=np.maximum(pairs["left"], pairs["right"]))
