"""Decimal commas in the product's own sentences and labels. What users wrote stays as they wrote it."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from undercount.drawing.described import with_mark
from undercount.drawing.figure import Axis, Figure, Grouped, Panel, Series
from undercount.drawing.table import Table, Text
from undercount.study.model import Study
from undercount.totals.groups.area_tables import area_table, tabled_levels

E = TypeVar("E", Figure, Table)
Rewrite = Callable[[str], str]

_NUMBER = r"(?<![\w.,])(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?![.,]?\d)"  # so 0.1.0 is no number
_NOT_QUANTITIES = (r"`[^`]*`", r"(?:[Ee]quations?|[Ss]ections?) \(?\d+\.\d+\)?(?:(?:,| and| to) \(?\d+\.\d+\)?)*")


def rewriter(study: Study, decimal: str) -> Rewrite:
    """A function that gives every number in a text this decimal mark."""
    if decimal == ".":
        return lambda text: text
    spec = study.spec
    factors = [
        *study.space.factors,
        *study.census.areas,
        *(area_table(study, name).axis for name in tabled_levels(study)),
    ]
    own = {study.title, *spec.covariates, *spec.labels.values(), *(path.name for path in study.files)}
    own |= {level for factor in factors for level in factor.levels}
    marked = sorted((text for text in own if re.search(r"\d[.,]\d", text)), key=len, reverse=True)
    kept = "|".join([*_NOT_QUANTITIES, *(rf"(?<!\d){re.escape(text)}(?![\d%]| ±)" for text in marked)])
    pattern = re.compile(f"({kept})|{_NUMBER}")
    return lambda text: pattern.sub(lambda match: match[1] or with_mark(match[0], decimal), text)


def rewritten(exhibit: E, rewrite: Rewrite) -> E:
    """The exhibit with its words rewritten. Its notices, cells and axes are marked by whatever writes them."""
    exhibit = replace(
        exhibit,
        title=rewrite(exhibit.title),
        caption=rewrite(exhibit.caption),
        finding=rewrite(exhibit.finding),
    )
    if isinstance(exhibit, Figure):
        panels = tuple(_panel(panel, rewrite) for panel in exhibit.panels)
        grouped = tuple(Grouped(*map(rewrite, row)) for row in exhibit.grouped)
        return replace(exhibit, panels=panels, rows=tuple(map(rewrite, exhibit.rows)), grouped=grouped)
    columns = [replace(column, header=rewrite(column.header)) for column in exhibit.columns]
    return replace(
        exhibit,
        columns=tuple(
            replace(column, values=list(map(rewrite, column.values))) if isinstance(column, Text) else column
            for column in columns
        ),
    )


def _panel(panel: Panel, rewrite: Rewrite) -> Panel:
    def axis(plain: Axis) -> Axis:
        ticks = plain.ticks and tuple((position, rewrite(text)) for position, text in plain.ticks)
        return replace(plain, label=rewrite(plain.label), ticks=ticks)

    def series(plain: Series) -> Series:
        return replace(plain, name=rewrite(plain.name), text=tuple(map(rewrite, plain.text)))

    return replace(
        panel,
        x=axis(panel.x),
        y=axis(panel.y),
        title=rewrite(panel.title),
        note=rewrite(panel.note),
        series=tuple(map(series, panel.series)),
        scale=panel.scale and replace(panel.scale, hatching=rewrite(panel.scale.hatching)),
    )
