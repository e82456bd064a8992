"""The demo, and the list of built-in examples: ordinary studies whose files are simulated."""

import filecmp
import shutil
import tempfile
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from undercount.files.database import connect, literal
from undercount.simulation.administrative import administrative_list
from undercount.simulation.country import writing as country
from undercount.simulation.field_errors import coded_rates, pair_up, sex_ratios
from undercount.simulation.geography import counties, places
from undercount.simulation.population import Population, simulated_population
from undercount.simulation.returns import CENSUS_FILE, census_returns, e_sample_returns, revision_study
from undercount.simulation.survey import draw_clusters, draw_e_sample, draw_p_sample
from undercount.support import disk, progress
from undercount.support.arrays import Floats
from undercount.support.errors import listing, refuse

SEED = 2000
DEMO = "demo"
# A stream's draws depend on its place in this list alone. Add new names at the end, and no existing file changes.
STREAMS = (
    "population",
    "census",
    "clusters",
    "p_sample",
    "e_sample",
    "counties",
    "places",
    "administrative",
    "returns",
)


class Example(NamedTuple):
    label: str
    build: Callable[[Path, int, float], None]  # into a new folder, from a seed and a scale


def cached_demo(example: str = DEMO) -> Path:
    """The study file of an example in the cache folder, built on first use."""
    return disk.entry(example, example, lambda target, _: EXAMPLES[example].build(target, SEED, 1.0)) / "study.toml"


def write_demo(folder: Path, seed: int = SEED, scale: float = 1.0, example: str = DEMO) -> Path:
    """Write an example into `folder`, never over a file that differs. `scale` multiplies the clusters and records."""
    if example not in EXAMPLES:
        raise refuse(f"There is no example called {example!r}.", f"Use one of: {', '.join(EXAMPLES)}.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".building-") as scratch:
            built = Path(scratch, "demo")
            EXAMPLES[example].build(built, seed, scale)
            files = {file: folder / file.name for file in sorted(built.iterdir())}
            if clashes := [new.name for new, old in files.items() if old.exists() and not filecmp.cmp(new, old, False)]:
                raise refuse(f"{folder} already holds a different {listing(clashes)}.", "Name a new or empty folder.")
            for new, old in files.items():
                new.replace(old)
    except OSError as error:
        raise refuse(f"The demo cannot be written to {folder}: {error.strerror}.", "Name another folder.") from error
    return folder / "study.toml"


def _build(folder: Path, seed: int, scale: float) -> None:
    label = "Simulating the demo's population and survey"
    folder.mkdir()
    streams = dict(zip(STREAMS, np.random.default_rng(seed).spawn(len(STREAMS)), strict=True))
    progress.report(label, 0)
    population = simulated_population(streams["population"])
    count = _counted(population, streams["census"])
    _write(_census(population, count), folder / "census.parquet")
    by_group = count.sum((2, 4))
    _write(counties(population, by_group, streams["counties"]), folder / "counties.parquet")
    _write(places(population, by_group, streams["places"]), folder / "places.parquet")
    _write(_truth(population), folder / "truth.parquet")
    clusters = draw_clusters(population, streams["clusters"], scale)
    progress.report(label, 0.3)
    p_sample = draw_p_sample(population, clusters, streams["p_sample"])
    progress.report(label, 0.5)
    e_sample = draw_e_sample(population, clusters, streams["e_sample"])
    pair_up(p_sample, e_sample)
    third = administrative_list(population, p_sample, e_sample, streams["administrative"])
    progress.report(label, 0.75)
    _write(p_sample.assign(**third.p_columns), folder / "p_sample.parquet")
    returns = e_sample_returns(e_sample, streams["returns"])
    _write(e_sample.assign(**third.e_columns, **returns), folder / "e_sample.parquet")
    _write(census_returns(population, count, streams["returns"]), folder / CENSUS_FILE)
    _write(third.totals, folder / "administrative.parquet")
    sex_ratios(population).to_csv(folder / "sex_ratios.csv", index=False, lineterminator="\n")
    with resources.as_file(resources.files("undercount_data") / "demo.toml") as template:
        shutil.copyfile(template, folder / "study.toml")
        (folder / "revision2.toml").write_text(revision_study(template.read_text("utf-8")), "utf-8", newline="\n")


def _counted(population: Population, rng: np.random.Generator) -> Floats:
    """The expected counts, rounded at random so that each state adds up to its Census 2000 population exactly."""
    expected = np.stack([population.census * (1 - population.defined), population.census * population.defined], -1)
    running = np.floor(expected.reshape(len(expected), -1).cumsum(1) + rng.uniform(0.001, 0.999, (len(expected), 1)))
    return np.asarray(np.diff(running, prepend=0).reshape(expected.shape))


def _census(population: Population, counted: Floats) -> pd.DataFrame:
    count = counted.astype(np.int64).ravel()
    index, defined = np.divmod(np.flatnonzero(count), 2)
    return pd.DataFrame({**population.columns(index), "data_defined": defined, "count": count[count > 0]})


def _truth(population: Population) -> pd.DataFrame:
    defined = population.census * population.defined
    match, correct = coded_rates(population)
    amounts = {
        "population": population.size,
        "correct": defined * population.correct,
        "erroneous": defined * (1 - population.correct),
        "coded_population": defined * correct / match,
        "coded_correct": defined * correct,
    }
    return pd.DataFrame(
        population.columns(np.arange(defined.size)) | {name: amount.ravel() for name, amount in amounts.items()}
    )


def _write(table: pd.DataFrame, path: Path) -> None:
    with connect() as connection:
        connection.register("simulated", table)
        connection.execute(f"SET threads = 1; COPY simulated TO {literal(path)} (FORMAT parquet)")


EXAMPLES = {DEMO: Example("Simulated demo", _build), "country": Example("Simulated small country", country.build)}
