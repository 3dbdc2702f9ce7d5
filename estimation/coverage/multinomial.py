"""The model of three outcomes (Brown et al. 1998, eq. 8 to 14): counted, missed alone, or missed with the household."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from estimation.coverage.fitting import OddsModel, Question, fit_coverage
from estimation.coverage.logistic import coefficient_table, logistic, model_terms, plain_terms
from estimation.grouping import labels_of, located
from estimation.models import Fitted
from estimation.similarity import nearest, standardised
from estimation.sources.study import Sources

OUTCOMES = ("missed from a counted household", "missed with the household")


@dataclass(frozen=True)
class AreaEffects:
    """Each output area's effects, as a mean of some of the sampled areas' `effects`."""

    areas: pd.Index
    means: sparse.csr_array
    effects: np.ndarray
    columns: tuple[str, ...] = ("output_area",)

    def values(self, cells: pd.DataFrame, draws: slice) -> np.ndarray:
        effects = self.effects[:, :, draws]
        shape = effects.shape[1:]
        of_area = self.means @ effects.reshape(len(effects), int(np.prod(shape)))
        return of_area.reshape(len(self.areas), *shape)[located(cells["output_area"], self.areas)]


def multinomial(sources: Sources, unit: str) -> Fitted:
    """Random effects for output areas; one with no sample borrows from the most similar that have one.

    Households have only two outcomes, so they get the logistic model.
    """
    if unit == "household":
        return logistic(sources, unit)
    records, terms = sources.survey.listed[unit], list(model_terms(sources, unit))
    if unit not in sources.terms and len(sources.grids[unit].areas) > 1:
        terms += plain_terms(["estimation_area"])
    area, sampled = pd.factorize(records.frame["_output_area"], sort=True)
    shares = [records.matched, records.household_counted - records.matched, records.present - records.household_counted]
    question = Question(unit, records, terms, np.column_stack(shares), area, len(sampled), by_household=True)
    answer = fit_coverage(sources, question)
    models = [
        OddsModel(answer.blocks, answer.coefficients, effects)
        for effects in _area_effects(sources, labels_of(sampled), answer.effects)
    ]
    return Fitted(
        models=list(models),
        rules=answer.rules,
        converged=answer.converged,
        formula=" + ".join([*(term.name for term in terms), "(1 | output_area)"]),
        coefficients=coefficient_table(answer, OUTCOMES, sources),
        within=[replace(model, outcomes=(0,)) for model in models],
    )


def _area_effects(sources: Sources, sampled: pd.Index, effects: np.ndarray) -> list[AreaEffects]:
    """Lenders come from the area's own authority, or from anywhere if that has no sample."""
    profiles = standardised(sources.census.profiles)
    areas = labels_of(sources.census.profiles.index.get_level_values("output_area"))
    authority = sources.authorities.get_indexer(sources.census.profiles.index.get_level_values("local_authority"))
    own, result = sampled.get_indexer(areas), []
    for number in range(len(sources.authorities)):
        rows = np.flatnonzero(authority == number)
        lenders = rows[own[rows] >= 0] if (own[rows] >= 0).any() else np.flatnonzero(own >= 0)
        chosen = own[lenders][nearest(profiles[rows], profiles[lenders], sources.options.nearest_areas)]
        chosen = np.where(own[rows, None] >= 0, own[rows, None], chosen)
        used, column = np.unique(chosen.ravel(), return_inverse=True)
        entries = (
            np.full(chosen.size, 1 / chosen.shape[1]),
            (np.repeat(np.arange(len(rows)), chosen.shape[1]), column),
        )
        result.append(AreaEffects(areas[rows], sparse.csr_array(entries, shape=(len(rows), len(used))), effects[used]))
    return result
