"""A map of shares as inline SVG. Outlines are simplified to what a screen can show, which keeps a page small."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup, escape

from census_core.pages.formats import percent

BLUES = ("#eef3f8", "#c6d9ea", "#90b5d6", "#5489ba", "#2c6296", "#16324f")
AMBERS = ("#fdf4e3", "#fadfae", "#f2b960", "#dd8514", "#a85c0a", "#6b3804")
"""From light to dark, so that a map can be read in grey and by the colour-blind."""

_NO_FIGURE = "#c9c9c9"
_WIDTH, _HEIGHT = 900, 900
"""The grid to which points are rounded. It is about twice as fine as the pixels of a map."""
_TOLERANCE = 1.0
_MOST_DECIMALS = 3
_MOST_NAMED = 12


@dataclass(frozen=True)
class Shading:
    """Classes of a share. `breaks` rise, and `colours` has one more entry than they have."""

    breaks: Sequence[float]
    colours: Sequence[str]

    @classmethod
    def of(cls, shares: pd.Series, ramp: Sequence[str]) -> "Shading":
        """Classes with about equal numbers of these shares, cut at round percentages and coloured along `ramp`."""
        known = shares.dropna().to_numpy(dtype=float)
        cuts = np.quantile(known, np.arange(1, len(ramp)) / len(ramp)) if len(known) else known
        for places in range(2, 2 + _MOST_DECIMALS):
            breaks = np.unique(cuts.round(places))
            if len(breaks) >= len(np.unique(cuts)) - 1:
                break
        breaks = breaks[(breaks > known.min(initial=1)) & (breaks <= known.max(initial=0))]
        steps = np.linspace(0, len(ramp) - 1, len(breaks) + 1).round() if len(breaks) else [len(ramp) // 2]
        return cls(breaks.tolist(), [ramp[int(step)] for step in steps])

    def colour_of(self, shares: pd.Series) -> np.ndarray:
        """The colour of each share. One that equals a break is in the class above it."""
        values = shares.to_numpy(dtype=float)
        return np.where(np.isnan(values), _NO_FIGURE, np.array(self.colours)[np.digitize(values, self.breaks)])

    def labels(self) -> list[str]:
        """What each class holds."""
        ends = [percent(cut, _MOST_DECIMALS).removesuffix("%").rstrip("0").removesuffix(".") for cut in self.breaks]
        if not ends:
            return ["Every area"]
        return [f"under {ends[0]}%", *(f"{low} to {high}%" for low, high in pairwise(ends)), f"{ends[-1]}% or more"]


def share_map(areas: pd.DataFrame, shading: Shading, description: str, borders: pd.Series | None = None) -> Markup:
    """A map with its key, and a list of its areas which the page's script fills.

    `areas` has each area's `shape`, its `share`, its `label` (as `name: figures`) and, if it is to lead somewhere, its
    `anchor`. The outlines of `borders` are drawn on top, and a few are named. `description` is for screen readers.
    """
    shapes, outlines = areas["shape"].to_numpy(), np.array([], object) if borders is None else borders.to_numpy()
    west, south, east, north = shapely.total_bounds(np.concatenate([shapes, outlines]))
    scale = 1 / max((east - west) / _WIDTH, (north - south) / _HEIGHT, 1e-12)

    shapes, outlines = (
        shapely.transform(own, lambda points: (points - (west, north)) * (scale, -scale)) for own in (shapes, outlines)
    )
    anchors = [f' data-anchor="{it}"' for it in areas["anchor"]] if "anchor" in areas else [""] * len(areas)
    drawn = pd.Series(
        [
            f'<path d="{path}"{anchor}><title>{escape(label)}</title></path>'
            for path, anchor, label in zip(_paths(shapes), anchors, areas["label"], strict=True)
        ]
    )
    groups = [f'<g fill="{fill}">{"".join(own)}</g>' for fill, own in drawn.groupby(shading.colour_of(areas["share"]))]
    if len(outlines):
        groups.append(f'<path class="borders" d="{"".join(_paths(outlines))}"/>')
    if borders is not None and 1 < len(borders) <= _MOST_NAMED:
        groups += _names(borders.index, outlines, shapes)
    box = f'viewBox="-3 -3 {(east - west) * scale + 6:.0f} {(north - south) * scale + 6:.0f}"'
    classes = list(zip(shading.colours, shading.labels(), strict=True))
    classes += [(_NO_FIGURE, "nobody lives there")] if areas["share"].isna().any() else []
    key = "".join(f'<li><i style="background:{colour}"></i>{label}</li>' for colour, label in classes)
    return Markup(
        f'<svg class="map" role="img" aria-label="{escape(description)}" {box}>{"".join(groups)}'
        '<path class="chosen"/></svg>'
        f'<ul class="key">{key}</ul>'
        f'<p class="controls" hidden><select aria-label="{escape(description)}"><option>Choose an area</select>'
        " <output></output> <a hidden>Open its section</a></p>"
    )


def _names(names: pd.Index, outlines: np.ndarray, shapes: np.ndarray) -> list[str]:
    """Each outline's name stands on the largest shape that is well inside it, where it hides least."""
    spots = shapely.point_on_surface(shapes[np.argsort(-shapely.area(shapes), kind="stable")])

    def well_inside(outline: shapely.Geometry) -> np.ndarray:
        own = spots[shapely.intersects(outline, spots)]
        depth = np.nan_to_num(shapely.distance(own, outline.boundary))
        return np.asarray(own[depth >= depth.max(initial=0) / 2])

    inside = map(well_inside, shapely.make_valid(outlines))
    return [
        f'<text x="{np.clip(own[0].x, 50, _WIDTH - 50):.0f}" y="{own[0].y:.0f}">{escape(name)}</text>'
        for name, own in zip(names, inside, strict=True)
        if len(own)
    ]


def _paths(shapes: np.ndarray) -> list[str]:
    """The SVG path of each shape, in whole steps of the grid. One too small to see is drawn as a dot."""
    polygons, shape_of_polygon = shapely.get_parts(shapely.simplify(shapes, _TOLERANCE), return_index=True)
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    # Specks of land, and the slivers that a union of rounded polygons leaves, are not worth their bytes.
    seen = shapely.area(shapely.polygons(rings)) >= np.maximum(2, shapely.length(rings) / 4)
    points, ring_of_point = shapely.get_coordinates(rings[seen], return_index=True)
    points = points.round().astype(int)
    steps = np.diff(points, axis=0, prepend=points[:1]).ravel().astype(str).tolist()
    starts = np.searchsorted(ring_of_point, np.arange(seen.sum() + 1)).tolist()
    paths = [""] * len(shapes)
    for owner, (start, end) in zip(shape_of_polygon[polygon_of_ring[seen]], pairwise(starts), strict=True):
        moves = " ".join(steps[2 * start + 2 : 2 * end - 2]).replace(" -", "-")
        paths[owner] += f"M{points[start, 0]} {points[start, 1]}l{moves}z"
    corners = np.nan_to_num(shapely.bounds(shapes)[:, :2])
    return [path or f"M{x:.0f} {y:.0f}h2v2h-2z" for path, (x, y) in zip(paths, corners, strict=True)]
