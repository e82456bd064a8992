"""The simulated population of Chen, Tang and Mule (2010), section 9.

Arrays have the axes (state, race, sex, tenure, age), or broadcast to them.
"""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import special

from undercount.rates.strata import post_strata
from undercount.simulation.lab.published import data_file, printed
from undercount.simulation.lab.worlds.world import CELL, OVERALL, Kinds, World, sample_of
from undercount.simulation.population import AGES, SEXES, TENURES, age_shape, bumps, simulated_population
from undercount.study.model import Counts, Study
from undercount.study.space import Factor, Scale, Space
from undercount.study.spec.document import StudySpec, Which, parse_spec
from undercount.support.arrays import Floats, Ints, add_up, divide
from undercount.totals.groups.domains import Grouping

NARROWEST = 1.0  # years: a bump's dispersion is normal, and near zero its density has no meaning at whole ages
NEAR = 0.25  # points of undercount: how close a population's own must be to the paper's
_TIE = 1e-6  # persons. An exact half rounds down, whatever its last bit, which differs from one processor to another
# The paper gives each covariate's spread as a multiple of race's. The power of it that scales a standard deviation:
SPREAD_POWERS = {"printed": 0.5, "deviations": 1.0}


@dataclass(frozen=True, eq=False)
class PaperWorld(World):
    """The further arrays have the shape (states, a state's cells × ages)."""

    people: Ints
    point: Ints
    chances: dict[str, Floats]
    impute_within_strata: bool

    def draw(self, size: int, rng: np.random.Generator) -> Study:
        chance = self.chances
        correct = rng.binomial(self.people, chance["match"])
        census = correct + rng.poisson(self.people * chance["match"] * (1 / chance["correct"] - 1))
        frames: dict[Which, tuple[Ints, Floats]] = {
            "p": (rng.binomial(self.people, chance["surveyed"]), chance["match"]),
            "e": (census, correct / np.maximum(census, 1)),
        }
        counts, samples = functools.partial(self._counts, census), {}
        cell, names = np.zeros_like(self.points), Kinds.cells
        if self.impute_within_strata:
            strata = post_strata(self.study(counts, {}), "p")
            cell, names = strata.of_point, strata.names
        for which, (frame, success) in frames.items():
            sizes = np.diff(np.round(size * frame.sum(1).cumsum() / frame.sum()), prepend=0).astype(np.int64)
            drawn = rng.multinomial(sizes, frame / frame.sum(1, keepdims=True))
            resolved = rng.binomial(drawn, chance[f"{which}_resolved"])
            successes = rng.binomial(resolved, success)
            outcomes = np.stack([resolved - successes, successes, drawn - resolved])
            records = np.stack([self._by_point(outcome) for outcome in outcomes], axis=1)
            state = np.broadcast_to(np.arange(len(frame))[:, None], outcomes.shape).ravel()
            order = np.argsort((self.point * 3 + np.arange(3)[:, None, None]).ravel(), kind="stable")
            states = {"state": np.repeat(state[order], outcomes.ravel()[order])}
            kinds = Kinds(self.points, cell, np.full(len(self.points), frame.sum() / size), names)
            samples[which] = sample_of(which, kinds, records.astype(np.int64), rng, states)
        return self.study(counts, samples)

    def _by_point(self, values: Ints) -> Floats:
        return add_up(self.point.ravel(), values.ravel().astype(np.float64), len(self.points))

    def _counts(self, census: Ints, areas: tuple[str, ...]) -> Counts:
        """Every record is data-defined."""
        count = census.ravel().astype(np.float64) if areas else self._by_point(census)
        state = {"state": np.arange(len(census)).repeat(census.shape[1])} if areas else {}
        return Counts(state, self.point.ravel() if areas else self.points, {"total": count, "defined": count})


