"""The errors that resampling cannot see, measured from the survey's residuals.

Resampling shows how an estimate would change with another sample. It cannot show that an authority differs from the
rate that a synthetic method gives it, or what an outside count of households leaves to chance. Both are measured here.

For survey record i with sample weight w, let n be how far it is present (1 as a rule), m how far it is matched, and p
the weighted match rate of its post-stratum. Then

    residual   r = p n - m          above zero for a record that the census missed
    variance   v = n p (1 - p)      the variance of r, if records were missed independently

A last axis called `draws` has the estimate at position 0, and the replicates after it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from census_core.grouping import group_count, quotient, sums
from estimation.coverage.random_effects import draw_random_effects
from estimation.sources.grid import FINEST
from estimation.sources.study import Sources, once

_NONRESPONDING_STRATUM = 0.5
_NONRESPONDING_CLASS = 1.0
"""The relative standard errors of the number missed in a stratum with no answers, and in a class with none anywhere."""

_LEAST_DESIGN_EFFECT = 1e-3


@dataclass(frozen=True)
class SurveyResiduals:
    """How one unit's misses in the survey depart from the rates of their post-strata."""

    sources: Sources
    unit: str

    def _match_rates(self, pool: np.ndarray) -> np.ndarray:
        """p for each cell of the grid, from the post-strata of the areas that `pool` numbers: (cells,)."""
        grid, records = self.sources.grids[self.unit], self.sources.survey.listed[self.unit]
        stratum, weight = grid.post_strata(pool, FINEST[:-1]), records.design.weight
        matched, present = (
            sums(stratum[grid.listed], weight * values, group_count(stratum))
            for values in (records.matched, records.present)
        )
        return quotient(matched, present)[stratum]

    def _residuals_from(self, match_rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """r and v for each survey record: (records,) each."""
        grid, records = self.sources.grids[self.unit], self.sources.survey.listed[self.unit]
        rate = match_rates[grid.listed]
        return rate * records.present - records.matched, records.present * rate * (1 - rate)

    @cached_property
    def _residuals(self) -> tuple[np.ndarray, np.ndarray]:
        return self._residuals_from(self._match_rates(self.sources.grids[self.unit].keys["area"]))

    @once
    def authority_effect_errors(self, is_national: bool) -> np.ndarray:
        """Factors for the number missed in each authority, for a method that gives it no effect: (authorities, draws).

        The authorities take the rates of their estimation area, or the nation's if the method `is_national`.

        1. Estimate each authority's effect on the log odds of being missed directly, by one scoring step from zero:

               direct = sum(w r) / sum(w v)        precision = sum(w v)² / (design effect x sum(w² v))

        2. Draw a random effect u for each authority and replicate, with the variance that the direct estimates show.
        3. Centre the effects in each area, so that its number missed stays as it is. With M an authority's number
           missed:

               factor = 1 + u - sum(M u) / sum(M)
        """
        grid, design = self.sources.grids[self.unit], self.sources.survey.listed[self.unit].design
        pool = np.zeros_like(grid.keys["area"]) if is_national else grid.keys["area"]
        match_rates = self._match_rates(pool)
        (residual, variance), weight = self._residuals_from(match_rates), design.weight
        authority, area = grid.keys["authority"][grid.listed], grid.of_authorities(pool)

        score = sums(authority, weight * residual, len(area))
        information = sums(authority, weight * variance, len(area))
        if_independent = sums(authority, weight * (weight * variance), len(area))
        design_effect = max(float(quotient(design.variance(residual), if_independent.sum())), _LEAST_DESIGN_EFFECT)
        direct = quotient(score, information, 0)
        precision = quotient(information**2, if_independent * design_effect, 0)

        effects = draw_random_effects(direct, precision, area, design, self.sources.random("true effects"))

        missed_in_cells = grid.census * (quotient(1, match_rates) - 1)
        # A thin estimation area has the nation's rates. Its own total is in doubt too, so it is not centred.
        missed = sums(grid.keys["authority"], missed_in_cells) * ~grid.of_authorities(grid.thin(pool))
        mean_effect = quotient(sums(area, effects, counts=missed), sums(area, missed)[:, None], 0)
        return 1 + effects - mean_effect[area]

    @cached_property
    def nonresponse_errors(self) -> np.ndarray:
        """Relative errors in the number missed where nobody answered the survey: (authorities, classes, draws).

        The rates there are borrowed from other strata or classes, and resampling cannot show how wrong that is. With
        z and z' standard normal, of which z' is shared by all the authorities:

            error = 0.5 z (if the stratum was sampled and has no answers) + 1.0 z' (if its class has none anywhere)
        """
        grid, design = self.sources.grids[self.unit], self.sources.survey.design
        shape = len(self.sources.authorities), len(grid.labels["htc"]), -1
        answers = grid.present.reshape(shape).sum(axis=2)
        sampled = np.bincount(grid.counted, minlength=len(grid.present)).reshape(shape).sum(axis=2) > 0
        empty_stratum, empty_class = sampled & (answers == 0), answers.sum(axis=0) == 0

        shocks = design.shocks(answers.size + shape[1], self.sources.random("no answers"))
        of_strata = _NONRESPONDING_STRATUM * empty_stratum[..., None] * shocks[: answers.size].reshape(shape)
        of_classes = _NONRESPONDING_CLASS * empty_class[:, None] * shocks[answers.size :]
        return of_strata + of_classes

    def person_prediction_errors(self, households: "SurveyResiduals") -> np.ndarray:
        """The error that an outside count of households leaves in the persons missed: (authorities, draws).

        Such a count fixes how many households were missed. It leaves to chance how large they were, and who was left
        off a form, in the part of the authority that the survey did not see.

        1. Sum the persons' residuals in each survey household, P, and set them beside its own residual, H.
        2. Take out what the households explain, by a regression through the origin: b = sum(P H) / sum(H²).
        3. The variance for each person missed is sum((P - b H)²) / sum(v), times the share that was not sampled.

        The errors have that variance, so the caller multiplies them by the root of the number missed.
        """
        survey, (residual, variance) = self.sources.survey, self._residuals
        homes = [survey.listed[unit].home for unit in (self.unit, households.unit)]
        size = max(home.max() for home in homes) + 1
        of_members, of_homes = sums(homes[0], residual, size), sums(homes[1], households._residuals[0], size)

        slope = quotient(of_members @ of_homes, of_homes @ of_homes, 0)
        residual_squares = np.square(of_members - slope * of_homes).sum()

        deviation = np.sqrt(quotient(residual_squares, variance.sum(), 0) * survey.design.unsampled.mean())
        shocks = survey.design.shocks(len(self.sources.authorities), self.sources.random("beyond households"))
        return deviation * shocks
