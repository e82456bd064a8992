"""How much a study may hold, and refusing more before anything of that size is made."""

from collections.abc import Mapping, Sequence

from undercount.files.database import Connection, scalar
from undercount.files.fields import Field, Kind
from undercount.files.sources import Source
from undercount.study.space import Axis, size_of
from undercount.support.errors import Fault, refuse

SAMPLE_ROWS = 20_000_000
CENSUS_ROWS = 2_000_000_000
LEVELS = 2_000  # of one categorical covariate
COMBINATIONS = 2_000_000  # of the covariates' values
WITH_EXTRAS = 20_000_000  # times the combinations of the extra covariates
REPLICATED_RATES = 250_000_000  # replicates times points
REPLICATE_WEIGHTS = 120_000_000  # replicates times clusters or records

_FIRST_ROWS = 50_000


def too_much(
    connection: Connection, source: Source, columns: Mapping[Field, int], most_rows: int | None
) -> list[Fault]:
    """Look at a file's size and its first rows."""
    if most_rows is None:
        return []
    file, faults = source.path.name, []
    countable = source.layout is None or most_rows < source.path.stat().st_size / 2
    if (
        countable
        and scalar(connection, f"SELECT count(*) FROM (FROM {source.relation} LIMIT {most_rows + 1})") > most_rows
    ):
        return [too_many_rows(file, most_rows)]
    covariates = {wanted: source.text(column) for wanted, column in columns.items() if wanted.covariate}
    counts = "".join(
        f", count(DISTINCT {text}), count(*) FILTER (regexp_full_match({text}, '\\d+')), "
        f"max(TRY_CAST({text} AS DOUBLE)) - min(TRY_CAST({text} AS DOUBLE))"
        if wanted.kind is Kind.NUMBER
        else f", count(DISTINCT {text}), 0, 0"
        for wanted, text in covariates.items()
    )
    rows, *found = connection.execute(
        f"SELECT count(*){counts} FROM (FROM {source.relation} LIMIT {_FIRST_ROWS})"
    ).fetchall()[0]
    for place, wanted in enumerate(covariates):
        distinct, whole, span = found[3 * place : 3 * place + 3]
        unique = most_rows == SAMPLE_ROWS and rows >= 200 and distinct > 0.95 * rows
        serial = unique and whole == rows and span < 3 * rows
        if (distinct > LEVELS or unique) if wanted.kind is Kind.LEVEL else serial:
            faults.append(
                Fault(
                    f"{file}, column {wanted.name!r}, has {distinct:,} different values in {rows:,} rows, so it looks "
                    f"like an identifier. A categorical covariate can have up to {LEVELS:,} levels.",
                    "Take it out of the covariates, or coarsen it into groups. If it is a measurement, make it "
                    "continuous; if it is a place, make it an area.",
                )
            )
    return faults


def too_many_rows(file: str, most: int) -> Fault:
    return Fault(
        f"{file} has more than {most:,} records, which is the limit.",
        "Sum a census into rows with a `count` column; split a sample into separate studies by region.",
    )


def check_space(covariates: Sequence[Axis], extras: Sequence[Axis]) -> None:
    for axes, most in ((covariates, COMBINATIONS), ((*covariates, *extras), WITH_EXTRAS)):
        if size_of(axes) > most:
            sizes = " × ".join(f"{len(axis):,} of {axis.name}" for axis in axes)
            raise refuse(
                f"The covariates have {size_of(axes):,} combinations of values ({sizes}); the limit is {most:,}.",
                f"Coarsen or leave out {max(axes, key=len).name}.",
            )


def check_replicates(replicates: int, times: int, what: str, most: int) -> None:
    if replicates * times > most:
        raise refuse(
            f"{replicates:,} replicates of {times:,} {what} are more than the limit of {most:,} values.",
            "Use the grouped jackknife, by leaving out [variance], or coarsen the covariates.",
        )
