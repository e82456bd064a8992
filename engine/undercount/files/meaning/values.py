"""SQL from what a file holds in a column to its value: labels and codes, the decimal mark, and joined columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from undercount.files.database import Connection, literal, scalar
from undercount.files.fields import (
    BLANK,
    ERRORS,
    NAMES,
    NUMERIC,
    Field,
    Kind,
    fault_in,
    number_from,
    number_pattern,
    value_of,
)
from undercount.files.formats.sources import Source
from undercount.files.meaning.codes import Codebook, Meanings, meanings_of
from undercount.files.meaning.words import WORDED
from undercount.files.names import JOINT
from undercount.files.sections import THIS_FILE
from undercount.support.errors import UndercountError
from undercount.support.messages import Fix, Message, fault, warning

MISSING_LEVEL = "(missing)"

Columns = Mapping[Field, tuple[int, ...]]  # where each field is in its file
Books = Mapping[tuple[str, int, int], Sequence[Codebook]]  # by a field's alias, its part and how many parts it has


@dataclass(frozen=True)
class Reading:
    """SQL for one field, over a source's raw columns."""

    value: str
    wrong: str
    missing: str  # true where a covariate is missing and the study says what to do about that
    meanings: tuple[Meanings, ...]  # of each of its columns


def reading(
    connection: Connection, source: Source, columns: tuple[int, ...], wanted: Field, books: Books, decimal: str
) -> Reading:
    """From the distinct values of the table `raw`."""
    meanings = tuple(
        _meanings(connection, source, column, wanted, books.get((wanted.alias, part, len(columns)), ()), decimal)
        for part, column in enumerate(columns)
    )
    kind, column = wanted.kind, columns[0]
    lookups = [_looked_up(source.text(own), part.read_as) for own, part in zip(columns, meanings, strict=True)]
    texts = [
        f"coalesce({lookup}, {source.text(own)})" if lookup else source.text(own)
        for own, lookup in zip(columns, lookups, strict=True)
    ]
    text = texts[0] if len(texts) == 1 else _joined(texts)
    number = "NULL"
    if kind in NUMERIC:
        number = _number(connection, source, column, kind, decimal)
        if lookups[0]:
            number = f"CASE WHEN {lookups[0]} IS NULL THEN {number} ELSE TRY_CAST({lookups[0]} AS DOUBLE) END"
    value = value_of(kind, text, number, stored_as_number=source.is_number(column) and not meanings[0].read_as)
    absent = f"{text} = ''" if kind is Kind.LEVEL else f"lower({text}) IN {BLANK}"
    wrong = fault_in(kind, text, value)
    if wanted.role == "count":
        wrong = f"({wrong} OR {source.repeated(column)})"
    if kind is Kind.TEXT and wanted.role:
        wrong = f"{text} IN {ERRORS}"
    if wanted.missing == "level" and kind is Kind.LEVEL:
        value = f"coalesce(nullif({value}, ''), '{MISSING_LEVEL}')"
    elif wanted.missing != "drop":
        return Reading(value, wrong, "false", meanings)
    return Reading(value, f"({wrong} AND NOT {absent})", absent, meanings)


def _meanings(
    connection: Connection, source: Source, column: int, wanted: Field, books: Sequence[Codebook], decimal: str
) -> Meanings:
    labels, text = source.labels.get(column, {}), source.text(column)
    own = next((book for book in books if book.labels is labels), Codebook(source.path.name, labels, wanted.codes))
    if labels or wanted.codes or books:
        some = "true"
    elif source.is_number(column) or wanted.kind in (*NAMES, Kind.SIGNED, Kind.AMOUNT, Kind.AMOUNT_OR_BLANK):
        return Meanings()
    else:
        some = f"regexp_matches(value, {literal(WORDED)})"
    # With WHERE in place of CASE, DuckDB would test every row before it took the distinct ones.
    distinct = f"SELECT {text} AS value FROM (SELECT DISTINCT c{column} FROM raw)"
    query = f"SELECT DISTINCT CASE WHEN {some} THEN value END FROM ({distinct})"
    texts = [row[0] for row in connection.execute(query).fetchall() if row[0] is not None]
    return meanings_of(texts, wanted, source.header[column].strip(), own, books, decimal)


