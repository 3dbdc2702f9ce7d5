"""A table of the adjusted database by any columns, with an interval for each count."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.errors import InputError, examples
from census_core.grouping import sums
from census_core.tasks import Runner
from census_core.variables import SIZE_COLUMNS, Variable, in_order
from estimation.grouping import distinct, stacked
from estimation.results.domains import domain_of, plain
from estimation.results.intervals import cell_intervals
from estimation.sources.variables import UNITS, categories
from estimation.weighing.plans import DomainTotals
from estimation.weighing.residuals import ModelResiduals
from estimation.weighing.storing import StoredWeights, weights_file
from onenumber.publishing.cell_keys import Protection
from onenumber.publishing.database import IDS, Database

_RESULTS = ("count", "lower", "upper")


@dataclass(frozen=True)
class _TableRequest:
    """`estimation` is the folder of the weights, if the table can have intervals."""

    database: Database
    unit: str
    columns: list[str]
    banded: Mapping[str, Variable]
    estimation: Path | None
    is_local: bool
    sample_weight: float
    protection: Protection | None


@dataclass(frozen=True)
class _AuthorityCells:
    """An authority's cells."""

    keys: pd.DataFrame
    count: np.ndarray
    cell_key: np.ndarray
    tally: DomainTotals | None


def tabulate(
    database: Database,
    estimation: Path | None,
    by: Sequence[str],
    unit: str,
    runner: Runner,
    protection: Protection | None = None,
) -> pd.DataFrame:
    """A row for each combination that the database has, with its `count` and the interval from `lower` to `upper`.

    `estimation` is the folder of the estimates that the database was made with, if there are any.
    """
    columns, banded = _parsed(by, database, unit)
    residuals = _residuals(database, estimation, columns, unit, runner)
    request = _TableRequest(
        database,
        unit,
        columns,
        banded,
        estimation if residuals else None,
        domain_of(unit, columns, database.tables).is_local,
        residuals.records["weight"].mean() if residuals else 0,
        protection,
    )
    parts = runner.map("Counting the database", _count_authority, database.tables.authorities, request)
    count, cell_key = (np.concatenate([getattr(part, name) for part in parts]) for name in ("count", "cell_key"))
    table, cell = distinct(stacked([part.keys for part in parts]).reindex(range(len(count))), columns)
    table = table.assign(count=sums(cell, count).astype(np.int64), lower=np.nan, upper=np.nan)
    if residuals is not None:
        found = cell_intervals([part.tally for part in parts if part.tally], residuals, 1, banded)
        table = table.assign(lower=found["lower"].round(), upper=found["upper"].round())
    if protection is not None:
        table = protection.applied(table, sums(cell, cell_key).astype(np.int64))
    order = np.lexsort([table.index, *(_reading_order(table[name]) for name in reversed(columns))])
    return plain(table.take(order).reset_index(drop=True)).astype({"lower": "Int64", "upper": "Int64"})


def _reading_order(values: pd.Series) -> np.ndarray:
    """The place of each value as a reader would sort them, with blanks last."""
    labels = values.cat.categories.astype(str)
    return np.append(pd.Index(in_order(labels)).get_indexer(labels), len(labels))[values.cat.codes]


def _parsed(by: Sequence[str], database: Database, unit: str) -> tuple[list[str], dict[str, Variable]]:
    """The columns that are asked for, and those of them that are in bands."""
    if unit not in UNITS:
        raise InputError(f"--unit: there is no unit {unit}\n  Choose person or household.")
    variables = [Variable.parse(name, "--by") for name in dict.fromkeys(by)]
    columns, hidden = [name for variable in variables for name in variable.columns], {*database.withheld, *IDS}
    usable = [name for name in database.columns(unit) if name not in {*hidden, *_RESULTS}]
    for name in columns:
        if columns.count(name) > 1:
            raise InputError(f"--by: the column {name} is named twice\n  Name it once, with the bands that you want.")
        if name not in usable:
            cause = f"the database's {unit}s have no column {name}"
            if name in database.columns(unit):
                cause = f"the column {name} " + ("could identify people" if name in hidden else "is one of the table's")
            raise InputError(f"--by: {cause}\n  Choose from: {examples(sorted(usable), most=len(usable))}.")
    return columns, {name: bands for variable in variables for name, bands in variable.banded_columns.items()}


