"""Undercounts for any grouping: the paper's Table 1 and Figure 5."""

import streamlit as st

from undercount.exhibits.undercounts import by_group as report
from undercount.exhibits.undercounts import cross_checks
from undercount.exhibits.undercounts.along import differences_figure, profile_figure
from undercount.face.estimates import LEFT_OUT, Aspect, Choices, has_two_ways, usable_fits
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
    if study.space.scales:
        _along(study, study.spec.continuous[controls.along(study)], chosen)
    with show.fold("Where the methods differ, by group", "differences") as is_open:
        if is_open:
            show.table(study, report.difference_table(study, groupings, chosen))
    with show.fold("Estimated populations", "populations") as is_open:
        if is_open:
            show.table(study, report.population_table(study, groupings, chosen))
    if "e" in study.samples:
        with show.fold("E-sample-only cross-check", "cross-check") as is_open:
            if is_open:
                usable = [grouping for grouping in groupings if set(grouping.by) <= set(study.spec.covariates)]
                show.table(study, cross_checks.cross_check_table(study, usable, chosen, ratio_adjusted=True))
    if has_two_ways(study):
        with show.fold("Two-way cross-check", "two-way") as is_open:
            if is_open:
                surveyed = set(study.spec.covariates) - set(study.spec.census_only)
                usable = [grouping for grouping in groupings if set(grouping.by) <= surveyed]
                show.table(study, cross_checks.two_way_table(study, usable, chosen))
    with st.expander("Formula"):
        st.latex(FORMULA)
        st.markdown("$C$ is the group's census count, data-defined or not.")


def _along(study: Study, covariate: str, chosen: Choices) -> None:
    show.figure(study, profile_figure(study, covariate, chosen, differences=False), with_notices=False)
    methods = {method.name: method.label for method in usable_fits(study, chosen)[0] if not method.revises}
    if len(methods) > 1:
        chart = st.container()
        with st.container(width=260):
            help = "Each panel is the difference between this method and one other."
            against = controls.one("against", "Set the others against", methods, help, list(methods)[-1])
        with chart:
            show.figure(study, differences_figure(study, covariate, against, chosen))
