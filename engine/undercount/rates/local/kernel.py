"""The compiled passes of local post-stratification (Chen, Tang and Mule, sections 4 to 6).

Sums are flat arrays over *sites*. A site is a *row* (a combination of the categorical axes, with any extra covariates
outermost) and a position on the grid of continuous values, `outer` × `inner`. With fewer than two continuous
covariates the missing axes have one value. A row takes the bandwidths `h[row % len(h)]`, those of its cell.

Kernel weights are scaled so that a record weighs 1 at its own site, since the scale cancels in every ratio. Every sum
is of terms that are zero or more, so an empty window is exactly zero. Plain loops stand where NumPy has a function,
because each of those adds a second or so of compiling to a user's first launch.
"""

from typing import NamedTuple

import numpy as np

from undercount.support.arrays import Floats, Ints
from undercount.support.threads import kernel, subroutine
from undercount.variance.replicates import Sums

# A value this close to the window's edge is on it: 18.08 − 15.08 must not count as less than 3.
_REACH = 1 - 1e-9
# What is left of a window's weight when its only record is taken out is rounding, below this share.
_ROUNDING = 1e-10

# Rough costs in nanoseconds, to choose between smoothing site by site and a whole evenly spaced line at once.
_A_SITE, _A_TERM, _A_PASS = 14.0, 0.4, 0.3

SUCCESS, WEIGHT, EVIDENCE = 0, 1, 2


class Window(NamedTuple):
    sizes: Ints  # (axes,): the levels of each categorical axis
    borrow: Floats  # (axes,): the weight of another level against the same level, (1 − λ) / ((c − 1) λ)
    h: Floats  # (cells, 2)
    outer: Floats
    inner: Floats


class Stage(NamedTuple):
    """A smoothing to do. The last channel of `sums` is what a window must hold some of."""

    sums: Sums
    window: Window
    sites: Ints  # sorted
    least: Floats  # (cells,): the weight of half a record. A window that holds less of that last channel is thin
    gradual: bool  # whether a thin window widens until it is not (format 2), or only an empty one, by doubling h


@subroutine
def _load(sums: Sums, row: int, out: Floats) -> None:
    full, entry, values = sums.full, sums.entry, sums.values
    for channel in range(len(full)):
        for site in range(full.shape[1]):
            out[channel, site] = full[channel, site]
        for change in range(sums.starts[row], sums.starts[row + 1]):
            out[channel, np.uint64(entry[change])] = values[channel, change]


@kernel
def mix(values: Floats, window: Window) -> None:
    """Apply the categorical kernel (4.1) in place to `values` (channels, sites): a·I + b·J along each axis."""
    flat = values.reshape(-1)
    chunk = 512  # so that the sum over levels stays in the nearest cache
    total = np.empty(chunk)
    stride = values.shape[1]
    for axis in range(len(window.sizes)):
        levels, borrow = window.sizes[axis], window.borrow[axis]
        stride //= levels
        if borrow == 0:
            continue
        keep = 1 - borrow
        for block in range(0, len(flat), levels * stride):
            if levels == 2:  # in one pass
                one, other = flat[block : block + stride], flat[block + stride : block + 2 * stride]
                for place in range(stride):
                    one[place], other[place] = one[place] + borrow * other[place], other[place] + borrow * one[place]
                continue
            for offset in range(0, stride, chunk):
                count = np.uint64(min(chunk, stride - offset))
                first = np.uint64(block + offset)
                for entry in range(count):
                    total[entry] = flat[first + entry]
                for level in range(1, levels):
                    start = np.uint64(block + offset + level * stride)
                    for entry in range(count):
                        total[entry] += flat[start + entry]
                for level in range(levels):
                    start = np.uint64(block + offset + level * stride)
                    for entry in range(count):
                        flat[start + entry] = keep * flat[start + entry] + borrow * total[entry]


