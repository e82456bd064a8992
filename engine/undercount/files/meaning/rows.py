"""Saying what a column holds: its values with their counts, and the rows that cannot be used."""

from dataclasses import dataclass

from undercount.files.database import Connection
from undercount.files.fields import ERRORS, UNCALCULATED, Field, Kind
from undercount.files.formats.sources import Source
from undercount.files.meaning.values import Reading, place_of
from undercount.files.names import natural
from undercount.support.errors import counted, listing, plain_fault
from undercount.support.messages import Message

ROWS_SHOWN = 5
PROBABILITIES = "between 0 and 1"
_IF_MISSING = {
    Kind.LEVEL: ' Or set `missing = "drop"` to leave such records out, or `missing = "level"` to give them a level.',
    Kind.NUMBER: ' Or set `missing = "drop"` to leave such records out. A continuous covariate has no levels.',
}
_WRONG = {
    Kind.AMOUNT_OR_BLANK: "a value that is negative or not a number",
    Kind.MOVER_OR_BLANK: "a value that is not a mover status",
    Kind.LEVEL: "a missing value",
    Kind.TEXT: "a spreadsheet's error",
    Kind.NUMBER: "a value that is missing or not a number",
    Kind.SIGNED: "a value that is missing or not a number",
    Kind.AMOUNT: "a value that is negative, missing or not a number",
    Kind.STATUS: "a value that is not a status",
    Kind.SHARE: "a value that is missing or not a status",
    Kind.MOVER: "a value that is not a mover status",
}


@dataclass(frozen=True)
class Tally:
    """One value of a status. `meaning` is 1, 0, a mover status, or blank; all probabilities are one value."""

    value: str
    label: str
    meaning: str
    people: float


def tally(connection: Connection, source: Source, column: int, reading: Reading, people: str, kept: str) -> list[Tally]:
    """From the table `raw`."""
    rows = connection.execute(
        f"""SELECT CASE WHEN partly AND NOT coded THEN '{PROBABILITIES}' ELSE text END,
                   CASE WHEN partly THEN '{PROBABILITIES}' ELSE coalesce(replace(value, '.0', ''), '') END, sum(people)
            FROM (SELECT {source.text(column)} AS text, CAST({reading.value} AS VARCHAR) AS value, people,
                         TRY_CAST(value AS DOUBLE) NOT IN (0, 1) AS partly,
                         TRY_CAST(text AS DOUBLE) >= 1 IS TRUE AS coded
                  FROM (SELECT c{column}, sum({people}) AS people FROM raw WHERE {kept} GROUP BY ALL)) GROUP BY ALL"""
    ).fetchall()
    labels = reading.meanings[0].labels
    return [
        Tally(text, labels.get(text, ""), meaning, float(count))
        for text, meaning, count in sorted(rows, key=lambda row: (not row[0], natural(row[0])))
    ]


def rows_at_fault(
    connection: Connection, source: Source, columns: tuple[int, ...], wanted: Field, wrong: str, count: float
) -> Message:
    text = f"concat_ws(', ', {', '.join(map(source.text, columns))})"
    numbered = f"SELECT row_number() OVER () AS place, * FROM {source.relation}"
    at_fault = f"FROM ({numbered}) WHERE ({source.has_content}) AND {wrong}"
    first = connection.execute(
        f"SELECT place, {text}, {source.repeated(columns[0])} {at_fault} ORDER BY place LIMIT {ROWS_SHOWN}"
    ).fetchall()
    texts, labels = [row[1] for row in first], source.labels.get(columns[0], {})
    shown = ", ".join(f"row {place} ({repr(text[:40]) if text else 'blank'})" for place, text, _ in first)
    what, remedy = _WRONG[wanted.kind], wanted.kind.value
    if wanted.role is None and wanted.covariate and not all(text and text not in dict(wanted.codes) for text in texts):
        remedy += _IF_MISSING[wanted.kind]
    if UNCALCULATED in texts:
        what, remedy = "a formula that has no stored value", "Open the workbook in a spreadsheet, and save it again."
    elif any(text in ERRORS for text in texts):
        what, remedy = "a spreadsheet's error or another value that cannot be used", f"Mend the cells. {remedy}"
    elif wanted.role == "count" and any(row[2] for row in first):
        what, remedy = "a count that is merged over several rows", "Give each row a count of its own."
    named = ""
    if labels and len(columns) == 1:
        codes = [row[0] for row in connection.execute(f"SELECT DISTINCT {text} {at_fault} LIMIT 50").fetchall()]
        pairs = [f"{code} = {labels[code]!r}" for code in sorted(codes, key=natural) if code in labels]
        named = f" Their labels are: {listing(pairs, 10)}." if pairs else ""
    place = (
        place_of(source, columns[0]) if len(columns) == 1 else f"{source.path.name}, columns {listing(wanted.names)}"
    )
    return plain_fault(
        f"{place}: {counted(count, 'row')} with {what}. "
        f"{'The first, c' if count > ROWS_SHOWN else 'C'}ounting from below the header: {shown}.{named}",
        remedy,
    )
