"""Which sampling strata an area's people are in, as far as the sample's weights show."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.support.arrays import Floats, Ints, add_up, divide
from undercount.totals.areas.clusters import Clusters

_PRIOR_CLUSTERS = 5  # where strata cut across areas, the nation's mix counts as so many of an area's own clusters


@dataclass(frozen=True, eq=False)
class Mix:
    """The strata of each area of one `level`. Finer areas have too few clusters to show theirs, and take these."""

    level: str
    stratum: Ints  # of each cluster
    shares: sparse.csr_array  # (areas, strata)
    sampling: Floats  # by stratum: the log of its mean weight, less the mean of that in its area


def mix_of(clusters: Clusters, sizes: dict[str, int]) -> Mix | None:
    """`sizes` are the numbers of areas of each level. None if the strata say nothing that the areas do not."""
    stratum = _strata(clusters)
    strata = int(stratum.max()) + 1
    weight = add_up(stratum, clusters.weight, strata)
    log_weight = np.log(weight / add_up(stratum, clusters.records, strata))
    holding = [level for level in sizes if np.unique([stratum, clusters.areas[level]], axis=1).shape[1] == strata]
    level = max(holding, key=sizes.__getitem__) if holding else min(sizes, key=sizes.__getitem__)
    area = clusters.areas[level]
    if strata == 1 or (holding and strata == len(np.unique(area))):
        return None
    inside, areas = area >= 0, sizes[level]
    totals = add_up(area[inside], clusters.weight[inside], areas)
    own = sparse.csr_array(
        (clusters.weight[inside] / totals[area[inside]], (area[inside], stratum[inside])), (areas, strata)
    )
    national = weight / weight.sum()
    if holding:  # the design fixes each area's weights, so they are believed in full
        believed = (totals > 0).astype(np.float64)
        home = np.zeros(strata, np.int64)
        home[stratum] = area
        centre = np.append(own @ log_weight, national @ log_weight)[home]
    else:
        effective = np.nan_to_num(divide(totals**2, add_up(area[inside], clusters.weight[inside] ** 2, areas)))
        believed = effective / (effective + _PRIOR_CLUSTERS)
        centre = np.full(strata, national @ log_weight)
    borrowed = sparse.csr_array((1 - believed)[:, None]) @ sparse.csr_array(national[None])
    return Mix(level, stratum, sparse.csr_array(own.multiply(believed[:, None]) + borrowed), log_weight - centre)


def _strata(clusters: Clusters) -> Ints:
    """The study's own. If it names none, clusters of like weight are taken as one, since they were sampled alike."""
    if clusters.stratum.any() or not clusters.is_clustered:
        return np.unique(clusters.stratum, return_inverse=True)[1]
    each = clusters.weight / clusters.records
    return np.unique(np.round(np.log2(each / np.median(each))), return_inverse=True)[1]
