"""Release mode: rounding, and suppressing what rests on few records.

It works on descriptions, before any renderer sees them, so every format carries the same values. It is an aid to a
disclosure review, not one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_EVEN, Decimal
from typing import TypeVar

import numpy as np

from undercount.drawing.described import Described
from undercount.drawing.figure import NO_REMARK, Axis, Figure, Panel, Remark, Series, Shape
from undercount.drawing.table import Numbers, Table, Text
from undercount.exports.complements import groupings_of, suppressed, suppressed_groups, suppressed_parts
from undercount.study.model import Study
from undercount.support.arrays import Flags, Floats
from undercount.support.errors import refuse
from undercount.support.messages import Message, note, warning, warnings_among
from undercount.totals.groups.domains import support
from undercount.totals.groups.geography import areas_of

DIGITS = 4
DEFAULT_THRESHOLD = 10
SUPPRESSED = "suppressed"
WITHHELD = warning(
    "withheld-in-release",
    "Release mode withholds this view, because it would show where the survey went and what it found there.",
    remedy="Turn release mode off to see it.",
)

E = TypeVar("E", Figure, Table)


@dataclass(frozen=True, eq=False)
class ReleasedNumbers(Numbers):
    """`written` is rounded once, from the unrounded values. `suppressed` marks the rows that are withheld."""

    written: tuple[str, ...] = ()
    suppressed: tuple[bool, ...] = ()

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
        "records are suppressed, with others that would give them away. This is not a disclosure approval."
    )


def released(study: Study, exhibit: E, threshold: int) -> E:
    """The exhibit with its numbers rounded or suppressed, and without the sentences that quote results."""
    hiding = _Hiding(study, exhibit, threshold)
    if exhibit.confidential:
        return _emptied(exhibit)
    notices = _withheld(exhibit.notices)
    if isinstance(exhibit, Table):
        return replace(exhibit, columns=_columns(exhibit, hiding), support=None, finding="", notices=notices)
    panels = tuple(_panel(panel, exhibit.rows, hiding) for panel in exhibit.panels)
    remarks = tuple(_remark(remark, threshold) for remark in exhibit.remarks)
    return replace(exhibit, panels=panels, remarks=remarks, finding="", notices=notices)


def _emptied(exhibit: E) -> E:
    """Its title alone. Even the names and the order of its rows would tell something."""
    exhibit = replace(exhibit, caption="", finding="", notices=(WITHHELD,))
    if isinstance(exhibit, Table):
        return replace(exhibit, columns=(Text("withheld", "Withheld", [SUPPRESSED]),), support=None)
    blank = Panel(Axis(ticks=()), Axis(ticks=()), (), note="Withheld")
    return replace(exhibit, panels=(blank,), columns=1, rows=(), remarks=(), grouped=())


def _withheld(notices: Sequence[Message]) -> tuple[Message, ...]:
    """One notice in place of these, which may quote counts. It is a warning if any of them is."""
    if not notices:
        return ()
    make = warning if warnings_among(notices) else note
    return (
        make(
            "notices-withheld",
            "Release mode withholds {count} of its notices. Read them before releasing it.",
            count=len(notices),
        ),
    )


def smaller_sample(study: Study) -> float:
    """The records that a value rests on if nothing says otherwise."""
    return min(float(sample.records.n.sum()) for sample in study.samples.values())


class _Hiding:
    """Which of an exhibit's values to suppress. Its table and its figure must hide the same groups, whatever their
    order and however many they show, so the groups are found again from the exhibit's recipe.
    """

    def __init__(self, study: Study, exhibit: Described, threshold: int) -> None:
        if threshold < 1:
            raise refuse(f"The release threshold is {threshold}.", "Give a whole number of records, 1 or more.")
        assert exhibit.recipe
        self.study, self.threshold = study, threshold
        self.whole = smaller_sample(study) if exhibit.of_study else math.inf
        self.groupings = groupings_of(study, exhibit) if exhibit.of_study else []
        arguments = exhibit.recipe.arguments
        # The rows of an exhibit of one `area` are its groups, even if they are named as areas are.
        level = arguments.get("areas") if exhibit.of_study and "area" not in arguments else None
        self.areas = areas_of(study, level) if isinstance(level, str) else None

    def of(self, records: Floats | None, size: int, names: Sequence[str] = (), are_parts: bool = False) -> Flags:
        """`names` are the values' labels. `are_parts` takes values of no known grouping to add up to a total."""
        if records is None:
            return np.full(size, self.whole < self.threshold)
        records = np.broadcast_to(records, size)
        if self.groupings:
            usual = [support(self.study, grouping) for grouping in self.groupings]
            stacked, starts = np.concatenate(usual), np.cumsum([len(own) for own in usual])[:-1]
            if size == len(stacked) or np.array_equal(records, stacked[:size]):
                stacked[:size] = records
                pairs = zip(self.groupings, np.split(stacked, starts), strict=True)
                hidden = [suppressed_groups(self.study, grouping, self.threshold, own) for grouping, own in pairs]
                return np.concatenate(hidden)[:size]
        if self.areas and size and len(names) == size and set(names) <= set(self.areas.names):
            place = {name: place for place, name in enumerate(self.areas.names)}
            shown, every = [place[name] for name in names], support(self.study, self.areas.grouping).copy()
            every[shown] = records
            return suppressed_groups(self.study, self.areas.grouping, self.threshold, every)[shown]
        return suppressed_parts(records, self.threshold) if are_parts else ~(records >= self.threshold)


