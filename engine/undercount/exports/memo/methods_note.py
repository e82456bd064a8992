"""A memo's note on methods, from the settings that its figures and tables really used."""

from collections import defaultdict
from collections.abc import Mapping

from undercount.exhibits.areas.values import SYMBOLS
from undercount.exhibits.registry import Exhibit
from undercount.exports.record import bandwidths_used
from undercount.exports.release import rounded
from undercount.rates.local.bandwidths import RESCALING
from undercount.rates.logistic.formula import formula_of
from undercount.rates.strata import post_strata
from undercount.study.model import Study
from undercount.study.spec.roles import imputation_columns
from undercount.support.errors import counted, listing
from undercount.support.version import __version__
from undercount.totals.revision.corrections import CORRELATION, METHODS, REVISION, corrections_for, statement
from undercount.variance.replicates import replicates_of

_RULES = {
    "record": "over data-defined census records",
    "cell": "over all records, each times the data-defined rate of its covariate combination",
    "stratum": "over all records, each times the data-defined rate of its post-stratum",
}
_RESCALED = (
    " Rescaling, which is not in the paper, takes most of that bias out: the fitted odds are multiplied by observed "
    "over fitted odds in each cell, near each continuous value, and in each cell near each value, in every replicate."
)
_SEX_RATIOS = (
    "men's estimates are raised to the study's sex ratios times women's, in each group where they fall short. "
    "The sex ratios are taken as exact."
)


def methods_note(study: Study, exhibits: Mapping[str, Exhibit], release: bool) -> list[tuple[str, str]]:
    """Paragraphs, each with its lead. `exhibits` are by what the memo calls them."""
    own = {name: exhibit for name, exhibit in exhibits.items() if exhibit.of_study}
    shown = {method for exhibit in own.values() for method in exhibit.methods}
    note = [("Data.", _data(study, release))] if own else []
    if METHODS["local"] in shown:
        note.append(("Local post-stratification.", _local(study, own)))
    if METHODS["ps"] in shown:
        note.append(("Post-stratification.", f"Weighted rates within {_strata(study)}. {_imputation(study)}"))
    if METHODS["logistic"] in shown:
        formulas = {formula_of(study, which): sample.name for which, sample in study.samples.items()}
        said = [f"{text} ({name})" if len(formulas) > 1 else text for text, name in formulas.items()]
        note.append(("Logistic regression.", f"Weighted, with the terms {'; '.join(said)}. {_imputation(study)}"))
    if METHODS[REVISION] in shown:
        note.append(("Revision II.", _revision(study)))
    if adjusted := [
        label for name, label in METHODS.items() if label in shown and CORRELATION in corrections_for(study, name)
    ]:
        note.append(("Correlation bias.", f"In the totals of {listing(adjusted)}, {_SEX_RATIOS}"))
    if shown:
        note += [
            ("Totals.", _totals(study, own, METHODS[REVISION] in shown)),
            ("Standard errors.", replicates_of(study).description),
        ]
    note += [("", text) for text in dict.fromkeys(exhibit.method_note for exhibit in exhibits.values()) if text]
    return [*note, ("Software.", f"Undercount {__version__}.")]


def _data(study: Study, release: bool) -> str:
    def size(count: float) -> str:
        return f"about {rounded(count, 0):,f}" if release else f"{count:,.0f}"

    parts = [f"{study.title}{', simulated' if study.spec.simulated else ''}."]
    parts += [
        f"The {sample.name} ({sample.file}) gives {size(sample.records.n.sum())} records to the rates."
        for sample in study.samples.values()
    ]
    parts.append(f"The census ({study.census.file}) counts {size(study.census_count.sum())}.")
    parts.append(
        f"Covariates: {', '.join(study.spec.covariates) or 'none'}. Data digest (SHA-256): {study.data_digest}."
    )
    return " ".join([*parts, *(() if release else study.notices)])


def _local(study: Study, exhibits: Mapping[str, Exhibit]) -> str:
    used = defaultdict(list)
    for name, exhibit in exhibits.items():
        if text := bandwidths_used(study, exhibit):
            used[text].append(name)
    settings = [
        f"Bandwidths{f' in {listing(names, 99)}' if len(used) > 1 else ''}: {text}." for text, names in used.items()
    ]
    return (
        "The kernel estimator of Chen, Tang and Mule (2010), equations 5.3 to 5.5, with the biweight kernel and "
        "survey weights. Unresolved statuses are imputed by the same kernel, and bandwidths that were not set are "
        f"chosen by leave-one-out cross-validation. {' '.join(settings)} Its standard errors leave out smoothing bias."
        + (_RESCALED if any(RESCALING in text for text in used) else "")
    )


def _strata(study: Study) -> str:
    return " and ".join(
        f"{counted(len(post_strata(study, which).names), 'post-stratum')} in the {sample.name}"
        for which, sample in study.samples.items()
    )


def _revision(study: Study) -> str:
    return (
        f"Equation 6 of Griffin's paper on the A.C.E. Revision II, within {_strata(study)}, with every factor "
        f"recomputed in each replicate. {statement(study, corrections_for(study, REVISION))} A figure or table that "
        "takes the corrections one by one says which it has made."
    )


def _imputation(study: Study) -> str:
    def cells(which: str) -> str:
        names = imputation_columns(study.spec, f"{which}_sample")
        return (
            f"by {' and '.join(names)}"
            if len(study.samples["p" if which == "p" else "e"].imputation_cells) > 1
            else "overall"
        )

    said = ", and ".join(f"{cells(which)} in the {sample.name}" for which, sample in study.samples.items())
    return f"An unresolved status takes the weighted mean of the resolved ones, {said}."


def _totals(study: Study, exhibits: Mapping[str, Exhibit], revised: bool) -> str:
    parts = ["The correction ratio is the correct-enumeration rate over the match rate."]
    if study.rules_differ:
        chosen = defaultdict(list)
        for name, exhibit in exhibits.items():
            if rule := exhibit.recipe and exhibit.recipe.arguments.get("rule"):
                chosen[rule].append(name)
        rules = "; ".join(f"{SYMBOLS[rule]} {text}" for rule, text in _RULES.items())
        parts.append(f"A data-defined rule says how totals sum it: {rules}.")
        parts += [f"The rule is {SYMBOLS[rule]} in {listing(names, 99)}." for rule, names in chosen.items()]
        parts.append(
            f"{'Elsewhere' if chosen else 'Throughout'} it is û₁{', and û for Revision II' if revised else ''}, "
            "unless a caption or a heading names another."
        )
    else:
        parts.append("Totals sum it over the census records.")
    return " ".join([*parts, "The undercount is 100 (N − C) / N, for an estimate N and a census count C."])
