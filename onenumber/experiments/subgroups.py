"""GREG against PREG when the census misclassifies and the survey misses (Chipperfield et al. 2017, section 4)."""

import numpy as np
import pandas as pd
from pydantic import Field

from census_core.seeds import generator
from census_core.settings.section import Section
from estimation import calibrate
from onenumber.simulation.draws import happens, spread

_SHARES = np.array([0.5, 0.2, 0.2, 0.1])
_IN_COMMUNITIES = np.array([0.2, 0.8, 0.3, 0.7])
_INDIGENOUS = np.array([False, True, False, True])


class Subgroups(Section):
    """`error_rate` is the chance, in a community, of a duplicate, of a census miss and of a survey miss.

    Elsewhere each is half as likely. The census counts the share `misclassification` of subgroup 1 in subgroup 2.
    """

    misclassification: float = Field(0.1, ge=0, le=0.9)
    error_rate: float = Field(0.1, ge=0, le=0.5)
    sampled_share: float = Field(0.1, gt=0, le=1)


def rehearse_subgroups(persons: int, scenario: Subgroups, seeds: list[int]) -> pd.DataFrame:
    """The outcomes of one census and one simple random sample for each seed."""
    truth = np.round(_SHARES * persons).astype(int)
    subgroup, rank = spread(truth)
    in_community = rank < (_IN_COMMUNITIES * truth)[subgroup]
    rows = [
        (seed, method, f"subgroup {number + 1}", truth[number], estimate)
        for seed in seeds
        for method, estimates in _estimates(subgroup, in_community, scenario, generator(seed)).items()
        for number, estimate in enumerate(estimates)
    ]
    return pd.DataFrame(rows, columns=["repeat", "method", "domain", "truth", "estimate"]).assign(area="all")


def _estimates(
    subgroup: np.ndarray, in_community: np.ndarray, scenario: Subgroups, random: np.random.Generator
) -> dict[str, np.ndarray]:
    persons, indicator = len(subgroup), np.eye(len(_SHARES))
    rate = scenario.error_rate * np.where(in_community, 1, 0.5)
    draw = random.random(persons)
    times_counted = 1 - (draw < rate) + (draw >= 1 - rate)
    counted_as = subgroup + ((subgroup == 0) & happens(scenario.misclassification, persons, random))
    counted = indicator[counted_as] * times_counted[:, None]
    drawn = random.choice(persons, max(1, round(scenario.sampled_share * persons)), replace=False)
    found = drawn[~happens(rate[drawn], len(drawn), random)]
    everyone = np.ones(len(found))
    instruments = {
        "GREG": counted[found],
        "PREG1": everyone[:, None],
        "PREG2": np.column_stack([everyone, _INDIGENOUS[subgroup[found]]]),
        "PREG3": np.column_stack([everyone, in_community[found]]),
    }
    weights, totals = everyone * persons / len(drawn), counted.sum(axis=0)
    return {"census": totals} | {
        method: calibrate(counted[found], z, weights, totals).weights @ indicator[subgroup[found]]
        for method, z in instruments.items()
    }
