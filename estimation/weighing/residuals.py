"""How the survey departs from a method's model, record by record.

For a survey record that is present by n and matched by m, to which the model gives the odds o of being missed:

    residual   r = n - m (1 + o)      above zero for a record that the census missed
    expected   e = n o / (1 + o)      the number missed, by the model
    variance   v = n o                the variance of r, if records were missed independently
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import positions, read_parquet, write_parquet
from census_core.grouping import group_numbers, quotient, sums
from census_core.scope import NON_MOVER
from census_core.tables import StudyTables
from estimation.grouping import located, stacked
from estimation.models import POINT, Fitted
from estimation.sources.study import Sources
from estimation.sources.variables import UNITS, described, known_columns
from estimation.weighing.storing import STORED_FOLDER

_STORED = ("records", "counted", "census_answers")


@dataclass(frozen=True)
class ModelResiduals:
    """One unit's records in the sampled postcodes.

    The survey's `records` have id, home, cluster, weight, residual, expected and variance. The `counted` ones of the
    census have cluster and `excess`: how much likelier each is to be a duplicate than the model says, weighted as the
    survey is. Both have a `row` of the `census_answers`: a counted record its own, and a survey record its partner's if
    it has one and did not move, or else -1.
    """

    tables: StudyTables
    unit: str
    records: pd.DataFrame
    counted: pd.DataFrame
    census_answers: pd.DataFrame

    def write(self, folder: Path) -> None:
        """Keep them in the estimation's results."""
        for name in _STORED:
            write_parquet(getattr(self, name), folder / STORED_FOLDER / f"{self.unit}_{name}.parquet")

    @classmethod
    def read(cls, folder: Path, tables: StudyTables, unit: str) -> "ModelResiduals":
        """What `write` wrote."""
        return cls(tables, unit, *(read_parquet(folder / STORED_FOLDER / f"{unit}_{name}.parquet") for name in _STORED))

    @cached_property
    def answers(self) -> pd.DataFrame:
        """Every column of the survey's records, as it recorded them."""
        households, persons = self.tables.read("ccs_households"), self.tables.read("ccs_persons")
        frame = described(households, persons, known_columns(self.tables, "ccs", self.unit))[self.unit]
        return frame.take(positions(self.records["id"], frame[f"{self.unit}_id"])).reset_index(drop=True)


def model_residuals(sources: Sources, fitted: Mapping[str, Fitted], is_calibrated: bool) -> dict[str, ModelResiduals]:
    """Each unit's residuals. They add up to zero in each authority, whose total has its own interval."""
    odds = {unit: _odds(sources, unit, fitted[unit]) for unit in UNITS}
    factors = _calibration_factors(sources, odds["household"]) if is_calibrated else dict.fromkeys(UNITS, np.ones(1))
    found = {}
    for unit, listed in sources.survey.listed.items():
        weight, authority = listed.design.weight, group_numbers(listed.frame["local_authority"])
        residual = listed.present - listed.matched * (1 + odds[unit]) * factors[unit]
        expected = listed.present * odds[unit] / (1 + odds[unit])
        level = quotient(sums(authority, weight * residual), sums(authority, weight * expected), 0)
        is_paired = (listed.matched > 0.5) & listed.status["residence"].eq(NON_MOVER).to_numpy()
        records = {
            "id": listed.frame["_id"],
            "home": listed.home,
            "cluster": listed.design.cluster,
            "weight": weight,
            "residual": residual - expected * level[authority],
            "expected": expected,
            "variance": listed.present * odds[unit],
            "row": np.where(is_paired, listed.partner, -1),
        }
        answers = sources.census.units[unit].answers
        found[unit] = ModelResiduals(sources.tables, unit, pd.DataFrame(records), _duplicates(sources, unit), answers)
    return found


def _odds(sources: Sources, unit: str, fitted: Fitted) -> np.ndarray:
    frame = sources.survey.listed[unit].frame
    frame, odds = frame.assign(output_area=frame["_output_area"]), np.zeros(len(frame))
    for number, rows in frame.groupby(located(frame["local_authority"], sources.authorities)).indices.items():
        odds[rows] = fitted.models[number].values(frame.iloc[rows], POINT)[:, 0] - 1
    return odds.clip(0, sources.options.maximum_weight)


def _calibration_factors(sources: Sources, odds: np.ndarray) -> dict[str, np.ndarray]:
    """An outside count puts the households of each class and type right, and moves their members by as much."""
    homes, persons = (sources.survey.listed[unit] for unit in ("household", "person"))
    names = [
        name
        for name in ("local_authority", "htc", "accommodation_type")
        if name in homes.frame and name in persons.frame
    ]
    both = stacked([homes.frame[names], persons.frame[names]])
    of_homes, of_persons = np.split(group_numbers(*(both[name] for name in names)), [len(odds)])
    found, modelled = (
        sums(of_homes, homes.design.weight * it, len(both)) for it in (homes.present, homes.matched * (1 + odds))
    )
    return {"household": quotient(found, modelled)[of_homes], "person": quotient(found, modelled)[of_persons]}


def _duplicates(sources: Sources, unit: str) -> pd.DataFrame:
    """The spare copies and split parts in the sample show which records the duplicates are, though not how many."""
    counted, listed, overcount = sources.survey.counted[unit], sources.survey.listed[unit], sources.overcount[unit]
    weight = counted.design.weight * counted.in_place
    modelled = weight * overcount.of_cells(overcount.rates["duplicates"][..., 0])[sources.grids[unit].counted]
    seen = weight * counted.status.filter(["p_duplicate", "split"]).sum(axis="columns").to_numpy(dtype=float)
    excess = (seen * quotient(modelled.sum(), seen.sum(), 0) - modelled) * (seen.sum() > 0)
    response = quotient(listed.design.weight @ listed.matched, weight.sum())
    row = positions(counted.frame["_id"], sources.census.units[unit].records["_id"])
    return pd.DataFrame({"cluster": counted.design.cluster, "excess": excess * response, "row": row})
