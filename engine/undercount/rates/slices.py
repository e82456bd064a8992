"""A cell's or several cells' stretch of the covariate space, and what the samples show along it before any model."""

from dataclasses import dataclass

import numpy as np

from undercount.study.model import Study
from undercount.study.narrowing import narrowed
from undercount.study.space import Scale, split
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, Ints, add_up, add_up_rows, divide
from undercount.variance.replicates import dense, replicates_of

MOST_BARS = 120  # past this many values, raw rates and sample sizes are given in bins
BINS = 40
RAW_BINS, FEWEST_IN_BIN = 18, 100  # for raw rates with errors: the most bins, and the fewest records in one
NEAR = 0.025  # of a covariate's span, each way
THIN_RECORDS = 10


@dataclass(frozen=True)
class Slice:
    """Cells to pool, in order; the continuous covariate that varies; and the position at which any other is held."""

    cells: tuple[int, ...]
    along: int = 0
    held: int = 0
    extra: int | None = None  # to count only the records with these extra covariates


@dataclass(frozen=True, eq=False)
class Observed:
    x: Floats
    width: float
    records: Floats
    rate: Floats  # weighted, of the resolved records


def observed(study: Study, which: Which, section: Slice) -> Observed:
    if not study.space.scales:
        records, success, resolved = _profile(study, which, section)
        return Observed(np.array([0.5]), 0.3, records, divide(success, resolved))
    scale = study.space.scales[section.along]
    if len(scale) <= MOST_BARS:
        x, width, bar = scale.values, float(np.diff(scale.values).min(initial=scale.span or 1)), np.arange(len(scale))
    else:
        width = scale.span / BINS
        x = scale.values[0] + width * (np.arange(BINS) + 0.5)
        bar = np.minimum((scale.values - scale.values[0]) // width, BINS - 1).astype(np.int64)
    records, success, resolved = (add_up(bar, part, len(x)) for part in _profile(study, which, section))
    return Observed(x, width, records, divide(success, resolved))


@dataclass(frozen=True, eq=False)
class Binned:
    """A sample's resolved records along a slice, in bins of neighbouring values."""

    values: Floats  # of the covariate
    weights: Floats  # (bins, values), with rows that sum to 1
    rates: Floats  # (rows, bins)
    records: Floats

    @property
    def x(self) -> Floats:
        return self.weights @ self.values

    def shares_along(self, x: Floats) -> Floats:
        """(bins, x): each bin's weight, moved to the nearest of these places."""
        nearest = np.abs(self.values[:, None] - x).argmin(axis=1)
        return add_up_rows(nearest, self.weights, len(x))


def bins_of(study: Study, which: Which, section: Slice) -> Ints:
    """Each value's bin. The bins are about equally wide, but a thin one joins the next."""
    records = _profile(study, which, section)[0]
    if not study.space.scales:
        return np.zeros(1, np.int64)
    scale = study.space.scales[section.along]
    stretch = np.minimum((scale.values - scale.values[0]) // ((scale.span or 1) / RAW_BINS), RAW_BINS - 1).astype(
        np.int64
    )
    bin_of_stretch, current, held = np.zeros(RAW_BINS, np.int64), 0, 0.0
    for place, count in enumerate(add_up(stretch, records, RAW_BINS)):
        bin_of_stretch[place], held = current, held + count
        if held >= FEWEST_IN_BIN:
            current, held = current + 1, 0
    bin_of_stretch = np.minimum(bin_of_stretch, max(current - 1, 0))  # what is left at the end joins the last full bin
    return np.asarray(bin_of_stretch[stretch])


def binned(study: Study, which: Which, section: Slice, bins: Ints) -> Binned:
    """Weighted rates in every replicate, in the `bins` of the values along the slice."""
    space, sums, scheme, size = study.space, study.samples[which].sums, replicates_of(study), int(bins.max()) + 1
    own, codes = (
        narrowed(study, which).of_cell,
        split(sums.point, space.scales) or [np.zeros(len(sums.point), np.int64)],
    )
    mine = np.isin(own, own[list(section.cells)])[sums.point // space.cell_size]
    if len(space.scales) == 2:
        mine &= near_held(space.scales[1 - section.along], section.held)[codes[1 - section.along]]
    channels = [sums.success[mine], sums.resolved[mine]]
    success, resolved = dense(
        scheme.sums(sums.units.at(mine), bins[codes[section.along][mine]], channels, size), scheme.rows
    )
    records, _, weight = _profile(study, which, section)
    weights = np.nan_to_num(divide((bins == np.arange(size)[:, None]) * weight, add_up(bins, weight, size)[:, None]))
    values = space.scales[section.along].values if space.scales else np.array([0.5])
    return Binned(values, weights, divide(success, resolved), add_up(bins, records, size))


def nearby(study: Study, which: Which, section: Slice, x: Floats) -> Floats:
    """The cells' own records near each value. It does not depend on the bandwidths."""
    running = np.concatenate([[0], np.cumsum(_profile(study, which, section)[0])])
    if not study.space.scales:
        return np.full(len(x), running[-1])
    scale = study.space.scales[section.along]
    low = np.searchsorted(scale.values, x - NEAR * scale.span)
    high = np.searchsorted(scale.values, x + NEAR * scale.span, side="right")
    return np.asarray(running[high] - running[low])


def cell_records(study: Study, which: Which) -> Floats:
    """Cells that differ only in covariates that the sample lacks have the same records."""

    def count() -> Floats:
        records, space, own = study.samples[which].records, study.space, narrowed(study, which).of_cell
        return add_up(own[records.point // space.cell_size], records.n, space.cells)[own]

    return study.lifetime_cached(("cell records", which), count)


def record_weights(study: Study, which: Which) -> Floats:
    """What one record weighs in each cell: Σw² / Σw, or the same of the whole sample in a cell with none."""

    def add() -> Floats:
        records, space = study.samples[which].records, study.space
        cell = records.point // space.cell_size
        weight, squares = (add_up(cell, records.n * records.weight**power, space.cells) for power in (1, 2))
        return np.where(weight > 0, divide(squares, weight), squares.sum() / weight.sum())

    return study.lifetime_cached(("record weights", which), add)


def near_held(scale: Scale, held: int) -> Flags:
    return np.asarray(np.abs(scale.values - scale.values[held]) <= NEAR * scale.span)


def _profile(study: Study, which: Which, section: Slice) -> Floats:
    """Records, weight × status and resolved weight at each value along the slice, from near the held value."""

    def add() -> Floats:
        space, records, own = study.space, study.samples[which].records, narrowed(study, which).of_cell
        mine = records.where(
            np.isin(own, own[list(section.cells)])[records.point // space.cell_size]
            & (section.extra is None or records.extra == section.extra)
        )
        weight = mine.weight * mine.n * ~np.isnan(mine.status)
        parts = (mine.n, weight * np.nan_to_num(mine.status), weight)
        table = np.array([add_up(mine.point % space.cell_size, part, space.cell_size) for part in parts])
        if len(space.scales) < 2:
            return table
        table = np.moveaxis(table.reshape(3, *map(len, space.scales)), 1 + section.along, 1)
        return np.asarray(table[:, :, near_held(space.scales[1 - section.along], section.held)].sum(axis=2))

    return study.memory_cached(("profile", which, section), add)
