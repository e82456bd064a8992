"""Each area's undercount, and what it is made of."""

import streamlit as st

from undercount.exhibits.areas import direct, side_by_side
from undercount.exhibits.areas import synthetic as report
from undercount.exhibits.areas.outlines import drawing_of
from undercount.exhibits.areas.values import is_unmeasured
from undercount.face.estimates import (
    REVISION,
    Aspect,
    Choices,
    Grouping,
    area_levels,
    areas_of,
    has_sampled_areas,
    sampled,
    true_totals,
)
from undercount.face.studies import Study
from undercount_dashboard import navigation, state
from undercount_dashboard.widgets import choices, controls, groups, show, tuning

SECTIONS = {
    "map": "Map",
    "three": "Synthetic, direct and area effects",
    "rules": "Data-defined rules",
    "direct": "Direct and composite",
}
FORMULAS = (
    r"\hat N_1 = \sum_{i \in \text{area, data-defined}} \frac{\hat e(X_i)}{\hat p(X_i)}, \qquad"
    r"\hat N_2 = \sum_{i \in \text{area}} r(X_i)\, \frac{\hat e(X_i)}{\hat p(X_i)} \tag{8.4}",
    r"\tilde p = \omega\, \hat p_{\text{synthetic}} + (1 - \omega)\, \hat p_{\text{area}}, \qquad"
    r"\tilde N = \textstyle\sum \text{data-defined} \times \tilde e / \tilde p",
    r"\text{logit}\, q_{\text{cluster}} = \text{logit}\, q_{\text{expected}} + \mu + u_{\text{areas}} + "
    r"u_{\text{stratum}} + u_{\text{cluster}}",
)
_OWN = ("rule", "area_effects", "area_spread")  # choices whose controls stand beside the map
_NOT_SAMPLED = "The P sample does not say which {} a record is in, so there is no direct estimate."


def page(study: Study) -> None:
    if state.first("areas.show") == "components":  # a released address
        state.put("areas.show", None)
        state.put("coverage.show", ["components"])
        st.switch_page(navigation.page("coverage"))
    if not (levels := area_levels(study)):
        show.line(
            "This study names no areas, so there is no map. List the census's area columns as `areas` to get one."
        )
        st.page_link(navigation.page("coverage"), label="See the components of coverage →")
        return
    tuning.reminder(study)
    section = controls.one("areas.show", "Show", SECTIONS, "Four views of the areas' estimates.", buttons=True)
    first, second, third, fourth, fifth, last = st.columns([2, 1.8, 2.4, 1.8, 3, 1.6], vertical_alignment="bottom")
    with last:
        choices.others(
            study, Aspect.ONE_METHOD | Aspect.COMPARISON | Aspect.MARGINS | Aspect.SIGN | Aspect.LEVEL, but=_OWN
        )
    with first:
        chosen = choices.one_method(study, but=[REVISION.name] if section == "direct" else [])
    with second:
        options, help = {name: study.label(name) for name in levels}, "Which of the study's area levels to estimate."
        areas = controls.one("areas", "Area level", options, help)
    with third:
        if section in ("map", "three") and study.rules_differ:
            choices.control(study, "rule")
        omega = _omega() if section == "direct" else 0.5
    if section == "map":
        if has_sampled_areas(study):
            with fourth:
                choices.control(study, "area_effects")
        if chosen.area_spread or is_unmeasured(study, areas, chosen):
            with fifth:
                choices.control(study, "area_spread")
        _map(study, areas, chosen)
    elif section == "three":
        if sampled(study, areas):
            show.figure(study, side_by_side.estimates_figure(study, areas, chosen), leading=True)
            show.table(study, side_by_side.estimates_table(study, areas, chosen), with_notices=False)
        else:
            show.line(_NOT_SAMPLED.format(study.label(areas)))
    elif section == "rules":
        show.figure(study, report.rule_figure(study, areas, chosen))
        show.table(study, report.area_table(study, areas, chosen))
    else:
        if sampled(study, areas):
            show.figure(study, direct.direct_figure(study, areas, chosen, omega))
            table = direct.direct_table(study, areas, chosen, omega)
            show.table(study, table, with_notices=False)
        else:
            show.line(_NOT_SAMPLED.format(study.label(areas)))
        if true_totals(study, areas_of(study, areas).grouping):
            show.figure(study, direct.synthetic_error_figure(study, areas, chosen))
    show.formulas(
        FORMULAS,
        "$r$ is the whole census's data-defined rate. $\\tilde e$ is mixed in the same way as $\\tilde p$, within "
        "post-strata. With area effects, $q$ is the share of a cluster that is not matched, or is erroneous. Each "
        "effect $u$ has heavy tails, and an area's rate is the mean over the effects of all the sample's clusters.",
    )


def _map(study: Study, areas: str, chosen: Choices) -> None:
    names, drawn = areas_of(study, areas).labels, drawing_of(study, areas) is not None
    splits = {
        name: study.label(name) for name in study.spec.covariates if name not in areas_of(study, areas).grouping.by
    }
    left, right = st.columns([1, 1] if sampled(study, areas) else [3, 2], gap="medium")
    with right:  # the foot of a long ranking is out of sight, so its notices go under the table
        show.table(study, report.ranks_table(study, areas, chosen), with_notices=not drawn)
    with left:
        figure = report.map_figure(study, areas, chosen, True) if drawn else report.ranking_figure(study, areas, chosen)
        show.figure(
            study, figure, clicked=lambda name: state.put("area", [name]) if name in names else None, with_notices=drawn
        )
        if splits and names:
            first, second = st.columns(2)
            with first:
                help = "Click the chart, or type to search."
                area = controls.one("area", study.label(areas), {name: name for name in names}, help)
            with second:
                split = controls.one("split", "Split by", splits, "The covariate whose groups make up the area.")
            cuts = groups.bands(study, split) if split in study.spec.continuous else []
            parts = Grouping.of(split, {split: cuts} if cuts else None)
            show.figure(study, report.make_up_figure(study, areas, area, parts, chosen), with_notices=False)
    with st.expander("Every area, by method and rule", key="every-area", on_change="rerun"):
        if st.session_state.get("every-area"):
            show.table(study, report.area_table(study, areas, chosen), with_notices=False)


def _omega() -> float:
    key = "control omega"
    st.session_state[key] = omega = controls.saved_number("omega", 0.5, 0, 1)
    st.slider(
        "Weight ω on the synthetic rates",
        0.0,
        1.0,
        step=0.01,
        key=key,
        on_change=lambda: state.put("omega", [f"{st.session_state[key]:g}"]),
        help="0 is the area's own sample: unbiased but noisy. 1 is the synthetic estimate: steady but perhaps biased.",
    )
    return omega
