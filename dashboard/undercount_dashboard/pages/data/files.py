"""Step 1: the files."""

from contextlib import suppress
from pathlib import Path

import streamlit as st

from undercount.face.editing import Draft, changes, previews, remedies, sources
from undercount.face.studies import UndercountError
from undercount_dashboard.pages.data.form import Form, Setter, plainly
from undercount_dashboard.widgets import show

_FORMATS = "CSV, TSV, Parquet, Excel, Stata, SPSS, SAS or DuckDB, which may be zipped."
_SLOTS = {
    "p_sample": ("P sample", "The survey's records."),
    "e_sample": ("E sample (optional)", "Sampled census records, each with whether it is correct."),
    "census": ("Census", "Counts by covariate, or one row a record."),
    "links": ("Pairs", "A matcher's pairs: a survey record's identifier beside a census record's."),
}
_LINKED = ("Linked file", "A row for each record on either list, with a yes-or-no column for each list.")
_DECIMALS = {None: "Work it out", ".": "Point", ",": "Comma"}


def step(form: Form) -> None:
    draft = form.draft
    form.one("Your data are", changes.LAYOUTS, draft.layout, changes.set_layout, width=320)
    slots, looks = changes.wanted_files(draft), {}
    for slot, column in zip(slots, st.columns(len(slots)), strict=True):
        with column:
            label, help = _LINKED if draft.layout == "linked" else _SLOTS[slot]
            form.file(label, draft.get(slot, "file"), _file(slot), f"{help} {_FORMATS}")
            if draft.get(slot, "file"):
                with suppress(UndercountError):  # which is among the step's problems
                    _how_to_read(form, slot)
                    looks[slot] = sources.look(draft, slot)
    if not looks:
        return
    names = [_LINKED[0] if draft.layout == "linked" else sources.NAMES[slot] for slot in looks]
    for tab, (slot, preview) in zip(st.tabs(names), looks.items(), strict=True):
        with tab:
            show.line(f"The first of {preview.rows:,}{' or more' if preview.rows == previews.ROWS else ''} rows.")
            st.dataframe(preview.head, hide_index=True, row_height=26)
            show.notices(remedies.preview_notices(draft, slot))


def _how_to_read(form: Form, slot: str) -> None:
    draft, name = form.draft, sources.NAMES[slot]
    key, parts = sources.parts(sources.path_of(draft, slot))
    if len(parts) > 1:
        label = f"{name}: {key}"
        form.one(label, plainly(parts), draft.get(slot, key), _reading(slot, key), placeholder="The one that fits")
    with st.expander("How to read it"):
        form.one(f"{name}: decimal mark", _DECIMALS, draft.get(slot, "decimal"), _reading(slot, "decimal"))
        for key, hint in (("encoding", "Such as cp1251"), ("catalog", "A SAS catalog beside the data set")):
            form.text(f"{name}: {key}", draft.get(slot, key, default=""), _reading(slot, key), placeholder=hint)


def _file(slot: str) -> Setter:
    def chosen(draft: Draft, path: Path | None) -> None:
        changes.set_file(draft, slot, path)

    return chosen


def _reading(slot: str, key: str) -> Setter:
    return lambda draft, value: changes.set_reading(draft, slot, key, value)
