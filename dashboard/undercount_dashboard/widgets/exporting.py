"""Export and "Add to memo", beside every figure and table; and release mode, which holds for all of them."""

from dataclasses import replace
from functools import partial

import streamlit as st

from undercount.drawing.figure import Figure
from undercount.exhibits.registry import Exhibit
from undercount.exports import formats
from undercount.exports.finish import Options
from undercount.exports.memo import saved_list as memo_list
from undercount.exports.release import DEFAULT_THRESHOLD
from undercount.face.studies import Study, UndercountError
from undercount_dashboard import state
from undercount_dashboard.widgets import components, messages


def release() -> int | None:
    """The threshold of release mode, or None if it is off. A link's unreadable value leaves the mode on."""
    saved = state.first("release")
    return (
        None
        if saved is None
        else int(saved)
        if saved.isdecimal() and 0 < int(saved[:12]) < 10**9
        else DEFAULT_THRESHOLD
    )


def release_controls() -> None:
    def changed() -> None:
        threshold = st.session_state.get("release threshold", DEFAULT_THRESHOLD)
        state.put("release", [str(threshold)] if st.session_state["release mode"] else None)

    st.session_state["release mode"] = release() is not None
    help = "Rounds to four significant digits and suppresses what rests on few records. An aid, not an approval."
    if st.toggle("Release mode", key="release mode", on_change=changed, help=help):
        st.session_state["release threshold"] = release()
        help = "Values that rest on fewer sample records than this are suppressed, here and in every export."
        st.number_input("Fewest records", 1, 10**9 - 1, key="release threshold", on_change=changed, help=help)


def actions(study: Study, exhibit: Exhibit, key: str) -> None:
    panels = len(exhibit.panels) if isinstance(exhibit, Figure) else 0
    if pressed := components.actions(key, {"title": exhibit.title, "panels": panels, "memo": not study.is_draft}):
        ranges = {name: (float(low), float(high)) for name, (low, high) in pressed["ranges"].items()}
        options = replace(_house_style(study), hidden=tuple(pressed["hidden"]), ranges=ranges, release=release())
        if pressed["action"] == "memo":
            _add(study, exhibit, options)
        else:
            _dialog(study, exhibit, options)


def _house_style(study: Study) -> Options:
    """The paper, decimal mark and template of the Memo page."""
    try:
        return Options() if study.is_draft else replace(memo_list.saved_list(study).options, greyscale=False)
    except UndercountError as error:
        messages.faults(error.faults)
        return Options()


def _add(study: Study, exhibit: Exhibit, options: Options) -> None:
    item = memo_list.item_for(study, exhibit, options)
    try:
        memo_list.change_list(study, lambda memo: memo.items.append(item))
    except UndercountError as error:
        messages.faults(error.faults)
    else:
        st.toast(f"Added to the memo: {messages.plain(options.title or exhibit.title)}")


@st.dialog("Export", width="large")
def _dialog(study: Study, exhibit: Exhibit, options: Options) -> None:
    figure, suffixes = isinstance(exhibit, Figure), formats.formats_of(exhibit)
    usual = formats.finished_as(study, exhibit, options, suffixes[0])
    wording = usual.figure_caption if figure else usual.exhibit.caption
    left, right = st.columns([2, 3], gap="medium") if figure else (st.container(), None)
    with left:
        title = st.text_input("Title", usual.exhibit.title)
        help = "Warnings, the source, and whether the data are simulated and the estimate official are always printed."
        caption = st.text_area("Caption", wording, height=200 if figure else 130, help=help)
        options = replace(
            options,
            title=None if title == usual.exhibit.title else title,
            caption=None if caption == wording else caption,
        )
        if figure:
            from undercount.drawing.matplotlib_figure import PRESETS

            size = st.selectbox(
                "Size",
                list(PRESETS),
                format_func=lambda name: PRESETS[name].label,
                help="Type keeps a legible size in each.",
            )
            options = replace(
                options, size=size, greyscale=st.toggle("Greyscale", help="Lines and markers tell the methods apart.")
            )
        with st.container(horizontal=True, gap="xsmall"):
            for suffix in suffixes:
                name, media = formats.FORMATS[suffix]
                write = partial(formats.content, study, exhibit, suffix, options)
                st.download_button(
                    name, write, formats.file_name(exhibit, suffix), media, on_click="ignore", type="primary"
                )
        if not study.is_draft and st.button("Add to memo with this title and caption"):
            _add(study, exhibit, options)
        if options.paper or options.template or options.decimal != ".":
            messages.line("The paper, decimal mark and Word template are those set on the Memo page.")
        messages.notices(formats.lettering_notice(exhibit, options))
    if right:
        right.image(
            formats.content(study, exhibit, "png", options), width=330 if options.size == "column" else "stretch"
        )
    messages.line(
        "To make it again, run this in the study's folder."
        + (f" `undercount demo FOLDER --example {study.example}` writes it." if study.example else "")
    )
    st.code(formats.finished_as(study, exhibit, options, suffixes[0]).record.python, wrap_lines=True)
