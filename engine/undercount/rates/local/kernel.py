"""The compiled passes of local post-stratification (Chen, Tang and Mule, sections 4 to 6).

Sums are flat arrays over *sites*. A site is a *row* (a combination of the categorical axes, with any extra covariates
outermost) and a position on the grid of continuous values, `outer` × `inner`. With fewer than two continuous
covariates the missing axes have one value. A row takes the bandwidths `h[row % len(h)]`, those of its cell.

Kernel weights are scaled so that a record weighs 1 at its own site, since the scale cancels in every ratio. Every sum
is of terms that are zero or more, so an empty window is exactly zero.
"""

from typing import NamedTuple

import numpy as np

from undercount.support.arrays import Floats, Ints
from undercount.support.threads import kernel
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


@kernel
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


@kernel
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


@kernel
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
    even = width > 2 and bool((np.diff(inner) == inner[1] - inner[0]).all())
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


@kernel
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


@kernel
def _rates(values: Floats, stage: Stage, limits: Ints, work: Floats, out: Floats) -> None:
    """Equation (4.2) at the stage's sites. `work[EVIDENCE]` is left zero where h had to be doubled."""
    window, sites = stage.window, stage.sites
    mix(values, window)
    window_sums(values, window, limits, sites, work)
    row_size = len(window.outer) * len(window.inner)
    line = np.empty((len(values), len(window.inner)))
    checked_row, held = -1, 0.0
    for place in range(len(sites)):
        if work[EVIDENCE, place] > 0:
            out[place] = work[SUCCESS, place] / work[WEIGHT, place]
            continue
        if sites[place] // row_size != checked_row:
            checked_row, held = sites[place] // row_size, 0.0
            for site in range(checked_row * row_size, (checked_row + 1) * row_size):
                held += values[len(values) - 1, site]
        out[place] = _widen(values, window, sites[place], line) if held > 0 else np.nan


@kernel
def local_rates(
    complete: Stage, unresolved: Sums, home: Ints, final: Stage, first: int, stop: int, out: Floats, thin: Floats
) -> None:
    """Equations (5.3) to (5.5) for the replicates from `first` to `stop`, into `out` (rows, final sites).

    `complete` smooths the resolved records at the sites that have unresolved ones. `unresolved` is the weight at those
    sites, and `home` their place in the final sums. For row 0, `thin` (final sites, then complete sites) is set to 1
    where h was doubled.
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
                thin[place] = final_work[EVIDENCE, place] == 0
            for place in range(len(home)):
                thin[len(final.sites) + place] = complete_work[EVIDENCE, place] == 0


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
