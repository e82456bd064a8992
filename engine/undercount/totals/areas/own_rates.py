"""An area's own rates, as multiples of the fitted ones: its records' observed successes over those expected of them.

Wolter (1983, section 4) takes an area's own rate within each post-stratum, since pooling unlike people brings
correlation bias. Under P-S, the fitted rate times observed over expected is exactly that rate.
"""

from dataclasses import dataclass

import numpy as np

from undercount.rates.imputation import donors
from undercount.rates.movers import INMOVER
from undercount.rates.strata import post_strata
from undercount.study.model import Details, Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, Ints, add_up, add_up_rows, divide
from undercount.support.errors import UndercountError
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import area_of_records
from undercount.totals.synthetic.estimator import SyntheticEstimator
from undercount.variance.replicates import dense, each_replicate, replicates_of

FEWEST_RECORDS = 100  # resolved ones, for a post-stratum of an area to stand alone; the A.C.E. collapsed below that


@dataclass(frozen=True, eq=False)
class OwnRates:
    """Of one sample. The columns of `multiples` are the areas, and then those post-strata of areas that stand alone."""

    multiples: Floats  # (rows, columns)
    columns: Ints  # (areas, post-strata): the one that serves there
    stratum: Ints  # of each of `Study.points`
    unmatched: Flags  # (rows, areas): no resolved success
    records: Floats
    degrees: Floats  # of freedom; 0 where the sample lies in one group of clusters
    stray: float  # records in areas that the census lacks

    def column(self, area: Ints, place: Ints) -> Ints:
        return np.asarray(self.columns[area, self.stratum[place]])


def own_rates(fit: SyntheticEstimator, which: Which, level: str, replicates: bool = True) -> OwnRates:
    """Without `replicates` there is row 0 alone, and no degrees of freedom, which is many times quicker."""
    study, scheme = fit.surveyed(which), replicates_of(fit.surveyed(which))
    rows, areas = study.details(which), len(areas_of(study, level).names)
    rows = rows.where((rows.mover != INMOVER) & (rows.resident > 0))
    area = area_of_records(study, which, rows, level)
    stray, rows, area = float(rows.n[area < 0].sum()), rows.where(area >= 0), area[area >= 0]
    stratum = strata_of_points(study, which)
    strata = int(stratum.max()) + 1
    cell = area * strata + stratum[study.locate(rows.point)]
    alone = np.flatnonzero(add_up(cell, rows.n * ~np.isnan(rows.status), areas * strata) >= FEWEST_RECORDS)
    columns = np.arange(areas).repeat(strata)
    columns[alone] = areas + np.arange(len(alone))
    home = np.concatenate([np.arange(areas), alone // strata])

    resolved, observed, expected = _sums(fit, which, rows, columns[cell], len(home), replicates)
    matched, whole_observed, whole_expected = (
        add_up_rows(home, part, areas) for part in (resolved, observed, expected)
    )
    multiples = divide(whole_observed, whole_expected)[:, home]
    # With no match, a post-stratum's own rate would give an endless total. It takes the area's, as thin ones do.
    multiples[:, areas:] = np.where(resolved > 0, divide(observed, expected), multiples)[:, areas:]
    degrees = np.minimum(_degrees(study, rows, area, areas), scheme.degrees) if replicates else np.zeros(areas)
    multiples[1:, degrees[home] == 0] = np.nan  # replicates that only reweight a lone cluster would show no error
    records = add_up(area, rows.n, areas)
    return OwnRates(multiples, columns.reshape(areas, strata), stratum, matched == 0, records, degrees, stray)


def strata_of_points(study: Study, which: Which) -> Ints:
    """The post-stratum of each of `Study.points`."""
    try:
        return post_strata(study, which).of_point
    except UndercountError:  # P-S reports that itself, and the other methods do without post-strata
        return np.zeros(len(study.points), np.int64)


def _sums(
    fit: SyntheticEstimator, which: Which, rows: Details, column: Ints, size: int, replicates: bool
) -> tuple[Floats, Floats, Floats]:
    """Resolved successes, those with the imputed ones, and those that the fitted rates expect. Each is (rows, size)."""
    study, rates = fit.surveyed(which), fit.rates(which).values
    scheme, given, points = replicates_of(study), donors(study, which, True), len(study.points)
    weight, waiting = rows.weight * rows.resident * rows.n, np.isnan(rows.status)
    success = np.where(waiting, 0, weight * rows.status)
    resolved = (
        dense(scheme.sums(rows.units, column, [success], size), scheme.rows)[0]
        if replicates
        else add_up(column, success, size)[None]
    )

    def times(values: Floats, index: Ints, count: int, among: Flags) -> Floats:
        """Each column's sum, over the records `among`, of weight × the entry `index` of `values` (rows, count)."""
        if not replicates:
            return add_up(column[among], weight[among] * values[0, index[among]], size)[None]
        pairs, pair = np.unique(column[among] * count + index[among], return_inverse=True)
        target, entry = np.divmod(pairs, count)
        weights = each_replicate(scheme.sums(rows.units.at(among), pair, [weight[among]], len(pairs)))
        products = (np.where(own[0] > 0, own[0] * row[entry], 0) for own, row in zip(weights, values, strict=True))
        return add_up_rows(target, products, size)

    imputed = times(given.means, given.cell_of(study, rows), given.means.shape[1], waiting)
    return resolved, resolved + imputed, times(rates, study.locate(rows.point), points, np.ones_like(waiting))


def _degrees(study: Study, rows: Details, area: Ints, areas: int) -> Floats:
    """Satterthwaite's, for the replicates' variance of an area's mean if each cluster's variance went by its weight.

    That is n − 1 for n equal clusters, less one for each further stratum, and less again if they are unequal.
    """
    scheme, degrees = replicates_of(study), np.zeros(areas)
    changes = scheme.changes
    if not len(changes):
        return degrees
    changes = changes * np.sqrt(scheme.coefficients)[:, None]
    pairs, pair = np.unique(area * changes.shape[1] + rows.group, return_inverse=True)
    home, unit = np.divmod(pairs, changes.shape[1])
    weight, starts = (
        add_up(pair, rows.weight * rows.resident * rows.n, len(pairs)),
        np.searchsorted(home, range(areas + 1)),
    )
    groups = np.bincount(np.unique(area * study.groups + study.dealt(rows)) // study.groups, minlength=areas)
    for place in np.flatnonzero(groups > 1):
        own = slice(starts[place], starts[place + 1])
        share, moved = weight[own] / weight[own].sum(), changes[:, unit[own]]
        moved = (moved - (moved @ share)[:, None]) * np.sqrt(share)
        products = moved.T @ moved if len(share) < len(moved) else moved @ moved.T
        if np.trace(products) > 1e-20:
            degrees[place] = np.trace(products) ** 2 / np.sum(products**2)
    return degrees
