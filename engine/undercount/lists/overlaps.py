"""Counts by capture history.

A history is a string with a digit for each list, 1 for "on it". Read as a binary number it is the cell's position, so
`101` is cell 5 of 8, and cell 0 is the one that no list saw.
"""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from undercount.files.names import fold
from undercount.support.arrays import Floats
from undercount.support.errors import listing, refuse
from undercount.support.messages import Listing, Message, note, warning
from undercount.support.stored_messages import StoredMessage
from undercount.variance.replicates import Replicates

MOST_LISTS = 8
LARGEST_COUNT = 1e12
NO_OVERLAP = warning("no-overlap", "The lists do not overlap.")


@dataclass(frozen=True)
class Counts:
    """Counts as JSON holds them: `cells[stratum][history]`. Without `by` there is one stratum, with no name."""

    lists: tuple[str, ...]
    cells: dict[str, dict[str, float]]
    by: str = ""
    source: str = ""
    published: bool = False
    notices: tuple[StoredMessage, ...] = ()

    def only(self, lists: Sequence[str]) -> "Counts":
        """The counts that these lists alone would have given, in this order."""
        check_names(lists)
        if unknown := [name for name in lists if name not in self.lists]:
            raise refuse(f"There is no list called {unknown[0]!r}.", f"Use some of: {listing(self.lists, 8)}.")
        cells: dict[str, dict[str, float]] = {stratum: {} for stratum in self.cells}
        for stratum, counts in self.cells.items():
            for old, count in counts.items():
                if "1" in (new := "".join(old[self.lists.index(name)] for name in lists)):
                    cells[stratum][new] = cells[stratum].get(new, 0) + count
        return replace(self, lists=tuple(lists), cells=cells)

    def merged(self) -> "Counts":
        """The same counts without their strata."""
        cells: dict[str, float] = {}
        for counts in self.cells.values():
            cells |= {text: cells.get(text, 0) + count for text, count in counts.items()}
        return replace(self, cells={"": cells}, by="")


@dataclass(frozen=True, eq=False)
class Overlaps:
    """`cells` is (rows, 2^lists). With a `scheme` they are estimates, a row a replicate; else one row of counts."""

    lists: tuple[str, ...]
    cells: Floats
    support: float  # the records behind them
    scheme: Replicates | None = None
    fraction: float = 1.0  # of the second list that was sampled

    @property
    def seen(self) -> float:
        """The first list, and those whom the others add where the survey went.

        A weighted total of the rest was not seen. It has sampling error, so it must not be the floor of an interval.
        """
        others, first = np.split(self.cells[0], 2)
        if self.flaw:
            return float(first.sum())
        third = self.cells[0, 1::2].sum() if len(self.lists) == 3 else 0.0
        return float(max(first.sum() + self.fraction * others.sum(), third))

    @property
    def flaw(self) -> Message | None:
        """Why survey estimates are not a table of counts, if they are not."""
        if np.isnan(self.cells[0]).any():
            return warning(
                "cells-unknown", "A sample has no resolved record, or no match, from which to estimate the cells."
            )
        if negative := [history(cell, len(self.lists)) for cell in np.flatnonzero(self.cells[0] < 0)]:
            return warning(
                "cell-negative", "Cell {cell}, which is found by subtraction, comes out negative.", cell=negative[0]
            )
        return None


@dataclass(frozen=True, eq=False)
class ListData:
    pooled: Overlaps
    strata: dict[str, Overlaps] = field(default_factory=dict)
    by: str = ""
    notices: tuple[Message, ...] = ()

    @property
    def lists(self) -> tuple[str, ...]:
        return self.pooled.lists


def history(cell: int | np.integer, lists: int) -> str:
    return format(int(cell), f"0{lists}b")


def cell_of(text: object, lists: int) -> int:
    if not isinstance(text, str) or not re.fullmatch(f"[01]{{{lists}}}", text):
        raise refuse(
            f"{text!r} is not a capture history of {lists} lists.",
            f"Write it as text with a 1 or 0 for each list, in the lists' order, such as {'1' + '0' * (lists - 1)}.",
        )
    return int(text, 2)


