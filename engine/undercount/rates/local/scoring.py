"""The leave-one-record-out score of section 6."""

from dataclasses import dataclass

import numpy as np

from undercount.rates.local import kernel
from undercount.rates.local.bandwidths import Bandwidths, window
from undercount.rates.local.estimator import sites_of
from undercount.study.model import Study
from undercount.study.space import size_of
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints, add_up, divide


@dataclass(frozen=True, eq=False)
class Scorer:
    """A sample's resolved records, sorted by site."""

    values: Floats  # (2, all sites): weight × status, and weight
    sites: Ints  # those that have records
    cell: Ints  # of each of those
    starts: Ints
    records: Floats  # as `kernel.left_out_errors` takes them
    weight: Floats  # (cells,)
    count: Floats  # (cells,)
    rarer: Floats  # (cells,): how many records have the rarer status


def cell_errors(study: Study, which: Which, bandwidths: Bandwidths, *, extras: bool = False) -> Floats:
    """Each cell's weighted sum of squared errors, predicting from X or, with `extras`, from (X, S)."""
    data = scorer(study, which, extras)
    settings = window(study.space, study.samples[which], bandwidths, extras=extras)
    mixed = data.values.copy()
    kernel.mix(mixed, settings)
    sums, errors = np.empty((3, len(data.sites))), np.empty(len(data.sites))
    kernel.window_sums(mixed, settings, kernel.bounds(settings), data.sites, sums)
    kernel.left_out_errors(sums, data.starts, data.records, errors)
    return add_up(data.cell, errors, study.space.cells)


def score(study: Study, which: Which, bandwidths: Bandwidths, *, extras: bool = False) -> float:
    """The weighted mean squared error over the whole sample, so that the scale of the weights does not matter."""
    return float(cell_errors(study, which, bandwidths, extras=extras).sum() / scorer(study, which, extras).weight.sum())


def scorer(study: Study, which: Which, extras: bool = False) -> Scorer:
    def prepare() -> Scorer:
        sample, space = study.samples[which], study.space
        records = sample.records.where(~np.isnan(sample.records.status))
        site = sites_of(study, records) if extras else records.point
        order = np.argsort(site, kind="stable")
        site, status, own, alike = site[order], records.status[order], records.weight[order], records.n[order]
        cell, weight = site % space.size // space.cell_size, own * alike
        cell_weight, cell_success = add_up(cell, weight, space.cells), add_up(cell, weight * status, space.cells)
        count, successes = add_up(cell, alike, space.cells), add_up(cell, alike * status, space.cells)
        # The cell's mean leaves the record out too. With it in, windows that hold nothing else would always win.
        fallback = divide(cell_success[cell] - own * status, cell_weight[cell] - own)
        alone = count[cell] == 1
        fallback[alone] = divide(cell_success.sum() - (own * status)[alone], cell_weight.sum() - own[alone])
        size = space.size * (size_of(sample.extras) if extras else 1)
        starts = np.flatnonzero(np.diff(site, prepend=-1, append=size))
        return Scorer(
            np.array([add_up(site, weight * status, size), add_up(site, weight, size)]),
            site[starts[:-1]],
            cell[starts[:-1]],
            starts,
            np.array([own, status, weight, np.nan_to_num(fallback, nan=0.5)]),
            cell_weight,
            count,
            np.minimum(successes, count - successes),
        )

    return study.lifetime_cached(("scorer", which, extras), prepare)
