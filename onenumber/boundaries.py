"""boundaries.geojson: the optional polygons from which the report draws its maps. No figure depends on them."""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from census_core.errors import InputError, examples
from census_core.reading.headers import header_key
from census_core.schemas import BOUNDARIES_FILE

_LEVELS = ("output_area", "local_authority")
_LEVEL_OF_KEY = {header_key(level): level for level in _LEVELS}
_SAVE_AGAIN = "Save the layer again from your GIS, as GeoJSON."


@dataclass(frozen=True)
class Boundaries:
    """The shapes of the geography's areas, by code, on a plane with north at the top. An area may have none."""

    output_areas: pd.Series
    authorities: pd.Series


def read_boundaries(study: Path, geography: pd.DataFrame) -> Boundaries | None:
    """The boundaries in the folder `study`, or None if it has no such file.

    Each polygon has a property `output_area` or `local_authority` with a code of `geography`. Polygons of other areas
    are passed over. An authority with no polygon of its own is the union of its output areas. Coordinates may be
    degrees or those of a national grid. `InputError` says why a file cannot be used.
    """
    path = study / BOUNDARIES_FILE
    if not path.exists():
        return None
    features = _features(path)
    shapes = {level: _shapes_of(level, features, geography[level]) for level in _LEVELS}
    if all(found.empty for found in shapes.values()):
        level = features["level"].iloc[0]
        raise InputError(
            f"{BOUNDARIES_FILE}: none of its codes is in the geography\n"
            f"  As {level} it has {examples(features.loc[features['level'] == level, 'code'].unique(), 3)}, and the "
            f"geography has {examples(geography[level].unique(), 3)}.\n"
            "  Give the boundaries of this study's areas, under the same codes."
        )
    output_areas, authorities = _on_a_plane(*shapes.values())
    owners = geography.drop_duplicates("output_area").set_index("output_area")["local_authority"]
    owners = owners[output_areas.index]
    merged = {
        code: shapely.union_all(shapely.make_valid(parts.to_numpy(), method="structure", keep_collapsed=False))
        for code, parts in output_areas.groupby(owners)
        if code not in authorities.index
    }
    return Boundaries(output_areas, pd.Series(authorities.to_dict() | merged, dtype=object).sort_index())


def _features(path: Path) -> pd.DataFrame:
    """The level, code and shape of each polygon that names an area."""
    content = _content(path)
    features = content.get("features") if isinstance(content, dict) else None
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{BOUNDARIES_FILE}: it is not a GeoJSON FeatureCollection\n  {_SAVE_AGAIN}")
    rows, names = [], Counter[str]()
    for feature in features:
        properties, geometry = feature.get("properties"), feature.get("geometry")
        if isinstance(properties, dict) and isinstance(geometry, shapely.Geometry) and not geometry.is_empty:
            names.update(properties.keys() or ["none"])
            codes = {_LEVEL_OF_KEY.get(header_key(name)): _code(value) for name, value in properties.items()}
            rows += [(level, codes[level], geometry) for level in _LEVELS if codes.get(level)][:1]
    if not any(isinstance(feature.get("geometry"), shapely.Geometry) for feature in features):
        raise InputError(f"{BOUNDARIES_FILE}: it has no polygons\n  Give the areas' outlines, not points or lines.")
    if not rows:
        raise InputError(
            f"{BOUNDARIES_FILE}: no polygon has a code in a property named output_area or local_authority\n"
            f"  Its properties are: {examples(names or ['none'], 12)}.\n  Rename the one that holds the area's code."
        )
    return pd.DataFrame(rows, columns=["level", "code", "shape"])


def _content(path: Path) -> Any:
    """Each polygon becomes a shape as soon as it is parsed, since a nation's lists of points would fill the memory."""
    try:
        stored = path.read_bytes()
        return json.loads(stored.decode(json.detect_encoding(stored), errors="replace"), object_hook=_as_shape)
    except OSError as error:
        raise InputError(f"{BOUNDARIES_FILE}: it cannot be read: {error.strerror}\n  Give a GeoJSON file.") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{BOUNDARIES_FILE}: it is not GeoJSON, or it is cut short (line {error.lineno}, character {error.colno})\n"
            f"  {_SAVE_AGAIN}"
        ) from None


def _as_shape(item: dict[str, Any]) -> Any:
    if item.get("type") == "GeometryCollection" and isinstance(item.get("geometries"), list):
        polygons = [part for part in item["geometries"] if isinstance(part, shapely.Geometry)]
        return _joined(polygons) if polygons else item
    if item.get("type") not in ("Polygon", "MultiPolygon") or "coordinates" not in item:
        return item
    try:
        with np.errstate(invalid="ignore"):
            polygon = shape(item | {"coordinates": _east_and_north(item["coordinates"])})
        if not np.isfinite(shapely.get_coordinates(polygon)).all():
            raise ValueError
    except (ValueError, TypeError, LookupError, shapely.errors.ShapelyError):
        raise InputError(
            f"{BOUNDARIES_FILE}: a polygon's coordinates are not rings of points: {str(item['coordinates'])[:60]}\n"
            f"  {_SAVE_AGAIN}"
        ) from None
    return polygon


def _east_and_north(coordinates: list[Any]) -> list[Any]:
    """A position may go on with a height and more (RFC 7946, section 3.1.1)."""
    is_position = coordinates and not isinstance(coordinates[0], list)
    return coordinates[:2] if is_position else list(map(_east_and_north, coordinates))


def _code(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


def _shapes_of(level: str, features: pd.DataFrame, known: pd.Series) -> pd.Series:
    """One shape for each area of a level. A GIS that held the codes as numbers has lost their leading zeros."""
    own, known = features[features["level"] == level], known.dropna().drop_duplicates()
    bare = known.str.lstrip("0")
    unpadded = dict(zip(bare[~bare.duplicated(keep=False)], known[~bare.duplicated(keep=False)], strict=True))
    exact = set(known)
    parts: dict[str, list[shapely.Geometry]] = {}
    for code, polygon in zip(own["code"], own["shape"], strict=True):
        if (code := code if code in exact else unpadded.get(code.lstrip("0"))) is not None:
            parts.setdefault(code, []).append(polygon)
    return pd.Series({code: _joined(polygons) for code, polygons in parts.items()}, dtype=object).sort_index()


def _joined(polygons: list[shapely.Geometry]) -> shapely.Geometry:
    if len(polygons) == 1:
        return polygons[0]
    return shapely.union_all(shapely.make_valid(polygons, method="structure", keep_collapsed=False))


def _on_a_plane(*levels: pd.Series) -> list[pd.Series]:
    """Degrees of longitude are shortened as at the middle latitude. The coordinates of a grid are left as they are."""
    bounds = shapely.bounds(np.concatenate([shapes.to_numpy() for shapes in levels]))
    longitudes, latitudes = bounds[:, ::2], bounds[:, 1::2]
    if np.nanmax(np.abs(longitudes)) > 360 or np.nanmax(np.abs(latitudes)) > 90:
        return list(levels)
    spans = [np.nanmax(values) - np.nanmin(values) for values in (longitudes, longitudes % 360)]
    crosses_date_line = spans[0] > 180 and spans[1] < spans[0]
    shortening = np.cos(np.radians((np.nanmin(latitudes) + np.nanmax(latitudes)) / 2))

    def flattened(points: np.ndarray) -> np.ndarray:
        east = points[:, 0] % 360 if crosses_date_line else points[:, 0]
        return np.column_stack([east * shortening, points[:, 1]])

    return [pd.Series(shapely.transform(shapes.to_numpy(), flattened), shapes.index, object) for shapes in levels]
