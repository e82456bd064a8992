"""What the samples show along a panel before any model: their sizes, and their raw rates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from undercount.drawing.figure import Series
from undercount.exhibits.curves.view import CurveView, Track
from undercount.exhibits.styles import STYLES
from undercount.rates import pooling, slices
from undercount.study.model import SAMPLE_NAMES, Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, divide
from undercount.variance.replicates import replicates_of

Samples = Mapping[Which, Study]  # the study that each sample's rates come from


@dataclass(frozen=True, eq=False)
class Bins:
    """Raw rates in bins. `shares` (bins, x) say how each bin's weight lies along the track, as a curve has it."""

    x: Floats
    values: Floats  # (rows, bins)
    records: Floats
    shares: Floats


def sizes(samples: Samples, track: Track) -> tuple[Series, ...]:
    strip = []
    for which, study in samples.items():
        bars = _observed(study, which, track)
        name = f"{SAMPLE_NAMES[which]} records"
        style = STYLES[which]
        strip.append(
            Series(
                f"{which}-records",
                name,
                style,
                "bars",
                bars.x,
                bars.records,
                bar_width=bars.width,
                support=bars.records,
            )
        )
    return tuple(strip)


def at_each_value(samples: Samples, view: CurveView, track: Track) -> Series:
    seen = {which: _observed(study, which, track) for which, study in samples.items()}
    rate = _quantity(view, {which: observed.rate for which, observed in seen.items()})
    records = np.min([observed.records for observed in seen.values()], axis=0)
    return Series("raw-rates", "Raw rates", STYLES["raw"], "points", next(iter(seen.values())).x, rate, support=records)


def in_bins(samples: Samples, view: CurveView, track: Track) -> Bins:
    """The bins are the first sample's, and serve for both."""
    lead, study = next(iter(samples.items()))

    def compute() -> Bins:
        x, rates, records, shares = [], {which: list[Floats]() for which in samples}, [], []
        for section, start in zip(track.sections, track.starts, strict=True):
            bins = slices.bins_of(study, lead, section)
            binned = {which: slices.binned(own, which, section, bins) for which, own in samples.items()}
            for which, own in binned.items():
                rates[which].append(own.rates)
            x.append(binned[lead].x + start)
            records.append(np.min([own.records for own in binned.values()], axis=0))
            shares.append(binned[lead].shares_along(pooling.line(study, section).x))
        values = _quantity(view, {which: np.hstack(parts) for which, parts in rates.items()})
        return Bins(np.concatenate(x), values, np.concatenate(records), scipy.linalg.block_diag(*shares))

    return study.memory_cached(("raw bins", view.quantity, track, *(own.digest for own in samples.values())), compute)


def with_errors(study: Study, bins: Bins, view: CurveView, less: Floats | None) -> Series:
    """`less` (rows, x) is a curve to subtract, whose mean in each bin is taken."""
    values, possible = bins.values, (0.0, np.inf if view.quantity == "ratio" else 1.0)
    if less is not None:
        values, possible = values - less @ bins.shares.T, (-np.inf, np.inf)
    margin = replicates_of(study).margin(values, view.level)
    low, high = (values[0] - margin).clip(*possible), (values[0] + margin).clip(*possible)
    return Series("raw-rates", "Raw rates", STYLES["raw"], "points", bins.x, values[0], low, high, support=bins.records)


def _quantity(view: CurveView, rates: Mapping[Which, Floats]) -> Floats:
    if view.quantity != "ratio":
        return next(iter(rates.values()))
    return divide(rates.get("e", np.ones_like(rates["p"])), rates["p"])


def _observed(study: Study, which: Which, track: Track) -> slices.Observed:
    parts = [slices.observed(study, which, section) for section in track.sections]
    return slices.Observed(
        np.concatenate([part.x + start for part, start in zip(parts, track.starts, strict=True)]),
        parts[0].width,
        np.concatenate([part.records for part in parts]),
        np.concatenate([part.rate for part in parts]),
    )
