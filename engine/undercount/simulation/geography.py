"""Invented counties and places, in about the numbers and sizes of Mulry and ZuWallack (2002), Tables 3 to 5.

Each level divides every state's census by race, tenure and data-defined status. Places do not nest in counties,
and most of the census is in none.
"""

import numpy as np
import pandas as pd
from scipy import special

from undercount.simulation.population import TENURES, Population
from undercount.support.arrays import Floats

COUNTIES = 3141
# How many places, the least and the greatest size, and the power law that sizes follow between them.
PLACES = ((9, 1e6, 8e6, 1.0), (214, 1e5, 1e6, 1.4), (322, 5e4, 1e5, 1.0), (595, 2.5e4, 5e4, 1.0))
NO_PLACE = "In no place"

_COUNTY_SPREAD = 1.75  # deviation of log size within a state
_MOST_IN_PLACES = 0.7  # of a state
_OWN_COVERAGE = 0.004  # deviation of an area's own log correction: what synthetic estimates cannot see


def counties(population: Population, census: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """`census` has the axes (state, race, tenure, data-defined)."""
    people = census.sum((1, 2, 3))
    allocation = people**0.68
    count = np.diff(np.round(COUNTIES * allocation.cumsum() / allocation.sum()), prepend=0).astype(int)
    sizes = [rng.permutation(np.exp(_COUNTY_SPREAD * special.ndtri((np.arange(n) + 0.5) / n))) for n in count]
    return _level(
        "county", population, census, [own * n / own.sum() for own, n in zip(sizes, people, strict=True)], rng
    )


def places(population: Population, census: Floats, rng: np.random.Generator) -> pd.DataFrame:
    people = census.sum((1, 2, 3))
    room, sizes = _MOST_IN_PLACES * people, [list[float]() for _ in people]
    for count, least, most, power in PLACES:
        ranks = (np.arange(count) + 0.5) / count
        for size in (most**-power + ranks * (least**-power - most**-power)) ** (-1 / power):
            chance = np.where(room > size, room, 0).cumsum()
            state = int(np.searchsorted(chance, rng.random() * chance[-1], side="right"))
            room[state] -= size
            sizes[state].append(size)
    return _level(
        "place", population, census, [np.array([*own, n - sum(own)]) for own, n in zip(sizes, people, strict=True)], rng
    )


def _level(
    name: str, population: Population, census: Floats, sizes: list[Floats], rng: np.random.Generator
) -> pd.DataFrame:
    """For places, each state's last size is its rest."""
    truth, counts, truths, names = population.size.sum((2, 4)), [], [], []
    for state, code in enumerate(population.states["state"]):
        count = _divided(census[state], sizes[state], rng)
        own = count * rng.lognormal(0, _OWN_COVERAGE, (len(count), 1, 1, 1))
        true = own * (truth[state] / np.maximum(own.sum((0, 3)), 1e-9))[..., None]
        counts.append(count)
        truths.append(true)
        names += [f"Invented {name} {code}-{number + 1:03}" for number in range(len(count))]
        if name == "place":
            names[-1] = NO_PLACE
    count, home = np.concatenate(counts), np.repeat(np.arange(len(sizes)), [len(own) for own in sizes])
    area, race, tenure, defined = held = np.nonzero(count)
    columns = {
        "state": pd.Categorical(population.states["state"])[home[area]],
        name: pd.Categorical(names)[area],
        "race": pd.Categorical(population.races)[race],
        "tenure": pd.Categorical(TENURES)[tenure],
        "data_defined": defined,
        "count": count[held].astype(np.int64),
        "true_population": np.concatenate(truths)[held].round(3),
    }
    return pd.DataFrame(columns)


def _divided(census: Floats, sizes: Floats, rng: np.random.Generator) -> Floats:
    """Whole counts (areas, race, tenure, data-defined) that add up to `census` exactly, and nearly to `sizes`."""
    areas = len(sizes)
    count = census * rng.gamma(1.5, size=(areas, len(census), 1, 1))
    count[:, :, 1] *= rng.lognormal(0, 0.35, (areas, 1, 1))
    count[..., 0] *= rng.lognormal(0, 0.1, (areas, 1, 1))
    for _ in range(25):
        count *= (sizes / count.sum((1, 2, 3)))[:, None, None, None]
        count *= census / np.maximum(count.sum(0), 1e-9)
    return np.asarray(np.diff(np.round(count.cumsum(0)), axis=0, prepend=0))
