"""A data file as something DuckDB can select from, without loading it."""

import csv
import re
import tempfile
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import duckdb

from undercount.files.database import Connection, identifier, literal, one_file
from undercount.files.description import FileSpec
from undercount.files.formats import archives, delimited, packages, workbooks
from undercount.files.names import fold
from undercount.files.sections import THIS_FILE
from undercount.support import disk
from undercount.support.errors import UndercountError, listing, refuse
from undercount.support.messages import Listing, Message, fault, note

_FRACTIONAL = r"DOUBLE|FLOAT|DECIMAL\(.*\)"
_WHOLE = r"U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)"
_CELL = "CELL"  # the type of a workbook's columns, in which each cell is a number or text
_SPACES = " \t\r\n\u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_MARKS = literal(workbooks.NUMBER + workbooks.MERGED)


@dataclass(frozen=True)
class Source:
    """`relation` has the columns c0, c1, ...: users' names never enter a query."""

    path: Path
    header: list[str]
    types: list[str]
    relation: str
    layout: delimited.Layout | None = None
    notices: tuple[Message, ...] = ()
    rewritten: bool = False
    labels: dict[int, dict[str, str]] = field(default_factory=dict)  # value labels, by column and code
    hides_errors: bool = False  # a workbook whose error cells cannot be told from blank ones
    titles: dict[int, str] = field(default_factory=dict)  # variable labels, by column

    @property
    def is_sheet(self) -> bool:
        return _CELL in self.types

    @property
    def places(self) -> dict[str, int]:
        """Of the columns that have a heading."""
        return {name.strip(): place for place, name in enumerate(self.header) if name.strip()}

    def texts(self, places: Iterable[int]) -> str:
        """A query for these columns as text, in the rows that hold anything."""
        texts = ", ".join(f"{self.text(place)} AS t{place}" for place in places)
        return f"SELECT {texts} FROM {self.relation} WHERE {self.has_content}"

    def is_number(self, column: int) -> bool:
        return bool(re.fullmatch(f"{_FRACTIONAL}|{_WHOLE}", self.types[column]))

    def text(self, column: int, *, many: bool = False) -> str:
        """SQL for the column as trimmed text, empty where missing. A code stored as 1.0 reads `1`.

        For `many` rows, and not just the distinct values, it is slower to plan and quicker to run.
        """
        name = f"c{column}"
        if self.is_sheet:
            return f"coalesce(ltrim({name}, {_MARKS}), '')"
        if re.fullmatch(_FRACTIONAL, self.types[column]):
            return rf"coalesce(regexp_replace(CAST({name} AS VARCHAR), '\.0*$|^-?nan$', ''), '')"
        text = f"CAST({name} AS VARCHAR)"
        if self.is_number(column):
            return f"coalesce({text}, '')"
        trimmed = f"trim({text}, '{_SPACES}')"
        if many:
            unusual = " OR ".join(f"contains({text}, chr({code}))" for code in (9, 10, 13))
            trimmed = f"CASE WHEN {unusual} THEN {trimmed} ELSE trim({text}) END"
        return f"coalesce({trimmed}, '')"

    def stored_as_number(self, column: int) -> str:
        """SQL that is true where a value is a number already, and no decimal mark applies to it."""
        if self.is_sheet:
            return f"coalesce(contains(left(c{column}, 2), {literal(workbooks.NUMBER)}), false)"
        return "true" if self.is_number(column) else "false"

    def repeated(self, column: int) -> str:
        """SQL that is true where a merged cell repeats its value."""
        return f"coalesce(starts_with(c{column}, {literal(workbooks.MERGED)}), false)" if self.is_sheet else "false"

    @property
    def has_content(self) -> str:
        """SQL that is false for the empty rows that spreadsheets leave. With one column, a blank is a value."""
        if (self.layout is None and not self.is_sheet) or sum(map(bool, self.header)) == len(self.header) == 1:
            return "true"
        return " OR ".join(f"{self.text(column, many=True)} <> ''" for column in range(len(self.header)))


