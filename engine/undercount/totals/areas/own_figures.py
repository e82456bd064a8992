"""What each area's own sample shows, and whether that is far from its estimate.

The area model puts an extreme cluster down to the cluster, and shares it among all areas. An area that truly fared
far worse than the rest looks the same if it has few clusters, so the reader is given both figures.
"""

from dataclasses import dataclass

import numpy as np

from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, add_up, divide
from undercount.support.messages import Audience, Listing, Message, note, warning
from undercount.totals.areas.clusters import Clusters, clusters_of
from undercount.totals.areas.direct import own_sample
from undercount.totals.areas.estimator import Estimator
from undercount.totals.areas.levels import parents
from undercount.totals.areas.model import logit
from undercount.totals.areas.sample_sizes import clusters_in, records_in
from undercount.totals.areas.unusual import chance_of, expected_failures, whole_clusters
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import levels_in, lineage, sampled
from undercount.totals.synthetic.estimator import cached

FAR_POINTS = 2.5  # an own sample that is nearer to the estimate than this is never far
VERY_FAR_POINTS = 20  # from here on, it is enough that one ordinary area of the level could have such a sample
_MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class OwnFigures:
    """Each array has an entry for each of `areas_of` a level. The counts are of the P sample's resolved records."""

    clusters: Floats  # NaN if the sample has none
    records: Floats
    undercount: Floats  # the direct estimate; NaN with no sample, no match or no E record
    support: Floats  # the records that it rests on, in whichever sample has fewer
    is_far: Flags  # from an estimate with area effects
    notices: tuple[Message, ...]


def own_level(fit: Estimator, grouping: Grouping) -> str | None:
    """The level whose areas are this grouping's groups, if there is one and the P sample carries it."""
    study = fit.study
    levels = (level for level in levels_in(study, grouping) if sampled(study, level))
    return next((level for level in levels if {*grouping.by} <= {*lineage(study, level)} and not grouping.breaks), None)


def far_notices(fit: Estimator, grouping: Grouping) -> tuple[Message, ...]:
    """A warning if the groups are areas with area effects, and the own sample of any is far from its estimate."""
    level = own_level(fit, grouping) if fit.choices.area_effects else None
    return own_figures(fit, level).notices if level else ()


@cached(Stage.AREAS)
def own_figures(fit: Estimator, level: str) -> OwnFigures:
    """Of a level that the P sample carries."""
    areas, records = areas_of(fit.study, level), records_in(fit, level)
    direct, totals = own_sample(fit, level, replicates=False)
    own = np.where((records > 0) & np.isfinite(totals.undercount[0]), totals.undercount[0], np.nan)
    is_far, notices = np.zeros(len(records), bool), []
    if fit.choices.area_effects:
        failed, expected, _ = _in_areas(fit, "p", level)
        gap, matched = _gaps(fit, level, own, divide(1 - failed, 1 - expected)), 1 - failed
        if (is_far := areas.listed & (np.abs(gap) > FAR_POINTS)).any():
            by_chance = _chances(fit, level) * np.count_nonzero(records)  # how many areas would be as unusual
            is_far &= _has_outlier(fit, level) | (by_chance < np.minimum(np.abs(gap) / VERY_FAR_POINTS, 1))
        estimate = fit.totals(areas.grouping).undercount[0]
        farthest = sorted(np.flatnonzero(is_far), key=lambda area: -abs(gap[area]))
        if figures := [_both(areas.names[area], own[area], matched[area], estimate[area]) for area in farthest]:
            notices.append(
                warning(
                    "own-sample-far",
                    "By {level}, the undercount in {areas:one area's own sample|# areas' own samples} is far from the "
                    "estimate: {areas}. The model takes that for the luck of which clusters were drawn, and may have "
                    "discounted a real difference.",
                    audience=Audience.READER,
                    level=fit.study.label(level),
                    areas=Listing(figures, _MOST_NAMED, "; "),
                )
            )
    support = np.where(np.isnan(own), records, np.minimum(records, direct.records))
    return OwnFigures(clusters_in(fit, level), records, own, support, is_far, tuple(notices))


