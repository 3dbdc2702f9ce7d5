"""Charts of a population: by age and sex, and across many areas."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from census_core.pages.charts import Scale, Series, bars, dot_chart, finished, name_rows
from census_core.pages.drawing import AMBER, BLUE, INK, RED, new_chart, styled
from census_core.pages.formats import SEXES
from census_core.variables import in_order

_MOST_NAMED_ROWS = 36
_MOST_NAMED_POINTS = 6
_LABEL_BOX = {"facecolor": "white", "linewidth": 0, "pad": 1}


def by_band(values: pd.Series, infants: float = 1.0) -> pd.DataFrame:
    """Values by age-sex group as a row for each age band, and the columns M and F.

    The youngest group is not split by sex: each column has `infants` times its value.
    """
    known = values[values.index.notna()]
    bands = in_order(label if label.startswith("under ") else label[2:] for label in known.index)
    shared = {band: infants * known[band] for band in bands if band in known}
    return pd.DataFrame(
        {sex: [shared.get(band, known.get(f"{sex} {band}", np.nan)) for band in bands] for sex in SEXES}, index=bands
    )


@styled()
def pyramid(first: tuple[str, pd.Series], second: tuple[str, pd.Series], scale: Scale, stacked: bool) -> Figure:
    """Two named populations by age-sex group, males to the left: one added to the other, or side by side."""
    inner, outer = (by_band(values, infants=0.5).fillna(0) for _, values in (first, second))
    figure, axes = new_chart(1.3 + 0.18 * min(len(inner), 30))
    rows = np.arange(len(inner))
    for sex, side in (("M", -1), ("F", 1)):
        near, far, zero = side * inner[sex].to_numpy(), side * outer[sex].to_numpy(), np.zeros(len(rows))
        names = (first[0], second[0]) if sex == "F" else ("", "")
        shift, thickness, start = (0.0, 0.84, near) if stacked else (0.2, 0.4, zero)
        axes.add_collection(bars(rows + shift, zero, near, thickness, BLUE, names[0]))
        axes.add_collection(bars(rows - shift, start, start + far, thickness, AMBER, names[1]))
        axes.text(0.5 + side * 0.49, 1, SEXES[sex], transform=axes.transAxes, ha="left" if side < 0 else "right")
    step = 1 + len(rows) // 30
    axes.set_yticks(rows[::step], inner.index[::step], color=INK)
    axes.axvline(0, color="white", linewidth=1.2)
    finished(figure, axes, axes.xaxis, scale)
    reach = max(map(abs, axes.get_xlim()))
    axes.set(xlim=(-reach, reach), ylim=(-0.7, len(rows) - 0.3))
    signed = axes.xaxis.get_major_formatter()
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, position: signed(abs(value), position)))
    return figure


@styled()
def area_chart(
    names: Sequence[str], series: Series, marked: Sequence[bool], scale: Scale, mark: str, width: float
) -> Figure:
    """A value for each area, lowest first, with some marked. Of many areas only a few marked ones are named."""
    values = np.asarray(series.values, dtype=float)
    order = np.argsort(values, kind="stable")
    values, chosen, labels = values[order], np.asarray(marked, dtype=bool)[order], [names[at] for at in order]
    lower, upper = (values if end is None else np.asarray(end, float)[order] for end in (series.lower, series.upper))
    places = np.arange(len(values))
    if len(values) <= _MOST_NAMED_ROWS:
        figure = dot_chart(labels, [Series(series.name, values, lower, upper)], scale, width)
        axes = figure.axes[0]
        if chosen.any():
            axes.plot(values[chosen], places[chosen], "D", color=RED, markersize=6, label=mark)
            figure.legend(loc="outside upper right", ncols=2)
        return figure
    figure, axes = new_chart(3.6, width)
    axes.vlines(places, lower, upper, color=BLUE, alpha=0.3, linewidth=1)
    axes.plot(places[~chosen], values[~chosen], "o", color=BLUE, markersize=2.5, label=series.name)
    if chosen.any():
        axes.plot(places[chosen], values[chosen], "D", color=RED, markersize=4.5, label=mark)
    axes.set(xticks=[], xlabel=f"The {len(values):,} areas, lowest first", xmargin=0.07)
    finished(figure, axes, axes.yaxis, scale)
    named: list[float] = []
    room = np.ptp(axes.get_ylim()) / 18
    for place in sorted(places[chosen], key=lambda at: -abs(values[at] - np.nanmedian(values))):
        if len(named) < _MOST_NAMED_POINTS and all(abs(values[place] - other) > room for other in named):
            axes.annotate(labels[place], (place, values[place]), (3, -14), textcoords="offset points", bbox=_LABEL_BOX)
            named.append(values[place])
    return figure


@styled()
def spread_chart(
    values: pd.Series, groups: pd.Series, marked: pd.Series, scale: Scale, mark: str, width: float
) -> Figure:
    """For each group, the middle half and the range of its unmarked values, and each marked value as a point."""
    labels = in_order(groups.dropna())
    figure, axes = new_chart(1.2 + 0.36 * len(labels), width)
    rows = np.arange(len(labels))
    quartiles = values.groupby(groups).quantile([0.25, 0.5, 0.75]).unstack().reindex(labels).to_numpy().T
    ends = values[~marked].groupby(groups).agg(["min", "max"]).reindex(labels)
    axes.hlines(rows, ends["min"], ends["max"], color=BLUE, linewidth=1, zorder=1)
    axes.add_collection(bars(rows, quartiles[0], quartiles[2], 0.5, BLUE, "Middle half"))
    axes.vlines(quartiles[1], rows - 0.25, rows + 0.25, color="white", linewidth=1.5)
    # Points too close to tell apart are drawn once, which keeps a nation's page small.
    points = pd.DataFrame({"value": values[marked].round(3), "group": groups[marked]}).dropna().drop_duplicates()
    if len(points):
        axes.plot(points["value"], points["group"].map(labels.index), "D", color=RED, markersize=4, label=mark)
    name_rows(axes, labels)
    return finished(figure, axes, axes.xaxis, scale)
