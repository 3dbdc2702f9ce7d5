"""Fitting the model by the EM algorithm (Dempster, Laird and Rubin 1977; Winkler 1988). It needs no labels.

The E step turns the odds of the pairs into their posterior probabilities. The M step estimates the prior odds and the
m and u probabilities again, counting each pair by its posterior.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

import numpy as np

from linkage.comparing.fields import Comparison
from linkage.comparing.levels import Outcome
from linkage.comparing.places import PLACES, at_home, lives_apart, surely_at_home
from linkage.fellegi_sunter.graph import PairGraph, Posterior
from linkage.fellegi_sunter.labels import LabelledPairs
from linkage.fellegi_sunter.m_and_u import MAndU
from linkage.fellegi_sunter.model import Model
from linkage.threads import together

FIRST_ROUNDS = 2
"""The rounds that are taken before more pairs are added or the dependence is measured."""
NEGLIGIBLE_WEIGHT = -17
"""A pair that lives apart and weighs fewer bits than this after the first rounds can never matter."""
PRIOR_STRANGERS = 300
_PRIOR_FREE = np.where(lives_apart(np.arange(len(PLACES))), PRIOR_STRANGERS, 1)
"""The pairs that are added at each place. Without them, a handful of neighbours would vouch for each other."""
_FREE_ROUNDS, _PROGRESS = 4, 0.8
_SETTLED, _SETTLED_DOUBT = 0.0002, 0.01
"""EM has settled when the probabilities move, in all, by less than these shares of the links or of their
variance, or by half a link."""


class Learn(Enum):
    """What EM may change."""

    NOTHING = auto()
    PLACES = auto()
    ALL = auto()


@dataclass(frozen=True)
class Fit:
    """A model, and what it makes of each pair."""

    model: Model
    posterior: Posterior
    match_weight: np.ndarray
    place: np.ndarray


def fit(
    graph: PairGraph, model: Model, posterior: Posterior, learn: Learn, most_rounds: int, held: np.ndarray | None = None
) -> Fit:
    """Take E steps and M steps in turn, until the posterior settles. `held` has odds to use where they are known.

    A pair's level of place depends on its housemates' links, and theirs on its own, so two doubtful housemates can
    change places for ever. So can two claims on a second record. This context is therefore held still once
    the rounds stop making progress.
    """
    posterior = posterior.padded(len(graph.candidates))
    place = graph.places(posterior.probability)
    outcomes = model.with_dependence(graph.pairs, graph.candidates.outcomes)
    rounds, change, moving, context = 0, np.inf, True, posterior
    graph.candidates.progress.note(f"Weighing {len(graph.candidates):,} pairs")
    with graph.candidates.progress.step("Rounds of EM, at most", most_rounds) as advance:
        while True:
            rounds += 1
            model = with_first_guesses(graph, model, posterior.probability, place)
            match_weight = model.match_weights(outcomes, place)
            latest = graph.e_step(_odds(match_weight, held), context, model.second_record)
            earlier_change, change, posterior = change, _distance(latest, posterior), latest
            moving = moving and (rounds <= _FREE_ROUNDS or change < _PROGRESS * earlier_change)
            settled = bool(rounds > 1 and change < _tolerance(posterior.probability))
            if settled or rounds >= most_rounds:
                model = model if learn is Learn.NOTHING else replace(model, converged=settled, rounds=rounds)
                return Fit(model, posterior, match_weight, place)
            del match_weight
            if moving:
                context, place = posterior, graph.places(posterior.probability)
            model = _m_step(graph, model, outcomes, posterior, place, learn)
            advance()


def fit_to_labels(graph: PairGraph, fitted: Fit, labels: LabelledPairs | None, learn: Learn, most_rounds: int) -> Fit:
    """Fit again with the labelled pairs held at their labels, and then weigh every pair with nothing held.

    The labels so teach the parameters, but a pair's own label does not decide its probability.
    """
    if labels is None or not len(labels.left) or learn is Learn.NOTHING:
        return fitted
    model = fit(graph, fitted.model, fitted.posterior, learn, most_rounds, labels.odds_of(graph.pairs)).model
    return fit(graph, model, fitted.posterior, Learn.NOTHING, most_rounds)


def _odds(match_weight: np.ndarray, held: np.ndarray | None) -> np.ndarray:
    return np.exp2(match_weight) if held is None else np.where(np.isnan(held), np.exp2(match_weight), held)


def _distance(one: Posterior, other: Posterior) -> float:
    difference = one.probability - other.probability
    return float(np.abs(difference, out=difference).sum())


def _tolerance(probability: np.ndarray) -> float:
    return float(max(_SETTLED * probability.sum(), _SETTLED_DOUBT * probability @ (1 - probability), 0.5))


def with_first_guesses(graph: PairGraph, model: Model, probability: np.ndarray, place: np.ndarray) -> Model:
    """The model with prior odds for any level of place that is new to it."""
    if np.isnan(model.prior_odds()[place]).any():
        free = graph.free_pairs(probability, place)
        guess = graph.first_guess(probability) / 10 if not model.places else 0
        odds = np.minimum((guess + 1) / (free + _PRIOR_FREE), 1)
        model = replace(model, places=_by_place(odds, place, free) | dict(model.places))
    return model


def _m_step(
    graph: PairGraph,
    model: Model,
    outcomes: Mapping[str, Outcome],
    posterior: Posterior,
    place: np.ndarray,
    learn: Learn,
) -> Model:
    """The M step. The prior odds at a place are its expected links over its pairs of two unlinked records."""
    if learn is Learn.NOTHING:
        return model
    free = graph.free_pairs(posterior.probability, place)
    links = np.bincount(place, graph.to_be_explained(posterior.probability), minlength=len(PLACES))
    odds = (links + 1) / (free + _PRIOR_FREE)
    model = replace(model, places=_by_place(odds, place, free), second_record=graph.second_record(posterior))
    if learn is Learn.PLACES:
        return model
    return replace(model, comparisons=_m_and_u(graph, model, outcomes, posterior.probability, place))


def _m_and_u(
    graph: PairGraph, model: Model, outcomes: Mapping[str, Outcome], probability: np.ndarray, place: np.ndarray
) -> dict[str, MAndU]:
    """m from the matches, and u at home from the housemates who are non-matches. u for persons apart stays.

    Blocking loses the matches with most errors. So each m is counted only on the pairs that would have been proposed
    whatever their level in that comparison.
    """
    contexts = model.contexts(outcomes, at_home(place))
    links, home = np.flatnonzero(probability > 1e-4), np.flatnonzero(surely_at_home(place))
    non_match = graph.non_matches(probability)[home]
    in_class = model.weigh({name: outcome[links] for name, outcome in outcomes.items()}, at_home(place[links]))[1]
    in_class *= probability[links] / in_class.sum(axis=0)
    unselected = graph.selection.found_without(links, at_home(place[links]))

    def estimated(name: str, comparison: Comparison) -> MAndU:
        estimate = model.comparisons[name].with_m(
            outcomes[name][links], in_class * unselected[name], comparison.most_conflict
        )
        # In one source, no pair with one birth date is known to be a non-match, so that u cannot be estimated.
        if not (name == "birth" and model.finds_duplicates):
            estimate = estimate.with_u_at_home(outcomes[name][home], non_match, contexts[name][home])
        if comparison.by_cohort:
            estimate = replace(estimate, among_unlinked=graph.cohort_left_unlinked(probability))
        return estimate

    jobs = [partial(estimated, *each) for each in model.table.items()]
    return dict(zip(model.comparisons, together(jobs, len(probability)), strict=True))


def _by_place(odds: np.ndarray, place: np.ndarray, free: np.ndarray) -> dict[str, float]:
    met = (np.bincount(place, minlength=len(PLACES)) > 0) | (free >= 1)
    return {PLACES[level]: float(odds[level]) for level in np.flatnonzero(met)}
