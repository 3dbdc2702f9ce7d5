"""The kinds of chart that the pages use. Each takes plain values and gives a matplotlib figure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from census_core.pages.drawing import HALF_WIDTH, INK, MUTED, PALETTE, RULE, new_chart, styled

_MARKERS = "osD^vP"
_LONGEST_LABEL = 34


@dataclass(frozen=True)
class Series:
    """Values to draw under one name, with intervals if they have them."""

    name: str
    values: ArrayLike
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    colour: str | None = None


@dataclass(frozen=True)
class Scale:
    """The axis of values. Shares are shown as percentages, and `reference` as a dashed line."""

    title: str
    shares: bool = False
    reference: float | None = None


@styled()
def dot_chart(labels: Sequence[str], series: Sequence[Series], scale: Scale, width: float = HALF_WIDTH) -> Figure:
    """A row for each label, with a dot and an interval for each series."""
    figure, axes = new_chart(max(2.0, 0.9 + len(labels) * (0.2 + 0.1 * len(series))), width)
    for number, (one, colour, marker) in enumerate(_dressed(series)):
        rows = np.arange(len(labels)) + (number - (len(series) - 1) / 2) * 0.7 / len(series)
        if one.lower is not None and one.upper is not None:
            axes.hlines(rows, _floats(one.lower), _floats(one.upper), color=colour, linewidth=2, alpha=0.55)
        axes.plot(_floats(one.values), rows, marker, color=colour, markersize=5.5, label=one.name)
    if len(series) > 1:
        between = np.arange(len(labels) - 1) + 0.5
        axes.hlines(between, 0, 1, transform=axes.get_yaxis_transform(), color=RULE, linewidth=0.8)
    name_rows(axes, labels)
    return finished(figure, axes, axes.xaxis, scale)


@styled()
def line_chart(
    across: Sequence[Any],
    series: Sequence[Series],
    scale: Scale,
    across_title: str = "",
    width: float = HALF_WIDTH,
) -> Figure:
    """A line for each series, with its interval as a band. `across` is set at equal steps."""
    figure, axes = new_chart(3.3, width)
    places = np.arange(len(across))
    for one, colour, marker in _dressed(series):
        if one.lower is not None and one.upper is not None:
            axes.fill_between(places, _floats(one.lower), _floats(one.upper), color=colour, alpha=0.15, linewidth=0)
        axes.plot(places, _floats(one.values), marker=marker, markersize=4, color=colour, label=one.name)
    _name_columns(axes, across, across_title, width)
    return finished(figure, axes, axes.yaxis, scale)


@styled()
def column_chart(across: Sequence[Any], series: Sequence[Series], scale: Scale, across_title: str) -> Figure:
    """Upright bars, the series side by side."""
    figure, axes = new_chart(3.0)
    thickness = 0.8 / len(series)
    for number, (one, colour, _) in enumerate(_dressed(series)):
        places = np.arange(len(across)) + (number - (len(series) - 1) / 2) * thickness
        values = np.nan_to_num(_floats(one.values))
        axes.add_collection(bars(places, 0 * values, values, thickness, colour, one.name, upright=True))
    _name_columns(axes, across, across_title, HALF_WIDTH)
    return finished(figure, axes, axes.yaxis, scale)


@styled()
def bar_chart(
    labels: Sequence[str], series: Sequence[Series], scale: Scale, written: Callable[[float], str] | None = None
) -> Figure:
    """Level bars, the series side by side. `written` formats a value to put at the end of each bar."""
    figure, axes = new_chart(max(1.7, 0.9 + len(labels) * (0.16 + 0.13 * len(series))))
    thickness = 0.76 / len(series)
    for number, (one, colour, _) in enumerate(_dressed(series)):
        rows = np.arange(len(labels)) + (number - (len(series) - 1) / 2) * thickness
        values = np.nan_to_num(_floats(one.values))
        axes.add_collection(bars(rows, 0 * values, values, thickness, colour, one.name))
        if written:
            for row, value in zip(rows, values, strict=True):
                write_beside(axes, max(value, 0), row, written(value))
    axes.margins(x=0.16 if written else 0.04)
    name_rows(axes, labels)
    return finished(figure, axes, axes.xaxis, scale)


def bars(
    places: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    thickness: float,
    colour: str | Sequence[str],
    name: str,
    upright: bool = False,
) -> PolyCollection:
    """Many bars as one artist, which draws far quicker than one for each."""
    near, far = places - thickness / 2, places + thickness / 2
    corners = np.array([[starts, near], [ends, near], [ends, far], [starts, far]]).transpose(2, 0, 1)
    drawn = PolyCollection(
        list(corners[..., ::-1] if upright else corners), facecolors=colour, linewidths=0, label=name
    )
    (drawn.sticky_edges.y if upright else drawn.sticky_edges.x).append(0)
    return drawn


def write_beside(axes: Axes, value: float, row: float, text: str) -> None:
    """Put a figure just to the right of a point."""
    axes.annotate(text, (value, row), (4, 0), textcoords="offset points", va="center", color=INK)


def name_rows(axes: Axes, labels: Sequence[str]) -> None:
    """Label the rows, the first at the top."""
    axes.set_yticks(range(len(labels)), [_shortened(label) for label in labels], color=INK)
    axes.set_ylim(len(labels) - 0.4, -0.6)


def finished(figure: Figure, axes: Axes, values: Axis, scale: Scale) -> Figure:
    """Add the axis of values, its grid and reference line, and a legend if there are several series."""
    if scale.reference is not None:
        line = axes.axvline if values is axes.xaxis else axes.axhline
        line(scale.reference, color=MUTED, linewidth=0.9, linestyle=(0, (4, 3)))
    axes.autoscale_view()
    values.set_major_locator(
        MaxNLocator(
            round(0.85 * figure.get_figwidth()) if values is axes.xaxis else 6, steps=[1, 2, 5, 10], min_n_ticks=3
        )
    )
    values.set_major_formatter(FuncFormatter(lambda value, _: _tick(value, scale.shares)))
    values.set_label_text(scale.title)
    values.grid(True)
    handles, names = axes.get_legend_handles_labels()
    if len(handles) > 1:
        columns = max(1, int(figure.get_figwidth() / (0.7 + 0.08 * max(map(len, names)))))
        figure.legend(handles, names, loc="outside upper right", ncols=columns, handlelength=1.3, columnspacing=1.4)
    return figure


def _tick(value: float, shares: bool) -> str:
    if shares:
        text = f"{100 * value:z.6g}%"
    else:
        text = f"{value / 1e6:.6g}m" if abs(value) >= 1e6 else f"{round(value, 8):z,.8g}"
    return text.replace("-", "−")


def _name_columns(axes: Axes, across: Sequence[Any], title: str, width: float) -> None:
    """Label as many columns as there is room for."""
    labels = [_shortened(value) for value in across]
    widest_pair = max((len(left + right) for left, right in pairwise(labels)), default=0)
    needed = len(labels) * (widest_pair / 2 + 1) * 0.078
    step = max(1, int(np.ceil(needed / (width - 0.8))))
    axes.set_xticks(range(0, len(labels), step), labels[::step])
    axes.set_xlim(-0.6, len(labels) - 0.4)
    axes.set_xlabel(title)


def _dressed(series: Sequence[Series]) -> list[tuple[Series, str, str]]:
    """Each series with a colour and a marker of its own, so that it can be told apart in grey too."""
    looks = zip(series, cycle(PALETTE), cycle(_MARKERS))
    return [(one, one.colour or colour, marker) for one, colour, marker in looks]


def _floats(values: ArrayLike) -> np.ndarray:
    numbers = np.asarray(values, dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _shortened(label: object) -> str:
    text = str(label)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
