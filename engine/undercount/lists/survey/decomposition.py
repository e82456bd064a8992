"""The variance of a survey's estimated cells as sampling and simple response variance (Wolter 1983, equation 3.3)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from undercount.lists.survey.sampling import petersen, study_petersen, survey_totals
from undercount.lists.survey.surveyed import UNSCALED, lacks_scale
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import refuse
from undercount.variance.replicates import replicates_of

CELLS = {"matched": "Matches, x₁₁", "unmatched": "Nonmatches, x₂₁", "survey": "The survey list, x₊₁"}


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The last axis is `CELLS`. Sampling variance is from the clusters' sizes, and response variance from capture."""

    estimate: Floats
    sampling_variance: Floats  # an unbiased estimate, which can be negative
    response_variance: Floats

    @property
    def total_variance(self) -> Floats:
        return self.sampling_variance + self.response_variance


def decomposition(census: ArrayLike, survey: ArrayLike, matched: ArrayLike, clusters: int) -> Decomposition:
    """For a simple random sample of clusters, with the arguments of `petersen`."""
    pooled = petersen(census, survey, matched, clusters)
    listed, both = np.asarray(survey, np.float64), np.asarray(matched, np.float64)
    counts, fraction = np.stack([both, listed - both, listed], axis=-1), pooled.fraction
    totals = counts.sum(axis=-2) / fraction
    between = clusters / fraction * counts.var(axis=-2, ddof=1)
    return _split(totals, totals / fraction, between, pooled.estimate[..., None], fraction)


def study_decomposition(study: Study) -> Decomposition:
    """Replicates give the variance between clusters, and each record counts by its own weight."""
    if lacks_scale(study):
        raise refuse(f"{UNSCALED.text} So its totals have no variance to divide.", "Give it weights of 1 / π.")
    pooled, scheme, records = study_petersen(study), replicates_of(study), study.samples["p"].records
    totals = survey_totals(study)
    scale = float(pooled.survey) / totals[0, 2]  # 1, unless the E sample gives the survey's size
    totals = scale * totals
    between = np.zeros(3)
    if pooled.fraction < 1:  # `_split` makes a finite population correction, so that of the replicates is undone
        between = scheme.standard_error(totals) ** 2 / (1 - pooled.fraction if study.spec.variance.fpc else 1)
    status = np.nan_to_num(records.status, nan=float(pooled.matched / pooled.survey))
    squares = records.n * (scale * records.weight) ** 2
    squared = np.array([squares @ status, squares @ (1 - status), squares.sum()])
    return _split(totals[0], squared, between, pooled.estimate, pooled.fraction)


def _split(totals: Floats, squared_weights: Floats, between: Floats, size: Floats, fraction: float) -> Decomposition:
    """`between` is the variance for clusters drawn with replacement, which holds the whole response variance."""
    response = squared_weights * np.maximum(1 - totals / size, 0)
    return Decomposition(totals, (1 - fraction) * (between - response), response)
