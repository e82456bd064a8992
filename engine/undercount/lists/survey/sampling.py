"""The Petersen estimator when the second list is a cluster sample (Wolter 1983, sections 3.1 and 4)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from undercount.lists.overlaps import NO_OVERLAP
from undercount.lists.survey.surveyed import UNSCALED, lacks_scale, study_lists
from undercount.rates.imputation import imputed_sums
from undercount.study.model import Study
from undercount.support.arrays import Floats, divide
from undercount.support.errors import NotEstimableError, refuse
from undercount.support.messages import Message, fault, note
from undercount.totals.groups.domains import Domains, Grouping, domains_of
from undercount.variance.replicates import replicates_of
from undercount.variance.weighted_totals import for_totals


@dataclass(frozen=True, eq=False)
class Petersen:
    """From x₁₊, the estimates of x₊₁ and x₁₁, and the sampling fraction f. Any leading axes carry through."""

    census: Floats
    survey: Floats
    matched: Floats
    fraction: float
    design_variance: Floats
    design_bias: Floats  # Theorem 3.2 (i)
    notices: tuple[Message, ...] = ()

    @property
    def estimate(self) -> Floats:
        return divide(self.census * self.survey, self.matched)

    @property
    def miss_odds(self) -> Floats:
        """p₂₊ / p₁₊."""
        return divide(self.survey - self.matched, self.matched)

    @property
    def complete_bias(self) -> Floats:
        """p₂₊p₊₂ / (p₁₊p₊₁), the bias had the survey covered every cluster. x̂₁₂ is taken as no less than zero."""
        return self.miss_odds * divide(np.maximum(self.census - self.matched, 0), self.matched)

    @property
    def bias(self) -> Floats:
        """Theorem 3.2 (iii)."""
        sampling = (1 - self.fraction) / self.fraction * self.miss_odds * divide(self.census, self.matched)
        return self.complete_bias + sampling

    @property
    def complete_variance(self) -> Floats:
        """Theorem 3.1 (v): the model variance had the survey covered every cluster."""
        return self.estimate * self.complete_bias

    @property
    def model_variance(self) -> Floats:
        """Theorem 3.2 (v) and (vi). It is also Wolter's first estimator of the total variance."""
        return self.estimate * self.bias

    @property
    def total_variance(self) -> Floats:
        """His second estimator."""
        return self.design_variance + self.complete_variance

    def area_estimate(self, census: ArrayLike) -> Floats:
        """Equation (4.1), for an area with this census count."""
        return np.asarray(census, np.float64) * (1 + self.miss_odds)

    def area_variance(self, census: ArrayLike) -> Floats:
        """Section 4's Q′ΩQ under M_t: the area's share of the whole's variance, and the luck of its own count."""
        size = self.area_estimate(census)
        share = divide(size, self.estimate)
        return share**2 * self.total_variance + size * self.miss_odds * (1 - share)


def petersen(census: ArrayLike, survey: ArrayLike, matched: ArrayLike, clusters: int) -> Petersen:
    """For a simple random sample from `clusters` clusters. `survey` and `matched` are counts, (..., sampled clusters).

    `census` is the whole census count. Results are NaN where there is no match.
    """
    count, listed, both = (np.asarray(counts, np.float64) for counts in (census, survey, matched))
    if listed.shape != both.shape or listed.ndim == 0 or not 2 <= listed.shape[-1] <= clusters:
        raise refuse(
            f"The counts have the shapes {listed.shape} and {both.shape}, for a population of {clusters} clusters.",
            "Give both a count for each sampled cluster: at least two, and no more than there are.",
        )
    for name, values in (("census", count), ("matched", both), ("survey less matched", listed - both)):
        if not (values >= 0).all():
            raise refuse(f"A count of {name} is negative or missing.", "Give counts with 0 ≤ matched ≤ survey.")
    sampled = listed.shape[-1]
    fraction = sampled / clusters
    total, matches = np.asarray(listed.sum(-1) / fraction), np.asarray(both.sum(-1) / fraction)
    residual = listed - divide(total, matches)[..., None] * both  # dᵢ, but for the factor x₁₊ / x̂₁₁
    scale, factor = clusters**2 * (1 - fraction) / (sampled * (sampled - 1)), divide(count, matches)
    variance = factor**2 * scale * (residual**2).sum(-1)
    bias = -divide(factor, matches) * scale * (residual * both).sum(-1)
    return Petersen(count, total, matches, fraction, variance, bias)


def survey_totals(study: Study) -> Floats:
    """The P sample's weighted matches, nonmatches and both, (rows, 3)."""
    study = for_totals(study)
    sample = imputed_sums(study, "p", np.zeros(len(study.points), np.int64), 1, True)
    sums = np.hstack([sample.success, sample.weight - sample.success, sample.weight])
    return np.asarray(sums * replicates_of(study).inflation[:, None])


def study_petersen(study: Study) -> Petersen:
    """The pooled estimator of a study. Replicates give the design's part, and f is P-sample records over x̂₊₁.

    If the weights have no scale, the survey is taken to reach everyone in the clusters sampled. The total variance is
    then right whatever share it does reach: what the complete model's variance loses, the design's gains.
    """
    overlaps, scheme = study_lists(study, 2).pooled, replicates_of(study)
    _, missed, census_only, both = overlaps.cells.T
    if not (both[0] > 0 and np.isfinite(overlaps.cells[0]).all()):
        raise NotEstimableError(
            fault(
                "no-pooled-estimate",
                "Not estimable: {cause}",
                remedy="Check the P sample's `matched` column.",
                cause=overlaps.flaw or NO_OVERLAP,
            )
        )
    census, survey = both + census_only, both + missed
    fraction, notices = overlaps.fraction, []
    if lacks_scale(study):
        survey, both = divide(census * survey, both), census
        fraction = min(float(study.samples["p"].records.n.sum() / survey[0]), 1.0)
        notices.append(
            note(
                "sampling-fraction-assumed",
                "{cause} The sampling fraction is taken as its records over the estimate. The total variances do not "
                "rest on that, but how they divide between design and model does.",
                cause=UNSCALED,
            )
        )
    variance = bias = 0.0
    if fraction < 1:
        size, totals = divide(census * survey, both), survey_totals(study)
        matched, _, listed = divide(totals, totals[0]).T
        spread = scheme.standard_error(np.column_stack([size, matched, listed, matched - listed])) ** 2
        correction = 1 if study.spec.variance.fpc else 1 - fraction  # with `fpc`, the replicates have made it
        variance = correction * spread[0]
        bias = correction * size[0] * (spread[1] - spread[2] + spread[3]) / 2  # a variance less a covariance
    return Petersen(
        np.asarray(census[0]),
        np.asarray(survey[0]),
        np.asarray(both[0]),
        fraction,
        np.asarray(variance),
        np.asarray(bias),
        tuple(notices),
    )


@dataclass(frozen=True, eq=False)
class SmallAreas:
    domains: Domains
    estimate: Floats
    design_variance: Floats
    total_variance: Floats
    notices: tuple[Message, ...]


def study_areas(study: Study, grouping: Grouping) -> SmallAreas:
    """Each area's synthetic estimate under M_t: its data-defined records times the one pooled correction ratio."""
    whole, domains = study_petersen(study), domains_of(study, grouping)
    share = domains.total("defined") / study.census_defined.sum()
    census = share * whole.census
    return SmallAreas(
        domains,
        whole.area_estimate(census),
        share**2 * whole.design_variance,
        whole.area_variance(census),
        whole.notices,
    )
