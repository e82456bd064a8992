"""Steps 5 and 6: what the checks found, and saving."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import streamlit as st

from undercount.exhibits.overview import checks
from undercount.face.editing import saving
from undercount.face.studies import Study, UndercountError, counted
from undercount_dashboard import navigation, studies
from undercount_dashboard.widgets import show


def check(content: Mapping[str, Any]) -> bool:
    """Show the findings. False if the study cannot even be loaded."""
    try:
        study = studies.loaded(saving.draft_file(content))
    except UndercountError as error:
        show.faults(error.faults)
        return False
    if (thin := show_findings(study).thin) and not st.session_state.get("collapse"):
        show.line(f"Thin: {counted(thin, 'post-stratum')} with under {checks.THIN} records, or no match.")
        collapse = {"collapse": checks.THIN}
        st.button(
            f"Collapse post-strata below {checks.THIN} records", on_click=st.session_state.update, args=(collapse,)
        )
    return True


def show_findings(study: Study, key: str = "draft") -> checks.Findings:
    findings = study.memory_cached("findings", lambda: checks.findings(study))
    show.faults(findings.faults)
    if not findings.faults:
        show.line("No faults found.", "good")
    show.notices(findings.notices)
    with st.expander("Unresolved rates, weights, totals and thin post-strata", expanded=key != "draft"):
        for table in findings.tables:
            show.table(study, table, with_notices=False, key=key)
    return findings


def save(content: Mapping[str, Any], suggested: str) -> None:
    left, right = st.columns([2, 3])
    title = left.text_input(
        "Title", placeholder=suggested, key="title", help="Shown on pages and exports.", persist_state="session"
    )
    title = title.strip() or suggested
    folder = saving.default_folder(title)
    if studies.on_loopback():
        help = "study.toml is written here, with a copy of each uploaded file. The commands open it too."
        typed = right.text_input("Folder", placeholder=str(folder), key="folder", help=help, persist_state="session")
        folder = Path(typed.strip()).expanduser() if typed.strip() else folder
    content = {"format": 2, **content, "title": title}
    pressed = st.button("Save and open", type="primary")
    overwrite = st.session_state.pop("overwrite", None) == folder
    try:
        if pressed or overwrite:
            studies.switch_to(saving.save_study(content, folder, overwrite=overwrite))
            st.switch_page(navigation.page("overview"))
    except saving.WouldOverwriteError as error:
        show.faults(error.faults)
        st.button("Replace that study file", on_click=st.session_state.update, args=({"overwrite": folder},))
