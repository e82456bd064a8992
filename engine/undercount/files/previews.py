"""A first look at a file that no study describes yet."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd

from undercount.files.database import connect
from undercount.files.description import FileSpec
from undercount.files.formats import archives, sources, workbooks
from undercount.files.meaning.words import number_in_words
from undercount.files.names import code_key, fold, natural
from undercount.support import disk
from undercount.support.errors import refuse
from undercount.support.messages import Message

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
    title: str = ""  # its variable label


@dataclass(frozen=True, eq=False)
class Preview:
    head: pd.DataFrame
    rows: int
    columns: dict[str, ColumnView]
    notices: tuple[Message, ...]
    texts: pd.DataFrame  # the rows looked at


@dataclass(frozen=True, eq=False)
class Workbook:
    sheets: list[str]  # the fullest first
    legends: dict[str, dict[str, str]]  # by folded heading: what a sheet of two columns says that codes mean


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


def workbook(path: Path) -> Workbook:
    filled = {
        name: [cells for row in sheet.rows if (cells := [text.lstrip(workbooks.NUMBER) for text in row if text])]
        for name, sheet in workbooks.sheets_of(path, path.name).items()
    }
    legends = {
        fold(rows[0][0]): {code_key(code): label for code, label in rows[1:]}
        for rows in filled.values()
        if 1 < len(rows) <= MOST_LISTED and all(len(row) == 2 for row in rows) and len(filled) > 1
    }
    return Workbook(sorted(filled, key=lambda name: -sum(map(len, filled[name]))), legends)


def preview(path: Path, spec: FileSpec, wanted: Collection[str] = ()) -> Preview:
    """`wanted` are columns that tell which sheet is meant, if `spec` does not."""

    def first_rows(source: sources.Source) -> str:
        return f"{source.texts(source.places.values())} LIMIT {ROWS}"

    source, frame = _queried(path, spec, wanted, ROWS, first_rows)
    places = source.places
    texts = frame.set_axis(list(places), axis="columns")
    columns = {
        name: _view(name, texts[name], source.labels.get(place, {}), source.titles.get(place, ""))
        for name, place in places.items()
    }
    head = pd.DataFrame({name: texts[name][:8].replace(columns[name].labels) for name in places})
    return Preview(head, len(frame), columns, source.notices, texts.astype("category"))


def distinct_rows(path: Path, spec: FileSpec, wanted: Collection[str], columns: Sequence[str]) -> pd.DataFrame:
    """Each combination of `columns` in the whole file. The index says how many rows have it."""

    def grouped(source: sources.Source) -> str:
        places = source.places
        return f"SELECT *, count(*) AS n FROM ({source.texts([places[name] for name in columns])}) GROUP BY ALL"

    frame = _queried(path, spec, wanted, 0, grouped)[1].set_index("n")
    return frame.set_axis(list(columns), axis="columns").astype("category")


def _queried(
    path: Path, spec: FileSpec, wanted: Collection[str], rows: int, query: Callable[[sources.Source], str]
) -> tuple[sources.Source, pd.DataFrame]:
    with disk.scratch() as scratch, connect(scratch, [path]) as connection:
        source = sources.open_source(connection, path, spec, wanted, scratch, rows)
        if not source.places:
            raise refuse(f"{path.name} has no headings.", "Put the name of each column above it.")
        try:
            try:
                return source, connection.execute(query(source)).df()
            except duckdb.Error:
                if source.layout is None:
                    raise
                return source, connection.execute(query(sources.rewritten(source, scratch))).df()
        except duckdb.Error as error:
            raise sources.unreadable(path, error) from error


def _view(name: str, texts: "pd.Series[str]", labels: dict[str, str], title: str) -> ColumnView:
    distinct = pd.Series(texts[texts != ""].unique(), dtype="str")
    numbers = distinct.str.fullmatch(r"NA|\.|[+-]?(0|[1-9][\d ,.']*|0[.,]\d+|[.,]\d+)([eE][+-]?\d+)?\+?")
    names = [code for code, label in labels.items() if number_in_words(label, ".") is None]
    numeric = bool(len(distinct) and numbers.all() and not distinct.isin(names).all())
    listed = tuple(sorted(distinct, key=natural)) if len(distinct) <= MOST_LISTED else ()
    return ColumnView(name, len(distinct), int((texts == "").sum()), numeric, listed, labels, title)
