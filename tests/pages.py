"""Running a page of the dashboard without a browser, to see what it shows."""

import html
import re
import sys
from dataclasses import dataclass, field
from unittest import mock
from urllib.parse import parse_qs

from streamlit.testing.v1 import AppTest
from streamlit.util import calc_hash

from undercount_dashboard.widgets import components, exporting, show


@dataclass
class Shown:
    app: AppTest
    exhibits: list = field(default_factory=list)
    faults: list = field(default_factory=list)

    def exhibit(self, kind):
        return next(exhibit for exhibit in self.exhibits if exhibit.key == kind)

    @property
    def text(self):
        """What is written on the page, and on its controls."""
        blocks = [
            re.sub(r"(?s)<style>.*?</style>|<[^>]+>", " ", element.proto.body) for element in self.app.get("html")
        ]
        kinds = ("markdown", "selectbox", "multiselect", "text_input", "number_input", "button", "toggle")
        protos = [element.proto for kind in kinds for element in self.app.get(kind)]
        return html.unescape(" ".join([*blocks, *(getattr(proto, "label", "") or proto.body for proto in protos)]))


def _script():
    from undercount_dashboard.frame import run

    run()


def opened_page(study, address="", press=None):
    """`address` is what follows the server's own, such as `areas?method=ps`. `press` is the label of a button."""
    path, _, query = address.partition("?")
    shown = Shown(AppTest.from_function(_script, default_timeout=300))
    shown.app._page_hash = calc_hash(path or "overview")
    shown.app.query_params.update(parse_qs(query, keep_blank_values=True))
    with (
        mock.patch.object(sys, "argv", ["app", str(study)]),
        mock.patch.object(components, "_component"),  # the browser's side
        mock.patch.object(components, "_plotly_script"),
        mock.patch.object(exporting, "actions", lambda _, exhibit, key: shown.exhibits.append(exhibit)),
        mock.patch.object(show, "faults", shown.faults.extend),
    ):
        shown.app.run()
        if press:
            shown.exhibits.clear()
            next(button for button in shown.app.button if button.label == press).click().run()
    assert [error.value for error in shown.app.exception] == []
    return shown
