"""Dealing the records of a sample that has no clusters into groups, without making a row for each."""

import itertools
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from undercount.files.database import Connection, scalar
from undercount.study.spec.document import StudySpec
from undercount.support.arrays import distinct
from undercount.support.threads import in_parallel, shares

# Past so many records more than rows, each row's are dealt by a seeded draw. That is as good, and takes no time, but
# it is another deal: format 1 keeps the slow one as far as it ever went, so that its standard errors stay the same.
SHUFFLED = {1: 20_000_000, 2: 100_000}
_ROWS_AT_ONCE = 10_000


def deal_records(connection: Connection, name: str, dealt_before: int, cell_size: int, spec: StudySpec) -> int:
    """Make `NAME_grouped`, and count its records. They go in a fixed shuffle of an order that their content sets.

    File order would make the errors change when rows are sorted, and dealing in sorted order would make the groups
    too alike and the errors too small. Cells are ranked by what they hold, not by name, so that recoding levels
    changes nothing either.
    """
    content = f"point % {cell_size}, status"
    columns = [row[0] for row in connection.execute(f"DESCRIBE {name}_coded").fetchall()]
    details = "".join(f", {column}" for column in columns if re.fullmatch(r"[dw]\d+", column))
    connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE ranked AS
        WITH records AS (
            SELECT *, point // {cell_size} AS cell FROM {name}_coded WHERE weighs
        ), contents AS (
            SELECT cell, extra, imputation, sum(n) AS size,
                   sum(CAST(md5_number(concat_ws('/', {content})) % 1000000007 AS HUGEINT) * n) AS fingerprint
            FROM records GROUP BY ALL
        ), cells AS (
            SELECT cell, sum(size) AS cell_total, sum(fingerprint) AS cell_fingerprint FROM contents GROUP BY ALL
        )
        SELECT records.*, dense_rank() OVER (ORDER BY stratum) AS stratum_rank, row_number() OVER (
            ORDER BY stratum, cell_total, cell_fingerprint, cell, size, fingerprint, extra, imputation,
                     {content}, design_weight, mover_status, resident{details}
        ) AS place
        FROM records JOIN contents USING (cell, extra, imputation) JOIN cells USING (cell)"""
    )
    rows = connection.execute("SELECT place, stratum_rank, CAST(n AS BIGINT) AS n FROM ranked ORDER BY place").df()
    records = int(scalar(connection, "SELECT sum(n) FROM ranked"))
    shuffled, groups = records - len(rows) <= SHUFFLED[spec.format], spec.variance.groups
    dealt = _shuffled(connection, rows, dealt_before, groups) if shuffled else _drawn(rows, groups)
    connection.register("shares", dealt)
    connection.execute(
        f"CREATE TEMP TABLE {name}_dealt AS SELECT ranked.* REPLACE (shares.n AS n), grp "
        "FROM ranked JOIN shares USING (place); DROP TABLE ranked; "
        f"CREATE TEMP VIEW {name}_grouped AS FROM {name}_dealt"
    )
    connection.unregister("shares")
    return records


def _shuffled(connection: Connection, rows: pd.DataFrame, dealt_before: int, groups: int) -> pd.DataFrame:
    """How many of each row's records go to each group. Only a digest of each one's number is held, and sorted."""
    counts = rows["n"].to_numpy()
    starts = np.cumsum(counts) - counts
    edges = [*starts[np.flatnonzero(np.diff(rows["stratum_rank"], prepend=0))], counts.sum()]
    keys = np.concatenate(in_parallel(lambda part: _digests(connection, *part), shares(edges[-1])))
    slot = np.repeat(np.arange(len(rows)) * groups, counts)
    for start, stop in itertools.pairwise(edges):
        slot[start:stop][np.argsort(keys[start:stop])] += np.arange(dealt_before + start, dealt_before + stop) % groups
    slots, place = distinct(slot)
    held = np.bincount(place)
    return pd.DataFrame({"place": rows["place"].to_numpy()[slots // groups], "grp": slots % groups, "n": held})


def _digests(connection: Connection, start: int, stop: int) -> NDArray[np.uint64]:
    """Of the records' numbers from `start` + 1 to `stop`. DuckDB would run one range on one thread."""
    query = f"SELECT md5_number_upper(serial::VARCHAR) AS key FROM range({start + 1}, {stop + 1}) AS serials(serial)"
    with connection.cursor() as own:
        return np.asarray(own.execute(query).fetchnumpy()["key"], np.uint64).byteswap(inplace=True)


def _drawn(rows: pd.DataFrame, groups: int) -> pd.DataFrame:
    generator, parts = np.random.default_rng(0), []
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        dealt = generator.multinomial(some["n"].to_numpy(), np.full(groups, 1 / groups))
        row, group = np.nonzero(dealt)
        parts.append(pd.DataFrame({"place": some["place"].to_numpy()[row], "grp": group, "n": dealt[row, group]}))
    return pd.concat(parts)
