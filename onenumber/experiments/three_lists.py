"""The triple system estimator under dependence and list inflation (Brown et al. 1998, section 4.2)."""

import numpy as np
import pandas as pd
from pydantic import Field

from census_core.seeds import generator
from census_core.settings.section import Section
from estimation import dual_system, triple_system
from onenumber.simulation.draws import chance_of_both


class ThreeLists(Section):
    """Everyone has the same chances. The third list is independent of the other two."""

    census_coverage: float = Field(0.9, ge=0.5, le=1)
    survey_response: float = Field(0.85, ge=0.5, le=1)
    odds_ratio: float = Field(1, gt=0, le=1000)
    admin_coverage: float = Field(0.9, ge=0.5, le=1)
    list_inflation: float = Field(0, ge=0, le=1)


def rehearse_three_lists(persons: int, scenario: ThreeLists, seeds: list[int]) -> pd.DataFrame:
    """The outcomes of one draw of the eight cells for each seed."""
    census, survey = scenario.census_coverage, scenario.survey_response
    both = chance_of_both(np.array(census), np.array(survey), scenario.odds_ratio)
    two_lists = np.clip([[1 - census - survey + both, survey - both], [census - both, both]], 0, 1)
    chances = np.multiply.outer(two_lists, [1 - scenario.admin_coverage, scenario.admin_coverage]).ravel()
    cells = np.array([generator(seed).multinomial(persons, chances / chances.sum()) for seed in seeds])
    cells = cells.reshape(-1, 2, 2, 2)
    in_census, in_survey = cells[:, 1].sum(axis=(1, 2)), cells[:, :, 1].sum(axis=(1, 2))
    on_list = cells[..., 1].sum(axis=(1, 2)) + scenario.list_inflation * persons
    estimates = {
        "dual system": dual_system(in_census, in_survey, cells[:, 1, 1].sum(axis=1)),
        "triple system": triple_system(in_census, in_survey, on_list, cells[:, 1, 1, 1]),
    }
    outcomes = pd.DataFrame(estimates).assign(repeat=seeds).melt("repeat", var_name="method", value_name="estimate")
    return outcomes.assign(domain="nation", area="all", truth=persons)
