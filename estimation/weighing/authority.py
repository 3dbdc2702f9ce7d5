"""The task for one authority: give each census cell its weight, step by step, and sum the weights into domains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from census_core.grouping import quotient, sums
from census_core.scope import IMPUTED, LATE
from estimation.dependence.calibrating import POST_STRATUM, comparison_rules
from estimation.grouping import COUNT, collapse
from estimation.models import LookupModel, cell_numbers
from estimation.rules import RuleUse
from estimation.sources.census import FIXED, CellStore
from estimation.sources.returns import REGISTER_KINDS, is_kind
from estimation.sources.variables import UNITS
from estimation.weighing.cells import CellWeights, CensusCells, DomainAccumulator
from estimation.weighing.database import write_weighted
from estimation.weighing.donors import donor_tables
from estimation.weighing.plans import AuthorityTotals, Domain, WeightingPlan, WeightOutputs
from estimation.weighing.sizes import size_moves
from estimation.weighing.storing import StoredWeights, weights_file

_MOST_WEIGHTS = 1_000_000
"""Replicates are taken a few at a time, so that no array has many more numbers than this."""


@dataclass(frozen=True)
class _Weights:
    """Each unit's weights for a few draws, with the totals after each step."""

    final: Mapping[str, np.ndarray]
    correct: Mapping[str, np.ndarray]
    steps: Mapping[str, np.ndarray]
    rules: list[RuleUse]


