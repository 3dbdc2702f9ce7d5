"""Finding the records of one source that are of one person."""

from collections.abc import Callable, Iterable, Iterator, Sequence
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
from linkage.comparing.places import PLACES, HouseholdContext, lives_apart
from linkage.engine.results import LEAST_PROBABILITY, Found, concluded, pair_table
from linkage.engine.sieving import PairSieve
from linkage.engine.widening import widened
from linkage.fellegi_sunter.em import FIRST_ROUNDS, NEGLIGIBLE_WEIGHT, Fit, Learn, fit, fit_to_labels
from linkage.fellegi_sunter.free_pairs import NOBODY, OutsideScan, PairCounter
from linkage.fellegi_sunter.graph import Posterior
from linkage.fellegi_sunter.labels import LabelledPairs
from linkage.fellegi_sunter.measuring import with_dependence
from linkage.fellegi_sunter.model import Model
from linkage.fellegi_sunter.one_source import OneSourceGraph
from linkage.pairs import Pairs, components
from linkage.records import Records
from linkage.threads import together

_LONGEST_CHAIN = 1000


def find_duplicates(
    records: Records,
    model: Model,
    learn: Learn,
    *,
    searched: np.ndarray | None = None,
    confirmed: np.ndarray | None = None,
    returns: bool = True,
    outside_scan: OutsideScan = NOBODY,
) -> Found:
    """The copies of each `searched` record. `confirmed` and `returns` are as in `OneSourceGraph`.

    A model of two sources lends its m and u, but how often records are copies is learned here.
    """
    search = _Search(records, model, learn, searched, confirmed, returns, outside_scan)
    search.begin(_proposals(records, search.searched, widely=False))
    search.add_housemates()
    fitted = search.fit(records.settings.max_rounds)
    return concluded(search.pairs(fitted), search.candidates, fitted)


def copies_by_passes(records: Records, model: Model, keyed: Sequence[passes.Pass]) -> pd.DataFrame:
    """The copies that these passes and the links of housemates lead to, by a fitted model of duplicates.

    The records may have been chosen for being alike, so they cannot show how often two lines of one form are copies.
    An address that the model has not met on one form takes the lowest odds of those that it has.
    """
    one_form = PLACES[HouseholdContext.ONE_HOUSEHOLD :: len(HouseholdContext)]
    lowest = min((model.places[place] for place in one_form if place in model.places), default=0)
    model = replace(model, places=dict.fromkeys(one_form if lowest else (), lowest) | dict(model.places))
    search = _Search(records, model, Learn.NOTHING)
    usable = passes.possible(keyed, records, records)
    search.begin(each.propose(records, records) for each in usable)
    search.add_housemates()
    return search.pairs(search.fit(records.settings.max_rounds))


def find_persons(
    records: Records,
    model: Model,
    learn: Learn,
    *,
    returns: bool = True,
    indexers: Sequence[Indexer] = (),
    labels: LabelledPairs | None = None,
    progress: Progress | None = None,
    given: pd.DataFrame | None = None,
) -> Found:
    """The copies in a whole source, with every pair that a chain of them joins.

    `given` has the links that were found in another way, by their rows `left` and `right`, with their `probability` and
    `match_weight`. The earlier row is on the left.
    """
    search = _Search(records, model, learn, returns=returns, progress=progress, given=given)
    own = [by_indexer(indexer, number, records, records) for number, indexer in enumerate(indexers, 1)]
    if given is not None:
        own.append(Proposal.of("a link between two files, or one id", *given[["left", "right"]].to_numpy().T))
    search.begin(chain(_proposals(records, search.searched, widely=True), own))
    search.candidates = widened(search.candidates, search.model, search.searched, search.searched)
    search.add_housemates()
    search.add_chained()
    if learn is Learn.ALL:
        search.model = with_dependence(search.candidates, search.fit(FIRST_ROUNDS))
    fitted = search.fit(records.settings.max_rounds, labels)
    release_memory()
    person, pairs = search.chains(), search.candidates.pairs
    chained = person[pairs.left_rows] == person[pairs.right_rows]
    return concluded(search.pairs(fitted, chained), search.candidates, fitted)


