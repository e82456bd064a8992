"""Undercounts for any grouping: the paper's Table 1 and Figure 5."""

import re

import streamlit as st

from undercount.report import undercounts as report
from undercount.study.model import Study
from undercount.study.names import number
from undercount.support.errors import refuse
from undercount.totals.domains import Grouping, groupable
from undercount_dashboard import controls, show, tuning

FORMULA = r"""\hat N = \sum_{i \in \text{group, data-defined}} \frac{\hat e(X_i)}{\hat p(X_i)}, \qquad
\text{undercount} = 100\, \frac{\hat N - C}{\hat N} \tag{8.1, 8.2}"""


def page(study: Study) -> None:
    tuning.reminder(study)
    smoothing = tuning.smoothing(study)
    groupings, level = _choices(study)
    left, right = st.columns([4, 5], gap="medium")
    with left:
        show.figure(study, report.interval_figure(study, groupings, smoothing, level))
    with right:
        show.table(study, report.undercount_table(study, groupings, smoothing, level), with_notices=False)
        show.line(report.SMOOTHING_BIAS)
    show.table(study, report.difference_table(study, groupings, smoothing, level))
    if study.space.scales:
        show.figure(study, report.profile_figure(study, study.spec.continuous[controls.along(study)], smoothing, level))
    with st.expander("Estimated populations"):
        show.table(study, report.population_table(study, groupings, smoothing, level))
    if "e" in study.samples:
        with st.expander("E-sample-only cross-check", key="cross-check", on_change="rerun"):
            if st.session_state["cross-check"]:
                usable = [grouping for grouping in groupings if set(grouping.by) <= set(study.spec.covariates)]
                show.table(study, report.cross_check_table(study, usable, smoothing, level))
    with st.expander("Formula"):
        st.latex(FORMULA)
        st.markdown("$C$ is the group's census count, data-defined or not.")


def _choices(study: Study) -> tuple[list[Grouping], float]:
    first, second, third = st.columns([5, 2.2, 1.8])
    with first:
        options = {name: study.label(name) for name in groupable(study)}
        by = controls.several("by", "Group by", options, "Any covariates and areas.", study.spec.categorical)
    with second:
        layouts = {"apart": "One at a time", "crossed": "Crossed"}
        crossed = (
            controls.one("layout", "Groups", layouts, "Crossed gives every combination.", buttons=True) == "crossed"
        )
    with third:
        level = controls.level()
    breaks = {name: cuts for name in by if name in study.spec.continuous and (cuts := _breaks(study, name))}
    columns = [by] if crossed and by else [[name] for name in by]
    return [Grouping(), *(Grouping.of(at, {n: breaks[n] for n in at if n in breaks}) for at in columns)], level


def _breaks(study: Study, name: str) -> list[float]:
    default = " ".join(map(number, sorted(study.spec.post_strata.of("p").cuts(name))))
    help = "Numbers with spaces between them; each opens a band. Leave it empty for single values."
    typed = controls.text(f"breaks.{name}", f"Bands of {study.label(name)} start at", help, default)
    try:
        return [float(cut) for cut in re.split(r"[\s,;]+", typed) if cut]
    except ValueError:
        raise refuse(f"The breaks {typed!r} are not all numbers.", "Type numbers with spaces between them.") from None
