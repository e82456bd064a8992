"""The simulated United States: its census, and the rates that say how far that is from the truth.

Arrays have the axes (state, race, sex, tenure, age), or broadcast to them.
"""

import tomllib
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from undercount.support.arrays import Floats, Ints

SEXES = ("Female", "Male")
TENURES = ("Owner", "Renter")
AGES = np.arange(100.0)

# How far each covariate moves the age shapes, against race (section 9's covariance multipliers, as deviations).
_SPREAD = {"state": 0.2, "region": 0.5, "sex": 0.3, "tenure": 1.1}
_STATE_LEVEL = 0.03  # deviation of a state's own match logit: what synthetic estimates cannot see


@dataclass(frozen=True, eq=False)
class Population:
    parameters: dict[str, Any]
    states: pd.DataFrame
    census: Floats  # expected census count
    defined: Floats  # chance that a census record is data-defined
    correct: Floats  # chance that a data-defined record is a correct enumeration
    match: Floats  # chance that a person is correctly enumerated

    @property
    def size(self) -> Floats:
        """The true population."""
        return self.census * self.defined * self.correct / self.match

    @property
    def races(self) -> list[str]:
        return [race["name"] for race in self.parameters["races"]]

    def columns(self, index: Ints) -> dict[str, Any]:
        """The covariates and state at flat positions in the arrays."""
        state, race, sex, tenure, age = np.unravel_index(index, self.census.shape)
        regions, region_of = np.unique(self.states["region"].to_numpy(str), return_inverse=True)
        coded = {
            "state": (state, list(self.states["state"])),
            "race": (race, self.races),
            "region": (region_of[state], list(regions)),
            "sex": (sex, list(SEXES)),
            "tenure": (tenure, list(TENURES)),
        }
        return {
            **{name: pd.Categorical.from_codes(codes, pd.Index(levels)) for name, (codes, levels) in coded.items()},
            "age": age,
        }


def age_shape(beta: Floats) -> Floats:
    """Section 9's b(t; β) at every age, for β of shape (..., 11)."""
    return beta[..., :1] + beta[..., 1:2] * AGES + bumps(beta[..., 2:])


def bumps(triples: Floats) -> Floats:
    """Normal densities given as magnitude, location and dispersion, added up at every age."""
    magnitude, location, dispersion = (triples[..., part::3, None] for part in range(3))
    dispersion = np.where(magnitude == 0, 1, dispersion)
    density = np.exp(-0.5 * ((AGES - location) / dispersion) ** 2) / (dispersion * np.sqrt(2 * np.pi))
    return np.asarray((magnitude * density).sum(-2))


def simulated_population(rng: np.random.Generator) -> Population:
    folder = resources.files("undercount_data")
    parameters = tomllib.loads((folder / "population.toml").read_text("utf-8"))
    with (folder / "states.csv").open("rb") as stream:
        states = pd.read_csv(stream)
    census = _census(parameters, states)
    regions = list(parameters["undercount"]["region"])
    region = np.array([regions.index(name) for name in states["region"]])

    def logit(name: str) -> Floats:
        def effect(levels: int, size: float) -> Floats:
            return np.asarray(size * rng.normal(size=(levels, 11)) * np.array(parameters["shapes"]["spread"]))

        state = effect(len(states), _SPREAD["state"]) + effect(len(regions), _SPREAD["region"])[region]
        sex = effect(2, _SPREAD["sex"])
        sex[:, 2] += [1.5, -1.5]  # young men dip further than young women
        beta = state[:, None, None, None] + effect(7, 1)[:, None, None] + sex[:, None] + effect(2, _SPREAD["tenure"])
        return age_shape(beta + np.array(parameters["shapes"][name]))

    defined = _data_defined(parameters, states, census, rng)
    correct = special.expit(
        logit("correct")
        + bumps(np.array(parameters["shapes"]["correct_bumps"], float))
        + _by_race(parameters, "correct")
        + np.array([0.3, -0.1])[:, None]
    )
    # Those who are not data-defined cannot be matched, so a state's match rate carries its data-defined rate.
    state_rate = (census * defined).sum((1, 2, 3, 4), keepdims=True) / census.sum((1, 2, 3, 4), keepdims=True)
    base = logit("match") + _STATE_LEVEL * rng.normal(size=state_rate.shape)
    match = _tune(parameters, region, census, census * defined * correct / state_rate, base) * state_rate
    return Population(parameters, states, census, defined, correct, match)


