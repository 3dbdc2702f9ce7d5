"""Running a method over a study: fit it on the survey, plan each authority's steps, and weigh the census."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from census_core.tasks import Runner
from estimation.coverage.logistic import within_household
from estimation.dependence.areas import IndependenceTotals
from estimation.dependence.choosing import (
    ChosenAdjustment,
    alternative_totals,
    choose_adjustment,
    fitted_to_count,
    household_calibrations,
    is_taken_as_exact,
)
from estimation.methods import fit_method, named_function
from estimation.models import Fitted, LookupModel
from estimation.rules import RuleUse
from estimation.sources.study import Sources
from estimation.sources.variables import UNITS
from estimation.weighing.authority import weigh_authority
from estimation.weighing.borrowing import borrowed_weights, choose_lenders, lent_domain
from estimation.weighing.errors import SurveyResiduals
from estimation.weighing.plans import STEPS, AuthorityTotals, Domain, WeightingPlan, WeightOutputs
from estimation.weighing.residuals import ModelResiduals, model_residuals
from estimation.weighing.sizes import size_gains


@dataclass(frozen=True)
class MethodRun:
    """One method's results for each authority in order."""

    method: str
    dependence: str
    fitted: Mapping[str, Fitted]
    authorities: Sequence[AuthorityTotals]
    rules: Sequence[RuleUse]
    sources: Sources
    is_calibrated: bool

    def totals(self, unit: str, step: str = STEPS[-1]) -> np.ndarray:
        """Each authority's replicated total after a step."""
        return np.array([part.steps[unit][STEPS.index(step)] + part.fixed[unit] for part in self.authorities])

    @cached_property
    def residuals(self) -> dict[str, ModelResiduals]:
        """How the survey departs from each unit's model."""
        return model_residuals(self.sources, self.fitted, self.is_calibrated)


def under_independence(authorities: Sequence[AuthorityTotals]) -> IndependenceTotals:
    """The totals before any adjustment for dependence."""
    correct = {unit: np.array([part.correct[unit] for part in authorities]) for unit in UNITS}
    net = {unit: np.array([part.steps[unit][STEPS.index("overcount")] for part in authorities]) for unit in UNITS}
    fixed = {unit: np.array([part.fixed[unit] for part in authorities]) for unit in UNITS}
    return IndependenceTotals(correct, {unit: net[unit] - correct[unit] for unit in UNITS}, fixed)


class Weigher:
    """Runs methods over one study."""

    def __init__(self, sources: Sources, runner: Runner) -> None:
        self.sources, self._runner = sources, runner
        self.residuals = {unit: SurveyResiduals(sources, unit) for unit in UNITS}

    def run(
        self, method: str, domains: Sequence[Domain], donors: bool = False, outputs: WeightOutputs | None = None
    ) -> MethodRun:
        """Estimate by one method. With `donors`, the tables that imputation needs are made too."""
        adjustment = choose_adjustment(self.sources.tables, self.sources.settings, method)
        adjustment = fitted_to_count(self.sources, adjustment)
        fitted = {unit: fit_method(self.sources, method, unit) for unit in UNITS}
        plans, of_dependence = self._adjusted(self._plans(fitted), adjustment, method)
        plans, of_borrowing = self._borrowing(plans, method)
        rules = [rule for unit in UNITS for rule in (*fitted[unit].rules, *self.sources.overcount[unit].rules)]
        rules += [*of_dependence, *of_borrowing]
        if is_taken_as_exact(self.sources, adjustment):
            rules.append(RuleUse("alternative taken as exact", "household"))
        if donors:
            within = fitted["person"].within or within_household(self.sources).models
            plans = [replace(plan, within=model) for plan, model in zip(plans, within, strict=True)]
            rules += () if fitted["person"].within else within_household(self.sources).rules
        weighed = self._weigh(f"Estimating by {method}", plans, domains, outputs)
        rules += [rule for part in weighed for rule in part.rules]
        return MethodRun(method, adjustment.name, fitted, weighed, rules, self.sources, adjustment.kind.calibrates)

    def _weigh(
        self,
        step: str,
        plans: Sequence[WeightingPlan],
        domains: Sequence[Domain] = (),
        outputs: WeightOutputs | None = None,
    ) -> list[AuthorityTotals]:
        return self._runner.map(step, weigh_authority, plans, self.sources.store, domains, outputs)

    def _plans(self, fitted: Mapping[str, Fitted]) -> list[WeightingPlan]:
        sources = self.sources
        return [
            WeightingPlan(
                authority=name,
                undercount={unit: fitted[unit].models[at] for unit in UNITS},
                correct={unit: sources.overcount[unit].model(at) for unit in UNITS},
                local_error=self._local_errors(fitted, at),
                maximum_weight=sources.options.maximum_weight,
                gains=size_gains(sources),
            )
            for at, name in enumerate(sources.authorities)
        ]

    def _local_errors(self, fitted: Mapping[str, Fitted], authority: int) -> dict[str, LookupModel]:
        errors = {}
        for unit, residuals in self.residuals.items():
            is_local, is_national = (
                np.broadcast_to(which, len(self.sources.authorities))[authority]
                for which in (fitted[unit].local, fitted[unit].national)
            )
            factors = residuals.nonresponse_errors[authority] + 1
            if not is_local:
                factors += residuals.authority_effect_errors(is_national)[authority] - 1
            if (factors != 1).any():
                errors[unit] = LookupModel({"htc": self.sources.grids[unit].labels["htc"]}, factors)
        return errors

    def _adjusted(
        self, plans: list[WeightingPlan], adjustment: ChosenAdjustment, method: str
    ) -> tuple[list[WeightingPlan], Sequence[RuleUse]]:
        if adjustment.kind.calibrates:
            calibrations, found = household_calibrations(self.sources, adjustment)
            chances = self.residuals["person"].person_prediction_errors(self.residuals["household"])
            return [
                replace(plan, calibration=calibration, chance=chance if calibration.persons else None)
                for plan, calibration, chance in zip(plans, calibrations, chances, strict=True)
            ], found
        if adjustment.kind.function is None:
            return plans, ()
        totals = replace(
            under_independence(self._weigh(f"Estimating by {method} without dependence", plans)),
            alternative=alternative_totals(self.sources, adjustment),
            of_sample=adjustment.of_sample,
        )
        scales, rules = named_function(adjustment.kind.function)(self.sources, totals)
        if not adjustment.kind.persons:
            scales["person"] = np.ones_like(scales["person"])
        return [replace(plan, missed_scale={u: scales[u][at] for u in UNITS}) for at, plan in enumerate(plans)], rules

    def _borrowing(self, plans: list[WeightingPlan], method: str) -> tuple[list[WeightingPlan], list[RuleUse]]:
        sources, rejected = self.sources, self.sources.settings.quality.rejected
        if not rejected:
            return plans, []
        lenders = choose_lenders(sources)
        lending = [plan for plan in plans if any(plan.authority in names for names in lenders.values())]
        results = self._weigh(f"Borrowing strength for {method}", lending, [lent_domain(sources, u) for u in UNITS])
        lent = {plan.authority: result for plan, result in zip(lending, results, strict=True)}
        borrowed = {
            name: {unit: borrowed_weights(sources, unit, name, [lent[other] for other in others]) for unit in UNITS}
            for name, others in lenders.items()
        }
        rules = [
            RuleUse("estimate rejected", area=name, detail=f"Borrowed from {', '.join(others)}: {rejected[name]}")
            for name, others in lenders.items()
        ]
        return [replace(plan, borrowed=borrowed.get(plan.authority)) for plan in plans], rules
