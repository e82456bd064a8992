"""The table of clusters: each one's rates against what was expected, and its influence on the national undercount."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats
from undercount.support.errors import NotEstimableError, UndercountError
from undercount.support.messages import Message, fault, note
from undercount.totals.areas.clusters import clusters_of
from undercount.totals.areas.unusual import whole_clusters
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.geography import areas_of
from undercount.totals.results import frames
from undercount.totals.results.fit import Fit, whole_if_possible
from undercount.totals.results.influence import clustered_samples, influence_of, influence_warnings
from undercount.totals.sign import with_sign

NO_CLUSTERS = fault(
    "study-has-no-clusters",
    "The study has no clusters: each record is taken to have been drawn on its own.",
    remedy="If the survey was taken in enumeration areas or blocks, name the samples' column for those as the cluster.",
)
RATES: dict[Which, str] = {"p": "match_rate", "e": "correct_rate"}


@dataclass(frozen=True, eq=False)
class InSample:
    """A cluster with no resolved record in this sample has no rates."""

    records: Floats
    rate: Floats
    expected: Floats
    is_outlier: Flags


@dataclass(frozen=True, eq=False)
class ClusterTable:
    """The clusters, from the most influential down."""

    names: list[str]
    areas: dict[str, list[str]]  # by level, the areas that each lies in
    samples: dict[Which, InSample]  # those that have clusters
    undercount: float  # the national one
    change: Floats  # in that, if the cluster is left out
    notices: tuple[Message, ...]


def cluster_table(fit: Fit) -> ClusterTable:
    if not clustered_samples(fit.study):
        raise UndercountError(NO_CLUSTERS)
    totals = fit.synthetic(Grouping())
    if totals.faults:
        raise NotEstimableError(*totals.faults)
    influence = influence_of(fit)
    order = np.argsort(-np.abs(influence.change), kind="stable")
    samples, homes = {}, dict[str, list[set[str]]]()
    for which, place in influence.places.items():
        whole, clusters = whole_clusters(fit, which), clusters_of(fit.surveyed(which), which)
        assert whole
        values = np.full((4, len(order)), [[0], [np.nan], [np.nan], [0]])
        values[:, place] = whole.records, whole.rate, whole.expected, whole.is_outlier
        records, rate, expected, is_outlier = values[:, order]
        samples[which] = InSample(records, rate, expected, is_outlier > 0)
        for level, areas in clusters.areas.items():
            names, own = areas_of(fit.study, level).names, homes.setdefault(level, [set() for _ in order])
            for cluster, area in zip(place[clusters.number[areas >= 0]], areas[areas >= 0], strict=True):
                own[cluster].add(names[area])
    return ClusterTable(
        [influence.names[cluster] for cluster in order],
        {level: ["; ".join(sorted(own[cluster])) for cluster in order] for level, own in homes.items()},
        samples,
        float(totals.undercount[0, 0]),
        influence.change[order],
        (*influence_warnings(fit), *totals.notices, *_not_listed(fit.study, list(samples), len(order))),
    )


def cluster_rates(fit: Fit, **choices: Any) -> pd.DataFrame:
    """A row for each cluster: its records and rates in each sample, and the national undercount without it."""
    fit = fit.given(choices)
    table, results = cluster_table(fit), dict[str, Any]()
    for which, own in table.samples.items():
        results |= {
            f"{which}_records": whole_if_possible(own.records),
            RATES[which]: own.rate,
            f"expected_{RATES[which]}": own.expected,
            f"{which}_outlier": own.is_outlier.astype(np.int64),
        }
    results |= {"influence": table.change, "remaining_undercount": table.undercount + table.change}
    keys = {"cluster_" if "cluster" in table.areas else "cluster": table.names, **table.areas}
    return frames.frame(keys, with_sign(results, fit.choices.sign, ["influence"]), table.notices)


def _not_listed(study: Study, clustered: list[Which], listed: int) -> list[Message]:
    """What the table leaves out."""
    notices = [
        note("sample-has-no-clusters", "The {sample} has no clusters, so it is kept whole.", sample=sample.name)
        for which, sample in study.samples.items()
        if which not in clustered
    ]
    if not all("cluster" in study.samples[which].roles for which in clustered):
        notices.append(
            note("groups-for-clusters", "No column names the clusters, so the design's groups stand for them.")
        )
    elif not notices and study.clusters > listed:
        notices.append(
            note(
                "clusters-not-listed",
                "{count:# cluster has|# clusters have} no resolved record in the rates, and {count:is|are} not listed.",
                count=study.clusters - listed,
            )
        )
    return notices