def _by_race(parameters: dict[str, Any], name: str) -> Floats:
    return np.array([race[name] for race in parameters["races"]], float)[:, None, None, None]


def _census(parameters: dict[str, Any], states: pd.DataFrame) -> Floats:
    def share(column: str) -> Floats:
        return np.asarray(states[column], np.float64) / 100

    reservation = states["region"].map(parameters["on_reservation"]).to_numpy(float) / 100
    groups = [share("native") * reservation, share("native") * (1 - reservation)]
    groups += [share(name) for name in ("hispanic", "black", "pacific", "asian")]
    race = np.array([*groups, 1 - np.sum(groups, axis=0)]).T[:, :, None, None, None]
    owning = special.logit(_by_race(parameters, "owner") / 100) + 0.012 * (np.clip(AGES, 25, 70) - 40)
    owning = special.expit(owning + bumps(np.array([-9.0, 25, 4.5])))
    male = special.expit(-0.03 * np.maximum(AGES - 60, 0))
    census = race * np.interp(AGES, parameters["ages"]["at"], parameters["ages"]["percent"])
    census = census * np.exp(-_by_race(parameters, "youth") * AGES) * np.array([1 - male, male])[:, None, :]
    census = census * np.concatenate([owning, 1 - owning], axis=2)
    band = np.searchsorted([18, 65], AGES, side="right")
    ages = np.array([share("under_18"), 1 - share("under_18") - share("over_64"), share("over_64")]).T
    for _ in range(12):  # rake to each state's margins
        by_band = np.array([census[..., band == number].sum((1, 2, 3, 4)) for number in range(3)]).T
        census *= (ages / by_band)[:, None, None, None, band]
        census *= (np.array([1 - share("male"), share("male")]).T / census.sum((1, 3, 4)))[:, None, :, None, None]
        census *= (np.array([share("owner"), 1 - share("owner")]).T / census.sum((1, 2, 4)))[:, None, None, :, None]
        census *= race / census.sum((2, 3, 4), keepdims=True)
    return np.asarray(census * states["population"].to_numpy(float)[:, None, None, None, None])


def _data_defined(parameters: dict[str, Any], states: pd.DataFrame, census: Floats, rng: np.random.Generator) -> Floats:
    printed = 1 - states["state"].map(parameters["data_defined"]["states"]).to_numpy(float) / 100
    relative = _by_race(parameters, "undefined") * np.array([0.8, 1.4])[:, None] * (1.15 - 0.004 * AGES)
    size, expected = census.sum((1, 2, 3, 4)), (census * relative).sum((1, 2, 3, 4))
    drawn, free = expected * rng.lognormal(0, 0.2, len(states)), np.isnan(printed)
    remaining = (1 - parameters["data_defined"]["nation"] / 100) * size.sum() - np.nansum(printed * size)
    undefined = np.where(free, drawn * remaining / drawn[free].sum(), printed * size)
    return np.asarray(1 - relative * (undefined / expected)[:, None, None, None, None])


def _tune(parameters: dict[str, Any], region: Ints, census: Floats, enumerated: Floats, base: Floats) -> Floats:
    """Shift the match logit by race, region and tenure until their undercounts are as near Table 1's as they can be."""
    wanted = [race["undercount"] for race in parameters["races"]]
    wanted += [*parameters["undercount"]["region"].values(), *parameters["undercount"]["tenure"].values()]
    counted, correct, missed = (part.sum((2, 4)) for part in (census, enumerated, enumerated * np.exp(-base)))

    def shifts(x: Floats) -> Floats:
        return np.asarray(x[:7, None] + x[7:11][region, None, None] + x[11:])

    def margins(table: Floats) -> Floats:
        return np.concatenate([table.sum((0, 2)), np.bincount(region, table.sum((1, 2))), table.sum((0, 1))])

    def misfit(x: Floats) -> Floats:
        size = margins(correct + missed * np.exp(-shifts(x)))
        return np.concatenate([100 * (1 - margins(counted) / size) - wanted, 1e-3 * x])

    from scipy.optimize import least_squares  # slow to import, and a launch with the demo already built does without

    return np.asarray(special.expit(base + shifts(least_squares(misfit, np.zeros(13)).x)[:, :, None, :, None]))
