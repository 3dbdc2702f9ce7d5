"""The chart in each authority's section. It is a few SVG paths, since matplotlib is too slow for hundreds.

The paths stretch to the width of the page, while the text keeps its size.
"""

from itertools import cycle, pairwise

import numpy as np
import pandas as pd
from markupsafe import Markup, escape
from matplotlib.ticker import MaxNLocator

from census_core.pages.drawing import AMBER, BLUE, INK, RED, RULE
from census_core.pages.formats import count

_WIDTH, _TOP, _FLOOR, _HEIGHT = 1000, 24, 200, 222
_RANGE_COLOUR = "#c5e3df"
_MOST_LABELS, _MOST_ON_A_PHONE = 40, 13


def age_profile(cells: pd.DataFrame, description: str) -> tuple[Markup, str]:
    """Bars of the counted and the added by `age_sex`, with any intervals and diagnostic ranges; and how to read it."""
    labels = cells["age_sex"].tolist()
    values = {name: cells[name].to_numpy(dtype=float) for name in cells.columns.drop(["age_sex", "local_authority"])}
    missing = np.full(len(cells), np.nan)
    lower, upper, low, high = (values.get(name, missing) for name in ("lower", "upper", "low", "high"))
    ticks = MaxNLocator(4, integer=True).tick_values(
        0, np.nanmax([1, *values["counted"], *values["adjusted"], *upper, *high])
    )
    # A gap is left between the sexes.
    panels = np.cumsum([label[0] != last[0] for last, label in pairwise([labels[0], *labels])])
    step = _WIDTH / (len(labels) + panels.max())
    places = step * (np.arange(len(labels)) + panels + 0.5)

    def level(value: float) -> int:
        return round(_FLOOR - (_FLOOR - _TOP) * max(value, 0) / ticks[-1])

    def uprights(starts: np.ndarray, ends: np.ndarray, colour: str, width: float) -> str:
        lines = zip(places, starts, ends, strict=True)
        path = "".join(f"M{x:.0f} {level(start)}V{level(end)}" for x, start, end in lines if end > start)
        return f'<path d="{path}" stroke="{colour}" stroke-width="{width:.1f}"/>' if path else ""

    outside = np.abs(values.get("outside", missing)) >= 1
    parts = [
        *(f'<text x="-6" y="{level(tick) + 4}" text-anchor="end">{count(tick)}</text>' for tick in ticks),
        _labels(labels, 100 * places / _WIDTH),
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none">',
        f'<path d="{"".join(f"M0 {level(tick)}H{_WIDTH}" for tick in ticks)}" stroke="{RULE}"/>',
        uprights(low, np.where(outside, np.nan, high), _RANGE_COLOUR, 0.92 * step),
        uprights(low, np.where(outside, high, np.nan), f"{RED}66", 0.92 * step),
        uprights(np.zeros(len(cells)), values["counted"], BLUE, 0.5 * step),
        uprights(values["counted"], values["adjusted"], AMBER, 0.5 * step),
        uprights(lower, upper, INK, 1.5),
        "</svg>",
    ]
    picture = Markup(
        f'<svg class="sketch" role="img" aria-label="{escape(description)}" height="{_HEIGHT}">{"".join(parts)}</svg>'
    )
    note = "Each band is labelled with its first age. Blue: counted. Amber: added."
    note += " Black line: 95% interval." if np.isfinite(lower).any() else ""
    note += (
        " Pale band: what other sources make plausible, in red if the interval misses it."
        if np.isfinite(low).any()
        else ""
    )
    return picture, note


def _labels(labels: list[str], places: np.ndarray) -> str:
    """The first age of each band below its bar, and the sex above its panel. `places` are percentages."""
    ages = ["0" if label.startswith("under ") else label[2:].split("-")[0] for label in labels]
    every = 1 + len(labels) // _MOST_LABELS
    looks = cycle(["", *[' class="spare"'] * (len(labels[::every]) // _MOST_ON_A_PHONE)])
    texts = [
        f'<text x="{x:.1f}%" y="{_HEIGHT - 6}"{next(looks)}>{escape(age)}</text>'
        for x, age in zip(places[::every], ages[::every], strict=True)
    ]
    for sex, name in (("F ", "Females"), ("M ", "Males")):
        own = places[[label.startswith(sex) for label in labels]]
        if len(own):
            texts.append(f'<text x="{own.mean():.0f}%" y="13" font-weight="600">{name}</text>')
    return f'<g text-anchor="middle">{"".join(texts)}</g>'
