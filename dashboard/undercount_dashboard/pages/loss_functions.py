"""Would adjusting make the census more accurate?"""

from collections.abc import Sequence
from dataclasses import replace

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from undercount.exhibits.loss import bias_intervals as corrected
from undercount.exhibits.loss import losses as report
from undercount.exhibits.loss.assumptions import OWN_RULE, AreaGroup, Assumptions, area_groups, usual_assumptions
from undercount.exhibits.loss.verdict import verdict_figure
from undercount.face.estimates import (
    MODEL,
    OFFERS,
    TREATMENTS,
    Aspect,
    Choices,
    Measure,
    area_levels,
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
    r"L_m = \sum_i \frac{(m_i - r_i)^2 + s_i^2}{C_i}",
    r"L_{\text{census}} = \sum_i \frac{(C_i - T_i)^2 - \hat V(T_i)}{C_i}, \qquad"
    r"L_{\text{adjusted}} = \sum_i \frac{B_i^2 + \hat V(D_i) - \hat V(B_i)}{C_i}",
    r"\text{interval} = \hat U - \hat B(\hat U) \pm 2\, \hat V^{1/2}",
)
MOST_BIAS = 1000.0


def page(study: Study) -> None:
    tuning.reminder(study)
    section = "intervals"
    first, second, third, last = st.columns([5.4, 2, 2.6, 1.5], vertical_alignment="bottom")
    with last:
        choices.others(study, Aspect.EVERY_METHOD | Aspect.LEVEL, but=["rule"])
    with first:
        if area_levels(study):
            section = controls.one("loss.show", "Show", SECTIONS, "Three ways to judge an adjustment.", buttons=True)
        else:
            show.line("Loss is summed over areas, and this study names none. Its intervals need no areas.")
    results, every = st.container(), choices.current(study)
    # The corrected intervals are of a method's own biases, so they start from the study's own target.
    usual = Assumptions() if section == "intervals" else usual_assumptions(study, every)
    show.line("Assumptions", "title")
    method, *places = st.columns([2, 3.4, 2.4, 3], vertical_alignment="bottom")
    with third if section == "intervals" else method:
        chosen = choices.one_method(study)
    try:
        assumed = _assumptions(study, chosen, usual, places)
    except NotEstimableError as error:
        with results:
            show.notices(error.faults)
            show.line("You can also choose another method or target.")
        return
    if section == "intervals":
        with second:
            choices.control(study, "sign")
        with results:
            groupings = groupings_chosen(study, *st.columns([5, 2.2]))
            show.figure(study, corrected.corrected_figure(study, groupings, chosen, assumed))
        for table in (corrected.corrected_table, corrected.variance_table):
            show.table(study, table(study, groupings, chosen, assumed), with_notices=False)
    else:
        with second:
            measures = {"levels": "Levels", "shares": "Shares"}
            help = "Judge each area's count, or its share of its group's or its parent's total."
            levels = controls.one("measure", "Measure", measures, help, buttons=True) == "levels"
        groups = _groups(study, "levels" if levels else "shares")
        with third:
            named = {group.address(study): group for group in groups}
            options = {address: group.label(study) for address, group in named.items()}
            group = named[controls.one("grouping", "Areas", options, "The areas to judge.")]
        if section == "losses":
            with results:
                show.line("Would adjusting make the census more accurate?", "title")
                show.figure(study, verdict_figure(study, group, assumed, every), leading=True)
            show.table(study, report.loss_table(study, groups, assumed, every), with_notices=len(groups) > 1)
            show.table(study, report.contributors_table(study, group, chosen, assumed), with_notices=False)
        else:
            with results:
                show.figure(study, report.sensitivity_figure(study, group, assumed, every))
            show.table(study, report.break_even_table(study, groups, assumed, every), with_notices=False)
    show.formulas(
        FORMULAS,
        "$C$ is the census and $D$ the adjusted estimate: counts for levels, and shares for shares. The first line "
        "is for the multilevel model as target, whose estimate is $r$ with the whole error $s$; $m$ is $C$ or $D$. "
        "The second is for other targets, with $B$ the estimated bias and $T = D - B$.",
    )


def _assumptions(study: Study, chosen: Choices, usual: Assumptions, places: Sequence[DeltaGenerator]) -> Assumptions:
    first, second, third = places
    with first:
        help = "Only the multilevel model, or a known truth, sees how far areas differ from others of their make-up."
        target = controls.one("target", "Take the truth to be", targets(study), help, usual.target)
    with second:
        choices.control(study, "rule")
    if target == MODEL and OFFERS["area_spread"].applies(study):
        with third:
            choices.control(study, "area_spread")
    first, second, _ = st.columns([2, 3.4, 5.4], vertical_alignment="bottom")
    with first:
        help = "Suppose that the estimate is too high by this much, beyond what is known of it."
        step = 10.0 if state.first("bias.of") is None else 0.1
        bias = controls.number("bias", "Suppose it too high by (%)", help, 0.0, -MOST_BIAS, MOST_BIAS, step)
    with second:
        help = "Where that bias lies. 50% of the adjustment means that half of each area's change is spurious."
        pattern = controls.one("bias.of", "That is a percentage of", patterns(study), help)
    assumed = Assumptions(target, OWN_RULE, (), bias, pattern)
    options, absent = report.component_options(study, chosen, assumed)
    off: list[str] = []
    if options and target != "truth":
        help = "Press a component to leave it out, and see how much the conclusion rests on it."
        off = controls.several("without", "Leave out", options, help, [], buttons=True)
    with st.container(horizontal=True, vertical_alignment="center"):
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
