"""A simulated administrative list, and the flags that linking it to the survey's samples would give.

Within a covariate combination the list covers those whom the census missed less well than the rest, and is unrelated
to the survey. The survey reaches everyone with one chance, which the P sample's weights already make up for. So census
and survey are independent, as the rest of the demo assumes, and the census and the administrative list are not.
The list is drawn up for the population as production codes it, so that dependence is the list models' only error.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from undercount.simulation.field_errors import coded_rates
from undercount.simulation.population import AGES, SEXES, TENURES, Population
from undercount.support.arrays import Flags, Floats

SURVEY_COVERAGE = 0.88
_MISSED = -1.1  # on the logit of being listed, for those whom the census missed
_YOUNG_CHILD = -0.6


@dataclass(frozen=True, eq=False)
class AdministrativeList:
    p_columns: dict[str, np.ndarray]
    e_columns: dict[str, np.ndarray]
    totals: pd.DataFrame  # its expected size, by the categorical covariates


def administrative_list(
    population: Population, p_sample: pd.DataFrame, e_sample: pd.DataFrame, rng: np.random.Generator
) -> AdministrativeList:
    shape = population.census.shape
    match, correct = (np.broadcast_to(rate, shape) for rate in coded_rates(population))
    logit = 0.6 + 0.5 * special.logit(match) + _YOUNG_CHILD * (AGES < 5)
    if_counted, if_missed = special.expit(logit), special.expit(logit + _MISSED)

    places = _places(population, p_sample)
    matched = _settled(p_sample["matched"], match[places], rng)
    p_listed = rng.random(len(matched)) < np.where(matched, if_counted[places], if_missed[places])

    places, codes = _places(population, e_sample), population.parameters["match_codes"]
    right, wrong = (np.divide(codes[name], sum(codes[name]))[e_sample["mcg"] - 1] for name in ("correct", "erroneous"))
    real = _settled(
        e_sample["correct"], correct[places] * right / (correct[places] * right + (1 - correct[places]) * wrong), rng
    )
    e_listed, surveyed = (real & (rng.random(len(real)) < chance) for chance in (if_counted[places], SURVEY_COVERAGE))

    listed = population.census * population.defined * correct / match * (match * if_counted + (1 - match) * if_missed)
    cells = pd.DataFrame(population.columns(np.arange(listed.size))).assign(count=listed.ravel())
    totals = cells.groupby(["race", "region", "sex", "tenure"], observed=True)["count"].sum().round().reset_index()
    return AdministrativeList(
        {"administrative": p_listed.astype(np.int8)},
        {"administrative": e_listed.astype(np.int8), "in_survey": surveyed.astype(np.int8)},
        totals,
    )


def _places(population: Population, sample: pd.DataFrame) -> tuple[np.ndarray, ...]:
    levels = {"state": list(population.states["state"]), "race": population.races, "sex": SEXES, "tenure": TENURES}
    codes = [pd.Index(list(known)).get_indexer(pd.Index(sample[name])) for name, known in levels.items()]
    return (*codes, sample["age"].to_numpy(np.int64))


def _settled(status: "pd.Series[int]", chance: Floats, rng: np.random.Generator) -> Flags:
    """The true status: as recorded, or where it is unresolved, drawn with the chance that the population gives it."""
    recorded = status.to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isnan(recorded), rng.random(len(recorded)) < chance, recorded == 1)
