"""Ordering, captioning and writing the memo."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from undercount.exports import formats
from undercount.exports.finish import default_caption
from undercount.exports.memo import saved_list as memo_list
from undercount.exports.memo.document import entry_for, memo_content
from undercount.exports.memo.saved_list import Item, MemoList
from undercount.face.studies import Study, UndercountError
from undercount_dashboard.widgets import exporting, show

WORD = formats.FORMATS["docx"][1]


def page(study: Study) -> None:
    show.faults(st.session_state.pop("memo faults", ()))
    memo = memo_list.saved_list(study)
    st.session_state["memo title"], st.session_state["memo grey"] = memo.title, memo.greyscale
    left, right = st.columns([4, 1], vertical_alignment="bottom")
    left.text_input(
        "Title of the memo",
        placeholder=f"Coverage estimates: {study.title}",
        key="memo title",
        on_change=_change,
        args=(study, lambda saved: setattr(saved, "title", st.session_state["memo title"])),
    )
    right.toggle(
        "Greyscale figures",
        key="memo grey",
        on_change=_change,
        args=(study, lambda saved: setattr(saved, "greyscale", st.session_state["memo grey"])),
    )
    memo.release = exporting.release()
    with st.container(horizontal=True):
        download = partial(st.download_button, on_click="ignore")
        own, standard = (lambda: memo_content(study, memo)[0]), (lambda: memo_content(study, memo, standard=True)[0])
        download("Download the memo", own, "memo.docx", WORD, type="primary", disabled=not memo.items)
        help = "Overall and group undercounts, curves, areas and loss, at cross-validated bandwidths. It takes a while."
        download("Download the standard memo", standard, "standard-memo.docx", WORD, help=help)
        help = "`undercount report STUDY --list memo.json --output memo.docx` rebuilds the memo from it."
        download(
            "Download the list", memo.content(), "memo.json", "application/json", disabled=not memo.items, help=help
        )
    if not memo.items:
        show.line('The memo is empty. Press "Add to memo" beside any figure or table, and it is listed here.', "text")
    for place, item in enumerate(memo.items):
        _item(study, item, place, len(memo.items))
    if removed := st.session_state.get("memo removed"):
        st.button("Put back the last one removed", on_click=_change, args=(study, partial(_put_back, *removed)))
    with st.expander("Add the items of a saved list"):
        st.file_uploader("A memo.json from this page", type="json", key="memo upload", on_change=_upload, args=(study,))
    show.line(f"The list is saved as you go, in {memo_list.list_path(study)}.")


def _item(study: Study, item: Item, place: int, count: int) -> None:
    entry = entry_for(study, item)
    usual = {"title": item.kind, "caption": ""}
    if entry.exhibit is not None:
        usual = {"title": entry.exhibit.title, "caption": default_caption(entry.exhibit)}
        if exporting.release() is not None:
            usual["caption"] = entry.exhibit.caption

    def edit(name: str, saved: MemoList) -> None:
        typed = st.session_state[f"{name} {item.id}"]
        for own in (listed for listed in saved.items if listed.id == item.id):
            setattr(own, name, None if typed == usual[name] else typed)

    with st.container(border=True, key=f"item-{item.id}"):
        left, right = st.columns([5, 1])
        for name, field in (("title", left.text_input), ("caption", partial(left.text_area, height=80))):
            st.session_state[f"{name} {item.id}"] = usual[name] if getattr(item, name) is None else getattr(item, name)
            kind = "Item" if entry.exhibit is None else type(entry.exhibit).__name__
            label = f"{place + 1} · {kind}: title" if name == "title" else "Caption"
            field(label, key=f"{name} {item.id}", on_change=_change, args=(study, partial(edit, name)))
        for label, step, off in (
            ("Move up", -1, place == 0),
            ("Move down", 1, place == count - 1),
            ("Remove", 0, False),
        ):
            arguments = (study, partial(_move, item.id, step))
            right.button(
                label, key=f"{label} {item.id}", disabled=off, on_click=_change, args=arguments, width="stretch"
            )
        show.notices([entry.warning] if entry.warning else [])


def _change(study: Study, change: Callable[[MemoList], object]) -> None:
    try:
        memo_list.change_list(study, change)
    except UndercountError as error:
        st.session_state["memo faults"] = error.faults


def _move(identifier: str, step: int, saved: MemoList) -> None:
    """A step of 0 removes it."""
    place = next((place for place, item in enumerate(saved.items) if item.id == identifier), None)
    if place is not None and step:
        saved.items.insert(max(place + step, 0), saved.items.pop(place))
    elif place is not None:
        st.session_state["memo removed"] = (place, saved.items.pop(place))


def _put_back(place: int, item: Item, saved: MemoList) -> None:
    saved.items.insert(place, item)
    del st.session_state["memo removed"]


def _upload(study: Study) -> None:
    if file := st.session_state["memo upload"]:
        _change(study, lambda saved: saved.items.extend(memo_list.parse_list(file.getvalue(), file.name).items))
