"""The result, who and where was missed most, and which method to believe. Each part is drawn as soon as it is ready."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from undercount.exhibits.areas import synthetic
from undercount.exhibits.areas.outlines import drawing_of
from undercount.exhibits.findings import areas, groups
from undercount.exhibits.findings.agreement import agreement
from undercount.exhibits.findings.finding import LEAD, lead_fit
from undercount.exhibits.findings.result import result, result_table
from undercount.exhibits.findings.summary import unmeasured
from undercount.exhibits.overview import headline
from undercount.exhibits.overview.evidence import evidence, evidence_table
from undercount.exhibits.undercounts.by_group import interval_figure
from undercount.face.estimates import POST_STRATA, Aspect, Choices, Grouping, standard_groupings, usable_fits
from undercount.face.studies import Study, UndercountError, progress, warnings_among
from undercount_dashboard import navigation, state
from undercount_dashboard.widgets import choices, show, tuning


def page(study: Study) -> None:
    tuning.reminder(study)
    lead = choices.current(study, replace(choices.opening(study), method=LEAD.method))
    answer, early = st.container(), st.empty()
    left, right = st.columns(2, gap="large")
    with _explaining_faults(answer):
        _meanwhile(study, lead, early)
        try:
            overall = result(study, lead)
        finally:
            early.empty()
        with answer:
            show.line(" ".join(show.read_out(study, overall)), "answer")
            show.notices(warnings_among(study.messages))
        _who(study, lead, left, right)
        _where(study, lead, left, right)
    with _explaining_faults(right):
        _which_method(study, lead, left, right)
    with show.fold("The tables behind these findings", "findings") as is_open:
        if is_open:
            _tables(study, lead)
    with show.fold("What was loaded", "files") as is_open:
        if is_open:
            show.table(study, headline.files_table(study))
            show.table(study, headline.covariates_table(study))
            show.notices(study.messages)


def _meanwhile(study: Study, lead: Choices, slot: DeltaGenerator) -> None:
    """If the lead method has yet to be fitted, draw P-S, which takes no time."""

    try:
        with progress.only_if_quick():
            result(study, lead)
    except progress.SlowWorkError:
        quick = replace(lead, methods=(POST_STRATA.name,), margins=False)
        if usable_fits(study, quick)[0]:
            with slot.container():
                show.line("A first look, by P-S and with sampling error alone, while the other methods are fitted.")
                groupings = [Grouping(), *standard_groupings(study)]
                show.figure(study, interval_figure(study, groupings, quick), with_notices=False)


def _who(study: Study, lead: Choices, left: DeltaGenerator, right: DeltaGenerator) -> None:
    if who := groups.groups(study, lead):
        with left:
            show.figure(study, groups.groups_figure(study, lead), with_notices=False)
        with right:
            show.paragraph("Who was missed most", *show.read_out(study, who))


def _where(study: Study, lead: Choices, left: DeltaGenerator, right: DeltaGenerator) -> None:
    levels = areas.measured_levels(study, lead)
    said = [text for level in levels for text in show.read_out(study, areas.areas(study, level, lead))]
    if text := " ".join([*said, unmeasured(study, lead)]).strip():
        with right:
            show.paragraph("Where", text)
    for level in levels[:1]:
        chosen = lead_fit(study, areas.with_area_effects(study, lead)).choices
        if drawing_of(study, level):
            figure = synthetic.map_figure(study, level, chosen, labelled=True)
        else:
            figure = synthetic.ranking_figure(study, level, chosen)
        with left:
            show.figure(study, figure, with_notices=False)


def _which_method(study: Study, lead: Choices, left: DeltaGenerator, right: DeltaGenerator) -> None:
    with right:
        every = choices.current(study)
        with _explaining_faults(right):
            findings = evidence(study, every), agreement(study, lead)
            show.paragraph("Which method", *(" ".join(show.read_out(study, finding)) for finding in findings))
        with st.container(horizontal=True, vertical_alignment="bottom"):
            choices.one_method(study, LEAD.method, label="Lead method")
            choices.others(study, Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.CURVE_MARGINS)
        with left:
            show.figure(study, headline.headline_figure(study, every))
        show.table(study, headline.headline_table(study, every), with_notices=False)
        show.table(study, evidence_table(study, every))
        st.page_link(
            navigation.page("bandwidths"),
            label="Test the methods on clusters that they have not seen →",
            query_params=state.view() | {"section": ["comparison"]},
        )


def _tables(study: Study, lead: Choices) -> None:
    show.table(study, result_table(study, lead))
    if standard_groupings(study):
        show.table(study, groups.groups_table(study, lead))
    for level in areas.measured_levels(study, lead):
        show.table(study, areas.areas_table(study, level, lead), key=level)


@contextmanager
def _explaining_faults(place: DeltaGenerator) -> Iterator[None]:
    """If one part cannot be made, the others still are."""
    try:
        yield
    except UndercountError as error:
        with place:
            show.faults(error.faults)
