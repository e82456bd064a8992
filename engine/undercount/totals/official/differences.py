"""How some choices differ from the official ones."""

from dataclasses import replace

from undercount.rates.local.bandwidths import CROSS_VALIDATED
from undercount.rates.movers import has_movers
from undercount.study.model import Study
from undercount.support.messages import Audience, Listing, Message, note
from undercount.totals.areas.estimator import Estimator
from undercount.totals.choices import OFFERS, Aspect, Choices, Stage, offered_for
from undercount.totals.groups.sums import RULES, SYMBOLS
from undercount.totals.official.choosing import official
from undercount.totals.official.keeping import kept
from undercount.totals.revision.corrections import CORRECTIONS

_EVERY_ASPECT = ~Aspect(0)


@kept
def differences(study: Study, choices: Choices, aspects: Aspect = _EVERY_ASPECT) -> list[Message]:
    """A message for each choice that gives other figures or margins than the official estimate has.

    Beside the method, only the choices that bear on `aspects` are looked at.
    """
    fit, standard = Estimator(study, choices), Estimator(study, official(study).choices)
    found = []
    if fit.method is not standard.method:
        found.append(_difference("method", fit, standard))
        # What only follows from the change of method is not named again.
        standard = Estimator(study, replace(standard.choices, method=choices.method))
    for name in offered_for(aspects):
        if _can_matter(study, name) and fit.settled(name) != standard.settled(name):
            found.append(_difference(name, fit, standard))
    return found


def choices_in_words(study: Study, choices: Choices) -> str:
    """The method and the choices that move its figures, as a short label."""
    fit = Estimator(study, choices)
    parts = [fit.method.label]
    if choices.area_effects:
        parts.append("area effects")
    if study.rules_differ:
        parts.append(f"rule {SYMBOLS[fit.rule()]}")
    if has_movers(study) and not fit.method.revises:
        parts.append(f"Procedure {fit.procedure}")
    if fit.corrections and not fit.method.revises:
        parts.append("adjusted for correlation bias")
    return ", ".join(parts)


def _can_matter(study: Study, name: str) -> bool:
    if OFFERS[name].stage is Stage.DISPLAY or not OFFERS[name].applies(study):
        return False
    return {"rule": study.rules_differ, "movers": has_movers(study)}.get(name, True)


def _difference(name: str, fit: Estimator, standard: Estimator) -> Message:
    if name == "smoothing" and CROSS_VALIDATED not in (fit.choices.smoothing, standard.choices.smoothing):
        return note("bandwidths-differ", "The bandwidths are not the official ones.", audience=Audience.READER)
    return note(
        "choice-differs",
        "{label}: {shown} instead of {official}.",
        audience=Audience.READER,
        choice=name,
        label=OFFERS[name].label,
        shown=_in_words(name, fit),
        official=_in_words(name, standard),
    )


def _in_words(name: str, fit: Estimator) -> str:
    match name:
        case "method":
            return fit.method.label
        case "smoothing":
            return "cross-validated" if fit.choices.smoothing == CROSS_VALIDATED else "set by hand"
        case "corrections":
            return str(Listing(CORRECTIONS[made][0].lower() for made in fit.corrections)) or "nothing"
        case "rule":
            return RULES[fit.rule()][0].lower() + RULES[fit.rule()][1:]
        case "movers":
            return f"Procedure {fit.procedure}"
        case "level":
            return f"{100 * fit.choices.level:g}%"
    value = getattr(fit.choices, name)
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}"