def open_source(
    connection: Connection, path: Path, spec: FileSpec, wanted: Collection[str], scratch: Path, rows: int = 0
) -> Source:
    """Tell the format from the content and find the columns. With `rows`, later ones need not be there."""
    catalog = path.parent / Path(spec.catalog).name if spec.catalog else None
    try:
        return _Opener(connection, spec, wanted, scratch, rows, catalog).open(path, packed=False)
    except duckdb.Error as error:
        raise unreadable(path, error) from error
    except OSError as error:
        raise refuse(f"{path} cannot be opened: {error.strerror}.", "Check that you may read it.") from error


@dataclass(frozen=True)
class _Opener:
    connection: Connection
    spec: FileSpec
    wanted: Collection[str]
    scratch: Path
    rows: int
    catalog: Path | None

    def open(self, path: Path, packed: bool) -> Source:
        kind, folder = archives.kind_of(path), Path(tempfile.mkdtemp(dir=self.scratch))
        if kind == "zip" or archives.is_compressed(kind):
            if packed:
                raise refuse(f"{path.name} is an archive inside an archive.", "Unpack it, and name the table.")
            if kind == "zip":
                return self._member(path, folder)
            return self.open(archives.decompress(path, kind, folder / path.name), packed=True)
        if kind == "text":
            return _text(path, self.spec, self.wanted, folder)
        if kind == "Excel":
            return self._sheet(path, folder)
        if kind in ("Parquet", "folder"):
            return self._parquet(path, archives.parquet_parts(path) if kind == "folder" else [path])
        if kind == "DuckDB":
            tables = tables_of(self.connection, path)
            name, notices = self._choose(path, "table", {name: [header] for name, (_, header) in tables.items()})
            return replace(self._typed(path, tables[name][0]), notices=notices)
        copied = packages.copy_data_set(
            self.connection, path, kind, self.spec.encoding, self.catalog, folder, self.rows
        )
        source = self._typed(path, _parquet(copied.files))
        return replace(source, header=copied.header, labels=copied.labels, titles=copied.titles)

    def _member(self, path: Path, folder: Path) -> Source:
        names = archives.members(path)
        if not self.spec.member and names and all(name.endswith(".parquet") for name in names):
            homes = {PurePosixPath(name).parts[0] for name in names}
            if len(homes) == 1 and "/" in names[0]:  # one folder of parts
                for name in names:
                    archives.extract(path, name, folder / path.name / name.replace("\\", "_"))
                return self.open(folder / path.name, packed=True)
        opened, refusals = {}, {}
        for place, name in enumerate(names):
            if not self.spec.member or fold(name) == fold(self.spec.member):
                try:
                    copy = archives.extract(path, name, folder / str(place) / path.name)
                    opened[name] = self.open(copy, packed=True)
                except UndercountError as error:
                    refusals[PurePosixPath(name).suffix] = error
        wanted = set(map(fold, self.wanted))
        fitting = {
            PurePosixPath(name).suffix
            for name, own in opened.items()
            if not wanted or wanted & set(map(fold, own.header))
        }
        for suffix, refusal in refusals.items():
            if not fitting or suffix in fitting:  # the one that could not be read may be the one meant
                raise refusal
        headers = {name: [opened[name].header] if name in opened else [] for name in names}
        name, notices = self._choose(path, "member", headers)
        return replace(opened[name], notices=(*notices, *opened[name].notices))

    def _sheet(self, path: Path, folder: Path) -> Source:
        sheets = workbooks.sheets_of(path, path.name)
        if not sheets:
            raise delimited.empty(path)
        tops = {name: _top(sheet) for name, sheet in sheets.items()}
        name, notices = self._choose(path, "sheet", {name: list(top.values()) for name, top in tops.items()})
        if not tops[name]:
            raise delimited.empty(path)
        rows, merits = tops[name].values(), delimited.merits(tops[name], self.wanted)
        above = max(merits, key=merits.__getitem__)
        header = tops[name][above]
        used = range(min(place for row in rows for place, text in enumerate(row) if text), len(header))
        with (folder / "sheet.csv").open("w", encoding="utf-8", newline="", errors="replace") as stream:
            writer = csv.writer(stream, quoting=csv.QUOTE_ALL, lineterminator="\n")
            writer.writerows(row[used.start :] for row in sheets[name].below(above))
        if above > min(tops[name]):
            notices += (_header_below_title(path, above),)
        relation = _csv(folder / "sheet.csv", len(used), ",", header=False)
        hides = sheets[name].hides_errors
        return Source(path, header[used.start :], [_CELL] * len(used), relation, notices=notices, hides_errors=hides)

    def _parquet(self, path: Path, parts: list[Path]) -> Source:
        """Folders named `column=value` give their parts that column."""
        held = self.connection.execute(
            f"SELECT list(name ORDER BY name) FROM parquet_schema([{', '.join(map(one_file, parts))}]) "
            "WHERE type IS NOT NULL GROUP BY file_name"
        ).fetchall()
        names = {name for (listed,) in held for name in listed}
        if odd := sorted(name for name in names if not all(name in listed for (listed,) in held)):
            raise refuse(
                f"Only some parts of {path.name} have the column {listing(list(map(repr, odd)))}.",
                "Keep one table in the folder, with the same columns in every part.",
            )
        readers = []
        for home in dict.fromkeys(part.parent for part in parts):
            steps = home.relative_to(path).parts if path.is_dir() else ()
            pairs = (step.partition("=") for step in steps)
            keys = {unquote(key): unquote(value) for key, sign, value in pairs if key and sign}
            more = "".join(
                f", {literal('' if value in ('__HIVE_DEFAULT_PARTITION__', 'NULL') else value)} AS {identifier(key)}"
                for key, value in keys.items()
                if key not in names
            )
            readers.append(f"SELECT *{more} FROM {_parquet([part for part in parts if part.parent == home])}")
        source = self._typed(path, f"({' UNION ALL BY NAME '.join(readers)})")
        # DuckDB calls the second of `age` and `Age` `Age_1`.
        stems = [re.sub(r"_\d+$", "", name) for name in source.header]
        header = [
            stem if name not in names and stem in names else name
            for name, stem in zip(source.header, stems, strict=True)
        ]
        in_parts = note(
            "parquet-parts", "{file} was read as {count:,} Parquet parts.", file=path.name, count=len(parts)
        )
        notices = (in_parts,) if len(parts) > 1 else ()
        return replace(source, header=header, notices=notices)

    def _typed(self, path: Path, reader: str) -> Source:
        described = self.connection.execute(f"DESCRIBE SELECT * FROM {reader}").fetchall()
        aliases = ", ".join(f"c{column}" for column in range(len(described)))
        return Source(path, [row[0] for row in described], [row[1] for row in described], f"{reader} AS t({aliases})")

    def _choose(self, path: Path, key: str, headers: dict[str, list[list[str]]]) -> tuple[str, tuple[Message, ...]]:
        """A sheet, table or member: the one named, or the only one that fits best. Each has its possible headers."""
        named, folded = getattr(self.spec, key), set(map(fold, self.wanted))
        scores = {
            name: max((len(folded & set(map(fold, row))) for row in rows), default=-1) for name, rows in headers.items()
        }
        fitting = [
            name for name in scores if (fold(name) == fold(named) if named else scores[name] == max(scores.values()))
        ]
        file, contents = path.name, _contents(key, list(scores))
        if len(fitting) != 1 and named:
            raise UndercountError(
                fault(
                    "part-not-found",
                    "{file} has no single part called {name!r}. {contents}",
                    in_file='Name one in the study, beside `file`: `{key} = "..."`.',
                    setting=(THIS_FILE, key),
                    file=file,
                    name=named,
                    contents=contents,
                    key=key,
                )
            )
        if len(fitting) != 1:
            raise UndercountError(
                fault(
                    "part-not-clear",
                    "{file} has {count} parts that could be meant. {contents}",
                    in_file='Name one in the study, beside `file`: `{key} = "..."`.',
                    setting=(THIS_FILE, key),
                    file=file,
                    count=len(fitting),
                    contents=contents,
                    key=key,
                )
            )
        if named or len(scores) == 1:
            return fitting[0], ()
        chosen = note(
            "part-chosen",
            "{file} has several parts, and {name!r} was read. {contents}",
            file=file,
            name=fitting[0],
            contents=contents,
        )
        return fitting[0], (chosen,)


