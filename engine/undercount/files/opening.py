"""Opening a data file: what can be known of it before its rows are read."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import duckdb

from undercount.files.columns import Located, locate
from undercount.files.database import Connection
from undercount.files.description import FileSpec
from undercount.files.fields import IDENTIFIERS, Field, Kind
from undercount.files.formats import sources
from undercount.files.formats.sources import Source
from undercount.files.meaning import doubts
from undercount.files.meaning.codes import Codebook
from undercount.files.meaning.values import Books
from undercount.support.messages import Message


@dataclass(frozen=True)
class Opened:
    """A file whose header and value labels are known, and whose rows are not read yet."""

    source: Source
    spec: FileSpec
    fields: Sequence[Field]
    located: Located
    most_rows: int | None


def open_table(
    connection: Connection,
    path: Path,
    spec: FileSpec,
    fields: Sequence[Field],
    scratch: Path,
    more: Callable[[list[str]], Sequence[Field]] | None = None,
    most_rows: int | None = None,
) -> Opened:
    """`more` finds further fields among the columns that have no role yet."""
    names = [name for wanted in fields for name in wanted.names]
    source = sources.open_source(connection, path, spec, names, scratch, most_rows + 1 if most_rows else 0)
    fields = [*fields, *([Field("selected", spec.only, Kind.SHARE, "only")] if spec.only else [])]
    if more:
        taken = locate(source, fields, spec).places
        fields += more([name for place, name in enumerate(source.header) if place not in taken])
    fields = [_with_codes(wanted, spec) for wanted in fields]
    return Opened(source, spec, fields, locate(source, fields, spec), most_rows)


def codebooks(files: Collection[Opened]) -> Books:
    """The value labels that files have for the categories, areas and identifiers that they share."""
    books: dict[tuple[str, int, int], list[Codebook]] = {}
    for file in files:
        for wanted, places in file.located.columns.items():
            for part, column in enumerate(places):
                # Imputation cells and details are each sample's own, and their aliases pair nothing.
                if wanted.kind is Kind.LEVEL and wanted.alias[0] != "i" and (labels := file.source.labels.get(column)):
                    book = Codebook(file.source.path.name, labels, wanted.codes)
                    books.setdefault((wanted.alias, part, len(places)), []).append(book)
    for file in files:  # a province that is part of a cluster's name has the labels that it has as an area
        single = {
            places[0]: (wanted.alias, 0, 1)
            for wanted, places in file.located.columns.items()
            if len(places) == 1 and wanted.role is None
        }
        for wanted, places in file.located.columns.items():
            for part, column in enumerate(places if wanted.role in IDENTIFIERS else ()):
                for book in books.get(single[column], ()) if column in single else ():
                    own = books.setdefault((wanted.alias, part, len(places)), [])
                    if not any(other.labels is book.labels for other in own):
                        own.append(book)
    return books


def unused_count(connection: Connection, file: Opened, scratch: Path, warn: doubts.CountWarning) -> list[Message]:
    """For a file that is read as a row a person: refuse or warn of a column that looks like a count."""
    source, places = file.source, file.located.places
    if len(places) == len(source.header) or file.located.faults:
        return []
    try:
        rows = doubts.first_rows(connection, source)
    except duckdb.Error as error:
        if source.layout is None or source.rewritten:
            raise sources.unreadable(source.path, error) from error
        return unused_count(connection, replace(file, source=sources.rewritten(source, scratch)), scratch, warn)
    return doubts.unused_count(rows, [source.header[place].strip() for place in places], source.path.name, warn)


def _with_codes(wanted: Field, spec: FileSpec) -> Field:
    codes = spec.codes.get(wanted.role or wanted.names[0]) or spec.codes.get(wanted.names[0])
    return replace(wanted, codes=tuple(codes.items())) if codes and not wanted.codes else wanted
