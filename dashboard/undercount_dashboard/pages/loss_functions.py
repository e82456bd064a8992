"""Would adjusting make the census more accurate?"""

from dataclasses import replace

import streamlit as st

from undercount.exhibits.loss import bias_intervals as corrected
from undercount.exhibits.loss import losses as report
from undercount.exhibits.loss.assumptions import OWN_RULE, AreaGroup, Assumptions, area_groups
from undercount.face.estimates import (
    REVISION,
    TREATMENTS,
    Aspect,
    Choices,
    Measure,
    area_levels,
    evaluated,
    level_of,
    patterns,
    targets,
)
from undercount.face.studies import NotEstimableError, Study, number
from undercount_dashboard import state
from undercount_dashboard.widgets import choices, controls, show, tuning
from undercount_dashboard.widgets.groups import groupings as groupings_chosen

SECTIONS = {"losses": "Losses", "sensitivity": "Sensitivity to bias", "intervals": "Bias-corrected intervals"}
FORMULAS = (
    r"L_{\text{census}} = \sum_i \frac{(C_i - T_i)^2 - \hat V(T_i)}{C_i}, \qquad"
    r"L_{\text{adjusted}} = \sum_i \frac{B_i^2 + \hat V(D_i) - \hat V(B_i)}{C_i}",
    r"\text{interval} = \hat U - \hat B(\hat U) \pm 2\, \hat V^{1/2}",
)
MOST_BIAS = 1000.0


def page(study: Study) -> None:
    tuning.reminder(study)
    section = "intervals"
    first, second, third, last = st.columns([5, 2, 2, 1.5], vertical_alignment="bottom")
    with last:
        choices.others(study, Aspect.EVERY_METHOD | Aspect.LEVEL, but=["rule"])
    with first:
        if area_levels(study):
            section = controls.one("loss.show", "Show", SECTIONS, "Three ways to judge an adjustment.", buttons=True)
        else:
            show.line("Loss is summed over areas, and this study names none. Its intervals need no areas.")
    with third:
        chosen = choices.one_method(study, REVISION.name if evaluated(study) else None)
        every = choices.current(study)
    with second:
        if section == "intervals":
            choices.control(study, "sign")
        else:
            measures = {"levels": "Levels", "shares": "Shares"}
            help = "Judge each area's count, or its share of its group's or its parent's total."
            levels = controls.one("measure", "Measure", measures, help, buttons=True) == "levels"
    try:
        assumed = _assumptions(study, chosen)
    except NotEstimableError as error:
        show.notices(f"{fault.problem} {fault.remedy} Or choose another method or target." for fault in error.faults)
        return
    if section == "intervals":
        groupings = groupings_chosen(study, *st.columns([5, 2.2]))
        show.figure(study, corrected.corrected_figure(study, groupings, chosen, assumed))
        for table in (corrected.corrected_table, corrected.variance_table):
            show.table(study, table(study, groupings, chosen, assumed), with_notices=False)
    else:
        chart = st.container()
        groups = _groups(study, "levels" if levels else "shares")
        if section == "losses":
            with chart:
                show.figure(study, report.loss_figure(study, groups, assumed, every))
            show.table(study, report.loss_table(study, groups, assumed, every), with_notices=False)
            contributors = report.contributors_table(study, _one(study, groups), chosen, assumed)
            show.table(study, contributors, with_notices=False)
        else:
            with chart:
                show.figure(study, report.sensitivity_figure(study, _one(study, groups), assumed, every))
            show.table(study, report.break_even_table(study, groups, assumed, every), with_notices=False)
    with st.expander("Formulas"):
        for formula in FORMULAS:
            st.latex(formula)
        st.markdown(
            "$C$ is the census, $D$ the adjusted estimate, $B$ its estimated bias and $T = D - B$ the target: counts "
            "for levels, and shares for shares. Synthetic error is in the loss only when the target is the truth."
        )


def _assumptions(study: Study, chosen: Choices) -> Assumptions:
    first, second, third, fourth = st.columns([3, 2.8, 1.6, 3])
    with first:
        help = "What stands for the truth. Taking a method as unbiased flatters it: see the sensitivity to bias."
        target = controls.one("target", "Target", targets(study), help)
    with second:
        choices.control(study, "rule")
    with third:
        help = "Suppose that the estimate is too high by this much, beyond what the target says."
        step = 10.0 if state.first("bias.of") is None else 0.1
        bias = controls.number("bias", "Added bias (%)", help, 0.0, -MOST_BIAS, MOST_BIAS, step)
    with fourth:
        help = "Where the added bias lies. 50% of the adjustment means that half of each area's change is spurious."
        pattern = controls.one("bias.of", "Of", patterns(study), help)
    assumed = Assumptions(target, OWN_RULE, (), bias, pattern)
    options, absent = report.component_options(study, chosen, assumed)
    off: list[str] = []
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if options and target != "truth":
            help = "Press a component to leave it out, and see how much the conclusion rests on it."
            off = controls.several("without", "Switch off", options, help, [], buttons=True)
        if "duplication" in options and "duplication" not in off:
            assumed = _duplication(assumed)
        show.line(absent)
    return replace(assumed, without=tuple(off))


def _duplication(assumed: Assumptions) -> Assumptions:
    changed = state.first("duplication") == "bias" or state.first("duplication.weights")
    with st.popover("Duplication error (changed)" if changed else "Duplication error"):
        help = "A variance over the alternative models of duplicates, or a bias: their mean is then taken to be right."
        treatment = controls.one("duplication", "Take it as", TREATMENTS, help, buttons=True)
        help = (
            "One number for each alternative, with spaces between them; blank weights them equally. Undercount's own "
            "are links as given and then rounded, each with retention as given or one half in P, and within that in E."
        )
        weights = controls.numbers(controls.text("duplication.weights", "Weights of the alternatives", help, ""))
    return replace(assumed, duplication=treatment, duplication_weights=tuple(weights))


def _groups(study: Study, measure: Measure) -> list[AreaGroup]:
    sizes, help = {}, "Census counts with spaces between them, such as 100000 1000000. Each opens a size class."
    for name, column in zip(area_levels(study), st.columns(len(area_levels(study))), strict=True):
        with column:
            default = " ".join(map(number, level_of(study, name).sizes))
            typed = controls.text(f"sizes.{name}", f"Size classes of {study.label(name)} start at", help, default)
            sizes[name] = controls.numbers(typed)
    return area_groups(study, measure, sizes)


def _one(study: Study, groups: list[AreaGroup]) -> AreaGroup:
    named = {group.label(study): group for group in groups}
    with st.columns([2, 3])[0]:
        return named[controls.one("grouping", "Areas", {label: label for label in named}, "The grouping to look into.")]
