"""A study's error model, under the target that the user chooses."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from undercount.accuracy.error_model import LESS_SUPPLIED_BIAS, MODELLED, ErrorModel, Replicated
from undercount.accuracy.loss.weighted import AreaErrors
from undercount.accuracy.model_target import MODEL, under_the_model
from undercount.accuracy.supplied import supplied
from undercount.accuracy.total_error import factors
from undercount.files.names import fold
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import NotEstimableError, listing, refuse
from undercount.support.messages import Audience, Listing, Message, merged, note, warning
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.geography import areas_of
from undercount.totals.groups.nesting import sampled
from undercount.totals.groups.sums import Totals
from undercount.totals.groups.truth import true_totals
from undercount.totals.methods import METHODS, REVISION, offered
from undercount.totals.results.fit import Fit
from undercount.variance.replicates import replicates_of

TOTAL_ERROR = "total-error"
_TOTAL_ERROR_LABEL = "Revision II less its estimated biases"
SEE_AREAS = (MODEL, "truth")  # the targets that count synthetic error
_NO_SYNTHETIC_ERROR = (
    "This target leaves out synthetic error, how far an area differs from others of its make-up, and so can greatly "
    "overstate the benefit of adjustment."
)


@dataclass(frozen=True, eq=False)
class Judged:
    totals: Totals
    model: ErrorModel
    notices: tuple[Message, ...]


def targets(study: Study) -> dict[str, str]:
    """Those that the study allows, the default first."""
    allowed = {"supplied": "Each method less the supplied bias"} if study.spec.total_error.bias else {}
    allowed |= {TOTAL_ERROR: _TOTAL_ERROR_LABEL} if factors.evaluated(study) else {}
    allowed |= {"own": "Each method taken as unbiased"} | {
        method.name: f"{method.label} for all" for method in offered(study)
    }
    allowed |= {TOTAL_ERROR: _TOTAL_ERROR_LABEL} if REVISION.name in allowed else {}
    allowed |= {MODEL: "The multilevel model with area effects"}
    return allowed | ({"truth": "The truth"} if study.truth else {})


def error_model(
    fit: Fit, grouping: Grouping, target: str | None = None, rule: str | None = None, without: Collection[str] = ()
) -> Judged:
    """Another method as the target takes `fit`'s bandwidths, replicates and data-defined rule."""
    study, rule = fit.study, fit.rule(rule)
    target = next(iter(targets(study))) if target is None else target
    if target not in targets(study):
        raise refuse(
            f"The study has no target {target!r}.",
            f"Use one of: {', '.join(targets(study))}. `supplied` needs [total_error.bias], `truth` needs [truth], and "
            "`revision2` and `total-error` need something for Revision II to correct.",
        )
    totals = _estimable(fit, grouping, rule)
    domains, notices = totals.domains, list(totals.notices)

    def summed(component: str) -> dict[str, Floats]:
        if (given := supplied(study, component)) is None:
            return {}
        notices.extend(given.notices)
        return {source: domains.sum(values, "total", domains.covered) for source, values in given.values.items()}

    alternatives = {name: values for name in MODELLED for values in summed(name).values()}
    model = ErrorModel(Replicated(totals.estimate, replicates_of(study).coefficients), alternatives=alternatives)
    revision = fit.but(method=REVISION.name, corrections=None)
    is_revision = fit.key(Stage.RATES) == revision.key(Stage.RATES)
    if target in (REVISION.name, TOTAL_ERROR) or (is_revision and target in ("own", "supplied")):
        # Another method is taken to share Revision II's error from imputing, but it has none from duplicate links.
        total = factors.by_domain(study, grouping, rule, target == TOTAL_ERROR, fit.choices.fixed_correlation)
        alone = ("duplication",) if not is_revision and "duplication" not in alternatives else ()
        model = replace(model, alternatives={**total.model.alternatives, **alternatives}, of_target=alone)
    if target == MODEL:
        model, more_notices = under_the_model(fit, grouping, model, summed("bias"))
        notices += more_notices
    elif target == "supplied":
        model = replace(model, biases=summed("bias"), target=LESS_SUPPLIED_BIAS)
    elif target == "truth":
        if (truth := true_totals(study, grouping)) is None:
            raise refuse(f"The truth is not known by {listing(grouping.by)}.", "Choose another target.")
        if unknown := [domains.name(domain) for domain in np.flatnonzero(np.isnan(truth.estimate[0])).tolist()]:
            notices.append(
                note(
                    "truth-unknown-for-groups",
                    "The truth is not known for {groups}.",
                    audience=Audience.READER,
                    groups=Listing(unknown, 3, "; "),
                )
            )
        # The error against the truth already holds whatever the choice of models did.
        biases = {"error": totals.estimate - truth.estimate}
        named = note(
            "target-truth",
            "The target is the truth, so these are the errors of this one sample.",
            audience=Audience.READER,
        )
        model = ErrorModel(model.estimate, biases, target=named)
    elif target == TOTAL_ERROR:
        other = _estimable(revision, grouping, rule)
        notices += [*other.notices, *total.notices]
        apart = {} if is_revision else {"method": totals.estimate - other.estimate}
        model = replace(model, biases={**apart, **total.model.biases}, target=factors.TARGET)
    elif target != "own":
        other = _estimable(fit.but(method=target, corrections=None), grouping, rule)
        notices += other.notices
        named = note(
            "target-method",
            "The target is the {method} estimate, taken as unbiased and paired replicate by replicate.",
            audience=Audience.READER,
            method=METHODS[target].label,
        )
        model = replace(model, biases={"method": totals.estimate - other.estimate}, target=named)
    without = [name for name in without if name != "bias:method" or target != TOTAL_ERROR or not is_revision]
    return Judged(totals, model.without(without), merged(notices))


