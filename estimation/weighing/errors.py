"""Two errors that resampling cannot see: an authority's own effect under a synthetic method, and plain chance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.coverage.spread import true_effects
from estimation.grouping import crossed, first_rows, group_count, quotient, sums
from estimation.sources.grid import FINEST
from estimation.sources.study import Sources


@dataclass(frozen=True)
class Unexplained:
    """How one unit's misses in the survey depart from the rates of their post-strata."""

    sources: Sources
    unit: str

    @cached_property
    def _coverage(self) -> np.ndarray:
        """The survey's match rate in the post-stratum of each cell of the grid."""
        grid, records = self.sources.grids[self.unit], self.sources.survey.listed[self.unit]
        stratum, weight = grid.post_strata(grid.keys["area"], FINEST[:-1]), records.design.weight
        matched, present = (
            sums(stratum[grid.listed], weight * values, group_count(stratum))
            for values in (records.matched, records.present)
        )
        return quotient(matched, present)[stratum]

    @cached_property
    def _residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each survey record's residual, and its variance if the records were independent."""
        grid, records = self.sources.grids[self.unit], self.sources.survey.listed[self.unit]
        rate = self._coverage[grid.listed]
        return rate * records.present - records.matched, records.present * rate * (1 - rate)

    @cached_property
    def local_errors(self) -> np.ndarray:
        """Replicated factors for the number missed in each authority, which leave its estimation area's as it is."""
        grid, design = self.sources.grids[self.unit], self.sources.survey.listed[self.unit].design
        (residual, variance), first = self._residuals, first_rows(grid.keys["authority"])
        authority, area, weight = grid.keys["authority"][grid.listed], grid.keys["area"][first], design.weight
        total, slope, noise = (sums(authority, weight * v, len(first)) for v in (residual, variance, weight * variance))
        noise *= max(float(quotient(design.variance(residual), noise.sum())), 1e-3)
        direct, precision = quotient(total, slope, 0), quotient(slope**2, noise, 0)
        effects = true_effects(direct, precision, area, design, self.sources.random("true effects"))
        missed = grid.census * (quotient(1, self._coverage) - 1)
        size = sums(grid.keys["authority"], missed) * ~grid.thin(grid.keys["area"])[first]
        return 1 + effects - quotient(sums(area, effects, counts=size), sums(area, size)[:, None], 0)[area]

    def dispersion(self, columns: Sequence[str]) -> float:
        """How much more the misses in an output area's cell of these columns vary than independent ones would."""
        frame, (residual, variance) = self.sources.survey.listed[self.unit].frame, self._residuals
        cell = crossed(self._output_area, *(frame[name] for name in columns if name in frame))
        return max(float(quotient(np.square(sums(cell, residual)).sum(), variance.sum())), 1.0)

    @cached_property
    def _output_area(self) -> np.ndarray:
        return crossed(self.sources.survey.listed[self.unit].frame["_output_area"])
