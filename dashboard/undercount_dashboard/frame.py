"""What surrounds every page: navigation, the study, progress and errors."""

import streamlit as st

from undercount.face.studies import UndercountError
from undercount_dashboard import navigation, state
from undercount_dashboard.studies import current_study
from undercount_dashboard.widgets import components, exporting, show


def run() -> None:
    # An icon that is neither an emoji nor a Material name, since those are fetched from the web.
    icon = str(components.WEB / "icon.svg")
    st.set_page_config(page_title="Undercount", page_icon=icon, layout="wide", initial_sidebar_state=230)
    page = st.navigation(navigation.pages(), expanded=True)
    st.html(components.WEB / "page.css")
    state.read_address()
    with st.sidebar:
        exporting.release_controls()
        if st.button("Glossary", type="tertiary"):
            show.glossary()
    heading = st.empty()
    with show.progress_bar():
        study = None
        try:
            study = current_study()
        except UndercountError as error:
            show.faults(error.faults)
        if study:
            navigation.mark_unusable(study)
        with heading:
            show.heading(page.title, study, exporting.release())
        try:
            if study or page.url_path == "data":  # the way out of a study that cannot be read
                st.session_state["study"] = [study]
                page.run()
        except UndercountError as error:
            show.faults(error.faults)
    state.write_address()
