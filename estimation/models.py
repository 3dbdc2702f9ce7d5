"""The form that every method takes: a value for each census cell, with replicates.

Arrays called "replicated" have the estimate at position 0 of their last axis, and the replicates after it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np
import pandas as pd

from estimation.grouping import located
from estimation.rules import RuleUse

POINT = slice(0, 1)
"""The estimate alone, without its replicates."""


class WeightModel(Protocol):
    """Gives a value, such as one over the chance of being counted, to the census cells of one authority."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns on which the value depends."""

    def values(self, cells: pd.DataFrame, draws: slice) -> np.ndarray:
        """A new array with a row for each cell and a column for each of the draws."""


@dataclass(frozen=True)
class LookupModel:
    """A model that is a table, with an axis for each column's labels and a last one for the replicates."""

    labels: Mapping[str, pd.Index]
    table: np.ndarray

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.labels)

    def values(self, cells: pd.DataFrame, draws: slice) -> np.ndarray:
        table = self.table[..., draws]
        return table.reshape(-1, table.shape[-1])[cell_numbers(cells, self.labels)]


@dataclass(frozen=True)
class CellModel:
    """A model that lists its `cells`, with a row of the `table` for each."""

    cells: pd.DataFrame
    table: np.ndarray

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.cells)

    def values(self, cells: pd.DataFrame, draws: slice) -> np.ndarray:
        labels = {name: self.cells[name].cat.categories.astype(object) for name in self.cells}
        rows = pd.Index(cell_numbers(self.cells, labels)).get_indexer(cell_numbers(cells, labels))
        if (rows < 0).any():
            raise ValueError("a model was given a cell that it does not know")
        return self.table[rows, draws]


@dataclass(frozen=True)
class ProductModel:
    """A model whose values are the product of some others'."""

    factors: tuple[WeightModel, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for factor in self.factors for name in factor.columns)

    def values(self, cells: pd.DataFrame, draws: slice) -> np.ndarray:
        return reduce(np.multiply, (factor.values(cells, draws) for factor in self.factors))


def cell_numbers(cells: pd.DataFrame, labels: Mapping[str, pd.Index]) -> np.ndarray:
    """Each row's place in the full cross of the labels, where the last column runs fastest."""
    number = np.zeros(len(cells), dtype=np.int64)
    for name, known in labels.items():
        place = located(cells[name], known)
        if (place < 0).any():
            raise ValueError(f"a model was given a value of {name} that it does not know")
        number = number * len(known) + place
    return number


@dataclass(frozen=True)
class Fitted:
    """One method's model of one unit, for each authority in order, with its diagnostics.

    `local` says whether all authorities, or which, have effects of their own; the others' intervals allow for that.
    `national` says which authorities take the nation's rates, and not those of their estimation area.
    `within` gives one plus the persons missed from counted households for each one counted, if the method knows.
    """

    models: list[WeightModel]
    rules: tuple[RuleUse, ...] = ()
    local: bool | np.ndarray = False
    converged: bool = True
    formula: str | None = None
    spread: float | None = None
    coefficients: pd.DataFrame | None = None
    within: list[WeightModel] | None = None
    national: bool | np.ndarray = False
