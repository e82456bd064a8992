"""Replicates, of the grouped jackknife or of any other design.

Every estimate is an array whose first axis is the replicate: row 0 is the full sample, and each other row
reweights it. Anything computed row by row from such arrays gets its standard error from `standard_error`.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy  # which imports `special` on first use, and a plain estimate has none
from scipy import sparse

from undercount.study.model import Study, Units
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints, add_up, distinct


class Sums(NamedTuple):
    """Weighted sums for every replicate, held as the full sample's and the entries that each replicate changes."""

    full: Floats  # (channels, size)
    starts: Ints  # (rows + 1,): row r changes entries starts[r] to starts[r + 1]
    entry: Ints  # (entries,)
    values: Floats  # (channels, entries)


@dataclass(frozen=True)
class Replicates:
    coefficients: Floats  # (replicates,)
    inflation: (
        Floats  # (replicates + 1,): multiplies each row's weighted totals, which come from `for_totals`; not rates
    )
    description: str
    degrees: int  # of freedom
    factors: Floats | None = None  # (replicates, groups); None where replicate g simply leaves out group g
    mover_scales: Floats | None = None  # (rows, cells): see `Procedure.scales`

    @property
    def rows(self) -> int:
        return len(self.coefficients) + 1

    @property
    def changes(self) -> Floats:
        """(replicates, groups): each replicate's factor on each group's weight, less 1."""
        return -np.eye(self.rows - 1) if self.factors is None else self.factors - 1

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
        variance = np.zeros(estimates.shape[1])
        with np.errstate(invalid="ignore", over="ignore"):
            # One replicate at a time, so that an error's last bit does not depend on the estimates beside it.
            for coefficient, replicate in zip(self.coefficients, estimates[1:], strict=True):
                variance += coefficient * (replicate - estimates[0]) ** 2
            return np.sqrt(variance)

    def margin(self, estimates: Floats, level: float) -> Floats:
        """Half the width of a two-sided interval at significance `level`, from Student's t.

        NaN where the standard error is missing or is zero but for rounding: that is no interval.
        """
        errors = self.standard_error(estimates)
        critical = scipy.special.stdtrit(self.degrees, 1 - level / 2)
        return np.where(errors > 1e-10 * np.maximum(np.abs(estimates[0]), 1), critical * errors, np.nan)

    def sums(self, units: Units, index: Ints, channels: Sequence[Floats], size: int) -> Sums:
        """Sum each of `channels` by `index`, for the full sample and for every replicate.

        The full sums are added up from the groups' sums, so an entry that one group alone holds is exactly zero
        without that group. Finding empty windows and post-strata relies on that.
        """
        if units.mover_cell is not None and (units.mover_cell >= 0).any():
            return self._with_movers_reweighted(units, index, channels, size)
        keys, inverse = distinct(units.group * size + index)
        groups, entries = np.divmod(keys, max(size, 1))
        parts = np.array([add_up(inverse, channel, len(keys)) for channel in channels])
        full = np.array([add_up(entries, part, size) for part in parts])
        if self.factors is not None:
            return self._reweighted(full, parts, groups, entries)
        starts = np.concatenate([[0], np.searchsorted(groups, np.arange(self.rows))])
        return Sums(full, starts, entries, np.ascontiguousarray(full[:, entries] - parts))

    def _with_movers_reweighted(self, units: Units, index: Ints, channels: Sequence[Floats], size: int) -> Sums:
        """Procedure C: each replicate raises its own outmovers to its own inmovers, cell by cell."""
        assert self.mover_scales is not None and units.mover_cell is not None
        pairs, pair = np.unique((units.mover_cell + 1) * size + index, return_inverse=True)
        cell_of_pair, entry_of_pair = np.divmod(pairs, size)
        scales = np.column_stack([np.ones(self.rows), self.mover_scales])[:, cell_of_pair]
        held, place = np.unique(entry_of_pair, return_inverse=True)
        gather = sparse.csr_array((np.ones(len(pairs)), (np.arange(len(pairs)), place)))
        parts = dense(self.sums(Units(units.group), pair, channels, len(pairs)), self.rows)
        values = np.array([(part * scales) @ gather for part in parts])
        full = np.zeros((len(channels), size))
        full[:, held] = values[:, 0]
        starts = np.concatenate([[0], len(held) * np.arange(self.rows)])
        changed = np.ascontiguousarray(values[:, 1:]).reshape(len(channels), -1)
        return Sums(full, starts, np.tile(held, self.rows - 1), changed)

    def _reweighted(self, full: Floats, parts: Floats, groups: Ints, entries: Ints) -> Sums:
        """Factors and sums are never negative, so here too a sum is zero exactly when nothing is left in it."""
        assert self.factors is not None
        held, place = np.unique(entries, return_inverse=True)
        shape, count = (self.factors.shape[1], len(held)), len(self.factors)
        values = np.array([(self.factors @ sparse.csr_array((part, (groups, place)), shape)).ravel() for part in parts])
        return Sums(full, np.concatenate([[0], len(held) * np.arange(count + 1)]), np.tile(held, count), values)


def replicates_of(study: Study, which: Which = "p") -> Replicates:
    """They are the same for both samples, but for `inflation`."""
    return replace(_of_design(study, which), mover_scales=study.procedure.scales if study.procedure else None)


def _of_design(study: Study, which: Which) -> Replicates:
    repeated = "Imputation and fitting are repeated in each replicate, with the bandwidths held fixed."
    if design := study.design:
        inflation = np.ones(len(design.coefficients) + 1)
        return Replicates(
            design.coefficients, inflation, f"{design.description} {repeated}", design.degrees, design.factors
        )
    if (groups := study.groups) < 2:
        return Replicates(np.empty(0), np.ones(1), "There are none, since the samples lie in one cluster.", 1)
    sizes = np.array((which in study.samples and study.samples[which].group_sizes) or (1,) * groups)
    return Replicates(
        np.full(groups, (groups - 1) / groups),
        np.append(1.0, sizes.sum() / np.maximum(sizes.sum() - sizes, 1)),
        f"A jackknife that leaves each of {groups} groups of clusters out of both samples in turn. {repeated}",
        groups - 1,
    )


def dense(sums: Sums, rows: int) -> Floats:
    """The first `rows` rows in full, with shape (channels, rows, size)."""
    out = np.repeat(sums.full[:, None, :], rows, axis=1)
    stop = sums.starts[rows]
    out[:, np.repeat(np.arange(rows), np.diff(sums.starts[: rows + 1])), sums.entry[:stop]] = sums.values[:, :stop]
    return out


def each_replicate(sums: Sums) -> Iterator[Floats]:
    """Each row's sums, (channels, size), without holding them all at once."""
    for start, stop in itertools.pairwise(sums.starts):
        values = sums.full.copy()
        values[:, sums.entry[start:stop]] = sums.values[:, start:stop]
        yield values
