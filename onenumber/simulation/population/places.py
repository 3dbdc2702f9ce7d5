"""Output areas and their postcodes."""

from dataclasses import dataclass, fields

import numpy as np

from onenumber.simulation.draws import spread
from onenumber.simulation.population.authorities import Authority

HTC_CLASSES = ("1", "2", "3", "4", "5")
_CLASS_BOUNDS = (-0.57, 0.14, 0.73, 1.4)  # Nationally 30, 25, 20, 15 and 10% of output areas.
_POSTCODES_IN_OUTPUT_AREA = (5, 10)
_FEWEST_PERSONS_TO_A_DWELLING = 1.7


@dataclass(frozen=True)
class Postcodes:
    """An authority's postcodes, in order of output area. `effect` is the output area's, as a standard score."""

    output_area: np.ndarray
    htc: np.ndarray
    effect: np.ndarray
    dwellings: np.ndarray

    def first(self, count: int) -> "Postcodes":
        """The first so many."""
        return Postcodes(*(getattr(self, field.name)[:count] for field in fields(self)))


def make_postcodes(authority: Authority, random: np.random.Generator) -> Postcodes:
    """More postcodes than the authority's people need. A very small authority has smaller ones, to have several."""
    mean_dwellings = np.clip(authority.persons / 500, 5, 18)
    needed = authority.persons / _FEWEST_PERSONS_TO_A_DWELLING / mean_dwellings
    output_areas = int(needed / np.mean(_POSTCODES_IN_OUTPUT_AREA)) + 10
    output_area, _ = spread(random.integers(*_POSTCODES_IN_OUTPUT_AREA, output_areas, endpoint=True))
    htc = np.searchsorted(_CLASS_BOUNDS, 0.4 * authority.urbanity + random.standard_normal(output_areas))
    return Postcodes(
        output_area=output_area,
        htc=htc.astype(np.int8)[output_area],
        effect=random.standard_normal(output_areas)[output_area],
        dwellings=1 + random.negative_binomial(4, 4 / (3 + mean_dwellings), len(output_area)),
    )
