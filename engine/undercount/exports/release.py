"""Release mode: rounding, and suppressing what rests on few records.

It works on descriptions, before any renderer sees them, so every format carries the same values. It is an aid to a
disclosure review, not one: it does not stop a suppressed value from being worked out from the others.
"""

import math
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_EVEN, Decimal
from typing import TypeVar

import numpy as np

from undercount.drawing.figure import Axis, Figure, Panel, Series, Shape
from undercount.drawing.table import Numbers, Table, Text
from undercount.study.model import Study
from undercount.support.arrays import Flags, Floats
from undercount.support.errors import refuse

DIGITS = 4
DEFAULT_THRESHOLD = 10
SUPPRESSED = "suppressed"

E = TypeVar("E", Figure, Table)


@dataclass(frozen=True, eq=False)
class ReleasedNumbers(Numbers):
    """`written` is rounded once, from the unrounded values."""

    written: tuple[str, ...] = ()

    def cells(self) -> list[str]:
        return list(self.written)


def rounded(value: float, most_decimals: int | None = None) -> Decimal:
    """To four significant digits, half to even, taking the value as the decimal that it prints as."""
    exact = Decimal(repr(float(value)))
    last = exact.adjusted() - DIGITS + 1 if exact else -(most_decimals or 0)
    return exact.quantize(
        Decimal(1).scaleb(last if most_decimals is None else max(last, -most_decimals)), ROUND_HALF_EVEN
    )


def statement(threshold: int) -> str:
    return (
        f"Release mode: rounded to {DIGITS} significant digits, and values resting on fewer than {threshold:,} sample "
        "records are suppressed. This is not a disclosure approval."
    )


def released(study: Study, exhibit: E, threshold: int) -> E:
    """The exhibit with its numbers rounded or suppressed, and without the sentences that quote results."""
    if threshold < 1:
        raise refuse(f"The release threshold is {threshold}.", "Give a whole number of records, 1 or more.")
    whole = min(float(sample.records.n.sum()) for sample in study.samples.values()) if exhibit.of_study else math.inf
    count = len(exhibit.notices)
    notices = (f"Release mode withholds {count} of its notices. Read them before releasing it.",) if count else ()

    def few(support: Floats | None, size: int) -> Flags:
        return np.full(size, whole < threshold) if support is None else ~(np.broadcast_to(support, size) >= threshold)

    if isinstance(exhibit, Table):
        columns = tuple(
            _column(column, few(exhibit.support if column.support is None else column.support, len(exhibit)))
            if isinstance(column, Numbers)
            else _text(column, few(exhibit.support, len(exhibit)))
            for column in exhibit.columns
        )
        return replace(exhibit, columns=columns, support=None, finding="", notices=notices)

    def panel(original: Panel) -> Panel:
        return replace(
            original,
            x=_axis(original.x),
            y=_axis(original.y),
            note="",
            series=tuple(_series(line, few(line.support, len(line.x))) for line in original.series),
            strip=tuple(_series(line, few(line.support, len(line.x))) for line in original.strip),
            faded=tuple((_number(start), _number(stop)) for start, stop in original.faded),
            shapes=tuple(_shape(s, (whole if s.support is None else s.support) < threshold) for s in original.shapes),
            scale=original.scale and replace(original.scale, limit=_number(original.scale.limit)),
        )

    return replace(exhibit, panels=tuple(map(panel, exhibit.panels)), finding="", notices=notices)


def _text(column: Text, hide: Flags) -> Text:
    return replace(column, values=np.where(hide, SUPPRESSED, column.values).tolist()) if column.is_result else column


def _number(value: float) -> float:
    return float(rounded(value)) if math.isfinite(value) else value


def _array(values: Floats, hide: Flags) -> Floats:
    return np.where(hide, np.nan, np.array([_number(value) for value in values], np.float64))


def _optional(values: Floats | None, hide: Flags) -> Floats | None:
    return None if values is None else _array(values, hide)


def _axis(axis: Axis) -> Axis:
    span = axis.range and (_number(axis.range[0]), _number(axis.range[1]))
    return replace(axis, range=span, reference=axis.reference and _number(axis.reference))


def _series(series: Series, hide: Flags) -> Series:
    """A suppressed point loses its place on both axes, since one record's covariate is as telling as its status."""
    return replace(
        series,
        x=_array(series.x, hide),
        y=_array(series.y, hide),
        low=_optional(series.low, hide),
        high=_optional(series.high, hide),
        inner_low=_optional(series.inner_low, hide),
        inner_high=_optional(series.inner_high, hide),
        base=_optional(series.base, hide),
        text=tuple("" if gone else _label(text, series) for text, gone in zip(series.text, hide, strict=False)),
        support=None,
    )


def _label(text: str, series: Series) -> str:
    """A label drawn on a figure may be a count."""
    try:
        value = float(text.replace(",", "").replace("−", "-").replace("+", ""))
    except ValueError:
        return text
    decimals = len(text.partition(".")[2])
    return _written(value, decimals) if series.kind == "labels" and math.isfinite(value) else text


def _shape(shape: Shape, hide: bool) -> Shape:
    if hide:
        return replace(shape, value=math.nan, error=math.nan, hatched=False, support=None)
    return replace(shape, value=_number(shape.value), error=_number(shape.error), support=None)


def _written(value: float, decimals: int) -> str:
    return f"{rounded(value, decimals):z,f}".replace("-", "−")


def _column(column: Numbers, hide: Flags) -> Numbers:
    written = tuple(
        SUPPRESSED if gone else cell for cell, gone in zip(column.written_with(_written), hide, strict=True)
    )
    marked = None if column.marked is None else column.marked & ~hide
    values, errors = _array(column.values, hide), _optional(column.errors, hide)
    return ReleasedNumbers(
        column.header,
        values,
        column.digits,
        errors,
        marked,
        column.missing,
        None,
        written,
        margins=_optional(column.margins, hide),
    )
