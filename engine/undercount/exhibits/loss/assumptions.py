"""What the exhibits of loss share: groupings of areas, the assumptions made, and each method's errors under them."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from undercount.accuracy.duplication import with_duplication
from undercount.accuracy.error_model import ErrorModel
from undercount.accuracy.loss.weighted import ALL, AreaErrors, Loss, Measure, Sizes, break_even, loss, size_classes
from undercount.accuracy.model_target import MODEL, can_be_had
from undercount.accuracy.targets import SEE_AREAS, TOTAL_ERROR, area_errors, exposure, pattern_named, patterns, targets
from undercount.drawing.figure import PALETTE
from undercount.exhibits.notices import by_method, methods_left_out, unlike
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import NotEstimableError
from undercount.support.messages import Message, merged, note, warning
from undercount.totals.areas.levels import level_of_effects
from undercount.totals.choices import Choices, Stage
from undercount.totals.groups.geography import area_levels, areas_of, level_of, parent_of
from undercount.totals.methods import REVISION, Method, method_named
from undercount.totals.official.keeping import kept
from undercount.totals.results.fit import Fit, usable_fits
from undercount.totals.synthetic.rules import rules_in_words, without_rule

T = TypeVar("T")

METHOD_NOTE = (
    "Loss is the sum over areas of estimated squared error, weighted by one over the census count or share (Mulry "
    "and ZuWallack 2002, Appendix C). Its variances are taken about the mean of the replicates."
)
MODEL_NOTE = (
    "Loss is the sum over areas of expected squared error, weighted by one over the census count or share (after Mulry "
    "and ZuWallack 2002). The truth is taken to be normal about the multilevel model with area effects, so the loss "
    "counts synthetic error. Intervals come from seeded draws of that truth. An adjustment built on the same model is "
    "nearest to it by construction."
)
OWN_RULE = "own"
UNITS = {"levels": (1.0, ""), "shares": (1e6, " × 10⁶")}


@dataclass(frozen=True)
class AreaGroup:
    """A row of the memo's Tables 3 to 5."""

    areas: str
    measure: Measure = "levels"
    within: str | None = None
    sizes: Sizes = ALL

    def label(self, study: Study, brief: bool = False) -> str:
        """With `brief`, a class that holds areas of all sizes is not mentioned."""
        sizes = "" if brief and self.sizes == ALL else f", {self.sizes.label}"
        within = f", within {study.label(self.within)}" if self.within else ""
        return f"{study.label(self.areas)}{sizes}{within}"

    def address(self, study: Study) -> str:
        """How a page's address names it, such as `county, under 25,000`. Users' links rely on these words."""
        start, below = (f"{end:,.12g}" if end else "" for end in (self.sizes.start, self.sizes.below))
        if start:
            sizes = f"{start} to under {below}" if below else f"{start} or more"
        else:
            sizes = f"under {below}" if below else "all"
        return f"{study.label(self.areas)}, {sizes}" + (f", within {study.label(self.within)}" if self.within else "")


@dataclass(frozen=True)
class Assumptions:
    """`added_bias` is in percent of what `bias_of` names.

    No `target` is the study's default. With `OWN_RULE` as the `rule`, each method takes its own, as in the commands
    and on the page. No `rule` is the target's for every method, which is what saved memos mean by it.
    `with_effects` names a method to compare with area effects too, where the target can judge those.
    """

    target: str | None = None
    rule: str | None = None
    without: tuple[str, ...] = ()
    added_bias: float = 0
    bias_of: str = "adjustment"
    duplication: str = "random"
    duplication_weights: tuple[float, ...] = ()
    with_effects: str | None = None

    def base(self, study: Study) -> str:
        return patterns(study)[pattern_named(study, self.bias_of)]

    def under(self, choices: Choices) -> "Assumptions":
        """With the analyst's data-defined rule, unless they name their own."""
        return replace(self, rule=choices.rule or self.rule) if self.rule in (None, OWN_RULE) else self

    def rule_for(self, fit: Fit) -> str:
        """The target takes it too, or the rule's effect would be counted as the method's bias."""
        if self.rule == OWN_RULE:
            return fit.rule()
        revised = (self.target or next(iter(targets(fit.study)))) in (REVISION.name, TOTAL_ERROR)
        return self.rule or ("stratum" if revised else "record")

    def treated(self, model: ErrorModel) -> ErrorModel:
        """A method that has no alternatives of duplication under this target is left as it is."""
        if "duplication" not in model.alternatives:
            return model
        return with_duplication(model, self.duplication, self.duplication_weights)

    def added(self, study: Study) -> str:
        """What a caption says after the target."""
        return f" A bias of {self.added_bias:g}% of {self.base(study)} is added." if self.added_bias else ""


DEFAULT = Assumptions()


@dataclass(frozen=True, eq=False)
class ByMethod(Generic[T]):
    values: dict[Method, T]
    statement: str
    notices: tuple[Message, ...]
    method_note: str = METHOD_NOTE
    rule: str | None = None  # the data-defined rule, if every method took the same