def _residuals(
    database: Database, estimation: Path | None, columns: list[str], unit: str, runner: Runner
) -> ModelResiduals | None:
    """What the survey shows of the model, or None with a note that says why the table has no intervals."""
    tables = database.tables
    if estimation is None:
        reason = "the database was made without a survey"
    elif not weights_file(estimation, unit, tables, tables.authorities[0]).exists():
        reason = "the estimates have no replicates, or an earlier release made them"
    elif made := [name for name in columns if name in database.bookkeeping]:
        reason = f"{made[0]} describes the imputation, and not the population"
    else:
        residuals = ModelResiduals.read(estimation, tables, unit)
        if lacking := [name for name in columns if name not in residuals.answers]:
            runner.note(
                f"The survey has no {examples(lacking)}, so the intervals assume how much coverage differs by it."
            )
        return residuals
    runner.note(f"The table has no intervals, since {reason}.")
    return None


def _count_authority(authority: str, request: _TableRequest) -> _AuthorityCells:
    unit, columns = request.unit, request.columns
    # `origin` is always read, so that a table by no column still has its records.
    needed = [*columns, "origin", *[f"{unit}_id"] * bool(request.protection)]
    needed += ["members", "added_persons"] * (not set(columns).isdisjoint(SIZE_COLUMNS))
    needed += ["communal"] * request.database.tables.has("communal_counts")
    records = request.database.read(unit, authority, needed)
    values = records.assign(**{name: bands.categories(records) for name, bands in request.banded.items()})
    keys, row = distinct(categories(values, columns), columns)
    count = np.bincount(row, minlength=len(keys))
    cell_key = count * 0 if request.protection is None else request.protection.cell_keys(records[f"{unit}_id"], row)
    if request.estimation is None:
        return _AuthorityCells(keys, count, cell_key, None)
    weights = StoredWeights.read(weights_file(request.estimation, unit, request.database.tables, authority))
    doubt = sums(row, _doubt(records, request), len(keys))
    return _AuthorityCells(keys, count, cell_key, _tally(keys, row, records, weights, doubt, request.is_local))


def _doubt(records: pd.DataFrame, request: _TableRequest) -> np.ndarray:
    """The variance that each record brings to a table by size, because imputation chose which households grew.

    A household leaves one cell and enters another, both in truth and in the database. In a large area, the survey's
    error in how many households of each size lack a member counts for more.
    """
    if "added_persons" not in records:
        return np.zeros(len(records))
    is_enlarged = records["added_persons"].to_numpy() > 0
    moving = records["members"].to_numpy() if request.unit == "person" else 1
    return (is_enlarged + is_enlarged.mean()) * moving * (2 if request.is_local else 1 + request.sample_weight)


def _tally(
    keys: pd.DataFrame,
    row: np.ndarray,
    records: pd.DataFrame,
    weights: StoredWeights,
    doubt: np.ndarray,
    is_local: bool,
) -> DomainTotals:
    """The cells as the estimates have them, from the weights of the counted records, beside the database's counts."""
    counted, is_free = row[: len(weights.cell)], weights.cell >= 0
    adder = sparse.csr_array(
        (np.ones(is_free.sum()), (counted[is_free], weights.cell[is_free])), shape=(len(keys), len(weights.weight))
    )
    # Establishments are not weighted. Their residents, the imputed too, stand as they are.
    is_fixed = (
        records["communal"].to_numpy(dtype=bool, copy=True) if "communal" in records else np.zeros(len(row), bool)
    )
    is_fixed[: len(counted)] = ~is_free
    estimate = adder @ weights.weight + sums(row, is_fixed * 1.0, len(keys))
    loadings = adder @ weights.loadings.astype(float)
    if is_local:
        errors = np.sqrt(
            (loadings @ (weights.factors @ weights.factors.T) * loadings).sum(axis=1, keepdims=True).clip(0)
        )
    else:
        errors = loadings @ weights.factors
    totals = np.column_stack([estimate, estimate[:, None] + errors])
    count, published = (np.bincount(rows, minlength=len(keys)) * 1.0 for rows in (counted, row))
    return DomainTotals(keys, count, totals, weights.predicted(adder), published, doubt, is_local, count * 0)
