"""Ordering, captioning and writing the memo."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import streamlit as st

from undercount.exports import formats
from undercount.exports.finish import PAPERS, default_caption
from undercount.exports.memo import saved_list as memo_list
from undercount.exports.memo.document import memo_choices, written_memo
from undercount.exports.memo.parts import Opening, Words, entry_for, item_of
from undercount.exports.memo.saved_list import HEADING, PARAGRAPH, Item, MemoList
from undercount.exports.memo.standard import standard_entries
from undercount.face.estimates import differences, method_named
from undercount.face.studies import Study, UndercountError, warning
from undercount_dashboard.widgets import choices, exporting, show

WORD = formats.FORMATS["docx"][1]


def page(study: Study) -> None:
    show.faults(st.session_state.pop("memo faults", ()))
    memo = memo_list.saved_list(study)
    _settings(study, memo)
    memo.release = exporting.release()
    _downloads(study, memo)
    if not memo.items:
        show.line(
            'Your own memo is empty. Start from the standard one, or press "Add to memo" beside any figure or table.',
            "text",
        )
    for place, item in enumerate(memo.items):
        _item(study, item, place, len(memo.items))
    _additions(study, memo)
    with st.expander("Add the items of a saved list"):
        st.file_uploader("A memo.json from this page", type="json", key="memo upload", on_change=_upload, args=(study,))
    show.line(f"The list is saved as you go, in {memo_list.list_path(study)}.")


def _settings(study: Study, memo: MemoList) -> None:
    def select(name: str, label: str, options: Mapping[str, str], help: str) -> None:
        shown = getattr(memo, name) if getattr(memo, name) in options else next(iter(options))
        st.session_state[key := f"memo {name}"] = shown
        st.selectbox(label, list(options), format_func=options.__getitem__, help=help, key=key, on_change=save(name))

    def save(name: str) -> Callable[[], None]:
        def change(saved: MemoList) -> None:
            setattr(saved, name, st.session_state[f"memo {name}"] or MemoList.model_fields[name].default)

        return partial(_change, study, change)

    st.session_state["memo title"], st.session_state["memo greyscale"] = memo.title, memo.greyscale
    left, right = st.columns([4, 1], vertical_alignment="bottom")
    usual = f"Coverage estimates: {study.title}"
    left.text_input("Title of the memo", placeholder=usual, key="memo title", on_change=save("title"))
    right.toggle("Greyscale figures", key="memo greyscale", on_change=save("greyscale"))
    if memo.method:  # a list from an earlier release could name its own method
        with st.container(horizontal=True, vertical_alignment="center"):
            show.line(f"This list's standard memo and findings use {method_named(memo.method).label}.")
            clear = partial(_change, study, lambda saved: setattr(saved, "method", None))
            st.button("Use the official estimate", on_click=clear)
    paper, decimal, template = st.columns(3, vertical_alignment="bottom")
    with paper:
        own = {"": "The template's"} if memo.template else {}
        select("paper", "Paper", own | PAPERS, "For the memo, and for every table that you export to Word.")
    with decimal:
        select("decimal", "Numbers", {".": "1,234.5", ",": "1 234,5"}, "For the memo, and for every export.")
    with template, st.popover(f"Word template: {'in use' if memo.template else 'none'}", width="stretch"):
        help = "Its styles, margins, header and footer are kept. The memo follows its text, or replaces `{{memo}}`."
        keep = partial(_keep_template, study)
        st.file_uploader("Your office's template", ["docx", "dotx"], key="memo template", on_change=keep, help=help)
        if memo.template:
            st.button("Stop using it", on_click=_change, args=(study, lambda saved: setattr(saved, "template", None)))


def _downloads(study: Study, memo: MemoList) -> None:
    if memo.template and not Path(memo.template).is_file():
        gone = warning(
            "template-gone",
            "The template {file} is gone.",
            remedy="Choose it again, or stop using it.",
            file=memo.template,
        )
        show.notices([gone])
        return
    if differences(study, choices.current(study)):
        show.line("The standard memo gives the official estimate, and not the one that you are exploring.")
    download, empty = partial(st.download_button, on_click="ignore"), not memo.items
    with st.container(horizontal=True):
        download(
            "Download the standard memo",
            lambda: written_memo(study, memo, {}).content,
            "standard-memo.docx",
            WORD,
            help="The official estimate's findings, and the evidence for each. It takes a while.",
            type="primary" if empty else "secondary",
        )
        if empty:
            return
        download("Download the memo", lambda: written_memo(study, memo).content, "memo.docx", WORD, type="primary")
        help = "`undercount report STUDY --list memo.json --output memo.docx` rebuilds the memo from it."
        download("Download the list", memo.content(), "memo.json", "application/json", help=help)
        help = "Python that makes each figure and table of the memo again."
        download("Download the script", lambda: written_memo(study, memo).script, "memo.py", "text/x-python", help=help)
        if memo.template:
            kept = Path(memo.template)
            download("Download the template", kept.read_bytes, kept.name, WORD, help="Keep it beside the list.")


def _additions(study: Study, memo: MemoList) -> None:
    def add(*items: Item) -> None:
        _change(study, lambda saved: saved.items.extend(items))
        st.rerun()

    with st.container(horizontal=True):
        help = "Lists its parts here, for you to reorder, cut and write between."
        standard = not memo.items and st.button("Start from the standard memo", help=help)
        findings = st.button("Add the findings", help="Those of the official estimate, in sentences.")
        for kind in (HEADING, PARAGRAPH):
            if st.button(f"Add a {kind}"):
                add(item_of(study, Words(kind, "")))
        if removed := st.session_state.get("memo removed"):
            st.button("Put back the last one removed", on_click=_change, args=(study, partial(_put_back, *removed)))
    if standard:
        entries = standard_entries(study, memo_choices(study, memo, {}))
        add(*(item_of(study, entry.part) for entry in entries if entry.part is not None))
    if findings:
        add(item_of(study, Opening.of(study, memo_choices(study, memo, {}))))


def _item(study: Study, item: Item, place: int, count: int) -> None:
    entry = entry_for(study, item)
    part = entry.part

    def field(widget: Callable[..., object], name: str, label: str, usual: str) -> None:
        def edit(saved: MemoList) -> None:
            for own in (listed for listed in saved.items if listed.id == item.id):
                setattr(own, name, None if st.session_state[key] == usual else st.session_state[key])

        st.session_state[key := f"{name} {item.id}"] = usual if getattr(item, name) is None else getattr(item, name)
        widget(label, key=key, on_change=_change, args=(study, edit))

    with st.container(border=True, key=f"item-{item.id}"):
        left, right = st.columns(2, vertical_alignment="bottom")
        number, area = f"{place + 1} ·", partial(st.text_area, height=80)
        if isinstance(part, Words) and part.kind == HEADING:
            field(left.text_input, "text", f"{number} Heading", "")
        elif isinstance(part, Words):
            field(partial(left.text_area, height=110), "text", f"{number} Paragraph", "")
        elif isinstance(part, Opening):
            lead = method_named(part.choices.method).label
            field(left.text_input, "title", f"{number} Findings, led by {lead}: heading", "Findings")
            if exporting.release() is None:
                show.line(part.findings[0].text)
        elif part is None:
            field(left.text_input, "title", f"{number} Item: title", item.kind)
        else:
            field(left.text_input, "title", f"{number} {type(part).__name__}: title", part.title)
            field(area, "caption", "Caption", default_caption(part) if exporting.release() is None else part.caption)
        with right, st.container(horizontal=True, horizontal_alignment="right", gap="xsmall"):
            arguments = (study, partial(_write_below, item.id))
            st.button("Write below", key=f"write {item.id}", on_click=_change, args=arguments, help="Adds a paragraph.")
            steps = (("Move up", -1, place == 0), ("Move down", 1, place == count - 1), ("Remove", 0, False))
            for label, step, off in steps:
                arguments = (study, partial(_move, item.id, step))
                st.button(label, key=f"{label} {item.id}", disabled=off, on_click=_change, args=arguments)
        show.notices(entry.warnings)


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


def _write_below(identifier: str, saved: MemoList) -> None:
    place = next((place for place, item in enumerate(saved.items) if item.id == identifier), len(saved.items))
    saved.items.insert(place + 1, Item.model_validate({"kind": PARAGRAPH}))


def _put_back(place: int, item: Item, saved: MemoList) -> None:
    saved.items.insert(place, item)
    del st.session_state["memo removed"]


def _keep_template(study: Study) -> None:
    try:
        if file := st.session_state["memo template"]:
            memo_list.keep_template(study, file.getvalue(), file.name)
    except UndercountError as error:
        st.session_state["memo faults"] = error.faults


def _upload(study: Study) -> None:
    if file := st.session_state["memo upload"]:
        _change(study, lambda saved: saved.items.extend(memo_list.parse_list(file.getvalue(), file.name).items))
