"""How the demo's census records were returned: what Griffin's E post-strata use, and a P sample cannot have."""

from typing import Any

import numpy as np
import pandas as pd
import tomlkit

from undercount.simulation.field_errors import coded_rates
from undercount.simulation.population import Population
from undercount.support.arrays import Floats, Ints

CENSUS_FILE = "census_returns.parquet"
KINDS = {  # a proxy never answers by mail
    "proxy": ["No", "No", "No", "Yes"],
    "response": ["Early mail", "Late mail", "Not by mail", "Not by mail"],
}
# The chance of each kind of return, for a record that is coded as erroneous or is not data-defined, and as correct.
_CHANCES = np.array([[0.35, 0.12, 0.35, 0.18], [0.63, 0.13, 0.215, 0.025]])


def e_sample_returns(e_sample: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    """An unresolved record is correct as often as the resolved ones of its match-code group."""
    status = e_sample["correct"].astype(float)
    correct = rng.random(len(status)) < status.fillna(status.groupby(e_sample["mcg"]).transform("mean")).to_numpy()
    return _columns((rng.random((len(status), 1)) > _CHANCES.cumsum(axis=1)[correct.astype(int), :-1]).sum(axis=1))


def census_returns(population: Population, counted: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """The same census, without its states. The last axis of `counted` is whether a record is data-defined."""
    index, defined = np.divmod(np.arange(counted.size), 2)
    columns = {name: column for name, column in population.columns(index).items() if name != "state"}
    correct = counted.ravel() * defined * coded_rates(population)[1].ravel()[index]
    records = pd.DataFrame(columns | {"data_defined": defined, "count": counted.ravel(), "correct": correct})
    summed = records.groupby([*columns, "data_defined"], observed=True, as_index=False).sum().query("count > 0")
    share = (summed.pop("correct") / summed["count"]).to_numpy()[:, None]
    split = rng.multinomial(summed["count"].to_numpy(np.int64), share * _CHANCES[1] + (1 - share) * _CHANCES[0])
    row, kind = np.nonzero(split)
    return summed.iloc[row].assign(count=split[row, kind]).reset_index(drop=True).assign(**_columns(kind))


def revision_study(demo: str) -> str:
    """The demo's study file, with E post-strata of Griffin's kind and the P sample's as they were."""
    study = tomlkit.parse(demo).unwrap()
    for section in ("geography", "administrative", "logistic"):
        del study[section]
    by_return = {
        "rules": [{"where": {"proxy": "Yes"}, "by": ["tenure", "race"]}],
        "by": ["tenure", "race", "response", "sex"],
        "breaks": {"age": [18, 30, 50]},
        "collapse_below": 100,
    }
    study |= {
        "title": f"{study['title']}, by type of return",
        "categorical": [*study["categorical"], *KINDS],
        "census_only": list(KINDS),
        "labels": study["labels"] | {"proxy": "Proxy", "response": "Type and date of return"},
        "census": {"file": CENSUS_FILE},
        "post_strata": {"p": study["post_strata"], "e": by_return},
    }
    return tomlkit.dumps(study)


def _columns(kind: Ints) -> dict[str, Any]:
    return {name: pd.Categorical(levels).take(kind) for name, levels in KINDS.items()}
