"""The census file's own rows with a factor added, written as they are read."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from undercount.files.database import Connection, connect, identifier, literal, scalar
from undercount.files.fields import QUANTITIES, STATUSES
from undercount.files.formats.sources import Source
from undercount.files.names import fold
from undercount.files.reading import Table
from undercount.study.loading import coding, scope
from undercount.study.loading.ingest import census_shares, code_all
from undercount.study.loading.tables import read_all
from undercount.study.model import Study
from undercount.study.spec import roles
from undercount.study.spec.document import data_paths
from undercount.support import disk, progress
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import refuse
from undercount.support.files import replacing
from undercount.support.messages import Message, note

COLUMN = "adjustment_factor"
_FORMATS = {
    ".csv": "FORMAT csv, HEADER, COMPRESSION none",
    ".csv.gz": "FORMAT csv, HEADER, COMPRESSION gzip",
    ".parquet": "FORMAT parquet",
}


@dataclass(frozen=True, eq=False)
class Factors:
    """A covered row's factor is a sum of terms, times its data-defined share if `own_share`.

    Each term is a number for the row's point times one for its area.
    """

    by_point: Floats  # (terms, points)
    own_share: bool
    areas: Mapping[str, Ints]  # by level, each area's code; with no level, there is one area
    by_area: Floats  # (terms, areas)


def write_with_factors(study: Study, factors: Factors, output: Path) -> tuple[float, list[Message]]:
    """Returns the sum of each row's count times its factor, and notices."""
    assert study.path
    options = next((options for end, options in _FORMATS.items() if output.name.lower().endswith(end)), None)
    if options is None:
        raise refuse(
            f"{output.name} does not say which format to write.", f"End its name with {' or '.join(_FORMATS)}."
        )
    with (
        replacing(output, study.files) as partial,
        disk.scratch() as scratch,
        connect(scratch) as connection,
    ):
        with progress.step("Reading the census", 0, 0.4):
            tables = read_all(connection, study.spec, data_paths(study.path, study.spec), scratch, "census")
        code_all(connection, study.spec, list(tables.values()), [])
        census = tables["census"]
        assert census.source
        if COLUMN in map(fold, census.source.header):
            raise refuse(f"{census.file} already has a column {COLUMN}.", "Rename it, or start from the original.")
        keys = _make_lookup(connection, study, census, factors)
        total = scalar(connection, "SELECT fsum(weighted) FROM lookup")
        notices = _notices(connection, census)
        progress.report(f"Writing {output.name}", 0.5)
        try:
            _copy(connection, census, keys, partial, options)
        except duckdb.Error as error:
            raise refuse(
                f"{output} cannot be written: {str(error).splitlines()[0]}",
                "Free some disk space, or name another place.",
            ) from error
    return total, notices


def _make_lookup(connection: Connection, study: Study, census: Table, factors: Factors) -> list[str]:
    """The table `lookup`: a factor for each distinct row of the file's used columns, whose names are returned."""
    spec, alias = study.spec, roles.aliases(study.spec)
    keys = [row[0] for row in connection.execute("DESCRIBE census_raw").fetchall() if row[0] != "n"]
    levels, terms = list(factors.areas), range(len(factors.by_point))
    of_points = {f"of_point{term}": factors.by_point[term] for term in terms}
    of_areas = {f"of_area{term}": factors.by_area[term] for term in terms}
    connection.register("by_point", pd.DataFrame({"point": study.points, **of_points}))
    codes = {f"{alias[name]}_code": code for name, code in factors.areas.items()}
    connection.register("by_area", pd.DataFrame(codes | of_areas))
    products = " + ".join(f"of_point{term} * of_area{term}" for term in terms)
    same_area = " AND ".join(["true", *(f"{alias[name]}_code = code_{alias[name]}.code" for name in levels)])
    count, defined = census_shares(census)
    share = defined if factors.own_share else "1"
    factor = (
        f"CASE WHEN {scope.covered(connection, spec, census)} = 0 THEN 1 WHEN {share} = 0 THEN 0 "
        f"ELSE {share} * ({products}) END"
    )
    connection.execute(
        f"""CREATE TEMP TABLE factored AS
        SELECT raw_row, CAST({factor} AS DOUBLE) AS factor, n * {count} AS people
        FROM census {coding.joins([alias[name] for name in (*spec.covariates, *levels)])}
        LEFT JOIN by_point ON point = {coding.position(study.space.axes, alias)} LEFT JOIN by_area ON {same_area};
        CREATE TEMP TABLE lookup AS
        SELECT census_raw.*, factor, people, factor * people AS weighted
        FROM census_raw LEFT JOIN factored ON raw_row = census_raw.rowid;
        DROP TABLE factored; DROP TABLE census_raw; DROP TABLE census"""
    )
    if not np.isclose(scalar(connection, "SELECT fsum(people) FROM lookup"), study.census_count.sum(), rtol=1e-12):
        raise refuse("A data file changed after the study was opened.", "Open the study again.")
    return keys