def area_errors(
    fit: Fit,
    level: str,
    within: str | None = None,
    target: str | None = None,
    rule: str | None = None,
    without: Collection[str] = (),
) -> AreaErrors:
    areas = areas_of(fit.study, level, within)
    judged = error_model(fit, areas.grouping, target, rule, without)
    parent = None if within is None else judged.totals.domains.codes[0]
    notices = (*areas.notices, *judged.notices)
    if target not in SEE_AREAS:
        notices = (_synthetic_error_warning(sampled(fit.study, level)), *notices)
    return AreaErrors(areas.names, areas.census, judged.model, areas.listed, parent, notices)


def _synthetic_error_warning(is_sampled: bool) -> Message:
    """The warning for a target that cannot see areas. `is_sampled` says whether the samples carry the area level."""
    if is_sampled:
        return warning(
            "synthetic-error-left-out",
            _NO_SYNTHETIC_ERROR,
            remedy="The target `model` counts it.",
            audience=Audience.READER,
        )
    return warning(
        "synthetic-error-left-out-and-unmeasured",
        _NO_SYNTHETIC_ERROR,
        remedy="The target `model` counts it, given a spread for areas that the samples lack.",
        audience=Audience.READER,
    )


def patterns(study: Study) -> dict[str, str]:
    """What an added bias can be a percentage of."""
    bases = {"adjustment": "the adjustment", "count": "the census count"}
    for factor in study.space.factors:
        label = study.label(factor.name)
        bases |= {f"{factor.name}={level}": f"the census count with {label} {level}" for level in factor.levels}
    return bases


def pattern_named(study: Study, pattern: str) -> str:
    """A pattern in the study's own spelling."""
    if known := [name for name in patterns(study) if fold(name) == fold(pattern)]:
        return known[0]
    raise refuse(f"A bias cannot be laid on {pattern!r}.", f"Use one of: {listing(list(patterns(study)), 12)}.")


def pattern_notice(pattern: str) -> Message:
    """The note that says what an added bias is a percentage of. `pattern` is one of `patterns`."""
    if pattern == "adjustment":
        return note("bias-of-adjustment", "A bias is in percent of the adjustment.", audience=Audience.READER)
    if pattern == "count":
        return note("bias-of-count", "A bias is in percent of the census count.", audience=Audience.READER)
    return note(
        "bias-of-group",
        "A bias is in percent of the census count with {group}.",
        audience=Audience.READER,
        group=pattern,
    )


def exposure(study: Study, grouping: Grouping, pattern: str) -> Floats | None:
    """Each domain's census records under a pattern. None for the adjustment, which differs by replicate."""
    pattern, domains = pattern_named(study, pattern), domains_of(study, grouping)
    for factor in study.space.factors:
        if pattern in (names := [f"{factor.name}={level}" for level in factor.levels]):
            among = study.space.codes(study.points)[factor.name] == names.index(pattern)
            return np.asarray(domains.sum(among[None].astype(float), "total")[0])
    return domains.total("total") if pattern == "count" else None


def _estimable(fit: Fit, grouping: Grouping, rule: str | None) -> Totals:
    totals = fit.totals(grouping, rule)
    if totals.faults:
        raise NotEstimableError(*totals.faults)
    return totals
