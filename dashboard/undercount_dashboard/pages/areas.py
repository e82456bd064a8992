"""Each area's undercount, and what it is made of."""

import streamlit as st

from undercount.exhibits.areas import direct
from undercount.exhibits.areas import synthetic as report
from undercount.exhibits.areas.outlines import drawing_of
from undercount.face.estimates import REVISION, Aspect, Choices, Grouping, area_levels, areas_of, sampled, true_totals
from undercount.face.studies import Study
from undercount_dashboard import navigation, state
from undercount_dashboard.widgets import choices, controls, groups, show, tuning

SECTIONS = {
    "map": "Map",
    "rules": "Data-defined rules",
    "direct": "Direct and composite",
}
FORMULAS = (
    r"\hat N_1 = \sum_{i \in \text{area, data-defined}} \frac{\hat e(X_i)}{\hat p(X_i)}, \qquad"
    r"\hat N_2 = \sum_{i \in \text{area}} r(X_i)\, \frac{\hat e(X_i)}{\hat p(X_i)} \tag{8.4}",
    r"\tilde p = \omega\, \hat p_{\text{synthetic}} + (1 - \omega)\, \hat p_{\text{area}}, \qquad"
    r"\tilde N = \text{data-defined} \times \tilde e / \tilde p",
)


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
    section = controls.one("areas.show", "Show", SECTIONS, "Three views of the same estimates.", buttons=True)
    first, second, third, fourth, fifth, last = st.columns([2, 1.7, 2.6, 2, 2, 1.5], vertical_alignment="bottom")
    with last:
        choices.others(study, Aspect.ONE_METHOD | Aspect.COMPARISON, but=["rule"])
    with first:
        chosen = choices.one_method(study, but=[REVISION.name] if section == "direct" else [])
    with fourth:
        choices.control(study, "sign")
    with fifth:
        choices.control(study, "level")
    with third:
        if section == "map":
            choices.control(study, "rule")
        omega = _omega() if section == "direct" else 0.5
    with second:
        options, help = {name: study.label(name) for name in levels}, "Which of the study's area levels to estimate."
        areas = controls.one("areas", "Area level", options, help)
    if section == "map":
        _map(study, areas, chosen)
    elif section == "rules":
        show.figure(study, report.rule_figure(study, areas, chosen))
        show.table(study, report.area_table(study, areas, chosen))
    else:
        if sampled(study, areas):
            show.figure(study, direct.direct_figure(study, areas, chosen, omega))
            table = direct.direct_table(study, areas, chosen, omega)
            show.table(study, table, with_notices=False)
        else:
            show.line(
                f"The P sample does not say which {study.label(areas)} a record is in, so there is no direct estimate."
            )
        if true_totals(study, areas_of(study, areas).grouping):
            show.figure(study, direct.synthetic_error_figure(study, areas, chosen))
    with st.expander("Formulas"):
        for formula in FORMULAS:
            st.latex(formula)
        st.markdown("$r$ is the whole census's data-defined rate. $\\tilde e$ is mixed in the same way as $\\tilde p$.")


def _map(study: Study, areas: str, chosen: Choices) -> None:
    names, drawn = areas_of(study, areas).labels, drawing_of(study, areas) is not None
    splits = {
        name: study.label(name) for name in study.spec.covariates if name not in areas_of(study, areas).grouping.by
    }
    left, right = st.columns([3, 2], gap="medium")
    with left:
        figure = (report.map_figure if drawn else report.ranking_figure)(study, areas, chosen)
        show.figure(study, figure, clicked=lambda name: state.put("area", [name]) if name in names else None)
    with right:
        if splits and names:
            first, second = st.columns(2)
            with first:
                help = "Click the chart, or type to search."
                area = controls.one("area", study.label(areas), {name: name for name in names}, help)
            with second:
                split = controls.one("split", "Split by", splits, "The covariate whose groups make up the area.")
            cuts = groups.bands(study, split) if split in study.spec.continuous else []
            parts = Grouping.of(split, {split: cuts} if cuts else None)
            show.figure(study, report.make_up_figure(study, areas, area, parts, chosen))
    with st.expander("Every area, by method and rule", key="every-area", on_change="rerun"):
        if st.session_state["every-area"]:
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
