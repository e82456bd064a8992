"""The part of step 6 that is about the survey: its mover procedure and its design."""

import streamlit as st

from undercount.face.editing import Draft, columns, sources, survey
from undercount.face.studies import number
from undercount_dashboard.pages.data import roles
from undercount_dashboard.pages.data.form import Form, numbers_in, setting
from undercount_dashboard.widgets import show

_MOVERS = {
    "A": "A: outmovers are matched",
    "B": "B: inmovers are matched",
    "C": "C: inmovers take the outmovers' match rate",
}
_DESIGNS = {
    "grouped": "Grouped jackknife",
    "own_groups": "Jackknife over my own groups",
    "stratified": "Stratified delete-one-cluster jackknife",
    "replicates": "Supplied replicate weights",
}
_CERTAIN = {"certainty": "It was certain to be chosen"}
_LONELY = {"refuse": "Refuse, and name it", "merge": "Merge it with the next", "centre": "Centre it on the grand mean"}
_TYPES = {
    "jackknife": "Jackknife",
    "fay": "Fay",
    "successive_difference": "Successive difference",
    "bootstrap": "Bootstrap",
}
_VALUES = {None: "Work it out", "weights": "Weights", "factors": "Factors of the weight"}


def controls_of(form: Form) -> None:
    draft = form.draft
    if columns.named(draft, "p_sample", "mover"):
        procedure, help = (
            draft.get("movers", default="A"),
            "A and C need the outmovers' match statuses, and B the inmovers'.",
        )
        form.one("Mover procedure", _MOVERS, procedure, setting("movers"), help=help, width=400)
        proposal = survey.mover_proposal(draft)
        _proposed(form, proposal, procedure == (proposal.settings["movers",] or "A"), "Use the proposed procedure")
    method = draft.get("variance", "method", default="grouped")
    with st.container(horizontal=True):
        form.one("Standard errors from", _DESIGNS, method, survey.set_design, width=320)
        if method == "replicates":
            _replicates(form)
        else:
            _jackknife(form, method)
    if method in ("grouped", "stratified"):  # an office that has its own groups or replicates knows best
        proposal = survey.design_proposal(draft)
        is_taken = method == (proposal.settings["variance", "method"] or "grouped")
        _proposed(form, proposal, is_taken, "Use the proposed jackknife")


def _proposed(form: Form, proposal: survey.Proposal, is_taken: bool, label: str) -> None:
    """Why something is proposed, and a button to take it if the study has something else."""
    if proposal.reasons:
        with st.container(horizontal=True, vertical_alignment="center"):
            reasons = proposal.reasons if proposal.holds(form.draft) else proposal.reasons[:1]
            show.line(" ".join(reason.text for reason in reasons))
            if not is_taken:
                form.button(label, proposal.adopt)


def _jackknife(form: Form, method: str) -> None:
    draft, samples = form.draft, sources.slots(form.draft)[:-1]
    if method == "grouped":
        groups = draft.get("variance", "groups", default=100)
        form.number("Groups", groups, setting("variance", "groups", unless=100), min_value=2, max_value=2000, width=160)
    for slot in samples if method == "own_groups" else ():
        roles.role_control(form, slot, "group", f"Group in the {sources.NAMES[slot]}")
    lonely = draft.get("variance", "lonely", default="refuse")
    if method == "stratified" or lonely != "refuse" or any(columns.named(draft, slot, "stratum") for slot in samples):
        # The grouped jackknives refuse no stratum: unless told otherwise, they merge it.
        options = (_LONELY if method == "stratified" else {"refuse": _LONELY["merge"]}) | _CERTAIN
        help = "A cluster that was certain to be chosen adds no sampling error."
        chosen = setting("variance", "lonely", unless="refuse")
        form.one("A stratum with one cluster", options, lonely, chosen, method, help=help, width=260)
    headings: dict[str | None, str] = {None: "(none)"}
    for slot in samples:
        views = sources.look(draft, slot).columns
        headings |= {
            name: f"{name}: {view.title}" if view.title else name
            for name, view in views.items()
            if name not in headings
        }
    help = (
        "The column that holds each stratum's number of clusters in the population, or its sampling fraction. It "
        "makes the errors smaller where much of a stratum was sampled."
    )
    fpc = draft.get("variance", "fpc")
    form.one("Finite population correction", headings, fpc, setting("variance", "fpc"), help=help, width=260)


def _replicates(form: Form) -> None:
    draft = form.draft
    if isinstance(named := draft.get("variance", "columns", default=""), str):
        help = "A pattern in which * stands for anything."
        form.text("Replicate columns", named, setting("variance", "columns", unless=""), help=help, width=200)
    else:
        form.several(
            "Replicate columns", sources.look(draft, "p_sample").columns, named, setting("variance", "columns")
        )

    def kind_chosen(draft: Draft, kind: str) -> None:
        draft.put(("variance", "type"), kind)
        draft.put(("variance", "rho"), 0.5 if kind == "fay" else None)

    def coefficients_typed(draft: Draft, typed: str) -> None:
        given = numbers_in(typed)
        draft.put(("variance", "coefficients"), given[0] if len(given) == 1 else given or None)

    form.one("Kind of replicates", _TYPES, draft.get("variance", "type"), kind_chosen, width=220)
    if draft.get("variance", "type") == "fay":
        rho, help = float(draft.get("variance", "rho", default=0.5)), "0 is balanced repeated replication."
        form.number("Fay's ρ", rho, setting("variance", "rho"), min_value=0.0, max_value=0.999, help=help, width=160)
    form.one("They hold", _VALUES, draft.get("variance", "values"), setting("variance", "values"), width=220)
    given = draft.get("variance", "coefficients", default=[])
    typed = " ".join(map(number, given if isinstance(given, list) else [given]))
    help = "Only if they are not the usual ones for this kind: one for all, or one for each replicate."
    form.text("Coefficients", typed, coefficients_typed, placeholder="The usual ones", help=help, width=220)
