"""Words on the page. Users' text goes through here, and stays text."""

import html
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import streamlit as st

from undercount.face.studies import Caution, Fault, Study, progress, warnings_first


def plain(text: str) -> str:
    """Text for a place that reads Markdown. The joiner stops links, icons and emoji from being recognised."""
    marks = r"[\\`*_{}\[\]<>#+!|~$&@]|:(?=\S)|(?<=www)\.|-(?=[->])|^-|(?<=\d)[.)](?= )"
    return re.sub(marks, lambda mark: "\\" + mark[0] + ("\u2060" if mark[0] in ":@.-<>" else ""), text)


def line(text: str, kind: str = "caption") -> None:
    st.html(f'<p class="uc-{kind}">{html.escape(text)}</p>')


def heading(title: str, study: Study | None, release: int | None) -> None:
    name = html.escape(study.title if study else "")
    badge = '<span class="uc-badge">Simulated data</span>' if study and study.spec.simulated else ""
    if study and not study.spec.counts_people:
        badge += f'<span class="uc-badge">Counts of {html.escape(study.spec.units)}</span>'
    if release is not None:
        badge += '<span class="uc-badge">Release mode: rounded and suppressed</span>'
    st.html(f'<header class="uc-heading"><h1>{html.escape(title)}</h1><p>{name}</p>{badge}</header>')


def notices(texts: Iterable[str]) -> None:
    items = "".join(
        f'<li class="uc-warning"><b>Warning:</b> {html.escape(text)}</li>'
        if isinstance(text, Caution)
        else f"<li>{html.escape(text)}</li>"
        for text in warnings_first(texts)
    )
    if items:
        st.html(f'<ul class="uc-notices">{items}</ul>')


def faults(problems: Iterable[Fault]) -> None:
    for fault in dict.fromkeys(problems):
        problem, remedy = html.escape(fault.problem), html.escape(fault.remedy)
        st.html(f'<div class="uc-fault" role="alert"><p>{problem}</p><p><b>Remedy:</b> {remedy}</p></div>')


@contextmanager
def progress_bar() -> Iterator[None]:
    """Show the engine's progress while the page is made. The bar floats, so nothing moves when it comes and goes."""
    slot = st.container(key="progress").empty()

    def update(label: str, done: float) -> None:
        slot.progress(done, plain(label + "…"))

    with progress.listening(update):
        yield
    slot.empty()
