"""Step 3: the covariates and areas, and their columns in each file."""

from functools import partial

import streamlit as st

from undercount.face.editing import Draft, Use, guesses, levels, sources, variables
from undercount_dashboard.pages.data.form import Form, Setter, plainly, setting
from undercount_dashboard.widgets import show


def step(form: Form) -> None:
    draft = form.draft
    slots = ["p_sample"] if draft.layout == "linked" else sources.slots(draft)
    widths = [3, 3, *[2.2] * len(slots), 1.3]
    headers = ["Name on pages", "Used as", *(f"Column of the {sources.NAMES[slot]}" for slot in slots)]
    if uses := variables.uses(draft):
        for header, column in zip(headers, st.columns(widths), strict=False):
            with column:
                show.line(header, "label")
    for name, use in uses.items():
        title, used, *held, last = st.columns(widths, vertical_alignment="center")
        with title:
            label = variables.label(draft, name)
            form.text(f"Name of {name}", label, _label(name), label_visibility="collapsed")
        with used:
            options = {own: own.value for own in variables.possible_uses(draft)}
            form.one(f"Use of {name}", options, use, partial(_use, name), label_visibility="collapsed")
        for slot, column in zip(slots, held, strict=True):
            if slot in variables.carriers(draft, use):
                with column:
                    _column(form, slot, name)
        with last:
            form.button("Remove", partial(variables.set_use, name=name, use=None), name, help=show.plain(name))
    unused = {
        (slot, column): f"{column} ({sources.NAMES[slot]})"
        for slot in reversed(slots)
        for column in variables.unused(draft, slot)
    }
    hint = "Choose a column"
    form.one("Add a covariate or area", unused, None, _add, str(len(uses)), placeholder=hint, width=360)
    show.line(
        "Rates vary by the categorical and continuous covariates, which every file must have. Areas get estimates of "
        "their own: the census must have them, and a sample that has them allows direct checks. A column of the census "
        "and the E sample alone informs the correct-enumeration rate, and one of a sample alone helps to impute."
    )


def _column(form: Form, slot: str, name: str) -> None:
    def chosen(draft: Draft, column: str | None) -> None:
        for own in sources.slots(draft) if draft.layout == "linked" else [slot]:
            variables.pair(draft, own, name, column)
        levels.pair_likely(draft, name)

    options = plainly(sources.look(form.draft, slot).columns, "(none)")
    held = " + ".join(variables.column_of(form.draft, slot, name)) or None
    form.one(f"{name} in the {sources.NAMES[slot]}", options, held, chosen, label_visibility="collapsed")


def _label(name: str) -> Setter:
    return lambda draft, label: setting("labels", name, unless=name)(draft, label or name)


def _use(name: str, draft: Draft, use: Use) -> None:
    variables.set_use(draft, name, use)
    guesses.pair_where_absent(draft, name)


def _add(draft: Draft, chosen: tuple[str, str] | None) -> None:
    if chosen:
        guesses.add_column(draft, *chosen)
