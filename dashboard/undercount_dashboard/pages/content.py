"""How differently the census and the survey record the same people."""

import hashlib
from pathlib import Path

import streamlit as st

from undercount.exhibits.content import agreement
from undercount.face.coverage import CrossCounts, comparable_items, items_of, read_cross_counts, usual_breaks
from undercount.face.editing import header_of
from undercount.face.studies import Study, number
from undercount_dashboard.widgets import choices, controls, show, uploads

FORMULAS = (
    r"\text{net difference rate} = 100\,\frac{c - p}{n}, \qquad"
    r"\text{index} = 100\,\frac{c + p - 2x}{\bigl(c\,(n - p) + p\,(n - c)\bigr)/n}",
    r"\text{gross difference rate} = 100\,\Bigl(1 - \frac{\sum x}{n}\Bigr), \qquad"
    r"\text{aggregate index} = 100\,\frac{n - \sum x}{n - \sum c\,p/n}",
)


def page(study: Study) -> None:
    sources = {"study": "This study's pairs"} if items_of(study) else {}
    first, second, third, fourth, last = st.columns([2.4, 2.2, 2.2, 2.2, 1.7], vertical_alignment="bottom")
    with first:
        help = "A study has pairs if it names a matcher's file under [links]."
        source = controls.one("content.source", "Answers from", sources | {"file": "A file of matched records"}, help)
    with last:
        choices.control(study, "level")
    chosen, counts = choices.current(study), None
    if source == "study":
        items = comparable_items(study)
        others = [name for name in items_of(study) if name not in items]
        with second:
            options = {name: study.label(name) for name in items_of(study)}
            asked = next((name for name in items if name not in study.spec.covariates), None)
            item = controls.one("item", "Item", options, "Anything that both samples' files have.", asked)
        with third:
            breaks = [] if item in study.spec.categorical else _bands(item, usual_breaks(study, item))
        items[item] = breaks
    else:
        help = "A row for each matched record, with the census's answer and the survey's; or rows with a `count`."
        if not (upload := uploads.kept("content", "File of matched records", help)):
            show.line("Content error needs the same records' answers in both sources. " + help.replace("`", ""))
            return
        with uploads.on_disk(*upload) as path:
            with second:
                item = _column(path, "census", 0)
            with third:
                survey = _column(path, "survey", 1)
            with fourth:
                breaks = _bands(item, [])
            key = ("cross counts", upload[0], hashlib.sha256(upload[1]).hexdigest(), item, survey, tuple(breaks))
            counts = study.memory_cached(key, lambda: read_cross_counts(path, item, survey, breaks))
        items, others = {item: breaks}, []
    _show_item(study, item, breaks, counts)
    summary = agreement.summary_table(study, dict(items), counts, chosen)
    show.table(study, summary, with_notices=False)
    if left_out := ", ".join(study.label(name) for name in others if name != item):
        show.line(f"This leaves out what needs bands or codes: {left_out}. Choose one as the item to see why.")
    show.formulas(
        FORMULAS, "Of $n$ matched records, $c$ are in a category in the census, $p$ in the survey, and $x$ in both."
    )


def _show_item(study: Study, item: str, breaks: list[float], counts: CrossCounts | None) -> None:
    chosen = choices.current(study)
    table = agreement.content_table(study, item, breaks, counts, chosen)
    if len(table) <= agreement.MOST_DRAWN:
        show.figure(study, agreement.heat_map(study, item, breaks, counts))
        show.figure(study, agreement.index_figure(study, item, breaks, counts, chosen))
    else:
        show.line(f"{len(table)} categories are too many to draw. If they are numbers, give them bands.")
    show.table(study, table, with_notices=len(table) > agreement.MOST_DRAWN)


def _column(path: Path, side: str, place: int) -> str:
    names = header_of(path)
    likely = [name for name in names if side in name.casefold()] or names[place:] or names
    return controls.one(f"content.{side}", f"The {side}'s answer", {n: n for n in names}, "Its column.", likely[0])


def _bands(item: str, usual: list[float]) -> list[float]:
    help = "For a continuous item: numbers with spaces between them, each of which opens a band."
    return controls.numbers(controls.text(f"breaks.{item}", "Bands start at", help, " ".join(map(number, usual))))
