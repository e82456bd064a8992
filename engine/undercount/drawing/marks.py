"""Series and shapes drawn on Matplotlib axes."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from undercount.drawing.described import printable
from undercount.drawing.figure import NO_VALUE, ColourScale, Series, Shape
from undercount.drawing.map_labels import AreaLabel, ink_on
from undercount.support.style import Style

FAINT = "#555555"
HATCH, CROSSED = "/////", "xxx"

_DASHES: dict[str, Any] = {
    "solid": "-",
    "dash": (0, (4, 2)),
    "dot": (0, (1, 1.3)),
    "dashdot": (0, (5, 1.5, 1, 1.5)),
    "longdash": (0, (7, 2)),
}
_LOOKS: dict[str, dict[str, Any]] = {
    "plain": {},
    "crossed": {"hatch": CROSSED},
    "outlined": {"ec": "black", "lw": 1.6, "zorder": 1.5},
}
_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "cross": "x", "triangle": "^", "wedge": "v", "ring": "o"}


class Pen:
    """Draws at one type size, in colour or in grey, and collects the legend."""

    def __init__(self, size: float, greyscale: bool) -> None:
        self.size, self.greyscale, self.scale = size, greyscale, size / 14
        self.legend: dict[str, Artist] = {}

    def colour(self, style: Style) -> str:
        if not self.greyscale:
            return style.colour
        lightness = float(np.dot(to_rgb(style.colour), [0.3, 0.59, 0.11]))
        return style.grey or to_hex((lightness, lightness, lightness))

    def colour_map(self, scale: ColourScale) -> LinearSegmentedColormap:
        """In grey the two signs cannot have two hues, so the scale runs from light to dark."""
        return LinearSegmentedColormap.from_list("scale", ["#FFFFFF", "#303030"] if self.greyscale else scale.colours)

    def series(self, axes: Axes, series: Series, sideways: bool) -> None:
        colour = self.colour(series.style)
        handle: Artist | None = None
        if series.kind == "labels":
            side = "left" if sideways else "center"
            for x, y, text in zip(series.x, series.y, series.text, strict=True):
                if math.isfinite(x + y):
                    axes.text(x, y, printable(text), color=colour, ha=side, va="center", size=self.size - 1)
            axes.update_datalim(np.column_stack([series.x, series.y])[np.isfinite(series.x + series.y)])
        elif series.kind == "bars":
            handle = self._bars(axes, series, colour, sideways)
        elif series.kind == "points":
            handle = self._points(axes, series, colour, sideways)
        else:
            handle = self._line(axes, series, colour)
        if handle and series.name:
            self.legend.setdefault(series.name, handle)

    def shape(self, axes: Axes, shape: Shape, scale: ColourScale | None) -> None:
        path = Path.make_compound_path(*(Path(np.vstack([ring, ring[:1]]), closed=True) for ring in shape.rings))
        if shape.style:
            colour = self.colour(shape.style)
            look: dict[str, Any] = {
                "fc": (colour, 0.15),
                "ec": colour,
                "lw": 1.5 * self.scale,
                "ls": _DASHES[shape.style.dash],
            }
            self.legend.setdefault(shape.name, Patch(**look))
        else:
            look = {"fc": NO_VALUE, "ec": FAINT, "lw": 0.3, "hatch": HATCH if shape.hatched else None}
            if scale and not math.isnan(shape.value):
                look["fc"] = self._fill(shape, scale)
            elif scale:
                look |= {"fc": "white", "hatch": "...."}
                self.legend.setdefault("No estimate", Patch(**look))
            if scale and scale.hatching and shape.hatched:
                self.legend.setdefault(scale.hatching, Patch(fc="white", ec=FAINT, lw=0.3, hatch=HATCH))
            if remarked := _LOOKS[shape.remark.look]:
                look |= remarked
                self.legend.setdefault(shape.remark.text, Patch(**{"fc": "white", "ec": FAINT, "lw": 0.3, **remarked}))
        axes.add_artist(PathPatch(path, **look))
        axes.update_datalim(path.vertices)

    def area_label(self, axes: Axes, label: AreaLabel, scale: ColourScale, size: float) -> None:
        """On a patch of its area's colour, so that no hatching runs through it."""
        fill = self._fill(label.shape, scale) if label.target is None else "#FFFFFF"
        patch = {"fc": fill, "lw": 0, "boxstyle": "round,pad=0.08,rounding_size=0.2"}
        look: dict[str, Any] = {"ha": "center", "va": "center", "linespacing": 1.1, "zorder": 4}
        x, y = label.centre
        axes.text(x, y, label.text, color=ink_on(fill), size=size, bbox=patch, **look)
        if label.target is not None:
            dot: dict[str, Any] = {"marker": "o", "markevery": [1], "ms": 2.4, "mec": "white", "mew": 0.4}
            axes.plot(*label.leader.T, color="black", lw=0.5, zorder=3, **dot)

    def _fill(self, shape: Shape, scale: ColourScale) -> str:
        return to_hex(self.colour_map(scale)((shape.value - scale.least) / (scale.limit - scale.least)))

    def _line(self, axes: Axes, series: Series, colour: str) -> Line2D:
        for low, high in series.intervals:
            axes.fill_between(series.x, low, high, color=colour, alpha=0.15, lw=0)
        (line,) = axes.plot(
            series.x,
            series.y,
            color=colour,
            ls=_DASHES[series.style.dash],
            lw=series.style.width * self.scale,
            drawstyle="steps-mid" if series.kind == "steps" else "default",
            label=f" {series.name}",
        )
        return line

    def _points(self, axes: Axes, series: Series, colour: str, sideways: bool) -> Line2D:
        self._errors(axes, series, colour, sideways)
        marker = series.style.marker
        (points,) = axes.plot(
            series.x,
            series.y,
            ls="none",
            marker=_MARKERS[marker],
            ms=self.scale
            * (3.5 if len(series.x) > 30 and not sideways else 5.5)
            * (0.85 if marker == "diamond" else 1),
            mew=self.scale * (1.4 if marker == "cross" else 0.7),
            color=colour,
            mfc="white" if marker == "ring" or (self.greyscale and marker == "square") else colour,
            label=f" {series.name}",
        )
        return points

    def _bars(self, axes: Axes, series: Series, colour: str, sideways: bool) -> Patch:
        """One path for all the bars: hundreds of separate ones are slow to draw."""
        place, end = (series.y, series.x) if sideways else (series.x, series.y)
        start = np.zeros(len(end)) if series.base is None else series.base
        half, known = (series.bar_width or 0.8) / 2, np.isfinite(place + end + start)
        corners = np.array([[place - half, start], [place - half, end], [place + half, end], [place + half, start]])
        polygons = corners.transpose(2, 0, 1)[known, :, :: -1 if sideways else 1]
        look: dict[str, Any] = {"fc": (colour, 0.65), "lw": 0}
        if self.greyscale and len(place) < 30:  # few enough to carry a pattern
            look |= {
                "ec": "black",
                "lw": 0.3,
                "hatch": {"dash": "////", "dot": "....", "dashdot": "xxxx"}.get(series.style.dash),
            }
        if len(polygons):
            axes.add_artist(PathPatch(Path.make_compound_path_from_polys(polygons), **look))
            axes.update_datalim(polygons.reshape(-1, 2))
        self._errors(axes, series, "#222222", sideways)
        return Patch(**look)

    def _errors(self, axes: Axes, series: Series, colour: str, sideways: bool) -> None:
        draw, place = (axes.hlines, series.y) if sideways else (axes.vlines, series.x)
        for (low, high), width in zip(series.intervals, (1.1, 2.5) if sideways else (0.8, 2.4), strict=False):
            draw(place, low, high, colors=colour, lw=width * self.scale)
