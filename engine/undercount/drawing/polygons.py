"""Outlines as Shapely's polygons."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from undercount.support.arrays import Floats


def polygon_of(rings: Sequence[Floats], tolerance: float = 0) -> BaseGeometry:
    """What these rings enclose, to within `tolerance`. A hole runs clockwise. A ring may cross itself."""
    drawn = np.array([shapely.linearrings(ring) for ring in rings if len(ring) > 2], object)
    if not len(drawn):
        return shapely.Polygon()
    simple, is_shell = shapely.simplify(shapely.polygons(drawn), tolerance), np.asarray(shapely.is_ccw(drawn))
    parts = np.asarray(shapely.make_valid(simple, method="structure", keep_collapsed=False))
    if not is_shell.any():  # too thin to have a direction
        return shapely.union_all(parts)
    shells = parts[is_shell]
    whole = shapely.union_all(shells)
    for hole in parts[~is_shell]:
        whole = shapely.union_all([whole.difference(hole), *shells[shapely.covers(hole, shells)]])
    return whole
