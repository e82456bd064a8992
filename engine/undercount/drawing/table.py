"""What a table shows: numbers as numbers, and how each column reads."""

import html
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from undercount.drawing.described import Described
from undercount.support.arrays import Flags, Floats

MISSING = "not estimable"


@dataclass(frozen=True, eq=False)
class Text:
    """A column of words. Code finds a column by its `key`, and people see the `header`."""

    key: str
    header: str
    values: Sequence[str]
    is_result: bool = False  # and no label, so release mode suppresses it with the numbers
    codes: Sequence[str] = field(default=(), kw_only=True)  # what each value stands for, if code must tell them apart

    def cells(self) -> list[str]:
        return list(self.values)


@dataclass(frozen=True, eq=False)
class Numbers:
    """With `margins` and `errors`, a cell reads `0.94 ± 0.41 (0.15)`. `marked` cells gain a star.

    What is `added` came after the table was released. It goes last in a sheet, so that the released columns keep their
    places, and is no part of the numbers that a saved memo is held to.
    """

    key: str
    header: str
    values: Floats
    digits: int = 2
    errors: Floats | None = None
    marked: Flags | None = None
    missing: str = MISSING
    support: Floats | None = None  # if it is not the table's
    margins: Floats | None = field(default=None, kw_only=True)  # full ones
    added: Literal["nothing", "margins", "all"] = field(default="nothing", kw_only=True)
    remarks: Sequence[str] = field(default=(), kw_only=True)  # each stands before its row's number, or in its place

    def cells(self) -> list[str]:
        return self.written_with(fixed)

    def written_with(self, write: Callable[[float, int], str]) -> list[str]:
        cells = []
        for row, value in enumerate(self.values):
            cell = self.missing if math.isnan(value) else write(value, self.digits)
            if self.remarks and self.remarks[row]:
                cell = self.remarks[row] if math.isnan(value) else f"{self.remarks[row]} {cell}"
            if self.margins is not None and not math.isnan(value + self.margins[row]):
                cell += f" ± {write(self.margins[row], self.digits)}"
            if self.errors is not None and not math.isnan(value):
                cell += f" ({'no s.e.' if math.isnan(self.errors[row]) else write(self.errors[row], self.digits)})"
            cells.append(cell + ("*" if self.marked is not None and self.marked[row] else ""))
        return cells


@dataclass(frozen=True, eq=False)
class Table(Described):
    columns: tuple[Text | Numbers, ...]
    support: Floats | None = None  # for each row

    def __len__(self) -> int:
        return len(self.columns[0].values)

    def has_column(self, key: str) -> bool:
        return any(column.key == key for column in self.columns)

    def numbers(self, key: str) -> Numbers:
        """The column of numbers that has this key."""
        return {column.key: column for column in self.columns if isinstance(column, Numbers)}[key]

    def text(self, key: str) -> Text:
        """The column of words that has this key."""
        return {column.key: column for column in self.columns if isinstance(column, Text)}[key]

    def in_parts(self, most: int) -> list["Table"]:
        """For a page `most` characters wide: the columns in even runs that fit, each after the leading labels."""
        lead = next(
            (place for place, column in enumerate(self.columns) if isinstance(column, Numbers)), len(self.columns)
        )
        widths = [
            min(
                max([*map(len, (*column.header.split(), *column.cells())), 1]),
                99 if isinstance(column, Numbers) else 20,
            )
            + 2
            for column in self.columns
        ]
        room, rest = most - sum(widths[:lead]), range(lead, len(widths))
        for count in range(1, len(rest) + 1):
            runs = np.array_split(rest, count)
            if all(sum(widths[place] for place in run) <= room for run in runs):
                return [
                    replace(self, columns=(*self.columns[:lead], *(self.columns[place] for place in run)))
                    for run in runs
                ]
        return [self]


def fixed(value: float, digits: int) -> str:
    return f"{value:z,.{digits}f}".replace("-", "−")


def as_text(table: Table, most: int = 25) -> str:
    """For a terminal, with at most so many rows."""
    texts = [[column.header, *column.cells()[:most]] for column in table.columns]
    padded = [
        [(text.ljust if isinstance(column, Text) else text.rjust)(max(map(len, cells))) for text in cells]
        for column, cells in zip(table.columns, texts, strict=True)
    ]
    rows = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
    rest = [f"... and {len(table) - most:,} more"] if len(table) > most else []
    return "\n".join([table.title, *rows, *rest, f"{table.finding} {table.caption}".strip()])


def as_html(table: Table) -> str:
    def cell(tag: str, column: Text | Numbers, text: str) -> str:
        kind = "text" if isinstance(column, Text) else "number marked" if text.endswith("*") else "number"
        return f'<{tag} class="{kind}">{html.escape(text)}</{tag}>'

    head = "".join(cell("th", column, column.header) for column in table.columns)
    rows = zip(*([cell("td", column, text) for text in column.cells()] for column in table.columns), strict=True)
    body = "".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    return f'<table aria-label="{html.escape(table.title)}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
