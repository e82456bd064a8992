"""Where the names of a map's areas go, in the room that a renderer has for it.

A name is written within its area if it fits, or else just off the map's edge on a leader line. Failing that, the area
gets a letter, and a key gives its name. The worst areas choose first.
"""

import itertools
import math
import string
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from undercount.drawing.described import printable, with_mark
from undercount.drawing.figure import Panel, Shape
from undercount.drawing.polygons import polygon_of
from undercount.drawing.table import fixed
from undercount.support.arrays import Flags, Floats

ALWAYS_NAMED = 5  # of the worst areas
KEY_INDENT = 1.5  # the room for a letter in the key, in heights of a line
_LETTERS = [letter for letter in string.ascii_uppercase if letter not in "IO"]  # those two look like digits
_MARKS = [*_LETTERS, *map("".join, itertools.product(_LETTERS, repeat=2))]
_TURNS = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_AROUND = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])


@dataclass(frozen=True)
class Lettering:
    """A renderer's type, in its own units: points or pixels."""

    width: Callable[[str], float]  # of one line
    line: float
    decimal: str = "."

    def size(self, text: str) -> Floats:
        lines = text.split("\n")
        return np.array([max(map(self.width, lines)) + 0.2 * self.line, self.line * len(lines)])


@dataclass(frozen=True, eq=False)
class AreaLabel:
    """Places are in the map's coordinates. With a `target`, it stands outside its area, and a line leads there."""

    shape: Shape
    text: str
    centre: Floats
    size: Floats
    target: Floats | None = None

    @property
    def leader(self) -> Floats:
        """The line's two ends: at the label's edge, and in the area."""
        assert self.target is not None
        way = self.target - self.centre
        return np.array([self.centre + way / max(1, np.abs(2 * way / self.size).max()), self.target])


@dataclass(frozen=True, eq=False)
class MapLayout:
    x: tuple[float, float]  # the window to show
    y: tuple[float, float]
    height: float  # in the renderer's units
    labels: list[AreaLabel]
    key: list[tuple[str, str]]  # a letter, and its area's name and value. The worst come first
    unnamed: int

    @property
    def remark(self) -> str:
        if self.unnamed == 1:
            return "One more area has no room for its name."
        return f"{self.unnamed} more areas have no room for their names." if self.unnamed else ""


def map_layout(panel: Panel, wide: float, tallest: float, lettering: Lettering, longest_key: int) -> MapLayout:
    assert panel.scale
    corners = np.vstack([ring for shape in panel.shapes for ring in shape.rings])
    low, high = corners.min(axis=0), corners.max(axis=0)
    for along, axis in enumerate((panel.x, panel.y)):
        if axis.range and axis.range[0] != axis.range[1]:
            low[along], high[along] = sorted(axis.range)
    edge = 0.3 * lettering.line
    unit = float(np.max((high - low) / (wide - 2 * edge, tallest - 2 * edge))) or 1.0  # of the map, in one of ours
    height = max((high - low)[1] / unit + 2 * edge, min(tallest, 6 * lettering.line))
    half = unit * np.array([wide, height]) / 2
    start, stop = (low + high) / 2 - half, (low + high) / 2 + half
    frame = shapely.box(*start, *stop)
    outlines = {shape: polygon_of(shape.rings, unit / 2).intersection(frame) for shape in panel.shapes}
    known = [shape for shape in panel.shapes if math.isfinite(shape.value) and outlines[shape].area > 0]
    worse = panel.scale.worse
    wanted = sorted(known, key=lambda shape: -worse * shape.value)[: None if panel.names_areas else ALWAYS_NAMED]
    placer = _Placer(frame, outlines, lettering, unit)
    key, unnamed = list[tuple[str, str]](), 0
    small = [shape for shape in wanted if not any(placer.within(shape, text) for text in placer.wordings(shape))]
    for shape in small:
        if len(key) == longest_key:
            unnamed += 1
        elif placer.offshore(shape):
            continue
        elif placer.within(shape, mark := _MARKS[len(key)]) or placer.near(shape, mark, shape in wanted[:ALWAYS_NAMED]):
            key.append((mark, f"{_name(shape)}  {placer.value(shape)}"))
        else:
            unnamed += 1
    return MapLayout((start[0], stop[0]), (start[1], stop[1]), height, placer.labels, key, unnamed)


def ink_on(fill: str) -> str:
    """White on a dark colour, and black on a light one."""
    return "#FFFFFF" if np.dot(list(bytes.fromhex(fill[1:])), [0.3, 0.59, 0.11]) < 125 else "#1A1A1A"


def _name(shape: Shape) -> str:
    return " ".join(printable(shape.name).split())


