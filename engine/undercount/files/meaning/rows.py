"""Saying what a column of statuses holds: its values, with their meanings and counts."""

from dataclasses import dataclass

from undercount.files.database import Connection
from undercount.files.formats.sources import Source
from undercount.files.meaning.values import Reading
from undercount.files.names import natural

PROBABILITIES = "between 0 and 1"


@dataclass(frozen=True)
class Tally:
    """One value of a status. `meaning` is 1, 0, a mover status, or blank; all probabilities are one value."""

    value: str
    label: str
    meaning: str
    people: float


def tally(connection: Connection, source: Source, column: int, reading: Reading, people: str, kept: str) -> list[Tally]:
    """Each value of a status in the table `raw`. `people` and `kept` are SQL for a row's count and its inclusion."""
    rows = connection.execute(
        f"""SELECT CASE WHEN partly AND NOT coded THEN '{PROBABILITIES}' ELSE text END,
                   CASE WHEN partly THEN '{PROBABILITIES}' ELSE coalesce(replace(value, '.0', ''), '') END, sum(people)
            FROM (SELECT *, TRY_CAST(value AS DOUBLE) NOT IN (0, 1) AS partly,
                         TRY_CAST(text AS DOUBLE) >= 1 IS TRUE AS coded
                  FROM (SELECT {source.text(column)} AS text, CAST({reading.value} AS VARCHAR) AS value, people
                        FROM (SELECT c{column}, sum({people}) AS people FROM raw WHERE {kept} GROUP BY ALL)))
            GROUP BY ALL"""
    ).fetchall()
    labels = reading.meanings[0].labels
    return [
        Tally(text, labels.get(text, ""), meaning, float(count))
        for text, meaning, count in sorted(rows, key=lambda row: (not row[0], natural(row[0])))
    ]
