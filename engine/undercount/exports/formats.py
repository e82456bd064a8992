"""One exhibit as one file, in any format."""

import logging
import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from undercount.drawing.figure import Figure
from undercount.drawing.table import Table
from undercount.exports.finish import Finished, Options, finish
from undercount.exports.saving import save
from undercount.study.model import Study
from undercount.support.errors import refuse
from undercount.support.messages import Message, warning

# suffix: (name, media type)
FORMATS = {
    "png": ("PNG", "image/png"),
    "svg": ("SVG", "image/svg+xml"),
    "pdf": ("PDF", "application/pdf"),
    "html": ("HTML", "text/html"),
    "csv": ("CSV", "text/csv"),
    "xlsx": ("Excel", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    "docx": ("Word", "application/vnd.openxmlformats-officedocument.wordprocessingml.document"),
    "tex": ("LaTeX", "application/x-tex"),
}
# Each writer is imported when it is first used, since Matplotlib and python-docx would slow every start.
_WRITERS = {
    "html": ("web_page", "web_page"),
    "csv": ("sheets", "as_csv"),
    "xlsx": ("sheets", "as_excel"),
    "docx": ("word", "as_word"),
    "tex": ("latex", "as_latex"),
}


def formats_of(exhibit: Figure | Table) -> tuple[str, ...]:
    return ("png", "svg", "pdf", "html", "csv") if isinstance(exhibit, Figure) else ("csv", "xlsx", "docx", "tex")


def file_name(exhibit: Figure | Table, suffix: str) -> str:
    """From the exhibit's kind alone, so that no label or title can steer it."""
    return f"undercount-{exhibit.key}.{suffix}"


def finished_as(study: Study, exhibit: Figure | Table, options: Options, suffix: str) -> Finished[Any]:
    return finish(study, cast(Any, exhibit), options, file_name(exhibit, suffix))


def content(study: Study, exhibit: Figure | Table, suffix: str, options: Options) -> bytes:
    if suffix not in formats_of(exhibit):
        raise refuse(
            f"A {type(exhibit).__name__.lower()} cannot be exported as {suffix!r}.",
            f"End the file's name in one of: {', '.join(f'.{ending}' for ending in formats_of(exhibit))}.",
        )
    finished = finished_as(study, exhibit, options, suffix)
    if suffix not in _WRITERS:
        from undercount.drawing.matplotlib_figure import image

        return image(finished.exhibit, finished.printing(), suffix)
    module, function = _WRITERS[suffix]
    return bytes(getattr(import_module(f"{__package__}.{module}"), function)(finished))


def lettering_notice(exhibit: Figure | Table, options: Options) -> list[Message]:
    """A warning if a figure has letters that the font of PNG and PDF files lacks."""
    if isinstance(exhibit, Table):
        return []
    from undercount.drawing.typesetting import missing_letters

    texts = [options.title or exhibit.title, options.caption or exhibit.caption, *exhibit.rows]
    texts += [
        text
        for panel in exhibit.panels
        for text in (panel.title, panel.x.label, panel.y.label, *(s.name for s in panel.series))
    ]
    texts += [row.heading for row in exhibit.grouped]
    texts += [shape.name for panel in exhibit.panels for shape in panel.shapes]
    if not (missing := missing_letters(texts)):
        return []
    return [
        warning(
            "letters-missing-from-font",
            "PNG and PDF files will show a box for each of: {letters}. SVG and HTML keep them.",
            letters=missing[:30],
        )
    ]


def sources(study: Study, options: Options) -> list[Path]:
    """The files that an output must never replace."""
    return [*study.files, *([Path(options.template)] if options.template else [])]


def export(
    study: Study,
    exhibit: Figure | Table,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    caption: str | None = None,
    hidden: Sequence[str] = (),
    ranges: Mapping[str, tuple[float, float]] | None = None,
    size: str = "page",
    greyscale: bool = False,
    release: int | None = None,
    paper: str | None = None,
    decimal: str = ".",
    template: str | os.PathLike[str] | None = None,
) -> None:
    """Write a figure or table in the format that `path` ends in. `docs/exports.md` explains the options."""
    template = None if template is None else os.fspath(template)
    options = Options(title, caption, tuple(hidden), ranges or {}, size, greyscale, release, paper, decimal, template)
    suffix = Path(path).suffix[1:].lower()
    for notice in lettering_notice(exhibit, options) if suffix in ("png", "pdf") else ():
        logging.getLogger("undercount").warning("%s", notice)
    save(Path(path), content(study, exhibit, suffix, options), sources(study, options))
