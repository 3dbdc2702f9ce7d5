"""What one authority's task is told, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from estimation.dependence.calibrating import HouseholdCalibration
from estimation.models import LookupModel, WeightModel
from estimation.rules import RuleUse
from estimation.sources.census import ScanColumns

STEPS = ("census", "register", "undercount", "overcount", "dependence", "borrowing")


@dataclass(frozen=True)
class WeightingPlan:
    """Every step from an authority's census count to its estimate, for each unit. Arrays are replicated.

    The number missed is multiplied by `local_error`, for what the sample cannot show of the authority's classes, and
    later by `missed_scale`, for dependence. `gains` is the chance that a household of each recorded size lacks each
    number of members. `borrowed` holds the weights that a rejected authority is to have. `chance` is the error that
    a `calibration` leaves in the persons missed, for each root of their number.
    """

    authority: str
    undercount: Mapping[str, WeightModel]
    correct: Mapping[str, LookupModel]
    local_error: Mapping[str, LookupModel]
    maximum_weight: float
    gains: np.ndarray
    calibration: HouseholdCalibration | None = None
    chance: np.ndarray | None = None
    missed_scale: Mapping[str, np.ndarray] | None = None
    borrowed: Mapping[str, LookupModel] | None = None
    within: WeightModel | None = None

    def columns(self, unit: str) -> list[str]:
        """The columns on which a unit's weight depends."""
        calibrated = () if self.calibration is None else self.calibration.columns(unit)
        borrowed = () if self.borrowed is None else self.borrowed[unit].columns
        sizes = ("members",) if unit == "household" else ()
        local = self.local_error[unit].columns if unit in self.local_error else ()
        return [*self.undercount[unit].columns, *self.correct[unit].columns, *local, *calibrated, *borrowed, *sizes]


@dataclass(frozen=True, order=True)
class Domain:
    """Totals of a unit by some columns, within each authority."""

    unit: str
    columns: tuple[str, ...]
    is_local: bool = False
    """Whether its cells lie inside authorities, so that they are never added across them."""


@dataclass(frozen=True)
class WeightOutputs:
    """Where the records' weights are to be written, with the directions along which their errors are kept.

    `basis` has a row for each replicate, and `scale` is the design's. The weighted census is written too if `wanted`
    says how to read it as the scan did.
    """

    folder: Path
    basis: np.ndarray
    scale: float
    wanted: ScanColumns | None


@dataclass(frozen=True)
class DomainTotals:
    """An authority's cells of a table: their `keys`, census `count` and replicated `totals`.

    `predicted` has four columns: the records that are weighted, the number missed, the variance of the number that
    happened to be missed, and what is left of that given the totals that are estimated apart. The number that is
    `published` may differ from the estimate, and have a further variance, its `doubt`. So many of the `count` are
    `from_register`.
    """

    keys: pd.DataFrame
    count: np.ndarray
    totals: np.ndarray
    predicted: np.ndarray
    published: np.ndarray
    doubt: np.ndarray
    is_local: bool
    from_register: np.ndarray

    @property
    def is_within_clusters(self) -> bool:
        """Whether its cells are about as small as the survey's clusters."""
        return "output_area" in self.keys or "postcode" in self.keys


@dataclass(frozen=True)
class AuthorityTotals:
    """An authority's result. `steps` has a replicated row for each of `STEPS`, and `correct` the correct records.

    Neither includes the `fixed` records, which stand as counted.
    """

    steps: Mapping[str, np.ndarray]
    correct: Mapping[str, np.ndarray]
    fixed: Mapping[str, float]
    tallies: Mapping[Domain, DomainTotals]
    donors: Mapping[str, pd.DataFrame]
    rules: list[RuleUse]
