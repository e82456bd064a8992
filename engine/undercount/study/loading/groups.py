"""Dealing the clusters of both samples into the jackknife's groups."""

import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from undercount.files.database import Connection
from undercount.files.names import natural, unit_code
from undercount.files.reading import Table
from undercount.study.loading import designs, shuffle, stratified
from undercount.study.loading.designs import Design
from undercount.study.loading.fractions import sampling_fractions
from undercount.study.loading.stratified import Fractions, Held, Part
from undercount.study.spec.document import StudySpec
from undercount.study.spec.sections import Variance
from undercount.support.errors import UndercountError, listing, refuse
from undercount.support.messages import Fix, Message, fault, warning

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
    parts: list[Part]  # if there are strata and no `design`. Each `NAME_grouped` then has the column `part`


@dataclass(frozen=True)
class _Frame:
    """Clusters from which one sample was drawn, or both, as they were dealt."""

    samples: Sequence[Table]
    clusters: int
    sampled: Counter[str]  # each stratum's clusters, in order
    held: dict[str, Held]  # by sample
    notices: list[Message]
    borrowed: Mapping[str, str]  # each cluster's stratum, if only one sample gives it

    def stratum_of(self, stratum: str, cluster: str) -> str:
        return unit_code(stratum) or self.borrowed.get(unit_code(cluster), "")


def deal(connection: Connection, samples: Sequence[Table], cell_size: int, spec: StudySpec) -> Dealt:
    """Make the view `NAME_grouped`, on the table `NAME_dealt`: each sample's `NAME_coded`, with `grp` added.

    Every cluster is dealt, even one whose records are all left out of the rates: it is part of the design.
    """
    settings = spec.variance
    _check_clusters(samples, settings)
    if settings.method == "own_groups":
        frame, groups, sizes = _own_groups(connection, samples)
        frames = [frame]
    else:
        frames = _frames(connection, samples, cell_size, spec)
        groups = min(settings.groups, sum(frame.clusters for frame in frames))
        sizes = {name: _sizes(held, groups) for frame in frames for name, held in frame.held.items()}
    notices, fractions = [notice for frame in frames for notice in frame.notices], dict[str, Fractions]()
    for frame in frames:
        own, more = sampling_fractions(connection, frame.samples, frame.sampled, frame.stratum_of, settings)
        fractions |= dict.fromkeys(frame.held, own)
        notices += more + (_subsample_warnings(frame) if settings.fpc else [])
    design, parts, more = None, [], []
    if settings.method == "stratified":
        design, more = stratified.delete_one(list(frames[0].sampled.elements()), fractions["p_sample"], settings)
    elif settings.method == "replicates":
        design, more = designs.supplied(connection, samples, settings)
    elif groups > 1 and settings.has_fractions:
        parted = _part(connection, frames, fractions, "grp")
        design, more = stratified.delete_a_group(parted.parts, groups, settings), parted.notices
        within = stratified.degrees_within_strata([parted.parts[at] for at in set(parted.places["p_sample"].values())])
        design = replace(design, degrees=min(design.degrees, within))
    elif groups > 1 and any(len(frame.sampled) > 1 for frame in frames):
        parts = _part(connection, frames, fractions, "part").parts
    return Dealt(sum(frame.clusters for frame in frames), groups, design, notices + more, sizes, parts)


def _check_clusters(samples: Sequence[Table], settings: Variance) -> None:
    """Refuse a sample with no cluster column, if the design needs one."""
    lacking = next((sample.file for sample in samples if "cluster" not in sample.fields), None)
    if lacking and settings.method == "stratified":
        raise UndercountError(
            fault(
                "stratified-needs-clusters",
                "The stratified jackknife leaves out clusters, and {file} has no cluster column.",
                remedy="Add one, or use the grouped jackknife, which deals records within strata.",
                in_file="For that, leave out [variance].",
                setting=("variance", "method"),
                file=lacking,
            )
        )
    if lacking and settings.method == "own_groups" and settings.has_fractions:
        raise UndercountError(
            fault(
                "fractions-need-clusters",
                "A finite population correction or a certainty stratum rests on the number of clusters sampled, and "
                "{file} has groups but no cluster column.",
                remedy="Add one. If each group is one cluster, name its column as the cluster too.",
                setting=("variance", "method"),
                file=lacking,
            )
        )


