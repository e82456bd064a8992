"""A method applied to a study under the analyst's choices, as far as its rates and synthetic totals."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Protocol, Self, TypeVar

import numpy as np

from undercount.rates.local.bandwidths import Bandwidths
from undercount.rates.local.crossval import bandwidths_for
from undercount.rates.movers import procedure_notices, under_procedure
from undercount.rates.result import Gap, Rates
from undercount.study.checks import scope_notices
from undercount.study.model import Study
from undercount.study.narrowing import covariates_missing_from, narrowed
from undercount.study.spec.document import Which
from undercount.study.spec.sections import Movers
from undercount.support.arrays import Floats, divide
from undercount.support.messages import Audience, Message, note, warning
from undercount.totals.choices import Choices, Stage, read_by
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.reporting import reporting_notices
from undercount.totals.groups.sums import Totals, amount_under, faults_at, summed, with_error_notices
from undercount.totals.methods import Method, method_named
from undercount.totals.revision.corrections import CORRELATION
from undercount.totals.revision.correlation import NONE_RAISED, Adjustment, adjustment
from undercount.totals.revision.estimator import correction_notices, version_a_notices
from undercount.totals.synthetic.rules import rule_notices
from undercount.variance.replicates import replicates_of

FRAIL = 0.1  # a match rate below this share of the sample's own multiplies its census records enough to need a warning
QUANTITIES = ("match_rate", "correct_rate", "ratio")


@dataclass(frozen=True, eq=False)
class Curves:
    """Each of `QUANTITIES` with shape (rows, points)."""

    values: dict[str, Floats]
    gaps: tuple[Gap, ...]
    notices: tuple[Message, ...]


@dataclass(frozen=True, eq=False)
class SyntheticEstimator:
    """Nothing is computed until it is asked for, and nothing twice."""

    study: Study
    choices: Choices

    def but(self, **choices: Any) -> Self:
        """The same, with some of the choices changed."""
        return replace(self, choices=replace(self.choices, **choices))

    def by(self, method: Method) -> Self:
        """Another method under the same choices. It makes those of its own corrections that they leave on."""
        if self.choices.throughout:
            return self.but(method=method.name)
        asked = self.choices.corrections
        made = None if asked is None else tuple(name for name in method.corrections(self.study) if name in asked)
        return self.but(method=method.name, corrections=made)

    @property
    def method(self) -> Method:
        return method_named(self.choices.method)

    @property
    def corrections(self) -> tuple[str, ...]:
        asked = self.choices.corrections
        if self.choices.throughout and asked is not None:
            asked = tuple(filter(self.method.can_make, asked))
        return self.method.corrections(self.study, asked)

    @property
    def procedure(self) -> Movers:
        """For movers. Revision II starts from the sample as it was loaded, and has a correction of its own for them."""
        return "A" if self.method.revises else self.choices.movers or self.study.spec.movers

    def rule(self, asked: str | None = None) -> str:
        """The data-defined rule asked for, or else the one chosen, or else the method's own."""
        return next(rule for rule in (asked, self.choices.rule, self.method.rule) if rule is not None)

    def settled(self, name: str) -> Hashable:
        """What a choice comes to, once what it leaves to the method or the study has been decided."""
        match name:
            case "smoothing":
                return tuple(self.bandwidths(which).key for which in self.study.samples if self.method.smooths)
            case "corrections":
                return self.corrections
            case "movers":
                return self.procedure
            case "rule":
                return self.rule()
            case "throughout":  # it acts through the corrections
                return None
        value: Hashable = getattr(self.choices, name)
        return value

    def key(self, stage: Stage) -> Hashable:
        """The choices that a result of this stage depends on."""
        return tuple(self.settled(name) for name in read_by(stage))

    def surveyed(self, which: Which) -> Study:
        """The study that a sample's rates come from: for the P sample, that of the mover procedure."""
        return under_procedure(self.study, self.procedure) if which == "p" else self.study

    def bandwidths(self, which: Which) -> Bandwidths:
        return bandwidths_for(self.surveyed(which), which, self.choices.smoothing[which])

    def rates(self, which: Which, replicates: bool = True) -> Rates:
        """One sample's rate at each of `Study.points`. With no E sample, the correct-enumeration rate is 1."""
        if which not in self.study.samples:
            return Rates(np.ones((replicates_of(self.study).rows if replicates else 1, len(self.study.points))))
        study = self.surveyed(which)
        # Post-strata already leave out the covariates that a sample lacks.
        if self.method.revises or not covariates_missing_from(study, which):
            return self.method.rates(replace(self, study=study), which, replicates)
        view = narrowed(study, which)
        return self.method.rates(replace(self, study=view.study), which, replicates).take(view.of_point)

    def arrays(self, replicates: bool = True) -> Curves:
        """Both rates and their ratio at each of `Study.points`."""
        return _curves(self, replicates)

    def synthetic(self, grouping: Grouping, rule: str | None = None) -> Totals:
        """Equation (8.4), which takes every area to be like any other of its make-up."""
        return _synthetic_totals(self.but(rule=self.rule(rule)), grouping)

    def final_ratio(self) -> Floats:
        """The correction ratio that totals sum, (rows, points), with any adjustment for correlation bias."""
        ratio = self.arrays().values["ratio"]
        return ratio * self.adjustment(ratio).by_point if CORRELATION in self.corrections else ratio

    def adjustment(self, ratio: Floats, rule: str | None = None) -> Adjustment:
        """For correlation bias, of correction ratios (rows, points) that are summed as this method's are."""
        counts = summed(self.study, domains_of(self.study, Grouping()), self.rule(rule))
        return adjustment(self.study, ratio, counts.toarray()[0], self.choices.fixed_correlation)


