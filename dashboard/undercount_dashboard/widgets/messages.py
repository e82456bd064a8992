"""Words on the page. Users' text goes through here, and stays text."""

import html
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import streamlit as st

from undercount.drawing.symbols import with_maths, with_subscripts
from undercount.face.studies import Message, Study, counted, merged, progress, warnings_among
from undercount_dashboard.glossary import TERMS

_SHORT = 150  # letters of a caption that are shown unasked, unless its first sentence is longer


def plain(text: str) -> str:
    """Text for a place that reads Markdown. The joiner stops links, icons and emoji from being recognised."""
    marks = r"[\\`*_{}\[\]<>#+!|~$&@]|:(?=\S)|(?<=www)\.|-(?=[->])|^-|(?<=\d)[.)](?= )"
    return with_maths(re.sub(marks, lambda mark: "\\" + mark[0] + ("\u2060" if mark[0] in ":@.-<>" else ""), text))


def line(text: str, kind: str = "caption") -> None:
    role = ' role="heading" aria-level="2"' if kind == "title" else ""
    st.html(f'<p class="uc-{kind}"{role}>{_escaped(text)}</p>')


def paragraph(title: str, *texts: str) -> None:
    body = "".join(f"<p>{_escaped(text)}</p>" for text in texts)
    st.html(f'<div class="uc-paragraph"><h2>{_escaped(title)}</h2>{body}</div>')


def caption(text: str, terms: Mapping[str, str], messages: Iterable[Message] = ()) -> None:
    """Its first sentences and any warnings. The rest, the routine notes and the terms' meanings come on request."""
    first, *others = re.split(r"(?<=[.?])(?<!U\.S\.) +(?=[A-Z“θ])", text.strip())
    while others and len(first) + len(others[0]) < _SHORT:
        first += f" {others.pop(0)}"
    distinct = merged(messages)
    routine = [message.text for message in distinct if not message.is_warning]
    more = "".join(f"<p>{_escaped(part)}</p>" for part in (" ".join(others), *routine) if part) + _defined(terms)
    if more:
        label = f"More, and {counted(len(routine), 'note')}" if routine else "More"
        st.html(f'<details class="uc-more"><summary>{_escaped(first)} <b>{label}</b></summary>{more}</details>')
    elif first:
        line(first)
    notices(warnings_among(distinct))


def formulas(equations: Sequence[str], key: str) -> None:
    """Folded away. `key` is Markdown that says what the symbols stand for."""
    with st.expander("Formulas"):
        for equation in equations:
            st.latex(equation)
        st.markdown(key)


@st.dialog("Glossary", width="large")
def glossary() -> None:
    st.html(_defined({term: meaning for term, (_, meaning) in TERMS.items()}))


def _defined(terms: Mapping[str, str]) -> str:
    entries = "".join(f"<dt>{_escaped(term)}</dt><dd>{_escaped(meaning)}</dd>" for term, meaning in terms.items())
    return f'<dl class="uc-terms">{entries}</dl>' if entries else ""


def _escaped(text: str) -> str:
    return with_subscripts(html.escape(text))


def heading(title: str, study: Study | None, release: int | None, official: str = "") -> None:
    name = html.escape(study.title if study else "")
    badge = '<span class="uc-badge">Simulated data</span>' if study and study.spec.simulated else ""
    if study and not study.spec.counts_people:
        badge += f'<span class="uc-badge">Counts of {html.escape(study.spec.units)}</span>'
    if official:
        badge += f'<span class="uc-badge uc-official">{_escaped(official)}</span>'
    if release is not None:
        badge += '<span class="uc-badge">Release mode: rounded and suppressed</span>'
    st.html(f'<header class="uc-heading"><h1>{html.escape(title)}</h1><p>{name}</p>{badge}</header>')


def exploring(lead: str, differences: Iterable[Message]) -> None:
    text = " ".join(message.text for message in differences)
    st.html(f'<p class="uc-exploring" role="status"><b>{_escaped(lead)}</b> {_escaped(text)}</p>')


def notices(messages: Iterable[Message]) -> None:
    """A list of these messages, each once and with the warnings first."""
    items = "".join(
        f'<li class="uc-warning"><b>Warning:</b> {_escaped(message.text)}</li>'
        if message.is_warning
        else f"<li>{_escaped(message.text)}</li>"
        for message in merged(messages)
    )
    if items:
        st.html(f'<ul class="uc-notices">{items}</ul>')


def faults(problems: Iterable[Message]) -> None:
    for fault in merged(problems):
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
