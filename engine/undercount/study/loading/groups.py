"""Dealing the clusters of both samples into the jackknife's groups."""

import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from undercount.files.database import Connection
from undercount.files.names import natural, unit_code
from undercount.files.reading import Table
from undercount.study.loading import designs, shuffle
from undercount.study.loading.designs import Design
from undercount.study.spec.document import StudySpec
from undercount.support.errors import UndercountError, listing, refuse
from undercount.support.messages import Message, fault, warning

K = TypeVar("K")

MOST_OWN_GROUPS = 2000
SUBSAMPLE = 0.9  # a sample in fewer of the clusters than this was drawn from fewer, and is not just empty in some


@dataclass(frozen=True)
class Dealt:
    clusters: int
    groups: int
    design: Design | None
    notices: list[Message]
    sizes: dict[str, list[int]]  # by sample, its clusters in each group


def deal(connection: Connection, samples: Sequence[Table], cell_size: int, spec: StudySpec) -> Dealt:
    """Make the view `NAME_grouped`, on the table `NAME_dealt`: each sample's `NAME_coded`, with `grp` added.

    Every cluster is dealt, even one whose records are all left out of the rates: it is part of the design.
    """
    settings = spec.variance
    if settings.method == "own_groups":
        return _own_groups(connection, samples)
    clustered = [sample for sample in samples if "cluster" in sample.fields]
    if settings.method == "stratified" and (lacking := [sample.file for sample in samples if sample not in clustered]):
        raise UndercountError(
            fault(
                "stratified-needs-clusters",
                "The stratified jackknife leaves out clusters, and {file} has no cluster column.",
                remedy="Add one, or use the grouped jackknife, which deals records within strata.",
                in_file="For that, leave out [variance].",
                setting=("variance", "method"),
                file=lacking[0],
            )
        )
    one_each = settings.method == "stratified"
    strata, notices, held = (
        _deal_clusters(connection, clustered, None if one_each else settings.groups) if clustered else ([], [], {})
    )
    clusters = len(strata)
    for sample in samples:
        if sample not in clustered:
            clusters += shuffle.deal_records(connection, sample.name, clusters, cell_size, spec)
            query = f"SELECT grp, CAST(sum(n) AS BIGINT) FROM {sample.name}_grouped GROUP BY grp"
            held[sample.name] = Counter(dict(connection.execute(query).fetchall()))
    design, more = None, list[Message]()
    if one_each:
        design, more = designs.stratified(strata, settings)
    elif settings.method == "replicates":
        design, more = designs.supplied(connection, samples, settings)
    groups = min(settings.groups, clusters)
    return Dealt(clusters, groups, design, notices + more, _sizes(held, groups))


def _held(keys: Mapping[str, set[K]], group: Mapping[K, int]) -> dict[str, Counter[int]]:
    """Each sample's clusters by group. Both have all of the survey's, unless one was drawn from fewer."""
    return {
        name: Counter(group[key] for key in (own if len(own) < SUBSAMPLE * len(group) else group))
        for name, own in keys.items()
    }


def _sizes(held: Mapping[str, Counter[int]], groups: int) -> dict[str, list[int]]:
    return {name: [counts[group] for group in range(groups)] for name, counts in held.items()}


def _own_groups(connection: Connection, samples: Sequence[Table]) -> Dealt:
    distinct = {sample.name: _distinct(connection, sample, ["own_group", "stratum", "cluster"]) for sample in samples}
    rows = {tuple(map(unit_code, row)) for rows in distinct.values() for row in rows}
    groups = {name: place for place, name in enumerate(sorted({row[0] for row in rows}, key=natural))}
    if len(groups) > MOST_OWN_GROUPS:
        raise UndercountError(
            fault(
                "too-many-own-groups",
                "The group column has {count:,} values, and the limit is {most:,}.",
                in_file="Name it as `cluster` and leave out [variance], so that its values are dealt into groups.",
                setting=("variance", "method"),
                count=len(groups),
                most=MOST_OWN_GROUPS,
            )
        )
    for name, own in distinct.items():
        _attach(connection, name, ["own_group", "stratum", "cluster"], own, [groups[unit_code(row[0])] for row in own])
    clusters = Counter(row[1:] for row in rows if row[2])
    split = [cluster for (_, cluster), count in clusters.items() if count > 1]
    notices = []
    if split:
        notices.append(
            warning(
                "groups-split-clusters",
                "The errors may be too small, since the groups split clusters: {clusters}.",
                clusters=listing(sorted(split, key=natural)),
            )
        )
    keys = {name: {tuple(map(unit_code, row)) for row in own} for name, own in distinct.items()}
    if not all(row[2] for row in rows):  # without clusters, each group is one
        keys = {name: {row[:1] for row in own} for name, own in keys.items()}
    held = _held(keys, {key: groups[key[0]] for own in keys.values() for key in own})
    return Dealt(len(clusters) or len(groups), len(groups), None, notices, _sizes(held, len(groups)))


def _distinct(connection: Connection, sample: Table, columns: list[str]) -> list[tuple[str, ...]]:
    """Among all of a sample's rows, those left out for a missing covariate too."""
    left = ", ".join(sample.column(column, "''") for column in columns)
    query = f"SELECT {', '.join(columns)} FROM {sample.name}_coded UNION SELECT {left} FROM {sample.name}_left"
    return connection.execute(query).fetchall()


def _attach(
    connection: Connection, name: str, columns: list[str], rows: list[tuple[str, ...]], groups: list[int]
) -> None:
    connection.register("dealt", pd.DataFrame(rows, columns=columns).assign(grp=np.array(groups)))
    connection.execute(
        f"CREATE TEMP TABLE {name}_dealt AS FROM dealt; CREATE TEMP VIEW {name}_grouped AS "
        f"SELECT * FROM {name}_coded JOIN {name}_dealt USING ({', '.join(columns)}) WHERE weighs"
    )
    connection.unregister("dealt")


def _deal_clusters(
    connection: Connection, samples: Sequence[Table], groups: int | None
) -> tuple[list[str], list[Message], dict[str, Counter[int]]]:
    """Returns each cluster's stratum, in order, notices, and `_held`. With no number of `groups`, each has its own."""
    distinct = {sample.name: _distinct(connection, sample, ["stratum", "cluster"]) for sample in samples}
    keys = {name: {(unit_code(s), unit_code(c)) for s, c in pairs} for name, pairs in distinct.items()}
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
    rank = functools.cache(natural)
    ordered = sorted(set().union(*keys.values()), key=lambda key: (rank(key[0]), rank(key[1])))
    group = {key: place % (groups or len(ordered)) for place, key in enumerate(ordered)}
    for name, pairs in distinct.items():
        places = [group[unit_code(s) or strata.get(unit_code(c), ""), unit_code(c)] for s, c in pairs]
        _attach(connection, name, ["stratum", "cluster"], pairs, places)
    apart = len(keys) == 2 and not set.intersection(*keys.values())
    notice = warning(
        "samples-share-no-cluster",
        "The two samples share no cluster code.",
        remedy="If they come from the same clusters, give those the same codes.",
    )
    return [stratum for stratum, _ in ordered], [notice] if apart else [], _held(keys, group)
