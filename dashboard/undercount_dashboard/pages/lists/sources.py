"""Choosing whose counts the Lists page shows: the study's, a published example's, typed ones, or a file's."""

import hashlib

import streamlit as st

from undercount.exhibits.lists.view import ListView
from undercount.face.editing import header_of
from undercount.face.lists import EXAMPLES, MOST_LISTS, POST_STRATA, Counts, lacks_third_list, read_histories, typed
from undercount.face.studies import Study
from undercount_dashboard import state
from undercount_dashboard.widgets import choices, controls, show, uploads


def chosen(study: Study) -> ListView | None:
    """None while there is nothing to show yet."""
    example = state.first("lists.source") in EXAMPLES  # it has no control for strata, and long names
    first, second, third, fourth = st.columns([2.4, 5.99, 0.01, 1.7] if example else [2.4, 3.4, 2.6, 1.7])
    sources = {"study": "This study", "typed": "Typed counts", "file": "A file of capture histories"}
    with first:
        options = sources | {name: f"Example: {title}" for name, (title, _) in EXAMPLES.items()}
        source = controls.one("lists.source", "Counts from", options, "The examples are published counts.")
    with fourth:
        choices.control(study, "level")
    if source == "study":
        with second:
            lists = _study_lists(study)
        with third:
            return ListView(None, lists, _study_strata(study, lists))
    if source == "typed":
        with second:
            names = controls.text("lists.names", "Names of the lists", "With commas between. Empty gives A, B, C.", "")
        help = "Each history has a digit for each list, 1 for on it: 101=7 means 7 on the first and third alone."
        cells = controls.text("lists.counts", "Count of each capture history", help, "11=60 10=140 01=40")
        return ListView(typed(cells, [name.strip() for name in names.split(",") if name.strip()]))
    if source == "file":
        help = "A column for each list, with 1 or 0, and a row for each unit; or a `count` column."
        if not (upload := uploads.kept("lists", "File of capture histories", help)):
            return None
        name, content = upload
        digest = hashlib.sha256(content).hexdigest()
        header = study.memory_cached(("list header", name, digest), lambda: _header(name, content))
        with second:
            picked = _picked(source, header, ())
        with third:
            columns = {"": "None"} | {column: column for column in header if column not in picked}
            by = controls.one("lists.file.by", "Strata", columns, "Estimate each level of this column, and their sum.")
        if len(picked) < 2:
            return None
        return ListView(
            study.memory_cached(("histories", name, digest, picked, by), lambda: _read(name, content, picked, by))
        )
    counts = EXAMPLES[source][1]
    with second:
        picked = _picked(source, list(counts.lists), counts.lists)
    return ListView(counts.only(picked)) if len(picked) > 1 else None


def _study_lists(study: Study) -> int:
    if lacks_third_list(study):
        return 2
    options = {"2": "Census and survey", "3": "With the third list"}
    return int(controls.one("lists.count", "Lists", options, "The third is the administrative list.", buttons=True))


def _study_strata(study: Study, lists: int) -> tuple[str, ...]:
    section = study.spec.administrative
    options = {POST_STRATA: "The study's post-strata"} if lists == 2 else {"": "None"}
    if lists == 2 or (section and section.file):
        options |= {name: study.label(name) for name in study.spec.categorical}
    by = controls.one("lists.by", "Strata", options, "Each stratum is estimated alone, and then they are summed.")
    return (by,) if by else ()


def _picked(source: str, names: list[str], default: tuple[str, ...]) -> tuple[str, ...]:
    help = f"From 2 to {MOST_LISTS}. Of three, choose the census first, the survey second and the register last."
    picked = controls.several(f"lists.{source}.use", "Lists", {name: name for name in names}, help, default, MOST_LISTS)
    if len(picked) < 2:
        show.line("Choose at least two lists.")
    return tuple(picked)


def _header(name: str, content: bytes) -> list[str]:
    with uploads.on_disk(name, content) as path:
        return header_of(path)


def _read(name: str, content: bytes, lists: tuple[str, ...], by: str) -> Counts:
    with uploads.on_disk(name, content) as path:
        return read_histories(path, lists, [by] if by else [])
