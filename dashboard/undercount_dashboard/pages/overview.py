"""The result, who and where was missed most, and which method to believe. Each part is drawn as soon as it is ready."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from undercount.exhibits.areas import synthetic
from undercount.exhibits.areas.outlines import drawing_of
from undercount.exhibits.findings import areas, groups
from undercount.exhibits.findings.agreement import agreement
from undercount.exhibits.findings.result import result, result_table
from undercount.exhibits.findings.summary import unmeasured
from undercount.exhibits.overview import headline
from undercount.exhibits.overview.evidence import evidence, evidence_table
from undercount.exhibits.undercounts.by_group import interval_figure
from undercount.face.estimates import (
    POST_STRATA,
    Aspect,
    Choices,
    Grouping,
    differences,
    fitting_meanwhile,
    official,
    standard_groupings,
    usable_fits,
)
from undercount.face.studies import Study, UndercountError, progress, warnings_among
from undercount_dashboard import navigation, state
from undercount_dashboard.widgets import choices, show, tuning


def page(study: Study) -> None:
    tuning.reminder(study)
    answer, early = st.container(), st.empty()
    left, right = st.columns(2, gap="large")
    with fitting_meanwhile(study) if _first_look(study, early) else nullcontext():
        _findings(study, answer, early, left, right)


def _findings(
    study: Study, answer: DeltaGenerator, early: DeltaGenerator, left: DeltaGenerator, right: DeltaGenerator
) -> None:
    lead = choices.current(study)
    with _explaining_faults(answer):
        try:
            overall = result(study, lead)
        finally:
            early.empty()
        with answer:
            show.line(" ".join(show.read_out(study, overall)), "answer")
            reason = official(study).reason
            if not (differences(study, lead) or reason.is_warning):
                show.line(reason.text)
            show.notices(warnings_among([reason, *study.messages, *show.warnings_of(study, overall)]))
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


def _first_look(study: Study, slot: DeltaGenerator) -> bool:
    """Whether the official estimate has yet to be fitted. If so, draw P-S, which takes no time."""
    try:
        with progress.only_if_quick():
            result(study, choices.current(study))
    except UndercountError:  # the page itself says what is wrong
        pass
    except progress.SlowWorkError:
        quick = Choices(methods=(POST_STRATA.name,), sign=study.spec.sign)
        if usable_fits(study, quick)[0]:
            with slot.container():
                show.line("A first look, by P-S and with sampling error alone, while the official estimate is fitted.")
                groupings = [Grouping(), *standard_groupings(study)]
                show.preview(study, interval_figure(study, groupings, quick))
        return True
    return False


def _who(study: Study, lead: Choices, left: DeltaGenerator, right: DeltaGenerator) -> None:
    if who := groups.groups(study, lead):
        with left:
            show.figure(study, groups.groups_figure(study, lead), with_notices=False)
        with right:
            show.paragraph("Who was missed most", *show.read_out(study, who))


def _where(study: Study, lead: Choices, left: DeltaGenerator, right: DeltaGenerator) -> None:
    levels = areas.measured_levels(study, lead)
    findings = [areas.areas(study, level, lead) for level in levels]
    said = [text for finding in findings for text in show.read_out(study, finding)]
    if text := " ".join([*said, unmeasured(study, lead)]).strip():
        with right:
            show.paragraph("Where", text)
            show.notices(show.warnings_of(study, *findings))
    for level in levels[:1]:
        if drawing_of(study, level):
            figure = synthetic.map_figure(study, level, lead, labelled=True)
        else:
            figure = synthetic.ranking_figure(study, level, lead)
        with left:
            show.figure(study, figure, with_notices=False)


def _which_method(study: Study, lead: Choices, left: DeltaGenerator, right: DeltaGenerator) -> None:
    with right:
        with _explaining_faults(right):
            findings = evidence(study, lead), agreement(study, lead)
            show.paragraph("Which method", *(" ".join(show.read_out(study, finding)) for finding in findings))
        with st.container(horizontal=True, vertical_alignment="bottom"):
            choices.one_method(study)
            choices.others(study, Aspect.EVERY_METHOD | Aspect.SIGN | Aspect.LEVEL | Aspect.CURVE_MARGINS)
        with left:
            show.figure(study, headline.headline_figure(study, lead))
        show.table(study, headline.headline_table(study, lead), with_notices=False)
        show.table(study, evidence_table(study, lead))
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
