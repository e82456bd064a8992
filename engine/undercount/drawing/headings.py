"""The lines of an interval plot: its rows, and a line for each covariate's name over its groups."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from undercount.drawing.figure import NO_REMARK, Figure, Grouped, Panel, Series


class RowLabel(NamedTuple):
    text: str
    is_heading: bool = False


def with_headings(figure: Figure) -> tuple[Figure, list[RowLabel]]:
    """The figure with an empty row wherever its heading changes, and the label to draw for each row of that."""
    if not figure.rows:
        return figure, []
    grouped = figure.grouped or tuple(Grouped("", row) for row in figure.rows)
    rows, remarks, labels, places, above = [], [], list[RowLabel](), [], ""
    for row, own, remark in zip(figure.rows, grouped, figure.remarks or (NO_REMARK,) * len(grouped), strict=True):
        if own.heading != above:
            above = own.heading
            rows.append(above)
            remarks.append(NO_REMARK)
            labels.append(RowLabel(above, True))
        places.append(len(rows))
        rows.append(row)
        remarks.append(remark)
        labels.append(RowLabel(f"{own.label} ({remark.text})" if remark.text else own.label))
    shifts = np.array(places) - np.arange(len(places))

    def moved(series: Series) -> Series:
        nearest = np.nan_to_num(series.y).round().clip(0, len(places) - 1).astype(int)
        return replace(series, y=series.y + shifts[nearest])

    panels = tuple(replace(panel, series=tuple(map(moved, _after_bars(panel)))) for panel in figure.panels)
    return replace(figure, panels=panels, rows=tuple(rows), remarks=tuple(remarks), grouped=()), labels


def _after_bars(panel: Panel) -> list[Series]:
    """Labels in a row start just past the end of its bar, so that a long number never runs back into it."""
    bars = [own.x for own in panel.series if own.kind == "bars"]
    if len(bars) != 1:
        return list(panel.series)
    starts = np.fmax(bars[0], 0) + 0.02 * np.nanmax(np.abs(bars[0]), initial=0)
    return [replace(own, x=starts) if own.kind == "labels" else own for own in panel.series]
