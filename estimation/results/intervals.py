"""The interval of every cell of any table, whether of estimates or of counts from the adjusted database.

The replicates give the error of sampling. They cannot show that the model is wrong for a cell, or that its number
missed is partly luck. The survey shows both: its direct estimate of each cell is set against the model's, as in Fay and
Herriot (1979) and Gonzalez and Waksberg (1973). docs/methods/intervals.md explains the steps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtr, ndtri

from census_core.grouping import group_count, quotient, sums
from census_core.variables import Variable
from estimation.coverage.random_effects import posterior_mean_variance
from estimation.grouping import distinct, stacked
from estimation.results.direct import DirectEstimates, TableInSurvey
from estimation.sampling.design import NORMAL_95
from estimation.weighing.plans import DomainTotals
from estimation.weighing.residuals import ModelResiduals

_UNTESTED_EFFECT = 0.25
"""The standard deviation of the relative effect, on the number missed, of a column that the survey cannot test."""

_SLOPE_VARIANCE = 0.5
"""Of the prior for the share of a count's gap from its estimate that is real."""

_MOST_EXPLAINED = 0.8
"""That share is measured with error, so it never explains more than this part of the luck."""

_LEAST_OPEN = 0.25
"""A cell that the model has fitted more closely than this says nothing of the model's error."""

_FEWEST_MISSED = 1e-9


@dataclass(frozen=True)
class _Cells:
    """Sums over some cells. `fitted` is their sampling variance, given the authorities' totals."""

    missed: np.ndarray
    variance: np.ndarray
    chance: np.ndarray
    fitted: np.ndarray
    gap: np.ndarray
    """The published number less the estimate."""


