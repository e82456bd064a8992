"""A method applied to a study: what the Python calls, the commands and the pages all use."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from undercount.rates.local.bandwidths import CROSS_VALIDATED, Bandwidths, Setting, Smoothing
from undercount.rates.local.crossval import bandwidths_for
from undercount.rates.movers import procedure_notices, under_procedure
from undercount.rates.result import Gap, Rates
from undercount.study.checks import scope_notices
from undercount.study.model import Study
from undercount.study.narrowing import covariates_missing_from, narrowed
from undercount.study.space import describe, split
from undercount.study.spec.document import Which
from undercount.study.spec.sections import Movers
from undercount.support.arrays import Floats, Ints, divide
from undercount.support.errors import NotEstimableError, UndercountError, counted, listing, refuse
from undercount.support.messages import Message
from undercount.totals.areas.effects import with_effects
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.reporting import reporting_notices
from undercount.totals.groups.sums import Totals, amount_under, faults_at, summed, without_error
from undercount.totals.margins.full import curve_margins, undercount_margins
from undercount.totals.methods import METHODS, Method, compared, method_named
from undercount.totals.results import frames
from undercount.totals.revision.corrections import CORRELATION
from undercount.totals.revision.correlation import NONE_RAISED, Adjustment, adjustment
from undercount.totals.revision.estimator import stated, version_a_notices
from undercount.totals.sign import with_sign
from undercount.totals.synthetic.esample import e_sample_totals
from undercount.totals.synthetic.rules import rule_stated
from undercount.totals.synthetic.two_way import two_way_totals
from undercount.variance.replicates import replicates_of

FRAIL = 0.1  # a match rate below this share of the sample's own multiplies its census records enough to need a notice
QUANTITIES = ("match_rate", "correct_rate", "ratio")


@dataclass(frozen=True, eq=False)
class Curves:
    """Each of `QUANTITIES` with shape (rows, points)."""

    values: dict[str, Floats]
    gaps: tuple[Gap, ...]
    notices: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Fit:
    """Nothing is computed until it is asked for, and nothing twice."""

    study: Study
    choices: Choices

    def curves(self, se: bool = True, *, minus: "Fit | None" = None, **choices: Any) -> pd.DataFrame:
        """The rates and their ratio at each covariate combination in the census, less those of `minus` if given."""
        if choices:
            return Fit(self.study, self.choices.given(choices)).curves(se, minus=minus)
        study, scheme = self.study, replicates_of(self.study)
        keys, shown = study.memory_cached("census points", lambda: _census_points(study))
        curves = [fit.arrays(se) for fit in self._with(minus)]
        notices = [notice for curve in curves for notice in curve.notices]
        notices += [
            f"{fault.problem} {fault.remedy}"
            for curve in curves
            for fault in faults_at(study, curve.gaps, study.census_covered > 0)
        ]
        if any(CORRELATION in fit.corrections for fit in self._with(minus)):
            notices.append("Totals are adjusted for correlation bias. These ratios are from before that step.")
        results = {}
        for name in QUANTITIES:
            values = curves[0].values[name] - curves[1].values[name] if minus else curves[0].values[name]
            results[name] = values[0, shown]
            if se:
                errors = scheme.standard_error(values)
                results[f"{name}_se"] = errors[shown]
        if se:
            lacking, why = without_error(values, errors)
            if names := [describe(int(point), study.space.axes) for point in study.points[shown[lacking[shown]]][:3]]:
                count = counted(lacking[shown].sum(), "covariate combination")
                notices.append(f"No standard error for {count}, such as {'; '.join(names)}: {why}")
        for name in QUANTITIES if self._asks_for_margins(minus) else ():
            margins = curve_margins(self, name, shown)
            results[f"{name}_margin"] = margins.margin
            notices += margins.notices
        return frames.frame(keys, results, notices)

    def estimate(
        self,
        by: str | Sequence[str] | None = None,
        data_defined: str | None = None,
        *,
        breaks: Mapping[str, Sequence[float]] | None = None,
        minus: "Fit | None" = None,
        e_sample_only: bool = False,
        ratio_adjusted: bool = False,
        two_way: bool = False,
        partial: bool = False,
        **choices: Any,
    ) -> pd.DataFrame:
        """Totals and undercounts by group, less those of `minus` if given.

        A total that is not estimable raises `NotEstimableError`; with `partial` its row is left blank instead.
        """
        grouping, scheme = Grouping.of(by, breaks), replicates_of(self.study)
        own = Fit(self.study, self.choices.given({"data_defined": data_defined, **choices}))
        if (ratio_adjusted and not e_sample_only) or (two_way and e_sample_only):
            raise refuse(
                "The ratio adjustment is of the E-sample-only estimator, and the two-way estimator is another.",
                "Ask for e_sample_only, with or without ratio_adjusted, or for two_way alone.",
            )
        if e_sample_only:
            totals = [own.e_sample_totals(grouping, ratio_adjusted)]
        else:
            totals = [own.two_way_totals(grouping) if two_way else own.totals(grouping)]
        # One rule serves both, or the rule's own effect would pass for a difference of methods.
        totals += [other.totals(grouping, own.rule()) for other in self._with(minus)[1:]]
        faults = [fault for total in totals for fault in total.faults]
        if faults and not partial:
            raise NotEstimableError(*faults)
        first, other = totals[0], totals[-1]
        estimate = first.estimate - other.estimate if minus else first.estimate
        undercount = first.undercount - other.undercount if minus else first.undercount
        results = {
            "census": whole_if_possible(first.census),
            "estimate": estimate[0],
            "se": scheme.standard_error(estimate),
            "undercount": undercount[0],
            "undercount_se": scheme.standard_error(undercount),
        }
        if self.study.spec.census.out_of_scope:
            results["out_of_scope"] = whole_if_possible(first.domains.out_of_scope)
        notices = [notice for total in totals for notice in total.notices] + [
            f"{fault.problem} {fault.remedy}" for fault in faults
        ]
        if own._asks_for_margins(minus):
            margins = undercount_margins(own, grouping, first if e_sample_only or two_way else None)
            results |= {"undercount_margin": margins.margin, "undercount_rmse": margins.rmse}
            notices += margins.notices
        keys = frames.key_columns(first.domains.axes, first.domains.codes)
        return frames.frame(keys, with_sign(results, own.choices.sign), notices)

    def but(self, **choices: Any) -> "Fit":
        return Fit(self.study, replace(self.choices, **choices))

    def by(self, method: Method) -> "Fit":
        """Another method under the same choices. It makes those of its own corrections that they leave on."""
        asked = self.choices.corrections
        made = None if asked is None else tuple(name for name in method.corrections(self.study) if name in asked)
        return self.but(method=method.name, corrections=made)

    @property
    def method(self) -> Method:
        return method_named(self.choices.method)

    @property
    def key(self) -> Hashable:
        """Equal for two fits of one study exactly when their results are, under one data-defined rule."""
        smoothed = (self.bandwidths(which).key for which in self.study.samples if self.method.smooths)
        return (
            self.method.name,
            self.corrections,
            self.procedure,
            self.choices.fixed_correlation,
            self.choices.area_effects,
            *smoothed,
        )

    @property
    def corrections(self) -> tuple[str, ...]:
        return self.method.corrections(self.study, self.choices.corrections)

    @property
    def procedure(self) -> Movers:
        """For movers. Revision II starts from the sample as it was loaded, and has a correction of its own for them."""
        return "A" if self.method.revises else self.choices.movers or self.study.spec.movers

    def surveyed(self, which: Which) -> Study:
        """The study that a sample's rates come from: for the P sample, that of the mover procedure."""
        return under_procedure(self.study, self.procedure) if which == "p" else self.study

    def rule(self, asked: str | None = None) -> str:
        """The data-defined rule asked for, or else the one chosen, or else the method's own."""
        return next(rule for rule in (asked, self.choices.rule, self.method.rule) if rule is not None)

    def bandwidths(self, which: Which) -> Bandwidths:
        return bandwidths_for(self.surveyed(which), which, self.choices.smoothing[which])

    def rates(self, which: Which, replicates: bool = True) -> Rates:
        if which not in self.study.samples:
            return Rates(np.ones((replicates_of(self.study).rows if replicates else 1, len(self.study.points))))
        study = self.surveyed(which)
        if self.method.revises or not covariates_missing_from(
            study, which
        ):  # post-strata already leave out what a sample lacks
            return self.method.rates(Fit(study, self.choices), which, replicates)
        view = narrowed(study, which)
        return self.method.rates(Fit(view.study, self.choices), which, replicates).take(view.of_point)

    def arrays(self, replicates: bool = True) -> Curves:
        p, e = self.rates("p", replicates), self.rates("e", replicates)
        ratio = self.study.memory_cached(("ratio", self.but(area_effects=False).key, replicates), lambda: _ratio(p, e))
        values = dict(zip(QUANTITIES, (p.values, e.values, ratio), strict=True))
        if self.method.revises:
            made = [stated(self.study, self.corrections), *version_a_notices(self.study, self.corrections)]
        else:
            made = procedure_notices(self.study, self.procedure)
        notices = (*made, *p.notices, *e.notices, *_frail(self.study, p.values[0], ratio[0]))
        return Curves(values, p.gaps + e.gaps, notices)

    def totals(self, grouping: Grouping, rule: str | None = None) -> Totals:
        if not self.choices.area_effects:
            return self.synthetic(grouping, rule)
        key = ("totals with area effects", self.key, grouping, self.rule(rule))
        return self.study.memory_cached(key, lambda: with_effects(self.but(rule=self.rule(rule)), grouping))

    def synthetic(self, grouping: Grouping, rule: str | None = None) -> Totals:
        """Equation (8.4), which takes every area to be like any other of its make-up."""
        study, used = self.study, self.rule(rule)

        def compute() -> Totals:
            domains = domains_of(study, grouping)
            weights, curves = summed(study, domains, used), self.arrays()
            ratio, notices = curves.values["ratio"], curves.notices + domains.notices
            if CORRELATION in self.corrections:
                adjusted = self.adjustment(ratio, used)
                ratio, notices = ratio * adjusted.by_point, notices + adjusted.groups.notices
                if not self.method.revises and adjusted.changes_nothing:
                    notices += (f"The adjustment for correlation bias changed nothing: {NONE_RAISED}.",)
                elif not self.method.revises:
                    notices += ("Men's estimates are adjusted for correlation bias.",)
                if adjusted.fixed:
                    notices += ("The correlation-bias factors are held fixed in the replicates.",)
            estimate = domains.sum(ratio, amount_under(used), weights) + domains.out_of_scope
            notices += reporting_notices(study, grouping) + scope_notices(study) + rule_stated(study, used)
            faults = faults_at(study, curves.gaps, weights.sum(axis=0) > 0)
            return explained(study, Totals(domains, domains.total("total"), estimate, faults, notices))

        return study.memory_cached(("totals", self.but(area_effects=False).key, grouping, used), compute)

    def adjustment(self, ratio: Floats, rule: str | None = None) -> Adjustment:
        """For correlation bias, of correction ratios (rows, points) that are summed as this method's are."""
        counts = summed(self.study, domains_of(self.study, Grouping()), self.rule(rule))
        return adjustment(self.study, ratio, counts.toarray()[0], self.choices.fixed_correlation)

    def e_sample_totals(self, grouping: Grouping, ratio_adjusted: bool = False) -> Totals:
        """Equation (10.1), which needs no census beyond the count to compare with."""
        if not self.method.smooths or "e" not in self.study.samples or self.corrections:
            raise refuse(
                "The E-sample-only estimator needs an E sample and the local method, with no correction.",
                "Use the method `local`, on a study with an [e_sample]. Switch off correlation bias if it is on.",
            )
        return explained(self.study, e_sample_totals(self, grouping, ratio_adjusted))

    def two_way_totals(self, grouping: Grouping) -> Totals:
        """Equation (2.2), which sums over the survey's nonmatches too."""
        return explained(self.study, two_way_totals(self, grouping))

    def _asks_for_margins(self, minus: "Fit | None") -> bool:
        if self.choices.margins and minus:
            raise refuse(
                "A difference between two methods has no full margin: sampling is its only error.",
                "Leave out `margins`, and use the difference's standard error.",
            )
        return self.choices.margins

    def _with(self, other: "Fit | None") -> list["Fit"]:
        if other and other.study.digest != self.study.digest:
            raise refuse("The two fits are of different studies.", "Fit both methods to one study.")
        return [self, other] if other else [self]


