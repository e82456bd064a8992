"""A data file as something DuckDB can select from, without loading it."""

import tempfile
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import duckdb

from undercount.files import delimited, packages
from undercount.files.database import Connection, identifier, literal, one_file
from undercount.files.description import FileSpec
from undercount.files.names import fold
from undercount.support import disk
from undercount.support.errors import refuse

_FRACTIONAL = ("DOUBLE", "FLOAT", "DECIMAL")
_WHOLE = ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT", "UTINYINT", "USMALLINT", "UINTEGER", "UBIGINT")


@dataclass(frozen=True)
class Source:
    """`relation` has the columns c0, c1, ...: users' names never enter a query."""

    path: Path
    header: list[str]
    types: list[str]
    relation: str
    layout: delimited.Layout | None = None
    notices: tuple[str, ...] = ()
    rewritten: bool = False
    labels: dict[int, dict[str, str]] = field(default_factory=dict)  # value labels, by column and code

    def is_number(self, column: int) -> bool:
        return self.types[column].startswith(_FRACTIONAL + _WHOLE)

    def text(self, column: int) -> str:
        """SQL for the column as trimmed text, empty where missing. A code stored as 1.0 reads `1`."""
        name = f"c{column}"
        if self.types[column].startswith(_FRACTIONAL):
            return rf"coalesce(regexp_replace(CAST({name} AS VARCHAR), '\.0*$|^-?nan$', ''), '')"
        text = f"CAST({name} AS VARCHAR)"
        if self.is_number(column):
            return f"coalesce({text}, '')"
        unusual = " OR ".join(f"contains({text}, chr({code}))" for code in (9, 10, 13))  # which are slow to trim
        return f"coalesce(CASE WHEN {unusual} THEN trim({text}, ' \t\r\n\u00a0') ELSE trim({text}) END, '')"

    @property
    def has_content(self) -> str:
        """SQL that is false for the empty rows that spreadsheets leave. With one column, a blank is a value."""
        if self.layout is None or len(self.header) == 1:
            return "true"
        return " OR ".join(f"{self.text(column)} <> ''" for column in range(len(self.header)))


def open_source(
    connection: Connection, path: Path, spec: FileSpec, wanted: Collection[str], scratch: Path, rows: int = 0
) -> Source:
    """Tell the format from the content and find the columns. With `rows`, later ones need not be there."""
    kind, folder = packages.kind_of(path), Path(tempfile.mkdtemp(dir=scratch))
    if kind == "text":
        return _text(path, spec, wanted, folder)
    if kind == "Excel":
        notices = packages.copy_sheet(path, spec, wanted, copy := folder / path.name)
        source = _text(copy, FileSpec(file=path.name, encoding="utf-8"), wanted, folder)
        return replace(source, notices=(*notices, *source.notices))
    try:
        if kind == "Parquet":
            return _typed(connection, path, _parquet([path]))
        if kind == "DuckDB":
            return _typed(connection, path, _table(connection, path, spec, wanted))
        copied = packages.copy_data_set(connection, path, kind, spec, folder, rows)
        return replace(_typed(connection, path, _parquet(copied.files)), header=copied.header, labels=copied.labels)
    except duckdb.Error as error:
        raise unreadable(path, error) from error


def tables_of(connection: Connection, path: Path) -> tuple[str, dict[str, list[str]]]:
    """Attach a DuckDB file. Returns its name in queries, and its tables' columns. Views could reach other files."""
    name = f"file_{disk.digest(str(path.resolve()))[:12]}"
    connection.execute(f"ATTACH IF NOT EXISTS {literal(path)} AS {name} (READ_ONLY, TYPE duckdb)")
    listed = connection.execute(
        f"SELECT table_name, list(column_name) FROM duckdb_columns() WHERE database_name = '{name}' "
        f"AND schema_name = 'main' AND table_name IN "
        f"(SELECT table_name FROM duckdb_tables() WHERE database_name = '{name}') GROUP BY ALL ORDER BY ALL"
    ).fetchall()
    return name, dict(listed)


def _table(connection: Connection, path: Path, spec: FileSpec, wanted: Collection[str]) -> str:
    name, tables = tables_of(connection, path)
    scores = {table: len(set(map(fold, wanted)) & set(map(fold, columns))) for table, columns in tables.items()}
    return f"{name}.main.{identifier(packages.choose_part(path, 'table', spec.table, scores))}"


def _text(path: Path, spec: FileSpec, wanted: Collection[str], scratch: Path) -> Source:
    layout = delimited.find_layout(path, wanted, spec.encoding)
    notices = []
    if layout.encoding == delimited.FALLBACK_ENCODING and not spec.encoding:
        notices.append(f"{path.name} is not UTF-8 and was read as Windows-1252. If names look wrong, set `encoding`.")
    if layout.lines_above:
        notices.append(f"{path.name}: the header is on line {layout.lines_above + 1}; what is above it is not read.")
    width = len(layout.header)
    relation = _csv(path, width, layout.delimiter, header=True, gzipped=layout.gzipped)
    source = Source(path, layout.header, ["VARCHAR"] * width, relation, layout, tuple(notices))
    plain = layout.encoding in ("utf-8", "utf-8-sig") and not (layout.lines_above or layout.row_names)
    return source if plain else rewritten(source, scratch)


def rewritten(source: Source, scratch: Path) -> Source:
    """The same text table through Python's more patient reader, for files that DuckDB cannot take as they are."""
    assert source.layout
    target = scratch / f"copy-{len(list(scratch.glob('copy-*')))}.csv"
    delimited.rewrite(source.path, source.layout, target)
    return replace(source, relation=_csv(target, len(source.header), ",", header=False), rewritten=True)


def unreadable(path: Path, error: duckdb.Error) -> Exception:
    return refuse(f"{path.name} cannot be read: {str(error).splitlines()[0]}", "Save it again as CSV or Parquet.")


def _csv(path: Path, width: int, delimiter: str, *, header: bool, gzipped: bool = False) -> str:
    columns = ", ".join(f"'c{column}': 'VARCHAR'" for column in range(width))
    return (
        f"read_csv({one_file(path)}, columns = {{{columns}}}, delim = {literal(delimiter)}, header = {header}, "
        f"""quote = '"', escape = '"', auto_detect = false, strict_mode = true, hive_partitioning = false, """
        f"compression = '{'gzip' if gzipped else 'none'}')"
    )


def _parquet(files: list[Path]) -> str:
    return f"read_parquet([{', '.join(map(one_file, files))}], hive_partitioning = false)"


def _typed(connection: Connection, path: Path, reader: str) -> Source:
    described = connection.execute(f"DESCRIBE SELECT * FROM {reader}").fetchall()
    aliases = ", ".join(f"c{column}" for column in range(len(described)))
    return Source(path, [row[0] for row in described], [row[1] for row in described], f"{reader} AS t({aliases})")
