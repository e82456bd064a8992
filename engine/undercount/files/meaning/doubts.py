"""Signs, in one file, that a column is not what it was taken for."""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import replace

import pandas as pd

from undercount.files.database import Connection, scalar
from undercount.files.fields import NAMES, Field, Kind
from undercount.files.formats.sources import Source
from undercount.files.meaning.values import Columns
from undercount.files.names import bare
from undercount.support.errors import UndercountError
from undercount.support.messages import Message, Severity, warning

COUNT_NAMES = (
    r"counts?|n|freq(uency)?|persons|people|population|pop|total|pob(laci[oó]n)?|popula[cç][aã]o|personas|pessoas"
    r"|frecuencia|casos|effectifs?|anzahl|obsvalue"
)
FIRST_ROWS = 5000

# Given a file and its column that looks like a count, makes the warning. Its remedy depends on how the file was named.
CountWarning = Callable[[str, str], Message]


def unused_count(rows: pd.DataFrame, used: Collection[str], file: str, warn: CountWarning) -> list[Message]:
    """For the first `rows` of a table that has no count: refuse or warn of an unused column that looks like one.

    A table of counts has each combination of its other columns once. A table of persons repeats them, or has so many
    columns that it holds a tiny share of their combinations.
    """
    distinct = rows.nunique()
    notices = []
    for name in sorted((name for name in rows.columns if name not in used), key=lambda name: -distinct[name]):
        texts = rows[name].astype(str).str.replace(r"[ ,.](?=\d{3}\b)|,(?=\d\d,)", "", regex=True)
        numbers = pd.to_numeric(texts, errors="coerce")
        if len(rows) < 2 or not (numbers >= 0).all() or numbers.max() <= 1 or (numbers.diff()[1:] == 1).all():
            continue
        others = [other for other in rows.columns if other != name and (other in used or distinct[other] < len(rows))]
        tabulated = bool(others) and not rows.duplicated(others).any()
        dense = tabulated and 50 * len(rows) >= math.prod(int(distinct[other]) for other in others)
        named_as_count = re.fullmatch(COUNT_NAMES, bare(name))
        if named_as_count and dense:
            raise UndercountError(replace(warn(file, name), severity=Severity.FAULT))
        if named_as_count or (dense and len(rows) > 2 and distinct[name] > min(len(rows) / 2, 50)):
            notices.append(warn(file, name))
    return notices[:1]


def first_rows(connection: Connection, source: Source) -> pd.DataFrame:
    """As text, under the file's own headings."""
    rows = connection.execute(f"{source.texts(source.places.values())} LIMIT {FIRST_ROWS}")
    return rows.df().set_axis(list(source.places), axis="columns")


def damaged_values(connection: Connection, source: Source, columns: Columns) -> list[Message]:
    """Warnings of values in the table `raw` that the file's format may have spoilt."""
    notices = []
    for wanted, places in columns.items():
        for column in places:
            file, heading = source.path.name, source.header[column].strip()
            if wanted.kind in NAMES and (example := _rounded(connection, source, column)):
                notices.append(
                    warning(
                        "codes-rounded",
                        "{file}, column {column!r} holds codes such as {example}, which may have lost their last "
                        "digits, so that different ones became the same.",
                        remedy="Export the column again as text.",
                        file=file,
                        column=heading,
                        example=example,
                    )
                )
            if blanks := _hidden_errors(connection, source, column, wanted):
                notices.append(
                    warning(
                        "blanks-may-be-errors",
                        "{file}, column {column!r} has {count:# blank cell|# blank cells}, and in this format an error "
                        "such as #N/A cannot be told from a blank.",
                        remedy="Save the workbook as .xlsx to be sure.",
                        file=file,
                        column=heading,
                        count=blanks,
                    )
                )
    return notices


def _rounded(connection: Connection, source: Source, column: int) -> str | None:
    """A code past the whole numbers that its type can hold, or as a spreadsheet shortens a long one: 1.23457E+11."""
    text = source.text(column)
    exact = {"FLOAT": 2**24, "DOUBLE": 2**53}.get(source.types[column])
    if exact:
        lossy = f"abs(c{column}) > {exact} AND isfinite(c{column})"
    elif source.is_number(column):
        return None
    else:
        lossy = rf"regexp_full_match({text}, '\d[.,]\d{{2,5}}[eE]\+(1[1-9]|[2-9]\d)')"
    query = f"SELECT min(CASE WHEN {lossy} THEN {text} END) FROM (SELECT DISTINCT c{column} FROM raw)"
    example: str | None = connection.execute(query).fetchall()[0][0]
    return example


def _hidden_errors(connection: Connection, source: Source, column: int, wanted: Field) -> float:
    if not source.hides_errors or (wanted.kind is not Kind.STATUS and wanted.missing == "refuse"):
        return 0
    return scalar(connection, f"SELECT sum(n) FROM raw WHERE {source.text(column)} = ''")
