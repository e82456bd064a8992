"""Which area levels the samples can measure."""

import numpy as np

from undercount.study.model import Study
from undercount.support.arrays import Ints
from undercount.support.messages import Message, note
from undercount.totals.areas.clusters import clusters_of
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import area_of_groups, lineage, sampled
from undercount.totals.synthetic.estimator import SyntheticEstimator, cached


def levels_with_effects(fit: SyntheticEstimator) -> list[str]:
    """The levels whose areas get effects of their own."""
    return [level for level in fit.study.spec.census.areas if _has_effects(fit, level)]


def level_of_effects(fit: SyntheticEstimator, level: str) -> str | None:
    """This level if its areas get effects, or else the nearest level that holds it and does."""
    return next((own for own in reversed(lineage(fit.study, level)) if _has_effects(fit, own)), None)


def is_modelled(fit: SyntheticEstimator, level: str) -> bool:
    """Whether the method already gives each area an effect of its own, because the level is also a covariate."""
    own = set(areas_of(fit.study, level).grouping.by)
    return fit.method.fits_each_level and own <= set(fit.study.spec.categorical) and sampled(fit.study, level)


def is_measured(fit: SyntheticEstimator, level: str) -> bool:
    """Whether the samples show how far the areas of this level differ from others of their make-up."""
    return is_modelled(fit, level) or len(areas_of(fit.study, level).names) == 1 or _has_effects(fit, level)


def why_unmeasured(study: Study, level: str) -> Message:
    """Why the samples do not show how far the areas of a level differ."""
    if not sampled(study, level):
        return note("level-not-sampled", "The P sample does not say which {level} a record is in.", level=level)
    return note(
        "level-thinly-sampled",
        "The sample has too few clusters in each {level}, or lies in too few of them, to measure their own coverage.",
        level=level,
    )


def crossing(study: Study, levels: list[str]) -> Grouping:
    """The grouping in which each group lies in one area of each of these levels."""
    return Grouping.of([name for level in levels for name in areas_of(study, level).grouping.by])


def parents(study: Study, level: str, wider: str | None) -> Ints:
    """For each area of a level, the area of the `wider` level that holds it. With none, all are in the nation."""
    grouping = areas_of(study, level).grouping
    return area_of_groups(study, grouping, wider) if wider else np.zeros(len(domains_of(study, grouping)), np.int64)


def _has_effects(fit: SyntheticEstimator, level: str) -> bool:
    return sampled(fit.study, level) and not is_modelled(fit, level) and _can_be_told_apart(fit, level)


@cached(Stage.RATES)
def _can_be_told_apart(fit: SyntheticEstimator, level: str) -> bool:
    """An area's effect can be told from its parent's only if some parent has two sampled areas, and from a cluster's
    only if some area has two clusters.
    """
    wider = next(reversed(lineage(fit.study, level)[:-1]), None)
    if wider and not is_measured(fit, wider):
        return False
    clusters = clusters_of(fit.surveyed("p"), "p")
    inside = clusters.areas[level] >= 0
    area, number = clusters.areas[level][inside], clusters.number[inside]
    areas = np.unique(area)
    if len(areas) <= len(np.unique(parents(fit.study, level, wider)[areas])):
        return False
    return not clusters.is_clustered or np.unique([area, number], axis=1).shape[1] > len(areas)
