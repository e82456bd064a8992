"""A sample's resolved records, summed by cluster, beside what the fitted rates expect of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from undercount.files.names import unit_code
from undercount.rates.movers import INMOVER
from undercount.study.model import Details, Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints, add_up, divide, weighted_sums
from undercount.totals.groups.nesting import area_of_records, sampled
from undercount.variance.replicates import dense, replicates_of


@dataclass(frozen=True, eq=False)
class Clusters:
    """Each array has an entry for each cluster. A cluster that lies in several areas has one for its part in each.

    In a sample with no clusters, an entry holds all the records of one area and stratum.
    """

    is_clustered: bool
    number: Ints  # of the whole cluster that it is a part of
    names: list[str]  # by `number`
    stratum: Ints
    areas: dict[str, Ints]  # by level, its place among `areas_of`, or −1 where the census has no such area
    records: Floats
    effective: Floats  # how many records of equal weight would tell as much (Kish)
    weight: Floats
    failed: Floats  # the weighted share that is not matched, or is erroneous
    factors: Floats  # (rows, entries): what each replicate multiplies its weight by
    shares: sparse.csr_array  # (entries, points): how its weight is spread over `Study.points`
    failing: sparse.csr_array  # the part of `shares` that failed

    def expected(self, rates: Floats) -> Floats:
        """The share that these rates (rows, points) expect to fail, (rows, entries).

        A point with no rate takes the full sample's, or failing that the sample's own overall rate.
        """
        overall = 1 - self.weight @ self.failed / self.weight.sum()
        known = np.nan_to_num(np.where(np.isnan(rates), rates[0], rates), nan=overall)
        return 1 - weighted_sums(self.shares, known)


def clusters_of(study: Study, which: Which) -> Clusters:
    """`study` is the one that the sample's rates come from, and so has the P sample of a mover procedure."""
    return study.lifetime_cached(("clusters", which), lambda: _summed(study, which))


def _summed(study: Study, which: Which) -> Clusters:
    rows = study.details(which)
    rows = rows.where((rows.mover != INMOVER) & (rows.resident > 0) & ~np.isnan(rows.status))
    levels = [level for level in study.spec.census.areas if sampled(study, level, which)]
    areas = {level: area_of_records(study, which, rows, level) for level in levels}
    stratum, strata = _coded(rows, "stratum")
    number, names = _cluster_numbers(study, rows, stratum, strata)
    entry = np.zeros(len(number), np.int64)
    for code in (number, stratum, *areas.values()):
        entry = np.unique(entry * (code.max() + 2) + code + 1, return_inverse=True)[1]
    first = np.unique(entry, return_index=True)[1]
    each, size, scheme = rows.weight * rows.resident, len(first), replicates_of(study)
    weight = add_up(entry, each * rows.n, size)
    replicated = dense(scheme.sums(rows.units, entry, [each * rows.n], size), scheme.rows)[0]
    failed = add_up(entry, each * rows.n * (1 - rows.status), size) / weight
    effective = weight**2 / add_up(entry, each**2 * rows.n, size)
    if not names and study.design:
        effective /= _design_effect(study, rows, entry, failed, effective, weight)
    place = (entry, study.locate(rows.point))
    return Clusters(
        bool(names),
        number[first],
        names,
        stratum[first],
        {level: area[first] for level, area in areas.items()},
        add_up(entry, rows.n, size),
        effective,
        weight,
        failed,
        replicated / replicated[0],
        sparse.csr_array((each * rows.n / weight[entry], place), (size, len(study.points))),
        sparse.csr_array((each * rows.n * (1 - rows.status) / weight[entry], place), (size, len(study.points))),
    )


def _coded(rows: Details, role: str) -> tuple[Ints, list[str]]:
    """Each record's place among the identifiers in a column, and those. With no such column, all have the place 0."""
    if role not in rows.columns:
        return np.zeros(len(rows.n), np.int64), []
    spelling, spellings = pd.factorize(rows.columns[role])
    identifiers, place = np.unique([unit_code(str(text)) for text in spellings], return_inverse=True)
    return place[spelling], identifiers.tolist()


def _cluster_numbers(study: Study, rows: Details, stratum: Ints, strata: list[str]) -> tuple[Ints, list[str]]:
    """Each record's cluster, and the clusters' names. There are no names if each record was drawn on its own."""
    cluster, codes = _coded(rows, "cluster")
    if codes:
        pairs, number = np.unique(stratum * len(codes) + cluster, return_inverse=True)
        homes, own = np.divmod(pairs, len(codes))
        if len(pairs) == len(codes):
            names = [codes[code] for code in own]
        else:  # they are numbered within strata
            names = [f"{strata[home]}, {codes[code]}" for home, code in zip(homes, own, strict=True)]
    elif study.spec.variance.method in ("own_groups", "replicates"):  # the design's units stand for its clusters
        groups, number = np.unique(rows.group, return_inverse=True)
        names = [f"group {group + 1}" for group in groups]
    else:
        number, names = cluster, []
    if rows.n.sum() < 2 * len(names):
        return np.zeros_like(number), []
    return number, names


def _design_effect(
    study: Study, rows: Details, entry: Ints, failed: Floats, effective: Floats, weight: Floats
) -> float:
    """For a design that does not show its clusters: the replicates' variance of the shares, over the binomial one."""
    scheme = replicates_of(study)
    residuals = rows.weight * rows.resident * rows.n * (1 - rows.status - failed[entry]) / weight[entry]
    moved = dense(scheme.sums(rows.units, entry, [residuals], len(weight)), scheme.rows)[0]
    ratio = divide(effective**2 @ scheme.standard_error(moved) ** 2, effective @ (failed * (1 - failed)))
    return float(np.fmax(ratio, 1))
