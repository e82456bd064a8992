"""A simulated post-enumeration survey: one set of block clusters, and a P and an E sample drawn in them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from undercount.simulation.field_errors import false_link_rate, hidden, link_columns, miscoded, miss_factors
from undercount.simulation.population import Population, age_shape
from undercount.support.arrays import Flags, Floats, Ints

CLUSTERS = 11_000
RECORDS = 720_000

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
    revised: Flags  # in the revision sample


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
    revised = rng.permutation(len(state)) < population.parameters["revision"]["share"] * len(state)
    return Clusters(state, tilt, size, weight, 0.4 * shared + 0.6 * miss, 0.4 * shared + 0.6 * error, revised)


def draw_p_sample(population: Population, clusters: Clusters, rng: np.random.Generator) -> pd.DataFrame:
    """Some who pass for nonmovers live elsewhere. They are like the true nonmovers who have a twin elsewhere."""
    settings = population.parameters
    shares, duplicates, coding = settings["movers"]["shares"], settings["duplicates"], settings["coding"]
    index, cluster, weight = _draw(population.size, clusters, rng)
    mover = rng.choice(len(shares), len(index), p=list(shares.values()))
    missing = (1 - population.match.ravel()[index]) * clusters.misses[cluster] * miss_factors(population)[mover]
    matched = rng.random(len(index)) >= missing
    reached = matched | (rng.random(len(index)) >= hidden(population).ravel()[index])
    chance = np.where(matched, *duplicates["nonresident"].values()) * (reached & (mover == 0))
    has_twin, strangers = rng.random(len(index)) < chance, np.flatnonzero(rng.random(len(index)) < chance)
    moved_in = rng.random(len(strangers)) < duplicates["moved_in"]
    reached[rng.choice(np.flatnonzero(reached & (mover == 2)), moved_in.sum(), replace=False)] = False  # those ones
    rows = np.concatenate([np.flatnonzero(reached), strangers])
    resident = np.arange(len(rows)) < reached.sum()
    index, cluster, weight, mover, matched = (values[rows] for values in (index, cluster, weight, mover, matched))
    weight /= shares["nonmover"] + shares["inmover"]

    resolving = _resolving(population, "p_resolved", index) + np.append(settings["movers"]["resolved"], -np.inf)[mover]
    status = _status(miscoded(matched, coding["match"], coding["nonmatch"], rng), resolving, rng)
    revised, columns = _revised(population, clusters, cluster, weight)
    exposed = ~resident & (rng.random(len(rows)) < settings["revision"]["finds_nonresident"])
    new_mover = np.where(exposed & np.append(np.zeros(reached.sum(), bool), moved_in), 2, mover)
    sample = _frame(population, index, cluster, weight)
    slip = rng.choice([-2, -1, 1, 2], len(rows))
    differs = status.to_numpy(bool, na_value=False) & (rng.random(len(rows)) < settings["revision"]["age_differs"])
    return sample.assign(
        mover=pd.Categorical.from_codes(mover, pd.Index(shares)),
        matched=status,
        census_age=pd.arrays.IntegerArray((sample["age"].to_numpy() + slip).clip(0, 99).astype(np.int8), ~differs),
        **link_columns(population, has_twin[rows] | ~resident, resident, rng),
        **columns,
        revised_mover=pd.Categorical.from_codes(np.where(revised, new_mover, -1), pd.Index(shares)),
        revised_resident=pd.arrays.IntegerArray((~exposed & (mover != 2)).astype(np.int8), ~revised),
        revised_matched=_recoded(population, matched, status, revised & (new_mover != 2), rng),
    )


def draw_e_sample(population: Population, clusters: Clusters, rng: np.random.Generator) -> pd.DataFrame:
    """The match-code group tells much about how a record is coded, and sets its chance of being resolved.

    A duplicate looks correct to production and to the revision alike.
    """
    coding, doubled = population.parameters["coding"], population.parameters["duplicates"]["erroneous"]
    index, cluster, weight = _draw(population.census * population.defined, clusters, rng)
    wrong = (1 - population.correct.ravel()[index]) * clusters.errors[cluster]
    correct, luck = rng.random(len(index)) >= wrong, rng.random(len(index))
    twin_rate = doubled * wrong / (1 - wrong)
    paired = luck < np.where(correct, twin_rate, doubled)
    false = correct & ~paired & (luck < twin_rate * (1 + 2 * false_link_rate(population)))
    coded = paired | miscoded(correct, coding["correct"], coding["erroneous"], rng)
    codes = {name: np.array(values) for name, values in population.parameters["match_codes"].items()}
    given = [rng.choice(10, len(index), p=codes[name] / codes[name].sum()) for name in ("correct", "erroneous")]
    group = np.where(coded, *given)
    status = _status(coded, _resolving(population, "e_resolved", index) + codes["resolved"][group], rng)
    revised, columns = _revised(population, clusters, cluster, weight)
    return _frame(population, index, cluster, weight).assign(
        mcg=group + 1,
        correct=status,
        **link_columns(population, paired, correct, rng, false),
        **columns,
        revised_correct=_recoded(population, correct | paired, status, revised, rng),
    )


def _revised(
    population: Population, clusters: Clusters, cluster: Ints, weight: Floats
) -> tuple[Flags, dict[str, Floats]]:
    """Who is in the revision sample, and their weights."""
    inside = clusters.revised[cluster]
    share = population.parameters["revision"]["share"]
    return inside, {"revision_weight": np.where(inside, (weight / share).round(1), np.nan)}


def _recoded(
    population: Population, true: Flags, production: "pd.arrays.IntegerArray", revised: Flags, rng: np.random.Generator
) -> "pd.arrays.IntegerArray":
    stuck = production.isna() & (rng.random(len(true)) >= population.parameters["revision"]["resolves"])
    return pd.arrays.IntegerArray(true.astype(np.int8), stuck | ~revised)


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
    undefined = np.array([settings["undefined"] for settings in population.parameters["races"]])
    return np.asarray(logit[age] - 0.4 * tenure - 0.6 * np.log(undefined)[race])


def _status(success: np.ndarray, resolving: Floats, rng: np.random.Generator) -> "pd.arrays.IntegerArray":
    return pd.arrays.IntegerArray(success.astype(np.int8), rng.random(len(success)) >= special.expit(resolving))


def _frame(population: Population, index: Ints, cluster: Ints, weight: Floats) -> pd.DataFrame:
    return pd.DataFrame({**population.columns(index), "cluster": cluster + 1, "weight": weight.round(2)})
