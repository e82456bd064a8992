"""How far each area's own records lie from what the fitted rates expect of those same records."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.rates.movers import INMOVER
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints, add_up, divide
from undercount.totals.choices import Stage
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import area_of_records
from undercount.totals.synthetic.estimator import SyntheticEstimator, cached
from undercount.variance.replicates import Sums, replicates_of


@dataclass(frozen=True, eq=False)
class Gaps:
    """Of one sample. All are NaN for an area with no resolved record."""

    logs: Floats  # (rows, areas): log(observed / expected)
    variances: Floats  # binomial, times the design effect
    design_effect: float  # NaN if no area has two clusters, so that clusters cannot be told from areas
    lonely: int  # areas that some replicate leaves with no record. They keep the full sample's gap there


@dataclass(frozen=True, eq=False)
class _Summed:
    """A sample's resolved records, by site (an area's point) and by unit (an area's part of a group of clusters)."""

    area: Ints  # of each site
    place: Ints  # of each site, among `Study.points`
    sums: Sums  # by site: weight × status, and weight
    unit_area: Ints
    unit_group: Ints
    success: Floats  # by unit
    weights: sparse.csr_array  # (units, points)
    squares: sparse.csr_array  # the same of squared weights


@cached(Stage.RATES)
def gaps_of(fit: SyntheticEstimator, which: Which, level: str) -> Gaps:
    study, rates = fit.surveyed(which), fit.rates(which).values
    summed, areas = _summed(study, which, level), len(areas_of(study, level).names)
    usable = np.where(np.isnan(rates[0]), 0, 1.0)  # a record with no fitted rate is left out of both sides
    rates = np.nan_to_num(np.where(np.isnan(rates), rates[0], rates))
    observed, expected = _by_area(summed, rates, usable, areas)
    binomial = summed.squares @ (usable * np.maximum(rates[0] * (1 - rates[0]), 1e-4))
    record = divide(*(add_up(summed.unit_area, part.sum(axis=1), areas) for part in (summed.squares, summed.weights)))
    logs = np.log(divide(np.maximum(observed, np.minimum(record, expected) / 2), expected))  # never of zero
    emptied = np.isnan(logs) & ~np.isnan(logs[0])
    effect = _design_effect(study, summed, summed.weights @ rates[0], binomial, areas)
    variances = effect * divide(add_up(summed.unit_area, binomial, areas), expected[0] ** 2)
    return Gaps(np.where(emptied, logs[0], logs), variances, effect, int(emptied.any(axis=0).sum()))


def _summed(study: Study, which: Which, level: str) -> _Summed:
    def add() -> _Summed:
        rows, points = study.details(which), len(study.points)
        area = area_of_records(study, which, rows, level)
        used = (area >= 0) & (rows.mover != INMOVER) & (rows.resident > 0) & ~np.isnan(rows.status)
        area, group, place = area[used], rows.group[used], study.locate(rows.point[used])
        each, status = (rows.weight * rows.resident)[used], rows.status[used]
        weight, groups = each * rows.n[used], int(group.max(initial=0)) + 1
        sites, site = np.unique(area * points + place, return_inverse=True)
        units, unit = np.unique(area * groups + group, return_inverse=True)
        sums = replicates_of(study).sums(rows.units.at(used), site, [weight * status, weight], len(sites))
        weights, squares = (
            sparse.csr_array((part, (unit, place)), (len(units), points)) for part in (weight, weight * each)
        )
        success = add_up(unit, weight * status, len(units))
        return _Summed(*np.divmod(sites, points), sums, *np.divmod(units, groups), success, weights, squares)

    return study.memory_cached(("area sums", which, level), add)


def each_replicate(sums: Sums) -> Iterator[Floats]:
    """Each row's sums, (channels, size), without holding them all at once."""
    for start, stop in itertools.pairwise(sums.starts):
        values = sums.full.copy()
        values[:, sums.entry[start:stop]] = sums.values[:, start:stop]
        yield values


def _by_area(summed: _Summed, rates: Floats, usable: Floats, areas: int) -> tuple[Floats, Floats]:
    """Observed and expected successes, each (rows, areas). Each replicate has its own weights and its own rates."""
    sums, rates = summed.sums, rates * usable
    row = np.repeat(np.arange(len(rates)), np.diff(sums.starts))
    slot, place = row * areas + summed.area[sums.entry], summed.place[sums.entry]
    successes, weights = sums.values - sums.full[:, sums.entry]  # what each replicate changes
    observed = add_up(summed.area, sums.full[0] * usable[summed.place], areas)
    observed = observed + add_up(slot, successes * usable[place], len(rates) * areas).reshape(-1, areas)
    whole = (sparse.csr_array((sums.full[1], (summed.area, summed.place)), (areas, len(usable))) @ rates.T).T
    expected = whole + add_up(slot, weights * rates[row, place], len(rates) * areas).reshape(-1, areas)
    return observed, np.where(expected > 1e-10 * whole, expected, 0)  # what is left of an emptied area is rounding


def _design_effect(study: Study, summed: _Summed, expected: Floats, binomial: Floats, areas: int) -> float:
    """Pooled over the areas, since one area's few clusters give too noisy a figure. It is never under 1.

    It is the replicates' variance of each area's residual, over what they would show if records were independent.
    """
    scheme = replicates_of(study)
    changes = scheme.changes
    if not len(changes):
        return np.nan

    def moved(values: Floats, by: Floats = changes) -> Floats:
        """Each replicate's change in each area's sum, (areas, replicates)."""
        table = sparse.csr_array((values, (summed.unit_area, summed.unit_group)), (areas, by.shape[1]))
        return np.asarray(table @ by.T)

    def total(values: Floats) -> Floats:
        return add_up(summed.unit_area, values, areas)

    share = np.nan_to_num(divide(expected, total(expected)[summed.unit_area]))
    residuals = summed.success - share * total(summed.success)[summed.unit_area]
    seen, drift = moved(residuals) ** 2 @ scheme.coefficients, moved(share)
    by_chance = (
        moved(binomial, changes**2) - 2 * drift * moved(binomial) + drift**2 * total(binomial)[:, None]
    ) @ scheme.coefficients
    weight = np.nan_to_num(divide(np.minimum(total(np.ones(len(share))), len(changes)), total(binomial)))
    if weight @ by_chance < 0.5:  # less than one pair of clusters would give
        return np.nan
    return max(float(weight @ seen / (weight @ by_chance)), 1.0)
