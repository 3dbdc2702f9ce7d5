"""The model of three outcomes (Brown et al. 1998, eq. 8 to 14): counted, missed alone, or missed with the household."""

from dataclasses import replace

import numpy as np
import pandas as pd

from census_core.grouping import quotient
from estimation.coverage.fitting import CoverageSpecification, OddsModel, RandomEffects, fit_coverage
from estimation.coverage.logistic import coefficient_table, logistic, model_terms
from estimation.grouping import COUNT, labels_of
from estimation.models import Fitted
from estimation.similarity import nearest, standardised
from estimation.sources.study import Sources

OUTCOMES = ("missed from a counted household", "missed with the household")


def multinomial(sources: Sources, unit: str) -> Fitted:
    """The multinomial model, with random effects for authorities and for output areas within them.

    The effects of output areas come from a second fit, and only share out their authority's number missed.
    Households have only two outcomes, so they get the logistic model.
    """
    if unit == "household":
        return logistic(sources, unit)
    records, terms = sources.survey.listed[unit], model_terms(sources, unit)
    shares = [records.matched, records.household_counted - records.matched, records.present - records.household_counted]
    specification = CoverageSpecification(unit, records, terms, np.column_stack(shares))
    area, sampled = pd.factorize(records.frame["_output_area"], sort=True)
    fit = fit_coverage(sources, specification)
    by_area = fit_coverage(sources, replace(specification, output_area=area))
    models = [
        OddsModel(fit.blocks, fit.coefficients, RandomEffects(effect, areas, departures))
        for (areas, departures), effect in zip(
            _departures(sources, labels_of(sampled), by_area.effects[..., 0]), fit.effects, strict=True
        )
    ]
    return Fitted(
        models=list(models),
        rules=fit.rules,
        local=True,
        converged=fit.converged and by_area.converged,
        formula=" + ".join([*(term.name for term in terms), "(1 | local_authority) + (1 | output_area)"]),
        coefficients=coefficient_table(fit, OUTCOMES, sources),
        within=[replace(model, outcomes=(0,)) for model in models],
    )


def _departures(sources: Sources, sampled: pd.Index, effects: np.ndarray) -> list[tuple[pd.Index, np.ndarray]]:
    """Each authority's output areas, and their effects shifted so that its households' mean odds stay as they are.

    An area with no sample takes the mean of the most similar ones that have one, in its own authority if it can.
    """
    profiles, households = standardised(sources.census.profiles), sources.census.profiles[COUNT].to_numpy()
    areas = labels_of(sources.census.profiles.index.get_level_values("output_area"))
    authority = sources.authorities.get_indexer(sources.census.profiles.index.get_level_values("local_authority"))
    own, result = sampled.get_indexer(areas), []
    for number in range(len(sources.authorities)):
        rows = np.flatnonzero(authority == number)
        lenders = rows[own[rows] >= 0] if (own[rows] >= 0).any() else np.flatnonzero(own >= 0)
        chosen = own[lenders][nearest(profiles[rows], profiles[lenders], sources.options.nearest_areas)]
        borrowed = effects[np.where(own[rows, None] >= 0, own[rows, None], chosen)].mean(axis=1)
        result.append(
            (areas[rows], borrowed - np.log(quotient(households[rows] @ np.exp(borrowed), households[rows].sum())))
        )
    return result
