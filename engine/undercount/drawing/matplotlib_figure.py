"""A figure on paper, drawn by Matplotlib: PNG, SVG and PDF with no browser.

The layout is worked out in points from the measured text, top down, so nothing can be clipped and type keeps its size.
"""

import io
import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis as PaperAxis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure as Sheet

from undercount.drawing.clipping import with_clipping_marked
from undercount.drawing.described import printable, with_mark
from undercount.drawing.figure import Axis, ColourScale, Figure, Panel, Printing
from undercount.drawing.headings import with_headings
from undercount.drawing.line_labels import line_labels
from undercount.drawing.map_labels import ALWAYS_NAMED, KEY_INDENT, Lettering, MapLayout, key_columns, map_layout
from undercount.drawing.marks import FAINT, Pen
from undercount.drawing.typesetting import FONT, LEADING, height, width, wrap
from undercount.support.errors import refuse

DPI = 300
_KEY = 3.8  # the length of a legend's key over the size of its type. It holds two of the longest dashes


@dataclass(frozen=True)
class Preset:
    label: str
    width: float  # inches
    size: float  # points, of ordinary type
    small: float  # and of the smallest
    columns: int  # at most
    height: float | None = None  # inches, unless the content needs more


PRESETS = {
    "page": Preset("Page width, 6.5 in", 6.5, 9, 7, 3),
    "column": Preset("Column, 3.25 in", 3.25, 8, 7, 1),
    "slide": Preset("Slide, 16:9", 40 / 3, 14, 10, 4, 7.5),
}

_lock = threading.RLock()  # Matplotlib's settings and fonts are shared by all threads
_SETTINGS: dict[Any, Any] = {
    "font.family": [FONT, "sans-serif"],
    "text.parse_math": False,
    "text.hinting": "none",
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "undercount",
    "hatch.linewidth": 0.4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.linewidth": 0.6,
}


@contextmanager
def our_settings() -> Iterator[None]:
    with _lock, mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # said once, by whoever exports
        yield


def image(figure: Figure, printing: Printing, kind: str) -> bytes:
    metadata: dict[str, Any] = {"Title": printable(figure.title)}
    metadata["Subject" if kind == "pdf" else "Description"] = printable(printing.description)
    metadata |= {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind, {})
    stream = io.BytesIO()
    with our_settings():
        more: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
        draw(figure, printing).savefig(stream, format=kind, dpi=DPI, metadata=metadata, **more)
    return stream.getvalue()


def draw(figure: Figure, printing: Printing) -> Sheet:
    if printing.size not in PRESETS:
        raise refuse(f"There is no size called {printing.size!r}.", f"Use one of: {', '.join(PRESETS)}.")
    with our_settings():
        return _Layout(with_clipping_marked(figure), printing, PRESETS[printing.size]).sheet


