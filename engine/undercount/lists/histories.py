"""Capture histories from a file or a DataFrame: a column a list, and a row a unit or, with `count`, many."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.files.description import FileSpec
from undercount.files.fields import Field, Kind
from undercount.files.meaning.doubts import FIRST_ROWS, unused_count
from undercount.files.names import code_key, fold, in_order
from undercount.files.tables import header_of, read_frame
from undercount.lists.overlaps import Counts, check_names, history
from undercount.support.arrays import Flags, Floats
from undercount.support.errors import counted, listing, refuse
from undercount.support.messages import Message, note, warning

BLANK = "(blank)"
_WORDS = {"yes": 1, "true": 1, "no": 0, "false": 0}


def read_histories(path: Path, lists: Sequence[str], by: Sequence[str] = (), spec: FileSpec | None = None) -> Counts:
    header = header_of(path, lists, spec)
    _check_columns(path.name, header, lists, by)
    fields = [Field(name, name, Kind.SHARE) for name in lists] + [Field(name, name, Kind.TEXT) for name in by]
    if "count" not in map(fold, [*lists, *by]):
        fields.append(Field("count", "count", Kind.AMOUNT, "count", ""))
    if spec and "count" in spec.columns:
        fields = [field for field in fields if field.role != "count"]
        fields += [Field("count", spec.columns["count"], Kind.AMOUNT, "count")] if spec.columns["count"] else []
    warn = None if spec and "count" in spec.columns else _unused_count_in_file
    frame = read_frame(path, fields, spec, count_warning=warn)
    header = [*(name for name in header if fold(name) != "count"), *frame.columns]
    return _counted(frame, lists, by, path.name, header, frame.attrs["notices"])


def from_frame(frame: pd.DataFrame, lists: Sequence[str], by: Sequence[str] = ()) -> Counts:
    header = list(map(str, frame.columns))
    _check_columns("The DataFrame", header, lists, by)
    spelt = {fold(name): name for name in ("count", *lists, *by)}
    frame = frame.set_axis([spelt.get(fold(name), name) for name in header], axis="columns")
    if twice := [name for name in spelt.values() if list(frame.columns).count(name) > 1]:
        raise refuse(f"The DataFrame has several columns called {twice[0]!r}.", "Rename all but one.")
    notices = []
    if "count" not in frame.columns and frame.columns.is_unique:
        notices = unused_count(frame[:FIRST_ROWS], [*lists, *by], "The DataFrame", _unused_count_in_frame)
    return _counted(frame, lists, by, "The DataFrame", header, notices)


def _unused_count_in_file(file: str, column: str) -> Message:
    return warning(
        "unused-count-in-histories",
        "{file} has no count column, so each row counts as 1, but its column {column!r} looks like a count.",
        remedy='Call it `count`, or name it with `--count "{column}"`. If it is no count, say `--count ""`.',
        file=file,
        column=column,
    )


def _unused_count_in_frame(file: str, column: str) -> Message:
    return warning(
        "unused-count-in-frame",
        "{file} has no count column, so each row counts as 1, but its column {column!r} looks like a count.",
        remedy="Rename {column!r} to 'count', or drop it.",
        file=file,
        column=column,
    )


def _check_columns(source: str, header: Sequence[str], lists: Sequence[str], by: Sequence[str]) -> None:
    columns = f"Its columns are: {listing(header, 20)[:400]}."
    if not lists:
        raise refuse(f"{source} holds capture histories, and its lists were not named.", f"Name them. {columns}")
    check_names(lists)
    if absent := [name for name in (*lists, *by) if fold(name) not in map(fold, header)]:
        raise refuse(f"{source} has no column {absent[0]!r}.", f"Correct the name. {columns}")
    folded = [fold(name) for name in (*lists, *by)]
    if twice := [name for name in by if folded.count(fold(name)) > 1]:
        raise refuse(f"{twice[0]!r} is named twice among the lists and strata.", "Stratify by another column.")


def _counted(
    frame: pd.DataFrame,
    lists: Sequence[str],
    by: Sequence[str],
    source: str,
    header: Sequence[str],
    notices: list[Message],
) -> Counts:
    def require(good: Flags, what: str, remedy: str) -> None:
        if len(rows := np.flatnonzero(~good)):
            raise refuse(f"{source}: {counted(len(rows), 'row')} with {what} (row {listing(list(rows + 1))}).", remedy)

    cell = np.zeros(len(frame), np.int64)
    for name in lists:
        flag = _numbers(frame[name])
        require((flag == 0) | (flag == 1), f"a value of {name!r} that is not 1 or 0", "Use 1 or 0, or yes or no.")
        cell = 2 * cell + flag.astype(np.int64)
    others = set(map(fold, header)) - set(map(fold, [*lists, *by]))
    count = _numbers(frame["count"]) if "count" in others else np.ones(len(frame))
    require(np.isfinite(count) & (count >= 0), "a count that is negative or missing", "Give counts of zero or more.")
    require(
        (cell > 0) | (count == 0),
        f"the history {history(0, len(lists))}, the cell that none of {', '.join(lists)} saw",
        "Remove those rows, since that cell is what the models estimate, or name the other lists too.",
    )
    notices = list(notices)
    if "count" not in others:
        notices.append(
            note("histories-without-count-column", "{file} has no count column: each row counts as 1.", file=source)
        )
    if "weight" in others:
        notices.append(
            warning(
                "history-weights-unused",
                "The weight column of {file} is not used.",
                remedy="For survey weights, load it as a study.",
                file=source,
            )
        )
    stratum, names = np.zeros(len(frame), np.int64), [""]
    for place, name in enumerate(by):
        code, levels, respelt = _levels(frame[name])
        pairs, stratum = np.unique(stratum * len(levels) + code, return_inverse=True)
        names = [
            names[pair // len(levels)] + (", " if place > 0 else "") + levels[pair % len(levels)] for pair in pairs
        ]
        if respelt:
            notices.append(
                note(
                    "list-strata-spellings",
                    "{column}: spellings that differ in letter case or spaces are one level.",
                    column=name,
                )
            )
    if len(set(names)) < len(names):
        raise refuse("Two strata have the same name once their levels are joined by commas.", "Rename a level.")
    cells: dict[str, dict[str, float]] = {name: {} for name in names}
    keys, inverse = np.unique(stratum * 2 ** len(lists) + cell, return_inverse=True)
    for key, total in zip(keys.tolist(), np.bincount(inverse, count).tolist(), strict=True):
        if total:
            cells[names[key >> len(lists)]][history(key % 2 ** len(lists), len(lists))] = total
    return Counts(tuple(lists), cells, ", ".join(by), source, notices=tuple(notices))


def _numbers(column: "pd.Series[float]") -> Floats:
    if not pd.api.types.is_numeric_dtype(column):
        words = column.astype(object).map(lambda value: _WORDS.get(fold(str(value)), value))
        column = pd.to_numeric(words, errors="coerce")
    return np.asarray(column.to_numpy(np.float64, na_value=np.nan), np.float64)


def _levels(column: "pd.Series[str]") -> tuple[np.ndarray, list[str], bool]:
    """Each row's level, the levels in natural order, and whether any spellings were merged."""
    code, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = [BLANK if pd.isna(value) else str(value).strip() or BLANK for value in distinct]
    spelling = {code_key(text): text for text in sorted(texts, reverse=True)}
    levels = in_order(spelling.values())
    place = {level: place for place, level in enumerate(levels)}
    recoded = np.array([place[spelling[code_key(text)]] for text in texts], np.int64)
    return recoded[code], levels, len(levels) < len(set(texts))
