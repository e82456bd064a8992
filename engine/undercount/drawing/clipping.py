"""Marks where a band runs off its chart, so that a cut edge is not read as the band's end."""

from dataclasses import replace

import numpy as np

from undercount.drawing.figure import Figure, Panel, Series
from undercount.support.style import Style

RUNS_OFF = "Band runs off the chart"
_MOST_MARKS = 24  # along one edge
_INSET = 0.025  # of the axis, so that a mark is drawn whole
_UP, _DOWN = Style("#26323C", marker="triangle"), Style("#26323C", marker="wedge")


def with_clipping_marked(figure: Figure) -> Figure:
    return figure if figure.rows else replace(figure, panels=tuple(map(_marked, figure.panels)))


def _marked(panel: Panel) -> Panel:
    if panel.y.range is None or panel.y.log:
        return panel
    bottom, top = panel.y.range
    inset, marks = _INSET * (top - bottom), []
    for series in (own for own in panel.series if own.kind in ("line", "steps")):
        for low, high in series.intervals[:1]:
            for beyond, height, style in ((high > top, top - inset, _UP), (low < bottom, bottom + inset, _DOWN)):
                if beyond.any():
                    step = np.ptp(series.x[np.isfinite(series.x)]) / _MOST_MARKS or 1
                    x = series.x[beyond][np.unique(series.x[beyond] // step, return_index=True)[1]]
                    marks.append(Series("runs-off", RUNS_OFF, style, "points", x, np.full(len(x), height)))
    return replace(panel, series=(*panel.series, *marks))
