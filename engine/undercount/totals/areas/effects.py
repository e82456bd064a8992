"""Area effects: each area's synthetic estimate, moved by as much of its own sample's evidence as can be believed."""

from dataclasses import dataclass, replace

import numpy as np

from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, Ints, add_up, add_up_rows, divide
from undercount.support.errors import refuse
from undercount.support.messages import Message, note, warning
from undercount.totals.areas.gaps import Gaps, gaps_of
from undercount.totals.areas.shrinkage import Shrinkage, shrinkage
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Domains, Grouping, domains_of
from undercount.totals.groups.geography import area_levels, areas_of
from undercount.totals.groups.nesting import area_of_groups, crossed_with, holding, levels_in, lineage, sampled
from undercount.totals.groups.sums import Totals
from undercount.totals.synthetic.estimator import SyntheticEstimator, cached

_LEAST_SCALE = 0.3


@dataclass(frozen=True, eq=False)
class AreaEffects:
    """Of one level. Arrays follow its `areas`, and are on the scale of the log of a total."""

    level: str
    areas: Domains
    gaps: Floats  # (rows, areas): E's log(observed / expected) less P's, less the parent's mean; or NaN
    variances: Floats  # their sampling variance v
    scales: Floats  # how large an effect is expected, against the average
    shrunk: Shrinkage
    factors: Floats  # (rows, areas): what multiplies each synthetic total, its parents' effects included
    parent: "AreaEffects | None"
    notices: tuple[Message, ...]


@cached(Stage.SYNTHETIC)
def effects_at(fit: SyntheticEstimator, level: str, of_correct: bool = False) -> AreaEffects | None:
    """Those of this level if its samples can measure them, or else those of the nearest level that holds it.

    They are of the population, or with `of_correct`, of the correct enumerations, by the E sample's gaps alone.
    """

    wider = next(reversed(lineage(fit.study, level)[:-1]), None)
    above = effects_at(fit, wider, of_correct) if wider else None
    if is_modelled(fit, level) or not sampled(fit.study, level, "e" if of_correct else "p"):
        return above
    if wider and not is_measured(fit, wider):  # its areas must add up to totals whose error is unknown
        return above
    return _measured(fit, level, wider, above, of_correct) or above


def better_rule(fit: SyntheticEstimator) -> str | None:
    """Whether areas lie nearer their own data-defined rates (`record`) or their make-up's (`cell`), if samples can say.

    Records that are not data-defined cannot be matched. An area with many may so make up for them in its match rate.
    """
    for level in area_levels(fit.study) if fit.study.rules_differ else ():
        by_rule = {rule: effects_at(fit.but(rule=rule), level) for rule in ("record", "cell")}
        if spreads := {rule: effects.shrunk.between for rule, effects in by_rule.items() if effects}:
            return min(spreads, key=spreads.__getitem__)
    return None


def is_modelled(fit: SyntheticEstimator, level: str) -> bool:
    """Whether the method already gives each area an effect of its own, because the level is also a covariate."""
    own = set(areas_of(fit.study, level).grouping.by)
    return fit.method.fits_each_level and own <= set(fit.study.spec.categorical) and sampled(fit.study, level)


def is_measured(fit: SyntheticEstimator, level: str) -> bool:
    """Whether the samples show how far the areas of this level differ from others of their make-up."""
    if is_modelled(fit, level) or len(areas_of(fit.study, level).names) == 1:
        return True
    effects = effects_at(fit, level)
    return effects is not None and effects.level == level


@cached(Stage.SYNTHETIC)
def with_effects(fit: SyntheticEstimator, grouping: Grouping) -> Totals:
    """The fit's totals with area effects. A grouping with no area is left as it is: areas add up to the nation."""
    study, plain, levels = fit.study, fit.synthetic(grouping), levels_in(fit.study, grouping)
    if not levels:
        return plain
    if len(levels) > 1:
        raise refuse(
            f"Area effects cannot be given to {levels[0]} crossed with {levels[1]}: neither lies within the other.",
            "Group by one of them, or do without area effects.",
        )
    if (effects := effects_at(fit, levels[0])) is None:
        if is_measured(fit, levels[0]):
            return plain
        none = warning(
            "no-area-effects",
            "There are no area effects for {level}. {why}",
            level=levels[0],
            why=why_unmeasured(study, levels[0]),
        )
        return replace(plain, notices=(*plain.notices, none))
    parts = fit.synthetic(crossed_with(study, grouping, effects.level))
    moved = _moved(parts, effects.factors[:, holding(effects.areas, parts.domains)])
    notices = plain.notices + effects.notices
    if effects.level != levels[0]:
        inherited = note(
            "effect-of-parent",
            "Each {level} takes the effect of its {parent}. {why}",
            level=levels[0],
            parent=effects.level,
            why=why_unmeasured(study, levels[0]),
        )
        notices += (inherited,)
    return replace(
        plain, estimate=add_up_rows(holding(plain.domains, parts.domains), moved, len(plain.domains)), notices=notices
    )


def erroneous_with_effects(fit: SyntheticEstimator, grouping: Grouping) -> Floats:
    """Erroneous enumerations, (rows, groups). Without their own effects, an excess would pass for few omissions."""
    study, levels = fit.study, levels_in(fit.study, grouping)

    def synthetic(domains: Domains) -> Floats:
        return domains.sum(1 - fit.rates("e").values, "defined")

    groups, moved = domains_of(study, grouping), effects_at(fit, levels[0]) if levels else None
    if moved is None or (effects := effects_at(fit, moved.level, of_correct=True)) is None:
        return synthetic(groups)
    defined, before = effects.areas.total("defined"), synthetic(effects.areas)
    times = divide(np.maximum(defined - (defined - before) * effects.factors, 0), before)
    parts = domains_of(study, crossed_with(study, grouping, effects.level))
    after = synthetic(parts) * np.nan_to_num(times, nan=1)[:, holding(effects.areas, parts)]
    return add_up_rows(holding(groups, parts), after, len(groups))


