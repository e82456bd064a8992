"""A single file that a page reads apart from the study."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import streamlit as st

from undercount.face.editing import disk
from undercount_dashboard.widgets import show


def kept(name: str, label: str, help: str) -> tuple[str, bytes] | None:
    """Its name and content. The file stays for this tab when the page is left, which empties the widget."""
    widget_key, kept_key = f"{name} upload", f"{name} file"

    def changed() -> None:
        file = st.session_state[widget_key]
        st.session_state[kept_key] = (Path(file.name).name, file.getvalue()) if file else None

    widget = st.file_uploader(label, key=widget_key, on_change=changed, help=help)
    upload: tuple[str, bytes] | None = st.session_state.get(kept_key)
    if upload and not widget:
        show.line(f"Using {upload[0]}.")
    return upload


@contextmanager
def on_disk(name: str, content: bytes) -> Iterator[Path]:
    with disk.scratch() as folder:
        (path := folder / name).write_bytes(content)
        yield path
