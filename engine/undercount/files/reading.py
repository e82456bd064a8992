"""Reading one data file into a checked DuckDB table of its distinct rows.

The file is scanned once, by a GROUP BY, so a census of one row a person is never held in memory. It is scanned again
only to find the row numbers of faults.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import duckdb

from undercount.files import limits
from undercount.files.columns import Located
from undercount.files.database import Connection, make_room, scalar
from undercount.files.description import FileSpec
from undercount.files.fields import MOVER_STATUSES, NAMES, NUMERIC, STATUSES, Field, Kind
from undercount.files.formats import sources
from undercount.files.formats.sources import Source
from undercount.files.meaning import doubts, totals, values
from undercount.files.meaning.rows import Tally, tally
from undercount.files.meaning.unusable import rows_at_fault
from undercount.files.meaning.values import Books, Reading
from undercount.files.names import fold
from undercount.files.opening import Opened
from undercount.files.sections import THIS_FILE
from undercount.support.errors import UndercountError, listing, plain_fault
from undercount.support.messages import Audience, Listing, Message, fault, note, warning

_MOST_UNUSED = 20  # columns of a table of counts that are searched for totals


@dataclass(frozen=True)
class Table:
    """The DuckDB table `name`: a column for each field found, by its alias, and `n`, how many rows were alike."""

    name: str
    file: str
    rows: int
    fields: dict[str, Field]
    notices: list[Message] = field(default_factory=list)
    statuses: dict[str, list[Tally]] = field(default_factory=dict)  # by role
    codes: dict[str, dict[str, str]] = field(default_factory=dict)  # by alias: {code or label: level it was read as}
    unused: tuple[str, ...] = ()  # the file's other columns
    source: Source | None = None
    places: dict[Field, tuple[int, ...]] = field(default_factory=dict)  # each field's columns in the source
    _held: dict[str, dict[str, float]] = field(default_factory=dict)

    def held(self, connection: Connection, alias: str) -> dict[str, float]:
        """The people at each of a column's levels, those with most rows first. Ask only once the rows are final."""
        if alias not in self._held:
            query = f"SELECT {alias}, sum({self.people})::DOUBLE FROM {self.name} GROUP BY ALL ORDER BY sum(n) DESC, 1"
            self._held[alias] = dict(connection.execute(query).fetchall())
        return self._held[alias]

    def column(self, alias: str, otherwise: str) -> str:
        """SQL for an optional column."""
        return alias if alias in self.fields else otherwise

    @property
    def people(self) -> str:
        """SQL for how many people a row stands for."""
        return " * ".join(["n", *(alias for alias, wanted in self.fields.items() if wanted.role == "count")])


