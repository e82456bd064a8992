"""A point in each large area, with its name and value: released rows of a labelled map's CSV file.

Saved memos are held to these numbers too. What is drawn depends on the map's size, and comes from `drawing.map_labels`.
"""

from collections.abc import Sequence

import numpy as np

from undercount.drawing.figure import ColourScale, Series, Shape
from undercount.drawing.table import fixed
from undercount.support.arrays import Floats
from undercount.support.style import Style

_ACROSS, _DOWN = 540, 400  # the room that a map has on a page, in pixels
_LETTER, _LINE = 6.3, 13  # and that text takes
_BLACK, _WHITE = "#1A1A1A", "#FFFFFF"


def labels_on(shapes: Sequence[Shape], scale: ColourScale) -> tuple[Series, ...]:
    """The largest areas first. One whose label would cover another's, or dwarf its outline, goes without."""
    if not (known := [shape for shape in shapes if np.isfinite(shape.value)]):
        return ()
    corners = np.vstack([ring for shape in shapes for ring in shape.rings])
    pixel = float(np.max(np.ptp(corners, axis=0) / (_ACROSS, _DOWN)))
    placed: list[tuple[Shape, Floats, Floats]] = []
    for shape in sorted(known, key=lambda shape: -max(map(_surface, shape.rings))):
        ring = max(shape.rings, key=_surface)
        size = pixel * np.array([_LETTER * max(len(shape.name), len(fixed(shape.value, 1))), 2 * _LINE - 3])
        centre = _inside(ring)
        covers = any((np.abs(centre - other) < (size + taken) / 2).all() for _, other, taken in placed)
        if not covers and _surface(ring) > 0.5 * size.prod():
            placed.append((shape, centre, size))
    series = []
    for style in dict.fromkeys(_ink(shape.value / scale.limit) for shape, _, _ in placed):
        own = [(shape, centre) for shape, centre, _ in placed if _ink(shape.value / scale.limit) == style]
        x, y = np.array([centre for _, centre in own]).T
        support = np.array([shape.support for shape, _ in own], float)
        names, values = tuple(shape.name for shape, _ in own), tuple(fixed(shape.value, 1) for shape, _ in own)
        series += [
            Series(
                "labels", "", style, "labels", x, y + pixel * _LINE / 2, text=names, support=np.full(len(x), np.inf)
            ),
            Series("labels", "", style, "labels", x, y - pixel * _LINE / 2, text=values, support=support),
        ]
    return tuple(series)


def _ink(depth: float) -> Style:
    """White on a dark fill. `depth` is from −1 to 1: colour darkens towards both ends, and grey only upwards."""
    return Style(_WHITE if abs(depth) > 0.7 else _BLACK, grey=_WHITE if depth > 0.2 else _BLACK)


def _surface(ring: Floats) -> float:
    """Negative for a hole."""
    x, y = ring.T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def _inside(ring: Floats) -> Floats:
    """The middle of the ring's widest stretch at the height of its centroid, which itself may lie outside."""
    (x, y), (next_x, next_y) = ring.T, np.roll(ring, -1, axis=0).T
    if not (surface := _surface(ring)):
        return np.asarray(ring.mean(axis=0))
    height = (y + next_y) @ (x * next_y - next_x * y) / (6 * surface)
    cut = (y <= height) != (next_y <= height)
    if not cut.any():
        return np.asarray(ring.mean(axis=0))
    stretches = np.sort(x[cut] + (height - y[cut]) / (next_y - y)[cut] * (next_x - x)[cut]).reshape(-1, 2)
    return np.array([stretches[np.ptp(stretches, axis=1).argmax()].mean(), height])
