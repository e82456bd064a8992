"""Saying on every page whether it shows the official estimate, with the way back and the way to make it official."""

import streamlit as st

from undercount.exhibits.standing import NOT_OFFICIAL
from undercount.face.editing import save_official
from undercount.face.estimates import choices_in_words, differences, official, official_keywords
from undercount.face.studies import Study, UndercountError, progress
from undercount_dashboard.widgets import choices, messages, show

_FAULTS = "faults of making it official"


def is_ready(study: Study) -> bool:
    """Whether the official estimate is known, or can be found with no long fit."""
    try:
        with progress.only_if_quick():
            differences(study, choices.current(study))
    except progress.SlowWorkError:
        return False
    return True


def badge(study: Study) -> str:
    """For the page's heading. It is empty while the analyst explores something else."""
    if differences(study, choices.current(study)):
        return ""
    return f"Official estimate: {choices_in_words(study, official(study).choices)}"


def banner(study: Study) -> None:
    """Nothing, unless the view's choices differ from the official ones."""
    faults = st.session_state.pop(_FAULTS, ())
    if not (found := differences(study, choices.current(study))):
        return
    with st.container(key="exploring", horizontal=True, vertical_alignment="center", gap="small"):
        messages.exploring("This is not the official estimate.", found)
        st.button("Back to the official estimate", on_click=choices.forget, type="primary")
        help = "Saves these choices in the study file. Every page and the standard memo then open on them."
        st.button("Make this official", on_click=_make_official, args=(study,), help=help)
    messages.faults(faults)
    show.has_said([NOT_OFFICIAL, *found])


def _make_official(study: Study) -> None:
    try:
        save_official(study, official_keywords(study, choices.current(study)))
    except UndercountError as error:
        st.session_state[_FAULTS] = error.faults
    else:
        choices.forget()
        st.toast("Saved in the study file as the official estimate.")