class _Search:
    """The candidates, the model and the posterior so far. Each step replaces them, so only one of each is held."""

    def __init__(
        self,
        records: Records,
        model: Model,
        learn: Learn,
        searched: np.ndarray | None = None,
        confirmed: np.ndarray | None = None,
        returns: bool = True,
        outside_scan: OutsideScan = NOBODY,
        progress: Progress | None = None,
        given: pd.DataFrame | None = None,
    ) -> None:
        if not model.finds_duplicates:
            notes = model.notes if learn is Learn.ALL else ()
            model = replace(model, finds_duplicates=True, places={}, rounds=0, notes=notes, disagreements={})
        self.model, self.candidates = model, Candidates.none(records, records, model.compare, progress)
        self.searched = np.ones(len(records), dtype=bool) if searched is None else searched
        self._confirmed = np.zeros(len(records), dtype=bool) if confirmed is None else confirmed
        self._records, self._learn, self._returns, self._outside_scan = records, learn, returns, outside_scan
        self._given, self._posterior = given, Posterior.of(np.empty(0))

    def begin(self, proposals: Iterable[Proposal]) -> None:
        """Compare the pairs that blocking proposes."""
        self.candidates = self.candidates.extended(proposals, PairSieve(self.model, len(self._records)))

    def add_housemates(self) -> None:
        """Take a few rounds, drop the hopeless pairs, and add the other members of the households that links join."""
        fitted = self.fit(FIRST_ROUNDS)
        kept = (fitted.match_weight > NEGLIGIBLE_WEIGHT) | ~lives_apart(fitted.place)
        del fitted
        likely = self.candidates.pairs[self._posterior.probability > 0.2]
        self._posterior = Posterior.of(self._posterior.probability[kept])
        self.candidates = self.candidates.only(kept)
        self.candidates = self.candidates.extended([passes.remaining_members(likely)])

    def add_chained(self) -> None:
        """Add the pairs of records that have a copy in common."""
        rows = pairs_within(number_key(self.chains()), _LONGEST_CHAIN**2)
        self.candidates = self.candidates.extended([Proposal.of("records with a copy in common", *rows)])

    def fit(self, most_rounds: int, labels: LabelledPairs | None = None) -> Fit:
        """Take further rounds of EM."""
        most_rounds = min(most_rounds, self._records.settings.max_rounds)
        self._posterior = self._posterior.padded(len(self.candidates))
        release_memory()
        given, weight = self._as_given()
        graph = OneSourceGraph(self.candidates, self._counter, self.searched, self._confirmed, self._returns, given)
        fitted = fit(graph, self.model, self._posterior, self._learn, most_rounds)
        fitted = fit_to_labels(graph, fitted, labels, self._learn, most_rounds)
        self.model, self._posterior = fitted.model, fitted.posterior
        return fitted if weight is None else replace(fitted, match_weight=np.maximum(fitted.match_weight, weight))

    def _as_given(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The probability and the match weight that were given for each candidate, if any were."""
        if self._given is None:
            return None, None
        size, pairs = len(self._records), self.candidates.pairs
        numbers = np.minimum(pairs.left_rows, pairs.right_rows) * size + np.maximum(pairs.left_rows, pairs.right_rows)
        row = pd.Index(self._given["left"] * size + self._given["right"]).get_indexer(numbers)
        return np.append(self._given["probability"], 0)[row], np.append(self._given["match_weight"], -np.inf)[row]

    def chains(self) -> np.ndarray:
        """A number for each record, the same for all that a chain of likely pairs joins."""
        likely = self.candidates.pairs[np.flatnonzero(self._posterior.probability > 0.5)]
        return components(likely.left_rows, likely.right_rows, len(self._records))

    def pairs(self, fitted: Fit, wanted: np.ndarray | bool = False) -> pd.DataFrame:
        """The pairs that have any chance or are `wanted`, each with its earlier record on the left."""
        pairs = pair_table(self.candidates, fitted, (fitted.posterior.probability >= LEAST_PROBABILITY) | wanted)
        left, right = pairs["left"], pairs["right"]
        return pairs.assign(left=np.minimum(left, right), right=np.maximum(left, right))

    @cached_property
    def _counter(self) -> PairCounter:
        return PairCounter(self._records, self._records, self._outside_scan)


def _proposals(records: Records, searched: np.ndarray, widely: bool) -> Iterator[Proposal]:
    """The proposals in turn. The next ones are made while the caller works on the last."""
    rows, at_home = np.flatnonzero(searched), ~records.in_establishment
    by_key = [
        *passes.IN_POSTCODE,
        *passes.NEARBY,
        *passes.ANYWHERE,
        *passes.declared_passes(records.settings.comparisons),
    ]

    def housemates() -> Proposal:
        members = passes.remaining_members(Pairs(records, records, rows, rows), searched)
        return replace(members, name="household")

    jobs: list[Callable[[], Proposal]] = [housemates]
    for each in passes.possible([passes.home_pass(records, records)], records, records):
        jobs.append(partial(each.propose, records, records, searched & at_home, at_home))
    if widely:
        by_key += passes.LOOSE
        if (no_postcode := ~records["postcode"].known).any():
            on_street = passes.possible(passes.ON_STREET[1:], records, records)
            jobs += [partial(each.propose, records, records, no_postcode) for each in on_street]
        jobs.append(partial(sorted_neighbourhood, records, records, searched))
    elif not records.has("output_area"):
        by_key += passes.LOOSE[:1]
    for each in passes.possible(by_key, records, records):
        jobs.append(partial(each.propose, records, records, searched))
    return together([*jobs, partial(passes.first_of_the_same, records, searched)], len(records))
