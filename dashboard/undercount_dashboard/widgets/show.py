"""What pages put on the screen: figures and tables, each with its exports, and messages."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd
import streamlit as st

from undercount.drawing.figure import Figure
from undercount.drawing.plotly_figure import CONFIG, to_plotly
from undercount.drawing.symbols import with_subscripts
from undercount.drawing.table import Table, as_html
from undercount.exhibits.findings.finding import Finding
from undercount.exhibits.standing import standing_of
from undercount.exports.release import released
from undercount.face.studies import Audience, Message, Study, warnings_among
from undercount_dashboard import state
from undercount_dashboard.glossary import terms_in
from undercount_dashboard.widgets import components, exporting
from undercount_dashboard.widgets.messages import (
    caption,
    faults,
    formulas,
    glossary,
    heading,
    line,
    notices,
    paragraph,
    plain,
    progress_bar,
)

__all__ = [
    "begin_page",
    "faults",
    "figure",
    "fold",
    "formulas",
    "glossary",
    "has_said",
    "heading",
    "line",
    "notices",
    "paragraph",
    "plain",
    "preview",
    "progress_bar",
    "read_out",
    "table",
    "warnings_of",
]

MOST_HTML_ROWS = 400
_SAID = "said of the official estimate"


def figure(
    study: Study,
    described: Figure,
    *,
    titled: bool = True,
    key: str = "",
    clicked: Callable[[str], None] | None = None,
    leading: bool = False,
    with_notices: bool = True,
) -> None:
    """Zoom and hidden lines last for as long as the panels and their axes stay the same.

    `key` tells apart two figures of one kind on a page. `clicked` gets the name of a map's area. With `leading`,
    the finding comes first.
    """
    if leading and described.finding and exporting.release() is None:
        line(described.finding, "answer")
    with st.container(gap="xxsmall"):
        _head(study, described, key, titled)
        messages, described = described.notices, _chart(study, described, key, clicked)
        text = described.caption if leading else f"{described.finding} {described.caption}"
        names = [series.name for panel in described.panels for series in panel.series]
        caption(text, terms_in([described.title, text, *described.rows, *names]), messages if with_notices else ())


def preview(study: Study, described: Figure) -> None:
    """A figure that is soon replaced, and so has no caption or export."""
    _chart(study, described, "", None)


def _chart(study: Study, described: Figure, key: str, clicked: Callable[[str], None] | None) -> Figure:
    """Draws the figure, and returns it as it was drawn, which release mode may have changed."""
    threshold = exporting.release()
    described = described if threshold is None else released(study, described, threshold)
    frame = repr([described.rows, [(panel.title, panel.x, panel.y) for panel in described.panels]])
    data = {**to_plotly(described), "config": CONFIG, "frame": frame, "label": described.title}
    components.chart(described.key + key, data, clicked)
    return described


def table(study: Study, described: Table, *, with_notices: bool = True, key: str = "") -> None:
    with st.container(gap="xxsmall"):
        _head(study, described, key, True)
        messages, threshold = described.notices, exporting.release()
        described = described if threshold is None else released(study, described, threshold)
        if len(described) <= MOST_HTML_ROWS:
            cells = re.sub(r"(?<=>)[^<]+", lambda text: with_subscripts(text[0]), as_html(described))
            st.html(f'<div class="uc-table" data-table="{described.key}{key}" tabindex="0">{cells}</div>')
        else:
            frame = pd.DataFrame({column.key: column.cells() for column in described.columns})
            labels = {column.key: column.header for column in described.columns}
            st.dataframe(frame, hide_index=True, column_config=labels)
        text, headers = f"{described.finding} {described.caption}", [column.header for column in described.columns]
        terms = terms_in([described.title, text, *headers, *(method.label for method in described.methods)])
        caption(text, terms, messages if with_notices else ())


def read_out(study: Study, finding: Finding) -> list[str]:
    """In release mode, its sentences are those of the rounded and suppressed table."""
    threshold = exporting.release()
    return finding.reading(finding.table if threshold is None else released(study, finding.table, threshold))


def warnings_of(study: Study, *findings: Finding) -> tuple[Message, ...]:
    """Those that a reader of these findings needs. They quote results, so release mode only says that there are any."""
    threshold, every = exporting.release(), list[Message]()
    for finding in findings:
        own = tuple(notice for notice in warnings_among(finding.table.notices) if notice.audience is Audience.READER)
        table = replace(finding.table, notices=own)
        every += (table if threshold is None else released(study, table, threshold)).notices
    return warnings_among(every)


@contextmanager
def fold(label: str, name: str) -> Iterator[bool]:
    """A folded section, and whether it is open: compute nothing for it until then. `open=NAME` in a link opens it."""
    with st.expander(label, expanded=name in (state.get("open") or []), key=name, on_change="rerun"):
        yield bool(st.session_state.get(name))


def begin_page() -> None:
    st.session_state[_SAID] = set()


def _departure(study: Study, described: Figure | Table) -> None:
    """Once on a page, say that an exhibit's estimates are not the official ones, unless the banner says so."""
    said = st.session_state.setdefault(_SAID, set())
    if study.is_draft:
        return
    standing = standing_of(study, described)
    if standing.departs and not set(standing.messages) <= said:
        line(standing.text)
        said.update(standing.messages)


def has_said(messages: Iterable[Message]) -> None:
    st.session_state.setdefault(_SAID, set()).update(messages)


def _head(study: Study, described: Figure | Table, key: str, titled: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        line(described.title, "title" if titled else "caption")
        exporting.actions(study, described, described.key + key)
    _departure(study, described)