class _Placer:
    """Each method tries one way to label an area, and says whether there was room."""

    def __init__(
        self, frame: shapely.Polygon, outlines: dict[Shape, BaseGeometry], lettering: Lettering, unit: float
    ) -> None:
        self.frame, self.outlines, self.lettering, self.unit = frame, outlines, lettering, unit
        self.land = shapely.STRtree(list(outlines.values()))
        self.labels: list[AreaLabel] = []
        self.taken: list[BaseGeometry] = []  # the labels' boxes, and their leaders
        self.middles: dict[Shape, Floats] = {}

    def value(self, shape: Shape) -> str:
        return with_mark(fixed(shape.value, 1), self.lettering.decimal)

    def wordings(self, shape: Shape) -> Iterator[str]:
        """The name over the value, then the two side by side, and then the name broken in two."""
        name = _name(shape)
        yield f"{name}\n{self.value(shape)}"
        yield f"{name} {self.value(shape)}"
        if breaks := [place + 1 for place, letter in enumerate(name[:-1]) if letter in " -"]:
            middle = min(breaks, key=lambda place: abs(2 * place - len(name)))
            yield f"{name[:middle].rstrip()}\n{name[middle:]}\n{self.value(shape)}"

    def within(self, shape: Shape, text: str) -> bool:
        outline, size = self.outlines[shape], self._size(text)
        if outline.area < size.prod():
            return False
        centres = np.vstack([self._middle(shape), self._around(shape, [0.3, 0.6, 1, 1.5, 2.2])])
        shapely.prepare(outline)
        return self._take(shape, text, centres[shapely.contains(outline, _boxes(centres, size))], None)

    def offshore(self, shape: Shape) -> bool:
        """On no area, and at the end of a leader that crosses little of the others."""
        text, middle, line = (
            f"{_name(shape)}\n{self.value(shape)}",
            self._middle(shape),
            self.unit * self.lettering.line,
        )
        centres = self._around(shape, [1.5, 2.2, 3, 3.8, 4.6, 5.5])
        boxes = _boxes(centres, self._size(text))
        free = self._free(boxes)
        free[self.land.query(boxes, "intersects")[0]] = False
        centres = centres[free][:12]  # measuring a leader is slow
        leaders = _lines(centres, middle)
        which, areas = self.land.query(leaders, "intersects")
        crossed = shapely.length(shapely.intersection(leaders[which], self.land.geometries[areas]))
        own = shapely.length(shapely.intersection(leaders, self.outlines[shape]))
        return self._take(shape, text, centres[np.bincount(which, crossed, len(centres)) - own < 1.5 * line], middle)

    def near(self, shape: Shape, text: str, must: bool) -> bool:
        """If it `must` be named, the leader may be long and may cross others."""
        middle = self._middle(shape)
        if self._take(shape, text, self._around(shape, [1.2, 1.7, 2.3]), middle):
            return True
        if not must:
            return False
        centres = self._around(shape, list(np.arange(1.2, 20, 0.7)))
        return self._take(shape, text, centres, middle) or self._take(shape, text, centres, middle, crossing=True)

    def _take(self, shape: Shape, text: str, centres: Floats, target: Floats | None, crossing: bool = False) -> bool:
        """The first of these places that is in the frame and clear of all that is placed."""
        if not len(centres):
            return False
        boxes = _boxes(centres, size := self._size(text))
        free = self._free(boxes)
        if target is not None and not crossing:
            free[shapely.STRtree(self.taken).query(_lines(centres, target), "intersects")[0]] = False
        if not free.any():
            return False
        self.labels.append(label := AreaLabel(shape, text, centres[free.argmax()], size, target))
        self.taken += [boxes[free.argmax()], *([] if target is None else [shapely.LineString(label.leader)])]
        return True

    def _free(self, boxes: np.ndarray) -> Flags:
        free = np.array(shapely.contains(self.frame, boxes))
        free[shapely.STRtree(self.taken).query(boxes, "intersects")[0]] = False
        return free

    def _size(self, text: str) -> Floats:
        return self.unit * self.lettering.size(text)

    def _middle(self, shape: Shape) -> Floats:
        """The point that is farthest from the area's border."""
        if shape not in self.middles:
            largest = max(shapely.get_parts(self.outlines[shape]), key=lambda part: part.area)
            radius = shapely.maximum_inscribed_circle(largest, self.unit / 2)
            self.middles[shape] = shapely.get_coordinates(radius)[0]
        return self.middles[shape]

    def _around(self, shape: Shape, distances: list[float]) -> Floats:
        """Places at these numbers of lines from its middle, the nearest first."""
        steps = self.unit * self.lettering.line * np.multiply.outer(distances, _AROUND)
        return np.asarray(self._middle(shape) + steps.reshape(-1, 2))


def _boxes(centres: Floats, size: Floats) -> np.ndarray:
    return np.asarray(shapely.box(*(centres - size / 2).T, *(centres + size / 2).T))


def _lines(starts: Floats, end: Floats) -> np.ndarray:
    return np.asarray(shapely.linestrings(np.stack([starts, np.broadcast_to(end, starts.shape)], axis=1)))


def key_columns(layout: MapLayout, wide: float, lettering: Lettering) -> tuple[list[list[tuple[str, str]]], float]:
    """The key in as many columns as fit, and the width of each."""
    if not layout.key:
        return [], wide
    needed = max(lettering.width(text) for _, text in layout.key) + (KEY_INDENT + 1.2) * lettering.line
    count = max(1, int(wide / needed))
    depth = math.ceil(len(layout.key) / count)
    return [layout.key[start : start + depth] for start in range(0, len(layout.key), depth)], wide / count