def _columns(table: Table, hiding: _Hiding) -> tuple[Text | Numbers, ...]:
    """Columns with records of their own may add up across a row, so where one of them is thin they all go."""
    names = table.text("area").values if table.has_column("area") else ()
    rows = hiding.of(table.support, len(table), names, are_parts=True)
    own = [c.support for c in table.columns if isinstance(c, Numbers) and c.support is not None]
    thin = hiding.of(fewest(own), len(table), names, are_parts=True) if own else rows
    columns: list[Text | Numbers] = []
    for column in table.columns:
        if isinstance(column, Text):
            columns.append(_text(column, rows))
        else:
            hide = rows if column.support is None else thin | ~(column.support >= hiding.threshold)
            columns.append(_column(column, hide))
    return tuple(columns)


def fewest(records: Sequence[Floats]) -> Floats:
    """In each row, the least count above zero: a part with no records gives nothing away."""
    counts = np.array(np.broadcast_arrays(*records), np.float64)
    return np.asarray(np.where(counts > 0, counts, np.inf).min(axis=0))


def _panel(panel: Panel, rows: Sequence[str], hiding: _Hiding) -> Panel:
    records = np.array([hiding.whole if shape.support is None else shape.support for shape in panel.shapes])
    blanks: set[tuple[float, float]] = set()
    if panel.shapes and panel.scale and not panel.is_map:  # a heat map's rows and columns have totals
        centres = np.array([shape.rings[0].mean(axis=0) for shape in panel.shapes]).round().astype(np.int64)
        hidden = suppressed(records, centres.T, hiding.threshold)
        blanks = {(x, y) for x, y in centres[hidden].tolist()}
    else:
        hidden, areas = records < hiding.threshold, np.flatnonzero([s.support is not None for s in panel.shapes])
        hidden[areas] = hiding.of(records[areas], len(areas), [panel.shapes[area].name for area in areas])

    def series(line: Series) -> Series:
        a_point_a_row = len(rows) == len(line.x) > 0 and np.isfinite(line.y).all()
        names = [rows[place] for place in line.y.round().astype(int).clip(0, len(rows) - 1)] if a_point_a_row else []
        hide = hiding.of(line.support, len(line.x), names or line.text, bool(a_point_a_row))
        if line.kind == "labels":
            hide = hide | np.array([point in blanks for point in zip(line.x, line.y, strict=True)], bool)
        return _series(line, hide)

    return replace(
        panel,
        x=_axis(panel.x),
        y=_axis(panel.y),
        note="",
        series=tuple(map(series, panel.series)),
        strip=tuple(map(series, panel.strip)),
        faded=tuple((_number(start), _number(stop)) for start, stop in panel.faded),
        shapes=tuple(_shape(shape, hide, hiding.threshold) for shape, hide in zip(panel.shapes, hidden, strict=True)),
        scale=panel.scale and replace(panel.scale, limit=_number(panel.scale.limit)),
    )


def _text(column: Text, hide: Flags) -> Text:
    if not column.is_result:
        return column
    codes = np.where(hide, "", column.codes).tolist() if column.codes else ()
    return replace(column, values=np.where(hide, SUPPRESSED, column.values).tolist(), codes=codes)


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


def _remark(remark: Remark, threshold: int) -> Remark:
    return Remark(remark.text, remark.look) if remark.support >= threshold else NO_REMARK


def _shape(shape: Shape, hide: bool, threshold: int) -> Shape:
    shape = replace(shape, remark=_remark(shape.remark, threshold))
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
        column.key,
        column.header,
        values,
        column.digits,
        errors,
        marked,
        column.missing,
        None,
        written,
        tuple(hide.tolist()),
        margins=_optional(column.margins, hide),
        added=column.added,
        remarks=["" if gone else remark for remark, gone in zip(column.remarks, hide, strict=False)],
    )
