"""What pages put on the screen: figures and tables, each with its exports, and messages."""

from collections.abc import Callable

import pandas as pd
import streamlit as st

from undercount.drawing.figure import Figure
from undercount.drawing.plotly_figure import CONFIG, to_plotly
from undercount.drawing.table import Table, as_html
from undercount.exports.release import released
from undercount.face.studies import Study
from undercount_dashboard.widgets import components, exporting
from undercount_dashboard.widgets.messages import faults, heading, line, notices, plain, progress_bar

__all__ = ["faults", "figure", "heading", "line", "notices", "plain", "progress_bar", "table"]

MOST_HTML_ROWS = 400


def figure(
    study: Study,
    described: Figure,
    *,
    titled: bool = True,
    key: str = "",
    clicked: Callable[[str], None] | None = None,
    leading: bool = False,
    with_notices: bool = True,
) -> None:
    """Zoom and hidden lines last for as long as the panels and their axes stay the same.

    `key` tells apart two figures of one kind on a page. `clicked` gets the name of a map's area. With `leading`,
    the finding comes first.
    """
    if leading and described.finding and exporting.release() is None:
        line(described.finding, "answer")
    with st.container(gap="xxsmall"):
        _head(study, described, key, titled)
        warnings, threshold = described.notices, exporting.release()
        described = described if threshold is None else released(study, described, threshold)
        frame = repr([described.rows, [(panel.title, panel.x, panel.y) for panel in described.panels]])
        data = {**to_plotly(described), "config": CONFIG, "frame": frame, "label": described.title}
        components.chart(described.key + key, data, clicked)
        line(described.caption if leading else f"{described.finding} {described.caption}")
        if with_notices:
            notices(warnings)


def table(study: Study, described: Table, *, with_notices: bool = True, key: str = "") -> None:
    with st.container(gap="xxsmall"):
        _head(study, described, key, True)
        warnings, threshold = described.notices, exporting.release()
        described = described if threshold is None else released(study, described, threshold)
        if len(described) <= MOST_HTML_ROWS:
            st.html(f'<div class="uc-table" data-table="{described.key}{key}" tabindex="0">{as_html(described)}</div>')
        else:
            st.dataframe(pd.DataFrame({column.header: column.cells() for column in described.columns}), hide_index=True)
        line(f"{described.finding} {described.caption}")
        if with_notices:
            notices(warnings)


def _head(study: Study, described: Figure | Table, key: str, titled: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        line(described.title, "title" if titled else "caption")
        exporting.actions(study, described, described.key + key)
