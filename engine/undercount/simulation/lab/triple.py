"""Griffin's (2014) simulation of three lists, sections 3 and 4, with matching error added.

Each person has an X of their own and is caught independently of the others, so a population's eight counts are
multinomial in the chances averaged over X. Drawing those is exact, and costs the same at any size.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np
from pydantic import TypeAdapter, ValidationError
from scipy import special

from undercount.lists.models.triple import triple_system
from undercount.simulation.lab import statistics
from undercount.simulation.lab.jobs import FORMAT, Arrays, Header, Job, job_for, whole_number
from undercount.simulation.lab.measuring import stream
from undercount.simulation.lab.published import printed
from undercount.simulation.lab.running import Task
from undercount.simulation.lab.statistics import Estimated
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import refuse
from undercount.support.version import __version__

Reading = Literal["exchanged", "printed"]

USUAL_RUNS = 20_000
RUNS_A_PART = 5_000
LIGHT, MOST_DRAWS = 400_000, 5_000_000  # runs × scenarios: up to the first it takes under a second, and is not stored
PAPER_SIZE = 1_000
PAPER_THETAS = tuple(
    (float(scenario["theta"][0]), float(scenario["theta"][1])) for scenario in printed("triple")["published"]
)

# For each history (C, P, A as binary digits), each set of its records that can fail to link.
_BROKEN = [(history, lost) for history, lost in itertools.product(range(1, 8), range(8)) if lost & history == lost]


def coefficients_as(reading: Reading) -> tuple[float, ...]:
    """The paper's Table 3 follows from its coefficients only once those of P | A and of C | not A are exchanged."""
    beta = tuple(map(float, printed("triple")["printed"]))
    return beta if reading == "printed" else (*beta[:4], *beta[6:8], *beta[4:6], *beta[8:])


