"""A memo's note on methods, from the settings that its figures and tables really used."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from undercount.drawing.table import Numbers, Table
from undercount.exhibits.registry import Exhibit, builder_of, choices_of
from undercount.exports.record import bandwidths_used, is_rescaled
from undercount.exports.release import rounded
from undercount.rates.movers import PROCEDURES, has_movers
from undercount.study.model import Study
from undercount.support.errors import counted, listing
from undercount.support.messages import Audience
from undercount.support.version import __version__
from undercount.totals.choices import Aspect, bearing_on
from undercount.totals.groups.sums import SYMBOLS
from undercount.totals.margins.full import LEFT_OUT
from undercount.totals.methods import METHODS, REVISION, Method
from undercount.totals.results.fit import Fit
from undercount.totals.revision.corrections import CORRELATION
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
_FULL_MARGINS = (
    "The truth is taken to be normal about the multilevel model's estimate, with that model's whole error and, for an "
    "area, its own effect. An estimate's full margin is the distance each way that holds the stated share of that "
    "distribution, and is never less than its jackknife margin."
)
_SEX_RATIOS = (
    "men's estimates are raised to the study's sex ratios times women's, in each group where they fall short. "
    "The sex ratios are taken as exact."
)


def methods_note(study: Study, exhibits: Mapping[str, Exhibit], release: bool) -> list[tuple[str, str]]:
    """Paragraphs, each with its lead. `exhibits` are by what the memo calls them."""
    own = {name: exhibit for name, exhibit in exhibits.items() if exhibit.of_study}
    shown = {method.key for exhibit in own.values() for method in exhibit.methods}
    note = [("Data.", _data(study, release))] if own else []
    methods = [method for method in METHODS.values() if method.name in shown]
    for method in methods:
        text = f"{method.note(study)} {_bandwidths(study, own)}" if method.smooths else method.note(study)
        note.append((f"{method.label}.", text))
    if has_movers(study) and any(not method.revises for method in methods):
        note.append(("Movers.", _movers(study, own)))
    if adjusted := [method.label for method in methods if _is_adjusted(study, method, own)]:
        note.append(("Correlation bias.", f"In the totals of {listing(adjusted)}, {_SEX_RATIOS}"))
    if shown:
        note += [
            ("Totals.", _totals(study, own, REVISION in methods)),
            ("Standard errors.", replicates_of(study).description),
        ]
    if any(map(_has_full_margins, own.values())):
        note.append(("Full margins.", f"{_FULL_MARGINS} {LEFT_OUT}"))
    note += [("", text) for text in dict.fromkeys(exhibit.method_note for exhibit in exhibits.values()) if text]
    return [*note, ("Software.", f"Undercount {__version__}.")]


def _is_adjusted(study: Study, method: Method, exhibits: Mapping[str, Exhibit]) -> bool:
    """Whether any exhibit adjusts this method for correlation bias."""
    showing = [exhibit for exhibit in exhibits.values() if method.subject in exhibit.methods]
    fits = [Fit(study, choices_of(own)) for own in showing if Aspect.RATES in builder_of(own.key).aspects]
    return any(CORRELATION in fit.by(method).corrections for fit in fits)


def _has_full_margins(exhibit: Exhibit) -> bool:
    if isinstance(exhibit, Table) and any(isinstance(c, Numbers) and c.margins is not None for c in exhibit.columns):
        return True
    return bool(exhibit.recipe and exhibit.recipe.arguments.get("margins"))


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
    for_reader = [notice.text for notice in study.messages if notice.audience is Audience.READER and not release]
    parts += for_reader
    if others := len(study.messages) - len(for_reader):
        parts.append(f"The command “undercount check” gives {counted(others, 'more note')} on how they were read.")
    return " ".join(parts)


def _bandwidths(study: Study, exhibits: Mapping[str, Exhibit]) -> str:
    used = defaultdict(list)
    for name, exhibit in exhibits.items():
        if text := bandwidths_used(study, exhibit):
            used[text].append(name)
    settings = [
        f"Bandwidths{f' in {listing(names, 99)}' if len(used) > 1 else ''}: {text}." for text, names in used.items()
    ]
    rescaled = any(is_rescaled(study, exhibit) for exhibit in exhibits.values())
    return " ".join(settings) + (_RESCALED if rescaled else "")


def _commonest(exhibits: Mapping[str, Exhibit], choice: str, usual: Any) -> tuple[Any, dict[Any, list[str]]]:
    """The value of a choice that most exhibits take, and the exhibits that take each other value."""
    users = defaultdict(list)
    for name, exhibit in exhibits.items():
        if choice in bearing_on(builder_of(exhibit.key).aspects):
            users[getattr(choices_of(exhibit), choice) or usual].append(name)
    commonest = max(users, key=lambda value: len(users[value]), default=usual)
    return commonest, {value: names for value, names in users.items() if value != commonest}


def _movers(study: Study, exhibits: Mapping[str, Exhibit]) -> str:
    own, others = _commonest(exhibits, "movers", study.spec.movers)
    parts = [f"Match rates follow Procedure {own}, which uses {PROCEDURES[own]}."]
    parts += [
        f"In {listing(names, 99)} they follow Procedure {chosen}, which uses {PROCEDURES[chosen]}."
        for chosen, names in others.items()
    ]
    if "C" in (own, *others):
        parts.append("Under C, outmovers are reweighted to the inmovers within post-strata, in every replicate.")
    return " ".join(parts)


def _totals(study: Study, exhibits: Mapping[str, Exhibit], revised: bool) -> str:
    parts = ["The correction ratio is the correct-enumeration rate over the match rate."]
    if study.rules_differ:
        usual, others = _commonest(exhibits, "rule", None)
        own_rules = f"û₁{', and û for Revision II' if revised else ''}"
        rules = "; ".join(f"{SYMBOLS[rule]} {text}" for rule, text in _RULES.items())
        parts.append(f"A data-defined rule says how totals sum it: {rules}.")
        parts += [
            f"The rule is {SYMBOLS.get(rule, own_rules)} in {listing(names, 99)}." for rule, names in others.items()
        ]
        parts.append(
            f"{'Elsewhere' if others else 'Throughout'} it is {SYMBOLS.get(usual, own_rules)}, "
            "unless a caption or a heading names another."
        )
    else:
        parts.append("Totals sum it over the census records.")
    return " ".join([*parts, "The undercount is 100 (N − C) / N, for an estimate N and a census count C."])
