"""Where to write the names of a panel's lines, at its right edge."""

import numpy as np
import scipy

from undercount.drawing.figure import Panel, Series
from undercount.support.arrays import Floats


def line_labels(panel: Panel, gap: float) -> list[tuple[Series, float]]:
    """Each named line, and a height for its name near its right end. `gap` is a name's height over the panel's."""
    lines = [own for own in panel.series if own.name and own.kind in ("line", "steps") and len(_seen(panel, own))]
    if not (panel.labels_lines and panel.y.range and lines) or gap * len(lines) > 1:
        return []
    bottom, top = panel.y.range
    ends = np.array([(_seen(panel, own)[-1] - bottom) / (top - bottom) for own in lines])
    order, steps = np.argsort(ends, kind="stable"), gap * np.arange(len(lines))
    # Less its rank times the gap, a name's place need only never fall. Isotonic regression gives the nearest such.
    places = scipy.optimize.isotonic_regression(ends[order].clip(0, 1) - steps).x
    places = places.clip(gap / 2, 1 - gap / 2 - steps[-1]) + steps
    return [(lines[line], bottom + place * (top - bottom)) for line, place in zip(order, places, strict=True)]


def _seen(panel: Panel, line: Series) -> Floats:
    """Its heights up to the panel's right edge, which a zoom may have moved."""
    edge = panel.x.range[1] if panel.x.range else np.inf
    return line.y[np.isfinite(line.y) & (line.x <= edge)]
