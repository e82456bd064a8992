"""The curve of a group of cells, such as all men: at each value, its cells' rates pooled as the census holds them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.rates.slices import NEAR, Slice, near_held
from undercount.study.model import Study
from undercount.study.space import split
from undercount.support.arrays import Floats, Ints, add_up, divide

MOST_POINTS = 500  # drawn along one curve
_FEWEST_COUNTED = 50  # census records at one value, below which a group's make-up jumps about


@dataclass(frozen=True, eq=False)
class Line:
    """The values `x` to draw a curve through, and the `points` whose rates make it up.

    `shares` (x, points) has rows that sum to 1. One cell has none: its points are one for each value.
    """

    x: Floats
    points: Ints
    shares: sparse.csr_array | None = None

    def pooled(self, rates: Floats, quantity: str = "") -> Floats:
        """From `rates` (..., points). A match rate divides the count, so its mean is the harmonic one."""
        if self.shares is None:
            return rates
        if quantity == "match_rate":
            with np.errstate(divide="ignore"):
                return np.asarray(1 / (self.shares @ (1 / rates).T).T)
        return np.asarray((self.shares @ rates.T).T)

    def slopes(self, rates: Floats, quantity: str) -> sparse.csr_array:
        """How fast the pooled curve moves with the log of the rate at each point: (x, points)."""
        assert self.shares is not None
        if quantity == "match_rate":
            parts = self.shares.multiply(divide(np.ones(len(rates)), rates))
            return sparse.csr_array(parts.multiply(self.pooled(rates, quantity)[:, None] ** 2))
        return sparse.csr_array(self.shares.multiply(rates))


def line(study: Study, section: Slice) -> Line:
    """With no continuous covariate it is a level line from 0 to 1."""
    build = _of_one_cell if len(section.cells) == 1 else _of_several
    return study.memory_cached(("line", section), lambda: build(study, section))


def curve(study: Study, section: Slice, rates: Floats, quantity: str) -> Floats:
    """From `rates` (rows, `Study.points`) to (rows, x). Row by row, since turning the array round costs far more."""
    own = line(study, section)
    places = study.locate(own.points)
    return np.array([own.pooled(row[places], quantity) for row in rates])


def _of_one_cell(study: Study, section: Slice) -> Line:
    places, position = _along(study, section)
    if not study.space.scales:
        return Line(np.array([0.0, 1.0]), study.points[places].repeat(2))
    keep = _thinned(len(places))
    return Line(study.space.scales[section.along].values[position[keep]], study.points[places[keep]])


def _of_several(study: Study, section: Slice) -> Line:
    places, position = _along(study, section)
    if not study.space.scales:
        shares = divide(study.census_defined[places], study.census_defined[places].sum(keepdims=True))
        return Line(np.array([0.0, 1.0]), study.points[places], sparse.csr_array(np.array([shares, shares])))
    member = np.searchsorted(section.cells, study.points[places] // study.space.cell_size)
    weight = _make_up(study, section)[member, position]
    drawn = np.unique(position[weight > 0])
    drawn = drawn[_thinned(len(drawn))]
    used = (weight > 0) & np.isin(position, drawn)
    row, weight = np.searchsorted(drawn, position[used]), weight[used]
    share = weight / add_up(row, weight, len(drawn))[row]
    return Line(
        study.space.scales[section.along].values[drawn],
        study.points[places[used]],
        sparse.csr_array((share, (row, np.arange(len(row)))), (len(drawn), len(row))),
    )


def _along(study: Study, section: Slice) -> tuple[Ints, Ints]:
    """The slice's places among `Study.points`, and the position of each on the covariate that varies."""
    places = np.flatnonzero(np.isin(study.points // study.space.cell_size, section.cells))
    codes = split(study.points[places], study.space.scales) or [np.zeros(len(places), np.int64)]
    held = codes[1 - section.along] == section.held if len(codes) == 2 else np.full(len(places), True)
    return places[held], codes[section.along][held]


def _make_up(study: Study, section: Slice) -> Floats:
    """The data-defined census count (cells, values). Where values are sparse, their neighbours' counts join them."""
    space, scale = study.space, study.space.scales[section.along]
    cell, codes = study.points // space.cell_size, split(study.points, space.scales)
    mine = np.isin(cell, section.cells)
    if len(codes) == 2:
        mine &= near_held(space.scales[1 - section.along], section.held)[codes[1 - section.along]]
    place = np.searchsorted(section.cells, cell[mine]) * len(scale) + codes[section.along][mine]
    counts = add_up(place, study.census_defined[mine], len(section.cells) * len(scale)).reshape(-1, len(scale))
    counted = np.flatnonzero(counts.any(axis=0))
    if len(counted) < 2 or np.quantile(counts.sum(axis=0)[counted], 0.25) >= _FEWEST_COUNTED:
        return counts
    drawn, smoothed = counted[_thinned(len(counted))], np.zeros_like(counts)
    distance = (scale.values[counted, None] - scale.values[drawn]) / (2 * NEAR * scale.span)
    smoothed[:, drawn] = counts[:, counted] @ np.where(np.abs(distance) < 4, np.exp(-(distance**2) / 2), 0)
    return smoothed


def _thinned(count: int) -> Ints:
    return np.linspace(0, count - 1, min(count, MOST_POINTS)).round().astype(np.int64)
