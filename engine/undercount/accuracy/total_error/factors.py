"""Revision II's biases and its alternatives, as what each does to the correction ratio at every point."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from undercount.accuracy.error_model import MODELLED, ErrorModel, Replicated
from undercount.accuracy.total_error.alternatives import duplication_models, imputation_models
from undercount.accuracy.total_error.duplicates import with_checked_duplicates
from undercount.accuracy.total_error.inconsistency import reclassified
from undercount.accuracy.total_error.movers import raked_inmovers
from undercount.rates.strata import post_strata
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support import progress
from undercount.support.arrays import Flags, Floats, divide
from undercount.support.errors import NotEstimableError
from undercount.support.messages import Audience, Listing, Message, fault, note, warning
from undercount.support.stored_messages import messages_as_array, messages_from_array
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.sums import amount_under, summed
from undercount.totals.methods import REVISION
from undercount.totals.results.fit import Fit, fit
from undercount.totals.revision.corrections import CORRELATION, has_column
from undercount.totals.revision.estimator import kept_sums, revised
from undercount.totals.revision.persons import persons_of
from undercount.totals.revision.sums import mean_imputed, sums_of
from undercount.variance.replicates import replicates_of

# The sources of bias and their labels, in the order in which they are taken out, so that they add up to the whole bias.
SOURCES = {
    "duplicates": "Duplicate links",
    "movers": "Inmovers for outmovers",
    "post-strata": "Inconsistent post-strata",
    "ratio": "Ratio estimator",
}
_WHEN_ABSENT = {
    "duplicates": note(
        "duplicates-bias-absent",
        "The bias from duplicate links is absent, not zero: it needs the column duplicate_check.",
    ),
    "movers": note(
        "movers-bias-absent",
        "The bias from using inmovers for outmovers is absent, not zero: it needs inmovers and outmovers.",
    ),
    "post-strata": note(
        "post-strata-bias-absent",
        "The bias from inconsistent post-strata is absent, not zero: it needs census_values under [revision2].",
        setting=("revision2", "census_values"),
    ),
    "ratio": note(
        "ratio-bias-absent",
        "The bias of the ratio estimator is absent, not zero: it needs balanced replicates, such as the grouped "
        "jackknife's.",
    ),
}
TARGET = note("target-total-error", "The target is Revision II less its estimated biases.", audience=Audience.READER)
_COARSER = "Use coarser post-strata or revision post-strata."
_RAKE_BY_FEWER = "Or under [revision2], rake by fewer covariates."


@dataclass(frozen=True, eq=False)
class TotalError:
    model: ErrorModel
    notices: tuple[Message, ...]


def evaluated(study: Study) -> bool:
    """Whether the study has data that were gathered only to estimate Revision II's bias."""
    return has_column(study, "duplicate_check") or bool(study.spec.revision2.census_values)


def by_point(study: Study, rule: str | None = None, biased: bool = True, fixed: bool = False) -> TotalError:
    """The error model of the ratios: the alternatives, and if `biased`, the biases.

    As in Appendix A, a bias keeps the estimate's own correlation-bias factor. With `fixed`, so does each replicate.
    """
    own = fit(study, REVISION.name)

    def raised(ratios: Floats) -> Floats:
        return own.adjustment(ratios, rule).by_point if CORRELATION in own.corrections else np.ones((1, 1))

    def compute() -> TotalError:
        if faults := own.totals(Grouping(), rule).faults:
            raise NotEstimableError(*faults)
        plain, scheme = own.arrays().values["ratio"], replicates_of(study)
        others = _ratios(study, study.disk_cached("alternatives", lambda: _alternatives(own)), MODELLED)
        factor, alternatives = raised(plain), {name: values * raised(values) for name, values in others.items()}
        factor = factor[:1] if fixed else factor
        model = ErrorModel(Replicated(plain * factor, scheme.coefficients), alternatives=alternatives)
        if not biased:
            return TotalError(model, ())
        rates, biases, before = study.disk_cached("biases", lambda: _unbiased(own)), {}, plain
        notices = messages_from_array(rates["notices"])
        for source, after in _ratios(study, rates, SOURCES).items():
            notices += _lost_rate_warnings(study, source, np.isnan(after) & ~np.isnan(before))
            biases[source], before = (before - after) * factor, after
        if scheme.balanced:  # Quenouille's estimate
            biases["ratio"] = scheme.coefficients @ (plain[1:] - plain[0]) * factor[:1]
        absent = [_WHEN_ABSENT[source] for source in SOURCES if source not in biases]
        return TotalError(replace(model, biases=biases, target=TARGET), (*absent, *notices))

    return study.memory_cached(("total error", own.rule(rule), biased, fixed), compute)


