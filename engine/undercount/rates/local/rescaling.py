"""Rescaling local P-S to each domain's own rate, which takes out most of its smoothing bias.

Borrowing pulls a small cell towards the large ones, and a window flattens a dip. Neither shows in the jackknife. Here
the fitted odds are multiplied by observed over fitted odds three times: in the whole cell, in all cells near the same
continuous value, and in the cell's own records near that value. Each replicate repeats it, so the standard errors grow
by what it costs.
"""

from collections.abc import Callable

import numpy as np

from undercount.rates.local.bandwidths import Bandwidths, window
from undercount.rates.local.kernel import Window, bounds, window_sums
from undercount.rates.slices import record_weights
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints, add_up
from undercount.support.threads import in_parallel, kernel, shares

POOLED_RECORDS = 500  # the window over all cells is as narrow as holds about this many
NARROWING = 0.6  # a typical cell's own window, against the typical h
PRIOR = 0.5  # records of each status added to both the observed and the fitted, so that an empty domain stays as it was
# A noisy match rate makes 1 / p too large on average. As in Chapman's estimator one more match cancels that, and a
# match in a biweight window counts for about this much.
CHAPMAN = 0.75


def rescaled(
    study: Study, which: Which, bandwidths: Bandwidths, rates: Floats, filled: Callable[[int], Floats]
) -> Floats:
    """`rates` (rows, points) rescaled. `filled(row)` starts with weight × status after imputation, and weight."""
    space, records = study.space, study.samples[which].records
    cell, value = np.divmod(study.points, space.cell_size)
    home = records.point // space.cell_size
    count, weight, squares = (add_up(home, records.n * records.weight**power, space.cells) for power in range(3))
    typical = squares.sum() / weight.sum()  # the weight of one record
    unit = record_weights(study, which)[cell]
    values, place = np.unique(value, return_inverse=True)
    pooled, own = (
        window(space, study.samples[which], Bandwidths(h, bandwidths.lam), extras=False)
        for h in _widths(study, bandwidths.h, count)
    )
    pooled_limits, own_limits, itself = bounds(pooled), bounds(own), np.arange(len(cell))
    out = np.empty_like(rates)

    def near(sums: Floats, settings: Window, limits: Ints, sites: Ints) -> Floats:
        window_sums(sums, settings, limits, sites, smoothed := np.empty((3, len(sites))))
        return smoothed

    def rescale(part: tuple[int, int]) -> None:
        for row in range(*part):
            sums, rate = filled(row), out[row]
            rate[:] = np.where(np.isnan(sums[0]), np.nan, rates[row])
            _move(rate, _gathered(sums, rate, cell, space.cells), cell, unit, 0.0)
            if space.scales:
                nearby = near(_gathered(sums, rate, value, space.cell_size), pooled, pooled_limits, values)
                _move(rate, nearby, place, np.full(len(rate), typical), 0.0)
                nearby = near(_gathered(sums, rate, study.points, space.size), own, own_limits, study.points)
                _move(rate, nearby, itself, unit, CHAPMAN * (which == "p"))

    in_parallel(rescale, shares(len(rates)))
    return out


def _widths(study: Study, h: Floats, count: Floats) -> tuple[Floats, Floats]:
    """The h of the pooled window, and of each cell's own.

    A thin cell's cross-validated h is mostly noise, so all follow the median record's, by a power of their size.
    """
    spans, axes = np.array([scale.span or 1 for scale in study.space.scales]), len(study.space.scales)
    pooled = spans * (POOLED_RECORDS / count.sum()) ** (1 / max(axes, 1))
    median = np.array([np.quantile(along, 0.5, weights=count, method="inverted_cdf") for along in h.T])
    size = np.maximum(count, 1)
    relative = np.exp(np.average(np.log(size), weights=count)) / size
    return np.tile(pooled, (len(h), 1)), NARROWING * median * relative[:, None] ** (1 / (4 + axes))


@kernel
def _gathered(sums: Floats, rate: Floats, site: Ints, size: int) -> Floats:
    """Observed successes, weight and fitted successes, added up by `site` over the points that have a rate."""
    gathered = np.zeros((3, size))
    for point in range(len(rate)):
        if not np.isnan(rate[point]):
            gathered[0, site[point]] += sums[0, point]
            gathered[1, site[point]] += sums[1, point]
            gathered[2, site[point]] += sums[1, point] * rate[point]
    return gathered


@kernel
def _move(rate: Floats, sums: Floats, domain: Ints, unit: Floats, bonus: float) -> None:
    """Multiply each point's odds, in place, by observed over fitted odds in its `domain` of the gathered `sums`."""
    for point in range(len(rate)):
        own, prior = domain[point], PRIOR * unit[point]
        observed, weight, fitted = sums[0, own], sums[1, own], sums[2, own]
        added = prior + bonus * unit[point] * weight / (weight + 2 * prior)
        success = rate[point] * (observed + added) / (fitted + prior)
        failure = (1 - rate[point]) * (weight - observed + prior) / (weight - fitted + prior)
        rate[point] = success / (success + failure)
