"""A cell's or several cells' stretch of the covariate space, and what the samples show along it before any model."""

from dataclasses import dataclass

import numpy as np

from undercount.study.model import Study
from undercount.study.narrowing import narrowed
from undercount.study.space import Scale
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, add_up, divide

MOST_BARS = 120  # past this many values, raw rates and sample sizes are given in bins
BINS = 40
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
