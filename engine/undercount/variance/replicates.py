"""Replicates, of the grouped jackknife or of any other design.

Every estimate is an array whose first axis is the replicate: row 0 is the full sample, and each other row
reweights it. Anything computed row by row from such arrays gets its standard error from `standard_error`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from undercount.study.model import Study
from undercount.support.arrays import Floats, Ints, add_up
from undercount.support.threads import kernel


class Sums(NamedTuple):
    """Weighted sums for every replicate, held as the full sample's and the entries that each replicate changes."""

    full: Floats  # (channels, size)
    starts: Ints  # (rows + 1,): row r changes entries starts[r] to starts[r + 1]
    entry: Ints  # (entries,)
    values: Floats  # (channels, entries)


@dataclass(frozen=True)
class Replicates:
    coefficients: Floats  # (replicates,)
    inflation: Floats  # (replicates + 1,): what a weighted total of each row must be multiplied by; rates need none
    description: str
    degrees: int  # of freedom
    factors: Floats | None = None  # (replicates, groups); None where replicate g simply leaves out group g

    @property
    def rows(self) -> int:
        return len(self.coefficients) + 1

    @property
    def balanced(self) -> bool:
        """Whether the replicates' changes of weight cancel, so that their mean shows a statistic's bias."""
        if self.factors is None:
            return self.rows > 1
        drift = self.coefficients @ (self.factors - 1)
        return bool(np.ptp(drift) < 0.01)

    def standard_error(self, estimates: Floats) -> Floats:
        """Equation (8.3), for estimates of shape (rows, n). NaN wherever one replicate is, or there are none."""
        if len(estimates) == 1:
            return np.full(estimates.shape[1], np.nan)
        return _standard_error(np.ascontiguousarray(estimates), self.coefficients)

    def margin(self, estimates: Floats, level: float) -> Floats:
        """Half the width of a two-sided interval at significance `level`, from Student's t.

        NaN where the standard error is missing or is zero but for rounding: that is no interval.
        """
        errors = self.standard_error(estimates)
        critical = special.stdtrit(self.degrees, 1 - level / 2)
        return np.where(errors > 1e-10 * np.maximum(np.abs(estimates[0]), 1), critical * errors, np.nan)

    def sums(self, group: Ints, index: Ints, channels: Sequence[Floats], size: int) -> Sums:
        """Sum each of `channels` by `index`, for the full sample and for every replicate.

        The full sums are added up from the groups' sums, so an entry that one group alone holds is exactly zero
        without that group. Finding empty windows and post-strata relies on that.
        """
        keys, inverse = np.unique(group * size + index, return_inverse=True)
        groups, entries = np.divmod(keys, max(size, 1))
        parts = np.array([add_up(inverse, channel, len(keys)) for channel in channels])
        full = np.array([add_up(entries, part, size) for part in parts])
        if self.factors is not None:
            return self._reweighted(full, parts, groups, entries)
        starts = np.concatenate([[0], np.searchsorted(groups, np.arange(self.rows))])
        return Sums(full, starts, entries, np.ascontiguousarray(full[:, entries] - parts))

    def _reweighted(self, full: Floats, parts: Floats, groups: Ints, entries: Ints) -> Sums:
        """Factors and sums are never negative, so here too a sum is zero exactly when nothing is left in it."""
        assert self.factors is not None
        held, place = np.unique(entries, return_inverse=True)
        shape, count = (self.factors.shape[1], len(held)), len(self.factors)
        values = np.array([(self.factors @ sparse.csr_array((part, (groups, place)), shape)).ravel() for part in parts])
        return Sums(full, np.concatenate([[0], len(held) * np.arange(count + 1)]), np.tile(held, count), values)


def replicates_of(study: Study) -> Replicates:
    repeated = "Imputation and fitting are repeated in each replicate, with the bandwidths held fixed."
    if design := study.design:
        inflation = np.ones(len(design.coefficients) + 1)
        return Replicates(
            design.coefficients, inflation, f"{design.description} {repeated}", design.degrees, design.factors
        )
    if (groups := study.groups) < 2:
        return Replicates(np.empty(0), np.ones(1), "There are none, since the samples lie in one cluster.", 1)
    return Replicates(
        np.full(groups, (groups - 1) / groups),
        np.array([1.0] + [groups / (groups - 1)] * groups),
        f"A jackknife that leaves each of {groups} groups of clusters out of both samples in turn. {repeated}",
        groups - 1,
    )


def dense(sums: Sums, rows: int) -> Floats:
    """The first `rows` rows in full, with shape (channels, rows, size)."""
    out = np.repeat(sums.full[:, None, :], rows, axis=1)
    stop = sums.starts[rows]
    out[:, np.repeat(np.arange(rows), np.diff(sums.starts[: rows + 1])), sums.entry[:stop]] = sums.values[:, :stop]
    return out


@kernel
def _standard_error(estimates: Floats, coefficients: Floats) -> Floats:
    variance = np.zeros(estimates.shape[1])
    for row in range(1, len(estimates)):
        for column in range(len(variance)):
            variance[column] += coefficients[row - 1] * (estimates[row, column] - estimates[0, column]) ** 2
    for column in range(len(variance)):
        variance[column] = np.sqrt(variance[column])
    return variance
