"""The E-sample-only estimator, equation (10.1): the sum over the E sample of w · e(x, s) / p(x, s).

The match rate takes those extra covariates that the P sample has too, and with none it is p(x). The weights must be
true inverse probabilities, unless the total is ratio-adjusted to the census.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from undercount.rates.local.crossval import bandwidths_for
from undercount.rates.local.estimator import sites_of, smooth
from undercount.rates.result import gaps_by_cell
from undercount.study.model import Study
from undercount.study.narrowing import narrowed
from undercount.study.space import Factor, split
from undercount.support.arrays import Floats, Ints, divide
from undercount.support.errors import refuse
from undercount.support.messages import Listing, fault, note, warning
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.sums import Totals, faults_at, first_names, not_estimable, with_error_notices
from undercount.totals.synthetic.estimator import SyntheticEstimator, cached
from undercount.totals.synthetic.membership import membership, outside_census_notices
from undercount.variance.replicates import dense, replicates_of
from undercount.variance.weighted_totals import for_totals

WEIGHT_TOLERANCE = 0.25


def shared_extras(study: Study) -> list[Factor]:
    return [factor for factor in study.samples["e"].extras if factor in study.samples["p"].extras]


def e_sample_totals(fit: SyntheticEstimator, grouping: Grouping, ratio_adjusted: bool = False) -> Totals:
    """Equation (10.1), which needs no census beyond the count to compare with.

    `ratio_adjusted` multiplies each domain's total by its data-defined census over its weighted E sample.
    """
    if not fit.method.smooths or "e" not in fit.study.samples or fit.corrections:
        raise refuse(
            "The E-sample-only estimator needs an E sample and the local method, with no correction.",
            "Use the method `local`, on a study with an [e_sample]. Switch off correlation bias if it is on.",
        )
    study, member = fit.study, membership(fit.study, grouping, "E-sample-only")
    domains, match = domains_of(study, grouping), fit.rates("p")
    weight, correct, terms, of_total = _terms(fit)
    unresolved = fault(
        "no-resolved-for-e-sample-only",
        "The E sample ({file}) has no resolved record to estimate e(x, s) from.",
        remedy="Lower λ below 1.",
        file=study.samples["e"].file,
    )
    gaps, notices = match.gaps + gaps_by_cell(study, np.isnan(correct), unresolved), list(match.notices)
    if shared := [factor.name for factor in shared_extras(study)]:
        unmatched = fault(
            "no-match-for-e-sample-only",
            "The P sample ({file}) has no match to estimate p(x, s) from.",
            remedy="Lower λ below 1.",
            file=study.samples["p"].file,
        )
        gaps += gaps_by_cell(study, np.isnan(terms[0]) & ~np.isnan(correct) & ~np.isnan(match.values[0]), unmatched)
        notices.append(
            note("match-rate-by-extras", "The match rate is p(x, s), with {names} as s.", names=Listing(shared))
        )
        if fit.bandwidths("p").rescale:
            notices.append(note("extras-not-rescaled", "The match rate p(x, s) is not rescaled."))
    faults = faults_at(study, gaps, (correct != 0) & (member.sum(axis=0) > 0))
    notices += outside_census_notices(study, "e", terms[0], member)
    estimate, weighted, defined = (member @ of_total.T).T, (member @ weight.T).T, domains.total("defined")
    if ratio_adjusted:
        estimate = np.where(defined > 0, defined * divide((member @ terms.T).T, weighted), 0)
        if (empty := (weighted[0] == 0) & (defined > 0)).any():
            cause = fault(
                "nothing-to-ratio-adjust",
                "The E sample has no record to ratio-adjust there.",
                remedy="Use wider groups.",
            )
            faults += (not_estimable(first_names(empty, domains.name, 8), cause),)
    elif abs(weight[0].sum() / defined.sum() - 1) > WEIGHT_TOLERANCE:
        notices.append(
            warning(
                "e-weights-off-scale",
                "The E sample's weights sum to {weights:,.0f} and the data-defined census to {census:,.0f}. The "
                "E-sample-only estimate takes its scale from the weights, so it means little unless the two are close. "
                "Its ratio-adjusted form does not.",
                weights=weight[0].sum(),
                census=defined.sum(),
            )
        )
    estimate = np.ascontiguousarray(estimate + domains.out_of_scope)
    return with_error_notices(study, Totals(domains, domains.total("total"), estimate, faults, tuple(notices)))


@cached(Stage.RATES)
def _terms(fit: SyntheticEstimator) -> tuple[Floats, Floats, Floats, Floats]:
    """At each point: Σ w, (rows, points); the full sample's Σ w · e; and Σ w · e / p, (rows, points).

    The last comes twice: in the replicates of a ratio, as Σ w does, and then in those of a total.
    """
    study = fit.study
    sites = np.unique(sites_of(study, study.samples["e"].sums))
    rates = smooth(study, "e", fit.bandwidths("e"), sites, replicates=True, extras=True)[0]
    weight, home = _weights(study, sites), study.locate(sites % study.space.size)
    correct = np.where(weight > 0, weight * rates, 0)
    match = _match_rates(fit, sites) if shared_extras(study) else fit.rates("p").values[:, home]
    terms = of_total = np.where(correct == 0, 0.0, divide(correct, match))
    if study.parts:  # a cluster that the rates leave out may keep some weight here, and then takes the full sample's
        each = divide(terms, weight)
        of_total = _weights(for_totals(study), sites) * np.where(weight > 0, each, each[0])
    onto = sparse.csr_array((np.ones(len(sites)), (np.arange(len(sites)), home)), (len(sites), len(study.points)))
    return np.asarray(weight @ onto), correct[0] @ onto, terms @ onto, of_total @ onto


def _weights(study: Study, sites: Ints) -> Floats:
    """The E sample's weight at each of its `sites`, (rows, sites)."""
    sums, scheme = study.samples["e"].sums, replicates_of(study, "e")
    place = np.searchsorted(sites, sites_of(study, sums))
    weight = dense(scheme.sums(sums.units, place, [sums.resolved + sums.unresolved], len(sites)), scheme.rows)[0]
    return np.asarray(weight * scheme.inflation[:, None])


def _match_rates(fit: SyntheticEstimator, sites: Ints) -> Floats:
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
