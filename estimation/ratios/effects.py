"""The test of each authority's fixed effect, which says where a synthetic estimate will not do (Baffour et al. 2018,
section 4.1).
"""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from census_core.frames import TEXT
from census_core.grouping import first_rows, group_numbers, quotient, sums
from estimation.grouping import typed_table
from estimation.ratios.places import place_counts
from estimation.sources.grid import FINEST
from estimation.sources.study import Sources

_LEVEL = 0.05
_COLUMNS = {"local_authority": TEXT, "effect": float, "se": float, "p_value": float, "significant": bool}


def authority_effects(sources: Sources | None) -> pd.DataFrame:
    """How far each authority's ratio of true to census persons lies from the synthetic one, with a Wald test.

    Over an authority's sampled postcodes, with Y the true count, X the census count and R the synthetic ratio:

        effect = sum(w (Y - R X)) / sum(w X)        variance = ((1 - s)² V + s² V') / sum(w X)²

    V is the ultimate cluster variance of the numerator, V' the sum of its neighbours', and s the authority's share of
    the estimation area's sample. So the choice does not depend on the replicates. An effect is `significant` at 5%
    after Bonferroni's correction for the authorities of its estimation area.
    """
    if sources is None:
        return typed_table([], _COLUMNS)
    grid, survey = sources.grids["person"], sources.survey
    counts = place_counts(sources, grid)
    stratum, size = grid.post_strata(grid.keys["area"], FINEST[:-1]), len(sources.authorities)
    true, census = (totals[:, 0] for totals in counts.totals(stratum))
    ratio, design = quotient(true, census)[stratum], survey.design
    listed, counted = survey.listed["person"], survey.counted["person"]
    cell, place = np.r_[grid.listed, grid.counted], np.r_[listed.place, counted.place]
    residual = sums(place, np.r_[counts.added, counts.counted * (1 - ratio[grid.counted])], len(design.weight))
    people = sums(counted.place, counts.counted, len(design.weight))
    authority = np.full(len(design.weight), -1)
    authority[place] = grid.keys["authority"][cell]
    weighted = sums(authority, design.weight * people, size)
    effect = quotient(sums(authority, design.weight * residual, size), weighted, 0)

    area = grid.of_authorities(grid.keys["area"])
    own = np.array([design.variance((residual - effect[at] * people) * (authority == at)) for at in range(size)])
    # The synthetic ratio is itself made of the authority's sample, by its share, and of its neighbours'.
    share = quotient(weighted, sums(area, weighted)[area], 0)
    error = quotient(np.sqrt(own * (1 - share) ** 2 + (sums(area, own)[area] - own) * share**2), weighted, np.nan)
    pairs = group_numbers(authority, design.cluster)
    freedom = (sums(authority[first_rows(pairs)], np.ones(pairs.max() + 1), size) - 1).clip(1)
    p_value = 2 * stdtr(freedom, -np.abs(quotient(effect, np.nan_to_num(error), 0)))
    thin = grid.of_authorities(grid.thin(grid.keys["authority"]))
    significant = (p_value * np.bincount(area)[area] < _LEVEL) & ~thin
    table = {"local_authority": sources.authorities, "effect": effect, "se": error, "p_value": p_value}
    return pd.DataFrame({**table, "significant": significant}).astype(_COLUMNS)