def _looked_up(text: str, read_as: Mapping[str, str]) -> str | None:
    if not read_as:
        return None
    keys, targets = (f"[{', '.join(map(literal, side))}]" for side in (read_as, read_as.values()))
    return f"{targets}[list_position({keys}, {text})]"


def _joined(parts: list[str]) -> str:
    """One identifier from several columns. It is missing if any part is, and an error if any part is."""
    unusable = "".join(f"WHEN {part} IN {('', *ERRORS)} THEN {part} " for part in parts)
    kept_apart = ", ".join(f"replace({part}, '{JOINT}', '{JOINT.strip()}')" for part in parts)
    return f"CASE {unusable}ELSE concat_ws('{JOINT}', {kept_apart}) END"


def _number(connection: Connection, source: Source, column: int, kind: Kind, decimal: str) -> str:
    text, name = source.text(column), f"c{column}"
    if not source.is_number(column):
        spelt = number_from(text, decimal)
        if not source.is_sheet:
            return spelt
        return f"CASE WHEN {source.stored_as_number(column)} THEN TRY_CAST({text} AS DOUBLE) ELSE {spelt} END"
    four_bytes = source.types[column] == "FLOAT"
    if kind is Kind.NUMBER and source.types[column] == "DOUBLE":  # it may have passed through four bytes on its way
        widened = f"bool_and(TRY_CAST({name} AS FLOAT)::DOUBLE IS NOT DISTINCT FROM {name}) AND max(len({text})) > 15"
        four_bytes = bool(scalar(connection, f"SELECT {widened} FROM (SELECT DISTINCT {name} FROM raw)"))
    if four_bytes:  # through text, so that a stored 18.29 equals the 18.29 of a CSV file
        name = f"CAST(CAST({name} AS FLOAT) AS VARCHAR)"
    return f"nullif(CAST({name} AS DOUBLE), 'nan'::DOUBLE)"


def decimal_mark(connection: Connection, source: Source, columns: Columns) -> tuple[str, list[Message]]:
    """The mark that the numbers typed in the table `raw` show, and notices. `1.234` alone shows nothing."""
    typed = [
        f"SELECT DISTINCT {source.text(column)} AS v, {wanted.role == 'count'} AS heads FROM raw "
        f"WHERE NOT {source.stored_as_number(column)}"
        for wanted, (column, *_) in columns.items()
        if wanted.kind in NUMERIC and not source.is_number(column)
    ]
    if not typed:
        return ".", []
    points, commas, either, heads, measure = connection.execute(
        f"""SELECT count(*) FILTER (point AND NOT comma), count(*) FILTER (comma AND NOT point),
                   min(v) FILTER (point AND comma), min(v) FILTER (point AND comma AND heads AND contains(v, '.')),
                   min(v) FILTER (point AND comma AND NOT heads AND contains(v, ','))
            FROM (SELECT v, heads, regexp_full_match(v, {number_pattern(".")}) AS point,
                         regexp_full_match(v, {number_pattern(",")}) AS comma
                  FROM ({" UNION ALL ".join(typed)}) WHERE contains(v, '.') OR contains(v, ','))"""
    ).fetchall()[0]
    if points or commas or not either:
        return ("." if points >= commas else ","), []
    delimiter = source.layout.delimiter if source.layout else None
    file, example = source.path.name, heads or measure or either
    setting = (THIS_FILE, "decimal")
    fixes = [Fix(setting, ","), Fix(setting, ".")]
    if heads or delimiter == ";" or (measure and delimiter != "," and not source.is_sheet):
        raise UndercountError(
            fault(
                "decimal-mark-unknown",
                "{file} holds numbers such as {example}, where the mark may be decimal or may group thousands.",
                in_file='Say which mark is decimal in the study, beside `file`: `decimal = ","` or `decimal = "."`.',
                setting=setting,
                fixes=fixes,
                file=file,
                example=example,
            )
        )
    if not (source.is_sheet and (measure or "." in either)):  # a head count of 1,234 is whole
        return ".", []
    assumed = warning(
        "decimal-mark-assumed",
        "{file} holds numbers such as {example}, where the mark may be decimal or may group thousands. "
        "A point was taken as decimal.",
        in_file='Say which mark is decimal in the study, beside `file`: `decimal = ","` or `decimal = "."`.',
        setting=setting,
        fixes=fixes,
        file=file,
        example=example,
    )
    return ".", [assumed]
