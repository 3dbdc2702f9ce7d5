"""Fitting a coverage model to survey records under their design, with one-step replicates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.grouping import group_count, indicator, quotient, sums
from estimation.coverage.formulas import Term, TermColumns, design_matrix, evaluate_term
from estimation.coverage.mixed import LogitProblem, LogitState, fit_fixed, fit_mixed
from estimation.coverage.random_effects import draw_random_effects
from estimation.grouping import located
from estimation.models import POINT
from estimation.rules import RuleUse
from estimation.sources.study import Sources
from estimation.sources.survey import SampleRecords

PRIOR_SD = 2.5
"""The standard deviation of the weak normal prior on each coefficient, in log odds. The intercept's is 10."""

_SMALLEST_DESIGN_EFFECT = 0.1


@dataclass(frozen=True)
class RandomEffects:
    """An authority's replicated `effect` of each outcome, and any `departures` from that of its output `areas`."""

    effect: np.ndarray
    areas: pd.Index | None = None
    departures: np.ndarray | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns on which they depend."""
        return () if self.departures is None else ("output_area",)

    def values(self, cells: pd.DataFrame, draws: slice) -> np.ndarray:
        """An array that broadcasts to (cells, outcomes, draws)."""
        if self.departures is None:
            return self.effect[:, draws]
        return self.departures[located(cells["output_area"], self.areas), :, None] + self.effect[:, draws]


@dataclass(frozen=True)
class OddsModel:
    """One plus the odds of the `outcomes` against being counted. With all of them, one over the chance of that.

    The replicates are linear in the parameters. They come from one Newton step, so curvature would only bias them.
    """

    blocks: Sequence[TermColumns]
    coefficients: np.ndarray
    effects: RandomEffects
    outcomes: tuple[int, ...] | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return (*(name for block in self.blocks for name in block.labels), *self.effects.columns)

    def values(self, cells: pd.DataFrame, draws: slice) -> np.ndarray:
        """For each outcome, exp(eta) x (1 + replicate's eta - eta), summed and added to one: (cells, draws)."""
        design, kinds = design_matrix(self.blocks, cells), range(self.coefficients.shape[1])
        effects, first_effects = self.effects.values(cells, draws), self.effects.values(cells, POINT)
        total = None
        for kind in kinds if self.outcomes is None else self.outcomes:
            estimate = design @ self.coefficients[:, kind, POINT] + first_effects[..., kind, :]
            odds = design @ self.coefficients[:, kind, draws]
            odds += effects[..., kind, :]
            odds += 1 - estimate
            odds *= np.exp(estimate)
            total = np.add(odds, 1 if total is None else total, out=odds)
        return cast(np.ndarray, total)


@dataclass(frozen=True)
class CoverageSpecification:
    """What to fit: each record's share of each outcome, counted first. Each authority has a random effect.

    If `output_area` numbers the records' output areas, those have the effects instead. They are the clusters
    themselves, so only the clustering in households is left over.
    """

    unit: str
    records: SampleRecords
    terms: Sequence[Term]
    outcomes: np.ndarray
    output_area: np.ndarray | None = None


@dataclass(frozen=True)
class CoverageEstimates:
    """A fitted model, with replicated coefficients (columns, K, draws) and effects (groups, K, draws)."""

    blocks: Sequence[TermColumns]
    coefficients: np.ndarray
    effects: np.ndarray
    spread: np.ndarray
    converged: bool
    rules: tuple[RuleUse, ...]

    @property
    def names(self) -> list[str]:
        """The coefficients' names."""
        return ["intercept", *(name for block in self.blocks for name in block.names)]


def fit_coverage(sources: Sources, specification: CoverageSpecification) -> CoverageEstimates:
    """Fit the fixed effects, measure the design effect from their residuals, and fit the mixed model.

    Sample weights are scaled to a mean of one in each authority and divided by the design effect, so that an area's
    effect is shrunk according to what its clusters, not its persons, can tell.
    """
    records, iterations = specification.records, sources.options.maximum_iterations
    blocks = [
        evaluate_term(t, {name: sources.labels(specification.unit, name) for name in t.columns})
        for t in specification.terms
    ]
    design = design_matrix(blocks, records.frame)
    authority = located(records.frame["local_authority"], sources.authorities)
    weight = records.design.weight / quotient(sums(authority, records.design.weight), np.bincount(authority))[authority]
    penalty = np.r_[1 / 16, np.ones(design.shape[1] - 1)] / PRIOR_SD**2
    area = specification.output_area
    group, groups = (authority, len(sources.authorities)) if area is None else (area, group_count(area))
    problem = LogitProblem(design, specification.outcomes * weight[:, None], group, groups, penalty)
    state, settled = fit_fixed(problem, iterations)
    effect = _design_effect(state, specification)
    problem = replace(problem, outcomes=problem.outcomes / effect)
    state, converged = fit_mixed(problem, state.coefficients, iterations)
    coefficients, effects = _replicated(state, weight / effect, specification, sources)
    rules = tuple(_thin_categories(blocks, design, specification))
    return CoverageEstimates(blocks, coefficients, effects, state.sigma, settled and converged, rules)


def _design_effect(state: LogitState, specification: CoverageSpecification) -> float:
    """The variance of the number missed under the design, over its variance if the records were independent."""
    residuals, records = state.residuals.sum(axis=1), specification.records
    if specification.output_area is not None:
        variance = np.square(sums(records.home, residuals)).sum()
    else:
        variance = records.design.variance(residuals / records.design.weight)
    return max(float(quotient(variance, state.curvature.sum())), _SMALLEST_DESIGN_EFFECT)


def _replicated(
    state: LogitState, weight: np.ndarray, specification: CoverageSpecification, sources: Sources
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients (columns, K, draws) and random effects (groups, K, draws), by one Newton step from the fit.

    Resampling alone would miss the error of shrinking an area's effect. So each replicate also draws true effects u*,
    and adds the part of them that the fit would fail to recover. With X the design matrix, Z the groups' indicators, r
    the residuals and W their information:

    1. Replicate the scores [X Z]'r under the design, and add the error of unresolved links.
    2. Add the scores that the drawn effects would cause, X'WZ u* and Z'WZ u*.
    3. Solve the information equations for the moves. An effect's replicate is its estimate + its move - u*.
    """
    problem, records, columns = state.problem, specification.records, len(state.coefficients)
    loadings = sparse.vstack([problem.design.T, indicator(problem.group, problem.groups)], format="csr")
    parts = []
    for kind in range(problem.kinds):
        totals = records.design.totals(loadings @ sparse.diags_array(state.residuals[:, kind] / records.design.weight))
        parts.append(totals - totals[:, :1])
        # Only the survey's matches carry the doubt of unresolved links.
        if records is sources.survey.listed[specification.unit]:
            missed = specification.outcomes[:, 1:]
            slopes = -quotient(missed[:, kind], missed.sum(axis=1), 0) * weight / records.design.weight
            parts[-1] += sources.survey.linkage_error(specification.unit, loadings @ sparse.diags_array(slopes))
    scores, true = np.stack(parts, axis=1), _drawn_effects(state, sources)
    coefficient_scores = np.tensordot(state.cross_information, true, axes=([0, 1], [0, 1]))
    coefficient_scores = coefficient_scores.reshape(problem.kinds, columns, -1).transpose(1, 0, 2)
    moves = state.step(scores[:columns] + coefficient_scores, scores[columns:] + state.group_curvature @ true)
    return state.coefficients[:, :, None] + moves[0], state.effects[:, :, None] + moves[1] - true


def _drawn_effects(state: LogitState, sources: Sources) -> np.ndarray:
    """Persons and households share their draws: where one is badly counted, so is the other."""
    precision = np.diagonal(state.group_curvature, axis1=1, axis2=2)
    direct = state.effects + quotient(state.problem.by_group @ state.residuals, precision, 0)
    block, design = np.zeros(len(direct)), sources.survey.design
    draws = [
        draw_random_effects(direct[:, kind], precision[:, kind], block, design, sources.random("true effects"))
        for kind in range(state.problem.kinds)
    ]
    return np.stack(draws, axis=1)


def _thin_categories(
    blocks: Sequence[TermColumns], design: sparse.csr_array, specification: CoverageSpecification
) -> list[RuleUse]:
    totals = design.T @ np.column_stack([specification.outcomes[:, 0], specification.outcomes[:, 1:].sum(axis=1)])
    names = [name if block.indicators else None for block in blocks for name in block.names]
    return [
        RuleUse("separation" if row.sum() > 0 else "category not in the survey", specification.unit, detail=name)
        for name, row in zip(names, totals[1:], strict=True)
        if name and row.min() < 0.05
    ]