@subroutine
def _collapse(values: Floats, row: int, height: int, h: float, window: Window, line: Floats) -> None:
    """Smooth one row along the outer axis, at its position `at`, into `line` (channels, inner)."""
    outer, width = window.outer, len(window.inner)
    line[:] = 0
    for other in range(len(outer)):
        u = (outer[other] - outer[height]) / h
        if abs(u) < _REACH:
            weight, start = (1 - u * u) ** 2, np.uint64((row * len(outer) + other) * width)
            for channel in range(len(values)):
                for place in range(np.uint64(width)):
                    line[channel, place] += weight * values[channel, start + place]


@kernel
def bounds(window: Window) -> Ints:
    """For each cell and inner position, the first position in its window and the first past it."""
    inner = window.inner
    limits = np.empty((len(window.h), len(inner), 2), np.int64)
    for cell in range(len(window.h)):
        reach, low, high = window.h[cell, 1] * _REACH, 0, 0
        for centre in range(len(inner)):
            while inner[centre] - inner[low] >= reach:
                low += 1
            while high < len(inner) and inner[high] - inner[centre] < reach:
                high += 1
            limits[cell, centre, 0], limits[cell, centre, 1] = low, high
    return limits


@subroutine
def _convolve(source: Floats, start: int, weights: Floats, padded: Floats, out: Floats) -> None:
    """A whole evenly spaced line at once. `weights` are by distance, and `padded` is zero outside its middle third."""
    width = len(out)
    line, middle = source[start:], padded[width:]
    for place in range(width):
        middle[place] = out[place] = line[place]
    for distance in range(1, len(weights)):
        # With offsets in the indices instead of these views, the loop is not vectorised.
        weight, left, right = weights[distance], padded[width - distance :], padded[width + distance :]
        for place in range(width):
            out[place] += weight * (left[place] + right[place])


@kernel
def window_sums(values: Floats, window: Window, limits: Ints, sites: Ints, out: Floats) -> None:
    """Biweight sums of the mixed `values` around each site, into `out` (3, sites)."""
    inner, heights, width = window.inner, len(window.outer), len(window.inner)
    line = np.empty((len(values), width))
    source, last = (values if heights == 1 else line), len(values) - 1
    even = width > 2
    for other in range(2, width):
        even = even and inner[other] - inner[other - 1] == inner[1] - inner[0]
    weights, padded, whole = np.empty(width), np.zeros(3 * width), np.empty((3, width))
    done = 0
    while done < len(sites):
        strip = sites[done] // width
        row = strip // heights
        cell = row % len(window.h)
        if heights > 1:
            _collapse(values, row, strip % heights, window.h[cell, 0], window, line)
        start, scale = np.uint64(strip * width if heights == 1 else 0), 1 / window.h[cell, 1]
        reach = limits[cell, 0, 1]
        ahead = done + int(_A_PASS * width * len(values) * (reach + 2) / (_A_SITE + _A_TERM * min(2 * reach, width)))
        if even and ahead < len(sites) and sites[ahead] < (strip + 1) * width:
            for distance in range(reach):
                weights[distance] = (1 - ((inner[distance] - inner[0]) * scale) ** 2) ** 2
            for channel in range(last + 1):
                _convolve(source[channel], int(start), weights[:reach], padded, whole[channel])
            while done < len(sites) and sites[done] < (strip + 1) * width:
                place = np.uint64(sites[done] - strip * width)
                out[SUCCESS, done], out[WEIGHT, done] = whole[SUCCESS, place], whole[WEIGHT, place]
                out[EVIDENCE, done] = whole[last, place]
                done += 1
        while done < len(sites) and sites[done] < (strip + 1) * width:
            place = np.uint64(sites[done] - strip * width)
            success, weight, evidence, centre = 0.0, 0.0, 0.0, inner[place]
            for other in range(np.uint64(limits[cell, place, 0]), np.uint64(limits[cell, place, 1])):
                u = (inner[other] - centre) * scale
                k = (1 - u * u) ** 2
                success += k * source[SUCCESS, start + other]
                weight += k * source[WEIGHT, start + other]
                evidence += k * source[last, start + other]
            out[SUCCESS, done], out[WEIGHT, done], out[EVIDENCE, done] = success, weight, evidence
            done += 1


