"""What a figure shows, with nothing of how a library draws it. All text is plain text."""

from dataclasses import dataclass, field
from typing import Literal

from undercount.support.arrays import Floats


@dataclass(frozen=True)
class Style:
    colour: str
    dash: Literal["solid", "dash", "dot", "dashdot", "longdash"] = "solid"
    marker: Literal["circle", "square", "diamond", "cross", "triangle", "ring"] = "circle"
    width: float = 2


# Okabe and Ito's colour-blind-safe colours, with the paper's line for each method.
STYLES = {
    "local": Style("#0072B2", "solid", "circle", 2.4),
    "ps": Style("#D55E00", "dash", "square"),
    "logistic": Style("#009E73", "dot", "diamond", 2.2),
    "truth": Style("#1A1A1A", "solid", "cross", 1),
    "pinned": Style("#CC79A7", "dashdot", "triangle"),
    "raw": Style("#7A7A7A", marker="ring"),
    "chosen": Style("#1A1A1A", marker="triangle"),
    "p": Style("#8C99A6"),
    "e": Style("#C9A86A", "dash", "square"),
}
# For lines that are not methods.
PALETTE = (
    Style("#332288", "solid", "circle"),
    Style("#AA4499", "longdash", "square"),
    Style("#999933", "dashdot", "diamond"),
    Style("#44AA99", "dash", "triangle"),
    Style("#882255", "dot", "cross"),
    Style("#6699CC", "solid", "ring"),
)


@dataclass(frozen=True, eq=False)
class Series:
    """Series of one `name` share a legend entry across panels. NaN is a gap.

    `low` and `high` are a band around a line, or error bars on points. In a figure with `rows`, `y` is the row's
    position and they bound `x`.
    """

    name: str
    style: Style
    kind: Literal["line", "steps", "points", "bars"]
    x: Floats
    y: Floats
    low: Floats | None = None
    high: Floats | None = None
    bar_width: float | None = None
    key: str = ""  # names a line that the dashboard moves during a drag


@dataclass(frozen=True)
class Axis:
    label: str = ""
    log: bool = False
    range: tuple[float, float] | None = None
    ticks: tuple[tuple[float, str], ...] | None = None  # None lets the renderer choose
    reference: float | None = None  # a value to mark with a rule


@dataclass(frozen=True, eq=False)
class Panel:
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    title: str = ""
    note: str = ""  # a line under the title
    strip: tuple[Series, ...] = ()  # sample sizes, drawn under the curves
    faded: tuple[tuple[float, float], ...] = ()  # stretches of x with few records


@dataclass(frozen=True, eq=False)
class Figure:
    """`key` is fixed for a kind of figure. `caption` says how to read it."""

    key: str
    title: str
    caption: str
    panels: tuple[Panel, ...]
    columns: int = 1
    rows: tuple[str, ...] = ()  # makes it an interval plot, with these labels from the top down
    notices: tuple[str, ...] = field(default=(), kw_only=True)
