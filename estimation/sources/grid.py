"""Post-strata. All are unions of the cells of one grid: authority by hard-to-count class by group."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from census_core.grouping import first_rows, group_numbers, sums
from census_core.scope import ORDINARY
from census_core.variables import Variable
from estimation.grouping import COUNT, distinct, labels_of, pooled, stacked
from estimation.models import CellModel, LookupModel, WeightModel, cell_numbers
from estimation.rules import RuleUse, rules_by_area
from estimation.sources.returns import KINDS, REGISTER, UNSEEN, is_kind
from estimation.sources.survey import SampleRecords

FINEST = ("htc", "broad", "group", "category")
"""The splits of an area into post-strata, coarsest first. `group` is one of the 16, and `category` one of the 35."""


@dataclass(frozen=True, eq=False)
class Grid:
    """One unit's cells. `keys` holds their codes; `listed` and `counted` are the cells of the sample's records.

    `returns` counts the census's records of each kind in each cell.
    """

    unit: str
    areas: Sequence[str]
    labels: Mapping[str, pd.Index]
    keys: Mapping[str, np.ndarray]
    returns: Mapping[str, np.ndarray]
    listed: np.ndarray
    counted: np.ndarray
    present: np.ndarray
    matches: np.ndarray
    minimum: int
    splits: tuple[str, ...] = FINEST
    """The `keys` that divide an area into post-strata, coarsest first."""
    cells: pd.DataFrame | None = None
    """The columns of each cell of a grid that is `divided`."""

    @property
    def census(self) -> np.ndarray:
        """The ordinary returns and register records in each cell."""
        return self.returns[ORDINARY] + self.returns[REGISTER] + self.returns[UNSEEN]

    @property
    def column(self) -> str:
        """The column that the cells are split by within a class."""
        return list(self.labels)[-1]

    def post_strata(self, within: np.ndarray, splits: Sequence[str]) -> np.ndarray:
        """Each cell's post-stratum, pooled until it has enough matches."""
        return pooled(within, [self.keys[name] for name in splits], self.matches, self.minimum)

    def thin(self, area: np.ndarray) -> np.ndarray:
        """The cells of the areas that have too few matches to stand alone."""
        return (sums(area, self.matches) < self.minimum)[area]

    def of_authorities(self, values: np.ndarray) -> np.ndarray:
        """Each authority's value, of something that is the same in all its cells."""
        return values[first_rows(self.keys["authority"])]

    def by_estimation_area(self, fit: Callable[[np.ndarray], np.ndarray], thin: np.ndarray | None = None) -> np.ndarray:
        """`fit(areas)` gives a row for each cell. The cells of a `thin` estimation area take those of the nation."""
        rows, thin = fit(self.keys["area"]), self.thin(self.keys["area"]) if thin is None else thin
        if thin.any():
            rows[thin] = fit(np.zeros_like(self.keys["area"]))[thin]
        return rows

    def models(self, weights: np.ndarray) -> list[WeightModel]:
        """Replicated weights of the cells, as each authority's model."""
        if self.cells is not None:
            own = self.cells.groupby(self.keys["authority"][: len(self.cells)]).indices
            parts = (own.get(at, np.zeros(0, dtype=int)) for at in range(len(self.labels["local_authority"])))
            return [CellModel(self.cells.iloc[rows], weights[rows]) for rows in parts]
        tables = weights.reshape(*map(len, self.labels.values()), -1)
        return [LookupModel({name: self.labels[name] for name in ("htc", self.column)}, table) for table in tables]

    def divided(
        self, variables: Mapping[str, Variable], census: pd.DataFrame, listed: SampleRecords, counted: SampleRecords
    ) -> "Grid":
        """This grid with post-strata by the office's own variables. Its key `cell` is the cell that was divided."""
        if not variables:
            return self
        names = list(dict.fromkeys([*self.labels, *variables]))
        cells, cell = distinct(stacked([frame[names] for frame in (census, listed.frame, counted.frame)]), names)
        of_census, of_listed, of_counted = np.split(cell, np.cumsum([len(census), len(listed.frame)]))
        # Every cell of this grid keeps a part, if only an empty one, so that every authority has cells.
        undivided = np.append(cell_numbers(cells, self.labels), np.arange(len(self.present)))
        keys, size = {name: codes[undivided] for name, codes in self.keys.items()}, len(undivided)
        splits: list[str] = []
        for name, variable in variables.items():
            if name in ("age_sex", "htc") and not variable.bands[0]:
                splits += FINEST[1:] if name == "age_sex" else FINEST[:1]
            else:
                keys[f"own {name}"] = np.pad(group_numbers(variable.categories(cells)), (0, len(self.present)))
                splits.append(f"own {name}")
        return replace(
            self,
            keys=keys,
            returns={kind: sums(of_census, census[COUNT].to_numpy() * is_kind(census, kind), size) for kind in KINDS},
            listed=of_listed,
            counted=of_counted,
            present=sums(of_listed, listed.present, size),
            matches=sums(of_listed, listed.matched, size),
            splits=tuple(splits),
            cells=cells,
        )

    @cached_property
    def rules(self) -> tuple[RuleUse, ...]:
        """Where the finest post-strata of the estimation areas were too thin."""
        cell = group_numbers(*(self.keys[name] for name in ("area", *self.splits)))
        census, present, matches = (sums(cell, values) for values in (self.census, self.present, self.matches))
        area = self.keys["area"][first_rows(cell)]
        cases = {
            "sparse cell": (census > 0) & (matches >= 0.5) & (matches < self.minimum),
            "cell with no matches": (census > 0) & (matches < 0.5),
            "cell with no census count": (census == 0) & (present > 0),
        }
        thin = sums(self.keys["area"], self.matches) < self.minimum
        rules = rules_by_area("area with too few matches", self.unit, self.areas, thin)
        for name, found in cases.items():
            rules += rules_by_area(name, self.unit, self.areas, sums(area, found * 1.0))
        return tuple(rules)


def make_grid(
    unit: str,
    classes: pd.DataFrame,
    areas: pd.Series,
    census: pd.DataFrame,
    listed: SampleRecords,
    counted: SampleRecords,
    minimum: int,
) -> Grid:
    """`classes` is indexed by the categories of the last column and has their `broad` and `group`."""
    htc = labels_of(sorted({*census["htc"].unique(), *listed.frame["htc"].unique()}))
    labels = {"local_authority": labels_of(areas.index), "htc": htc, str(classes.index.name): classes.index}
    authority, of_class, category = np.indices([len(known) for known in labels.values()]).reshape(3, -1)
    area, names = pd.factorize(areas, sort=True)
    keys = {"authority": authority, "area": area[authority], "htc": of_class, "category": category}
    keys |= {name: classes[name].to_numpy()[category] for name in ("broad", "group")}
    cell, size = cell_numbers(listed.frame, labels), len(category)
    keys["cell"] = np.arange(size)
    of_census = cell_numbers(census, labels)
    return Grid(
        unit=unit,
        labels=labels,
        keys=keys,
        returns={kind: sums(of_census, census[COUNT].to_numpy() * is_kind(census, kind), size) for kind in KINDS},
        listed=cell,
        counted=cell_numbers(counted.frame, labels),
        present=sums(cell, listed.present, size),
        matches=sums(cell, listed.matched, size),
        minimum=minimum,
        areas=list(names),
    )
