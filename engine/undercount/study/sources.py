"""A data file as something DuckDB can select from, without loading it."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import duckdb

from undercount.study import delimited
from undercount.study.database import Connection, literal, one_file
from undercount.study.sections import FileSpec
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

    def is_number(self, column: int) -> bool:
        return self.types[column].startswith(_FRACTIONAL + _WHOLE)

    def text(self, column: int) -> str:
        """SQL for the column as trimmed text, empty where missing. A code stored as 1.0 reads `1`."""
        name = f"c{column}"
        if self.types[column].startswith(_FRACTIONAL):
            return rf"coalesce(regexp_replace(CAST({name} AS VARCHAR), '\.0*$|^-?nan$', ''), '')"
        return f"coalesce(trim(CAST({name} AS VARCHAR), ' \t\r\n\u00a0'), '')"

    @property
    def has_content(self) -> str:
        """SQL that is false for the empty rows that spreadsheets leave. With one column, a blank is a value."""
        if self.layout is None or len(self.header) == 1:
            return "true"
        return " OR ".join(f"{self.text(column)} <> ''" for column in range(len(self.header)))


def open_source(connection: Connection, path: Path, spec: FileSpec, wanted: Collection[str], scratch: Path) -> Source:
    """Tell the format from the content and find the columns."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"PAR1":
        return _parquet(connection, path)
    layout = delimited.find_layout(path, wanted, spec.encoding)
    notices = []
    if layout.encoding == delimited.FALLBACK_ENCODING and not spec.encoding:
        notices.append(f"{path.name} is not UTF-8 and was read as Windows-1252. If names look wrong, set `encoding`.")
    if layout.lines_above:
        notices.append(f"{path.name}: the header is on line {layout.lines_above + 1}; what is above it is not read.")
    width = len(layout.header)
    relation = _csv(path, width, layout.delimiter, header=True, gzipped=layout.gzipped)
    source = Source(path, layout.header, ["VARCHAR"] * width, relation, layout, tuple(notices))
    plain = layout.encoding in ("utf-8", "utf-8-sig") and not layout.lines_above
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


def _parquet(connection: Connection, path: Path) -> Source:
    reader = f"read_parquet({one_file(path)}, hive_partitioning = false)"
    try:
        described = connection.execute(f"DESCRIBE SELECT * FROM {reader}").fetchall()
    except duckdb.Error as error:
        raise unreadable(path, error) from error
    aliases = ", ".join(f"c{column}" for column in range(len(described)))
    return Source(path, [row[0] for row in described], [row[1] for row in described], f"{reader} AS t({aliases})")