@functools.lru_cache(maxsize=2)
def paper_world(
    number: int, impute_within_strata: bool = True, reading: str = "printed", study_format: int = 1
) -> PaperWorld:
    """The population with this number. The paper's own random parameters are not published.

    P-S and logistic regression impute within post-strata, as equation (7.1) does, or else from the overall mean.
    As `printed` the paper's multipliers scale variances. The reading `deviations` has them scale standard deviations.
    """
    demo = simulated_population(np.random.default_rng(0))  # for its census alone, which is not random
    regions, region = np.unique(demo.states["region"].to_numpy(str), return_inverse=True)
    people = _people(demo.census)
    chances = _chances(people, region, reading, np.random.default_rng(number))
    levels = {"race": demo.races, "region": regions.tolist(), "sex": SEXES, "tenure": TENURES}
    space = Space(tuple(Factor(name, tuple(own)) for name, own in levels.items()), (Scale("age", AGES),))
    state, race, sex, tenure, age = np.indices(people.shape)
    point = np.ravel_multi_index((race, region[state], sex, tenure, age), [len(axis) for axis in space.axes])

    def summed(values: Floats | Ints, by: Ints = point) -> Floats:
        return add_up(by.ravel(), values.ravel().astype(np.float64), by.max() + 1)

    correct = people * chances["match"]
    size, counted, surveyed = summed(people), summed(correct / chances["correct"]), summed(people * chances["surveyed"])
    codes = {OVERALL: 0 * age, "race": race, "region": region[state], "sex": sex, "tenure": tenure, "age": age}
    codes |= {"state": state, CELL: point // len(AGES)}
    return PaperWorld(
        _spec(study_format),
        space,
        np.arange(space.size),
        (Factor("state", tuple(demo.states["state"])),),
        {name: Grouping.of({OVERALL: [], CELL: list(levels)}.get(name, [name])) for name in codes},
        {
            "match_rate": divide(summed(correct), size),
            "correct_rate": divide(summed(correct), counted),
            "ratio": divide(size, counted),
        },
        np.minimum(counted / counted.sum(), surveyed / surveyed.sum()),
        {name: summed(people, by) for name, by in codes.items()},
        people.reshape(len(people), -1),
        np.asarray(point).reshape(len(people), -1),
        {name: chance.reshape(len(people), -1) for name, chance in chances.items()},
        impute_within_strata,
    )


def _spec(study_format: int) -> StudySpec:
    """The demo's study file states the paper's 280 post-strata and its model (7.3)."""
    demo = data_file("demo.toml")
    kept = {key: demo[key] for key in ("simulated", "continuous", "categorical", "post_strata", "logistic")}
    sample = {"file": "", "impute_by": []}  # the drawn samples bring their own imputation cells
    files = {"p_sample": sample, "e_sample": sample, "census": {"file": "", "areas": ["state"]}}
    return parse_spec({"format": study_format, **kept, **files, "labels": demo["labels"]}, Path("demo.toml"))


def _people(census: Floats) -> Ints:
    """In each state, race × tenure, sex and age are independent. Whole persons, adding up to its population."""
    total = census.sum((1, 2, 3, 4), keepdims=True)
    expected = census.sum((2, 4), keepdims=True) * census.sum((1, 3, 4), keepdims=True)
    expected = expected * census.sum((1, 2, 3), keepdims=True) / total**2
    running = np.round(expected.reshape(len(census), -1).cumsum(1) - _TIE)
    return np.asarray(np.diff(running, prepend=0).reshape(census.shape), np.int64)


def _chances(people: Ints, region: Ints, reading: str, rng: np.random.Generator) -> dict[str, Floats]:
    """The first draw of the parameters that gives about the paper's undercount. No method's result has a say."""
    further = bumps(np.array(printed("coverage")["spread"]["correct_bumps"], float))
    while True:
        logits = {name: age_shape(_parameters(name, region, reading, rng)) for name in ("match", "correct")}
        chances = {"match": special.expit(logits["match"]), "correct": special.expit(logits["correct"] + further)}
        undercount = 100 * (1 - (people * chances["match"] / chances["correct"]).sum() / people.sum())
        if abs(undercount - printed("coverage")["published"]["true"]) <= NEAR:
            for name in ("surveyed", "p_resolved", "e_resolved"):
                chances[name] = special.expit(age_shape(_parameters(name, region, reading, rng)))
            return chances


def _parameters(name: str, region: Ints, reading: str, rng: np.random.Generator) -> Floats:
    """β for each of the 1,428 cells, from the additive model."""
    spread, mean = printed("coverage")["spread"], np.array(printed("coverage")["means"][name], float)
    deviations = np.where(mean == 0, 0, spread["deviations"])  # a bump that is absent stays so
    sizes = {"state": len(region), "region": region.max() + 1, "race": 7, "sex": 2, "tenure": 2}
    while True:
        effect = {
            by: spread["variances"][by] ** SPREAD_POWERS[reading] * deviations * rng.normal(size=(size, len(mean)))
            for by, size in sizes.items()
        }
        if name == "match":  # as in the paper, the census finds Whites and owners most often
            for by, best in (("race", -1), ("tenure", 0)):
                highest = int(age_shape(mean + effect[by]).mean(-1).argmax())
                effect[by][[best, highest]] = effect[by][[highest, best]]
        state = effect["state"] + effect["region"][region]
        beta = state[:, None, None, None] + effect["race"][:, None, None] + effect["sex"][:, None] + effect["tenure"]
        if ((beta + mean)[..., 4::3] >= NARROWEST * (mean[4::3] > 0)).all():
            return np.asarray(beta + mean)