def _chances(fit: Estimator, level: str) -> Floats:
    """How likely ordinary clusters are to give each area a sample as far out as its own, in the P or the E sample.

    An ordinary cluster has the rates of its make-up, and shares in the effect of the area that holds this one.
    """
    wider = next(reversed(lineage(fit.study, level)[:-1]), None)
    holder = areas_of(fit.study, wider).grouping if wider else Grouping()
    moved = divide(fit.totals(holder).estimate[0], fit.synthetic(holder, "record").estimate[0])
    chances = []
    for which in (which for which in fit.study.samples if sampled(fit.study, level, which)):
        (failed, expected, records), spread = _in_areas(fit, which, level), _spread_of_mean(fit, which, level)
        if which == "p":
            expected = np.fmax(1 - (1 - expected) / moved[parents(fit.study, level, wider)], expected / 2)
        centre = logit(expected) - (0.5 - expected) * spread**2  # about which the mean rate is the expected one
        chances.append(np.where(records > 0, chance_of(failed, centre, records, spread), 1))
    return np.asarray(np.min(chances, axis=0))


def _has_outlier(fit: Estimator, level: str) -> Flags:
    """Whether any cluster of each area is an outlier, in either sample."""
    holding = np.zeros(len(areas_of(fit.study, level).names), bool)
    for which in fit.study.samples:
        if sampled(fit.study, level, which) and (whole := whole_clusters(fit, which)):
            clusters = clusters_of(fit.surveyed(which), which)
            areas = clusters.areas[level][whole.is_outlier[clusters.number]]
            holding[areas[areas >= 0]] = True
    return holding


def _gaps(fit: Estimator, level: str, own: Floats, matches: Floats) -> Floats:
    """Each area's own undercount less its estimate. One with none is judged by its `matches` over those expected."""
    grouping = areas_of(fit.study, level).grouping
    by_matches = 100 - (100 - fit.synthetic(grouping, "record").undercount[0]) * matches
    return np.asarray(np.where(np.isnan(own), by_matches, own) - fit.totals(grouping).undercount[0])


def _in_areas(fit: Estimator, which: Which, level: str) -> tuple[Floats, Floats, Floats]:
    """In one sample: each area's failure rate, what is expected of it, and its effective number of records."""
    clusters, expected = expected_failures(fit, which)
    weight, failed, expected, squares = (
        _summed(fit, clusters, level, clusters.weight * values)
        for values in (1, clusters.failed, expected, clusters.weight / clusters.effective)
    )
    return divide(failed, weight), divide(expected, weight), divide(weight**2, squares)


def _spread_of_mean(fit: Estimator, which: Which, level: str) -> Floats | float:
    """On the logit scale, of the mean of each area's clusters, if their odds are lognormal."""
    if (whole := whole_clusters(fit, which)) is None:
        return 0.0
    clusters = clusters_of(fit.surveyed(which), which)
    part = np.unique([clusters.areas[level], clusters.number], axis=1, return_inverse=True)[1]
    of_cluster = add_up(part, clusters.weight, part.max() + 1)[part]  # an entry may be a part of its cluster
    weight, squares = (_summed(fit, clusters, level, clusters.weight * values) for values in (1, of_cluster))
    return np.asarray(np.sqrt(np.log1p(np.expm1(whole.spread**2) * divide(squares, weight**2))))


def _summed(fit: Estimator, clusters: Clusters, level: str, values: Floats) -> Floats:
    area = clusters.areas[level]
    return add_up(area[area >= 0], values[area >= 0], len(areas_of(fit.study, level).names))


def _both(area: str, own: float, matched: float, estimate: float) -> Message:
    if np.isnan(own):
        return note(
            "own-matches-and-estimate",
            "{area} has {matched:.0%} of its sample matched, against an estimated undercount of {estimate:z.1f}%",
            area=area,
            matched=matched,
            estimate=estimate,
        )
    return note(
        "own-figure-and-estimate",
        "{area} has {own:z.1f}% against an estimate of {estimate:z.1f}%",
        area=area,
        own=own,
        estimate=estimate,
    )
