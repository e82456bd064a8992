"""Outlines as Shapely's polygons."""

from collections.abc import Sequence

import numpy as np
import shapely

from undercount.support.arrays import Floats


def polygon_of(rings: Sequence[Floats], tolerance: float = 0) -> shapely.Geometry:
    """What these rings enclose, to within `tolerance`. A hole runs clockwise. A ring may cross itself."""
    drawn = np.array([shapely.linearrings(ring) for ring in rings if len(ring) > 2], object)
    parts, is_shell = shapely.simplify(shapely.polygons(drawn), tolerance), shapely.is_ccw(drawn)
    parts = shapely.make_valid(parts, method="structure", keep_collapsed=False)
    if not is_shell.any():  # too thin to have a direction
        return shapely.union_all(parts)
    shells = parts[is_shell]
    whole = shapely.union_all(shells)
    for hole in parts[~is_shell]:
        whole = shapely.union_all([whole.difference(hole), *shells[shapely.covers(hole, shells)]])
    return whole