class _Layout:
    def __init__(self, figure: Figure, printing: Printing, preset: Preset) -> None:
        figure, self.row_labels = with_headings(figure)
        self.figure, self.decimal, self.map_shape = figure, printing.decimal, printing.map_shape
        self.preset, self.size = preset, preset.size
        self.pen, self.sheet = Pen(preset.size, printing.greyscale), Sheet(dpi=DPI)
        self.pad = preset.size * (2 if preset.height else 0.5)
        self.room = 72 * preset.width - 2 * self.pad
        self.columns = min(figure.columns, preset.columns, len(figure.panels))
        if preset.height and figure.columns > 1 and len(figure.panels) <= preset.columns:
            self.columns = len(figure.panels)
        self.lines = math.ceil(len(figure.panels) / self.columns)
        self.axes = [self._plot(panel) for panel in figure.panels]
        self.key = _KEY if any(own.kind in ("line", "steps") for p in figure.panels for own in p.series) else 2
        self.texts: list[tuple[float, float, str, dict[str, Any]]] = []
        self.boxes: list[tuple[Axes, float, float, float, float]] = []

        top = self.pad
        if printing.titled:
            top = self._write(self.pad, top, figure.title, self.size + 1.5, self.room, bold=True) + 0.3 * self.size
        legend_top, legend_columns = top, self._legend_columns()
        names = self._legend_names()
        top += sum(max(height(name, self.size - 1) for name in names) + 3 for _ in names[::legend_columns]) + 3
        notes = [(note, min(self.size - 1, preset.small + 1)) for note in printing.notes]
        if printing.small_print:
            notes.append((printing.small_print, preset.small))
        below = sum(height(wrap(note, size, self.room), size) + 2 for note, size in notes) + self.pad
        place = self._place_map if figure.panels[0].is_area_map else self._place_panels
        top = place(top, 72 * preset.height - below if preset.height else None)
        for note, size in notes:
            colour = FAINT if printing.titled and note == printing.small_print else "black"
            top = self._write(self.pad, top, note, size, self.room, color=colour) + 2
        self._commit(max(top + self.pad, 72 * (preset.height or 0)), legend_top, legend_columns)

    def _plot(self, panel: Panel) -> tuple[Axes, Axes | None]:
        axes, rows = self.sheet.add_axes((0, 0, 1, 1)), self.figure.rows
        for shape in panel.shapes:
            self.pen.shape(axes, shape, panel.scale)
        for series in () if panel.is_area_map else panel.series:
            self.pen.series(axes, series, bool(rows))
        for start, stop in panel.faded:
            axes.axvspan(start, stop, color="#F7F7F7", alpha=0.65, lw=0, zorder=2.4)
        for axis, rule in ((panel.x, axes.axvline), (panel.y, axes.axhline)):
            if axis.reference is not None:
                rule(axis.reference, color=FAINT, lw=0.6, zorder=1)
        axes.set(xscale="log" if panel.x.log else "linear", yscale="log" if panel.y.log else "linear")
        axes.autoscale_view()
        for axis, limit in ((panel.x, axes.set_xlim), (panel.y, axes.set_ylim)):
            if axis.range and axis.range[0] != axis.range[1]:
                limit(*axis.range)
        if rows:
            axes.set_ylim(len(rows) - 0.5, -0.5)
            axes.hlines(np.arange(len(rows) - 1) + 0.5, 0, 1, "#E6E6E6", lw=0.4, transform=axes.get_yaxis_transform())
            for row in (row for row, label in enumerate(self.row_labels) if label.is_heading and label.text):
                axes.axhspan(row - 0.5, row + 0.5, color="#F1F3F5", lw=0, zorder=0)
        axes.grid(axis="x" if rows else "both", color="#E6E6E6", lw=0.4)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=self.size - 1, length=2, width=0.5, pad=2, color="#888888")
        if panel.is_map:
            axes.set_aspect("equal")
            axes.set_axis_off()
        if not panel.strip:
            return axes, None
        strip = self.sheet.add_axes((0, 0, 1, 1), sharex=axes)
        for series in panel.strip:
            self.pen.series(strip, series, False)
        most = max(1, *(np.nanmax(series.y, initial=0) for series in panel.strip))
        strip.set(ylim=(0, 1.1 * most))
        strip.set_yticks([most / 2], ["Records"], size=self.preset.small, color=FAINT)
        strip.tick_params(axis="x", labelsize=self.size - 1, length=2, width=0.5, pad=2, color="#888888")
        strip.tick_params(axis="y", length=0, pad=4)
        axes.tick_params(axis="x", labelbottom=False, length=0)
        return axes, strip

    def _ticks(self, target: PaperAxis, axis: Axis, most: int) -> list[tuple[float, str]]:
        low, high = sorted(target.get_view_interval())
        if axis.ticks is not None:
            labelled = [(position, printable(text)) for position, text in axis.ticks]
        else:
            sparse = high / low > 300 if axis.log else False
            logarithmic = ticker.LogLocator(subs=(1,) if sparse else (1, 2, 5))
            locator = (
                logarithmic if axis.log and high / low > 6 else ticker.MaxNLocator(max(most, 2), steps=[1, 2, 5, 10])
            )
            places = [float(f"{position:.12g}") for position in locator.tick_values(low, high)]
            decimals = next(
                (
                    d
                    for d in range(12)
                    if all(abs(round(position, d) - position) < 1e-9 * (high - low) for position in places)
                ),
                12,
            )
            labelled = [
                (position, (f"{position:,.12g}" if axis.log else f"{position:z,.{decimals}f}").replace("-", "−"))
                for position in places
            ]
            labelled = [(position, with_mark(text, self.decimal)) for position, text in labelled]
        return [(position, text) for position, text in labelled if low <= position <= high]

    def _label_y(self, place: int, cell: float) -> float:
        """Set a panel's vertical ticks, and return the room that they need."""
        panel, (axes, strip), rows = self.figure.panels[place], self.axes[place], self.row_labels
        if panel.is_map:
            return 0
        ticks = self._ticks(axes.yaxis, panel.y, 7)
        if rows:
            named = place % self.columns == 0
            ticks = [
                (position, wrap(row.text, self.size - 1, 0.42 * cell * self.columns, row.is_heading) if named else "")
                for position, row in enumerate(rows)
            ]
            axes.tick_params(axis="y", length=0)
        axes.set_yticks([position for position, _ in ticks], [text for _, text in ticks])
        axes.minorticks_off()
        if strip and place % self.columns:
            strip.set_yticks([])
        for label, row in zip(axes.get_yticklabels(), rows, strict=False):
            label.set_fontweight("bold" if row.is_heading else "normal")
        widths = [
            width(own.get_text(), self.size - 1, own.get_fontweight() == "bold") for own in axes.get_yticklabels()
        ]
        return 5 + max(
            [0, *widths, *(width(label.get_text(), self.preset.small) for label in strip.get_yticklabels())]
            if strip
            else [0, *widths]
        )

    def _label_x(self, place: int, room: float) -> float:
        """Set as many horizontal ticks as fit, and return the height that they need."""
        panel, (axes, _), size = self.figure.panels[place], self.axes[place], self.size - 1
        ticks = self._ticks(axes.xaxis, panel.x, 6)
        if panel.x.ticks is None and ticks:
            ticks = self._ticks(
                axes.xaxis, panel.x, min(8, int(room / (max(width(t, size) for _, t in ticks) + 1.5 * size)))
            )
        scale = np.log if panel.x.log else np.asarray
        low, high = scale(np.array(axes.get_xlim()))
        kept, edge = [], -math.inf
        for position, text in sorted(ticks):
            text = wrap(text, size, max(room / len(ticks) - 3, 7 * size if panel.x.ticks else math.inf))
            middle, half = room * float((scale(position) - low) / (high - low)), width(text, size) / 2
            if middle - half > edge + 2 and middle + half < room + 1.5 * self.size:
                kept.append((position, text))
                edge = middle + half
        axes.set_xticks([middle for middle, _ in kept], [text for _, text in kept])
        return 5 + max([0, *(height(text, size) for _, text in kept)])

    def _place_panels(self, top: float, bottom: float | None) -> float:
        panels, size, count = self.figure.panels, self.size, self.columns
        ticks = [self._label_y(place, self.room / count) for place in range(len(panels))]
        titled = [
            bool(panel.y.label) and (n % count == 0 or panel.y.label != panels[0].y.label)
            for n, panel in enumerate(panels)
        ]
        plot = self._plot_height(self.room / count)
        named = self._room_for_line_names()
        lefts, right, wide, headings, feet = [0.0] * count, max(1.5 * size, named), 0.0, [], []
        for _ in range(2):  # a label that wraps takes more room, which the second pass allows for
            labels = [
                wrap(panel.y.label, size, plot) if show else "" for panel, show in zip(panels, titled, strict=True)
            ]
            needs = [tick + height(label, size) for tick, label in zip(ticks, labels, strict=True)]
            lefts = [max(needs[column::count]) for column in range(count)]
            wide = (self.room - sum(lefts)) / count - right
            spans = [wide + right + (lefts[0] if count == 1 else 0) for _ in panels]
            headings = [
                height(wrap(panel.title, size, span, True), size)
                + height(wrap(panel.note, self.preset.small, span), self.preset.small)
                + 3
                for panel, span in zip(panels, spans, strict=True)
            ]
            feet = [self._foot(n, wide) for n in range(len(panels))]
            strip = 2.2 * size if any(panel.strip for panel in panels) else 0
            if bottom:
                least = self._plot_height(0)
                plot = max(least, (bottom - top) / self.lines - max(headings) - max(feet) - strip)
        for line in range(self.lines):
            members = range(line * count, min((line + 1) * count, len(panels)))
            start = top + max(headings[n] for n in members)
            for n in members:
                left = self.pad + sum(lefts[: n % count + 1]) + (n % count) * (wide + right)
                below = self._write(
                    self.pad if count == 1 else left, start - headings[n], panels[n].title, size, spans[n], bold=True
                )
                self._write(
                    self.pad if count == 1 else left, below, panels[n].note, self.preset.small, spans[n], color=FAINT
                )
                self._place(n, left, start, wide, plot, strip)
                if named:
                    self._name_lines(panels[n], left + wide, start, plot)
                turned = {"size": size, "rotation": 90, "ha": "left", "va": "center", "ma": "center"}
                self.texts.append((left - lefts[n % count], start + plot / 2, labels[n], turned))
            top = start + plot + strip + max(feet[n] for n in members)
        return top

    def _room_for_line_names(self) -> float:
        """None if they would take over a fifth of a panel's width. The legend names the lines in any case."""
        lines = [line for panel in self.figure.panels for line, _ in line_labels(panel, 0)]
        needed = max((width(line.name, self.size - 1) + 3 for line in lines), default=0)
        return needed if needed <= 0.2 * self.room / self.columns else 0

    def _name_lines(self, panel: Panel, left: float, top: float, plot: float) -> None:
        for line, level in line_labels(panel, LEADING * (self.size - 1) / plot):
            assert panel.y.range
            low, high = panel.y.range
            look = {"size": self.size - 1, "va": "center", "color": self.pen.colour(line.style)}
            self.texts.append((left + 3, top + plot * (high - level) / (high - low), printable(line.name), look))

    def _plot_height(self, cell: float) -> float:
        if rows := self.figure.rows:
            lines = max(label.get_text().count("\n") + 1 for label in self.axes[0][0].get_yticklabels())
            marks = max(
                len({round(y % 1, 3) for series in p.series for y in series.y if math.isfinite(y)})
                for p in self.figure.panels
            )
            return len(rows) * self.size * max(LEADING * lines + 0.2, 0.5 * marks * (1 if cell else 0.7))
        if self.figure.panels[0].shapes:
            return max(7 * self.size, min(cell * self.map_shape, 260) if self.figure.panels[0].is_map else cell * 0.6)
        large = self.figure.panels[0].labels_lines
        return max(7 * self.size, cell * (0.5 if self.columns > 1 or cell < 300 else 0.46 if large else 0.36))

    def _foot(self, place: int, wide: float) -> float:
        panel = self.figure.panels[place]
        bar = self._bar_height(panel.scale, wide) if panel.scale else 0
        if panel.is_map:
            return 0
        axis = self._label_x(place, wide) + height(wrap(panel.x.label, self.size, wide), self.size)
        return axis + 0.6 * self.size + bar

    def _place(self, place: int, left: float, top: float, wide: float, plot: float, strip: float) -> None:
        panel, (axes, under) = self.figure.panels[place], self.axes[place]
        self.boxes.append((axes, left, top, wide, plot))
        if under:
            self.boxes.append((under, left, top + plot + 0.5 * self.size, wide, strip - 0.5 * self.size))
        below, centred = top + plot + (strip if under else 0), {"size": self.size, "ha": "center", "va": "top"}
        if not panel.is_map:
            below, label = below + self._label_x(place, wide), wrap(panel.x.label, self.size, wide)
            self.texts.append((left + wide / 2, below, label, centred))
            below += height(label, self.size) + 0.3 * self.size
        if panel.scale:
            self._colour_bar(panel.scale, left, below, wide)

    def _bar_height(self, scale: ColourScale, wide: float) -> float:
        return 3 * self.size + height(wrap(scale.label, self.size, wide), self.size)

    def _colour_bar(self, scale: ColourScale, left: float, top: float, wide: float) -> None:
        bar = self.sheet.add_axes((0, 0, 1, 1))
        colours = ScalarMappable(Normalize(scale.least, scale.limit), self.pen.colour_map(scale))
        self.sheet.colorbar(colours, bar, orientation="horizontal")
        bar.tick_params(labelsize=self.size - 1, length=2, pad=2)
        ticks = self._ticks(bar.xaxis, Axis(), 6 if wide > 25 * self.size else 4)
        bar.set_xticks([position for position, _ in ticks], [text for _, text in ticks])
        self.boxes.append((bar, left + 0.2 * wide, top + 0.3 * self.size, 0.6 * wide, 0.7 * self.size))
        centred = {"size": self.size, "ha": "center", "va": "top"}
        self.texts.append((left + wide / 2, top + 2.6 * self.size, wrap(scale.label, self.size, wide), centred))

    def _place_map(self, top: float, bottom: float | None) -> float:
        """It is as tall as its own shape needs. Its colours and key go under it, or on a slide beside it."""
        (panel,), ((axes, _),), size = self.figure.panels, self.axes, self.preset.small
        assert panel.scale
        lettering = Lettering(lambda text: width(text, size), 1.2 * size, self.decimal)
        wide, tallest, longest_key = self.room, self.map_shape * self.room, int(self.room / 12)
        if bottom:
            wide, tallest = 0.68 * self.room, max(12 * self.size, bottom - top - size)
            longest_key = max(ALWAYS_NAMED, 2 * int((tallest - 7 * self.size) / (LEADING * size)))
        layout = map_layout(panel, wide, tallest, lettering, longest_key)
        for label in layout.labels:
            self.pen.area_label(axes, label, panel.scale, size)
        axes.set(xlim=layout.x, ylim=layout.y)
        self.boxes.append((axes, self.pad, top, wide, layout.height))
        left, below = self.pad, top + layout.height
        if bottom:
            left, below, wide = left + wide + size, top, self.room - wide - size
        self._colour_bar(panel.scale, left, below, wide)
        below = self._map_key(layout, lettering, left, below + self._bar_height(panel.scale, wide), wide)
        return max(below, top + layout.height + size)

    def _map_key(self, layout: MapLayout, lettering: Lettering, left: float, top: float, wide: float) -> float:
        (columns, step), size, bottom = key_columns(layout, wide, lettering), self.preset.small, top
        for place, column in enumerate(columns):
            start, below, indent = left + place * step, top, KEY_INDENT * lettering.line
            for mark, text in column:
                self._write(start, below, mark, size, step, bold=True)
                below = self._write(start + indent, below, text, size, step - indent)
            bottom = max(bottom, below)
        return self._write(left, bottom, layout.remark, size, wide, color=FAINT) + 0.5 * size * bool(columns)

    def _legend_names(self) -> list[str]:
        return [wrap(name, self.size - 1, self.room - (self.key + 1) * self.size) for name in self.pen.legend]

    def _legend_columns(self) -> int:
        widths = [width(name, self.size - 1) + (self.key + 1.8) * (self.size - 1) for name in self._legend_names()]
        fitting = (
            n for n in range(len(widths), 1, -1) if sum(part.max() for part in np.array_split(widths, n)) <= self.room
        )
        return next(fitting, 1)

    def _write(
        self, left: float, top: float, text: str, size: float, room: float, bold: bool = False, **more: str
    ) -> float:
        wrapped = wrap(text, size, room, bold)
        self.texts.append(
            (left, top, wrapped, {"size": size, "va": "top", "weight": "bold" if bold else "normal", **more})
        )
        return top + height(wrapped, size)

    def _commit(self, tall: float, legend_top: float, legend_columns: int) -> None:
        wide = 72 * self.preset.width
        self.sheet.set_size_inches(wide / 72, tall / 72)
        for axes, left, top, across, down in self.boxes:
            axes.set_position((left / wide, 1 - (top + down) / tall, across / wide, down / tall))
        for left, top, text, look in self.texts:
            if text:
                self.sheet.text(left / wide, 1 - top / tall, text, **look)
        if self.pen.legend:
            self.sheet.legend(
                list(self.pen.legend.values()),
                self._legend_names(),
                loc="upper left",
                bbox_to_anchor=(self.pad / wide, 1 - legend_top / tall),
                ncols=legend_columns,
                fontsize=self.size - 1,
                frameon=False,
                borderpad=0,
                borderaxespad=0,
                labelspacing=0.4,
                handlelength=self.key,
                handletextpad=0.5,
                columnspacing=1.2,
            )
