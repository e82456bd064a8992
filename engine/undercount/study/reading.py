"""Reading one data file into a checked DuckDB table of its distinct rows.

The file is scanned once, by a GROUP BY, so a census of one row a person is never held in memory. It is scanned again
only to find the row numbers of faults.
"""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import duckdb

from undercount.study import sources
from undercount.study.database import Connection, scalar
from undercount.study.fields import NUMERIC, Field, Kind, fault_in, number_from, number_pattern, value_of
from undercount.study.names import fold
from undercount.study.sections import FileSpec
from undercount.study.sources import Source
from undercount.support.errors import Fault, UndercountError, counted, listing, refuse

ROWS_SHOWN = 5


@dataclass(frozen=True)
class Table:
    """The DuckDB table `name`: a column for each field found, by its alias, and `n`, how many rows were alike."""

    name: str
    file: str
    rows: int
    fields: dict[str, Field]
    notices: list[str] = field(default_factory=list)

    def column(self, alias: str, otherwise: str) -> str:
        """SQL for an optional column."""
        return alias if alias in self.fields else otherwise


def read_table(
    connection: Connection,
    name: str,
    path: Path,
    spec: FileSpec,
    fields: Sequence[Field],
    scratch: Path,
    *,
    in_order: bool = False,
) -> Table:
    """Read `fields` from a file into the table `name`, or raise with every fault in it.

    With `in_order`, rows that are alike stay apart and in the file's order.
    """
    source = sources.open_source(connection, path, spec, [wanted.name for wanted in fields], scratch)
    columns, notices, faults = _locate(source, fields)
    source = _load(connection, source, sorted(set(columns.values())), scratch, in_order)
    rows = int(scalar(connection, "SELECT sum(n) FROM raw"))
    if not rows:
        faults.append(Fault(f"{path.name} is empty below its header.", "Supply a file with at least one record."))
        raise UndercountError(*faults)
    spelt = [column for wanted, column in columns.items() if wanted.kind in NUMERIC and not source.is_number(column)]
    decimal = spec.decimal or _decimal_mark(connection, source, spelt)
    values = {wanted: _value(source, column, wanted.kind, decimal) for wanted, column in columns.items()}
    wrong = {wanted: fault_in(wanted.kind, source.text(columns[wanted]), value) for wanted, value in values.items()}
    selected = "".join(f", {values[at]} AS {at.alias}, {wrong[at]} AS {at.alias}_wrong" for at in columns)
    connection.execute(f"CREATE TEMP TABLE {name} AS SELECT n{selected} FROM raw; DROP TABLE raw")
    for wanted, column in columns.items():
        if count := scalar(connection, f"SELECT sum(n) FROM {name} WHERE {wanted.alias}_wrong"):
            faults.append(_rows_at_fault(connection, source, column, wanted.kind, wrong[wanted], count))
    if faults:
        raise UndercountError(*faults)
    return Table(name, path.name, rows, {wanted.alias: wanted for wanted in columns}, [*source.notices, *notices])


def _locate(source: Source, fields: Sequence[Field]) -> tuple[dict[Field, int], list[str], list[Fault]]:
    file, header = source.path.name, [fold(name) for name in source.header]
    columns, notices, faults = {}, [], []
    for wanted in fields:
        found = [place for place, name in enumerate(header) if name == fold(wanted.name)]
        if len(found) == 1:
            columns[wanted] = found[0]
        elif found:
            faults.append(Fault(f"{file} has {len(found)} columns called {wanted.name!r}.", "Rename all but one."))
        elif wanted.if_absent is None:
            close = difflib.get_close_matches(wanted.name, source.header, 1)
            mapping = f'`columns = {{ {wanted.role or wanted.name} = "{close[0] if close else "its name"}" }}`'
            faults.append(
                Fault(
                    f"{file} has no column {wanted.name!r}. Its columns are: {listing(source.header, 20)[:400]}.",
                    f"Add the column, or say in the study which one it is: {mapping}.",
                )
            )
        elif wanted.if_absent:
            notices.append(f"{file} has no {wanted.role} column: {wanted.if_absent}.")
    return columns, notices, faults


