"""The best estimate of areas that a study supports, and how much of their variation its covariates explain."""

from dataclasses import replace

import numpy as np

from undercount.study.model import Study
from undercount.support.arrays import divide
from undercount.support.errors import UndercountError
from undercount.totals.areas.effects import better_rule, effects_at
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import has_sampled_areas
from undercount.totals.methods import MULTILEVEL, REVISION, Method, offered
from undercount.totals.results.fit import Fit
from undercount.totals.revision.corrections import available
from undercount.variance.replicates import replicates_of


def best_method(study: Study, choices: Choices) -> Method | None:
    """Revision II if it corrects what no other method can, and else the multilevel model; or any that is estimable."""
    preferred = [REVISION, MULTILEVEL] if set(available(study)) - {"movers"} else [MULTILEVEL]
    for method in dict.fromkeys([*preferred, *offered(study)]):
        try:
            if not Fit(study, choices).by(method).synthetic(Grouping()).faults:
                return method
        except UndercountError:
            continue
    return None


def best_choices(study: Study, choices: Choices) -> Choices | None:
    """The best method and data-defined rule, with full margins and any area effects."""
    if (method := best_method(study, choices)) is None:
        return None
    fit = Fit(study, choices).by(method)
    return replace(
        fit.choices, rule=better_rule(fit) or method.rule, area_effects=has_sampled_areas(study), margins=True
    )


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
