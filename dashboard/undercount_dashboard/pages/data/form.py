"""Controls that show the draft and change it. None holds a choice of its own, so none can differ from the study."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st

from undercount.face.editing import Change, Draft, Problem, Step, changes, keep_draft, kept_draft, saving
from undercount.face.studies import UndercountError, refuse
from undercount_dashboard.studies import on_loopback
from undercount_dashboard.widgets import controls, show

Setter = Callable[[Draft, Any], object]
Options = Mapping[Any, str]  # {value: as it is shown}

REFUSED = "form refused"  # the faults of the last change, which is shown once
VARIABLE = "form variable"  # whose levels are on show


def plainly(values: Iterable[str], none: str = "") -> dict[str | None, str]:
    """Options that are shown as they are. `none` is what to call having none of them."""
    options: dict[str | None, str] = {None: none} if none else {}
    return options | {value: value for value in values}


def setting(*keys: str, unless: Any = None) -> Setter:
    """Sets one key of the study, and leaves it out if its value is `unless`, the default."""
    return lambda draft, value: draft.put(keys, None if value == unless else value)


def numbers_in(typed: str) -> list[float]:
    if not all(map(math.isfinite, numbers := controls.numbers(typed))):
        raise refuse(f"{typed!r} is not a list of numbers.", "Type numbers with spaces between them.")
    return numbers


@dataclass(frozen=True)
class Form:
    draft: Draft

    def change(self, change: Change) -> None:
        """On the draft as it is kept, which another tab may have changed or replaced."""
        draft = kept_draft()
        try:
            if draft.id == self.draft.id:
                changes.apply(draft, change)
                keep_draft(draft)
        except UndercountError as error:
            st.session_state[REFUSED] = error.faults

    def go(self, step: Step, variable: str = "") -> None:
        self.change(lambda draft: setattr(draft, "step", step))
        if variable:
            st.session_state[VARIABLE] = variable

    def button(self, label: str, change: Change, key: str = "", **more: Any) -> None:
        st.button(show.plain(label), key=f"form {key} {label}", on_click=self.change, args=(change,), **more)

    def one(self, label: str, options: Options, value: Any, setter: Setter, key: str = "", **more: Any) -> None:
        """A value that is not among the options is shown all the same. None is an option, or else no choice yet."""
        shown = dict(options) if value in options or value is None else {**options, value: str(value)}
        values = {text: own for own, text in shown.items()}
        bound = self._bound(label, key, shown.get(value), lambda draft, text: setter(draft, values.get(text)))
        st.selectbox(options=list(values), index=0 if value in shown else None, **bound, **more)

    def several(self, label: str, options: Iterable[str], values: Sequence[str], setter: Setter, **more: Any) -> None:
        bound = self._bound(label, more.pop("key", ""), list(values), setter)
        st.multiselect(options=list(dict.fromkeys([*options, *values])), **bound, **{"placeholder": "None", **more})

    def text(self, label: str, value: str, setter: Setter, key: str = "", **more: Any) -> None:
        st.text_input(**self._bound(label, key, value, lambda draft, text: setter(draft, text.strip())), **more)

    def number(self, label: str, value: float | None, setter: Setter, **more: Any) -> None:
        st.number_input(value=None, **self._bound(label, "", value, setter), **more)

    def tick(self, label: str, value: bool, setter: Setter, **more: Any) -> None:
        st.checkbox(**self._bound(label, "", value, setter), **more)

    def file(self, label: str, file: str | None, setter: Setter, help: str) -> None:
        """An upload, or on loopback a path. `setter` gets a path, or None."""
        turn = st.session_state.get("form uploads", 0)  # a new uploader is an empty one
        key = f"form upload {label} {turn}"

        def uploaded() -> None:
            if upload := st.session_state[key]:
                self.change(lambda draft: setter(draft, saving.keep_upload(upload.name, upload.getvalue())))
                st.session_state["form uploads"] = turn + 1

        def typed(draft: Draft, text: str) -> None:
            if text:
                setter(draft, draft.base / Path(text.strip('"')).expanduser())

        st.file_uploader(show.plain(label), key=key, on_change=uploaded, help=help)
        if on_loopback():
            named = "" if file is None or saving.is_upload(self.draft.base / file) else file
            hidden = {"placeholder": "or its path on this machine", "label_visibility": "collapsed"}
            self.text(f"Path of the {label}", named, typed, "", **hidden)
        if file:
            with st.container(horizontal=True, vertical_alignment="center"):
                show.line(Path(file).name, "good")
                self.button(
                    "Remove", lambda draft: setter(draft, None), label, help=show.plain(f"Do without the {label}")
                )

    def problems(self, problems: Iterable[Problem], key: str = "") -> None:
        """Each with the buttons that mend it, and the way to its controls."""
        for place, problem in enumerate(problem for problem in problems if not problem.is_evident):
            with st.container(gap="xsmall"):
                message = problem.as_shown()
                if problem.is_fault and message.remedy:
                    show.faults([message])
                else:
                    show.notices([message])
                self.mending(problem, f"{key} {place}")

    def mending(self, problem: Problem, key: str) -> None:
        """A problem's buttons, and one that leads to its controls unless they are on show."""
        key = f"form mend {key} {hash(problem.message)}"
        on_show = problem.step == self.draft.step and problem.variable in ("", st.session_state.get(VARIABLE))
        if problem.buttons or (problem.step and not on_show):
            with st.container(horizontal=True):
                for place, button in enumerate(problem.buttons):
                    label = show.plain(button.label.text)
                    st.button(label, key=f"{key} {place}", on_click=self.change, args=(button.change,))
                if problem.step and not on_show:
                    same_step = problem.step == self.draft.step
                    label = f"Show {problem.variable}" if same_step else f"Go to {problem.step.label}"
                    onward = partial(self.go, problem.step, problem.variable)
                    st.button(show.plain(label), key=f"{key} go", on_click=onward)

    def _bound(self, label: str, key: str, value: Any, setter: Setter) -> dict[str, Any]:
        key = f"form {self.draft.id} {key} {label}"
        if key not in st.session_state or st.session_state[key] != value:
            st.session_state[key] = value

        def changed() -> None:
            self.change(lambda draft: setter(draft, st.session_state[key]))

        return {"label": show.plain(label), "key": key, "on_change": changed}