def _contents(key: str, names: list[str]) -> Message:
    """A sentence that lists a file's sheets, tables or members, as `key` says."""
    if not names:
        return note("holds-no-table", "It holds no table.")
    if key == "sheet":
        return note("sheets-held", "Its sheets are: {names}.", names=Listing(names, 20))
    if key == "table":
        return note("tables-held", "Its tables are: {names}.", names=Listing(names, 20))
    return note("members-held", "Its members are: {names}.", names=Listing(names, 20))


def _header_below_title(path: Path, lines_above: int) -> Message:
    return note(
        "header-below-title",
        "{file}: the header is on line {line}; what is above it is not read.",
        file=path.name,
        line=lines_above + 1,
    )


def _top(sheet: workbooks.Sheet) -> dict[int, list[str]]:
    """The first rows that hold anything, by their place."""
    places = (place for place, row in enumerate(sheet.rows) if any(row))
    return {
        place: [text.lstrip(workbooks.NUMBER) for text in sheet.rows[place]]
        for place, _ in zip(places, range(delimited.HEADER_SEARCH_LINES), strict=False)
    }


def tables_of(connection: Connection, path: Path) -> dict[str, tuple[str, list[str]]]:
    """Attach a DuckDB file. Returns its tables' names in queries, and their columns. Views could reach other files."""
    name = f"file_{disk.digest(str(path.resolve()))[:12]}"
    connection.execute(f"ATTACH IF NOT EXISTS {literal(path)} AS {name} (READ_ONLY, TYPE duckdb)")
    listed = connection.execute(
        "SELECT schema_name, table_name, list(column_name) FROM duckdb_columns() SEMI JOIN duckdb_tables() "
        f"USING (database_name, schema_name, table_name) WHERE database_name = '{name}' GROUP BY ALL ORDER BY ALL"
    ).fetchall()
    return {
        table if schema == "main" else f"{schema}.{table}": (f"{name}.{identifier(schema)}.{identifier(table)}", header)
        for schema, table, header in listed
    }