def usual_assumptions(study: Study, choices: Choices) -> Assumptions:
    """What pages start from: the target `model` wherever it can be had."""
    return Assumptions(_usual_target(study, choices), OWN_RULE)


@kept
def _usual_target(study: Study, choices: Choices) -> str:
    return MODEL if can_be_had(Fit(study, choices)) else next(iter(targets(study)))


def target_in_words(study: Study, by_group: Sequence[ByMethod[Any]], assumed: Assumptions) -> str:
    """Sentences for a caption, which say what the target is and whether a bias was added to it."""
    return next((compared.statement for compared in by_group if compared.statement), "") + assumed.added(study)


def about(by_group: Sequence[ByMethod[Any]]) -> dict[str, Any]:
    """The notices, methods and note on methods of an exhibit of these results, as its keyword arguments."""
    return {
        "notices": tuple(notice for compared in by_group for notice in compared.notices),
        "methods": tuple(dict.fromkeys(method.subject for compared in by_group for method in compared.values)),
        "method_note": next((compared.method_note for compared in by_group), METHOD_NOTE),
        "own_choices": {"rule": by_group[0].rule} if by_group and by_group[0].rule else {},
    }


def area_groups(study: Study, measure: Measure, sizes: Mapping[str, Sequence[float]] | None = None) -> list[AreaGroup]:
    """Each level in its size classes, and for shares, each within its parent too. Empty classes are left out."""
    groups = []
    for name in area_levels(study):
        if measure == "shares" and (parent := parent_of(study, name)):
            groups.append(AreaGroup(name, measure, parent))
        classes = size_classes((sizes or {}).get(name, level_of(study, name).sizes))
        groups += [AreaGroup(name, measure, None, size) for size in classes if _has_areas(study, name, size)]
    return groups


@kept
def _has_areas(study: Study, level: str, sizes: Sizes) -> bool:
    geography = areas_of(study, level)
    return bool(sizes.holds(geography.census[geography.shown]).any())


def losses(study: Study, group: AreaGroup, assumed: Assumptions, choices: Choices) -> ByMethod[Loss]:
    def compute(errors: AreaErrors, exposed: Floats | None) -> Loss:
        return loss(errors.biased(assumed.added_bias, exposed), group.measure, group.sizes)

    return _by_method(study, "loss", group, assumed, choices, compute)


def break_evens(study: Study, group: AreaGroup, assumed: Assumptions, choices: Choices) -> ByMethod[float]:
    def compute(errors: AreaErrors, exposed: Floats | None) -> float:
        return break_even(errors, group.measure, group.sizes, exposed)

    return _by_method(study, "break-even", group, replace(assumed, added_bias=0), choices, compute)


def _by_method(
    study: Study,
    what: Hashable,
    group: AreaGroup,
    assumed: Assumptions,
    choices: Choices,
    compute: Callable[[AreaErrors, Floats | None], T],
) -> ByMethod[T]:
    """A method that is not estimable is left out, and named."""
    fits, assumed = usable_fits(study, choices)[0], assumed.under(choices)
    if assumed.with_effects and assumed.target in SEE_AREAS and not choices.area_effects:
        method = method_named(assumed.with_effects)
        if method in fits and level_of_effects(fits[method], group.areas):
            fits[_moved(method)] = fits[method].but(area_effects=True)
    rules = {method: assumed.rule_for(fit) for method, fit in fits.items()}

    def build() -> ByMethod[T]:
        areas = areas_of(study, group.areas, group.within)
        exposed = exposure(study, areas.grouping, assumed.bias_of)
        values, statements, notices = {}, {}, {}
        for method, fit in fits.items():
            try:
                errors = area_errors(fit, group.areas, group.within, assumed.target, rules[method], assumed.without)
            except NotEstimableError as error:
                notices[method] = [warning("loss-not-estimable", "Left out, since it is not estimable."), *error.faults]
            else:
                errors = replace(errors, model=assumed.treated(errors.model))
                values[method] = compute(errors, exposed)
                statements[method] = [note("loss-target", "{statement}", statement=errors.model.statement)]
                notices[method] = without_rule(errors.notices)
        # A caption names methods only where their targets differ.
        statement = " ".join(own.text if len(values) > 1 else own.concerning().text for own in by_method(statements))
        statement += rules_in_words(study, {method: rules[method] for method in values})
        every = merged([*areas.notices, *by_method(notices)])
        shared_rule = next(iter(rules.values())) if len(set(rules.values())) == 1 else None
        return ByMethod(values, statement, every, MODEL_NOTE if assumed.target == MODEL else METHOD_NOTE, shared_rule)

    key = (what, group, assumed, choices.up_to(Stage.REFERENCE).key, *(method.name for method in fits))
    compared = study.memory_cached(key, build)
    return replace(compared, notices=(*methods_left_out(study, choices), *unlike(fits.values()), *compared.notices))


@functools.cache
def _moved(method: Method) -> Method:
    """The method with area effects, as an adjustment of its own."""
    return replace(
        method, name=f"{method.name}-area-effects", label=f"{method.label} with area effects", style=PALETTE[0]
    )