def read_table(
    connection: Connection,
    name: str,
    file: Opened,
    scratch: Path,
    *,
    in_order: bool = False,
    books: Books | None = None,
    real: Mapping[str, Collection[str]] | None = None,
    keep_raw: bool = False,
) -> Table:
    """Read a file into the table `name`, or raise with every fault in it.

    With `in_order`, rows that are alike stay apart and in the file's order. `real` has, by alias, levels that are known
    to be no totals. Rows left out for a missing covariate go into the table `NAME_left`. With `keep_raw`, the table
    `NAME_raw` has the distinct rows as the file wrote them, and the column `raw_row` leads to them.
    """
    spec, columns, faults = file.spec, file.located.columns, list(file.located.faults)
    source, unused = _load(connection, file, scratch, in_order)
    if file.most_rows == limits.SAMPLE_ROWS:
        make_room(connection, 2 * scalar(connection, "SELECT count(*) FROM raw"))
    if not scalar(connection, "SELECT sum(n) FROM raw"):
        empty = plain_fault(f"{source.path.name} is empty below its header.", "Supply a file with at least one record.")
        raise UndercountError(*faults, empty)
    notices = [*source.notices, *file.located.notices, *_twins(connection, source, file.located)]
    decimal, more = (spec.decimal, []) if spec.decimal else values.decimal_mark(connection, source, columns)
    readings = {
        wanted: values.reading(connection, source, places, wanted, books or {}, decimal)
        for wanted, places in columns.items()
    }
    notices += [*more, *(said for reading in readings.values() for part in reading.meanings for said in part.notices)]
    notices += doubts.damaged_values(connection, source, columns)
    by_role = {wanted.role: reading for wanted, reading in readings.items()}
    chosen = f"coalesce({by_role['only'].value} = 1, false)" if "only" in by_role else "true"
    keys, is_total = _keys(file, readings, unused, real or {}), "false"
    if "count" in by_role and not faults:
        is_total, more = totals.find_totals(connection, source, keys, by_role["count"].value, chosen)
        notices += more
    elif spec.totals and not faults:
        is_total, more = totals.find_totals(connection, source, [key for key in keys if key.declared], "0", chosen)
        notices += more
    plain = set[Field]()
    for wanted, reading in readings.items():
        some_wrong, as_written = _looked_over(connection, wanted, columns[wanted], reading)
        test = f"NOT {is_total} AND {'true' if wanted.role == 'only' else chosen} AND {_wrong(wanted, reading)}"
        if some_wrong and (count := scalar(connection, f"SELECT sum(n) FROM raw WHERE {test}")):
            faults.append(rows_at_fault(connection, source, columns[wanted], wanted, test, count))
        if as_written:
            plain.add(wanted)
    if faults:
        raise UndercountError(*faults)
    kept = f"(SELECT *, rowid AS raw_row, {chosen} AS chosen FROM raw WHERE NOT {is_total})"
    selected, joins = _selection(columns, readings, plain)
    connection.execute(
        f"CREATE TEMP TABLE {name} AS SELECT n, chosen, {selected}{', raw_row' if keep_raw else ''} "
        f"FROM {kept} AS kept {joins} {'ORDER BY raw_row' if in_order else ''}"
    )
    people = f"n * ({by_role['count'].value})" if "count" in by_role else "n"
    statuses = {
        wanted.role: tally(connection, source, columns[wanted][0], reading, people, f"{chosen} AND NOT {is_total}")
        for wanted, reading in readings.items()
        if wanted.role and wanted.role != "only" and wanted.kind in (*STATUSES, *MOVER_STATUSES)
    }
    connection.execute(f"ALTER TABLE raw RENAME TO {name}_raw" if keep_raw else "DROP TABLE raw")
    codes = {wanted.alias: _codes(reading) for wanted, reading in readings.items() if wanted.kind in NAMES}
    others = tuple(text.strip() for place, text in enumerate(source.header) if place not in file.located.places)
    fields = {wanted.alias: wanted for wanted in columns}
    table = Table(name, source.path.name, 0, fields, notices, statuses, codes, others, source, columns)
    return _set_aside(connection, table, spec)


def _wrong(wanted: Field, reading: Reading) -> str:
    return f"NOT coalesce({reading.value} IN (0, 1), false)" if wanted.role == "only" else reading.wrong


def _distinct(places: tuple[int, ...]) -> str:
    """Reading a value is slow, so only a field's distinct ones are read."""
    return f"(SELECT DISTINCT {', '.join(f'c{column}' for column in dict.fromkeys(places))} FROM raw)"


def _as_written(wanted: Field, column: str) -> str:
    return f"TRY_CAST({column} AS DOUBLE)" if wanted.kind in NUMERIC else f"coalesce(CAST({column} AS VARCHAR), '')"


def _looked_over(connection: Connection, wanted: Field, places: tuple[int, ...], reading: Reading) -> tuple[bool, bool]:
    """Whether any of a field's values is wrong, and whether reading leaves every one as it is written."""
    written = _as_written(wanted, f"c{places[0]}")
    # Planning is most of the cost, so the value's long SQL is planned once and then named.
    wrong = _wrong(wanted, reading).replace(reading.value, "value")
    query = (
        f"SELECT bool_or({wrong}), bool_and(value IS NOT DISTINCT FROM {written} AND NOT ({reading.missing})) "
        f"FROM (SELECT *, {reading.value} AS value FROM {_distinct(places)})"
    )
    some_wrong, as_written = connection.execute(query).fetchall()[0]
    return some_wrong, as_written


