"""The country's files: those of its people, of its households, and the outlines of its provinces."""

import json
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.simulation.country.people import ERRONEOUS, PROVINCES, People, simulated_people
from undercount.simulation.country.survey import CLUSTER_SIZE, CLUSTERS, draw_clusters, draw_survey
from undercount.support import progress
from undercount.support.arrays import Floats

HOUSEHOLD_SIZE = 4.2
HOUSEHOLDS_MISSED = {"Urban": 0.03, "Rural": 0.02}
_MAP = (("Savanna", "Highlands", "Lakes", "Forest"), ("Plains", "Capital", "Delta", "Coast"))


def build(folder: Path, seed: int, scale: float) -> None:
    """`scale` multiplies the clusters."""
    progress.report("Simulating the country and its survey", 0)
    folder.mkdir()
    for_people, for_survey, for_households = np.random.default_rng(seed).spawn(3)
    people = simulated_people(for_people)
    clusters = draw_clusters(people, for_survey, round(scale * CLUSTERS))
    tables = {"census": people.census, "truth": people.truth, **vars(draw_survey(people, clusters, for_survey))}
    for name, table in (tables | _households(people, clusters, for_households)).items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    (folder / "provinces.geojson").write_bytes(json.dumps(_outlines()).encode())
    for source, name in (("country.toml", "study.toml"), ("country-households.toml", "households.toml")):
        (folder / name).write_bytes((resources.files("undercount_data") / source).read_bytes())


def _households(people: People, clusters: pd.DataFrame, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Their census and both samples, with the statuses given."""
    places = ["province", "settlement"]
    sizes = people.places

    def missed(rows: pd.DataFrame) -> Floats:
        effects = {name: np.exp(effect) for name, (_, _, effect) in PROVINCES.items()}
        return np.asarray(rows["settlement"].map(HOUSEHOLDS_MISSED) * rows["province"].map(effects))

    def erroneous(rows: pd.DataFrame) -> Floats:
        return np.asarray(rows["settlement"].map(ERRONEOUS) / 2)

    correct = rng.binomial((sizes["population"] / HOUSEHOLD_SIZE).astype(int), 1 - missed(sizes))
    homes = clusters.loc[clusters.index.repeat(rng.poisson(CLUSTER_SIZE / HOUSEHOLD_SIZE, len(clusters)))]
    counted = rng.random(len(homes)) >= missed(homes) * homes["effect"].to_numpy()
    named = homes[["stratum", "cluster", "weight", *places]]
    twice = counted & (rng.random(len(homes)) < erroneous(homes))
    return {
        "household_census": sizes[places].assign(count=correct + rng.poisson(correct * erroneous(sizes))),
        "household_p_sample": named.assign(matched=counted.astype(int)),
        "household_e_sample": pd.concat([named[counted].assign(correct=1), named[twice].assign(correct=0)]),
    }


def _outlines() -> dict[str, object]:
    """A grid of provinces with wavy borders, in an empty stretch of the Atlantic."""

    def corner(x: float, y: float) -> list[float]:
        east = x + 0.13 * np.sin(3.1 * y + 1.7 * x) + 0.04 * np.sin(11 * y + x)
        south = 1.3 * y + 0.16 * np.sin(2.3 * x + 2.9 * y) + 0.04 * np.sin(9 * x + y)
        return [round(float(east) - 25, 3), round(-float(south), 3)]

    features, steps = [], np.linspace(0, 1, 16, endpoint=False).tolist()
    for y, names in enumerate(_MAP):
        for x, name in enumerate(names):
            ring = [corner(x, y + step) for step in steps] + [corner(x + step, y + 1) for step in steps]
            ring += [corner(x + 1, y + 1 - step) for step in steps] + [corner(x + 1 - step, y) for step in steps]
            geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
            features.append({"type": "Feature", "properties": {"province": name}, "geometry": geometry})
    return {"type": "FeatureCollection", "features": features}
