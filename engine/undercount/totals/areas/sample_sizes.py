"""How much of the P sample lies in each area, and which areas have none of it."""

from collections.abc import Sequence

import numpy as np

from undercount.support.arrays import Flags, Floats, add_up
from undercount.support.messages import Audience, Listing, Message, note
from undercount.totals.areas.clusters import clusters_of
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import area_of_groups, levels_in, sampled
from undercount.totals.synthetic.estimator import SyntheticEstimator


def records_in(fit: SyntheticEstimator, level: str) -> Floats:
    """The resolved records in each area of a level that the P sample carries."""
    clusters = clusters_of(fit.surveyed("p"), "p")
    inside = clusters.areas[level] >= 0
    return add_up(clusters.areas[level][inside], clusters.records[inside], len(areas_of(fit.study, level).names))


def clusters_in(fit: SyntheticEstimator, level: str) -> Floats:
    """The clusters of those records, or NaN if the sample has none. One that lies in two areas counts in both."""
    clusters, count = clusters_of(fit.surveyed("p"), "p"), len(areas_of(fit.study, level).names)
    if not clusters.is_clustered:
        return np.full(count, np.nan)
    area = np.unique([clusters.areas[level], clusters.number], axis=1)[0]
    return np.bincount(area[area >= 0], minlength=count).astype(np.float64)


def without_sample(fit: SyntheticEstimator, groupings: Sequence[Grouping]) -> Flags:
    """For the groups of these groupings, end to end: whether it lies in an area that is known to have no sample."""
    parts = []
    for grouping in groupings:
        parts.append(np.zeros(len(domains_of(fit.study, grouping)), bool))
        for level in _sampled_levels(fit, grouping):
            parts[-1] |= (records_in(fit, level) == 0)[area_of_groups(fit.study, grouping, level)]
    return np.concatenate(parts)


def without_sample_notices(fit: SyntheticEstimator, grouping: Grouping) -> list[Message]:
    """A note that names the grouping's areas with no sample."""
    notices = []
    for level in _sampled_levels(fit, grouping):
        areas, records = areas_of(fit.study, level), records_in(fit, level)
        if names := [areas.names[area] for area in areas.shown if not records[area]]:
            notices.append(
                note(
                    "areas-without-sample",
                    "The sample has no record in {level} {areas}, so {areas:that estimate rests|those estimates rest} "
                    "on other areas.",
                    audience=Audience.READER,
                    areas=Listing(names, 10),
                    level=fit.study.label(level),
                )
            )
    return notices


def _sampled_levels(fit: SyntheticEstimator, grouping: Grouping) -> list[str]:
    return [level for level in levels_in(fit.study, grouping) if sampled(fit.study, level)]