def by_domain(
    study: Study, grouping: Grouping, rule: str | None = None, biased: bool = True, fixed: bool = False
) -> TotalError:
    """The error model of the totals."""
    used = fit(study, REVISION.name).rule(rule)

    def compute() -> TotalError:
        pointwise, domains = by_point(study, used, biased, fixed), domains_of(study, grouping)
        weights = summed(study, domains, used)
        return TotalError(
            pointwise.model.summed(lambda factors: domains.sum(factors, amount_under(used), weights)), pointwise.notices
        )

    return study.memory_cached(("total error", grouping, used, biased, fixed), compute)


def _ratios(study: Study, rates: Mapping[str, Floats], names: Iterable[str]) -> dict[str, Floats]:
    """At each point, for those of `names` that have a rate by post-stratum under `NAME SAMPLE`."""

    def rate(name: str, which: Which) -> Floats:
        if which not in study.samples:
            return np.ones(1)
        return rates[f"{name} {which}"].take(post_strata(study, which).of_point, axis=1)

    return {name: divide(rate(name, "e"), rate(name, "p")) for name in names if f"{name} p" in rates}


def _lost_rate_warnings(study: Study, source: str, lost: Flags) -> list[Message]:
    """A warning if taking out a bias leaves no rate in some replicate. In the full sample, that is an error.

    `lost` is (rows, points), and true where there was a rate before.
    """
    lost, strata = lost & (study.census_count > 0), post_strata(study, "p")
    if not lost.any():
        return []
    points = lost[0] if lost[0].any() else np.any(lost, axis=0)
    names = Listing([strata.names[stratum] for stratum in np.unique(strata.of_point[points])], 3, "; ")
    if lost[0].any():
        raise NotEstimableError(
            fault(
                "bias-leaves-no-rate",
                "Taking out the bias from {source} leaves no rate for post-stratum {strata}: a sum or a factor that "
                "it needs is empty there.",
                remedy=_COARSER,
                in_file=_RAKE_BY_FEWER,
                setting=("post_strata",),
                source=SOURCES[source].lower(),
                strata=names,
            )
        )
    return [
        warning(
            "bias-leaves-no-replicate-rate",
            "Taking out the bias from {source} leaves no rate for post-stratum {strata} in replicate {replicates}, so "
            "the target has no standard error there.",
            remedy=_COARSER,
            in_file=_RAKE_BY_FEWER,
            setting=("post_strata",),
            source=SOURCES[source].lower(),
            strata=names,
            replicates=Listing(np.flatnonzero(np.any(lost, axis=1))),
        )
    ]


def _unbiased(own: Fit) -> Mapping[str, Any]:
    """Each sample's rate with each bias, and those before it, taken out."""
    study, corrections = own.study, own.corrections
    progress.report("Estimating the biases of Revision II", 0.3)
    samples = {which: persons_of(study, which) for which in study.samples}
    sums = {which: kept_sums(study, which, True) for which in study.samples}
    rates, notices = {}, list[Message]()

    def keep_rates(source: str) -> None:
        rates.update(
            {f"{source} {which}": revised(study, which, summed, corrections).rate for which, summed in sums.items()}
        )

    if has_column(study, "duplicate_check"):
        corrected, notices = with_checked_duplicates(study, samples)
        sums = {
            which: sums_of(study, records, mean_imputed(study, records, True), True)
            for which, records in corrected.items()
        }
        keep_rates("duplicates")
    if "movers" in corrections and sums["p"]["P_om"][0].any():
        sums["p"] = {**sums["p"], "P_im": raked_inmovers(study, samples["p"])}
        keep_rates("movers")
    if study.spec.revision2.census_values:
        sums["p"], notice = reclassified(study, samples["p"], sums["p"])
        notices.append(notice)
        keep_rates("post-strata")
    return rates | {"notices": messages_as_array(notices)}


def _alternatives(own: Fit) -> dict[str, Floats]:
    study, corrections, alternatives = own.study, own.corrections, dict[str, Floats]()
    samples = {which: persons_of(study, which) for which in study.samples}
    families = {"imputation": imputation_models} | (
        {"duplication": duplication_models} if "duplicates" in corrections else {}
    )
    for done, (name, models) in enumerate(families.items()):
        progress.report("Fitting Revision II under other models", 0.7 * done)
        alternatives |= {f"{name} {which}": rates for which, rates in models(study, samples, corrections).items()}
    return alternatives
