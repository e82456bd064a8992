"""The country's post-enumeration survey, as its matcher leaves it: two files of records, and one of pairs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.simulation.country.answers import census_answers, survey_answers
from undercount.simulation.country.people import MOVERS_MISSED, People

CLUSTERS = 320
CLUSTER_SIZE = 90  # people, on average
RESPONSE = 0.94
OUTMOVERS_REPORTED = 0.4
UNRESOLVED = 0.012
CLUSTER_SPREAD = 3.0  # the shape of the gamma distribution, with mean 1, that multiplies a cluster's misses
_DESIGN = ["stratum", "cluster", "weight"]


@dataclass(frozen=True, eq=False)
class Survey:
    p_sample: pd.DataFrame
    e_sample: pd.DataFrame
    pairs: pd.DataFrame


def draw_clusters(people: People, rng: np.random.Generator, count: int = CLUSTERS) -> pd.DataFrame:
    """Allocated to each province's towns and countryside by the square root of their size, so weights differ."""
    strata = people.places
    root = np.sqrt(strata["population"])
    taken = np.maximum(np.round(count * root / root.sum()), 2).astype(int)
    strata["weight"] = (strata["population"] / (taken * CLUSTER_SIZE * RESPONSE)).round(2)
    strata["stratum"] = strata["province"] + " " + strata["settlement"].str.lower()
    clusters: pd.DataFrame = strata.loc[strata.index.repeat(taken)].drop(columns="population").reset_index(drop=True)
    effect = rng.gamma(CLUSTER_SPREAD, 1 / CLUSTER_SPREAD, len(clusters))
    return clusters.assign(cluster=clusters.index + 1, effect=effect)


def draw_survey(people: People, clusters: pd.DataFrame, rng: np.random.Generator) -> Survey:
    """Inmovers are searched for where they lived on census day, so they are in no pair and carry their own status."""
    residents, arrivals = _residents(people, clusters, rng), _residents(people, clusters, rng)
    reached = rng.random(len(residents)) < np.where(residents["moves"], OUTMOVERS_REPORTED, RESPONSE)
    arrivals = arrivals[arrivals["moves"] & (rng.random(len(arrivals)) < RESPONSE)]
    counted = residents[residents["counted"]]
    erroneous = counted[rng.random(len(counted)) < counted["erroneous"]]
    e = pd.concat([counted.assign(correct=1), erroneous.assign(correct=0, person=-1)])
    p = pd.concat(
        [
            residents[reached].assign(mover=np.where(residents["moves"][reached], "outmover", "nonmover")),
            arrivals.assign(mover="inmover", person=-2),
        ]
    )
    p, e = _numbered(p, "S", rng), _numbered(e, "C", rng)
    pairs = p[~p["unresolved"]].merge(e, on="person", suffixes=("_survey", "_census"))
    p["matched"] = p["counted"].astype("Int8").mask(p["unresolved"] | p["id"].isin(pairs["id_survey"]))
    e["correct"] = e["correct"].astype("Int8").mask(e["unresolved"] | e["id"].isin(pairs["id_census"]))
    e["weight"] = (e["weight"] * RESPONSE).round(2)  # the census's records need no allowance for nonresponse
    items = ["province", "settlement", "sex", "age", "relationship", "marital_status", "literate"]
    return Survey(
        survey_answers(p, rng)[["id", *_DESIGN, *items, "mover", "matched"]],
        e[["id", *_DESIGN, *items, "correct"]],
        pd.DataFrame({"survey_id": pairs["id_survey"], "census_id": pairs["id_census"]}),
    )


def _residents(people: People, clusters: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Those who live in the clusters on one day."""
    drawn = []
    for place, cells in people.cells.groupby(["province", "settlement"]):
        here = clusters[(clusters["province"] == place[0]) & (clusters["settlement"] == place[1])]
        homes = here.loc[here.index.repeat(rng.poisson(CLUSTER_SIZE, len(here))), [*_DESIGN, "effect"]]
        chosen = rng.choice(cells.index, len(homes), p=cells["population"] / cells["population"].sum())
        drawn.append(cells.loc[chosen].reset_index(drop=True).join(homes.reset_index(drop=True)))
    persons = pd.concat(drawn, ignore_index=True)
    moves = rng.random(len(persons)) < persons["moving"]
    missed = persons["missed"] * persons["effect"] * np.where(moves, MOVERS_MISSED, 1)
    return census_answers(persons, rng).assign(
        person=persons.index,
        moves=moves,
        counted=rng.random(len(persons)) >= missed,
        unresolved=rng.random(len(persons)) < UNRESOLVED,
    )


def _numbered(records: pd.DataFrame, prefix: str, rng: np.random.Generator) -> pd.DataFrame:
    shuffled = records.iloc[rng.permutation(len(records))].sort_values("cluster", kind="stable", ignore_index=True)
    return shuffled.assign(id=[f"{prefix}{number + 1:06}" for number in shuffled.index])
