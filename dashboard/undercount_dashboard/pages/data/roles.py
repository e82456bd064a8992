"""Step 2: which column is which, and what its codes mean."""

from collections.abc import Sequence

import streamlit as st

from undercount.face.editing import Draft, columns, sources
from undercount.face.studies import counted
from undercount_dashboard.pages.data.form import Form, Setter, plainly, setting
from undercount_dashboard.widgets import show

_ACROSS = 5


def step(form: Form) -> None:
    draft = form.draft
    for slot in ["p_sample"] if draft.layout == "linked" else sources.slots(draft):
        roles = [role for role in columns.roles_of(draft, slot) if role != "group"]
        usual = [role for role in roles if role in (*columns.required(draft, slot), *columns.USUAL[slot])]
        rare = [role for role in roles if role not in usual]
        with st.container(border=True):
            name = "Linked file" if draft.layout == "linked" else sources.NAMES[slot]
            show.line(f"{name}: {sources.path_of(draft, slot).name}", "title")
            _roles(form, slot, usual)
            if clusters := "cluster" in usual and columns.clusters(draft, slot):
                show.line(f"These columns give {counted(clusters, 'cluster')}. Check that the design has as many.")
            in_use = any(columns.named(draft, slot, role) for role in rare)
            title = "More columns" + ("" if slot == "census" else ", with those of Revision II")
            if st.toggle(title, in_use, key=f"form {draft.id} more {slot}"):
                _roles(form, slot, rare)
    if draft.get("links", "file"):
        _pairs(form)


def role_control(form: Form, slot: str, role: str, label: str = "") -> None:
    draft, about = form.draft, columns.ROLES[role]
    views, names = sources.look(draft, slot).columns, columns.named(draft, slot, role)
    label = label or columns.label(draft, slot, role)

    def chosen(draft: Draft, value: str | list[str] | None) -> None:
        columns.choose(draft, slot, role, [value] if isinstance(value, str) else value or [])

    if about.several:
        form.several(label, views, names, chosen, key=slot, help=about.help)
        return
    options: dict[str | None, str] = {} if role in columns.required(draft, slot) else {None: "(none)"}
    options |= {name: f"{name}: {view.title}" if view.title else name for name, view in views.items()}
    form.one(label, options, next(iter(names), None), chosen, slot, help=about.help, placeholder="Choose one")


def _roles(form: Form, slot: str, roles: Sequence[str]) -> None:
    for start in range(0, len(roles), _ACROSS):
        row = roles[start : start + _ACROSS]
        widths = [1.5 if role == "cluster" else 1 for role in row] + [1] * (_ACROSS - len(row))
        for role, column in zip(row, st.columns(widths), strict=False):
            with column:
                role_control(form, slot, role)
    for role in roles:
        codes = columns.codes(form.draft, slot, role)
        if codes and {(code.value, code.meaning) for code in codes} - {("1", "1"), ("0", "0")}:
            name, meanings = columns.named(form.draft, slot, role)[0], columns.ROLES[role].meanings or {}
            with st.container(horizontal=True, vertical_alignment="bottom"):
                for code in codes:
                    label = f"{name} = {code.value}" + (f" ({code.label})" if code.label else "")
                    more = {"help": counted(code.records, "row"), "placeholder": "What does it mean?", "width": 230}
                    form.one(label, meanings, code.meaning, _meaning(slot, role, code.value), f"{slot} {role}", **more)


def _meaning(slot: str, role: str, value: str) -> Setter:
    return lambda draft, meaning: columns.explain(draft, slot, role, value, meaning)


def _pairs(form: Form) -> None:
    draft = form.draft
    headings = sources.look(draft, "links").columns
    with st.container(border=True):
        show.line(f"Pairs: {sources.path_of(draft, 'links').name}", "title")
        first, second, third, fourth = st.columns(4)
        for side, column in (("survey", first), ("census", second)):
            named = draft.get("links", side, default=[])
            with column:
                label = f"{side.capitalize()} record's identifier"
                form.several(label, headings, [named] if isinstance(named, str) else named, _identifier(side))
        with third:
            keys = ("links", "columns", "probability")
            options = plainly(headings, "(match_probability, or none)")
            form.one("Probability of the pair", options, draft.get(*keys), setting(*keys))
        with fourth:
            least = draft.get("links", "threshold")
            limits = {"min_value": 0.0, "max_value": 1.0, "placeholder": "Every pair counts"}
            form.number("Least probability", least and float(least), setting("links", "threshold"), **limits)


def _identifier(side: str) -> Setter:
    return lambda draft, names: draft.put(("links", side), names[0] if len(names) == 1 else names or None)