def fit(
    study: Study,
    method: str = "local",
    *,
    h: Setting = None,
    lam: Setting = None,
    h_factor: Setting = None,
    rescale: bool = False,
    p: Smoothing | None = None,
    e: Smoothing | None = None,
    **choices: Any,
) -> Fit:
    """Apply a method to a study, under any of the analyst's `choices`, such as `corrections`.

    `h`, `lam`, `h_factor` and `rescale` are as in `Smoothing`, for both samples; `p` or `e` replaces them for one.
    """
    both = Smoothing(h, lam, h_factor, rescale)
    return checked_fit(study, Choices(method, smoothing={"p": p or both, "e": e or both}).given(choices))


def checked_fit(study: Study, choices: Choices, beside: str | None = None) -> Fit:
    """Refuses what the method cannot take. Bandwidths may be meant for a method named `beside` it."""
    method = method_named(choices.method)
    if choices.smoothing != CROSS_VALIDATED and not (method.smooths or (beside in METHODS and METHODS[beside].smooths)):
        raise refuse(f"The method {method.name} has no bandwidths.", "Leave out h, lambda and rescale, or use `local`.")
    if choices.movers and method.revises and not (beside in METHODS and not METHODS[beside].revises):
        raise refuse(
            f"The method {method.name} has its own treatment of movers.",
            "Leave out `movers`. Its correction called movers takes version C, and without that it takes version A.",
        )
    method.corrections(study, choices.corrections)
    return Fit(study, choices)


