"""Loss functions: Tables 3 to 9 of Mulry and ZuWallack (2002), and how much bias would overturn them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from undercount.accuracy.error_model import COMPONENTS, CORRECTED
from undercount.accuracy.loss.weighted import ExpectedLoss
from undercount.accuracy.model_target import MODEL
from undercount.accuracy.targets import error_model
from undercount.accuracy.total_error.factors import SOURCES
from undercount.drawing.figure import Axis, Figure, Panel, Series
from undercount.drawing.table import MISSING, Numbers, Table, Text
from undercount.exhibits.loss.assumptions import (
    DEFAULT,
    UNITS,
    AreaGroup,
    Assumptions,
    about,
    break_evens,
    losses,
    target_in_words,
)
from undercount.exhibits.margins import confidence
from undercount.exhibits.registry import Shows, exhibit
from undercount.exhibits.styles import STYLES
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import counted, refuse
from undercount.support.messages import warnings_among
from undercount.totals.choices import DEFAULTS, Aspect, Choices
from undercount.totals.groups.domains import Grouping, support
from undercount.totals.groups.geography import areas_of
from undercount.totals.methods import method_named
from undercount.totals.official.keeping import kept
from undercount.totals.results.fit import Fit

_ABSENT = {
    "sampling": "sampling error, which needs two clusters or more",
    "imputation": "error in imputing unresolved cases",
    "duplication": "error in the model of duplicates",
    "bias": "bias in the survey itself",
}


@exhibit("losses", Aspect.EVERY_METHOD | Aspect.LEVEL | Aspect.AREA_MARGINS, shows=Shows.DERIVED)
def loss_table(
    study: Study, groups: Sequence[AreaGroup], assumed: Assumptions = DEFAULT, choices: Choices = DEFAULTS
) -> Table:
    measure, by_group = _measure(groups), [losses(study, group, assumed, choices) for group in groups]
    rows = [
        (group, *pair) for group, compared in zip(groups, by_group, strict=True) for pair in compared.values.items()
    ]
    scale, unit = UNITS[measure]
    census, adjusted, gains = (
        scale * np.array([getattr(summed, side) for *_, summed in rows])
        for side in ("census", "adjusted", "difference")
    )
    expected = [summed for *_, summed in rows if isinstance(summed, ExpectedLoss)]
    digits, missing = _digits(np.append(census, adjusted)), "unmeasured" if expected else MISSING
    columns: list[Text | Numbers] = [
        Text("areas", "Areas, by census count", [group.label(study) for group, *_ in rows]),
        Numbers("number", "Number", np.array([len(summed.areas) for *_, summed in rows], float), 0),
        Text("method", "Adjusted by", [method.label for _, method, _ in rows]),
        Numbers("census-loss", f"Census loss{unit}", census, digits, missing=missing),
        Numbers("adjusted-loss", f"Adjusted loss{unit}", adjusted, digits, missing=missing),
        Numbers("ratio", "Census / adjusted", np.array([summed.ratio for *_, summed in rows]), missing="no ratio"),
        Numbers("gain", f"Census − adjusted{unit}", gains, digits),
    ]
    reading = "An estimated loss can be negative, and then has no ratio."
    if expected:
        errors = scale * np.array([summed.difference_error for summed in expected])
        ends = np.array([summed.ratio_interval(choices.level) for summed in expected])
        columns[-1] = Numbers("gain", f"Census − adjusted{unit}", gains, digits, errors)
        columns += [
            Numbers("ratio-lower", "Ratio from", ends[:, 0], missing="–"),
            Numbers("ratio-upper", "Ratio to", ends[:, 1], missing="–"),
        ]
        reading = (
            f"Its standard error is in brackets, and the last columns are the ratio's {confidence(choices)} interval."
        )
    caption = (
        f"A positive difference favours adjusting. {reading} {target_in_words(study, by_group, assumed.under(choices))}"
    )
    return Table(f"Loss for {measure}", caption, tuple(columns), finding=_verdict(gains), **about(by_group))


@exhibit("loss-figure", Aspect.EVERY_METHOD | Aspect.AREA_MARGINS, shows=Shows.DERIVED)
def loss_figure(
    study: Study, groups: Sequence[AreaGroup], assumed: Assumptions = DEFAULT, choices: Choices = DEFAULTS
) -> Figure:
    measure, by_group = _measure(groups), [losses(study, group, assumed, choices) for group in groups]
    methods = list(dict.fromkeys(method for own in by_group for method in own.values))
    (scale, unit), panels = UNITS[measure], []
    for group, compared in zip(groups, by_group, strict=True):
        y = np.array([methods.index(method) for method in compared.values], float)
        census = scale * np.array([result.census for result in compared.values.values()])
        series = [Series("census", "Census", STYLES["census"], "bars", census, y - 0.2, bar_width=0.38)]
        series += [
            Series(
                method.name,
                method.label,
                method.style,
                "bars",
                np.array([scale * result.adjusted]),
                y[[row]] + 0.2,
                bar_width=0.38,
            )
            for row, (method, result) in enumerate(compared.values.items())
        ]
        panels.append(Panel(Axis(f"Loss{unit}", reference=0), Axis(), tuple(series), group.label(study)))
    return Figure(
        f"Loss for {measure}: the census against each adjustment",
        f"The shorter bar of a pair is the more accurate. {target_in_words(study, by_group, assumed.under(choices))}",
        tuple(panels),
        3,
        tuple(method.label for method in methods) or ("Not estimable",),
        finding=_verdict(np.array([result.difference for own in by_group for result in own.values.values()])),
        **about(by_group),
    )


@exhibit("loss-areas", Aspect.ONE_METHOD | Aspect.AREA_MARGINS, shows=Shows.DERIVED)
def contributors_table(
    study: Study, group: AreaGroup, choices: Choices = DEFAULTS, assumed: Assumptions = DEFAULT, most: int = 15
) -> Table:
    compared, areas = (
        losses(study, group, replace(assumed, with_effects=None), replace(choices, methods=(choices.method,))),
        areas_of(study, group.areas, group.within),
    )
    if (method := method_named(choices.method)) not in compared.values:
        reasons = " ".join(notice.text for notice in warnings_among(compared.notices))
        raise refuse(f"There is no loss by the method {choices.method!r}. {reasons}", "Choose another method.")
    result, (scale, unit) = compared.values[method], UNITS[group.measure]
    gap = result.gains
    order = np.argsort(-np.abs(gap), kind="stable")[:most]
    known, missing = counted(np.isfinite(gap).sum(), "area"), "unmeasured" if assumed.target == MODEL else MISSING
    chosen, digits = result.areas[order], _digits(scale * gap[order])
    columns = (
        Text("area", study.label(group.areas), [areas.names[area] for area in chosen]),
        Numbers("census", "Census count", areas.census[chosen], 0),
        Numbers("census-loss", f"Census loss{unit}", scale * result.of_census[order], digits, missing=missing),
        Numbers("adjusted-loss", f"Adjusted loss{unit}", scale * result.of_adjusted[order], digits, missing=missing),
        Numbers("gain", f"Census − adjusted{unit}", scale * gap[order], digits),
    )
    return Table(
        f"Areas that contribute most: {group.label(study)}",
        f"{group.measure.capitalize()}, by {method.label}, with the largest differences either way first. "
        f"{target_in_words(study, [compared], assumed.under(choices))}",
        columns,
        support(study, areas.grouping)[chosen],
        finding=f"Adjusting lowers the estimated error in {(gap > 0).sum():,} of {known}.",
        **about([replace(compared, values={method: result})]),
    )


@exhibit("loss-sensitivity", Aspect.EVERY_METHOD | Aspect.AREA_MARGINS, shows=Shows.DERIVED)
def sensitivity_figure(
    study: Study, group: AreaGroup, assumed: Assumptions = DEFAULT, choices: Choices = DEFAULTS
) -> Figure:
    even, (scale, unit) = break_evens(study, group, assumed, choices), UNITS[group.measure]
    marks = [0.0, assumed.added_bias, *(tie for tie in even.values.values() if np.isfinite(tie))]
    room = 0.25 * (max(marks) - min(marks)) or (50 if assumed.bias_of == "adjustment" else 1)
    grid = np.linspace(min(marks) - room, max(marks) + room, 5)
    by_bias = [losses(study, group, replace(assumed, added_bias=float(bias)), choices) for bias in grid]
    series = []
    for method, percent in even.values.items():
        gaps = scale * np.array([compared.values[method].difference for compared in by_bias])
        series += [
            Series(method.name, method.label, method.style, "line", grid, gaps),
            Series(method.name, method.label, method.style, "points", np.array([percent]), np.zeros(1)),
        ]
    x = Axis(f"Added bias (% of {assumed.base(study)})", reference=assumed.added_bias)
    ties = [f"{name.label} {'none' if np.isnan(tie) else f'{tie:.3g}%'}" for name, tie in even.values.items()]
    return Figure(
        f"How much bias would make the census win: {group.label(study)}, {group.measure}",
        "The bias is one that the target misses: a positive one means that the estimate is too high. Below zero the "
        f"census is the more accurate, and a marker is the break-even. {even.statement}",
        (Panel(x, Axis(f"Census loss − adjusted loss{unit}", reference=0), tuple(series)),),
        finding=f"Break-even: {', '.join(ties)}.",
        **about([even]),
    )


@exhibit("break-even", Aspect.EVERY_METHOD | Aspect.AREA_MARGINS, shows=Shows.DERIVED)
def break_even_table(
    study: Study, groups: Sequence[AreaGroup], assumed: Assumptions = DEFAULT, choices: Choices = DEFAULTS
) -> Table:
    measure, by_group = _measure(groups), [break_evens(study, group, assumed, choices) for group in groups]
    columns = [
        Numbers(
            method.name,
            f"{method.label} (%)",
            np.array([ties.values.get(method, np.nan) for ties in by_group]),
            missing="none",
        )
        for method in dict.fromkeys(method for ties in by_group for method in ties.values)
    ]
    return Table(
        f"Break-even bias for {measure}",
        f"The added bias, in percent of {assumed.base(study)}, at which the census and the adjustment are equally "
        f"accurate; none if no plausible bias makes them so. "
        f"{target_in_words(study, by_group, replace(assumed.under(choices), added_bias=0))}",
        (Text("areas", "Areas, by census count", [group.label(study) for group in groups]), *columns),
        **about(by_group),
    )


@kept
def component_options(study: Study, choices: Choices, assumed: Assumptions) -> tuple[dict[str, str], str]:
    """The components that can be switched off under a target, and a sentence on those that are absent."""
    fit = Fit(study, choices)
    model = error_model(fit, Grouping(), assumed.target, assumed.under(choices).rule_for(fit)).model
    options = {name: text for name, text in COMPONENTS.items() if model.status(name) == "included"}
    absent = [_ABSENT[name] for name in COMPONENTS if name not in options]
    if len(model.biases) > 1:
        del options["bias"]
        names = {source: text.lower() for source, text in SOURCES.items()}
        options |= {
            f"bias:{source}": f"Bias: {names.get(source, source)}" for source in model.biases if source != "method"
        }
    if CORRECTED in model.biases:
        options[f"bias:{CORRECTED}" if len(model.biases) > 1 else "bias"] = "Revision II's corrections"
    if assumed.target == "truth":
        return options, "Against the truth, the whole error is known and needs no components."
    return options, f"Not counted, since the study has no data on it: {'; '.join(absent)}." if absent else ""


def _measure(groups: Sequence[AreaGroup]) -> str:
    if len(measures := {group.measure for group in groups}) != 1:
        raise refuse("Losses are shown for one measure at a time.", "Give groupings of levels, or of shares.")
    return measures.pop()


def _digits(values: Floats) -> int:
    """Enough for the smallest to show three figures."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return int(np.clip(2 - np.floor(np.log10(sizes.min())), 1, 4)) if len(sizes) else 1


def _verdict(differences: Floats) -> str:
    known = differences[np.isfinite(differences)]
    return f"Adjusting has the smaller estimated loss in {(known > 0).sum():,} of {counted(len(known), 'comparison')}."