@subroutine
def _widen(values: Floats, window: Window, site: int, line: Floats) -> float:
    """The rate at a site whose window is thin, doubling h until it is not. The row must hold some evidence."""
    inner, heights, width = window.inner, len(window.outer), len(window.inner)
    row, centre = site // width // heights, inner[site % width]
    h_outer, h_inner = window.h[row % len(window.h), 0], window.h[row % len(window.h), 1]
    while True:
        h_outer, h_inner = 2 * h_outer, 2 * h_inner
        _collapse(values, row, site // width % heights, h_outer, window, line)
        success, weight, evidence = 0.0, 0.0, 0.0
        for other in range(width):
            u = (inner[other] - centre) / h_inner
            if abs(u) < _REACH:
                k = (1 - u * u) ** 2
                success += k * line[SUCCESS, other]
                weight += k * line[WEIGHT, other]
                evidence += k * line[len(values) - 1, other]
        if evidence > 0:
            return success / weight
        if h_outer == np.inf and h_inner == np.inf:
            return np.nan


@subroutine
def _stretched(values: Floats, window: Window, site: int, shrink: float) -> tuple[float, float, float, float]:
    """A site's success, weight and evidence with h / √`shrink` for h, and the evidence's slope in `shrink`."""
    outer, inner, width = window.outer, window.inner, len(window.inner)
    row, height, centre = site // width // len(outer), outer[site // width % len(outer)], inner[site % width]
    h_outer, h_inner = window.h[row % len(window.h), 0], window.h[row % len(window.h), 1]
    reach = h_inner / np.sqrt(shrink)
    first, stop = site % width, site % width + 1
    while first > 0 and centre - inner[first - 1] < reach:
        first -= 1
    while stop < width and inner[stop] - centre < reach:
        stop += 1
    success, weight, evidence, slope = 0.0, 0.0, 0.0, 0.0
    for level in range(len(outer)):
        across = ((outer[level] - height) / h_outer) ** 2
        near = 1 - shrink * across
        if near <= 0:
            continue
        start = (row * len(outer) + level) * width
        for other in range(first, stop):
            along = ((inner[other] - centre) / h_inner) ** 2
            close = max(1 - shrink * along, 0.0)
            k, held = (near * close) ** 2, values[len(values) - 1, start + other]
            success += k * values[SUCCESS, start + other]
            weight += k * values[WEIGHT, start + other]
            evidence += k * held
            slope -= 2 * near * close * (across * close + along * near) * held
    return success, weight, evidence, slope


@subroutine
def _widen_gradually(values: Floats, window: Window, site: int, least: float, held: float, whole: Floats) -> float:
    """The rate at the smallest h that gives a thin window `least` evidence, of the `held` that its row has.

    Evidence is convex and falling in 1 / h², so Newton's method converges from the wide side. If no h is enough, the
    `whole` sample's sums make up the rest. Either way the rate is continuous in h and λ.
    """
    if held <= least * (1 + _ROUNDING):
        success, weight, evidence, _ = _stretched(values, window, site, 0.0)
        share = (least - evidence) / whole[len(whole) - 1]
        return float((success + share * whole[SUCCESS]) / (weight + share * whole[WEIGHT]))
    shrink, success, weight, evidence, slope = 1.0, 0.0, 0.0, 0.0, 0.0
    while evidence < least and shrink > 0:
        shrink /= 4
        success, weight, evidence, slope = _stretched(values, window, site, shrink)
    while evidence > least * (1 + _ROUNDING) and slope < 0:
        shrink += (least - evidence) / slope
        success, weight, evidence, slope = _stretched(values, window, site, shrink)
    return success / weight


@subroutine
def _rates(values: Floats, stage: Stage, limits: Ints, work: Floats, out: Floats) -> None:
    """Equation (4.2) at the stage's sites. `work[EVIDENCE]` is left with what each window held before widening."""
    window, sites = stage.window, stage.sites
    mix(values, window)
    window_sums(values, window, limits, sites, work)
    row_size = len(window.outer) * len(window.inner)
    line = np.empty((len(values), len(window.inner)))
    checked_row, held, whole, most = -1, 0.0, np.zeros(len(values)), 0.0
    for least in stage.least:
        most = max(most, least) if stage.gradual else 0.0
    for place in range(len(sites)):
        evidence = work[EVIDENCE, place]
        if evidence > most or (stage.gradual and evidence >= _least(stage, place)):
            out[place] = work[SUCCESS, place] / work[WEIGHT, place]
            continue
        if sites[place] // row_size != checked_row:
            checked_row, held = sites[place] // row_size, 0.0
            for site in range(checked_row * row_size, (checked_row + 1) * row_size):
                held += values[len(values) - 1, site]
        if held == 0:
            out[place] = np.nan
        elif stage.gradual:
            if held <= 2 * most and whole[WEIGHT] == 0:
                for channel in range(len(values)):
                    for site in range(values.shape[1]):
                        whole[channel] += values[channel, site]
            out[place] = _widen_gradually(values, window, sites[place], _least(stage, place), held, whole)
        else:
            out[place] = _widen(values, window, sites[place], line)


@subroutine
def _least(stage: Stage, place: int) -> float:
    row = stage.sites[place] // (len(stage.window.outer) * len(stage.window.inner))
    return float(stage.least[row % len(stage.least)])


@kernel
def local_rates(
    complete: Stage, unresolved: Sums, home: Ints, final: Stage, first: int, stop: int, out: Floats, fill: Floats
) -> None:
    """Equations (5.3) to (5.5) for the replicates from `first` to `stop`, into `out` (rows, final sites).

    `complete` smooths the resolved records at the sites that have unresolved ones. `unresolved` is the weight at those
    sites, and `home` their place in the final sums. For row 0, `fill` (final sites, then complete sites) is set to
    the evidence in each window, as a share of the least.
    """
    resolved, filled = np.empty_like(complete.sums.full), np.empty_like(final.sums.full)
    waiting, imputed = np.empty_like(unresolved.full), np.empty(len(home))
    complete_work, final_work = np.empty((3, len(home))), np.empty((3, len(final.sites)))
    complete_limits, final_limits = bounds(complete.window), bounds(final.window)
    for row in range(first, stop):
        _load(final.sums, row, filled)
        if len(home):
            _load(complete.sums, row, resolved)
            _load(unresolved, row, waiting)
            _rates(resolved, complete, complete_limits, complete_work, imputed)
            for place in range(len(home)):
                if waiting[0, place] > 0:
                    filled[SUCCESS, home[place]] += waiting[0, place] * imputed[place]
        _rates(filled, final, final_limits, final_work, out[row])
        if row == 0:
            for place in range(len(final.sites)):
                fill[place] = final_work[EVIDENCE, place] / _least(final, place)
            for place in range(len(home)):
                fill[len(final.sites) + place] = complete_work[EVIDENCE, place] / _least(complete, place)


@kernel
def left_out_errors(sums: Floats, starts: Ints, records: Floats, out: Floats) -> None:
    """Weighted squared error of each site's records, each predicted without itself (section 6).

    `sums` (3, sites) are the window sums. Site s has the records from `starts[s]` to `starts[s + 1]` of `records`,
    whose rows are weight, status, weight × how many are alike, and the prediction for an empty window.
    """
    for site in range(len(out)):
        success, weight, error = sums[SUCCESS, site], sums[WEIGHT, site], 0.0
        for record in range(np.uint64(starts[site]), np.uint64(starts[site + 1])):
            own, status, fallback = records[0, record], records[1, record], records[3, record]
            rest = weight - own
            miss = status - ((success - own * status) / rest if rest > _ROUNDING * weight else fallback)
            error += records[2, record] * miss * miss
        out[site] = error
