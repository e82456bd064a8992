"""What surrounds every page: navigation, the study, progress and errors."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator
from streamlit.navigation.page import StreamlitPage

from undercount.face.studies import Study, UndercountError, finished
from undercount_dashboard import ahead, navigation, state, warming
from undercount_dashboard.studies import current_study
from undercount_dashboard.widgets import components, exporting, official, show, tuning


def run() -> None:
    warming.give_way()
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
    heading, banner = st.empty(), st.container()
    with show.progress_bar(), finished.keeping() as spared:
        study = None
        try:
            study = current_study()
        except UndercountError as error:
            show.faults(error.faults)
        if study:
            navigation.mark_unusable(study)
        with heading:
            show.heading(page.title, study, exporting.release())
        show.begin_page()
        try:
            if page.url_path == "data":  # which is also the way out of a study that cannot be read
                _run(page, study)
            elif study:
                tuning.start_from_official(study)
                is_ready = official.is_ready(study)  # if not, the page shows what it can in the meantime
                if is_ready:
                    _standing(page, study, heading, banner)
                _run(page, study)
                if not is_ready:
                    _standing(page, study, heading, banner)
        except UndercountError as error:
            show.faults(error.faults)
    state.write_address()
    warming.first_page.set()
    if study:
        ahead.begin(study)
        if page.url_path in navigation.WITH_SLIDERS:
            warming.refit(study, page.url_path, spared)


def _run(page: StreamlitPage, study: Study | None) -> None:
    st.session_state["study"] = [study]
    page.run()


def _standing(page: StreamlitPage, study: Study, heading: DeltaGenerator, banner: DeltaGenerator) -> None:
    """Say whether the page shows the official estimate."""
    with heading:
        show.heading(page.title, study, exporting.release(), official.badge(study))
    with banner:
        official.banner(study)
