"""How far the national undercount would move if each cluster were left out of both samples.

No method is fitted again. Within a post-stratum, its rates are taken to move in proportion to the observed successes
over the expected ones. Under P-S with every status resolved, that is just what they do.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from scipy import sparse

from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints, add_up, divide
from undercount.support.messages import Audience, Message, warning
from undercount.totals.areas.clusters import clusters_of
from undercount.totals.areas.estimator import Estimator
from undercount.totals.areas.own_rates import FEWEST_RECORDS, strata_of_points
from undercount.totals.choices import Stage
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.groups.sums import summed
from undercount.totals.margins.full import undercount_margins
from undercount.totals.official.keeping import kept
from undercount.totals.revision.corrections import CORRELATION
from undercount.totals.synthetic.estimator import SyntheticEstimator, cached

LEAST_SHARE = 0.25  # of the squared changes, for a warning. In a plain design, half of the margin takes twice that
_BY_CHANCE = 0.001  # how often one of a set of like clusters may be said to stand out


@dataclass(frozen=True, eq=False)
class Influence:
    """Of every cluster that has a resolved record in either sample."""

    names: list[str]
    places: dict[Which, Ints]  # for each sample with clusters, where its `Clusters.names` stand among `names`
    change: Floats  # the undercount without the cluster, less that with it, in points

    @property
    def largest_share(self) -> float:
        """Of the sum of the squared changes, which is about the undercount's sampling variance."""
        squares = np.nan_to_num(self.change) ** 2
        return float(squares.max() / squares.sum()) if squares.any() else 0.0


def names_clusters(study: Study) -> bool:
    """Whether a sample's file or the design names any. This reads no records."""
    by_design = study.spec.variance.method in ("own_groups", "replicates")
    return by_design or any("cluster" in sample.roles for sample in study.samples.values())


@kept
def clustered_samples(study: Study) -> list[Which]:
    """Those that were drawn in clusters."""
    return [which for which in study.samples if names_clusters(study) and clusters_of(study, which).is_clustered]


@cached(Stage.SYNTHETIC)
def influence_of(fit: SyntheticEstimator) -> Influence:
    samples = {which: clusters_of(fit.surveyed(which), which) for which in fit.study.samples}
    named = {which: clusters.names for which, clusters in samples.items() if clusters.is_clustered}
    names = pd.Index([name for own in named.values() for name in own], dtype=object).unique()
    places = {which: names.get_indexer(pd.Index(own)).astype(np.int64) for which, own in named.items()}
    totals = fit.synthetic(Grouping())
    census, estimate, outside = totals.census[0], totals.estimate[0, 0], np.sum(totals.domains.out_of_scope)
    times = np.ones(len(names))
    for which, place in places.items():
        times[place] *= 1 + _moved(fit, which) / (estimate - outside)
    change = 100 * census * (1 / estimate - 1 / ((estimate - outside) * times + outside))
    return Influence(names.tolist(), places, change)


def influence_warnings(fit: Estimator) -> list[Message]:
    """If one cluster moves the national undercount by half of the margin that it would have without that cluster.

    The margin with it is no yardstick: a cluster adds its own change to the standard error, so however far it moves
    the figure, that is hardly ever half of the margin.
    """
    if not clustered_samples(fit.study) or fit.synthetic(Grouping()).faults:
        return []
    influence = influence_of(fit)
    share, count = influence.largest_share, len(influence.names)
    # Among a few like clusters, one often has most of the variance by chance. This is Cochran's (1941) test of that.
    if count < 3 or share < max(LEAST_SHARE, scipy.special.betaincinv(0.5, (count - 2) / 2, 1 - _BY_CHANCE / count)):
        return []
    cluster, margin = int(np.nanargmax(np.abs(influence.change))), undercount_margins(fit, Grouping()).margin[0]
    if not abs(influence.change[cluster]) >= margin * np.sqrt(1 - share) / 2:
        return []
    undercount = fit.synthetic(Grouping()).undercount[0, 0]
    return [
        warning(
            "influential-cluster",
            "The national undercount rests heavily on cluster {cluster}. It is {undercount:z.2f}%, and would be about "
            "{without:z.2f}% without that cluster, a change of more than half the margin that it would then have.",
            remedy="Check that cluster's fieldwork, matching and weight.",
            audience=Audience.READER,
            cluster=influence.names[cluster],
            undercount=undercount,
            without=undercount + influence.change[cluster],
        )
    ]


def _moved(fit: SyntheticEstimator, which: Which) -> Floats:
    """How many people the estimate gains when each cluster is left out of this sample."""
    study, stratum = fit.surveyed(which), _strata(fit, which)
    clusters, strata = clusters_of(study, which), int(stratum.max()) + 1
    held = sparse.coo_array(clusters.shares)
    pairs, pair = np.unique(clusters.number[held.row] * strata + stratum[held.col], return_inverse=True)
    cluster, home = np.divmod(pairs, strata)
    weight = clusters.weight[held.row]
    observed = add_up(pair, weight * held.data, len(pairs))
    failing = sparse.coo_array(clusters.failing)
    place = np.searchsorted(pairs, clusters.number[failing.row] * strata + stratum[failing.col])
    observed -= add_up(place, clusters.weight[failing.row] * failing.data, len(pairs))
    rates = np.nan_to_num(fit.but(corrections=()).rates(which).values[0])
    expected = add_up(pair, weight * held.data * rates[held.col], len(pairs))

    def share_left(amount: Floats) -> Floats:
        left = 1 - divide(amount, add_up(home, amount, strata)[home])
        return np.where(left > 1e-9, left, np.nan)

    # A post-stratum that would be left with no success keeps its rate.
    multiple = np.nan_to_num(share_left(observed) / share_left(expected), nan=1)
    gain = 1 / multiple - 1 if which == "p" else multiple - 1
    return add_up(cluster, _people_behind(fit, stratum)[home] * gain, len(clusters.names))


def _strata(fit: SyntheticEstimator, which: Which) -> Ints:
    """Each point's post-stratum. A method that smooths lets no thin one stand alone, so for it those become one."""
    study = fit.surveyed(which)
    stratum, records = strata_of_points(study, which), study.samples[which].records
    if fit.method.stepped or fit.method.revises:
        return stratum
    sizes = add_up(stratum[study.locate(records.point)], records.n, stratum.max() + 1)
    return np.unique(np.where(sizes[stratum] < FEWEST_RECORDS, -1, stratum), return_inverse=True)[1]


def _people_behind(fit: SyntheticEstimator, stratum: Ints) -> Floats:
    """The slope of the national estimate in the log of each post-stratum's correction ratios.

    That is its own population, unless men's estimates follow from women's by the adjustment for correlation bias.
    """
    counts = summed(fit.study, domains_of(fit.study, Grouping()), fit.rule()).toarray()[0]
    ratio = np.nan_to_num(fit.arrays().values["ratio"][:1])
    people = counts * ratio[0]
    if CORRELATION in fit.corrections:
        adjusted = fit.adjustment(ratio)
        groups, raised = adjusted.groups, adjusted.factors[0] > 1
        # Where men are raised, their own rates count for nothing, and each woman brings her share of a man.
        people *= 1 - raised @ groups.members(groups.male) + (raised * groups.ratios) @ groups.members(groups.female)
    return add_up(stratum, people, int(stratum.max()) + 1)
