"""The browser side: a Plotly chart that keeps its zoom, the bandwidth sliders, and the curves that they move along."""

import functools
from collections.abc import Callable, Mapping
from importlib import metadata, resources
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import streamlit as st
from streamlit import runtime
from streamlit.components import v1, v2
from streamlit.components.v2.types import ComponentRenderer

WEB = Path(__file__).parents[1] / "web"


@functools.cache
def _script(name: str) -> str:
    own = (WEB / "shared.js").read_text("utf-8") + (WEB / f"{name}.js").read_text("utf-8")
    return f'const PLOTLY_SCRIPT = "/{_plotly_script()}";\n{own}'


def _component(name: str) -> ComponentRenderer:
    if not runtime.exists():  # the page is being worked out ahead, with no browser
        return cast(ComponentRenderer, lambda **_: SimpleNamespace(pressed=None))
    return v2.component(f"undercount_{name}", js=_script(name), isolate_styles=False)


@functools.cache
def _plotly_script() -> str:
    """Declaring a folder as a component is how Streamlit is made to serve it. This one holds plotly.min.js.

    The browser keeps it for good, so its address has Plotly's version.
    """
    folder = v1.declare_component("plotly", path=str(resources.files("plotly") / "package_data"))
    return f"component/{folder.name}/plotly.min.js?version={metadata.version('plotly')}"


def start() -> None:
    """On every page, before the engine is imported: the browser can load Plotly meanwhile.

    It is given no data, since Streamlit would import pandas to look at that.
    """
    with st.container(key="start"):
        _component("start")(key="start-script")


def chart(key: str, data: Mapping[str, Any], clicked: Callable[[str], None] | None) -> None:
    _component("chart")(
        key=f"chart-{key}",
        data={**data, "key": key},
        on_clicked_change=lambda: clicked(st.session_state[f"chart-{key}"]["clicked"][0]) if clicked else None,
    )


def sliders(data: Mapping[str, Any], moved: Callable[[Any], None]) -> None:
    """`moved` gets what the browser sent when a slider was let go."""
    _component("sliders")(key="sliders", data=data, on_moved_change=lambda: moved(st.session_state["sliders"]["moved"]))


def actions(key: str, data: Mapping[str, Any]) -> Any:
    """What the browser sent, in the run that follows a click on one of the buttons."""
    mount = _component("actions")
    return mount(
        key=f"actions-{key}", data={**data, "key": key}, width="content", on_pressed_change=lambda: None
    ).pressed


def sweep(place: str, data: Mapping[str, Any]) -> None:
    _component("sweep")(key=f"sweep-{place}", data=data)
