"""What a figure shows, with nothing of how a library draws it. All text is plain text."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from undercount.drawing.described import Described
from undercount.support.arrays import Floats
from undercount.support.style import Style

DIVERGING = ("#2166AC", "#92C5DE", "#F7F7F7", "#F4A582", "#B2182B")  # from ColorBrewer's RdBu
SEQUENTIAL = ("#FFFFFF", "#BDD7E7", "#6BAED6", "#3182BD", "#08519C")  # from its Blues
NO_VALUE = "#BFC5CA"
# For lines that are not methods.
PALETTE = (
    Style("#332288", "solid", "circle"),
    Style("#AA4499", "dash", "square"),
    Style("#999933", "dashdot", "diamond"),
    Style("#44AA99", "longdash", "triangle"),
    Style("#882255", "dot", "cross"),
    Style("#6699CC", "solid", "ring"),
)


@dataclass(frozen=True, eq=False)
class Series:
    """A line, or a set of points, bars or labels. NaN is a gap.

    Code uses the `key`, and people see the `name`. Series of one key share a legend entry across panels, and are hidden
    together; one with an empty name has no entry. Saved memos hold the keys of hidden series, so a key never changes.

    `low` and `high` are a band around a line, or error bars on points and bars. In a figure with `rows`, `y` is the
    row's position, bars lie on their side, and `low`, `high` and `base` belong to `x`.
    """

    key: str
    name: str
    style: Style
    kind: Literal["line", "steps", "points", "bars", "labels"]
    x: Floats
    y: Floats
    low: Floats | None = None
    high: Floats | None = None
    bar_width: float | None = None
    base: Floats | None = None  # where each bar starts, if not at zero
    text: tuple[str, ...] = ()  # what `labels` write, and for other kinds each point's name
    support: Floats | None = None
    drag_id: str = ""  # names a line that the dashboard moves during a drag
    inner_low: Floats | None = None  # a darker band or a thicker bar within the first: the jackknife's interval
    inner_high: Floats | None = None

    @property
    def intervals(self) -> list[tuple[Floats, Floats]]:
        """The outer one, and then any inner one."""
        pairs = ((self.low, self.high), (self.inner_low, self.inner_high))
        return [(low, high) for low, high in pairs if low is not None and high is not None]


@dataclass(frozen=True)
class Remark:
    """What is said of an area of a map, or of a row of an interval plot.

    `text` follows the row's label, or on a map is the legend's name for the area's `look`. Release mode drops it if
    its `support` is thin, and always drops `detail`, which shows under the pointer and may quote numbers.
    """

    text: str = ""
    look: Literal["plain", "crossed", "outlined"] = "plain"
    detail: str = ""
    support: float = math.inf


NO_REMARK = Remark()


@dataclass(frozen=True, eq=False)
class Shape:
    """An area of a map, coloured by `value` on its panel's scale; or with a `style`, a see-through patch."""

    name: str
    rings: tuple[Floats, ...]  # each (corners, 2), already projected. A hole runs the other way round
    value: float = math.nan
    error: float = math.nan
    hatched: bool = False
    style: Style | None = None
    support: float | None = None
    key: str = ""  # of a patch, which can be hidden as a series can
    remark: Remark = NO_REMARK


@dataclass(frozen=True)
class ColourScale:
    """Diverging, from −`limit` through white at zero to `limit`; or if `sequential`, from white at zero."""

    label: str
    limit: float
    hatching: str = ""  # what it means, for the legend
    sequential: bool = False
    worse: float = 1  # −1 if the lowest values are the worst. A map always names its worst areas

    @property
    def least(self) -> float:
        return 0 if self.sequential else -self.limit

    @property
    def colours(self) -> tuple[str, ...]:
        return SEQUENTIAL if self.sequential else DIVERGING

    def colour(self, value: float) -> str:
        if math.isnan(value):
            return NO_VALUE
        steps = np.array([list(bytes.fromhex(colour[1:])) for colour in self.colours])
        places = np.linspace(self.least, self.limit, len(self.colours))
        return "#" + bytes(round(float(np.interp(value, places, channel))) for channel in steps.T).hex()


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
    shapes: tuple[Shape, ...] = ()
    scale: ColourScale | None = None
    labels_lines: bool = False  # each line's name is written at its right end
    names_areas: bool = False  # a map names all the areas that it can, and not only the worst

    @property
    def is_map(self) -> bool:
        """Then it has no axes, and x and y are to one scale. Shapes on axes with named ticks are a heat map."""
        return bool(self.shapes) and self.x.ticks is None

    @property
    def is_area_map(self) -> bool:
        """Then `map_labels` names its areas for the room that it has, and its `series` are not drawn."""
        return self.is_map and self.scale is not None


class Grouped(NamedTuple):
    """How a row of an interval plot is drawn: with a short label, under its covariate's name if it has one."""

    heading: str
    label: str


@dataclass(frozen=True, eq=False)
class Figure(Described):
    panels: tuple[Panel, ...]
    columns: int = 1
    rows: tuple[str, ...] = ()  # makes it an interval plot, with these labels from the top down
    remarks: tuple[Remark, ...] = ()  # one for each of `rows`, if there are any
    grouped: tuple[Grouped, ...] = ()  # likewise. `rows` then still name each row on its own, as a CSV file must


@dataclass(frozen=True)
class Printing:
    """How a figure goes on paper, and what stands under it. `description` goes into the file's metadata."""

    size: str = "page"
    greyscale: bool = False
    titled: bool = True
    notes: tuple[str, ...] = ()
    small_print: str = ""
    description: str = ""
    decimal: str = "."
    map_shape: float = 0.85  # a map's greatest height over its width