def files_in(path: Path) -> list[Path]:
    """Every file whose content decides what is read from `path`: a folder's parts, or a database and its log."""
    if path.is_dir():
        return archives.parquet_parts(path)
    log = path.with_name(path.name + ".wal")
    return [path, log] if len(log.name.encode()) < 255 and log.is_file() else [path]


def _text(path: Path, spec: FileSpec, wanted: Collection[str], scratch: Path) -> Source:
    layout = delimited.find_layout(path, wanted, spec.encoding)
    notices = []
    if layout.encoding == delimited.FALLBACK_ENCODING and not spec.encoding:
        notices.append(
            note(
                "encoding-assumed",
                "{file} is not UTF-8 and was read as Windows-1252.",
                in_file="If names look wrong, set `encoding`.",
                setting=(THIS_FILE, "encoding"),
                file=path.name,
            )
        )
    if layout.lines_above:
        notices.append(_header_below_title(path, layout.lines_above))
    width = len(layout.header)
    relation = _csv(path, width, layout.delimiter, header=True, gzipped=layout.gzipped)
    source = Source(path, layout.header, ["VARCHAR"] * width, relation, layout, tuple(notices))
    return source if delimited.is_plain(path, layout) else rewritten(source, scratch)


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
    return f"read_parquet([{', '.join(map(one_file, files))}], hive_partitioning = false, union_by_name = true)"
