"""Rescaling local P-S to each domain's own rate, which takes out most of its smoothing bias.

Borrowing pulls a small cell towards the large ones, and a window flattens a dip. Neither shows in the jackknife. Here
the fitted odds are multiplied by observed over fitted odds three times: in the whole cell, in all cells near the same
continuous value, and in the cell's own records near that value. Each replicate repeats it, so the standard errors grow
by what it costs.
"""

from collections.abc import Callable

import numpy as np

from undercount.rates import kernel
from undercount.rates.bandwidths import Bandwidths, window
from undercount.study.model import Study
from undercount.study.spec import Which
from undercount.support.arrays import Floats, Ints, add_up
from undercount.support.threads import in_parallel, shares

POOLED_RECORDS = 500  # the window over all cells is as narrow as holds about this many
NARROWING = 0.6  # a typical cell's own window, against the typical h
PRIOR = 0.5  # records of each status added to both the observed and the fitted, so that an empty domain stays as it was
# A noisy match rate makes 1 / p too large on average. As in Chapman's estimator one more match cancels that, and a
# match in a biweight window counts for about this much.
CHAPMAN = 0.75


def rescaled(
    study: Study, which: Which, bandwidths: Bandwidths, rates: Floats, filled: Callable[[int], Floats]
) -> Floats:
    """`rates` (rows, points) rescaled. `filled(row)` is (2, points): weight × status after imputation, and weight."""
    space, records = study.space, study.samples[which].records
    cell, value = np.divmod(study.points, space.cell_size)
    home = records.point // space.cell_size
    count, weight, squares = (add_up(home, records.n * records.weight**power, space.cells) for power in range(3))
    typical = squares.sum() / weight.sum()  # the weight of one record
    unit = np.divide(squares, weight, out=np.full(space.cells, typical), where=weight > 0)[cell]
    values, place = np.unique(value, return_inverse=True)
    pooled, own = (
        window(space, study.samples[which], Bandwidths(h, bandwidths.lam), extras=False)
        for h in _widths(study, bandwidths.h, count)
    )
    in_pooled, in_own = _summing(pooled, value, values, space.cell_size), _summing(own, study.points, None, space.size)
    out = np.empty_like(rates)

    def rescale(part: tuple[int, int]) -> None:
        for row in range(*part):
            sums = np.vstack([filled(row), rates[row]])
            unknown = np.isnan(sums).any(axis=0)
            sums[:, unknown] = 0
            rate = sums[2].copy()
            sums[2] = sums[1] * rate
            rate = _moved(rate, np.array([add_up(cell, at, space.cells)[cell] for at in sums]), unit)
            if space.scales:
                sums[2] = sums[1] * rate
                rate = _moved(rate, in_pooled(sums)[:, place], typical)
                sums[2] = sums[1] * rate
                rate = _moved(rate, in_own(sums), unit, CHAPMAN * (which == "p"))
            out[row] = np.where(unknown, np.nan, rate)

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


def _summing(settings: kernel.Window, site: Ints, wanted: Ints | None, size: int) -> Callable[[Floats], Floats]:
    """Window sums at the `wanted` sites, or at every `site`, of three channels that lie at `site`."""
    limits, sites = kernel.bounds(settings), site if wanted is None else wanted

    def summed(sums: Floats) -> Floats:
        found = np.empty((3, len(sites)))
        kernel.window_sums(np.array([add_up(site, at, size) for at in sums]), settings, limits, sites, found)
        return found

    return summed


def _moved(rate: Floats, sums: Floats, unit: Floats | float, bonus: float = 0) -> Floats:
    """`sums` are the domain's observed successes, its weight and its fitted successes."""
    (observed, weight, fitted), prior = sums, PRIOR * unit
    success = rate * (observed + prior + bonus * unit * weight / (weight + 2 * prior)) / (fitted + prior)
    failure = (1 - rate) * (weight - observed + prior) / (weight - fitted + prior)
    return np.asarray(success / (success + failure))
