"""Step 5: how the areas nest, and their outlines."""

from pathlib import Path

import streamlit as st

from undercount.face.editing import Draft, sources, variables
from undercount.face.studies import UndercountError
from undercount_dashboard.pages.data.form import Form, setting
from undercount_dashboard.widgets import show


def step(form: Form) -> None:
    areas = form.draft.get("census", "areas", default=[])
    if not areas:
        show.line("The study has no areas, and needs none. To have estimates by area, add one under Covariates.")
    for place, area in enumerate(areas):
        with st.container(border=True):
            show.line(variables.label(form.draft, area), "title")
            left, right = st.columns(2, gap="large")
            with left:
                _nesting(form, area, areas[:place])
            with right:
                _outlines(form, area)


def _nesting(form: Form, area: str, wider: list[str]) -> None:
    draft, keys = form.draft, ("geography", area, "within")
    label = variables.label(draft, area)
    if not wider and not draft.get(*keys):
        show.line("This is the widest level.")
        return
    options: dict[str | None, str] = {None: "Work it out"}
    options.update({name: variables.label(draft, name) for name in wider})
    options[""] = "None: it cuts across"
    help = "A code that recurs in two wider areas is then two areas."
    form.one(f"{label} lies within", options, draft.get(*keys), setting(*keys), area, help=help)

    def widen(draft: Draft) -> None:
        areas = draft.get("census", "areas")
        draft.put(("census", "areas"), [*wider[:-1], area, wider[-1], *areas[len(wider) + 1 :]])
        if draft.get(*keys) == wider[-1]:
            draft.put(keys, None)

    if wider:
        form.button(f"It is wider than {variables.label(draft, wider[-1])}", widen, area)


def _outlines(form: Form, area: str) -> None:
    draft, keys = form.draft, ("geography", area, "outlines")
    label, file = variables.label(draft, area), draft.get(*keys, "file")

    def chosen(draft: Draft, path: Path | None) -> None:
        if path:
            sources.outline_properties(path)
        draft.put(keys, {"file": str(path)} if path else None)

    def keyed(draft: Draft, names: list[str]) -> None:
        draft.put((*keys, "key"), names[0] if len(names) == 1 else names or None)

    form.file(f"Outlines of {label} (optional)", file, chosen, "A GeoJSON file of polygons.")
    if not file:
        built_in = draft.get(*keys) == "us-states"
        ticked = f"{label} is the states of the U.S., whose outlines are built in"
        form.tick(ticked, built_in, lambda draft, on: draft.put(keys, "us-states" if on else None))
        return
    try:
        properties = sources.outline_properties(draft.base / file)
    except UndercountError as error:
        show.faults(error.faults)
        return
    key = draft.get(*keys, "key", default=[])
    help = "For codes that recur, the wider area's property and then its own."
    named = [key] if isinstance(key, str) else key
    form.several(f"Property that holds the {label}", properties, named, keyed, help=help, placeholder="Work it out")
