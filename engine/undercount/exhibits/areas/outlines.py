"""Outlines of areas, from GeoJSON, ready to draw on plain axes."""

import json
from collections import defaultdict
from dataclasses import dataclass, replace
from importlib import resources
from typing import Any

import numpy as np
import shapely

from undercount.drawing.polygons import polygon_of
from undercount.exhibits.areas.outline_keys import areas_drawn
from undercount.files.description import Column
from undercount.study.model import Study
from undercount.study.spec.accuracy import Outlines
from undercount.support.arrays import Floats
from undercount.support.errors import refuse
from undercount.support.messages import Audience, Listing, Message, merged, warning, warnings_among
from undercount.totals.groups.geography import areas_of, level_of

_FINEST = 2000  # corners closer together than this fraction of the map are merged
_SLIVER = 0.5  # and a gap between an area's parts is closed if it is under twice this wide, in the same units

Ring = tuple[Floats, bool]  # its corners, and whether it is a hole


@dataclass(frozen=True, eq=False)
class Drawing:
    rings: dict[str, tuple[Floats, ...]]  # by the area's name
    others: tuple[Floats, ...]  # outlines that are of no area of the study
    notices: tuple[Message, ...]


def drawing_of(study: Study, level: str) -> Drawing | None:
    """None if the study gives this level no outlines."""
    source = level_of(study, level).outlines
    if source is None:
        return None

    def read() -> Drawing:
        if isinstance(source, Outlines):
            return _matched(study, level, study.attachment(source.file).read_bytes(), source.file, source.key)
        content = (resources.files("undercount_data") / f"{source}.geojson").read_bytes()
        drawing = _matched(study, level, content, source, None)
        return replace(drawing, notices=warnings_among(drawing.notices))

    return study.memory_cached(("outlines", level), read)


def _matched(study: Study, level: str, content: bytes, file: str, key: Column | None) -> Drawing:
    try:
        features = json.loads(content)["features"]
        facts = [{"id": feature.get("id"), **(feature.get("properties") or {})} for feature in features]
        shapes = [_rings(feature["geometry"]) for feature in features]
        if not any(shapes):
            raise ValueError("it has no polygon")
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise refuse(
            f"{file} cannot be read as outlines: {reason}.", "Supply a GeoJSON FeatureCollection of polygons."
        ) from error
    matches, notices = areas_drawn(study, level, facts, file, key)
    names = areas_of(study, level).labels
    parts, rings = defaultdict[str | None, list[list[Ring]]](list), defaultdict[str | None, list[Floats]](list)
    for name, shape in zip(matches, _projected(shapes), strict=True):
        parts[name].append(shape)
    for name, own in parts.items():
        joined = [ring for shape in own for ring in shape] if name is None else _dissolved(own)
        rings[name] = [_tidy(*ring) for ring in joined]
    drawn = {name: tuple(rings[name]) for name in names if rings[name]}
    if missing := [name for name in names if name not in drawn]:
        notices.append(
            warning(
                "areas-without-outline",
                "{file} has no outline for {level} {areas}, so the map lacks it. The tables have it.",
                setting=("geography", level, "outlines"),
                audience=Audience.READER,
                file=file,
                level=level,
                areas=Listing(missing, 20),
            )
        )
    return Drawing(drawn, tuple(rings[None]), merged(notices))


def _rings(geometry: dict[str, Any] | None) -> list[Ring]:
    if geometry and geometry["type"] == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _rings(part)]
    if not geometry or geometry["type"] not in ("Polygon", "MultiPolygon"):
        return []
    polygons = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
    rings = [
        (np.array([(corner[0], corner[1]) for corner in ring], float), place > 0)
        for polygon in polygons
        for place, ring in enumerate(polygon)
        if ring
    ]
    if not all(np.isfinite(ring).all() for ring, _ in rings):
        raise ValueError("a coordinate is not a number")
    return rings


def _projected(shapes: list[list[Ring]]) -> list[list[Ring]]:
    """Degrees go through Lambert's equal-area projection about their centre. Other coordinates are already flat."""
    rings = [ring for shape in shapes for ring, _ in shape]
    corners = np.vstack(rings)
    if (np.abs(corners) <= (360, 90.001)).all():
        east, north = np.radians(corners).T
        east = east - np.arctan2(np.sin(east).mean(), np.cos(east).mean())
        sine, cosine = np.sin(north.mean()), np.cos(north.mean())
        nearness = np.maximum(1 + sine * np.sin(north) + cosine * np.cos(north) * np.cos(east), 1e-9)
        flat = np.cos(north) * np.sin(east), cosine * np.sin(north) - sine * np.cos(north) * np.cos(east)
        corners = (np.sqrt(2 / nearness) * np.array(flat)).T
    corners = (corners - corners.min(axis=0)) * _FINEST / (np.ptp(corners, axis=0).max() or 1)
    parts = iter(np.split(corners, np.cumsum([len(ring) for ring in rings])[:-1]))
    return [[(next(parts), hole) for _, hole in shape] for shape in shapes]


def _dissolved(features: list[list[Ring]]) -> list[Ring]:
    """An area without the borders between its parts, as when a province is drawn from its districts' outlines."""
    rings = [ring for feature in features for ring in feature]
    if (count := sum(not hole for _, hole in rings)) < 2:
        return rings
    whole = shapely.union_all([polygon_of([_turned(*ring) for ring in feature]) for feature in features])
    if len(features) == 1 and shapely.get_num_geometries(whole) >= count:  # islands
        return rings
    whole = whole.buffer(_SLIVER, join_style="mitre").buffer(-_SLIVER, join_style="mitre")
    return [
        (shapely.get_coordinates(ring), place > 0)
        for part in shapely.get_parts(whole)
        for place, ring in enumerate(shapely.get_rings(part))
    ] or rings


def _tidy(ring: Floats, hole: bool) -> Floats:
    """Fewer corners."""
    kept = ring[np.append(True, np.diff(ring.round(), axis=0).any(axis=1))]
    return _turned(kept if len(kept) > 3 else ring, hole).round(1)


def _turned(ring: Floats, hole: bool) -> Floats:
    """Anticlockwise, or for a hole clockwise."""
    x, y = ring.T
    return ring[::-1] if (x @ np.roll(y, -1) > y @ np.roll(x, -1)) == hole else ring
