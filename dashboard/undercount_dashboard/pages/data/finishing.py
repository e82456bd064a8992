"""Step 7: what was understood, a first estimate, and saving."""

import difflib
from dataclasses import replace
from pathlib import Path

import streamlit as st

from undercount.exhibits.areas import outlines, synthetic
from undercount.exhibits.overview import checks, headline
from undercount.face.editing import Draft, Problem, Step, keep_draft, remedies, saving
from undercount.face.estimates import official
from undercount.face.studies import Message, Study, UndercountError, counted, warning, warnings_among
from undercount_dashboard import navigation, studies
from undercount_dashboard.pages.data.form import Form
from undercount_dashboard.widgets import show


def step(form: Form) -> None:
    draft = form.draft
    try:
        study = studies.drafted(draft.for_checking())
    except UndercountError as error:
        form.problems(remedies.as_problem(draft, fault) for fault in dict.fromkeys(error.faults))
        return
    findings = _findings(study)
    faults, notices, mapped = list(findings.faults), list(findings.notices), []
    for area in study.spec.geography:
        try:
            if drawing := outlines.drawing_of(study, area):
                notices += drawing.notices
                mapped.append(area)
        except UndercountError as error:
            faults += error.faults
    listed = [remedies.as_problem(draft, fault) for fault in faults]
    listed += [remedies.as_problem(draft, notice) for notice in warnings_among(notices)]
    if findings.thin and not draft.get("post_strata", "collapse_below"):
        thin = warning(
            "form-thin-post-strata",
            "{count:# post-stratum|# post-strata} with under {least} records, or no match.",
            remedy="Their rates are noisy.",
            count=findings.thin,
            least=checks.THIN,
        )
        listed.append(Problem(thin, Step.METHODS, (remedies.collapse_button(checks.THIN),)))
    if not faults:
        show.line("No faults found.", "good")
    form.problems(listed)
    _understood(form, study, findings, [notice for notice in notices if not notice.is_warning])
    estimate, saving_place = st.container(), st.container(border=True)
    with saving_place:  # first, so that nobody has to wait for the estimate
        _save(draft)
    with estimate:
        _first_estimate(form, study, mapped, [*notices, *faults])


def show_checks(study: Study) -> None:
    """Of a saved study, with the step that mends each in place of the TOML that the command quotes."""
    findings = _findings(study)
    show.faults([remedies.in_steps(fault) for fault in findings.faults])
    if not findings.faults:
        show.line("No faults found.", "good")
    show.notices(remedies.in_steps(notice) for notice in findings.notices)
    for table in findings.tables:
        show.table(study, table, with_notices=False, key="open")


def as_text(form: Form, *, expanded: bool = False) -> None:
    """For keys that have no control. It could name any path, so it is offered only on loopback."""
    if studies.on_loopback():
        with st.expander("The study file as text", expanded=expanded):
            key = f"form text {hash(form.draft.text)}"
            st.text_area("Study file", form.draft.text, height=360, key=key)
            form.button("Use this text", lambda draft: draft.retype(st.session_state[key]))


def _findings(study: Study) -> checks.Findings:
    return study.memory_cached("findings", lambda: checks.findings(study))


def _understood(form: Form, study: Study, findings: checks.Findings, notes: list[Message]) -> None:
    tables = findings.tables
    for table in (replace(tables[0], title="What was understood"), tables[1]):
        show.table(study, table, with_notices=False, key="draft")
    if st.toggle("Show the statuses, levels, ranges, clusters and weights", key="form understood"):
        for table in tables[2:]:
            show.table(study, table, with_notices=False, key="draft")
    with st.expander(counted(len(notes), "routine note")):
        for place, note in enumerate(remedies.as_problem(form.draft, note) for note in notes):
            show.notices([note.as_shown()])
            form.mending(note, f"note {place}")


def _first_estimate(form: Form, study: Study, mapped: list[str], said: list[Message]) -> None:
    left, right = st.columns(2, gap="large") if mapped else (st.container(), st.container())
    try:
        first = official(study).choices
        table = replace(
            headline.headline_table(study, replace(first, methods=(first.method,))), title="A first estimate"
        )
        with left:
            show.table(study, table, with_notices=False, key="draft")
            warnings = [notice for notice in warnings_among(table.notices) if notice not in said]
            show.notices(remedies.as_problem(form.draft, notice).as_shown() for notice in warnings)
        for area in mapped[:1]:
            with right:
                figure = synthetic.map_figure(study, area, first)
                show.figure(study, replace(figure, notices=()), key="draft")
    except UndercountError as error:
        show.line("There is no estimate until the faults are mended.")
        form.problems(
            (remedies.as_problem(form.draft, fault) for fault in error.faults if fault not in said), "estimate"
        )


def _save(draft: Draft) -> None:
    show.line("Save", "title")
    suggested = draft.get("title") or (draft.base.name if draft.origin else Path(draft.get("census", "file")).stem)
    with st.form(f"form save {draft.id}", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        title = st.text_input("Title", placeholder=suggested, help="Shown on pages and exports.").strip()
        folder = draft.home.parent if draft.home else saving.default_folder(title or suggested)
        if studies.on_loopback():
            help = "The study file is written here, with a copy of each uploaded file. The commands open it too."
            typed = st.text_input("Folder", placeholder=str(folder), help=help).strip().strip('"')
            folder = Path(typed).expanduser() if typed else folder
        pressed = st.form_submit_button("Save and open", type="primary")
    overwrite = st.session_state.pop("overwrite", None) == folder
    if not (pressed or overwrite):
        return
    titled = replace(draft)
    if title or not draft.origin:
        titled.put(("title",), title or suggested)
    try:
        studies.switch_to(titled.save(folder, overwrite=overwrite))
    except saving.WouldOverwriteError as error:
        show.faults(error.faults)
        lines = difflib.unified_diff(error.old.splitlines(), error.new.splitlines(), "now", "after saving", lineterm="")
        if studies.on_loopback():
            st.code("\n".join(lines), "diff", wrap_lines=True)
        st.button("Replace that study file", on_click=st.session_state.update, args=({"overwrite": folder},))
    except UndercountError as error:
        show.faults(error.faults)
    else:
        keep_draft(Draft())
        st.switch_page(navigation.page("overview"))