def check_names(lists: Sequence[str]) -> None:
    if not 2 <= len(lists) <= MOST_LISTS:
        raise refuse(f"The models take from 2 to {MOST_LISTS} lists, not {len(lists)}.", "Name the lists as A,B,C.")
    folded = [fold(name) for name in lists]
    if twice := [name for name in lists if folded.count(fold(name)) > 1]:
        raise refuse(f"The list {twice[0]!r} is named twice.", "Name each list once.")


def typed(cells: str | Mapping[str, float], lists: Sequence[str] = ()) -> Counts:
    """From `11=157 10=6552 01=1002`, or a mapping like it. A history that is left out counts as zero."""
    by_history = _parsed(cells) if isinstance(cells, str) else dict(cells)
    if not by_history:
        raise refuse("No counts were given.", "Give a count for each capture history, as in 11=40 10=60 01=20.")
    names = tuple(lists) or tuple(chr(ord("A") + place) for place in range(len(str(next(iter(by_history))))))
    check_names(names)
    _row(by_history, len(names), "")
    absent = [text for cell in range(1, 2 ** len(names)) if (text := history(cell, len(names))) not in by_history]
    notices = []
    if absent:
        notices.append(
            note(
                "histories-without-count",
                "No count was given for {histories}: taken as zero.",
                histories=Listing(absent, 8),
            )
        )
    counts = {key: float(count) for key, count in by_history.items()}
    return Counts(names, {"": counts}, "", "typed in", False, tuple(notices))


def tabulated(counts: Counts) -> ListData:
    check_names(counts.lists)
    rows = {name: _row(cells, len(counts.lists), name) for name, cells in counts.cells.items()}
    pooled = sum(rows.values(), np.zeros(2 ** len(counts.lists)))
    if not pooled.any():
        raise refuse("Every count is zero.", "Give the number seen with each capture history.")
    notices = list(counts.notices)
    if any((row != np.round(row)).any() for row in rows.values()):
        notices.append(
            note(
                "fractional-list-counts",
                "Some counts are not whole numbers. The errors treat them as counts, so they are wrong for weighted "
                "totals: load those as a study, whose replicates give the errors.",
            )
        )
    if empty := [name for name, row in rows.items() if not row.any()]:
        notices.append(
            note(
                "empty-list-strata",
                "Every count is zero for {column} = {levels}, which makes no stratum.",
                column=counts.by,
                levels=Listing(empty),
            )
        )

    def overlaps(row: Floats) -> Overlaps:
        return Overlaps(counts.lists, row[None], math.inf if counts.published else float(row.sum()))

    strata = {name: overlaps(row) for name, row in rows.items() if counts.by and row.any()}
    return ListData(overlaps(pooled), strata, counts.by, tuple(notices))


def _parsed(text: str) -> dict[str, float]:
    by_history: dict[str, float] = {}
    for part in re.split(r"[\s,;]+", re.sub(r"\s*[=:]\s*", "=", text).replace("−", "-").strip(" \t\r\n,;")):
        if not part:
            continue
        name, _, count = part.partition("=")
        if name in by_history:
            raise refuse(f"The history {name} has two counts.", "Give each history once.")
        try:
            by_history[name] = float(count)
        except ValueError:
            raise refuse(
                f"{part!r} is not a history with its count.",
                "Write them as 11=157 10=6552 01=1002, with no mark between thousands.",
            ) from None
    return by_history


def _row(cells: Mapping[str, float], lists: int, stratum: str) -> Floats:
    row, where = np.zeros(2**lists), f" in the stratum {stratum!r}" if stratum else ""
    for text, count in cells.items():
        cell = cell_of(text, lists)
        if not isinstance(count, numbers.Real) or not 0 <= count <= LARGEST_COUNT:
            what = "negative" if isinstance(count, numbers.Real) and count < 0 else "not a number up to 10¹²"
            raise refuse(f"The count for {text}{where} is {what}: {count}.", "Give a count that is zero or more.")
        if cell == 0 and count:
            raise refuse(
                f"There is a count for {text}{where}, the cell that no list saw.",
                "Leave it out: it is what the models estimate.",
            )
        row[cell] = count
    return row
