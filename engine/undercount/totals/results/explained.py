"""How much of the variation between areas the covariates explain."""

import numpy as np

from undercount.support.arrays import divide
from undercount.totals.areas.effects import effects_at
from undercount.totals.groups.geography import areas_of
from undercount.totals.results.fit import Fit
from undercount.variance.replicates import replicates_of


def explained_share(fit: Fit, level: str) -> float:
    """Of the variance of log(N / C) between areas, the part that their synthetic estimates have. NaN if unmeasured.

    The rest is the variance of the areas' effects, their parents' included, by plain REML.
    """
    areas, effects, unexplained = areas_of(fit.study, level), effects_at(fit, level), 0.0
    if effects is None or effects.level != level:
        return np.nan
    while effects:
        unexplained += effects.shrunk.unadjusted * float(np.mean(effects.scales**2))
        effects = effects.parent
    ratios = divide(fit.synthetic(areas.grouping).estimate, areas.census)[:, areas.shown]
    logs = np.log(ratios[:, ratios[0] > 0])
    logs -= logs.mean(axis=1, keepdims=True)
    noise = np.nan_to_num(replicates_of(fit.study).standard_error(logs)) ** 2
    explained = max(float(np.sum(logs[0] ** 2 - noise)) / max(len(noise) - 1, 1), 0)
    return explained / (explained + unexplained) if explained + unexplained > 1e-12 else np.nan
