"""Undercounts for any grouping: the paper's Table 1 and Figure 5."""

import streamlit as st

from undercount.exhibits.undercounts import by_group as report
from undercount.exhibits.undercounts import cross_checks
from undercount.face.estimates import LEFT_OUT, Aspect, has_two_ways
from undercount.face.studies import Study
from undercount_dashboard.widgets import choices, controls, groups, show, tuning

FORMULA = r"""\hat N = \sum_{i \in \text{group, data-defined}} \frac{\hat e(X_i)}{\hat p(X_i)}, \qquad
\text{undercount} = 100\, \frac{\hat N - C}{\hat N} \tag{8.1, 8.2}"""


def page(study: Study) -> None:
    tuning.reminder(study)
    chosen = choices.comparing(study)
    first, second, third, fourth, last = st.columns([4.2, 2.3, 1.9, 2, 1.5], vertical_alignment="bottom")
    with last:
        choices.others(study, Aspect.EVERY_METHOD | Aspect.MARGINS)
    groupings = groups.groupings(study, first, second)
    with third:
        choices.control(study, "level")
    with fourth:
        choices.control(study, "sign")
    show.figure(study, report.interval_figure(study, groupings, chosen))
    show.table(study, report.undercount_table(study, groupings, chosen), with_notices=False)
    show.line(
        LEFT_OUT if chosen.margins else "Without full margins, intervals and stars leave out each method's own error."
    )
    show.table(study, report.difference_table(study, groupings, chosen))
    if study.space.scales:
        show.figure(study, report.profile_figure(study, study.spec.continuous[controls.along(study)], chosen))
    with st.expander("Estimated populations"):
        show.table(study, report.population_table(study, groupings, chosen))
    if "e" in study.samples:
        with st.expander("E-sample-only cross-check", key="cross-check", on_change="rerun"):
            if st.session_state["cross-check"]:
                usable = [grouping for grouping in groupings if set(grouping.by) <= set(study.spec.covariates)]
                show.table(study, cross_checks.cross_check_table(study, usable, chosen, ratio_adjusted=True))
    if has_two_ways(study):
        with st.expander("Two-way cross-check", key="two-way", on_change="rerun"):
            if st.session_state["two-way"]:
                surveyed = set(study.spec.covariates) - set(study.spec.census_only)
                usable = [grouping for grouping in groupings if set(grouping.by) <= surveyed]
                show.table(study, cross_checks.two_way_table(study, usable, chosen))
    with st.expander("Formula"):
        st.latex(FORMULA)
        st.markdown("$C$ is the group's census count, data-defined or not.")
