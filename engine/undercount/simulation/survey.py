"""A simulated post-enumeration survey: one set of block clusters, and a P and an E sample drawn in them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from undercount.simulation.population import Population, age_shape
from undercount.support.arrays import Floats, Ints

CLUSTERS = 11_000
RECORDS = 720_000
MOVERS = {"nonmover": 0.905, "outmover": 0.043, "inmover": 0.052}

# How often a cluster is one where each race domain is concentrated, against that domain's share of the state.
_CLUSTER_RATE = np.array([7.0, 3.0, 1.0, 1.0, 9.0, 1.3, 1.0])
_RENTER_BOOST = (0.4, 3.5)  # clusters of mostly owners, and of mostly renters
_LARGEST_EFFECT = 2.4  # a cluster multiplies its chances of a miss and of an error by up to this


@dataclass(frozen=True, eq=False)
class Clusters:
    state: Ints
    tilt: Floats  # (clusters, race, tenure): how much more often than its state the cluster holds each group
    size: Floats  # expected records in each sample
    weight: Floats  # a factor with mean 1, as subsampling gives
    misses: Floats  # factors with mean 1
    errors: Floats


def draw_clusters(population: Population, rng: np.random.Generator, scale: float) -> Clusters:
    people = population.census.sum((2, 3, 4))
    allocation = people.sum(1) ** 0.85  # small states are oversampled
    count = np.maximum(np.round(CLUSTERS * scale * allocation / allocation.sum()), 2).astype(int)
    state = np.repeat(np.arange(len(count)), count)
    chance = (people * _CLUSTER_RATE)[state].cumsum(1)
    home = (rng.random(len(state))[:, None] * chance[:, -1:] > chance).sum(1)
    boost = np.array([race["boost"] for race in population.parameters["races"]], float)
    tilt = np.where(home[:, None] == np.arange(len(boost)), boost, 1.0)[:, :, None]
    tilt = tilt * np.where([False, True], rng.choice(_RENTER_BOOST, len(state), p=[0.6, 0.4])[:, None, None], 1.0)
    size = rng.gamma(3, size=len(state))
    shared, miss, error = _LARGEST_EFFECT * rng.beta(1.5, 1.5 * (_LARGEST_EFFECT - 1), (3, len(state)))
    weight = rng.choice([0.8, 1.0, 1.6], len(state), p=[0.45, 0.4, 0.15])
    size *= RECORDS * scale / size.sum()
    return Clusters(state, tilt, size, weight, 0.4 * shared + 0.6 * miss, 0.4 * shared + 0.6 * error)


def draw_p_sample(population: Population, clusters: Clusters, rng: np.random.Generator) -> pd.DataFrame:
    """As the paper's (5.1) assumes, moving makes a case harder to resolve and does not change its chance of a match."""
    index, cluster, weight = _draw(population.size, clusters, rng)
    mover = rng.choice(len(MOVERS), len(index), p=list(MOVERS.values()))
    matched = rng.random(len(index)) >= (1 - population.match.ravel()[index]) * clusters.misses[cluster]
    resolving = _resolving(population, "p_resolved", index) + np.array([1.0, -1.8, -np.inf])[mover]
    return _frame(population, index, cluster, weight / (1 - MOVERS["inmover"])).assign(
        mover=pd.Categorical.from_codes(mover, pd.Index(MOVERS)), matched=_status(matched, resolving, rng)
    )


def draw_e_sample(population: Population, clusters: Clusters, rng: np.random.Generator) -> pd.DataFrame:
    """The match-code group tells much about whether a record is correct, and sets its chance of being resolved."""
    index, cluster, weight = _draw(population.census * population.defined, clusters, rng)
    correct = rng.random(len(index)) >= (1 - population.correct.ravel()[index]) * clusters.errors[cluster]
    codes = {name: np.array(values) for name, values in population.parameters["match_codes"].items()}
    given = [rng.choice(10, len(index), p=codes[name] / codes[name].sum()) for name in ("correct", "erroneous")]
    group = np.where(correct, *given)
    resolving = _resolving(population, "e_resolved", index) + codes["resolved"][group]
    return _frame(population, index, cluster, weight).assign(mcg=group + 1, correct=_status(correct, resolving, rng))


def _draw(people: Floats, clusters: Clusters, rng: np.random.Generator) -> tuple[Ints, Ints, Floats]:
    """Records' flat positions in `people`, their clusters, and weights whose expected sums are `people`."""
    by_group = people.transpose(0, 1, 3, 2, 4).reshape(*people.shape[:2], 2, -1)  # (state, race, tenure, sex × age)
    totals = by_group.sum(-1)
    expected = totals[clusters.state] * clusters.tilt
    expected *= (clusters.size / expected.sum((1, 2)))[:, None, None]
    weighted = np.zeros_like(totals)
    np.add.at(weighted, clusters.state, expected * clusters.weight[:, None, None])
    drawn = np.repeat(np.arange(expected.size), rng.poisson(expected).ravel())
    cluster, race, tenure = np.unravel_index(drawn, expected.shape)
    state = clusters.state[cluster]
    group = np.ravel_multi_index((state, race, tenure), totals.shape)
    ladder = (by_group / totals[..., None]).cumsum()  # group g covers the stretch from g to g + 1
    width = by_group.shape[-1]
    within = np.clip(np.searchsorted(ladder, group + rng.random(len(group))) - group * width, 0, width - 1)
    sex, age = np.divmod(within, people.shape[-1])
    weight = (totals / weighted).ravel()[group] * clusters.weight[cluster]
    return np.asarray(np.ravel_multi_index((state, race, sex, tenure, age), people.shape)), cluster, weight


def _resolving(population: Population, shape: str, index: Ints) -> Floats:
    """The logit of being resolved: the paper's age shape, lower for renters and where fewer are data-defined."""
    logit = age_shape(np.array(population.parameters["shapes"][shape], float))
    _, race, _, tenure, age = np.unravel_index(index, population.census.shape)
    undefined = np.array([at["undefined"] for at in population.parameters["races"]])
    return np.asarray(logit[age] - 0.4 * tenure - 0.6 * np.log(undefined)[race])


def _status(success: np.ndarray, resolving: Floats, rng: np.random.Generator) -> "pd.arrays.IntegerArray":
    return pd.arrays.IntegerArray(success.astype(np.int8), rng.random(len(success)) >= special.expit(resolving))


def _frame(population: Population, index: Ints, cluster: Ints, weight: Floats) -> pd.DataFrame:
    return pd.DataFrame({**population.columns(index), "cluster": cluster + 1, "weight": weight.round(2)})
