"""Dealing the clusters of both samples into the jackknife's groups."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from undercount.study.database import Connection, scalar
from undercount.study.names import fold, natural
from undercount.study.reading import Table
from undercount.support.errors import refuse

GROUPS = 100


def deal(connection: Connection, samples: Sequence[Table], cell_size: int) -> tuple[int, int, list[str]]:
    """Make `NAME_grouped` from each sample's `NAME_coded`, adding `grp`. Returns clusters, groups and notices.

    Every cluster is dealt, even one whose records are all left out of the rates: it is part of the design.
    """
    clustered = [sample for sample in samples if "cluster" in sample.fields]
    clusters, notices = _deal_clusters(connection, clustered) if clustered else (0, [])
    for sample in samples:
        if sample not in clustered:
            clusters += _deal_records(connection, sample, clusters, cell_size)
    return clusters, min(GROUPS, clusters), notices


def _code(text: str) -> str:
    """Cluster 007 of a CSV file is cluster 7 of a Parquet file."""
    return (text.lstrip("0") or "0") if text.isascii() and text.isdigit() else fold(text)


def _deal_clusters(connection: Connection, samples: Sequence[Table]) -> tuple[int, list[str]]:
    found = {
        sample.name: connection.execute(f"SELECT DISTINCT stratum, cluster FROM {sample.name}_coded").fetchall()
        for sample in samples
    }
    keys = {name: {(_code(s), _code(c)) for s, c in pairs} for name, pairs in found.items()}
    if len({"stratum" in sample.fields for sample in samples}) > 1:
        given, lacking = sorted(samples, key=lambda sample: "stratum" not in sample.fields)
        strata = {cluster: stratum for stratum, cluster in keys[given.name]}
        if len(strata) < len(keys[given.name]):
            raise refuse(
                f"{given.file} numbers its clusters within strata, and {lacking.file} has no stratum column, so "
                "their clusters cannot be paired.",
                f"Add the stratum column to {lacking.file}.",
            )
        keys[lacking.name] = {(strata.get(cluster, ""), cluster) for _, cluster in keys[lacking.name]}
    else:
        strata = {}
    ordered = sorted(set().union(*keys.values()), key=lambda key: (natural(key[0]), natural(key[1])))
    group = {key: place % GROUPS for place, key in enumerate(ordered)}
    for name, pairs in found.items():
        dealt = pd.DataFrame(pairs, columns=["stratum", "cluster"])
        dealt["grp"] = np.array([group[_code(s) or strata.get(_code(c), ""), _code(c)] for s, c in pairs])
        connection.register("dealt", dealt)
        connection.execute(
            f"CREATE TEMP TABLE {name}_grouped AS "
            f"SELECT * FROM {name}_coded JOIN dealt USING (stratum, cluster) WHERE design_weight > 0"
        )
        connection.unregister("dealt")
    apart = len(keys) == 2 and not set.intersection(*keys.values())
    notice = "The two samples share no cluster code. If they come from the same clusters, give those the same codes."
    return len(ordered), [notice] if apart else []


def _deal_records(connection: Connection, sample: Table, dealt_before: int, cell_size: int) -> int:
    """Each record is its own cluster. They are dealt in a fixed shuffle of an order that their content sets.

    File order would make the errors change when rows are sorted, and dealing in sorted order would make the groups
    too alike and the errors too small. Cells are ranked by what they hold, not by name, so that recoding levels
    changes nothing either.
    """
    name = sample.name
    content = f"point % {cell_size}, status"
    columns = [row[0] for row in connection.execute(f"DESCRIBE {name}_coded").fetchall()]
    details = "".join(f", {column}" for column in columns if re.fullmatch(r"d\d+", column))
    connection.execute(
        f"""CREATE TEMP TABLE {name}_grouped AS
        WITH records AS (
            SELECT * REPLACE (1 AS n), point // {cell_size} AS cell, unnest(range(n)) AS copy_number
            FROM {name}_coded WHERE design_weight > 0
        ), contents AS (
            SELECT cell, extra, imputation, count(*) AS size,
                   sum(md5_number(concat_ws('/', {content})) % 1000000007) AS fingerprint
            FROM records GROUP BY ALL
        ), cells AS (
            SELECT cell, sum(size) AS cell_total, sum(fingerprint) AS cell_fingerprint FROM contents GROUP BY ALL
        ), ranked AS (
            SELECT records.*, row_number() OVER (
                ORDER BY stratum, cell_total, cell_fingerprint, cell, size, fingerprint, extra, imputation,
                         {content}, design_weight, mover_status, resident{details}
            ) AS place
            FROM records JOIN contents USING (cell, extra, imputation) JOIN cells USING (cell)
        )
        SELECT *, ({dealt_before} + row_number() OVER (ORDER BY stratum, md5(place::VARCHAR)) - 1) % {GROUPS} AS grp
        FROM ranked"""
    )
    return int(scalar(connection, f"SELECT count(*) FROM {name}_grouped"))
