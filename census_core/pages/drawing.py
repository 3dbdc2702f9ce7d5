"""The look of our charts, and a matplotlib figure as inline SVG that is the same on every run."""

import hashlib
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

INK, MUTED, RULE = "#1c2733", "#566270", "#e1e6eb"
BLUE, AMBER, TEAL, PURPLE, RED, GREY = "#2c6296", "#dd8514", "#14857c", "#8455b0", "#b93a32", "#8d99a6"
PALETTE = (BLUE, AMBER, TEAL, PURPLE, RED, GREY)

FULL_WIDTH, HALF_WIDTH = 10.4, 5.05
"""In inches: the width of a page's column, and of one of two charts side by side or one on a phone."""

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "onenumber",
    "text.parse_math": False,
    "font.size": 10,
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.titlesize": 10,
    "grid.color": RULE,
    "legend.frameon": False,
    "xtick.color": GREY,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "ytick.left": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in our style, whatever the user's own. Also a decorator. A `$` in a label stays a `$`."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        # The browser sets the text, in whatever script, so matplotlib's font need not have it.
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def new_chart(height: float, width: float = HALF_WIDTH) -> tuple[Figure, Axes]:
    """An empty chart. Call it, and draw, within `styled`."""
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots()


@styled()
def inline_svg(figure: Figure, description: str) -> Markup:
    """The figure for a page. `description` is read out in its place, and keeps its ids apart from other charts'."""
    buffer = io.StringIO()
    # `savefig` would draw the figure twice, the first time only to lay it out.
    FigureCanvasSVG(figure).print_svg(buffer, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    drawn = buffer.getvalue()
    prefix = "c" + hashlib.sha256((description + drawn).encode()).hexdigest()[:6]

    def tidied(tag: re.Match[str]) -> str:
        text = re.sub(r"\s+", " ", tag[0])
        # Groups lose their ids, which every figure repeats; needless digits and font names go too.
        text = re.sub(r'(?<=^<g) id="[^"]*"|(?<=\.\d\d)\d+(?=[ ")])|font-family: [^;"]*;? ?', "", text)
        return re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", text)

    body = re.sub(r"<style.*?</style>", "", drawn[drawn.index(">", drawn.index("<svg")) + 1 :], flags=re.DOTALL)
    body = re.sub(r">\s+<", "><", re.sub(r"<[^>]+>", tidied, body)).strip()
    width, height = figure.get_size_inches() * 72
    box = f'viewBox="0 0 {width:.0f} {height:.0f}" style="max-width:{width * 4 / 3:.0f}px"'
    return Markup(f'<svg class="chart" role="img" aria-label="{escape(description)}" {box}>{body}')
