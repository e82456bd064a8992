"""Reading one data file into a checked DuckDB table of its distinct rows.

The file is scanned once, by a GROUP BY, so a census of one row a person is never held in memory. It is scanned again
only to find the row numbers of faults.
"""

import difflib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import duckdb

from undercount.files import limits, sources, values
from undercount.files.database import Connection, make_room, scalar
from undercount.files.description import FileSpec
from undercount.files.fields import NUMERIC, Field, Kind
from undercount.files.names import bare, fold
from undercount.files.sources import Source
from undercount.support.errors import Fault, UndercountError, counted, listing, refuse

ROWS_SHOWN = 5
_IF_MISSING = {
    Kind.LEVEL: ' Or set `missing = "drop"` to leave such records out, or `missing = "level"` to give them a level.',
    Kind.NUMBER: ' Or set `missing = "drop"` to leave such records out. A continuous covariate has no levels.',
}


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
    more: Callable[[list[str]], Sequence[Field]] | None = None,
    most_rows: int | None = None,
) -> Table:
    """Read `fields` from a file into the table `name`, or raise with every fault in it.

    `more` finds further fields from the header. With `in_order`, rows that are alike stay apart and in the file's
    order. Rows left out for a missing covariate go into the table `NAME_left`.
    """
    source = sources.open_source(connection, path, spec, [wanted.name for wanted in fields], scratch)
    flags = [Field("selected", spec.only, Kind.SHARE, "only")] if spec.only else []
    fields = [*fields, *(more(source.header) if more else ()), *flags]
    columns, notices, faults = _locate(source, [_with_codes(wanted, spec) for wanted in fields])
    source = _load(connection, source, columns, scratch, in_order, most_rows)
    if most_rows == limits.SAMPLE_ROWS:
        make_room(connection, 2 * scalar(connection, "SELECT count(*) FROM raw"))
    if not scalar(connection, "SELECT sum(n) FROM raw"):
        faults.append(Fault(f"{path.name} is empty below its header.", "Supply a file with at least one record."))
        raise UndercountError(*faults)
    spelt = [column for wanted, column in columns.items() if wanted.kind in NUMERIC and not source.is_number(column)]
    decimal = spec.decimal or values.decimal_mark(connection, source, spelt)
    readings = {wanted: values.reading(source, column, wanted, decimal) for wanted, column in columns.items()}
    chosen = next(
        (f"coalesce({reading.value} = 1, false)" for wanted, reading in readings.items() if wanted.role == "only"),
        "true",
    )
    wrong = {
        wanted: f"NOT coalesce({reading.value} IN (0, 1), false)"
        if wanted.role == "only"
        else f"({chosen} AND {reading.wrong})"
        for wanted, reading in readings.items()
    }
    selected = "".join(
        f", {reading.value} AS {wanted.alias}, {wrong[wanted]} AS {wanted.alias}_wrong"
        f", {reading.missing} AS {wanted.alias}_missing"
        for wanted, reading in readings.items()
    )
    notices += values.label_notices(source, columns) + _open_ended(connection, source, columns)
    connection.execute(f"CREATE TEMP TABLE {name} AS SELECT n, {chosen} AS chosen{selected} FROM raw; DROP TABLE raw")
    for wanted, column in columns.items():
        if count := scalar(connection, f"SELECT sum(n) FROM {name} WHERE {wanted.alias}_wrong"):
            faults.append(_rows_at_fault(connection, source, column, wanted, wrong[wanted], count))
    if faults:
        raise UndercountError(*faults)
    table = Table(name, path.name, 0, {wanted.alias: wanted for wanted in columns}, [*source.notices, *notices])
    return _set_aside(connection, table, spec)


def _with_codes(wanted: Field, spec: FileSpec) -> Field:
    codes = spec.codes.get(wanted.role or wanted.name) or spec.codes.get(wanted.name)
    return replace(wanted, codes=tuple(codes.items())) if codes and not wanted.codes else wanted


def _open_ended(connection: Connection, source: Source, columns: Mapping[Field, int]) -> list[str]:
    notices = []
    for wanted, column in columns.items():
        if wanted.kind is Kind.NUMBER and not source.is_number(column):
            text = source.text(column)
            query = (
                f"SELECT DISTINCT {text} FROM raw WHERE regexp_matches({text}, '(?i){values.OPEN_ENDED}') ORDER BY 1"
            )
            if open_ended := [repr(row[0]) for row in connection.execute(query).fetchall()]:
                notices.append(
                    f"{source.path.name}, column {wanted.name!r}: {listing(open_ended)} was read as its number."
                )
    return notices


