"""Tables with a column for each post-stratum, of which there may be thousands."""

import csv
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from undercount.files.fields import Field, Kind
from undercount.files.names import fold
from undercount.files.tables import header_of, read_frame
from undercount.support.arrays import Floats
from undercount.support.messages import Message, merged

_BATCH = 100  # `read_frame` checks each column with a query of its own, and is slow with many more


def wide_header(path: Path, label: str) -> list[str]:
    """The names of a file's columns, one of which is expected to be `label`."""
    header = _plain_header(path, label)
    return header_of(path, [label]) if header is None else [name.strip() for name in header if name.strip()]


def read_wide(
    path: Path, labels: Sequence[str], numbers: Sequence[str], kind: Kind
) -> tuple[dict[str, list[str]], Floats, list[Message]]:
    """The text of `labels`, the values of `numbers` as (rows, numbers), and notices."""
    if quickly_read := _plain(path, labels, numbers, kind):
        return *quickly_read, []
    texts, parts, notices = {}, [], []
    for start in range(0, len(numbers), _BATCH):
        batch = numbers[start : start + _BATCH]
        fields = [Field(name, name, Kind.LEVEL) for name in labels] + [Field(name, name, kind) for name in batch]
        frame = read_frame(path, fields)
        texts = {name: frame[name].tolist() for name in labels}
        notices += frame.attrs["notices"]
        parts.append(frame[list(batch)].to_numpy(float))
    return texts, np.hstack(parts), list(merged(notices))


def _plain_header(path: Path, label: str) -> list[str] | None:
    """The first line, if it is UTF-8 with commas and holds `label`."""
    try:
        with path.open(encoding="utf-8-sig") as text:
            header = next(csv.reader([text.readline()], skipinitialspace=True), [])
    except (OSError, ValueError, csv.Error):
        return None
    return header if len(header) > 1 and label in map(fold, header) else None


def _plain(
    path: Path, labels: Sequence[str], numbers: Sequence[str], kind: Kind
) -> tuple[dict[str, list[str]], Floats] | None:
    """A faultless file of plain numbers between commas, read in one pass. For any other file, None."""
    if (header := _plain_header(path, labels[0])) is None:
        return None
    places = {fold(name): place for place, name in enumerate(header)}
    wanted = [places[fold(name)] for name in numbers]
    texts: dict[int, list[str]] = {place: [] for place in set(range(len(header))) - set(wanted)}

    def keep(column: list[str], cell: str) -> float:
        column.append(cell.strip(" \t\u00a0"))
        return 0.0

    try:
        with warnings.catch_warnings(action="ignore"), path.open(encoding="utf-8-sig") as text:
            converters: dict[Any, Any] = {place: partial(keep, column) for place, column in texts.items()}
            values = np.loadtxt(
                text, delimiter=",", comments=None, skiprows=1, quotechar='"', ndmin=2, converters=converters
            )
    except ValueError:
        return None
    columns = {name: texts[places[fold(name)]] for name in labels}
    if not len(values) or values.shape[1] != len(header) or not all(map(all, columns.values())):
        return None
    if not (values.max() < 1e100 and (values.min() >= 0 if kind is Kind.AMOUNT else values.min() > -1e100)):
        return None
    return columns, values.take(wanted, axis=1)
