"""The chance that a census record is correct: not a second copy, and not in the wrong place."""

import numpy as np
import pandas as pd

from estimation.grouping import crossed, group_count, indicator, located, pooled, quotient, sums
from estimation.sampling.design import SurveyDesign
from estimation.sources.grid import Grid
from estimation.sources.survey import Survey


def correct_by_survey(survey: Survey, grid: Grid, band: np.ndarray) -> np.ndarray:
    """For each category: the census records that its surveyed members have here, over all that they have anywhere."""
    records, category = survey.listed[grid.unit], grid.keys["category"][grid.listed]
    band = pooled(np.zeros(len(band)), [band], sums(category, records.matched, len(band)), grid.minimum)
    group, size = band[category], group_count(band)
    here = survey.matches(grid.unit, group, size)
    wrong = records.totals(group, size, records.elsewhere + records.extra)
    wrong += survey.doubt(grid.unit, indicator(group, size), records.elsewhere)
    return quotient(here, here + wrong)[band]


def correct_by_e_sample(
    e_sample: pd.DataFrame, grid: Grid, band: np.ndarray, design: SurveyDesign, random: np.random.Generator
) -> np.ndarray:
    """For each category: the weighted share of checked records that are correct (Chipperfield et al. 2017, eq. 4).

    The E-sample is taken to be independent of the survey, and clustered by output area.
    """
    category = located(e_sample["age_sex"], grid.labels["age_sex"])
    band = pooled(np.zeros(len(band)), [band], sums(category, np.ones(len(category)), len(band)), grid.minimum)
    group, size = band[category], group_count(band)
    weight, correct = e_sample["weight"].to_numpy(), e_sample["correct"].to_numpy()
    checked = sums(group, weight, size)
    share = quotient(sums(group, weight * correct, size), checked)
    cluster = crossed(e_sample["_output_area"])
    influence = indicator(group, size, weight * (correct - share[group]) / checked[group])
    errors = (influence @ indicator(cluster, group_count(cluster)).T) @ design.shocks(group_count(cluster), random)
    return (share[:, None] + errors)[band]
