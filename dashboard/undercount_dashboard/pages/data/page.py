"""Opening a study, and the steps of making or editing one."""

from collections.abc import Callable, Sequence
from pathlib import Path

import streamlit as st

from undercount.face.editing import Draft, Problem, Step, draft_of, keep_draft, kept_draft, problems, saving
from undercount.face.studies import Study, UndercountError, study_file
from undercount_dashboard import navigation, studies
from undercount_dashboard.pages.data import areas, covariates, files, finishing, levels, methods, roles
from undercount_dashboard.pages.data.form import REFUSED, VARIABLE, Form
from undercount_dashboard.widgets import show

_STEPS: dict[Step, tuple[Callable[[Form], None], str]] = {
    Step.FILES: (files.step, "Choose your files as they are. They never leave this machine, and are never changed."),
    Step.ROLES: (roles.step, "Confirm which column is which, and what each code means."),
    Step.COVARIATES: (
        covariates.step,
        "Confirm the covariates and areas, and the column that holds each in each file.",
    ),
    Step.LEVELS: (levels.step, "Confirm that the files' values line up, and mark those that are missing or totals."),
    Step.AREAS: (areas.step, "Say which areas lie within which, and give outlines if you want a map."),
    Step.METHODS: (methods.step, "Set the post-strata and the survey design, or leave them as they are."),
    Step.CHECK: (finishing.step, "Confirm what was understood of the whole files, and save."),
}
_REPLACING = "form replacing"  # the draft that waits for consent to take the place of unsaved work


def page(study: Study | None) -> None:
    is_starting = kept_draft().step == Step.FILES  # later steps need the room
    _open(by_path=is_starting)
    if study and is_starting and st.toggle("Show the checks of the study that is open", key="checks"):
        finishing.show_checks(study)
    form = Form(kept_draft())
    _heading(form)
    show.faults(st.session_state.pop(REFUSED, ()))
    if faults := form.draft.misshapen():
        show.faults(faults)
        finishing.as_text(form, expanded=True)
        return
    unsettled = problems(form.draft)
    if any(problem.step is Step.FILES for problem in unsettled):
        form.draft.step = Step.FILES
    _steps(form, unsettled)
    step = Step(form.draft.step)
    arrange, purpose = _STEPS[step]
    show.line(purpose)
    if step is Step.CHECK and (faulty := [problem for problem in unsettled if problem.is_fault]):
        form.problems(faulty)
    else:
        if step is Step.CHECK:  # the loader repeats those about a covariate or area
            form.problems(problem for problem in unsettled if not problem.variable)
        if step is Step.LEVELS:
            levels.choose_variable(form, unsettled)
        form.problems(problem for problem in unsettled if problem.step is step)
        arrange(form)
    _onward(form, unsettled)


def _heading(form: Form) -> None:
    draft = form.draft
    with st.container(horizontal=True, vertical_alignment="center"):
        title = draft.get("title", default=draft.base.name)
        show.line(f"Editing: {title}" if draft.origin else "Make a study from your files", "title")
        if draft.history:
            form.button("Undo", Draft.undo, help="Take back the last change.")
        if draft.has_work or draft.origin:
            st.button("Start a new study", on_click=_replace, args=(Draft,))
        st.button("Edit the study that is open", on_click=_replace, args=(lambda: draft_of(studies.current_file()),))
    if waiting := st.session_state.get(_REPLACING):
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            show.line("The form below has changes that are not saved.", "title")
            st.button("Discard them", on_click=_take, args=(waiting,))
            st.button("Keep them", type="primary", on_click=st.session_state.pop, args=(_REPLACING,))


def _replace(make: Callable[[], Draft]) -> None:
    try:
        draft = make()
    except UndercountError as error:
        st.session_state[REFUSED] = error.faults
        return
    if kept_draft().has_work:
        st.session_state[_REPLACING] = draft
    else:
        _take(draft)


def _take(draft: Draft) -> None:
    for key in (_REPLACING, VARIABLE):
        st.session_state.pop(key, None)
    try:
        keep_draft(draft)
    except UndercountError as error:
        st.session_state[REFUSED] = error.faults


def _steps(form: Form, unsettled: Sequence[Problem]) -> None:
    lacks_files = any(problem.step is Step.FILES for problem in unsettled)
    with st.container(horizontal=True, gap="xsmall"):
        for number, step in enumerate(Step, 1):
            count = sum(problem.step is step for problem in unsettled)
            mark = "" if lacks_files or step is Step.CHECK else f" · {count} to settle" if count else " ✓"
            st.button(
                rf"{number}\. {step.label}{mark}",
                key=f"form step {number}",
                type="primary" if step == form.draft.step else "secondary",
                disabled=lacks_files and step is not Step.FILES,
                on_click=form.go,
                args=(step,),
            )


def _onward(form: Form, unsettled: Sequence[Problem]) -> None:
    later = list(Step)[list(Step).index(Step(form.draft.step)) + 1 :]
    if later and not any(problem.step is Step.FILES for problem in unsettled):
        st.button(f"Next: {later[0].label}", type="primary", on_click=form.go, args=(later[0],))
    elif form.draft.origin or not later:
        finishing.as_text(form)


def _open(*, by_path: bool) -> None:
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
    if by_path and studies.on_loopback():
        with st.form("open", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            typed = st.text_input("Open a study file", placeholder="The path of a study.toml, or of its folder")
            path = study_file(Path(typed.strip().strip('"')).expanduser())
            if st.form_submit_button("Open") and typed.strip():
                wanted.append(path)
            if st.form_submit_button("Edit") and typed.strip():
                _replace(lambda: draft_of(path))
    try:
        for chosen in wanted:
            studies.switch_to(chosen)
            st.switch_page(navigation.page("overview"))
    except UndercountError as error:
        show.faults(error.faults)
