"""The public `Fit`: a method applied to a study, with its curves and estimates as tables."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from undercount.rates.local.bandwidths import CROSS_VALIDATED, Setting, Smoothing
from undercount.study.model import Study
from undercount.study.space import describe, split
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import NotEstimableError, UndercountError, refuse
from undercount.support.messages import Message, note
from undercount.support.threads import meanwhile
from undercount.totals.areas.estimator import Estimator
from undercount.totals.areas.own_figures import own_figures, own_level
from undercount.totals.areas.sample_sizes import without_sample_notices
from undercount.totals.choices import DEFAULTS, Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.nesting import area_of_groups
from undercount.totals.groups.sums import faults_at, missing_error_notices
from undercount.totals.margins.full import curve_margins, undercount_margins
from undercount.totals.methods import LOGISTIC, METHODS, MULTILEVEL, Method, compared, method_named
from undercount.totals.official.choosing import official, with_changes
from undercount.totals.official.keeping import kept
from undercount.totals.results import frames
from undercount.totals.results.influence import influence_warnings
from undercount.totals.revision.corrections import CORRELATION
from undercount.totals.sign import with_sign
from undercount.totals.synthetic.esample import e_sample_totals
from undercount.totals.synthetic.estimator import QUANTITIES
from undercount.totals.synthetic.two_way import two_way_totals
from undercount.variance.replicates import replicates_of


class Fit(Estimator):
    """An estimator that also makes tables. Nothing is computed until it is asked for, and nothing twice."""

    def given(self, keywords: Mapping[str, Any]) -> "Fit":
        """With the choices of a Python call. `official=True` starts from the official ones instead of its own."""
        others = {name: value for name, value in keywords.items() if name != "official"}
        if keywords.get("official"):
            return official_fit(self.study, others)
        return Fit(self.study, self.choices.given(others))

    def curves(self, se: bool = True, *, minus: "Fit | None" = None, **choices: Any) -> pd.DataFrame:
        """The rates and their ratio at each covariate combination in the census, less those of `minus` if given."""
        if choices:
            return self.given(choices).curves(se, minus=minus)
        study, scheme = self.study, replicates_of(self.study)
        keys, shown = study.memory_cached("census points", lambda: _census_points(study))
        curves = [fit.arrays(se) for fit in self._with(minus)]
        notices = [notice for curve in curves for notice in curve.notices]
        notices += [fault for curve in curves for fault in faults_at(study, curve.gaps, study.census_covered > 0)]
        if any(CORRELATION in fit.corrections for fit in self._with(minus)):
            notices.append(
                note(
                    "ratios-before-correlation",
                    "Totals are adjusted for correlation bias. These ratios are from before that step.",
                )
            )
        results = {}
        for name in QUANTITIES:
            values = curves[0].values[name] - curves[1].values[name] if minus else curves[0].values[name]
            results[name] = values[0, shown]
            if se:
                errors = scheme.standard_error(values)
                results[f"{name}_se"] = errors[shown]
        if se:
            notices += missing_error_notices(
                values[:, shown], errors[shown], lambda row: describe(int(study.points[shown[row]]), study.space.axes)
            )
        if self._asks_for_margins(minus):
            for name in QUANTITIES:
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
        own = self.given({"data_defined": data_defined, **choices})
        if (ratio_adjusted and not e_sample_only) or (two_way and e_sample_only):
            raise refuse(
                "The ratio adjustment is of the E-sample-only estimator, and the two-way estimator is another.",
                "Ask for e_sample_only, with or without ratio_adjusted, or for two_way alone.",
            )
        if e_sample_only:
            totals = [e_sample_totals(own, grouping, ratio_adjusted)]
        else:
            totals = [two_way_totals(own, grouping) if two_way else own.totals(grouping)]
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
        notices = [*(notice for total in totals for notice in total.notices), *faults]
        if own._asks_for_margins(minus):
            margins = undercount_margins(own, grouping, first if e_sample_only or two_way else None)
            results |= {"undercount_margin": margins.margin, "undercount_rmse": margins.rmse}
            notices += margins.notices
        if not (minus or e_sample_only or two_way):
            if own.choices.area_effects and (level := own_level(own, grouping)):
                figures, area = own_figures(own, level), area_of_groups(self.study, grouping, level)
                results |= {
                    "clusters": pd.Series(figures.clusters[area]).astype("Int64").array,
                    "records": whole_if_possible(figures.records[area]),
                    "own_undercount": figures.undercount[area],
                    "own_is_far": figures.is_far[area].astype(np.int64),
                }
                notices += [*figures.notices, *without_sample_notices(own, grouping)]
            if own.choices.throughout:
                notices += influence_warnings(own)
        keys = frames.key_columns(first.domains.axes, first.domains.codes)
        return frames.frame(keys, with_sign(results, own.choices.sign), notices)

    def _asks_for_margins(self, minus: "Fit | None") -> bool:
        if minus and self.choices.throughout:  # the margins came with the official choices, and were not asked for
            return False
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
    method: str | None = None,
    *,
    official: bool = False,
    h: Setting = None,
    lam: Setting = None,
    h_factor: Setting = None,
    rescale: bool = False,
    p: Smoothing | None = None,
    e: Smoothing | None = None,
    **choices: Any,
) -> Fit:
    """Apply a method to a study, under any of the analyst's `choices`, such as `corrections`.

    The method is local P-S unless another is named. With `official`, whatever is not named is as in the study's
    official estimate. `h`, `lam`, `h_factor` and `rescale` are as in `Smoothing`, for both samples; `p` or `e` replaces
    them for one.
    """
    both = Smoothing(h, lam, h_factor, rescale)
    smoothing = {"p": p or both, "e": e or both}
    keywords = {"method": method, "smoothing": None if smoothing == CROSS_VALIDATED else smoothing, **choices}
    return official_fit(study, keywords) if official else checked_fit(study, DEFAULTS.given(keywords))


def official_fit(study: Study, keywords: Mapping[str, Any], beside: str | None = None) -> Fit:
    """The official estimate, with the choices of `keywords` in place of its own. `beside` is as in `checked_fit`."""
    choices = with_changes(official(study).choices, keywords)
    checked_fit(study, replace(DEFAULTS.given(keywords), method=choices.method), beside)
    return Fit(study, choices)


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
        if found := _faults_of(study, candidate.choices):
            faults += found
        else:
            fits[method] = candidate
    return fits, faults


@kept
def _faults_of(study: Study, choices: Choices) -> list[Message]:
    try:
        Fit(study, choices).totals(Grouping())
    except UndercountError as error:
        return list(error.faults)
    return []


def whole_if_possible(counts: Floats) -> Floats | Ints:
    """Counts as integers, unless one of them has a fraction."""
    return counts.astype(np.int64) if np.all((counts == np.round(counts)) & (counts < 2**53)) else counts


def _census_points(study: Study) -> tuple[dict[str, Any], Ints]:
    points = study.counts(study.census).point
    return frames.key_columns(study.space.axes, split(points, study.space.axes)), study.locate(points)


def fitting_meanwhile(study: Study) -> AbstractContextManager[None]:
    """During the block, a spare core fits the slowest rates that a comparison of the methods will ask for.

    It starts with the E sample, since the block itself starts with the P sample.
    """
    multilevel, logistic = (Fit(study, Choices(method=method.name)) for method in (MULTILEVEL, LOGISTIC))
    return meanwhile(partial(multilevel.rates, "e"), partial(multilevel.rates, "p"), partial(logistic.rates, "e"))
