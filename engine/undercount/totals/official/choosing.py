"""The official choices: those of the study file's [official] section, and the recommended ones for the rest."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from undercount.rates.local.bandwidths import CROSS_VALIDATED, Smoothing, Smoothings, check_smoothings
from undercount.rates.movers import has_movers
from undercount.study.model import Study
from undercount.study.spec.official import BandwidthKeys
from undercount.support.errors import UndercountError, refuse
from undercount.support.messages import Audience, Message, fault, note
from undercount.totals.areas.estimator import Estimator
from undercount.totals.choices import DEFAULTS, OFFERS, Choices
from undercount.totals.groups.sums import check_rule
from undercount.totals.methods import METHODS, compared, method_named
from undercount.totals.official.recommending import recommended

_BANDWIDTH_KEYS = {*BandwidthKeys.model_fields, "p", "e"}
_HANDLED = ("method", "rule", "area_effects", "movers", "corrections", "smoothing", "methods", "sign")


@dataclass(frozen=True)
class Official:
    choices: Choices
    reason: Message


def official(study: Study) -> Official:
    """The estimate that every page, finding and standard memo opens on."""
    section = study.spec.official
    declared = section.model_dump(exclude_none=True, exclude=_BANDWIDTH_KEYS) if section else {}

    def decide() -> Official:
        try:
            smoothing = declared_smoothing(study)
            _check(study, DEFAULTS.given(declared), smoothing, "method" in declared)
        except UndercountError as error:
            raise UndercountError(*map(_in_section, error.faults)) from error
        choices, reason = recommended(study, method_named(declared["method"]) if "method" in declared else None)
        chosen = with_changes(replace(choices, smoothing=smoothing), declared)
        if "method" in declared or replace(chosen, methods=choices.methods, sign=None) != choices:
            reason = note("official-declared", "The study file makes this estimate official.", audience=Audience.READER)
        shown = tuple(dict.fromkeys([*(chosen.methods or ()), chosen.method]))
        return Official(replace(chosen, methods=shown), reason)

    def recall() -> Official:
        made, reason = study.finished(("official", tuple(METHODS)), lambda: _without_bandwidths(decide()))
        return Official(Choices(**made, smoothing=declared_smoothing(study)), reason)

    return study.memory_cached(("official", repr(section), tuple(METHODS)), recall)


def _without_bandwidths(decided: Official) -> tuple[dict[str, Any], Message]:
    """As plain values, which can be kept on disk."""
    return {name: value for name, value in vars(decided.choices).items() if name != "smoothing"}, decided.reason


def with_changes(choices: Choices, keywords: Mapping[str, Any]) -> Choices:
    """Choices that started from the official ones, with those of `keywords` in their place.

    Corrections that the method cannot make stay on, for Revision II to make where it is set beside that method.
    """
    changed = choices.given(keywords)
    method, named = method_named(changed.method), changed.corrections or ()
    for_others = [name for name in choices.corrections or () if not method.can_make(name)]
    return replace(changed, corrections=tuple(dict.fromkeys([*for_others, *named])))


def declared_smoothing(study: Study) -> Smoothings:
    """The official bandwidths of local P-S. Whatever the study file does not set is cross-validated."""
    section = study.spec.official
    if section is None:
        return CROSS_VALIDATED

    def smoothing(keys: BandwidthKeys) -> Smoothing:
        return Smoothing(keys.h, keys.lam, keys.h_factor, bool(keys.rescale))

    return {"p": smoothing(section.p or section), "e": smoothing(section.e or section)}


def official_keywords(study: Study, choices: Choices) -> dict[str, Any]:
    """What [official] must say to make these choices official.

    It names every choice that moves the estimate, so that a later recommendation cannot change a signed figure.
    """
    fit = Estimator(study, choices)
    keywords: dict[str, Any] = {"method": choices.method, "data_defined": fit.rule()}
    keywords["area_effects"] = choices.area_effects
    if has_movers(study):
        keywords["movers"] = choices.movers or study.spec.movers
    if fit.method.revises or study.spec.sex_ratios:
        keywords["corrections"] = list(fit.corrections)
    if fit.method.smooths:
        p, e = ({key: value for key, value in asdict(own).items() if value} for own in choices.smoothing.values())
        keywords |= p if p == e else {"p": p, "e": e}
    usual = replace(DEFAULTS, margins=True)
    for name, offer in OFFERS.items():
        if name not in _HANDLED and not offer.internal and getattr(choices, name) != getattr(usual, name):
            keywords[offer.keyword or name] = getattr(choices, name)
    if section := study.spec.official:  # these two only say how to show it
        keywords |= section.model_dump(include={"methods", "sign"}, exclude_none=True)
    return keywords


def _check(study: Study, declared: Choices, smoothing: Smoothings, names_method: bool) -> None:
    """Refuse what the study or the method cannot take."""
    method = method_named(declared.method if names_method else "revision2")
    method.corrections(study, declared.corrections or ())
    compared(study, declared.methods)
    check_rule(declared.rule or method.rule)
    check_smoothings(study, smoothing)
    if smoothing != CROSS_VALIDATED and not (names_method and method.smooths):
        raise refuse("Only local P-S has bandwidths.", 'Leave them out, or set `method = "local"`.')


def _in_section(cause: Message) -> Message:
    return fault(
        "official-invalid",
        "The [official] section of the study file cannot be used. {cause}",
        remedy="{cause.advice}",
        in_file="{cause.in_file}",
        setting=("official",),
        cause=cause,
    )
