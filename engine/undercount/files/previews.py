"""A first look at a file that no study describes yet."""

from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd

from undercount.files.database import Connection, connect
from undercount.files.description import FileSpec
from undercount.files.formats import archives, sources, workbooks
from undercount.files.meaning.words import number_in_words
from undercount.files.names import natural
from undercount.support import disk
from undercount.support.errors import refuse

ROWS = 100_000  # looked at
MOST_LISTED = 40  # distinct values kept for a column


@dataclass(frozen=True, eq=False)
class ColumnView:
    """`values` are the distinct ones as the file has them, blanks left out, if there are few."""

    name: str
    distinct: int
    blanks: int
    numeric: bool
    values: tuple[str, ...]
    labels: dict[str, str]


@dataclass(frozen=True, eq=False)
class Preview:
    head: pd.DataFrame
    rows: int
    columns: dict[str, ColumnView]
    notices: tuple[str, ...]


def parts_of(path: Path) -> tuple[str, list[str]]:
    """`sheet` and a workbook's sheets, or likewise a database's `table` or an archive's `member`, or nothing."""
    try:
        kind = archives.kind_of(path)
        if kind == "DuckDB":
            with connect() as connection:
                return "table", list(sources.tables_of(connection, path))
        if kind == "zip":
            return "member", archives.members(path)
        return ("sheet", list(workbooks.sheets_of(path, path.name))) if kind == "Excel" else ("", [])
    except OSError as error:
        raise refuse(
            f"{path} cannot be opened: {error.strerror}.", "Check its name, and that you may read it."
        ) from error
    except duckdb.Error as error:
        raise sources.unreadable(path, error) from error


def preview(path: Path, spec: FileSpec) -> Preview:
    with disk.scratch() as scratch, connect(scratch) as connection:
        source = sources.open_source(connection, path, spec, (), scratch, ROWS)
        try:
            try:
                frame = _first_rows(connection, source)
            except duckdb.Error:
                if source.layout is None:
                    raise
                frame = _first_rows(connection, sources.rewritten(source, scratch))
        except duckdb.Error as error:
            raise sources.unreadable(path, error) from error
    named = {name.strip(): place for place, name in enumerate(source.header) if name.strip()}
    columns = {name: _view(name, frame[f"t{place}"], source.labels.get(place, {})) for name, place in named.items()}
    head = pd.DataFrame({name: frame[f"t{place}"][:8].replace(columns[name].labels) for name, place in named.items()})
    return Preview(head, len(frame), columns, source.notices)


def _first_rows(connection: Connection, source: sources.Source) -> pd.DataFrame:
    texts = ", ".join(f"{source.text(place)} AS t{place}" for place in range(len(source.header)))
    return connection.execute(f"SELECT {texts} FROM {source.relation} WHERE {source.has_content} LIMIT {ROWS}").df()


def _view(name: str, texts: "pd.Series[str]", labels: dict[str, str]) -> ColumnView:
    distinct = pd.Series(texts[texts != ""].unique(), dtype="str")
    numbers = distinct.str.fullmatch(r"NA|\.|[+-]?(0|[1-9][\d ,.']*|0[.,]\d+|[.,]\d+)([eE][+-]?\d+)?\+?")
    names = [code for code, label in labels.items() if number_in_words(label, ".") is None]
    numeric = bool(len(distinct) and numbers.all() and not distinct.isin(names).all())
    listed = tuple(sorted(distinct, key=natural)) if len(distinct) <= MOST_LISTED else ()
    return ColumnView(name, len(distinct), int((texts == "").sum()), numeric, listed, labels)
