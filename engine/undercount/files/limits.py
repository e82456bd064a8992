"""How much a file may hold, and refusing more before it is read."""

from collections.abc import Mapping

from undercount.files.database import Connection, scalar
from undercount.files.fields import Field, Kind
from undercount.files.formats.sources import Source
from undercount.support.errors import plain_fault
from undercount.support.messages import Message

SAMPLE_ROWS = 20_000_000
CENSUS_ROWS = 2_000_000_000
COUNTED_RECORDS = 10**12  # that a sample's rows may stand for
LEVELS = 2_000  # of one categorical covariate

_FIRST_ROWS = 50_000


def too_much(
    connection: Connection, source: Source, columns: Mapping[Field, tuple[int, ...]], most_rows: int | None
) -> list[Message]:
    """Look at a file's size and its first rows."""
    if most_rows is None:
        return []
    file, faults = source.path.name, []
    packed = source.layout is not None and source.layout.gzipped and most_rows == SAMPLE_ROWS
    countable = source.layout is None or packed or most_rows < source.path.stat().st_size / 2
    if (
        countable
        and scalar(connection, f"SELECT count(*) FROM (FROM {source.relation} LIMIT {most_rows + 1})") > most_rows
    ):
        return [too_many_rows(file, most_rows)]
    covariates = {wanted: places[-1] for wanted, places in columns.items() if wanted.covariate}
    first = f"(FROM {source.relation} LIMIT {_FIRST_ROWS})"
    counts = "".join(f", count(DISTINCT c{column})" for column in covariates.values())
    rows, *spellings = connection.execute(f"SELECT count(*){counts} FROM {first}").fetchall()[0]
    for (wanted, column), written in zip(covariates.items(), spellings, strict=True):
        if written + 1 <= min(LEVELS, 0.95 * rows):  # with a blank; reading can only make them fewer
            continue
        distinct, whole, span = connection.execute(
            "SELECT count(DISTINCT v), count(*) FILTER (regexp_full_match(v, '\\d+')), "
            "max(TRY_CAST(v AS DOUBLE)) - min(TRY_CAST(v AS DOUBLE)) "
            f"FROM (SELECT {source.text(column, many=True)} AS v FROM {first})"
        ).fetchall()[0]
        unique = most_rows == SAMPLE_ROWS and rows >= 200 and distinct > 0.95 * rows
        serial = unique and whole == rows and span < 3 * rows
        if (distinct > LEVELS or unique) if wanted.kind is Kind.LEVEL else serial:
            faults.append(
                plain_fault(
                    f"{file}, column {wanted.name!r}, has {distinct:,} different values in {rows:,} rows, so it looks "
                    f"like an identifier. A categorical covariate can have up to {LEVELS:,} levels.",
                    "Take it out of the covariates, or coarsen it into groups. If it is a measurement, make it "
                    "continuous; if it is a place, make it an area.",
                )
            )
    return faults


def too_many_rows(file: str, most: int) -> Message:
    return plain_fault(
        f"{file} has more than {most:,} records, which is the limit.",
        "Sum a census into rows with a `count` column; split a sample into separate studies by region.",
    )
