"""A simulated country, surveyed as a census office would: whole clusters, drawn with unequal chances.

Arrays have the axes (province, language, setting, sex, tenure, age), or broadcast to them.
"""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from undercount.simulation.lab.worlds.world import CELL, GROUPS, OVERALL, World, details_of
from undercount.study.model import Counts, GroupSums, Records, Sample, Study
from undercount.study.space import Factor, Scale, Space
from undercount.study.spec.document import StudySpec, Which, parse_spec
from undercount.support.arrays import Floats, Ints, add_up, divide
from undercount.totals.groups.domains import Grouping

T = TypeVar("T", bound=np.generic)

PEOPLE = 12_000_000
PROVINCES = 24
CLUSTER_SIZE = 105  # records, on average
AGES = np.arange(91.0)
LEVELS = {
    "language": ("National", "Regional", "Minority"),
    "setting": ("Rural", "Urban"),
    "sex": ("Female", "Male"),
    "tenure": ("Owner", "Renter"),
}
# Standard deviations in the logit of being missed, and in the log of being counted in error.
PROVINCE_SPREAD, CLUSTER_SPREAD = (0.35, 0.25), (0.45, 0.3)
SURVEYED, RESOLVED = 0.93, 0.97
# In `office-lost`: the share of each province's townspeople in its hard stratum, how much higher their logit of being
# missed is, and how many times the usual number of clusters they get.
HARD_SHARE, HARD_SHIFT, HARD_EFFORT = 0.15, 1.2, 2.0
# The share of clusters that are lost, in the other strata and in a hard one; and how much of one the census reaches.
LOST_SHARES, LOST_REACH = (0.01, 0.04), 0.15
DESIGNS = {
    "office": "an office's design",
    "office-interactions": "an office's design, with interactions that no method assumes",
    "office-even": "an office's design, with no province effects",
    "office-lost": "an office's design, with lost clusters and an oversampled stratum",
}


