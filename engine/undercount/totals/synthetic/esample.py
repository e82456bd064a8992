"""The E-sample-only estimator, equation (10.1): the sum over the E sample of w · e(x, s) / p(x, s).

The match rate takes those extra covariates that the P sample has too, and with none it is p(x). The weights must be
true inverse probabilities, unless the total is ratio-adjusted to the census.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from undercount.rates.local.crossval import bandwidths_for
from undercount.rates.local.estimator import sites_of, smooth
from undercount.rates.result import gaps_by_cell
from undercount.study.model import Study
from undercount.study.narrowing import narrowed
from undercount.study.space import Factor, split
from undercount.support.arrays import Floats, Ints, divide
from undercount.support.errors import Caution, listing, plain_fault
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.sums import Totals, faults_at
from undercount.totals.synthetic.membership import membership
from undercount.variance.replicates import dense, replicates_of

if TYPE_CHECKING:
    from undercount.totals.results.fit import Fit

WEIGHT_TOLERANCE = 0.25


def shared_extras(study: Study) -> list[Factor]:
    return [factor for factor in study.samples["e"].extras if factor in study.samples["p"].extras]


def e_sample_totals(fit: "Fit", grouping: Grouping, ratio_adjusted: bool) -> Totals:
    """`ratio_adjusted` multiplies each domain's total by its data-defined census over its weighted E sample."""
    study, member = fit.study, membership(fit.study, grouping, "E-sample-only")
    domains, match = domains_of(study, grouping), fit.rates("p")
    weight, correct, terms = study.memory_cached(("E-sample terms", fit.key), lambda: _terms(fit))
    problem, remedy = "the E sample has no resolved record to estimate e(x, s) from", "Lower λ below 1."
    gaps, notices = match.gaps + gaps_by_cell(study, np.isnan(correct), problem, remedy), list(match.notices)
    if shared := [factor.name for factor in shared_extras(study)]:
        unmatched = np.isnan(terms[0]) & ~np.isnan(correct) & ~np.isnan(match.values[0])
        gaps += gaps_by_cell(study, unmatched, "the P sample has no match to estimate p(x, s) from", remedy)
        rescaling = ", and is not rescaled" if fit.bandwidths("p").rescale else ""
        notices.append(f"The match rate is p(x, s), with {listing(shared)} as s{rescaling}.")
    faults = faults_at(study, gaps, (correct != 0) & (member.sum(axis=0) > 0))
    if outside := np.nansum(terms[0, member.sum(axis=0) == 0]):
        notices.append(f"E-sample records in groups that the census lacks would add {outside:,.0f}; no row has them.")
    estimate, weighted, defined = (member @ terms.T).T, (member @ weight.T).T, domains.total("defined")
    if ratio_adjusted:
        estimate = np.where(defined > 0, defined * divide(estimate, weighted), 0)
        if empty := [domains.name(domain) for domain in np.flatnonzero((weighted[0] == 0) & (defined > 0)).tolist()]:
            problem = f"Not estimable: the E sample has no record to ratio-adjust for {listing(empty, 8, '; ')}."
            faults += (plain_fault(problem, "Use wider groups."),)
    elif abs(weight[0].sum() / defined.sum() - 1) > WEIGHT_TOLERANCE:
        warning = (
            f"The E sample's weights sum to {weight[0].sum():,.0f} and the data-defined census to "
            f"{defined.sum():,.0f}. The E-sample-only estimate takes its scale from the weights, so it means little "
            "unless the two are close. Its ratio-adjusted form does not."
        )
        notices.append(Caution(warning))
    estimate = np.ascontiguousarray(estimate + domains.out_of_scope)
    return Totals(domains, domains.total("total"), estimate, faults, tuple(notices))


def _terms(fit: "Fit") -> tuple[Floats, Floats, Floats]:
    """At each point: Σ w, (rows, points); the full sample's Σ w · e; and Σ w · e / p, (rows, points)."""
    study = fit.study
    sums, scheme = study.samples["e"].sums, replicates_of(study, "e")
    sites, place = np.unique(sites_of(study, sums), return_inverse=True)
    weight = dense(scheme.sums(sums.units, place, [sums.resolved + sums.unresolved], len(sites)), scheme.rows)[0]
    weight *= scheme.inflation[:, None]
    rates = smooth(study, "e", fit.bandwidths("e"), sites, replicates=True, extras=True)[0]
    correct, home = np.where(weight > 0, weight * rates, 0), study.locate(sites % study.space.size)
    match = _match_rates(fit, sites) if shared_extras(study) else fit.rates("p").values[:, home]
    onto = sparse.csr_array((np.ones(len(sites)), (np.arange(len(sites)), home)), (len(sites), len(study.points)))
    return weight @ onto, correct[0] @ onto, np.where(correct == 0, 0.0, divide(correct, match)) @ onto


def _match_rates(fit: "Fit", sites: Ints) -> Floats:
    """p(x, s) at the E sample's `sites`. The P sample's other extra covariates help to impute, and are then pooled."""
    study, view = fit.study, narrowed(fit.surveyed("p"), "p")
    extra, point = np.divmod(sites, study.space.size)
    codes = dict(zip(study.samples["e"].extras, split(extra, study.samples["e"].extras), strict=True))
    bandwidths = bandwidths_for(view.study, "p", fit.choices.smoothing["p"])
    own_extra, lam = np.zeros_like(sites), bandwidths.lam.copy()
    for place, factor in enumerate(study.samples["p"].extras, len(view.study.space.factors)):
        own_extra = own_extra * len(factor) + codes.get(factor, 0)
        if factor not in codes:
            lam[place] = 1 / len(factor)
    own_point = view.study.points[view.of_point[study.locate(point)]]
    own_sites, order = np.unique(own_extra * view.study.space.size + own_point, return_inverse=True)
    pooling = replace(bandwidths, lam=lam)
    rates = smooth(view.study, "p", bandwidths, own_sites, replicates=True, extras=True, then=pooling)[0]
    return rates.take(order, axis=1)