def cell_intervals(
    tallies: Sequence[DomainTotals],
    residuals: ModelResiduals,
    scale: float,
    banded: Mapping[str, Variable],
    keys: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row for each combination of the tallies' keys, with census_count, estimate, se, lower and upper.

    There is a tally for each authority. `scale` turns the squared deviations of their replicates into variances, and
    `banded` says how the keys that are in bands were made. The interval always holds the published number. Any `keys`
    take the place of the tallies' own, end to end.
    """
    authority = np.repeat(np.arange(len(tallies)), [len(tally.count) for tally in tallies])
    keys = stacked([tally.keys for tally in tallies]) if keys is None else keys
    table, cell = distinct(keys, list(keys))
    count, totals, published, doubt, predicted = (
        np.concatenate([getattr(tally, name) for tally in tallies])
        for name in ("count", "totals", "published", "doubt", "predicted")
    )
    weighted, missed, variance, chance = predicted.T
    errors, estimate = totals[:, 1:] - totals[:, :1], sums(cell, totals[:, 0])
    own, number, count = (sums(cell, it) for it in (missed, published, count))
    in_survey = TableInSurvey(residuals, table, own, banded)
    sampling = scale * np.square(sums(cell, errors)).sum(axis=1)
    sampling += sums(cell, doubt) + sums(cell, weighted) * in_survey.misclassification()

    group, row = in_survey.groups, in_survey.groups[cell]
    fitted = np.zeros(group_count(group))
    if not tallies[0].is_local:
        errors -= quotient(missed, sums(authority, missed)[authority], 0)[:, None] * sums(authority, errors)[authority]
        fitted = np.nan_to_num(scale * np.square(sums(row, errors)).sum(axis=1))
    gap = sums(group, number - estimate)
    tested = _Cells(sums(row, missed), sums(row, variance), sums(row, chance), fitted, gap)
    direct = in_survey.direct(tallies[0].is_within_clusters)
    slope, shift, error = _model_errors(tested, direct)

    # The cells of one group differ only by columns that the survey cannot test.
    share = quotient(own, tested.missed[group], 1 / np.bincount(group)[group])
    untested = _UNTESTED_EFFECT**2 * own**2 + direct.overdispersion[group] * sums(cell, chance)
    shift, error = share * shift[group] + slope * (number - estimate), share**2 * error[group] + (1 - share) * untested
    below, above = _reaches((own + shift).clip(min=own / 2), error)
    reach, centre = NORMAL_95 * np.sqrt(sampling), estimate + shift
    below, above = np.hypot(reach, below), np.hypot(reach, above)
    if not tallies[0].is_local:
        below, above = (
            _rebalanced(below, above, number + reach - centre),
            _rebalanced(above, below, centre - number + reach),
        )
    added = sums(cell, np.concatenate([tally.from_register for tally in tallies]))
    counts = {"census_count": count - added} | (
        {"register_count": added} if residuals.tables.has_register_records else {}
    )
    return table.assign(
        **{name: values.round().astype(np.int64) for name, values in counts.items()},
        estimate=estimate,
        se=np.sqrt(sampling + error + (centre - number) ** 2),
        lower=np.minimum(centre - below, number - reach).clip(0),
        upper=np.maximum(centre + above, number + reach),
    )


def _model_errors(cells: _Cells, direct: DirectEstimates) -> tuple[float, np.ndarray, np.ndarray]:
    """How far each cell's truth is expected to lie from its estimate, beyond the error of sampling, and the variance.

    A cell's true number missed is the model's times 1 + u, where u has a part that is the model's error, of variance
    t², and a part that is luck, of variance c. The survey measures u with the noise n, which includes c. So

        weight = (t² + c) / (t² + n)       mean of u = weight x effect       variance of u = (1 - weight) (t² + c)

    Only the `open` share of that variance is left, where a cell makes up a total that is estimated apart, or where the
    model has fitted the cell and its error is in the replicates. t² is measured over all the cells.

    A database knows things that the weights do not, such as where the dummy forms are. So its gap from the estimate
    is a covariate. The first result is its slope, which is not in the second.
    """
    missed, is_seen = cells.missed.clip(_FEWEST_MISSED), np.isfinite(direct.noise) & (cells.missed > _FEWEST_MISSED)
    free = quotient(cells.chance, cells.variance, 0).clip(0, 1)
    luck = direct.overdispersion * quotient(cells.chance, free, 0) / missed**2
    noise = np.maximum(direct.noise, luck)
    open_share = free * (1 - quotient(cells.fitted / missed**2, np.where(free > 0, noise - luck, 0) * free, 0)).clip(0)
    precision, gap = np.where(is_seen, quotient(1, noise, 0), 0), cells.gap / missed

    information = precision @ gap**2 + 1 / _SLOPE_VARIANCE
    slope = float(np.clip(precision @ (gap * direct.effect) / information, 0, 1))
    explained = min(slope**2 * float(quotient(cells.gap @ cells.gap, luck @ missed**2, 0)), _MOST_EXPLAINED)
    direct = replace(direct, effect=direct.effect - slope * gap, noise=noise - explained * luck)
    luck = luck * (1 - explained)

    is_open = is_seen & (open_share > _LEAST_OPEN)
    between = posterior_mean_variance(
        direct.effect[is_open] / np.sqrt(open_share[is_open]), quotient(1, direct.noise[is_open], 0)
    )
    weight = np.where(is_seen, (between + luck) / (between + direct.noise), 0)
    error = open_share * (1 - weight) * (between + luck) * missed**2 + cells.gap**2 / information
    return slope, (free > 1e-9) * weight * direct.effect * cells.missed, error


def _reaches(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far the middle 95% of a gamma distribution reaches below and above its mean. A small count is skewed."""
    shape = quotient(mean**2, variance).clip(0.05, 1e4)
    below, above = ((gammaincinv(shape, tail) - shape) * np.sqrt(variance / shape) for tail in (0.025, 0.975))
    return -below, above


def _rebalanced(reach: np.ndarray, opposite: np.ndarray, stretched: np.ndarray) -> np.ndarray:
    """A reach that takes up the part of the 5% that is not needed on the `opposite` side, once that is `stretched`."""
    beyond = ndtr(-NORMAL_95 * quotient(stretched, opposite).clip(1))
    return reach * ndtri(0.95 + beyond) / NORMAL_95
