"""Running a page of the dashboard without a browser, to see what it shows."""

import html
import re
import sys
from contextlib import contextmanager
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

    def rows(self, key):
        """A table's cells as text, with its header first."""
        (table,) = (own.proto.body for own in self.app.get("html") if f'data-table="{key}"' in own.proto.body)
        cells = (re.findall(r"(?s)<t[hd]\b[^>]*>(.*?)</t[hd]>", row) for row in table.split("</tr>")[:-1])
        return [[html.unescape(re.sub("<[^>]+>", "", cell)) for cell in row] for row in cells]

    @property
    def heading(self):
        return next(found[1] for own in self.app.get("html") if (found := re.search("<h1>(.*?)</h1>", own.proto.body)))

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
    with page_at_work(study, address) as shown:
        if press:
            shown.exhibits.clear()
            next(button for button in shown.app.button if button.label == press).click().run()
            assert [error.value for error in shown.app.exception] == []
        return shown


@contextmanager
def page_at_work(study, address=""):
    """Within it, `work` can use the page's controls."""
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
        assert [error.value for error in shown.app.exception] == []
        yield shown


def control(app, label):
    """The first whose label starts so."""
    kinds = ("button", "selectbox", "multiselect", "text_input", "number_input", "radio", "checkbox")
    return next(own for kind in kinds for own in app.get(kind) if own.label.replace("\\", "").startswith(label))


def work(app, label, value=None):
    """Press a button, or give a control this value."""
    own = control(app, label)
    (own.click() if value is None else own.set_value(value)).run()
    assert [error.value for error in app.exception] == []
