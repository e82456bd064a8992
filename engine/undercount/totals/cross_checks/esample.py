"""The E-sample-only estimator, equation (10.1): the sum over the E sample of w · e(x, s) / p(x).

The P sample does not carry the extra covariates, so the match rate is p(x). The weights must be true inverse
probabilities, which no other estimator needs.
"""

import numpy as np
from scipy import sparse

from undercount.rates.local.bandwidths import Bandwidths
from undercount.rates.local.estimator import sites_of, smooth
from undercount.rates.result import Rates, gaps_by_cell
from undercount.study.model import Study
from undercount.support.arrays import Floats, divide
from undercount.support.errors import refuse
from undercount.totals.domains import Grouping, classify, domains_of
from undercount.totals.estimates import Totals, faults_at
from undercount.variance.replicates import dense, replicates_of

WEIGHT_TOLERANCE = 0.25


def e_sample_totals(study: Study, grouping: Grouping, match: Rates, bandwidths: Bandwidths) -> Totals:
    domains = domains_of(study, grouping)
    if areas := [name for name in grouping.by if name not in study.spec.covariates]:
        raise refuse(f"The E-sample-only estimator cannot be given by {areas[0]}.", "Group by covariates only.")
    correct = study.memory_cached(("correct weight", bandwidths.key), lambda: _correct_weight(study, bandwidths))
    terms = np.where(correct == 0, 0.0, divide(correct, match.values))
    member = _membership(study, grouping)
    needed = (correct[0] != 0) & (member.sum(axis=0) > 0)
    problem, remedy = "the E sample has no resolved record to estimate e(x, s) from", "Lower λ below 1."
    gaps = match.gaps + gaps_by_cell(study, np.isnan(correct[0]), problem, remedy)
    sums, notices = study.samples["e"].sums, list(match.notices)
    weighted, defined = float((sums.resolved + sums.unresolved).sum()), study.census_defined.sum()
    if abs(weighted / defined - 1) > WEIGHT_TOLERANCE:
        notices.append(
            f"The E sample's weights sum to {weighted:,.0f} and the data-defined census to {defined:,.0f}. The "
            "E-sample-only estimate takes its scale from the weights, so it means little unless the two are close."
        )
    if outside := np.nansum(terms[0, member.sum(axis=0) == 0]):
        notices.append(f"E-sample records in groups that the census lacks would add {outside:,.0f}; no row has them.")
    estimate = np.ascontiguousarray((member @ terms.T).T) + domains.out_of_scope
    return Totals(domains, domains.total("total"), estimate, faults_at(study, gaps, needed), tuple(notices))


def _correct_weight(study: Study, bandwidths: Bandwidths) -> Floats:
    """Σ w · e(x, s) at each point, (rows, points)."""
    sums, scheme = study.samples["e"].sums, replicates_of(study, "e")
    sites, place = np.unique(sites_of(study, sums), return_inverse=True)
    weight = dense(scheme.sums(sums.group, place, [sums.resolved + sums.unresolved], len(sites)), scheme.rows)[0]
    rates = smooth(study, "e", bandwidths, sites, replicates=True, extras=True)[0]
    return np.array(
        [
            inflation * study.spread(sites % study.space.size, np.where(w > 0, w * rate, 0))
            for inflation, w, rate in zip(scheme.inflation, weight, rates, strict=True)
        ]
    )


def _membership(study: Study, grouping: Grouping) -> sparse.csr_array:
    """Which domain each point is in, whether or not the census has records at that point."""
    domains = domains_of(study, grouping)
    codes = study.space.codes(study.points)
    of_domain, of_point = np.zeros(len(domains), np.int64), np.zeros(len(study.points), np.int64)
    for axis, code in zip(domains.axes, domains.codes, strict=True):
        of_domain = of_domain * len(axis) + code
        of_point = of_point * len(axis) + classify(study, grouping, axis.name, codes[axis.name])[1]
    points = np.flatnonzero(np.isin(of_point, of_domain))
    place = (np.searchsorted(of_domain, of_point[points]), points)
    return sparse.csr_array((np.ones(len(points)), place), shape=(len(domains), len(study.points)))