def _selection(
    columns: Mapping[Field, tuple[int, ...]], readings: Mapping[Field, Reading], plain: Collection[Field]
) -> tuple[str, str]:
    """SQL for the fields of the rows `kept`, and the joins that it needs. Those that are `plain` need none."""
    selected, joins = [], []
    for wanted, reading in readings.items():
        alias, places = wanted.alias, columns[wanted]
        if wanted in plain:
            value, missing = _as_written(wanted, f"kept.c{places[0]}"), "false"
        else:
            value, missing = f"read_{alias}.value", f"read_{alias}.missing"
            read = f"SELECT *, {reading.value} AS value, {reading.missing} AS missing FROM {_distinct(places)}"
            same = " AND ".join(f"kept.c{column} IS NOT DISTINCT FROM read_{alias}.c{column}" for column in places)
            joins.append(f"LEFT JOIN ({read}) AS read_{alias} ON {same}")
        selected.append(f"{value} AS {alias}")
        if wanted.missing != "refuse":
            selected.append(f"{missing} AS {alias}_missing")
    return ", ".join(selected), " ".join(joins)


def _codes(reading: Reading) -> dict[str, str]:
    if len(reading.meanings) > 1:
        return {}
    read_as, labels = reading.meanings[0].read_as, reading.meanings[0].labels
    return {label: read_as[code] for code, label in labels.items() if code in read_as} | read_as


def _keys(
    file: Opened, readings: Mapping[Field, Reading], unused: list[int], real: Mapping[str, Collection[str]]
) -> list[totals.Key]:
    """The columns that may mark totals. `totals` in the study names one as the study does or as the file does."""
    source, keys = file.source, dict[int, totals.Key]()
    declared = _declared(file)
    for wanted, places in file.located.columns.items():
        if wanted.role not in ("count", "only", "weight") and wanted.kind not in (Kind.SIGNED, Kind.AMOUNT):
            for column, meanings in zip(places, readings[wanted].meanings, strict=True):
                names = {text: level for text, level in meanings.read_as.items() if level} | meanings.labels
                known = real.get(wanted.alias, ())
                heading = source.header[column].strip()
                keys[column] = totals.Key(heading, column, names, True, wanted.covariate, known, declared.get(column))
    for column in unused:
        labels = source.labels.get(column, {})
        keys[column] = totals.Key(source.header[column].strip(), column, labels, False, declared=declared.get(column))
    return list(keys.values())


def _declared(file: Opened) -> dict[int, list[str]]:
    declared, header = {}, [fold(name) for name in file.source.header]
    for name, marks in file.spec.totals.items():
        heading = file.spec.columns.get(name, name)
        if not isinstance(heading, str) or fold(heading) not in header:
            raise UndercountError(
                fault(
                    "totals-column-unknown",
                    "`totals` names {column!r}, which is no single column of {file}.",
                    remedy="Use one of: {headings}.",
                    setting=(THIS_FILE, "totals", name),
                    column=name,
                    file=file.source.path.name,
                    headings=listing(file.source.header, 20)[:400],
                )
            )
        declared[header.index(fold(heading))] = marks
    return declared


def _twins(connection: Connection, source: Source, located: Located) -> list[Message]:
    """A note for each set of columns that have one name and hold the same values. Those that differ are refused."""
    notices = []
    for first, others in located.twins.items():
        names = [source.header[place].strip() for place in (first, *others)]
        differ = " OR ".join(f"{source.text(first)} <> {source.text(other)}" for other in others)
        file, name = source.path.name, fold(names[0])
        if scalar(connection, f"SELECT count(*) FROM raw WHERE {differ}"):
            raise UndercountError(
                fault(
                    "twin-columns-differ",
                    "{file} has {count} columns called {name!r} ({headings}), and they differ.",
                    remedy="Rename all but one.",
                    in_file="Or give its exact spelling under `columns`.",
                    setting=(THIS_FILE, "columns"),
                    file=file,
                    count=len(names),
                    name=name,
                    headings=Listing(names),
                )
            )
        notices.append(
            note(
                "twin-columns-agree",
                "{file} has {count} columns called {name!r}, which hold the same. The first was read.",
                file=file,
                count=len(names),
                name=name,
            )
        )
    return notices


