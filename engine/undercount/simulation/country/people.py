"""The country's people and its census. Every figure here is invented."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

# name: (people in households, share urban, effect on the log odds of being missed)
PROVINCES = {
    "Capital": (1_050_000, 0.92, 0.10),
    "Coast": (720_000, 0.50, 0.00),
    "Delta": (540_000, 0.30, -0.10),
    "Forest": (190_000, 0.15, 0.60),
    "Highlands": (430_000, 0.20, -0.30),
    "Lakes": (480_000, 0.25, -0.20),
    "Plains": (610_000, 0.35, -0.15),
    "Savanna": (280_000, 0.20, 0.30),
}
AGES = range(86)
MOVERS_MISSED = 4.0  # times as often as others
NOT_DATA_DEFINED = 0.008  # of the correct enumerations
ERRONEOUS = {"Urban": 0.025, "Rural": 0.015}  # likewise


@dataclass(frozen=True, eq=False)
class People:
    """`cells` has a row for each province, settlement, sex and age, with its `population` in households.

    Its chances are `moving` between census day and the survey, `missed` for someone who does not, and `erroneous`,
    the erroneous records to each correct one.
    """

    cells: pd.DataFrame
    census: pd.DataFrame
    truth: pd.DataFrame

    @property
    def places(self) -> pd.DataFrame:
        """The `population` of each province's towns, and of its countryside."""
        return self.cells.groupby(["province", "settlement"])["population"].sum().reset_index()


def simulated_people(rng: np.random.Generator) -> People:
    keys = ["province", "settlement", "sex", "age"]
    cells = pd.DataFrame(itertools.product(PROVINCES, ("Rural", "Urban"), ("Female", "Male"), AGES), columns=keys)
    size, urban_share, effect = np.array([PROVINCES[name] for name in cells["province"]]).T
    urban, male, age = cells["settlement"] == "Urban", cells["sex"] == "Male", cells["age"].to_numpy()
    young_adult = np.exp(-(((age - 25) / 8) ** 2))
    shape = np.exp(-age / 38 - (age / 78) ** 6) * (1 + 0.35 * young_adult * urban)
    shape /= shape.groupby([cells["province"], cells["settlement"]]).transform("sum")
    cells["population"] = rng.poisson(size * np.where(urban, urban_share, 1 - urban_share) * shape)
    cells["moving"] = 0.05 + 0.03 * urban + 0.12 * young_adult
    log_odds = -3.7 + effect + 0.3 * urban + 0.7 * np.exp(-age / 4) + (0.3 + 0.5 * male) * young_adult
    cells["missed"] = special.expit(log_odds)
    cells["erroneous"] = cells["settlement"].map(ERRONEOUS)

    counted = 1 - cells["missed"] * (1 + cells["moving"] * (MOVERS_MISSED - 1))
    correct = rng.binomial(cells["population"], counted)
    erroneous = rng.poisson(correct * cells["erroneous"])
    elderly = special.expit((age - 78) / 4)
    in_institutions = rng.poisson(cells["population"] * (0.002 + (0.02 + 0.05 * male) * young_adult + 0.1 * elderly))
    named = cells[keys]
    census = pd.concat(
        [
            named.assign(quarters="Household", data_defined=1, count=correct + erroneous),
            named.assign(quarters="Household", data_defined=0, count=rng.poisson(correct * NOT_DATA_DEFINED)),
            named.assign(quarters="Institution", data_defined=1, count=in_institutions),
        ]
    )
    truth = named.assign(population=cells["population"], correct=correct, erroneous=erroneous)
    return People(cells, census[census["count"] > 0].sort_values(keys, kind="stable"), truth)
