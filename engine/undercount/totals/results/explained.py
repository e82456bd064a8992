"""How much of the variation between areas the covariates explain."""

import numpy as np

from undercount.support.arrays import divide
from undercount.totals.areas.levels import level_of_effects
from undercount.totals.groups.geography import areas_of
from undercount.totals.margins.variances import drawn_errors
from undercount.totals.results.fit import Fit
from undercount.variance.replicates import replicates_of


def explained_share(fit: Fit, level: str) -> float:
    """Of the variance of log(N / C) between areas, the part that their synthetic estimates have. NaN if unmeasured.

    The rest is the variance of what their effects could be.
    """
    areas, model = areas_of(fit.study, level), fit.but(area_effects=True)
    if level_of_effects(fit, level) != level:
        return np.nan
    truths = model.totals(areas.grouping).estimate[0] + np.concatenate(list(drawn_errors(model, areas.grouping)))
    effects = divide(truths, fit.synthetic(areas.grouping).estimate[0])[:, areas.shown]
    unexplained = float(np.log(effects[:, (effects > 0).all(axis=0)]).var(axis=1, ddof=1).mean())
    ratios = divide(fit.synthetic(areas.grouping).estimate, areas.census)[:, areas.shown]
    logs = np.log(ratios[:, ratios[0] > 0])
    logs -= logs.mean(axis=1, keepdims=True)
    noise = np.nan_to_num(replicates_of(fit.study).standard_error(logs)) ** 2
    explained = max(float(np.sum(logs[0] ** 2 - noise)) / max(len(noise) - 1, 1), 0)
    return explained / (explained + unexplained) if explained + unexplained > 1e-12 else np.nan
