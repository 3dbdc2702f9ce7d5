"""The third list in the sampled postcodes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.errors import InputError
from census_core.frames import positions
from estimation.grouping import located
from estimation.sources.study import Sources, once


@dataclass(frozen=True)
class ThirdList:
    """Each person's `cell` in the grid of persons, `place` in the sample, and `status` from linkage."""

    cell: np.ndarray
    place: np.ndarray
    status: pd.DataFrame

    @property
    def private(self) -> np.ndarray:
        """The chance of living in a private household. The other two lists leave out communal residents."""
        return 1 - self.status["p_communal"].to_numpy(dtype=float)

    def chance(self, column: str) -> np.ndarray:
        """One of the status's chances, for those in private households."""
        return self.private * self.status[column].to_numpy(dtype=float)


@once
def third_list(sources: Sources) -> ThirdList:
    """Place the list's persons in the grid. One whose age or sex is unknown takes that of another at random."""
    status, grid, sample = sources.links.admin_status, sources.grids["person"], sources.survey.sample
    if status is None:
        raise InputError("admin_persons has not been linked\n  Run onenumber link again.")
    status = status[positions(status["postcode"], sample["postcode"]) >= 0].sort_values("id")
    place, category = positions(status["postcode"], sample["postcode"]), np.full(len(status), -1)
    authority = located(sample["local_authority"], sources.authorities)[place]
    for number in np.unique(authority):
        persons = sources.tables.read("admin_persons", sources.authorities[number], ["person_id", "age_sex"])
        rows = np.flatnonzero(authority == number)
        found = positions(status["id"].iloc[rows], persons["person_id"])
        category[rows] = located(persons["age_sex"], grid.labels["age_sex"])[found]
    known = category[category >= 0] if (category >= 0).any() else grid.keys["category"][grid.listed]
    category[category < 0] = sources.random("admin ages").choice(known, (category < 0).sum())
    of_class = located(sample["htc"], grid.labels["htc"])[place]
    cell = (authority * len(grid.labels["htc"]) + of_class) * len(grid.labels["age_sex"]) + category
    kept = of_class >= 0
    return ThirdList(cell[kept], place[kept], status[kept])
