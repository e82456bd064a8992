"""Small tables that are not part of a study's store, read by the same rules as its files."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from undercount.files.database import connect
from undercount.files.description import FileSpec
from undercount.files.fields import Field
from undercount.files.formats.sources import open_source
from undercount.files.meaning.doubts import CountWarning
from undercount.files.opening import open_table, unused_count
from undercount.files.reading import read_table
from undercount.support import disk
from undercount.support.errors import refuse


def read_frame(
    path: Path,
    fields: Sequence[Field],
    spec: FileSpec | None = None,
    more: Callable[[list[str]], Sequence[Field]] | None = None,
    count_warning: CountWarning | None = None,
) -> pd.DataFrame:
    """A column for each field found, named by its `alias` (any text), with the file's rows in order.

    `more` is given the file's header and returns further fields, for tables whose columns are not known beforehand.
    With `count_warning`, an unused column that looks like a count is pointed out. `attrs["notices"]` holds messages.
    """
    spec = spec or FileSpec(file=path.name)
    wanted = [
        *fields,
        *(more(header_of(path, [name for field in fields for name in field.names], spec)) if more else ()),
    ]
    _must_exist(path)
    with disk.scratch() as scratch, connect(scratch, [path]) as connection:
        safe = [replace(field, alias=f"f{place}") for place, field in enumerate(wanted)]
        file = open_table(connection, path, spec, safe, scratch)
        has_count = any(field.role == "count" for field in file.located.columns)
        doubts = unused_count(connection, file, scratch, count_warning) if count_warning and not has_count else []
        table = read_table(connection, "loaded", file, scratch, in_order=True)
        present = [alias for alias in table.fields if alias != "selected"]
        frame = connection.execute(f"SELECT {', '.join(['n', *present])} FROM loaded").df().drop(columns="n")
    frame.columns = pd.Index([wanted[int(alias[1:])].alias for alias in present])
    frame.attrs["notices"] = [*doubts, *table.notices]
    return frame


def header_of(path: Path, expected: Collection[str] = (), spec: FileSpec | None = None) -> list[str]:
    """The names of a file's columns. `expected` names help to find a header that has a title above it."""
    _must_exist(path)
    with disk.scratch() as scratch, connect(scratch, [path]) as connection:
        source = open_source(connection, path, spec or FileSpec(file=path.name), expected, scratch)
    return [name.strip() for name in source.header if name.strip()]


def _must_exist(path: Path) -> None:
    if not os.path.exists(path):  # noqa: PTH110, since `Path.exists` raises for a name that is too long
        raise refuse(f"There is no file {path}.", "Check the name and the folder.")