def usable_fits(study: Study, choices: Choices) -> tuple[dict[Method, Fit], list[Message]]:
    """Each of the methods to compare that the study's settings allow, and what is wrong with the others."""
    fits: dict[Method, Fit] = {}
    faults: list[Message] = []
    for method in compared(study, choices.methods):
        candidate = Fit(study, choices).by(method)
        try:
            candidate.totals(Grouping())
        except UndercountError as error:
            faults += error.faults
        else:
            fits[method] = candidate
    return fits, faults


def explained(study: Study, totals: Totals) -> Totals:
    """The same totals, with a notice for each kind of figure that has no usable standard error."""
    errors, notices = replicates_of(study).standard_error(totals.estimate), list(totals.notices)
    lacking, why = without_error(totals.estimate, errors)
    constant = (errors <= 1e-9 * totals.estimate[0]) & (totals.estimate[0] > 0)
    for where, text in (
        (lacking, "No standard error for {}: " + why),
        (constant, "The standard error is zero for {}, since every replicate gives the same rates: it is no interval."),
        (totals.estimate[0] == 0, "The estimate is zero for {}, so there is no undercount."),
    ):
        if where.any():
            places = np.flatnonzero(where)
            names = [totals.domains.name(place) for place in places[:5]] + [""] * (len(places) - 5)
            notices.append(text.format(listing(names, 5, "; ")))
    return Totals(totals.domains, totals.census, totals.estimate, totals.faults, tuple(notices))


