"""Controls whose values live in the view. Options are {text in the address: label}."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Literal

import streamlit as st

from undercount.face.studies import Study, refuse
from undercount_dashboard import state
from undercount_dashboard.widgets import show


def one(
    name: str,
    label: str,
    options: Mapping[str, str],
    help: str,
    default: str | None = None,
    buttons: bool = False,
    labelled: bool = True,
) -> str:
    """Unless it is `labelled`, only a screen reader gets its label."""
    visibility: Literal["visible", "collapsed"] = "visible" if labelled else "collapsed"
    default = next(iter(options)) if default is None else default
    key, saved = f"control {name}", state.first(name)
    st.session_state[key] = chosen = saved if saved in options else default

    def changed() -> None:
        state.put(name, None if st.session_state[key] == default else [st.session_state[key]])

    if buttons:
        st.segmented_control(
            show.plain(label),
            list(options),
            format_func=lambda option: show.plain(options[option]),
            required=True,
            label_visibility=visibility,
            key=key,
            on_change=changed,
            help=help,
        )
    else:
        st.selectbox(
            show.plain(label),
            list(options),
            format_func=options.__getitem__,
            key=key,
            on_change=changed,
            help=help,
            label_visibility=visibility,
        )
    return str(chosen)


def several(
    name: str,
    label: str,
    options: Mapping[str, str],
    help: str,
    default: Sequence[str],
    most: int | None = None,
    buttons: bool = False,
) -> list[str]:
    key, saved = f"control {name}", state.get(name)
    chosen = [value for value in dict.fromkeys(saved or []) if value in options][:most]
    if saved is None or (saved and not chosen and not buttons):
        chosen = [value for value in default if value in options]
    st.session_state[key] = chosen

    def changed() -> None:
        state.put(name, st.session_state[key])

    if buttons:
        st.pills(
            label,
            list(options),
            selection_mode="multi",
            format_func=options.__getitem__,
            key=key,
            on_change=changed,
            help=help,
        )
    else:
        st.multiselect(
            show.plain(label),
            list(options),
            format_func=options.__getitem__,
            max_selections=most,
            key=key,
            on_change=changed,
            help=help,
        )
    return chosen


def text(name: str, label: str, help: str, default: str) -> str:
    key, saved = f"control {name}", state.get(name)
    st.session_state[key] = typed = default if saved is None else "".join(saved)
    st.text_input(show.plain(label), key=key, on_change=lambda: state.put(name, [st.session_state[key]]), help=help)
    return typed


def numbers(typed: str) -> list[float]:
    try:
        return [float(part) for part in re.split(r"[\s,;]+", typed) if part]
    except ValueError:
        raise refuse(f"{typed!r} is not a list of numbers.", "Type numbers with spaces between them.") from None


def along(study: Study) -> int:
    """Which continuous covariate runs along the horizontal axis."""
    names = study.spec.continuous
    if len(names) < 2:
        return 0
    options = {name: study.label(name) for name in names}
    return names.index(one("along", "Along", options, "The covariate on the horizontal axis."))


def saved_number(name: str, default: float, least: float, most: float) -> float:
    try:
        value = float(state.first(name) or math.nan)
    except ValueError:
        return default
    return value if least <= value <= most else default


def number(name: str, label: str, help: str, default: float, least: float, most: float, step: float) -> float:
    key = f"control {name}"
    st.session_state[key] = value = saved_number(name, default, least, most)

    def changed() -> None:
        state.put(name, [f"{st.session_state[key]:g}"])

    st.number_input(label, least, most, step=step, format="%g", key=key, on_change=changed, help=help)
    return value


def switch(name: str, label: str, help: str, default: bool) -> None:
    key = f"control {name}"
    st.session_state[key] = {"yes": True, "no": False}.get(state.first(name) or "", default)
    st.toggle(label, key=key, on_change=lambda: state.put(name, ["yes" if st.session_state[key] else "no"]), help=help)
