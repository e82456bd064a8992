"""Opening a study, or making one from an office's own files."""

from pathlib import Path

import streamlit as st

from undercount.face.editing import saving
from undercount.face.studies import Study, UndercountError, study_file
from undercount_dashboard import navigation, studies
from undercount_dashboard.pages.data import files, finishing, model, roles
from undercount_dashboard.widgets import show


def page(study: Study | None) -> None:
    _open()
    if study and st.toggle("Show the checks of the study that is open", key="checks", persist_state="session"):
        finishing.show_findings(study, "open")
    st.divider()
    show.line("1. Make a study from your files", "title")
    if not (chosen := files.choose_files()):
        return
    show.line("2. Confirm the columns", "title")
    if not (sections := roles.choose_roles(chosen)):
        show.line("Choose the columns that are needed, and say what each code means, to go on.")
        return
    show.line("3. Confirm the covariates", "title")
    top = model.choose_covariates(chosen, sections)
    show.line("4. Set the methods, or leave them as they are", "title")
    settings = model.choose_methods(top) | model.choose_design(chosen, sections)
    tidy = {key: {name: value for name, value in section.items() if value} for key, section in sections.items()}
    suggested = Path(sections["census"]["file"]).stem
    content = {"format": 2, "title": suggested, **top, **tidy, **settings}
    show.line("5. See what the checks found", "title")
    if finishing.check(content):
        show.line("6. Save", "title")
        finishing.save(content, suggested)


def _open() -> None:
    wanted: list[Path | str] = []
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for key, (path, title) in saving.recent_studies().items():
            if st.button(
                show.plain(title), key=f"recent {key}", help=show.plain(str(path)) if studies.on_loopback() else None
            ):
                wanted.append(path)
        for name, label in studies.examples().items():
            if st.button(label, key=f"example {name}"):
                wanted.append(name)
        help = "A small made-up study to fill in: its study.toml and its files."
        st.download_button(
            "Download templates", saving.templates, "undercount-templates.zip", on_click="ignore", help=help
        )
    if studies.on_loopback():
        with st.form("open", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            typed = st.text_input("Open a study file", placeholder="The path of a study.toml, or of its folder")
            if st.form_submit_button("Open") and typed.strip():
                wanted.append(study_file(Path(typed.strip().strip('"')).expanduser()))
    try:
        for chosen in wanted:
            studies.switch_to(chosen)
            st.switch_page(navigation.page("overview"))
    except UndercountError as error:
        show.faults(error.faults)
