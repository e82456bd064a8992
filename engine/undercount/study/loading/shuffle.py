"""Dealing the records of a sample that has no clusters into groups, without making a row for each."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.files.database import Connection, connect, scalar

SHUFFLED = 20_000_000  # records; past this, each row's are dealt by a seeded draw
_ROWS_AT_ONCE = 10_000


def deal_records(connection: Connection, name: str, dealt_before: int, cell_size: int, groups: int) -> int:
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
    spill = connection.execute("SELECT current_setting('temp_directory')").fetchall()[0][0]
    shares = _shuffled(rows, dealt_before, groups, Path(spill).parent) if records <= SHUFFLED else _drawn(rows, groups)
    connection.register("shares", shares)
    connection.execute(
        f"CREATE TEMP TABLE {name}_grouped AS SELECT ranked.* REPLACE (shares.n AS n), grp "
        "FROM ranked JOIN shares USING (place); DROP TABLE ranked"
    )
    connection.unregister("shares")
    return records


def _shuffled(rows: pd.DataFrame, dealt_before: int, groups: int, scratch: Path) -> pd.DataFrame:
    """How many of each row's records go to each group. Only their serial numbers are sorted, on disk if need be."""
    (scratch / "shuffle").mkdir(exist_ok=True)
    with connect(scratch / "shuffle") as sorting:
        sorting.execute(f"SET memory_limit = '{max(200, len(rows) // 4000)}MB'; SET threads = 2")
        sorting.register("listed", rows.assign(start=rows["n"].cumsum() - rows["n"] + 1))
        return sorting.execute(
            f"""SELECT place, grp, count(*) AS n FROM (
                    SELECT place, ({dealt_before} - 1 + row_number() OVER (
                        ORDER BY stratum_rank, CAST('0x' || left(md5(serial::VARCHAR), 16) AS UBIGINT), serial
                    )) % {groups} AS grp
                    FROM range(1, {int(rows["n"].sum()) + 1}) AS serials(serial) ASOF JOIN listed ON serial >= start
                ) GROUP BY ALL"""
        ).df()


def _drawn(rows: pd.DataFrame, groups: int) -> pd.DataFrame:
    generator, parts = np.random.default_rng(0), []
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        dealt = generator.multinomial(some["n"].to_numpy(), np.full(groups, 1 / groups))
        row, group = np.nonzero(dealt)
        parts.append(pd.DataFrame({"place": some["place"].to_numpy()[row], "grp": group, "n": dealt[row, group]}))
    return pd.concat(parts)
