"""The survey's direct estimates for the cells of any table, set against the model's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from census_core.derived import GEOGRAPHY_COLUMNS
from census_core.frames import TEXT, positions
from census_core.grouping import first_rows, group_count, group_numbers, quotient, sums
from census_core.not_asked import NOT_ASKED
from census_core.variables import Variable
from estimation.sources.study import once
from estimation.weighing.residuals import ModelResiduals

_OWN_DISPERSION = 50
"""A cell's own overdispersion counts for as much as the table's when the survey expects this many missed there."""

_OWN_RATE = 20
"""Likewise a category's own rate of misclassification, when the survey has this many pairs in it."""

_MOST_UNMATCHED = 0.1
"""A column cannot be tested if more than this share of a table's missed are in categories that the survey lacks."""


@dataclass(frozen=True)
class DirectEstimates:
    """What the survey says of some cells.

    `effect` is how far it puts a cell above the model, as a share of the model's number missed, which is `expected`.
    `noise` is the variance of the effect if the model is right, and is infinite in a cell that the survey did not
    reach. `overdispersion` is how much more the number missed varies than if records were missed independently.
    """

    effect: np.ndarray
    noise: np.ndarray
    overdispersion: np.ndarray
    expected: np.ndarray


def direct_coverage(records: pd.DataFrame, cell: np.ndarray, size: int, is_small: bool) -> DirectEstimates:
    """The effects on coverage alone, for the cells that `cell` puts the survey's `records` in.

    Families and streets are missed together. With the residuals summed in each cluster's part of a cell, or in each
    household's part of a cell that `is_small` as a cluster:

        overdispersion = sum of (sum of r)² / sum(v)
        effect = sum(w r) / sum(w e)                noise = overdispersion x sum(w² v) / sum(w e)²
    """
    weight, residual, expected, variance = records[["weight", "residual", "expected", "variance"]].to_numpy().T
    squares = _squares(cell, records["home" if is_small else "cluster"].to_numpy(), residual, size)
    pooled = max(float(quotient(squares.sum(), variance[cell >= 0].sum())), 1)
    overdispersion = (squares + _OWN_DISPERSION * pooled) / (sums(cell, variance, size) + _OWN_DISPERSION)
    missed = sums(cell, weight * expected, size)
    noise = overdispersion * quotient(sums(cell, weight**2 * variance, size), missed**2, np.inf)
    return DirectEstimates(quotient(sums(cell, weight * residual, size), missed, 0), noise, overdispersion, missed)


