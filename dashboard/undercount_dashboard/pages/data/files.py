"""Step 1: the files."""

from dataclasses import dataclass
from pathlib import Path

import streamlit as st

from undercount.face.editing import FileSpec, Preview, disk, memory, previews, saving
from undercount.face.studies import UndercountError
from undercount_dashboard.studies import on_loopback
from undercount_dashboard.widgets import show

SLOTS = {
    "p_sample": ("P sample", "The survey's records, each with whether it was matched to the census."),
    "e_sample": ("E sample (optional)", "Sampled census records, each with whether it is correct."),
    "census": ("Census", "Counts by covariate, or one row a record."),
    "linked": ("Linked file", "A row for each record on either list, with a yes-or-no column for each list."),
}


@dataclass(frozen=True, eq=False)
class Chosen:
    section: dict[str, str]  # `file`, and `sheet` or `table`
    preview: Preview

    @property
    def key(self) -> str:
        """Choices about a file last as long as it has the same columns."""
        return disk.digest(list(self.preview.columns))[:8]


def choose_files() -> dict[str, Chosen] | None:
    """By slot, once every file that is needed is there."""
    layouts = ["Separate files", "One linked file"]
    help = (
        "CSV, TSV, Parquet, Excel, Stata, SPSS, SAS or DuckDB. Files never leave this machine, and are never changed."
    )
    layout = st.segmented_control(
        "Your data are in", layouts, default=layouts[0], required=True, key="layout", persist_state="session", help=help
    )
    slots = ["linked"] if layout == layouts[1] else ["p_sample", "e_sample", "census"]
    chosen, failed = {}, False
    for slot, column in zip(slots, st.columns(len(slots)), strict=True):
        with column:
            try:
                if choice := _choose(slot):
                    chosen[slot] = choice
            except UndercountError as error:
                show.faults(error.faults)
                failed = True
    for tab, choice in zip(
        st.tabs([SLOTS[slot][0].split(" (")[0] for slot in chosen]) if chosen else (), chosen.values(), strict=True
    ):
        with tab:
            st.dataframe(choice.preview.head, hide_index=True, row_height=26)
            rows = f"{choice.preview.rows:,}{' or more' if choice.preview.rows == previews.ROWS else ''}"
            show.line(f"The first rows of {Path(choice.section['file']).name}, which has {rows}.")
            show.notices(choice.preview.notices)
    return chosen if not failed and set(slots) - {"e_sample"} <= set(chosen) else None


def _choose(slot: str) -> Chosen | None:
    label, help = SLOTS[slot]
    kept = f"uploaded {slot}"

    def uploaded() -> None:
        st.session_state[kept] = file = st.session_state[f"upload {slot}"]
        st.session_state[f"kept {slot}"] = None
        if file:
            st.session_state[f"path {slot}"] = ""

    shown = st.file_uploader(label, key=f"upload {slot}", on_change=uploaded, help=help)
    typed = ""
    if on_loopback():
        typed = st.text_input(
            f"Path of the {label}",
            key=f"path {slot}",
            placeholder="or its path on this machine",
            label_visibility="collapsed",
            persist_state="session",
        )
    if typed.strip():
        path = Path(typed.strip().strip('"')).expanduser().absolute()
    elif file := st.session_state.get(kept):
        path = st.session_state[f"kept {slot}"] = st.session_state[f"kept {slot}"] or saving.keep_upload(
            file.name, file.getvalue()
        )
        if not shown:  # the uploader forgets its file on a change of page, and this does not
            st.button(
                f"Remove {show.plain(file.name)}", key=f"forget {slot}", on_click=st.session_state.pop, args=(kept,)
            )
    else:
        return None
    stamp = (path, path.stat().st_mtime_ns, path.stat().st_size) if path.is_file() else path
    key, parts = memory.results.get(("parts", stamp), lambda: previews.parts_of(path))
    section = {"file": str(path)}
    if len(parts) > 1:
        section[key] = st.selectbox(key.title(), parts, key=f"part {slot} {parts}", persist_state="session")
    spec = FileSpec.model_validate(section)
    return Chosen(
        section, memory.results.get(("preview", stamp, *section.values()), lambda: previews.preview(path, spec))
    )