@dataclass(frozen=True)
class Design:
    """Every pair of odds ratios in `thetas` is run at every rate in `errors`.

    `coefficients` are the intercept and slope of the logits of A, C | A, P | A, C | not A and P | not A. A rate of
    matching error is the share of true matches between any two lists that are missed.
    """

    thetas: tuple[tuple[float, float], ...] = PAPER_THETAS
    errors: tuple[float, ...] = (0.0,)
    coefficients: tuple[float, ...] = coefficients_as("exchanged")
    size: int = PAPER_SIZE
    seed: int = 1

    def check(self, runs: int) -> None:
        if not self.thetas or not all(1e-6 <= ratio <= 1e6 for pair in self.thetas for ratio in pair):
            raise refuse("The odds ratios cannot be used.", "Give pairs such as 1.5,1.2, from 0.000001 to 1,000,000.")
        if not self.errors or not all(0 <= rate < 1 for rate in self.errors):
            raise refuse("A matching-error rate cannot be used.", "Give shares from 0 to under 1: 0.02 is 2%.")
        if len(self.coefficients) != 10 or not all(abs(beta) <= 50 for beta in self.coefficients):
            raise refuse(
                "The coefficients cannot be used.",
                "Give ten from −50 to 50: an intercept and a slope for A, C | A, P | A, C | not A and P | not A.",
            )
        if (scenarios := len(self.thetas) * len(self.errors)) > 100:
            raise refuse(f"There are {scenarios:,} scenarios.", "Give at most 100 pairs of odds ratios × rates.")
        whole_number("The population size", self.size, 1, 10**10)
        whole_number("The seed", self.seed, 0, 2**53)
        whole_number("The number of runs", runs, 1, MOST_DRAWS // scenarios)

    def is_light(self, runs: int) -> bool:
        return runs * len(self.thetas) * len(self.errors) <= LIGHT

    @property
    def job(self) -> Job:
        return job_for("triple", asdict(self))

    def command(self, runs: int) -> str:
        def listed(values: Sequence[float]) -> str:
            return ",".join(f"{value:.15g}" for value in values)

        words = ["undercount simulate triple"]
        words += [f"--theta {listed(pair)}" for pair in self.thetas if self.thetas != PAPER_THETAS]
        if self.errors != (0,):
            words.append(f"--matching-error {listed(self.errors)}")
        if self.coefficients == coefficients_as("printed"):
            words.append("--reading printed")
        elif self.coefficients != coefficients_as("exchanged"):
            words.append(f"--coefficients={listed(self.coefficients)}")
        if self.size != PAPER_SIZE:
            words.append(f"--size {self.size}")
        return " ".join([*words, f"--runs {runs} --seed {self.seed}"])

    def published(self) -> Estimated:
        """The paper's mean ratios, (thetas, errors, estimators), and NaN for a scenario that is not one of its own."""
        table = np.full((2, len(self.thetas), len(self.errors), 10), np.nan)
        if self.size == PAPER_SIZE and self.coefficients in (coefficients_as("exchanged"), coefficients_as("printed")):
            for scenario in printed("triple")["published"]:
                where = np.outer([pair == tuple(scenario["theta"]) for pair in self.thetas], np.equal(self.errors, 0))
                table[0, where], table[1, where] = scenario["mean"], scenario["se"]
        return Estimated(*table)

    @property
    def average_capture(self) -> float:
        """Section 5's ACP."""
        return float(special.expit(self.coefficients[::2]).mean())


@dataclass(frozen=True, eq=False)
class Ratios:
    """Of each estimate to the true size, (thetas, errors, estimators), over the runs in which it is defined."""

    mean: Estimated
    rmse: Estimated
    undefined: Floats


def pairs_of(lists: Sequence[Sequence[float]]) -> tuple[tuple[float, float], ...]:
    if wrong := [len(pair) for pair in lists if len(pair) != 2]:
        raise refuse(f"Odds ratios come in pairs, not {wrong[0]} at a time.", "Give θ₁ and θ₂, such as 1.5,1.2.")
    return tuple(dict.fromkeys((first, second) for first, second in lists))


def both(first: Floats, second: Floats, theta: float) -> Floats:
    """Equation (1)'s root: the chance of being on both lists. This form holds at θ = 1, where that is not quadratic."""
    middle = 1 + (theta - 1) * (first + second)
    root = np.sqrt(np.maximum(middle**2 - 4 * theta * (theta - 1) * first * second, 0))
    with np.errstate(divide="ignore", invalid="ignore"):  # each form is used where it does not cancel
        return np.where(middle > 0, 2 * theta * first * second / (middle + root), (middle - root) / (2 * (theta - 1)))


def chances_at(coefficients: Sequence[float], theta: tuple[float, float], x: Floats) -> Floats:
    """Of the histories 000 to 111, for a person with each value of X: (8, values)."""
    listed, *given = (special.expit(a + b * x) for a, b in zip(coefficients[::2], coefficients[1::2], strict=True))
    cells = np.empty((8, len(x)))
    for on_list, share, (census, survey), ratio in (
        (1, listed, given[:2], theta[0]),
        (0, 1 - listed, given[2:], theta[1]),
    ):
        joint = both(census, survey, ratio)
        cells[on_list::2] = share * np.array([1 - census - survey + joint, survey - joint, census - joint, joint])
    return cells.clip(0)


def cell_chances(coefficients: Sequence[float], theta: tuple[float, float]) -> Floats:
    """Averaged over a standard normal X, on a grid far finer than any slope needs."""
    x = np.linspace(-9, 9, 7201)
    integrals = chances_at(coefficients, theta, x) @ np.exp(-x * x / 2)
    return np.asarray(integrals / integrals.sum())


def mislinked(counts: Ints, rate: float, rng: np.random.Generator) -> Ints:
    """Each record is unlinkable with the same chance, and then stands as a person who is on its own list alone."""
    chance, seen = 1 - math.sqrt(1 - rate), np.zeros_like(counts)
    for history in range(1, 8):
        losses = [lost for whole, lost in _BROKEN if whole == history]
        chances = [chance ** lost.bit_count() * (1 - chance) ** (history ^ lost).bit_count() for lost in losses]
        for lost, number in zip(losses, rng.multinomial(counts[:, history], chances).T, strict=True):
            for cell in (history ^ lost, lost & 1, lost & 2, lost & 4):
                seen[:, cell] += number
    seen[:, 0] = counts[:, 0]
    return seen


def triple_part(design: Design, part: int) -> Arrays:
    """The counts, (runs, thetas, errors, 8). A scenario's draws do not depend on which others are run with it."""
    scenarios = []
    for theta in design.thetas:
        counts = stream(design.seed, part).multinomial(
            design.size, cell_chances(design.coefficients, theta), RUNS_A_PART
        )
        scenarios.append(
            [mislinked(counts, error, stream(design.seed, part, 1)) if error else counts for error in design.errors]
        )
    whole = np.moveaxis(np.array(scenarios), 2, 0)
    return {"counts": whole.astype(np.min_scalar_type(whole.max()))}


def prepare(design: Design, runs: int) -> tuple[Job, Task]:
    design.check(runs)
    header = Header(
        format=FORMAT,
        version=__version__,
        kind="triple",
        settings=asdict(design),
        runs=runs,
        runs_a_part=RUNS_A_PART,
        layout={},
    )
    design.job.ask_for(runs, lambda: header)
    return design.job, functools.partial(triple_part, design)


def design_of(job: Job) -> Design:
    if job.header.kind != "triple":
        raise refuse(f"{job.name} is not a triple-system simulation.", "Use `undercount simulate coverage`.")
    try:
        return TypeAdapter(Design).validate_python(job.header.settings)
    except ValidationError as error:
        raise refuse(f"{job.folder / 'job.json'} holds no usable settings.", "Restore the file.") from error


@functools.lru_cache(maxsize=8)
def ratios_of(design: Design, runs: int, job: Job | None = None) -> Ratios:
    """From the stored parts where there are any, and otherwise from drawing them now."""
    design.check(runs)
    job = job or design.job
    parts = [
        job.load(part) if job.path(part).exists() else triple_part(design, part)
        for part in range(math.ceil(runs / RUNS_A_PART))
    ]
    counts = np.concatenate([part["counts"] for part in parts])[:runs]
    summaries = np.empty((5, len(design.thetas), len(design.errors), 10))
    for theta, error in np.ndindex(counts.shape[1:3]):
        ratio = triple_system(counts[:, theta, error]) / design.size
        undefined = runs - statistics.present(ratio)
        summaries[:, theta, error] = [*statistics.mean(ratio), *statistics.root_mean_square(ratio - 1), undefined]
    return Ratios(Estimated(*summaries[:2]), Estimated(*summaries[2:4]), summaries[4])