E = TypeVar("E", bound=SyntheticEstimator)
P = ParamSpec("P")
T = TypeVar("T")


class _Decorator(Protocol):
    def __call__(self, compute: Callable[Concatenate[E, P], T], /) -> Callable[Concatenate[E, P], T]: ...


def cached(stage: Stage) -> _Decorator:
    """Keep the results of a function of an estimator, by its arguments and the choices up to `stage`.

    The function is given the estimator with all later choices at their defaults, so it cannot depend on a choice that
    its key lacks. A new choice enters the keys by naming its stage.
    """

    def decorate(compute: Callable[Concatenate[E, P], T]) -> Callable[Concatenate[E, P], T]:
        @wraps(compute)
        def remembered(estimator: E, /, *arguments: P.args, **keywords: P.kwargs) -> T:
            def afresh() -> T:
                return compute(replace(estimator, choices=estimator.choices.up_to(stage)), *arguments, **keywords)

            return estimator.study.memory_cached((compute, estimator.key(stage), arguments, *keywords.items()), afresh)

        return remembered

    return decorate


@cached(Stage.RATES)
def _curves(estimator: SyntheticEstimator, replicates: bool) -> Curves:
    study, corrections = estimator.study, estimator.corrections
    p, e = estimator.rates("p", replicates), estimator.rates("e", replicates)
    ratio = divide(e.values, p.values)
    for gap in p.gaps:
        ratio[:, gap.points] = np.nan
    if estimator.method.revises:
        made = [*correction_notices(study, corrections), *version_a_notices(study, corrections)]
    else:
        made = procedure_notices(study, estimator.procedure)
    notices = (*made, *p.notices, *e.notices, *_few_match_warnings(study, p.values[0], ratio[0]))
    return Curves(dict(zip(QUANTITIES, (p.values, e.values, ratio), strict=True)), p.gaps + e.gaps, notices)


@cached(Stage.SYNTHETIC)
def _synthetic_totals(estimator: SyntheticEstimator, grouping: Grouping) -> Totals:
    study, rule = estimator.study, estimator.rule()
    domains = domains_of(study, grouping)
    weights, curves = summed(study, domains, rule), estimator.arrays()
    notices = [*curves.notices, *domains.notices]
    if CORRELATION in estimator.corrections:
        notices += _correlation_notices(estimator.method, estimator.adjustment(curves.values["ratio"]))
    estimate = domains.sum(estimator.final_ratio(), amount_under(rule), weights) + domains.out_of_scope
    notices += [*reporting_notices(study, grouping), *scope_notices(study), *rule_notices(study, rule)]
    faults = faults_at(study, curves.gaps, weights.sum(axis=0) > 0)
    return with_error_notices(study, Totals(domains, domains.total("total"), estimate, faults, tuple(notices)))


def _correlation_notices(method: Method, adjusted: Adjustment) -> list[Message]:
    """What the adjustment for correlation bias did. Revision II says that among its other corrections."""
    notices = list(adjusted.groups.notices)
    if not method.revises and adjusted.changes_nothing:
        notices.append(NONE_RAISED)
    elif not method.revises:
        notices.append(
            note("correlation-adjusted", "Men's estimates are adjusted for correlation bias.", audience=Audience.READER)
        )
    if adjusted.fixed:
        notices.append(note("correlation-fixed", "The correlation-bias factors are held fixed in the replicates."))
    return notices


def _few_match_warnings(study: Study, match: Floats, ratio: Floats) -> list[Message]:
    """Where a match rate near zero multiplies some census records many times over."""
    sums = study.samples["p"].sums
    overall = study.lifetime_cached("overall match rate", lambda: sums.success.sum() / sums.resolved.sum())
    estimate = study.census_defined * ratio
    frail = (match < FRAIL * overall) & (estimate > 0)
    if not frail.any():
        return []
    return [
        warning(
            "few-matches",
            "For {records:# census record|# census records} the match rate is below a tenth of the sample's, and they "
            "make up {percent:.3g}% of the estimate. It rests there on very few matches.",
            remedy="Smooth more, or use coarser post-strata or a simpler formula.",
            records=study.census_count[frail].sum(),
            percent=100 * estimate[frail].sum() / np.nansum(estimate),
        )
    ]