def _notices(connection: Connection, census: Table) -> list[Message]:
    """Notes on the rows that get no factor, and on what the written file lacks."""
    assert census.source
    notices = []
    if apart := scalar(connection, "SELECT sum(n) FROM lookup WHERE people IS NULL"):
        notices.append(
            note(
                "no-factor-for-uncounted-rows",
                "The factor is blank in {count:# row|# rows} that the study does not count, such as totals.",
                count=apart,
            )
        )
    if empty := scalar(connection, "SELECT sum(n) FROM lookup WHERE people = 0 AND factor IS NULL"):
        notices.append(
            note(
                "no-factor-for-empty-groups",
                "The factor is blank in {count:# row|# rows} of a group in which the census counts nobody.",
                count=empty,
            )
        )
    if census.source.labels:
        notices.append(
            note("written-without-labels", "Columns hold {file}'s codes, without their value labels.", file=census.file)
        )
    return notices


def _copy(connection: Connection, census: Table, keys: list[str], target: Path, options: str) -> None:
    """One thread, with the file on the probing side of the join, keeps the rows in order and few in memory."""
    source = census.source
    assert source
    numeric = _numeric_columns(connection, census, source) if "parquet" in options else {}
    columns = []
    for place, name in enumerate(source.header):
        value = f"nullif({source.text(place, many=True)}, '')" if source.is_sheet else f"c{place}"
        if place in numeric:
            value = f"CAST(nullif({source.text(place, many=True)}, '') AS {numeric[place]})"
        columns.append(f"{value} AS {identifier(name.strip() or f'column{place + 1}')}")
    renamed = "".join(f"{key} AS known_{key}, " for key in keys)
    same = " AND ".join(["true", *(f"{key} IS NOT DISTINCT FROM known_{key}" for key in keys)])
    connection.execute("SET threads = 1; SET disabled_optimizers = 'join_order,build_side_probe_side'")
    connection.execute(
        f"""COPY (
            SELECT {", ".join(columns)}, factor AS {COLUMN}
            FROM (FROM {source.relation} WHERE {source.has_content}) JOIN (SELECT {renamed}factor FROM lookup) ON {same}
        ) TO {literal(target)} ({options}, USE_TMP_FILE false)"""
    )


def _numeric_columns(connection: Connection, census: Table, source: Source) -> dict[int, str]:
    """A text file's counts, statuses and measurements become numbers if all are plain ones. Codes stay text."""
    types = {}
    for wanted, (place, *_) in census.places.items():
        if wanted.kind in (*QUANTITIES, *STATUSES) and (source.layout or source.is_sheet):
            for kind, pattern in (("DOUBLE", r"-?(\d*|0\.\d+|\d+\.(\d{1,2}|\d{4,}))"), ("BIGINT", r"-?\d{0,18}")):
                query = f"SELECT bool_and(regexp_full_match({source.text(place, many=True)}, '{pattern}')) FROM lookup"
                if scalar(connection, query):
                    types[place] = kind
    return types
