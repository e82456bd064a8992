"""Revision II's biases and its alternatives, as what each does to the correction ratio at every point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from undercount.accuracy.model import ErrorModel, Replicated
from undercount.accuracy.total_error.alternatives import duplication_models, imputation_models
from undercount.accuracy.total_error.duplicates import checked
from undercount.accuracy.total_error.inconsistency import reclassified
from undercount.accuracy.total_error.movers import raked_inmovers
from undercount.rates.strata import post_strata
from undercount.study.model import Study
from undercount.support import progress
from undercount.support.arrays import Floats, divide
from undercount.support.errors import NotEstimableError
from undercount.totals.domains import Grouping, domains_of
from undercount.totals.estimates import amount_under, summed
from undercount.totals.fit import Fit, fit
from undercount.totals.methods import CORRELATION, REVISION, has_column
from undercount.totals.revision.estimator import kept_sums, revised
from undercount.totals.revision.persons import persons_of
from undercount.totals.revision.sums import mean_imputed, sums_of
from undercount.variance.replicates import replicates_of

# In the order in which they are taken out, so that they add up to the bias of them all together: (name, what it needs).
SOURCES = {
    "duplicates": ("Duplicate links", "the column duplicate_check"),
    "movers": ("Inmovers for outmovers", "inmovers and outmovers"),
    "post-strata": ("Inconsistent post-strata", "census_values under [revision2]"),
    "ratio": ("Ratio estimator", "replicates"),
}
TARGET = "Revision II less its estimated biases"


@dataclass(frozen=True, eq=False)
class TotalError:
    model: ErrorModel
    notices: tuple[str, ...]


def evaluated(study: Study) -> bool:
    """Whether the study has data that were gathered only to estimate Revision II's bias."""
    return has_column(study, "duplicate_check") or bool(study.spec.revision2.census_values)


def by_point(study: Study, rule: str | None = None) -> TotalError:
    """The error model of the ratios. As in Appendix A, a bias keeps the estimate's own correlation-bias factor."""
    own = fit(study, REVISION)

    def compute() -> TotalError:
        if faults := own.totals(Grouping(), rule).faults:
            raise NotEstimableError(*faults)
        rates, plain = study.keep("total-error", lambda: _rates(own)), own.arrays().values["ratio"]

        def ratio(name: str) -> Floats:
            p, e = (
                rates[f"{name} {which}"].take(post_strata(study, which).of_point, axis=1)
                if which in study.samples
                else np.ones(1)
                for which in ("p", "e")
            )
            return divide(e, p)

        def raised(ratios: Floats) -> Floats:
            return own.adjustment(ratios, rule).by_point if CORRELATION in own.corrections else np.ones((1, 1))

        factor, scheme, biases, before = raised(plain), replicates_of(study), {}, plain
        for source in (source for source in SOURCES if f"{source} p" in rates):
            after = ratio(source)
            biases[source], before = (before - after) * factor, after
        if scheme.rows > 1:  # Quenouille's estimate, in the form that holds for every replicate scheme
            biases["ratio"] = scheme.coefficients @ (plain[1:] - plain[0]) * factor[:1]
        others = {name: ratio(name) for name in ("imputation", "duplication") if f"{name} p" in rates}
        model = ErrorModel(
            Replicated(plain * factor, scheme.coefficients),
            biases,
            alternatives={name: values * raised(values) for name, values in others.items()},
            target=TARGET,
        )
        absent = [f"{text.lower()} (needs {needs})" for name, (text, needs) in SOURCES.items() if name not in biases]
        notices = [f"Biases absent, not zero: {'; '.join(absent)}."] if absent else []
        return TotalError(model, (*notices, *rates["notices"].tolist()))

    return study.remember(("total error", own.rule(rule)), compute)


def by_domain(study: Study, grouping: Grouping, rule: str | None = None) -> TotalError:
    """The error model of the totals."""
    used = fit(study, REVISION).rule(rule)

    def compute() -> TotalError:
        found, domains = by_point(study, used), domains_of(study, grouping)
        weights = summed(study, domains, used, crossed=True)
        return TotalError(found.model.summed(lambda at: domains.sum(at, amount_under(used), weights)), found.notices)

    return study.remember(("total error", grouping, used), compute)


def _rates(own: Fit) -> Mapping[str, Any]:
    """`SOURCE SAMPLE`: the rate with that bias and those before it taken out, or under each alternative model."""
    study, corrections, label = own.study, own.corrections, "Estimating the biases of Revision II"
    progress.report(label, 0)
    samples = {which: persons_of(study, which) for which in study.samples}
    sums = {which: kept_sums(study, which, True) for which in study.samples}
    found, notices = {}, list[str]()

    def note(source: str) -> None:
        found.update({f"{source} {which}": revised(study, which, at, corrections).rate for which, at in sums.items()})

    if has_column(study, "duplicate_check"):
        corrected, notices = checked(study, samples)
        sums = {which: sums_of(study, at, mean_imputed(study, at, True), True) for which, at in corrected.items()}
        note("duplicates")
    if "movers" in corrections and sums["p"]["P_om"][0].any():
        sums["p"] = {**sums["p"], "P_im": raked_inmovers(study, samples["p"])}
        note("movers")
    if study.spec.revision2.census_values:
        sums["p"], notice = reclassified(study, samples["p"], sums["p"])
        notices.append(notice)
        note("post-strata")
    progress.report(label, 0.4)
    found |= {f"imputation {which}": at for which, at in imputation_models(study, samples, corrections).items()}
    if "duplicates" in corrections:
        progress.report(label, 0.8)
        found |= {f"duplication {which}": at for which, at in duplication_models(study, samples, corrections).items()}
    return found | {"notices": np.array(notices, str)}