def _squares(cell: np.ndarray, cluster: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """For each cell, the sum of the squares of its clusters' totals. Most records often add nothing."""
    cell, cluster, values = (column[values != 0] for column in (cell, cluster, values))
    part = group_numbers(cell, cluster)
    return sums(cell[first_rows(part)], np.square(sums(part, values)), size)


@dataclass(frozen=True)
class _SharedColumn:
    """The code of a column's category in each row of a table, each survey record and each row of the census's answers.

    A category that the table lacks is -1. `differs` says which survey records have another answer than their partner.
    """

    of_rows: np.ndarray
    of_survey: np.ndarray
    of_census: np.ndarray | None
    differs: np.ndarray
    is_place: bool


@once
def _answers(residuals: ModelResiduals, variable: Variable) -> tuple[pd.Series, pd.Series | None, np.ndarray]:
    """A column's categories in the survey and in any census answers, and where a record differs from its partner."""
    survey = variable.categories(residuals.answers)
    if variable.name not in residuals.census_answers:
        return survey.astype("category"), None, np.zeros(len(survey), bool)
    census = variable.categories(residuals.census_answers)
    partners = pd.Series(census.array.take(residuals.records["row"].to_numpy(), allow_fill=True))
    differs = (survey != partners) & survey.notna() & partners.notna()
    return survey.astype("category"), census.astype("category"), differs.to_numpy()


def _labels(values: pd.Series) -> pd.Series:
    """The text of each code of a column of categories. The last is that of a blank."""
    return pd.Series([*values.cat.categories.astype(TEXT), NOT_ASKED], dtype=TEXT)


class TableInSurvey:
    """A table, with a column of categories for each variable, beside the records of the sampled postcodes.

    Its rows fall into `groups` by the columns that the survey has too. Within a group, the survey can test nothing.
    """

    def __init__(
        self, residuals: ModelResiduals, table: pd.DataFrame, missed: np.ndarray, banded: Mapping[str, Variable]
    ) -> None:
        self._residuals, self._rows = residuals, len(table)
        self._partner = residuals.records["row"].to_numpy()
        shared = (self._column(table[name], banded) for name in table if name in residuals.answers)
        most = _MOST_UNMATCHED * missed.sum()
        self._columns = [it for it in shared if it.is_place or missed @ ~np.isin(it.of_rows, it.of_survey) <= most]
        self.groups = self._grouped(self._columns, [], 0)[0]

    def _column(self, values: pd.Series, banded: Mapping[str, Variable]) -> _SharedColumn:
        name, labels = str(values.name), _labels(values)
        survey, census, differs = _answers(self._residuals, banded.get(name, Variable(name, (name,), ((),))))

        def codes(column: pd.Series) -> np.ndarray:
            return positions(_labels(column), labels)[column.array.codes]

        is_place = name in ("postcode", *GEOGRAPHY_COLUMNS, *self._residuals.tables.own_areas)
        return _SharedColumn(codes(values), codes(survey), None if census is None else codes(census), differs, is_place)

    def _grouped(self, columns: Sequence[_SharedColumn], codes: list[np.ndarray], records: int) -> list[np.ndarray]:
        """The rows in groups by some columns, and the group of records that have these codes for each, or -1."""
        joined = [np.append(it.of_rows, codes[at] if records else []).astype(int) for at, it in enumerate(columns)]
        numbers = group_numbers(np.zeros(self._rows + records, dtype=int), *joined)
        used, of_rows = np.unique(numbers[: self._rows], return_inverse=True)
        return [of_rows, pd.Index(used).get_indexer(numbers[self._rows :])]

    def _as_counted(self, column: _SharedColumn) -> np.ndarray:
        """The survey's codes, with the census's answer where it has another. The place stays the survey's."""
        if column.of_census is None or column.is_place:
            return column.of_survey
        return np.where(column.differs, column.of_census[self._partner], column.of_survey)

    def direct(self, is_small: bool) -> DirectEstimates:
        """The groups' effects, of three kinds together.

        Besides being missed more or less than the model says, a group may hold more or fewer of the duplicates. It may
        also gain or lose the persons whom the census recorded in another category than the survey did.
        """
        records, counted, columns = self._residuals.records, self._residuals.counted, self._columns
        size, weight, cluster = group_count(self.groups), records["weight"].to_numpy(), records["cluster"].to_numpy()
        true = self._grouped(columns, [it.of_survey for it in columns], len(records))[1]
        recorded = self._grouped(columns, [self._as_counted(it) for it in columns], len(records))[1]
        coverage, moved = direct_coverage(records, true, size, is_small), weight * (true != recorded)
        parts = [(true, cluster, moved), (recorded, cluster, -moved)]
        codes = [it.of_census[counted["row"]] for it in columns if it.of_census is not None]
        if len(codes) == len(columns):
            cell = self._grouped(columns, codes, len(counted))[1]
            parts.append((cell, counted["cluster"].to_numpy(), -counted["excess"].to_numpy()))
        cell, cluster, amount = map(np.concatenate, zip(*parts, strict=True))
        effect = coverage.effect + quotient(sums(cell, amount, size), coverage.expected, 0)
        noise = coverage.noise + quotient(_squares(cell, cluster, amount, size), coverage.expected**2, 0)
        return replace(coverage, effect=effect, noise=noise)

    def misclassification(self) -> np.ndarray:
        """For each row, the variance that a counted record brings because the census may have it in the wrong cell.

        A pair whose two records lie in different cells, by an answer or by place, is one too many in the one and one
        too few in the other. The members of a household may stray together. The rate is that of the row's categories
        in all places.
        """
        is_paired, kinds = self._partner >= 0, [it for it in self._columns if not it.is_place]
        differs = np.any([np.zeros(len(is_paired)), *(it.differs for it in self._columns)], axis=0) * 1.0
        home, strays = self._residuals.records["home"].to_numpy(), np.zeros(1)
        for codes in ([it.of_survey for it in kinds], [self._as_counted(it) for it in kinds]):
            of_rows, kind = self._grouped(kinds, codes, len(home))
            strays = strays + _squares(kind, home, differs, group_count(of_rows))
        pooled = quotient(strays.sum(), is_paired.sum(), 0)
        return ((strays + _OWN_RATE * pooled) / (sums(kind, is_paired * 1.0, len(strays)) + _OWN_RATE))[of_rows]
