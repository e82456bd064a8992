"""What the Data page shows of files that are no study yet. With no study to record, these are not exported."""

from collections.abc import Sequence

import numpy as np

from undercount.drawing.figure import PALETTE, Axis, Figure, Panel, Series
from undercount.drawing.table import Numbers, Table, Text
from undercount.files.names import number
from undercount.study.editing import levels, sources, variables
from undercount.study.editing.draft import Draft
from undercount.study.editing.levels import Level
from undercount.support.errors import listing

_MOST_BARS = 120


def codes_in(level: Level, slot: str) -> str:
    """How a file writes a level."""
    return listing([value.text for value in level.held(slot)], 3) or "none"


def levels_side_by_side(shown: Sequence[Level], slots: Sequence[str]) -> Table:
    columns: list[Text | Numbers] = [Text("level", "Level", [level.name for level in shown])]
    for slot in slots:
        codes = [codes_in(level, slot) for level in shown]
        records = np.array([level.records(slot) or np.nan for level in shown])
        columns.append(Text(f"{slot}-codes", f"{sources.NAMES[slot]}: written as", codes))
        columns.append(Numbers(f"{slot}-records", f"{sources.NAMES[slot]}: records", records, 0, missing="–"))
    columns.append(Text("treated-as", "Treated as", [level.treatment.value for level in shown]))
    return Table("The levels in each file", "", tuple(columns))


def distribution_figure(draft: Draft, name: str) -> Figure:
    values, label = levels.values_of(draft, name), variables.label(draft, name)
    panels = []
    for style, slot in zip(PALETTE, levels.holders(draft, name), strict=False):
        numbers, records = levels.distribution(values, slot)
        if not len(numbers):
            continue
        title = f"{sources.NAMES[slot]}: {number(numbers[0])} to {number(numbers[-1])}"
        if len(numbers) > _MOST_BARS:
            records, edges = np.histogram(numbers, _MOST_BARS // 2, weights=records)
            numbers = (edges[1:] + edges[:-1]) / 2
        width = float(np.median(np.diff(numbers))) if len(numbers) > 1 else 1.0
        bars = Series("bars", "", style, "bars", numbers, records, bar_width=max(width, float(np.ptp(numbers)) / 200))
        panels.append(Panel(Axis(label), Axis("Records"), (bars,), title))
    return Figure(f"{label} in each file", "", tuple(panels), columns=max(len(panels), 1))