def weigh_authority(
    plan: WeightingPlan, store: CellStore, domains: Sequence[Domain], outputs: WeightOutputs | None
) -> AuthorityTotals:
    """Carry out a plan. The tables for donors are made if it has a model `within` households."""
    cells, targets, rules = _read_cells(plan, store)
    accumulators = {domain: DomainAccumulator(domain, cells[domain.unit]) for domain in domains}
    at_once = max(1, _MOST_WEIGHTS // max(len(cells["person"].weighed), 1))
    steps, correct = [], []
    directions = np.pad(np.zeros((0, 0)) if outputs is None else outputs.basis, ((1, 0), (0, 0)))
    sketches = {unit: np.zeros((len(cells[unit].weighed), directions.shape[1])) for unit in UNITS}
    for start in range(0, plan.gains.shape[-1], at_once):
        draws = slice(start, start + at_once)
        weights = _weights(plan, cells, targets, draws)
        steps.append(weights.steps)
        correct.append({unit: cells[unit].count @ weights.correct[unit] for unit in UNITS})
        moves = _moves(plan, cells, weights, draws)
        for domain, accumulator in accumulators.items():
            accumulator.add(weights.final[domain.unit], moves)
        if start == 0:
            first_moves, rules = moves, rules + weights.rules
            final, right = (
                {unit: part[unit][:, 0].copy() for unit in UNITS} for part in (weights.final, weights.correct)
            )
        for unit in UNITS if outputs is not None else ():
            errors = np.subtract(weights.final[unit], final[unit][:, None], out=weights.final[unit])
            sketches[unit] += errors @ directions[draws]
    point = {unit: CellWeights(cells[unit].count, final[unit], right[unit], _blocks(unit, cells)) for unit in UNITS}
    totals = {unit: np.hstack([part[unit] for part in steps]) for unit in UNITS}
    if outputs is not None:
        of_records = store.read(plan.authority, "cells of records")
        cell, root = {unit: cells[unit].of_records(of_records[unit]) for unit in UNITS}, np.sqrt(outputs.scale)
        for unit in UNITS if len(outputs.basis) else ():
            of_total = root * (totals[unit][-1, 1:] - totals[unit][-1, 0])
            stored = StoredWeights.sketched(point[unit], cell[unit], root * sketches[unit], of_total, outputs.basis)
            stored.write(weights_file(outputs.folder, unit, store.tables, plan.authority))
        if outputs.wanted is not None:
            by_record = {unit: np.append(final[unit], 1)[cell[unit]] for unit in UNITS}
            write_weighted(plan.authority, store, outputs.wanted, outputs.folder, by_record)
    return AuthorityTotals(
        steps=totals,
        correct={unit: np.hstack([part[unit] for part in correct]) for unit in UNITS},
        fixed={unit: cells[unit].scanned[COUNT].sum() - cells[unit].count.sum() for unit in UNITS},
        tallies={domain: it.finish(point[domain.unit], first_moves) for domain, it in accumulators.items()},
        donors={} if plan.within is None else donor_tables(plan.authority, cells, final, right, plan.within),
        rules=rules,
    )


def _read_cells(plan: WeightingPlan, store: CellStore) -> tuple[dict[str, CensusCells], np.ndarray, list[RuleUse]]:
    scanned = store.read(plan.authority, "cells")
    free = {unit: frame[~frame[FIXED]] for unit, frame in scanned.items()}
    placed, targets, rules = (
        (free, np.zeros(0), []) if plan.calibration is None else plan.calibration.post_stratify(free, plan.authority)
    )
    return (
        {unit: CensusCells(scanned[unit], *collapse(placed[unit], plan.columns(unit))) for unit in UNITS},
        targets,
        rules,
    )


def _weights(plan: WeightingPlan, cells: Mapping[str, CensusCells], targets: np.ndarray, draws: slice) -> _Weights:
    frames = {unit: cells[unit].weighed for unit in UNITS}
    correct = {unit: plan.correct[unit].values(frames[unit], draws) for unit in UNITS}
    weights, rules = _undercount(plan, cells, draws)
    steps = {}
    for unit in UNITS:
        records = np.full(weights[unit].shape[1], cells[unit].count.sum())
        steps[unit] = [records - cells[unit].count @ is_kind(frames[unit], *REGISTER_KINDS), records]

    def end_step() -> None:
        for unit in UNITS:
            steps[unit].append(cells[unit].count @ weights[unit])

    for unit in UNITS:
        # The undercount is those whom the ordinary returns lack, less those whom the late and imputed ones supply.
        supplied = cells[unit].count @ is_kind(frames[unit], LATE, IMPUTED)
        weights[unit] *= correct[unit]
        missed = cells[unit].count @ weights[unit] - cells[unit].count @ correct[unit]
        steps[unit].append(steps[unit][-1] + missed - supplied)
    end_step()
    if plan.calibration is not None:
        rules += comparison_rules(frames["household"], weights["household"][:, 0], targets, plan.authority)
        for unit, factors in plan.calibration.adjust(frames, weights, correct, targets, draws).items():
            weights[unit] *= factors
    if plan.chance is not None:
        total, right = (cells["person"].count @ part["person"] for part in (weights, correct))
        weights["person"] *= 1 + plan.chance[draws] * quotient(np.sqrt((total - right).clip(0)), total, 0)
    for unit, scale in (plan.missed_scale or {}).items():
        weights[unit] = correct[unit] + scale[draws] * (weights[unit] - correct[unit])
    end_step()
    for unit, borrowed in (plan.borrowed or {}).items():
        weights[unit] = _brought_to(borrowed, weights[unit], cells[unit], draws)
    end_step()
    return _Weights(weights, correct, {unit: np.array(steps[unit]) for unit in UNITS}, rules)


def _undercount(
    plan: WeightingPlan, cells: Mapping[str, CensusCells], draws: slice
) -> tuple[dict[str, np.ndarray], list[RuleUse]]:
    weights, rules = {}, []
    for unit in UNITS:
        values = plan.undercount[unit].values(cells[unit].weighed, draws)
        if unit in plan.local_error:
            values = 1 + plan.local_error[unit].values(cells[unit].weighed, draws) * (values - 1)
        capped = cells[unit].ordinary[values[:, 0] > plan.maximum_weight].sum()
        rules += [RuleUse("weight capped", unit, plan.authority, int(capped))] if capped else []
        weights[unit] = np.clip(values, 0, plan.maximum_weight, out=values)
    return weights, rules


def _brought_to(borrowed: LookupModel, weights: np.ndarray, cells: CensusCells, draws: slice) -> np.ndarray:
    """The borrowed weights, varied within each of their cells as the authority's own weights are."""
    group = cell_numbers(cells.weighed, borrowed.labels)
    mean = quotient(sums(group, weights, counts=cells.count), sums(group, cells.ordinary)[:, None])[group]
    return borrowed.values(cells.weighed, draws) * quotient(weights, mean, (cells.ordinary > 0)[:, None])


def _moves(plan: WeightingPlan, cells: Mapping[str, CensusCells], weights: _Weights, draws: slice) -> np.ndarray:
    homes, persons = cells["household"], cells["person"]
    members, which = homes.members
    households = sums(which, weights.final["household"], len(members), homes.count)
    correct = {unit: quotient(cells[unit].count @ weights.correct[unit], cells[unit].count.sum()) for unit in UNITS}
    share = quotient(correct["person"], correct["household"])
    return size_moves(members, households, plan.gains[:, :, draws], persons.count @ weights.final["person"], share)


def _blocks(unit: str, cells: Mapping[str, CensusCells]) -> np.ndarray:
    """The totals that the method aims at directly: the authority's, or those of the post-strata of households."""
    weighed = cells[unit].weighed
    calibrated = unit == "household" and POST_STRATUM in weighed
    return weighed[POST_STRATUM].to_numpy() + 1 if calibrated else np.zeros(len(weighed), dtype=int)