def _set_aside(connection: Connection, table: Table, spec: FileSpec) -> Table:
    """Take out the rows that the study does not select or says to drop, and account for them."""
    name, notices = table.name, list(table.notices)
    if others := scalar(connection, f"SELECT sum(n) FROM {name} WHERE NOT chosen"):
        connection.execute(f"DELETE FROM {name} WHERE NOT chosen")
        notices.append(f"{table.file}: {counted(others, 'row')} with {spec.only} = 0 are no part of [{name}].")
    rows, dropping = int(scalar(connection, f"SELECT sum(n) FROM {name}")), ["false"]
    for alias, wanted in table.fields.items():
        size = f"n * {table.column('amount', '1')}"
        if wanted.missing != "refuse" and (
            count := scalar(connection, f"SELECT sum({size}) FROM {name} WHERE {alias}_missing")
        ):
            if wanted.missing == "drop":
                dropping.append(f"{alias}_missing")
            fate = "left out" if wanted.missing == "drop" else f"given the level {values.MISSING_LEVEL}"
            total = ", so no count or total includes them" if wanted.missing == "drop" and name == "census" else ""
            notices.append(f"{table.file}: {counted(count, 'record')} with no {wanted.name} {fate}{total}.")
    connection.execute(f"CREATE TEMP TABLE {name}_left AS FROM {name} WHERE {' OR '.join(dropping)}")
    if dropping[1:]:
        connection.execute(f"DELETE FROM {name} WHERE {' OR '.join(dropping)}")
    if not scalar(connection, f"SELECT sum(n) FROM {name}"):
        raise refuse(
            f"No row of {table.file} is left for [{name}]. {' '.join(notices[-2:])}", "Check `only` and `missing`."
        )
    return replace(table, rows=rows, notices=notices)


def _locate(source: Source, fields: Sequence[Field]) -> tuple[dict[Field, int], list[str], list[Fault]]:
    file, header = source.path.name, [fold(name) for name in source.header]
    columns, notices, faults = {}, [], []
    for wanted in fields:
        places = [place for place, name in enumerate(header) if name == fold(wanted.name)]
        if wanted.role and not places:
            places = [place for place, name in enumerate(header) if bare(name) == bare(wanted.name) != ""]
        if len(places) == 1:
            columns[wanted] = places[0]
        elif places:
            faults.append(Fault(f"{file} has {len(places)} columns called {wanted.name!r}.", "Rename all but one."))
        elif wanted.if_absent is None:
            close = difflib.get_close_matches(wanted.name, source.header, 1)
            mapping = f'`columns = {{ {wanted.role or wanted.name} = "{close[0] if close else "its name"}" }}`'
            faults.append(
                Fault(
                    f"{file} has no column {wanted.name!r}. Its columns are: {listing(source.header, 20)[:400]}.",
                    "Correct `only`."
                    if wanted.role == "only"
                    else f"Add the column, or say in the study which one it is: {mapping}.",
                )
            )
        elif wanted.if_absent:
            notices.append(f"{file} has no {wanted.role} column: {wanted.if_absent}.")
    return columns, notices, faults


def _load(
    connection: Connection,
    source: Source,
    columns: Mapping[Field, int],
    scratch: Path,
    in_order: bool,
    most: int | None,
) -> Source:
    selected = "".join(f"c{column}, " for column in sorted(set(columns.values())))
    try:
        if faults := limits.too_much(connection, source, columns, most):
            raise UndercountError(*faults)
        connection.execute(
            f"CREATE OR REPLACE TEMP TABLE raw AS SELECT {selected}{1 if in_order else 'count(*)'} AS n "
            f"FROM {source.relation} WHERE {source.has_content} {'' if in_order else 'GROUP BY ALL'}"
        )
    except duckdb.Error as error:
        if source.layout is None or source.rewritten:
            raise sources.unreadable(source.path, error) from error
        return _load(connection, sources.rewritten(source, scratch), columns, scratch, in_order, most)
    return source


def _rows_at_fault(
    connection: Connection, source: Source, column: int, wanted: Field, wrong: str, count: float
) -> Fault:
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
    }[wanted.kind]
    choice = (
        _IF_MISSING[wanted.kind]
        if wanted.role is None and wanted.covariate and not all(text for _, text in first)
        else ""
    )
    return Fault(
        f"{source.path.name}, column {source.header[column].strip()!r}: {counted(count, 'row')} with {what}. "
        f"{'The first, c' if count > ROWS_SHOWN else 'C'}ounting from below the header: {shown}.",
        wanted.kind.value + choice,
    )