@dataclass(frozen=True, eq=False)
class OfficeWorld(World):
    """The further arrays have the shape (design strata, a stratum's points), or an entry for each stratum.

    A stratum is a province's setting, or the hard part of its towns.
    """

    people: Ints
    point: Ints
    missing: Floats  # the logit of being missed, in a cluster with no effect of its own
    erroneous: Floats  # erroneous records a person, likewise
    province: Ints
    effort: Floats  # multiplies its share of the sample's clusters
    lost: Floats  # the chance that a cluster is lost

    def draw(self, size: int, rng: np.random.Generator) -> Study:
        matched, erroneous = _over_clusters(self.missing, self.erroneous, self.lost)
        census = rng.binomial(self.people, matched) + rng.poisson(self.people * erroneous)
        # Clusters go to strata by the root of their size, so that small provinces can be published.
        root = np.sqrt(self.people.sum(axis=1)) * self.effort
        clusters = np.maximum(np.round(size / CLUSTER_SIZE * root / root.sum()), 2).astype(np.int64)
        stratum = np.arange(len(clusters)).repeat(clusters)
        share = rng.uniform(0.6, 1.4, len(stratum)) * size / len(stratum) / SURVEYED / self.people.sum(axis=1)[stratum]
        residents = rng.poisson(self.people[stratum] * share[:, None])
        missing, wrong = rng.normal(0, CLUSTER_SPREAD, (len(stratum), 2)).T[:, :, None]
        reach = np.ones((len(stratum), 1))
        if self.lost.any():  # a design that loses none draws no number here
            reach[rng.random(len(stratum)) < self.lost[stratum]] = LOST_REACH
        counted = rng.binomial(residents, reach * special.expit(-self.missing[stratum] - missing))
        in_error = rng.poisson(residents * self.erroneous[stratum] * np.exp(wrong) * reach)
        outcomes: dict[Which, Ints] = {
            "p": rng.binomial([residents - counted, counted], SURVEYED),
            "e": np.array([in_error, counted]),
        }
        weight = 1 / (share * clusters[stratum])
        samples = {which: self._sample(which, both, stratum, weight, rng) for which, both in outcomes.items()}
        return self.study(functools.partial(self._counts, census), samples)

    def _sample(self, which: Which, outcomes: Ints, stratum: Ints, weight: Floats, rng: np.random.Generator) -> Sample:
        """`outcomes` (2, clusters, a stratum's points) are the failures and the successes."""
        resolved = rng.binomial(outcomes, RESOLVED)
        counts = np.array([*resolved, (outcomes - resolved).sum(axis=0)])
        outcome, cluster, place = np.nonzero(counts)
        point, n, none = (
            self.point[stratum[cluster], place],
            counts[outcome, cluster, place].astype(np.float64),
            np.zeros_like(cluster),
        )
        records = Records(cluster % GROUPS, point, none, none, np.array([0, 1, np.nan])[outcome], weight[cluster], n)
        parts = {"resolved": outcome < 2, "success": outcome == 1, "unresolved": outcome == 2}
        amounts = pd.DataFrame({name: wanted * records.weight * n for name, wanted in parts.items()})
        summed = amounts.groupby([records.group, point]).sum()
        group, home = (summed.index.get_level_values(level).to_numpy() for level in (0, 1))
        sums = GroupSums(group, home, 0 * group, 0 * group, *(summed[name].to_numpy(copy=True) for name in parts))
        design = {"cluster": cluster, "stratum": stratum[cluster]}
        details = functools.partial(details_of, records, {"province": self.province[stratum[cluster]]}, design)
        sample = Sample(which, f"simulated {which.upper()} sample", int(n.sum()), (), ("all records",), records, sums)
        return replace(sample, areas=("province",), load_details=details)

    def _counts(self, census: Ints, areas: tuple[str, ...]) -> Counts:
        """Every record is data-defined."""
        count, point = census.ravel().astype(np.float64), self.point.ravel()
        if not areas:
            count, point = add_up(point, count, len(self.points)), self.points
        province = {"province": self.province.repeat(census.shape[1])} if areas else {}
        return Counts(province, point, {"total": count, "defined": count})


