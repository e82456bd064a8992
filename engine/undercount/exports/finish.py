"""An exhibit as it is to be circulated: the user's words, what they hid or zoomed to, release mode, and its record."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from undercount.drawing.described import with_mark
from undercount.drawing.figure import Axis, Figure, Panel, Printing
from undercount.drawing.table import Numbers, Table, Text
from undercount.exports import release
from undercount.exports.decimals import Rewrite, rewriter, rewritten
from undercount.exports.record import SIMULATED, Record, record_of
from undercount.exports.series_names import series_keys
from undercount.study.model import Study
from undercount.support.errors import refuse
from undercount.support.messages import Audience, Message, merged, note, warnings_among

PAPERS = {"letter": "Letter", "a4": "A4"}
_MOST_NOTES = 2  # in a figure's caption, apart from warnings

E = TypeVar("E", Figure, Table)


@dataclass(frozen=True)
class Options:
    """How to export. `hidden` are the keys of series to leave out, and `release` is the threshold of release mode.

    `ranges` are zoomed axes, by `x` or `y` and the panel's number from 1.
    """

    title: str | None = None
    caption: str | None = None
    hidden: tuple[str, ...] = ()
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    size: str = "page"
    greyscale: bool = False
    release: int | None = None
    paper: str | None = None  # None is the template's, or else Letter
    decimal: str = "."
    template: str | None = None  # a Word file

    def __post_init__(self) -> None:
        if self.paper not in (None, *PAPERS):
            raise refuse(f"There is no paper called {self.paper!r}.", f"Use one of: {', '.join(PAPERS)}.")
        if self.decimal not in (".", ","):
            raise refuse(f"{self.decimal!r} is not a decimal mark.", "Use . or ,")

    @property
    def changed(self) -> dict[str, Any]:
        """For the record, which names a template without the folders of its user's machine."""
        changed = {
            option.name: value
            for option in fields(self)
            if (value := getattr(self, option.name)) != getattr(Options(), option.name)
        }
        return changed | ({"template": Path(self.template).name} if self.template else {})


@dataclass(frozen=True, eq=False)
class Finished(Generic[E]):
    """`exhibit` has its final title and caption, and no separate finding."""

    exhibit: E
    record: Record
    options: Options
    rewrite: Rewrite  # gives the numbers in a sentence the decimal mark of `options`

    @property
    def notes(self) -> list[str]:
        """The caption and every notice in full: for tables, memos and metadata."""
        notices: list[str] = [self.rewrite(_as_note(notice)) for notice in merged(self.exhibit.notices)]
        return [*self._led(self.exhibit.caption), *(text for text in notices if text not in self.exhibit.caption)]

    @property
    def figure_caption(self) -> str:
        """All that the analyst may reword under a figure that stands alone. By default it ends in a reader's notes."""
        if self.options.caption is not None:
            return self.options.caption
        notices = merged(self.exhibit.notices, among=self.exhibit.methods)
        needed = [own.problem for own in notices if own.audience is Audience.READER and not own.is_warning]
        new: list[str] = [text for text in map(self.rewrite, needed) if text not in self.exhibit.caption]
        if len(new) > _MOST_NOTES:
            more = note(
                "more-notes", "The file's metadata has {count:# more note|# more notes}.", count=len(new) - _MOST_NOTES
            )
            new[_MOST_NOTES:] = [more.text]
        return " ".join([self.exhibit.caption, *new]).strip()

    @property
    def figure_notes(self) -> list[str]:
        """What stands between such a figure and its small print. No caption removes a warning."""
        warnings: tuple[Message, ...] = warnings_among(merged(self.exhibit.notices, among=self.exhibit.methods))
        return [*self._led(self.figure_caption), *(self.rewrite(f"Warning: {own.problem}") for own in warnings)]

    @property
    def whole_record(self) -> dict[str, str]:
        """The record, and every notice with its remedy."""
        notices = " ".join(self.rewrite(_as_note(notice)) for notice in merged(self.exhibit.notices))
        return self.record.fields | ({"Notices": notices} if notices else {})

    def _led(self, caption: str) -> list[str]:
        text = f"{SIMULATED if self.record.simulated else ''} {caption}".strip()
        return [text] if text else []

    def cells(self, column: Text | Numbers) -> list[str]:
        if isinstance(column, Text):
            return column.cells()
        return [with_mark(cell, self.options.decimal) for cell in column.cells()]

    def printing(self, bare: bool = False) -> Printing:
        """`bare` leaves out the title and the notes, for a document that sets them itself."""
        size, greyscale, decimal = self.options.size, self.options.greyscale, self.options.decimal
        description = "\n".join(f"{name}: {value}" for name, value in self.whole_record.items())
        if bare:
            return Printing(
                size, greyscale, False, (), SIMULATED if self.record.simulated else "", description, decimal
            )
        small_print = "\n".join(self.record.small_print)
        return Printing(size, greyscale, True, tuple(self.figure_notes), small_print, description, decimal)


def finish(study: Study, exhibit: E, options: Options, file_name: str) -> Finished[E]:
    statement = "" if options.release is None else release.statement(options.release)
    record = record_of(study, exhibit, statement, options.changed, file_name)
    if options.release is not None:
        exhibit = release.released(study, exhibit, options.release)
    if isinstance(exhibit, Figure):
        exhibit = replace(
            exhibit, panels=tuple(_as_seen(panel, n, options) for n, panel in enumerate(exhibit.panels, 1))
        )
    rewrite = rewriter(study, options.decimal)
    exhibit = rewritten(exhibit, rewrite)
    record = replace(record, bandwidths=rewrite(record.bandwidths), release=rewrite(record.release))
    title = exhibit.title if options.title is None else options.title
    caption = default_caption(exhibit) if options.caption is None else options.caption
    return Finished(replace(exhibit, title=title, caption=caption, finding=""), record, options, rewrite)


def _as_note(notice: Message) -> str:
    return f"Warning: {notice.text}" if notice.is_warning else notice.text


def default_caption(exhibit: Figure | Table) -> str:
    return f"{exhibit.finding} {exhibit.caption}".strip()


def _as_seen(panel: Panel, number: int, options: Options) -> Panel:
    """The panel as the user left it: zoomed, and without the series that they hid."""
    hidden = series_keys(options.hidden)

    def zoomed(axis: Axis, letter: str) -> Axis:
        return replace(axis, range=options.ranges.get(f"{letter}{number}", axis.range))

    return replace(
        panel,
        x=zoomed(panel.x, "x"),
        y=zoomed(panel.y, "y"),
        series=tuple(series for series in panel.series if series.key not in hidden),
        strip=tuple(series for series in panel.strip if series.key not in hidden),
        shapes=tuple(shape for shape in panel.shapes if not (shape.style and shape.key in hidden)),
    )
