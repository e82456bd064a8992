"""How far ordinary clusters stray from what is expected of them, and which ones stray further."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse

from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, add_up
from undercount.totals.areas import regression
from undercount.totals.areas.clusters import Clusters, clusters_of
from undercount.totals.areas.model import logit
from undercount.totals.choices import Stage
from undercount.totals.synthetic.estimator import SyntheticEstimator, cached

FALSE_ALARMS = 0.05  # the chance that a sample of ordinary clusters has any outlier
_ORDINARY = 0.25  # a chance on one side that is no cause for notice
_NODES = np.linspace(-6, 6, 61)  # of a standard normal, close enough together for its far tails
_MASSES = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class WholeClusters:
    """One sample's clusters, in the order of `Clusters.names`. Rates are weighted shares of its resolved records."""

    records: Floats
    rate: Floats  # matched, or correct
    expected: Floats
    spread: float  # the standard deviation of ordinary clusters' effects, on the logit scale
    is_outlier: Flags


def expected_failures(fit: SyntheticEstimator, which: Which) -> tuple[Clusters, Floats]:
    """A sample's clusters, and the share of each entry that the fitted rates expect to fail.

    Corrections are left out, since a cluster's records are as they were coded.
    """
    plain = fit.but(corrections=())
    clusters = clusters_of(plain.surveyed(which), which)
    return clusters, clusters.expected(plain.rates(which).values[:1])[0]


@cached(Stage.RATES)
def whole_clusters(fit: SyntheticEstimator, which: Which) -> WholeClusters | None:
    """None if the sample has no clusters."""
    clusters, expected = expected_failures(fit, which)
    if not clusters.is_clustered:
        return None

    def summed(values: Floats) -> Floats:
        return add_up(clusters.number, values, len(clusters.names))

    weight = summed(clusters.weight)
    failed, expected = (summed(clusters.weight * share) / weight for share in (clusters.failed, expected))
    effective = weight**2 / summed(clusters.weight**2 / clusters.effective)
    centre, spread = _ordinary(failed, expected, effective)
    chance = chance_of(failed, logit(expected) + centre, effective, spread)
    return WholeClusters(
        summed(clusters.records), 1 - failed, 1 - expected, spread, chance < FALSE_ALARMS / len(weight)
    )


def _ordinary(failed: Floats, expected: Floats, trials: Floats) -> tuple[float, float]:
    """The centre and the standard deviation of the clusters' effects.

    They are those of the normal that has the quartiles of a fitted t distribution, so outliers hardly move them.
    """
    if not failed.any():
        return 0.0, 0.0
    design = regression.Design(np.ones((len(failed), 1)), sparse.csr_array((len(failed), 0)))
    fit = regression.fitted(design, [regression.Kind(1, 100, True)], logit(expected), trials, trials * failed, True)
    widening = scipy.special.stdtrit(regression.TAILS, 0.75) / scipy.special.ndtri(0.75)
    return float(fit.coefficients[0]), float(fit.own_scale * widening)


def chance_of(failed: Floats, logits: Floats, trials: Floats, spread: Floats | float) -> Floats:
    """Of a binomial share as far out as each one, on either side, if its logit has a normal effect."""
    # Of the two outcomes, take the one that there is too much of.
    side = np.where(failed > scipy.special.expit(logits), 1, -1)
    count, logits = trials * np.where(side > 0, failed, 1 - failed), side * logits
    chance = scipy.special.betainc(count, trials - count + 1, scipy.special.expit(logits))
    far = chance < _ORDINARY  # effects only make a share likelier, so the others are spared the slow sum over those
    rates = scipy.special.expit(logits[far, None] + np.broadcast_to(spread, len(far))[far, None] * _NODES)
    chance[far] = scipy.special.betainc(count[far, None], (trials - count + 1)[far, None], rates) @ _MASSES
    return np.asarray(2 * chance)