def _set_aside(connection: Connection, table: Table, spec: FileSpec) -> Table:
    """Take out the rows that the study does not select or says to drop, and account for them."""
    name, notices = table.name, list(table.notices)
    if others := scalar(connection, f"SELECT sum(n) FROM {name} WHERE NOT chosen"):
        connection.execute(f"DELETE FROM {name} WHERE NOT chosen")
        notices.append(
            note(
                "rows-not-selected",
                "{file}: {count:# row|# rows} with {column} = 0 {count:is|are} no part of [{section}].",
                file=table.file,
                count=others,
                column=spec.only,
                section=name,
            )
        )
    rows, dropping = int(scalar(connection, f"SELECT sum(n) FROM {name}")), ["false"]
    for alias, wanted in table.fields.items():
        if wanted.missing != "refuse" and (
            count := scalar(connection, f"SELECT sum({table.people}) FROM {name} WHERE {alias}_missing")
        ):
            if wanted.missing == "drop":
                dropping.append(f"{alias}_missing")
            notices.append(_missing_notice(table, wanted, count))
    connection.execute(f"CREATE TEMP TABLE {name}_left AS FROM {name} WHERE {' OR '.join(dropping)}")
    if dropping[1:]:
        connection.execute(f"DELETE FROM {name} WHERE {' OR '.join(dropping)}")
    if not scalar(connection, f"SELECT sum(n) FROM {name}"):
        raise UndercountError(
            fault(
                "no-row-left",
                "No row of {file} is left for [{section}]. {reasons}",
                in_file="Check `only` and `missing`.",
                setting=("missing",),
                file=table.file,
                section=name,
                reasons=Listing(notices[-2:], separator=" "),
            )
        )
    return replace(table, rows=rows, notices=notices)


def _missing_notice(table: Table, wanted: Field, count: float) -> Message:
    """What became of the `count` records that lack a covariate or area."""
    file, column = table.file, " + ".join(wanted.names)
    if wanted.missing != "drop":
        return note(
            "missing-given-level",
            "{file}: {count:# record|# records} with no {column} given the level {level}.",
            audience=Audience.READER,
            file=file,
            count=count,
            column=column,
            level=values.MISSING_LEVEL,
        )
    if table.name == "census":
        return warning(
            "missing-left-out-of-census",
            "{file}: {count:# record|# records} with no {column} left out, so no count or total includes them.",
            audience=Audience.READER,
            file=file,
            count=count,
            column=column,
        )
    return warning(
        "missing-left-out",
        "{file}: {count:# record|# records} with no {column} left out.",
        audience=Audience.READER,
        file=file,
        count=count,
        column=column,
    )


def _load(connection: Connection, file: Opened, scratch: Path, in_order: bool) -> tuple[Source, list[int]]:
    """Make the table `raw`. A table of counts brings the unused columns too that could mark totals."""
    source, located = file.source, file.located
    try:
        if faults := limits.too_much(connection, source, located.columns, file.most_rows):
            raise UndercountError(*faults)
        unused = sorted((_classifying(connection, file) | set(_declared(file))) - located.places)
        selected = "".join(f"c{column}, " for column in sorted({*located.places, *unused}))
        connection.execute(
            f"CREATE OR REPLACE TEMP TABLE raw AS SELECT {selected}{1 if in_order else 'count(*)'} AS n "
            f"FROM {source.relation} WHERE {source.has_content} {'' if in_order else 'GROUP BY ALL'}"
        )
    except duckdb.Error as error:
        if source.layout is None or source.rewritten:
            raise sources.unreadable(source.path, error) from error
        return _load(connection, replace(file, source=sources.rewritten(source, scratch)), scratch, in_order)
    if file.most_rows and scalar(connection, "SELECT sum(n) FROM raw") > file.most_rows:
        raise UndercountError(limits.too_many_rows(source.path.name, file.most_rows))
    return source, unused


def _classifying(connection: Connection, file: Opened) -> set[int]:
    """The unused columns of a table of counts that hold names or codes, and not measurements."""
    source, taken = file.source, file.located.places
    unused = [place for place, name in enumerate(source.header) if place not in taken and name.strip()][:_MOST_UNUSED]
    if not unused or not any(wanted.role == "count" for wanted in file.located.columns):
        return set()
    tests = ", ".join(
        f"count(DISTINCT c{place}) <= count(*) / 2 OR bool_or(regexp_matches({source.text(place)}, '\\pL\\pL'))"
        for place in unused
    )
    passed = connection.execute(f"SELECT {tests} FROM (FROM {source.relation} LIMIT {doubts.FIRST_ROWS})").fetchall()[0]
    return {place for place, classifies in zip(unused, passed, strict=True) if classifies}