def _load(connection: Connection, source: Source, columns: list[int], scratch: Path, in_order: bool) -> Source:
    selected = "".join(f"c{column}, " for column in columns)
    try:
        connection.execute(
            f"CREATE OR REPLACE TEMP TABLE raw AS SELECT {selected}{1 if in_order else 'count(*)'} AS n "
            f"FROM {source.relation} WHERE {source.has_content} {'' if in_order else 'GROUP BY ALL'}"
        )
    except duckdb.Error as error:
        if source.layout is None or source.rewritten:
            raise sources.unreadable(source.path, error) from error
        return _load(connection, sources.rewritten(source, scratch), columns, scratch, in_order)
    return source


def _value(source: Source, column: int, kind: Kind, decimal: str) -> str:
    text, stored_as_number = source.text(column), source.is_number(column)
    if not stored_as_number:
        number = number_from(text, decimal)
    elif source.types[column] == "FLOAT":  # through text, so that a stored 18.29 equals the 18.29 of a CSV file
        number = f"TRY_CAST({text} AS DOUBLE)"
    else:
        number = f"nullif(CAST(c{column} AS DOUBLE), 'nan'::DOUBLE)"
    return value_of(kind, text, number, stored_as_number=stored_as_number)


def _decimal_mark(connection: Connection, source: Source, columns: list[int]) -> str:
    """The mark that the file's own numbers show. `1.234` alone shows nothing, except between commas."""
    if not columns:
        return "."
    values = " UNION ".join(f"SELECT {source.text(column)} AS v FROM raw" for column in columns)
    points, commas, either = connection.execute(
        f"""SELECT count(*) FILTER (point AND NOT comma), count(*) FILTER (comma AND NOT point),
                   min(v) FILTER (point AND comma)
            FROM (SELECT v, regexp_full_match(v, {number_pattern(".")}) AS point,
                         regexp_full_match(v, {number_pattern(",")}) AS comma
                  FROM ({values}) WHERE contains(v, '.') OR contains(v, ','))"""
    ).fetchall()[0]
    if points or commas:
        return "." if points >= commas else ","
    delimiter = source.layout.delimiter if source.layout else None
    if either and delimiter != "," and (delimiter == ";" or "," in either):
        raise refuse(
            f"{source.path.name} holds numbers such as {either}, where the mark may be decimal or may group thousands.",
            'Say which mark is decimal in the study, beside `file`: `decimal = ","` or `decimal = "."`.',
        )
    return "."


def _rows_at_fault(connection: Connection, source: Source, column: int, kind: Kind, wrong: str, count: float) -> Fault:
    first = connection.execute(
        f"SELECT place, {source.text(column)} FROM (SELECT row_number() OVER () AS place, * FROM {source.relation}) "
        f"WHERE ({source.has_content}) AND {wrong} ORDER BY place LIMIT {ROWS_SHOWN}"
    ).fetchall()
    shown = ", ".join(f"row {place} ({repr(text[:40]) if text else 'blank'})" for place, text in first)
    what = {
        Kind.AMOUNT_OR_BLANK: "a value that is negative or not a number",
        Kind.MOVER_OR_BLANK: "a value that is not a mover status",
        Kind.LEVEL: "a missing value",
        Kind.NUMBER: "a value that is missing or not a number",
        Kind.AMOUNT: "a value that is negative, missing or not a number",
        Kind.STATUS: "a value that is not a status",
        Kind.SHARE: "a value that is missing or not a status",
        Kind.MOVER: "a value that is not a mover status",
    }[kind]
    return Fault(
        f"{source.path.name}, column {source.header[column].strip()!r}: {counted(count, 'row')} with {what}. "
        f"{'The first, c' if count > ROWS_SHOWN else 'C'}ounting from below the header: {shown}.",
        kind.value,
    )
