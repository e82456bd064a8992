"""The view: every selection, as text, in one place. It outlives a change of page, and the address bar mirrors it.

Values from a link are only text until a control has checked them against the study.
"""

from collections.abc import Mapping, Sequence

import streamlit as st

View = dict[str, list[str]]


def view() -> View:
    selections: View = st.session_state.setdefault("view", {})
    return selections


def get(name: str) -> list[str] | None:
    """None if it was never set. An empty selection is an empty list."""
    return None if name not in view() else [value for value in view()[name] if value]


def first(name: str) -> str | None:
    return next(iter(get(name) or []), None)


def put(name: str, values: Sequence[str] | None) -> None:
    if values is None:
        view().pop(name, None)
    else:
        view()[name] = list(values) or [""]


def replace(prefix: str, values: Mapping[str, str]) -> None:
    """Set all the names that start with `prefix`."""
    for name in [name for name in view() if name.startswith(prefix)]:
        del view()[name]
    view().update({prefix + name: [value] for name, value in values.items()})


def read_address() -> None:
    """Take the view from a link that was opened, or from Back or Forward, which web/start.js marks.

    Any other address may be out of date: the browser sends its own with each change, even if a newer one is on its way.
    """
    address, taken = _address(), st.session_state.get("returned")
    mark = address.pop("returned", taken or [])
    if address and mark != taken:
        st.session_state["view"] = address
    st.session_state["returned"] = mark
    write_address()


def write_address() -> None:
    if _address() != view():
        st.query_params.from_dict(view())


def _address() -> View:
    return {name: st.query_params.get_all(name) for name in st.query_params}