def why_unmeasured(study: Study, level: str) -> Message:
    """Why the samples do not show how far the areas of a level differ."""
    if not sampled(study, level):
        return note("level-not-sampled", "The P sample does not say which {level} a record is in.", level=level)
    return note(
        "level-thinly-sampled",
        "The sample has too few clusters in each {level}, or lies in too few of them, to measure their own coverage.",
        level=level,
    )


def _measured(
    fit: SyntheticEstimator, level: str, wider: str | None, above: AreaEffects | None, of_correct: bool
) -> AreaEffects | None:
    study, totals = fit.study, fit.synthetic(areas_of(fit.study, level).grouping)
    used = [which for which in study.samples if sampled(study, level, which) and (which == "e" or not of_correct)]
    # Revision II's corrections are national, and are no part of what an area's own records could show.
    by_sample = {which: gaps_of(fit.but(corrections=()), which, level) for which in used}
    gaps = np.sum([own.logs if which == "e" else -own.logs for which, own in by_sample.items()], axis=0)
    variances = np.sum([own.variances for own in by_sample.values()], axis=0)
    if fit.rule() != "record" and not of_correct:  # a gap is of the area's own data-defined records
        by_record, outside = fit.synthetic(areas_of(study, level).grouping, "record"), totals.domains.out_of_scope
        ratios = divide(by_record.estimate - outside, totals.estimate - outside)
        gaps += np.log(np.where(ratios > 0, ratios, np.nan))
    known, parent = ~np.isnan(gaps[0] + variances), _parents(study, level, wider)
    if known.sum() <= len(np.unique(parent[known])):
        return None
    gaps, variances = np.where(known, gaps, np.nan), np.where(known, variances, np.nan)
    scales = _scales(fit, totals.domains)
    shrunk = shrinkage(gaps[0], variances, parent, scales)
    inherited = above.factors[:, _parents(study, level, above.level)] if above else np.ones_like(gaps)
    # Each gap is taken from the mean of its parent's, which the parent's own effect has already answered for.
    weight, parents = shrunk.share / scales**2, int(parent.max()) + 1
    means = divide(add_up_rows(parent, np.nan_to_num(gaps) * weight, parents), add_up(parent, weight, parents))
    gaps -= means[:, parent]
    factors = inherited * np.exp(shrunk.share * np.nan_to_num(gaps))
    if of_correct:
        covered = np.nan_to_num(totals.domains.sum(fit.rates("e").values, "defined"))
    else:
        covered = np.nan_to_num(totals.estimate - totals.domains.out_of_scope)
    wanted, reached = (add_up_rows(parent, covered * by, parents) for by in (inherited, factors))
    factors *= np.nan_to_num(divide(wanted, reached), nan=1)[:, parent]
    notices = (*(above.notices if above else ()), *_notices(study, level, by_sample, known))
    return AreaEffects(level, totals.domains, gaps, variances, scales, shrunk, factors, above, notices)


def _notices(study: Study, level: str, by_sample: dict[Which, Gaps], known: Flags) -> list[Message]:
    notices = []
    if "e" in study.samples and "e" not in by_sample:
        notices.append(
            warning(
                "e-sample-lacks-level",
                "The E sample does not carry {level}, so areas' effects and margins see omissions alone.",
                level=level,
            )
        )
    if unsampled := int((~known & areas_of(study, level).listed).sum()):
        notices.append(
            note(
                "areas-without-sample",
                "{count:# area|# areas} of {level} with no sample took no effect of their own.",
                count=unsampled,
                level=level,
            )
        )
    if lonely := max(own.lonely for own in by_sample.values()):
        notices.append(
            note(
                "areas-in-one-replicate",
                "For {count:# area|# areas} of {level}, some replicate holds no record and keeps the full sample's "
                "gap. The jackknife error is too small there: use the full margin.",
                count=lonely,
                level=level,
            )
        )
    return notices


def _scales(fit: SyntheticEstimator, areas: Domains) -> Floats:
    """How large an effect to expect in each area, against the average.

    An area where the census does half again as badly as its make-up suggests is further out, in points, if that make-up
    is hard to count. So the scale follows the omissions and erroneous enumerations that the fitted rates expect there.
    """
    rates, defined = fit.but(corrections=()).arrays().values, areas.amounts["defined"]
    failing = [defined @ np.nan_to_num(1 - rates[name][0]) for name in ("match_rate", "correct_rate")]
    expected = divide(np.hypot(*failing), areas.total("defined"))
    if not np.nansum(expected) > 0:
        return np.ones(len(areas))
    return np.asarray(np.maximum(np.nan_to_num(expected / np.nanmean(expected), nan=1), _LEAST_SCALE))


def _parents(study: Study, level: str, wider: str | None) -> Ints:
    """For each area of a level, the area of the `wider` level that holds it. With none, all are in the nation."""
    grouping = areas_of(study, level).grouping
    return area_of_groups(study, grouping, wider) if wider else np.zeros(len(domains_of(study, grouping)), np.int64)


def _moved(totals: Totals, factors: Floats) -> Floats:
    """Those who are out of scope stay as they were counted."""
    return (totals.estimate - totals.domains.out_of_scope) * factors + totals.domains.out_of_scope
