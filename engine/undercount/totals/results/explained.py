"""How much of the variation between areas the covariates explain."""

import numpy as np

from undercount.support.arrays import Floats, divide
from undercount.totals.areas.direct import own_sample
from undercount.totals.areas.levels import level_of_effects
from undercount.totals.groups.geography import areas_of
from undercount.totals.results.fit import Fit
from undercount.variance.replicates import replicates_of


def explained_share(fit: Fit, level: str) -> float:
    """Of the variance of log(N / C) between areas, the part that their synthetic estimates have. NaN if unmeasured.

    The rest is the variance of their own samples' figures about those. Sampling noise is taken out of both.
    """
    if level_of_effects(fit, level) != level:
        return np.nan
    areas = areas_of(fit.study, level)
    synthetic, own = fit.synthetic(areas.grouping).estimate, own_sample(fit, level)[1].estimate
    explained = _true_variance(fit, divide(synthetic, areas.census)[:, areas.shown])
    unexplained = _true_variance(fit, divide(own, synthetic)[:, areas.shown])
    return explained / (explained + unexplained) if explained + unexplained > 1e-12 else np.nan


def _true_variance(fit: Fit, ratios: Floats) -> float:
    """Of the logs of `ratios` (rows, areas), among the areas that have one in every replicate."""
    logs = np.log(ratios[:, (ratios > 0).all(axis=0)])
    if logs.shape[1] < 2:
        return np.nan
    logs -= logs.mean(axis=1, keepdims=True)
    noise = np.nan_to_num(replicates_of(fit.study).standard_error(logs)) ** 2
    return max(float(np.sum(logs[0] ** 2 - noise)) / (len(noise) - 1), 0)
