"""The mixed effects logistic estimator (Račinskij 2022, eq. 1), and the two helper models of the same form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from estimation.coverage.fitting import (
    CoverageEstimates,
    CoverageSpecification,
    OddsModel,
    RandomEffects,
    fit_coverage,
)
from estimation.coverage.formulas import Term
from estimation.grouping import labels_of, located
from estimation.models import Fitted, WeightModel
from estimation.rules import RuleUse
from estimation.sources.study import Sources, once
from estimation.sources.survey import SampleRecords
from estimation.sources.variables import ALONE, STRUCTURE

_WITHIN_COLUMNS = ("age_sex", "relationship", "ethnicity", "tenure", "htc")


def model_terms(sources: Sources, unit: str) -> Sequence[Term]:
    """The user's terms, or else one for each default covariate."""
    return sources.terms.get(unit, plain_terms(sources.covariates[unit]))


def plain_terms(columns: Sequence[str]) -> list[Term]:
    """A term for each column, as categories."""
    return [Term(name, (name,)) for name in columns]


@once
def logistic(sources: Sources, unit: str) -> Fitted:
    """The mixed effects logistic estimator: one over the chance of being counted (Račinskij 2022, equations 1 and 2).

    The chance is fitted to the survey's records, with a random effect for each authority.
    """
    records, terms = sources.survey.listed[unit], model_terms(sources, unit)
    fit = _fit_logistic(sources, unit, records, terms, records.present)
    return Fitted(
        models=_models(fit),
        rules=fit.rules,
        local=True,
        converged=fit.converged,
        formula=" + ".join([*(term.name for term in terms), "(1 | local_authority)"]),
        spread=float(fit.spread[0]),
        coefficients=coefficient_table(fit, ["missed"], sources),
    )


@dataclass(frozen=True)
class WithinHouseholdModel:
    """A model that gives 1 to anybody who lives alone."""

    model: WeightModel

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.model.columns, STRUCTURE)

    def values(self, cells: pd.DataFrame, draws: slice) -> np.ndarray:
        values = self.model.values(cells, draws)
        values[_alone(cells)] = 1
        return values


def _alone(records: pd.DataFrame) -> np.ndarray:
    return located(records[STRUCTURE], labels_of(ALONE)) >= 0


@once
def within_household(sources: Sources) -> Fitted:
    """The within household response probability, inverted, for households of two or more (Račinskij 2022, eq. 6)."""
    records = sources.survey.listed["person"]
    terms = plain_terms([name for name in _WITHIN_COLUMNS if name in sources.covariates["person"]])
    fit = _fit_logistic(sources, "person", records, terms, records.household_counted, ~_alone(records.frame))
    return Fitted([WithinHouseholdModel(model) for model in _models(fit)], _unsettled(fit, "within households"))


def survey_response(sources: Sources) -> Fitted:
    """One over the chance that the survey found a household that the census counted."""
    records = sources.survey.counted["household"]
    fit = _fit_logistic(sources, "household", records, plain_terms(sources.covariates["household"]), records.present)
    return Fitted(_models(fit), _unsettled(fit, "survey response"))


def _fit_logistic(
    sources: Sources,
    unit: str,
    records: SampleRecords,
    terms: Sequence[Term],
    trials: np.ndarray,
    kept: np.ndarray | None = None,
) -> CoverageEstimates:
    outcomes = np.column_stack([records.matched, trials - records.matched]) * (1 if kept is None else kept[:, None])
    return fit_coverage(sources, CoverageSpecification(unit, records, terms, outcomes))


def _models(fit: CoverageEstimates) -> list[WeightModel]:
    return [OddsModel(fit.blocks, fit.coefficients, RandomEffects(effect)) for effect in fit.effects]


def _unsettled(fit: CoverageEstimates, name: str) -> tuple[RuleUse, ...]:
    return () if fit.converged else (RuleUse("helper model did not converge", detail=name),)


def coefficient_table(fit: CoverageEstimates, outcomes: Sequence[str], sources: Sources) -> pd.DataFrame:
    """The coefficients, as log odds of each outcome against being counted, with their design-based errors."""
    rows = pd.MultiIndex.from_product([fit.names, outcomes], names=["term", "outcome"]).to_frame(index=False)
    errors = np.sqrt(sources.survey.design.squared_error(fit.coefficients))
    return rows.astype(TEXT).assign(estimate=fit.coefficients[:, :, 0].ravel(), se=errors.ravel())