def whole_if_possible(counts: Floats) -> Floats | Ints:
    return counts.astype(np.int64) if np.all((counts == np.round(counts)) & (counts < 2**53)) else counts


def _census_points(study: Study) -> tuple[dict[str, Any], Ints]:
    points = study.counts(study.census).point
    return frames.key_columns(study.space.axes, split(points, study.space.axes)), study.locate(points)


def _ratio(p: Rates, e: Rates) -> Floats:
    ratio = divide(e.values, p.values)
    for gap in p.gaps:
        ratio[:, gap.points] = np.nan
    return ratio


def _frail(study: Study, match: Floats, ratio: Floats) -> list[str]:
    sums = study.samples["p"].sums
    overall = study.lifetime_cached("overall match rate", lambda: sums.success.sum() / sums.resolved.sum())
    frail = (match < FRAIL * overall) & (study.census_defined * ratio > 0)
    if not frail.any():
        return []
    share = (study.census_defined * ratio)[frail].sum() / np.nansum(study.census_defined * ratio)
    return [
        f"For {counted(study.census_count[frail].sum(), 'census record')} the match rate is below a tenth of the "
        f"sample's, and they make up {100 * share:.3g}% of the estimate. It rests there on very few matches: smooth "
        "more, or use coarser post-strata or a simpler formula."
    ]