def _frames(connection: Connection, samples: Sequence[Table], cell_size: int, spec: StudySpec) -> list[_Frame]:
    """The samples that have clusters are dealt together. In one that has none, each record is a cluster."""
    settings, clustered = spec.variance, [sample for sample in samples if "cluster" in sample.fields]
    groups = None if settings.method == "stratified" else settings.groups
    frames = [_deal_clusters(connection, clustered, groups)] if clustered else []
    for sample in (sample for sample in samples if sample not in clustered):
        before = sum(frame.clusters for frame in frames)
        records = shuffle.deal_records(connection, sample.name, before, cell_size, spec)
        held, sampled = Held(), Counter[str]()
        query = f"SELECT stratum, grp, CAST(sum(n) AS BIGINT) FROM {sample.name}_grouped GROUP BY ALL ORDER BY ALL"
        for stratum, group, count in connection.execute(query).fetchall():
            held[unit_code(stratum), group] += count
            sampled[unit_code(stratum)] += count
        frames.append(_Frame([sample], records, sampled, {sample.name: held}, [], {}))
    return frames


def _part(
    connection: Connection, frames: Sequence[_Frame], fractions: Mapping[str, Fractions], column: str
) -> stratified.Parted:
    """Divide the groups by stratum, and put each record's part in this `column` of its `NAME_grouped`."""
    parted = stratified.parted({name: held for frame in frames for name, held in frame.held.items()}, fractions)
    for frame in frames:
        for name in frame.held:
            keys = connection.execute(f"SELECT DISTINCT stratum, cluster, grp FROM {name}_grouped").df()
            places = parted.places[name]
            part = [places[frame.stratum_of(s, c), group] for s, c, group in keys.itertuples(index=False)]
            connection.register("parts", keys.assign(place_of_part=np.array(part, np.int64)))
            kept = "* EXCLUDE (grp, place_of_part)" if column == "grp" else "* EXCLUDE (place_of_part)"
            connection.execute(
                f"""CREATE TEMP TABLE {name}_parts AS FROM parts; ALTER VIEW {name}_grouped RENAME TO {name}_whole;
                CREATE TEMP VIEW {name}_grouped AS SELECT {kept}, place_of_part AS {column}
                FROM {name}_whole JOIN {name}_parts USING (stratum, cluster, grp)"""
            )
            connection.unregister("parts")
    return parted


def _subsample_warnings(frame: _Frame) -> list[Message]:
    return [
        warning(
            "fpc-with-subsample",
            "{file} lies in only {own:,} of the {clusters:,} clusters. The finite population correction takes its "
            "sampling fractions from all of them, so that sample's errors may be too small.",
            setting=("variance", "fpc"),
            fixes=[Fix(("variance", "fpc"), None)],
            file=sample.file,
            own=frame.held[sample.name].total(),
            clusters=frame.clusters,
        )
        for sample in frame.samples
        if frame.held[sample.name].total() < frame.clusters
    ]


def _held(keys: Mapping[str, set[K]], place: Mapping[K, tuple[str, int]]) -> dict[str, Held]:
    """Each sample's clusters by stratum and group. Both have all of the survey's, unless one was drawn from fewer."""
    return {
        name: Counter(place[key] for key in (own if len(own) < SUBSAMPLE * len(place) else place))
        for name, own in keys.items()
    }


def _sizes(held: Held, groups: int) -> list[int]:
    sizes = Counter[int]()
    for (_, group), clusters in held.items():
        sizes[group] += clusters
    return [sizes[group] for group in range(groups)]


def _own_groups(connection: Connection, samples: Sequence[Table]) -> tuple[_Frame, int, dict[str, list[int]]]:
    """Also returns the number of groups, and each sample's clusters in each."""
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
    held = whole = _held(keys, {row: (row[1], groups[row[0]]) for row in rows})
    if not all(row[2] for row in rows):  # without clusters, each group is one
        keys = {name: {row[:1] for row in own} for name, own in keys.items()}
        whole = _held(keys, {row[:1]: ("", groups[row[0]]) for row in rows})
    sampled = Counter(stratum for stratum, _ in sorted({row[1:] for row in rows}))
    frame = _Frame(samples, len(clusters) or len(groups), sampled, held, notices, {})
    return frame, len(groups), {name: _sizes(own, len(groups)) for name, own in whole.items()}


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


def _deal_clusters(connection: Connection, samples: Sequence[Table], groups: int | None) -> _Frame:
    """With no number of `groups`, each cluster has its own."""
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
    held = _held(keys, {key: (key[0], place) for key, place in group.items()})
    sampled = Counter(stratum for stratum, _ in ordered)
    return _Frame(samples, len(ordered), sampled, held, [notice] if apart else [], strata)
