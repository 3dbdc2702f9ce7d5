"""Linking the persons of two sources: exact keys, then rounds of blocking and EM."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.grouping import ranks
from census_core.tasks import Progress
from linkage.blocking import passes
from linkage.blocking.candidates import Candidates
from linkage.blocking.indexers import Indexer, by_indexer, sorted_neighbourhood
from linkage.blocking.joining import Chosen, Proposal
from linkage.engine.exact import exact_links
from linkage.engine.results import LEAST_PROBABILITY, Found, concluded, pair_table
from linkage.engine.sieving import PairSieve
from linkage.engine.widening import widened
from linkage.fellegi_sunter.diagnosing import with_disagreements
from linkage.fellegi_sunter.em import FIRST_ROUNDS, Fit, Learn, fit, fit_to_labels, with_first_guesses
from linkage.fellegi_sunter.free_pairs import NOBODY, OutsideScan, PairCounter
from linkage.fellegi_sunter.graph import Posterior
from linkage.fellegi_sunter.labels import LabelledPairs
from linkage.fellegi_sunter.measuring import with_dependence
from linkage.fellegi_sunter.model import Model
from linkage.fellegi_sunter.two_sources import TwoSourceGraph
from linkage.records import Records

_CERTAIN = 0.999


@dataclass(frozen=True)
class Linked(Found):
    """With the pairs come the graph and the fit that gave them."""

    graph: TwoSourceGraph
    fitted: Fit


def link_persons(
    left: Records,
    right: Records,
    model: Model,
    learn: Learn = Learn.ALL,
    outside_scan: OutsideScan = NOBODY,
    indexers: Sequence[Indexer] = (),
    labels: LabelledPairs | None = None,
    progress: Progress | None = None,
    counted: Chosen = True,
) -> Linked:
    """Link two sources. Tight passes settle most records, so that loose ones need only look among the rest."""
    exact = exact_links(left, right, model)
    certain = sum(len(links.pairs.left) for links in exact)
    candidates = Candidates.none(left, right, model.compare, progress).extended(exact)
    graph = TwoSourceGraph(candidates, PairCounter(left, right, outside_scan), certain)
    posterior, most_rounds = Posterior.of(np.ones(certain)), left.settings.max_rounds
    own = [by_indexer(indexer, number, left, right) for number, indexer in enumerate(indexers, 1)]
    sift = PairSieve(model, max(len(left), len(right)))
    graph = graph.over(candidates.extended([*_tight_passes(graph, posterior), *own], sift))
    fitted = fit(graph, model, posterior, learn, min(FIRST_ROUNDS + 1, most_rounds))
    if learn is Learn.ALL:
        checked = with_disagreements(fitted.model, graph.candidates.outcomes, fitted.posterior.probability)
        fitted = replace(fitted, model=checked)
    unsettled = [linked < _CERTAIN for linked in graph.linked(fitted.posterior.probability)]
    proposals = [_remaining_members(graph, fitted.posterior), *_loose_passes(left, right, *unsettled)]
    candidates = graph.candidates.extended(proposals, sift)
    if certain and learn is Learn.ALL:
        candidates = candidates.extended(_copies_of_exact_links(left, right, counted), sift)
    if not (left.has("output_area") and right.has("output_area")):
        candidates = widened(candidates, fitted.model, *unsettled)
    # With no pair to learn from, the first rounds have only lowered the prior odds.
    fitted = fitted if len(graph.pairs) else replace(fitted, model=model)
    graph = graph.over(candidates)
    if learn is Learn.ALL:
        fitted = fit(graph, fitted.model, fitted.posterior, learn, min(FIRST_ROUNDS, most_rounds))
        fitted = replace(fitted, model=with_dependence(graph.candidates, fitted, counted))
    fitted = fit(graph, fitted.model, fitted.posterior, learn, most_rounds)
    members = _remaining_members(graph, fitted.posterior)
    if not graph.candidates.holds(members):
        graph = graph.over(graph.candidates.extended([members]))
        fitted = fit(graph, fitted.model, fitted.posterior, learn, most_rounds)
    return _result(graph, fit_to_labels(graph, fitted, labels, learn, most_rounds), [links.name for links in exact])


def best_candidates(linked: Linked, wanted: np.ndarray, most: int) -> pd.DataFrame:
    """The `most` heaviest pairs of each wanted left record, linked or not, with their `rank`.

    Its whole postcode is weighed, and its output area if that gives too few.
    """
    left, right = linked.graph.pairs.left, linked.graph.pairs.right
    graph = linked.graph.over(linked.graph.candidates.extended([passes.POSTCODE.propose(left, right, wanted)]))
    too_few = wanted & (np.bincount(graph.pairs.left_rows, minlength=len(left)) < most)
    graph = graph.over(graph.candidates.extended([passes.OUTPUT_AREA.propose(left, right, too_few)]))
    posterior = linked.fitted.posterior.padded(len(graph.pairs))
    place = graph.places(posterior.probability)
    place[: len(linked.fitted.place)] = linked.fitted.place
    model = with_first_guesses(graph, linked.model, posterior.probability, place)
    match_weight = model.match_weights(model.with_dependence(graph.pairs, graph.candidates.outcomes), place)
    rows, rank = np.flatnonzero(wanted[graph.pairs.left_rows]), np.zeros(len(graph.pairs), dtype=np.int64)
    rows = rows[np.lexsort((graph.pairs.right_rows[rows], -match_weight[rows]))]
    rank[rows] = ranks(graph.pairs.left_rows[rows]) + 1
    kept = (rank > 0) & (rank <= most)
    return pair_table(graph.candidates, Fit(model, posterior, match_weight, place), kept).assign(rank=rank[kept])


def _tight_passes(graph: TwoSourceGraph, posterior: Posterior) -> list[Proposal]:
    """The first pass takes in the exact links too, since their housemates show how alike two housemates are."""
    left, right = graph.pairs.left, graph.pairs.right
    left_open, right_open = graph.open_records
    homes = passes.possible([passes.home_pass(left, right)], left, right)
    others = (*passes.IN_POSTCODE, *passes.NEARBY, *passes.ANYWHERE, *passes.declared_passes(left.settings.comparisons))
    return [
        *(each.propose(left, right, ~left.in_establishment, ~right.in_establishment) for each in homes),
        _remaining_members(graph, posterior),
        *(each.propose(left, right, left_open, right_open) for each in passes.possible(others, left, right)),
    ]


def _remaining_members(graph: TwoSourceGraph, posterior: Posterior) -> Proposal:
    return passes.remaining_members(graph.pairs[posterior.probability > 0.2])


def _copies_of_exact_links(left: Records, right: Records, counted: Chosen) -> list[Proposal]:
    """An exact link is never undone, but the further copies of its records must not pass for dependence."""
    keyed = passes.possible((*passes.ANYWHERE, *passes.declared_passes(left.settings.comparisons)), left, right)
    return [each.propose(left, right, True, counted) for each in keyed]


def _loose_passes(left: Records, right: Records, *unsettled: np.ndarray) -> list[Proposal]:
    """Where output areas are known, as in a study, the passes by street and by sorting add nothing."""
    in_areas = left.has("output_area") and right.has("output_area")
    on_street = () if in_areas else (passes.ADDRESS, *passes.ON_STREET)
    loose = passes.possible((passes.POSTCODE, passes.NEXT_DOOR, *on_street, *passes.LOOSE), left, right)
    by_key = [each.propose(left, right, *unsettled) for each in loose]
    return by_key if in_areas else [*by_key, sorted_neighbourhood(left, right, *unsettled)]


def _result(graph: TwoSourceGraph, fitted: Fit, keys: Sequence[str]) -> Linked:
    candidates, posterior = graph.candidates, fitted.posterior
    source = np.where(candidates.source < len(keys), candidates.source, -1)
    kept = posterior.probability >= LEAST_PROBABILITY
    pairs = pair_table(candidates, fitted, kept).assign(
        key=pd.array(keys, dtype=TEXT).take(source[kept], allow_fill=True)
    )
    pairs["stage"] = pairs["stage"].mask(pairs["key"].notna(), "exact")
    found = concluded(pairs, candidates, fitted)
    return Linked(**vars(found), graph=graph, fitted=fitted)
