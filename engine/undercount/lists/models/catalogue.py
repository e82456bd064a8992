"""Every model that a set of lists allows, pooled or stratum by stratum."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from undercount.lists.models import loglinear, triple, two
from undercount.lists.models.results import Estimate, check_level, summed
from undercount.lists.overlaps import ListData, Overlaps, cell_of
from undercount.support import progress
from undercount.support.errors import refuse

FAMILIES = (two.FAMILY, triple.FAMILY, loglinear.FAMILY)


@dataclass(frozen=True)
class ModelChoices:
    """`theta` adds M_tb and `interaction` moves Griffin's estimator 7. The last three are for log-linear models."""

    family: str | None = None
    theta: float | None = None
    interaction: float = 1.0
    criterion: str = "aic"
    models: tuple[str, ...] = ()
    set_aside: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Stratified:
    strata: dict[str, list[Estimate]]
    sums: list[Estimate]


def pooled(data: ListData, choices: ModelChoices, level: float) -> list[Estimate]:
    return _fitter(data, choices, level)(data.pooled)


def stratified(data: ListData, choices: ModelChoices, level: float) -> Stratified:
    """The same models in every stratum. A search runs once, on the pooled counts."""
    fitter, strata = _fitter(data, choices, level), {}
    for place, (name, overlaps) in enumerate(data.strata.items()):
        with progress.step("Fitting each stratum", place / len(data.strata), (place + 1) / len(data.strata)):
            strata[name] = fitter(overlaps)
    sums = []
    for parts in zip(*strata.values(), strict=True):
        total = summed(dict(zip(strata, parts, strict=True)), data.pooled, level)
        model, assumption = two.STRATIFIED.get(total.model, (total.model, total.assumption))
        sums.append(replace(total, model=model, assumption=assumption))
    return Stratified(strata, sums)


def sensitivity_of(overlaps: Overlaps, ratios: list[float], level: float) -> list[Estimate]:
    """The estimate at each value of the association that no data can settle: M_tb's θ, or estimator 7's interaction."""
    check_level(level)
    if len(overlaps.lists) == 2:
        return [two.two_list(two.m_tb(ratio), overlaps, level) for ratio in ratios]
    if len(overlaps.lists) == 3:
        return [triple.triple(triple.estimator_7(ratio), overlaps, level) for ratio in ratios]
    raise refuse("A sensitivity curve is for two or three lists.", "Choose two or three of the lists.")


def _families(lists: int, choices: ModelChoices) -> list[str]:
    allowed = [*{2: [two.FAMILY], 3: [triple.FAMILY]}.get(lists, []), loglinear.FAMILY]
    if choices.family is not None and choices.family not in allowed:
        raise refuse(f"There is no family {choices.family!r} for {lists} lists.", f"Use {' or '.join(allowed)}.")
    if choices.criterion not in loglinear.CRITERIA:
        raise refuse(f"There is no criterion {choices.criterion!r}.", "Use aic or bic.")
    families = allowed[:1] if lists == 2 else allowed  # for two lists the one log-linear model is M_t
    if choices.family or choices.models or choices.set_aside:
        families = [choices.family or loglinear.FAMILY]
    for given, name, family, what in (
        (choices.theta is not None, "theta", two.FAMILY, "two lists"),
        (choices.interaction != 1, "interaction", triple.FAMILY, "three lists"),
        (choices.models, "A named model", loglinear.FAMILY, "any lists"),
        (choices.set_aside, "Setting a history aside", loglinear.FAMILY, "any lists"),
    ):
        if given and family not in families:
            raise refuse(f"{name} is for the {family} models, of {what}.", "Leave it out, or fit those models.")
    return families


def _fitter(data: ListData, choices: ModelChoices, level: float) -> Callable[[Overlaps], list[Estimate]]:
    check_level(level)
    lists = len(data.lists)
    families = _families(lists, choices)
    aside = sorted({cell_of(text, lists) for text in choices.set_aside})
    if 0 in aside:
        raise refuse("The cell that no list saw cannot be set aside.", "Name a history that was seen.")
    models = list(dict.fromkeys(loglinear.model_named(text, lists) for text in choices.models))
    if loglinear.FAMILY in families and not models:
        few = lists <= loglinear.ALL_UP_TO
        models = loglinear.all_models(lists) if few else loglinear.search(data.pooled, choices.criterion, aside)

    def fit(overlaps: Overlaps) -> list[Estimate]:
        estimates = two.two_list_estimates(overlaps, level, choices.theta) if two.FAMILY in families else []
        for place, model in enumerate(models):
            progress.report("Fitting the log-linear models", place / len(models))
            estimates.append(loglinear.log_linear(model, overlaps, level, aside))
        return estimates + (
            triple.triple_estimates(overlaps, level, choices.interaction) if triple.FAMILY in families else []
        )

    return fit
