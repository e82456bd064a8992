"""The one place that decides which estimate is best for a study."""

from dataclasses import replace

import numpy as np

from undercount.rates.movers import allowed, suited
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import UndercountError
from undercount.support.messages import Audience, Message, note, warning
from undercount.totals.areas.effects import better_rule
from undercount.totals.areas.estimator import Estimator
from undercount.totals.areas.levels import levels_with_effects
from undercount.totals.choices import Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.geography import area_levels
from undercount.totals.groups.sums import RULES
from undercount.totals.methods import MULTILEVEL, REVISION, Method, distinct, method_named
from undercount.totals.revision.corrections import CORRELATION, available


def recommended(study: Study, method: Method | None = None) -> tuple[Choices, Message]:
    """The choices that the study's data support best, and a sentence that says why.

    With `method`, that one is taken as given, and the other choices are made to suit it.
    """
    preferred = REVISION if REVISION in distinct(study) else MULTILEVEL
    corrections = [name for name in available(study) if name != CORRELATION]
    if study.spec.sex_ratios and study.spec.sex_ratios.methods:
        corrections.append(CORRELATION)
    # Revision II treats movers as Procedure C does, so the methods that are set beside it take C too.
    follows_revision = preferred is REVISION and "C" in allowed(study) and "movers" not in study.spec.model_fields_set
    choices = Choices(
        method=(method or preferred).name,
        methods=tuple(one.name for one in distinct(study)),
        corrections=tuple(corrections),
        movers="C" if follows_revision else suited(study),
        margins=True,
        throughout=True,
    )
    cause = _why_unusable(study, choices)
    if cause and method is None:
        others = (replace(choices, method=other.name) for other in dict.fromkeys([MULTILEVEL, *distinct(study)]))
        if usable := next((other for other in others if not _why_unusable(study, other)), None):
            reason = warning(
                "another-method-recommended",
                "{method} is recommended, because {usual} cannot be used. {cause}",
                method=method_named(usable.method).label,
                usual=preferred.label,
                cause=cause,
            )
            return _with_area_choices(study, usable), reason
    if cause:  # whoever asks for the estimate is told what is wrong
        return replace(choices, rule=method_named(choices.method).rule), _reason(choices)
    choices = _with_area_choices(study, choices)
    return choices, _reason(choices)


def _why_unusable(study: Study, choices: Choices) -> Message | None:
    try:
        faults = Estimator(study, choices).synthetic(Grouping()).faults
    except UndercountError as error:
        faults = error.faults
    return faults[0] if faults else None


def _with_area_choices(study: Study, choices: Choices) -> Choices:
    """With area effects wherever the samples can measure them, and the data-defined rule that they bear out."""
    fit, rules = Estimator(study, choices), list(RULES)

    def decide() -> dict[str, Floats]:
        rule = better_rule(fit) or fit.method.rule
        measured = bool(levels_with_effects(fit))
        return {"rule": np.array(float(rules.index(rule))), "measured": np.array(float(measured))}

    if not area_levels(study):
        return replace(choices, rule=fit.method.rule)
    decided = study.disk_cached(f"area-choices-{choices.method}", decide)
    return replace(choices, rule=rules[int(decided["rule"])], area_effects=bool(decided["measured"]))


def _reason(choices: Choices) -> Message:
    revises = method_named(choices.method).revises
    if revises and choices.area_effects:
        return note(
            "revision-with-areas-recommended",
            "Revision II with area effects is recommended, because the study has the data to correct errors that no "
            "other method can, and its samples show how areas differ.",
            audience=Audience.READER,
        )
    if revises:
        return note(
            "revision-recommended",
            "Revision II is recommended, because the study has the data to correct errors that no other method can.",
            audience=Audience.READER,
        )
    if choices.area_effects:
        return note(
            "multilevel-with-areas-recommended",
            "The multilevel model with area effects is recommended, because it had the least error in simulations, "
            "and the samples show how areas differ.",
            audience=Audience.READER,
        )
    return note(
        "multilevel-recommended",
        "The multilevel model is recommended, because it had the least error in simulations.",
        audience=Audience.READER,
    )
