"""The files that a draft names, each read once and then remembered."""

import json
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from undercount.files import previews
from undercount.files.description import FileSpec, names_in
from undercount.files.names import bare, fold
from undercount.files.previews import Preview
from undercount.study.editing.draft import Draft
from undercount.support import memory, progress
from undercount.support.errors import UndercountError, refuse

NAMES = {"p_sample": "P sample", "e_sample": "E sample", "census": "Census", "links": "Pairs"}
PARTS = ("sheet", "table", "member")
READING = (*PARTS, "encoding", "decimal", "catalog")


def slots(draft: Draft) -> list[str]:
    """The sections of the samples and the census that have a file."""
    return [slot for slot in ("p_sample", "e_sample", "census") if draft.get(slot, "file")]


def path_of(draft: Draft, slot: str) -> Path:
    return draft.base / str(draft.get(slot, "file"))


def parts(path: Path) -> tuple[str, list[str]]:
    """As `previews.parts_of`, with a workbook's fullest sheet first."""

    def read() -> tuple[str, list[str]]:
        key, names = previews.parts_of(path)
        return key, _workbook(path).sheets if key == "sheet" and len(names) > 1 else names

    return memory.results.get(("parts", _stamp(path)), read)


def identity(draft: Draft, slot: str) -> Hashable:
    """What changes if the file does, or how it is read."""
    return _stamp(path_of(draft, slot)), tuple(draft.get(slot, key) for key in READING), _wanted(draft, slot)


def look(draft: Draft, slot: str) -> Preview:
    def read() -> Preview:
        path = path_of(draft, slot)
        progress.report(f"Opening {path.name}", 0.3)
        return previews.preview(path, _reading(draft, slot), _wanted(draft, slot))

    return memory.results.get(("preview", identity(draft, slot)), read)


def can_read(draft: Draft) -> bool:
    """Whether the P sample and the census are there, and every file opens."""
    try:
        for slot in (slot for slot in NAMES if draft.get(slot, "file")):
            look(draft, slot)
    except UndercountError:
        return False
    return {"p_sample", "census"} <= set(slots(draft))


def legend(draft: Draft, slot: str, column: str) -> dict[str, str]:
    """A column's value labels, or what another sheet of its workbook says of its codes."""
    path, labels = path_of(draft, slot), look(draft, slot).columns[column].labels
    key, names = parts(path)
    return labels or (_workbook(path).legends.get(fold(column), {}) if key == "sheet" and len(names) > 1 else {})


def heading(draft: Draft, slot: str, name: str, *, loosely: bool = False) -> str | None:
    """The file's own spelling of a column's name, as the loader would find it."""
    headings = look(draft, slot).columns
    fitting = [own for own in headings if fold(own) == fold(name)]
    fitting += [own for own in headings if loosely and bare(own) == bare(name)]
    return name if name in headings else next(iter(fitting), None)


def rows(draft: Draft, slot: str, columns: Sequence[str]) -> pd.DataFrame:
    """These columns of the whole file, as text. The index says how many rows each stands for.

    A file too long for its preview is summed over them, and read again only for a column that was never asked for.
    """
    preview, columns = look(draft, slot), list(dict.fromkeys(columns))
    if preview.rows < previews.ROWS or not columns:
        return preview.texts[columns].set_axis(pd.Index([1]).repeat(preview.rows))
    path, spec = path_of(draft, slot), _reading(draft, slot)
    key = identity(draft, slot)
    asked: list[tuple[str, ...]] = memory.results.get(("asked", key), list)
    covering = next((own for own in asked if set(columns) <= set(own)), tuple(columns))
    if covering not in asked:
        asked.append(covering)

    def read() -> pd.DataFrame:
        progress.report(f"Counting the levels in {path.name}", 0.5)
        return previews.distinct_rows(path, spec, _wanted(draft, slot), covering)

    return memory.results.get(("distinct rows", key, covering), read)[columns]


def outline_properties(path: Path) -> list[str]:
    """The properties of a GeoJSON file's features."""

    def read() -> list[str]:
        try:
            features = json.loads(path.read_bytes())["features"]
            return list(dict.fromkeys(name for feature in features for name in feature.get("properties") or {}))
        except OSError as error:
            raise refuse(f"{path} cannot be opened: {error.strerror}.", "Choose the file again.") from error
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            remedy = "Supply a GeoJSON file of polygons. QGIS or mapshaper makes one from a shapefile."
            raise refuse(f"{path.name} cannot be read as outlines.", remedy) from error

    return memory.results.get(("properties", _stamp(path)), read)


def as_numbers(texts: Iterable[str]) -> "pd.Series[float]":
    """Counts with any marks between their thousands, and NaN for whatever is no number. For show only."""
    plain = pd.Series(list(texts), dtype="str").str.replace(r"[\s ,.'](?=\d{3}\b)|,(?=\d\d,)", "", regex=True)
    return pd.to_numeric(plain.str.replace(",", "."), errors="coerce").astype(float)


def _reading(draft: Draft, slot: str) -> FileSpec:
    try:
        return FileSpec(file="", **{key: draft.get(slot, key) for key in READING})
    except ValidationError as error:
        detail = error.errors()[0]
        key, reason = detail["loc"][0], detail.get("ctx", {}).get("error", detail["msg"])
        raise refuse(f"The {NAMES[slot]}'s {key} cannot be used: {reason}.", "Correct it, or clear it.") from error


def _wanted(draft: Draft, slot: str) -> tuple[str, ...]:
    """A study that names no sheet means the one with its columns."""
    if any(draft.get(slot, key) for key in PARTS) or len(parts(path_of(draft, slot))[1]) < 2:
        return ()
    named = [name for column in draft.get(slot, "columns", default={}).values() for name in names_in(column)]
    covariates = [*draft.get("categorical", default=[]), *draft.get("continuous", default=[])]
    return (*named, *covariates, "matched", "correct", "count", "weight")


def _workbook(path: Path) -> previews.Workbook:
    return memory.results.get(("workbook", _stamp(path)), lambda: previews.workbook(path))


def _stamp(path: Path) -> Hashable:
    try:
        state = path.stat()
    except (OSError, ValueError):
        return path
    return path, state.st_mtime_ns, state.st_size