@functools.lru_cache(maxsize=2)
def office_world(design: str, number: int) -> OfficeWorld:
    """The population with this number, in one of `DESIGNS`."""
    rng = np.random.default_rng(number)
    space = Space(tuple(Factor(name, levels) for name, levels in LEVELS.items()), (Scale("age", AGES),))
    people = _people(rng)
    province, language, setting, sex, tenure, age = map(np.asarray, np.indices(people.shape))
    point = np.asarray(np.ravel_multi_index((language, setting, sex, tenure, age), list(map(len, space.axes))))

    def bump(centre: float, width: float) -> Floats:
        return np.asarray(np.exp(-(((age - centre) / width) ** 2) / 2))

    missing = -3.25 + 0.6 * np.exp(-age / 3) + (0.45 + 0.4 * sex) * bump(25, 7) - 0.006 * age
    missing += np.array([0, 0.25, 0.6])[language] + 0.2 * setting + 0.45 * tenure + 0.1 * sex
    erroneous = -4.1 + 0.7 * bump(20, 4) + 0.4 * bump(85, 10) + 0.3 * tenure + 0.15 * setting
    if design == "office-interactions":  # each is one combination's own, at some ages alone
        missing += 0.9 * setting * tenure * sex * bump(27, 6) + 0.9 * (language == 2) * (1 - setting) * bump(2, 6)
        erroneous += 0.9 * (1 - setting) * (1 - tenure) * bump(21, 4)
    own = rng.normal(0, PROVINCE_SPREAD, (PROVINCES, 2)) * (design != "office-even")
    missing, erroneous = missing + own[province, 0], np.exp(erroneous + own[province, 1])
    codes: dict[str, Ints] = {
        OVERALL: 0 * age,
        "language": language,
        "setting": setting,
        "sex": sex,
        "tenure": tenure,
        "age": age,
    }
    codes |= {"province": province, CELL: point // len(AGES)}

    # From here on, arrays are by stratum. The hard strata come last, and are cut out of the urban ones.
    towns = np.arange(1, 2 * PROVINCES, 2) if design == "office-lost" else np.arange(0)
    parent = np.concatenate([np.arange(2 * PROVINCES), towns])
    hard = np.arange(len(parent)) >= 2 * PROVINCES

    def by_stratum(values: NDArray[T]) -> NDArray[T]:
        return np.moveaxis(values, 2, 1).reshape(2 * PROVINCES, -1).take(parent, axis=0)

    people, point, codes = by_stratum(people), by_stratum(point), {name: by_stratum(by) for name, by in codes.items()}
    people[hard] = np.round(HARD_SHARE * people[hard])
    people[towns] -= people[hard]
    missing, erroneous = by_stratum(missing) + HARD_SHIFT * hard[:, None], by_stratum(erroneous)
    lost = np.where(hard, LOST_SHARES[1], LOST_SHARES[0]) * (design == "office-lost")
    matched, in_error = _over_clusters(missing, erroneous, lost)

    def summed(values: Floats | Ints, by: Ints = point) -> Floats:
        return add_up(by.ravel(), values.ravel().astype(np.float64), by.max() + 1)

    size, correct, counted = summed(people), summed(people * matched), summed(people * (matched + in_error))
    return OfficeWorld(
        _spec(),
        space,
        np.arange(space.size),
        (Factor("province", tuple(f"Province {number + 1}" for number in range(PROVINCES))),),
        {name: Grouping.of({OVERALL: [], CELL: list(LEVELS)}.get(name, [name])) for name in codes},
        {"match_rate": divide(correct, size), "correct_rate": divide(correct, counted), "ratio": divide(size, counted)},
        size / size.sum(),
        {name: summed(people, by) for name, by in codes.items()},
        people,
        point,
        missing,
        erroneous,
        parent // 2,
        np.where(hard, HARD_EFFORT, 1.0),
        lost,
    )


def _over_clusters(missing: Floats, erroneous: Floats, lost: Floats) -> tuple[Floats, Floats]:
    """The chance of being counted, and the erroneous records a person, averaged over the clusters' effects."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    matched = special.expit(-missing[..., None] - CLUSTER_SPREAD[0] * nodes) @ (weights / weights.sum())
    reach = 1 - lost[:, None] * (1 - LOST_REACH)
    return matched * reach, erroneous * np.exp(CLUSTER_SPREAD[1] ** 2 / 2) * reach


def _people(rng: np.random.Generator) -> Ints:
    """Provinces differ in size, in language and in how urban they are. Towns have more renters."""
    size = rng.lognormal(0, 0.7, PROVINCES)
    language, urban = rng.dirichlet([4, 1.5, 1], PROVINCES), rng.uniform(0.25, 0.8, PROVINCES)
    setting, tenure = np.column_stack([1 - urban, urban]), np.array([[0.8, 0.2], [0.55, 0.45]])
    pyramid = np.exp(-AGES / 60 - (AGES / 80) ** 6)
    shares = np.einsum("p,pl,pu,s,ut,a->plusta", size, language, setting, np.ones(2), tenure, pyramid)
    return np.asarray(np.ceil(PEOPLE * shares / shares.sum()), np.int64)


def _spec() -> StudySpec:
    files = {"p_sample": {"file": ""}, "e_sample": {"file": ""}, "census": {"file": "", "areas": ["province"]}}
    labels = {name: name.capitalize() for name in (*LEVELS, "province")} | {"age": "Age (years)"}
    strata = {"by": ["language", "setting", "sex"], "breaks": {"age": [5, 18, 30, 50]}}
    covariates = {"categorical": list(LEVELS), "continuous": ["age"], "labels": labels, "post_strata": strata}
    return parse_spec({"format": 2, "simulated": True, **covariates, **files}, Path("office.toml"))
