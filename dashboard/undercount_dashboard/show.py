"""Putting figures, tables and messages on the page. Users' text goes through here, and stays text."""

import html
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import pandas as pd
import streamlit as st

from undercount.report.figure import Figure
from undercount.report.plotly_figure import CONFIG, to_plotly
from undercount.report.table import Table, as_html
from undercount.study.model import Study
from undercount.support import progress
from undercount.support.errors import Fault
from undercount_dashboard import components

MOST_HTML_ROWS = 400


def plain(text: str) -> str:
    """Text for a place that reads Markdown. The joiner stops links, icons and emoji from being recognised."""
    return re.sub(r"[!-/:-@\[-`{-~]", lambda mark: "\\" + mark[0] + "\u2060" * (mark[0] in ":@.-<>"), text)


def line(text: str, kind: str = "caption") -> None:
    st.html(f'<p class="uc-{kind}">{html.escape(text)}</p>')


def heading(title: str, study: Study) -> None:
    badge = '<span class="uc-badge">Simulated data</span>' if study.spec.simulated else ""
    st.html(
        f'<header class="uc-heading"><h1>{html.escape(title)}</h1><p>{html.escape(study.title)}</p>{badge}</header>'
    )


def notices(texts: Iterable[str]) -> None:
    if items := "".join(f"<li>{html.escape(text)}</li>" for text in dict.fromkeys(texts)):
        st.html(f'<ul class="uc-notices">{items}</ul>')


def faults(found: Iterable[Fault]) -> None:
    for fault in dict.fromkeys(found):
        problem, remedy = html.escape(fault.problem), html.escape(fault.remedy)
        st.html(f'<div class="uc-fault" role="alert"><p>{problem}</p><p><b>Remedy:</b> {remedy}</p></div>')


def figure(
    study: Study, described: Figure, *, titled: bool = True, key: str = "", clicked: Callable[[str], None] | None = None
) -> None:
    """Zoom and hidden lines last for as long as the panels and their axes stay the same.

    `key` tells apart two figures of one kind on a page. `clicked` gets the name of a map's area.
    """
    with st.container(gap="xxsmall"):
        if titled:
            line(described.title, "title")
        frame = repr([described.rows, [(panel.title, panel.x, panel.y) for panel in described.panels]])
        data = {**to_plotly(described), "config": CONFIG, "frame": frame, "label": described.title}
        components.chart(described.key + key, data, clicked)
        line(f"{described.finding} {described.caption}")
        notices(described.notices)


def table(study: Study, described: Table, *, with_notices: bool = True, key: str = "") -> None:
    with st.container(gap="xxsmall"):
        line(described.title, "title")
        if len(described) <= MOST_HTML_ROWS:
            st.html(f'<div class="uc-table" data-table="{described.key}{key}" tabindex="0">{as_html(described)}</div>')
        else:
            st.dataframe(pd.DataFrame({column.header: column.cells() for column in described.columns}), hide_index=True)
        line(f"{described.finding} {described.caption}")
        if with_notices:
            notices(described.notices)


@contextmanager
def progress_bar() -> Iterator[None]:
    """Show the engine's progress while the page is made. The bar floats, so nothing moves when it comes and goes."""
    slot = st.container(key="progress").empty()

    def update(label: str, done: float) -> None:
        slot.progress(done, plain(label + "…"))

    with progress.listening(update):
        yield
    slot.empty()
