"""From the plain estimate to Revision II, and the biases that are left."""

from functools import partial

import streamlit as st

from undercount.drawing.table import Table
from undercount.exhibits.corrections import revision as report
from undercount.exhibits.undercounts.by_group import unseen_errors
from undercount.face.estimates import (
    CORRECTIONS,
    CORRELATION,
    REVISION,
    Aspect,
    Choices,
    Grouping,
    area_levels,
    available,
    distinct,
    zipped_error_files,
)
from undercount.face.studies import Study, note
from undercount_dashboard import navigation, state
from undercount_dashboard.widgets import choices, controls, exporting, groups, show, tuning

SECTIONS = {"steps": "Steps", "factors": "Factors and post-strata", "sex-ratios": "Sex ratios", "biases": "Biases left"}
FORMULAS = (
    r"\hat N_{ij} = \mathit{Cen}_{ij}\; r_{DD,ij}\; \frac{r_{CE,i}}{r_{M,j}}, \qquad"
    r"r_{CE,i} = \frac{CE_i^{ND} f_1 + \widetilde{CE}_i^D}{E_i} \tag{6}",
    r"r_{M,j} = \frac{M_{nm}^{ND} f_2 + \tilde M_{nm}^D + \frac{M_{om} f_3}{P_{om} f_4}\, I}"
    r"{P_{nm}^{ND} f_6 + \tilde P_{nm}^D + I}, \qquad I = P_{im} f_5 + g\,(P_{nm}^D - \tilde P_{nm}^D)",
)


def page(study: Study) -> None:
    chosen = choices.current(study)
    # A link to one of its sections still opens Revision II, even where it adds nothing.
    asked = chosen.method == REVISION.name or state.first("corrections.show") in ("steps", "factors", "biases")
    sections = dict(SECTIONS) if available(study) and (asked or REVISION in distinct(study)) else {}
    sections.pop("sex-ratios", None)
    if CORRELATION in available(study):
        sections = {name: text for name, text in SECTIONS.items() if name in (*sections, "sex-ratios")}
    if not sections:
        _nothing_to_correct(study)
        return
    first, second, third, last = st.columns([6, 2.2, 1.9, 1.5], vertical_alignment="bottom")
    with last:
        choices.others(
            study,
            Aspect.EVERY_METHOD | Aspect.MARGINS,
            but=["corrections"] if state.first("corrections.show") != "sex-ratios" else [],
        )
    with first:
        section = controls.one("corrections.show", "Show", sections, "Four views of Revision II.", buttons=True)
    with second:
        choices.control(study, "sign")
    with third:
        choices.control(study, "level")
    if section == "steps":
        _steps(study, chosen)
    elif section == "factors":
        choices.control(study, "corrections")
        _factors(study, chosen)
    elif section == "sex-ratios":
        tuning.reminder(study)
        first, second, third = st.columns([2, 5, 2.2])
        with first:
            method = choices.one_method(study).method
        groupings = groups.groupings(study, second, third)
        show.table(study, report.sex_ratio_table(study, method, chosen))
        show.table(study, report.adjusted_methods_table(study, groupings, chosen))
    else:
        show.table(study, report.bias_table(study, groups.groupings(study, *st.columns([5, 2.2])), chosen))
        _files(study)
    show.formulas(
        FORMULAS,
        "$i$ and $j$ are the E and P post-strata. $ND$ and $D$ are records without and with a duplicate link, and "
        "a tilde keeps the share that is retained. $nm$, $om$ and $im$ are nonmovers, outmovers and inmovers.",
    )


def _nothing_to_correct(study: Study) -> None:
    if "movers" in available(study):
        show.line("Revision II could correct this study only for movers, which every method already does.", "title")
        link = state.view() | {"coverage.show": ["movers"]}
        st.page_link(navigation.page("coverage"), label="See how movers are treated →", query_params=link)
    else:
        show.line("This study has nothing for Revision II to correct, so its estimate is that of P-S.", "title")
    show.notices(
        note(
            "correction-needs-data",
            "To correct for {correction}, it needs {data}.",
            correction=text.lower(),
            data=needs,
        )
        for name, (text, needs) in CORRECTIONS.items()
        if name not in available(study)
    )


def _steps(study: Study, chosen: Choices) -> None:
    (first, second), chart = st.columns([6, 4]), st.container()
    with first:
        choices.control(study, "corrections")
    groupings = groups.groupings(study, *st.columns([6, 4]))
    named: dict[str, tuple[Grouping, str]] = {}
    for grouping in groupings:
        for name in report.groups_of(study, grouping):
            named[f"{name} ({', '.join(grouping.by)})" if name in named else name] = grouping, name
    with second:
        drawn = controls.one("group", "Group drawn", {name: name for name in named}, "Any row of the table below.")
    with chart:
        show.figure(study, report.waterfall_figure(study, *named[drawn], chosen))
    show.table(study, report.steps_table(study, groupings, chosen), with_notices=False)
    show.line(unseen_errors(study))


def _factors(study: Study, chosen: Choices) -> None:
    _unless_empty(study, report.factor_table(study, chosen), "These corrections use no factor.")
    options = {"a": "With too few outmovers", "all": "All"}
    every = controls.one("versions", "Post-strata", options, "Which P post-strata to list.", buttons=True) == "all"
    _unless_empty(
        study,
        report.version_table(study, chosen, every),
        "Every post-stratum has enough outmovers to give its inmovers a match rate.",
    )


def _unless_empty(study: Study, table: Table, otherwise: str) -> None:
    if len(table):
        show.table(study, table)
    else:
        show.line(otherwise)


def _files(study: Study) -> None:
    if not area_levels(study):
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        with st.container(width=260):
            levels = {name: study.label(name) for name in area_levels(study)}
            areas = controls.one("areas", "Area level", levels, "The areas of the file of counts.")
        st.download_button(
            "Download the six files of Appendix C",
            partial(zipped_error_files, study, areas),
            "total-error.zip",
            "application/zip",
            on_click="ignore",
            disabled=exporting.release() is not None,
            help="What `undercount loss` reads. They are unrounded, so release mode withholds them.",
        )
