"""A world: a population whose rates are known, from which each run draws a census and a survey as a study."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from undercount.study.model import Counts, Details, GroupSums, Records, Register, Sample, Study
from undercount.study.space import Factor, Space
from undercount.study.spec.document import StudySpec, Which
from undercount.support.arrays import Floats, Ints
from undercount.totals.groups.domains import Grouping

T = TypeVar("T")

GROUPS = 100
OVERALL, CELL = "(overall)", "(cell)"  # the two breakdowns that are not columns


class Drawn(Study):
    """One run's study. Its results go when it does, and never push a user's out of the shared memory."""

    def memory_cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        return self.lifetime_cached(("remembered", key), compute)


@dataclass(frozen=True, eq=False)
class Kinds:
    """Kinds of sample record, sorted by point and imputation cell."""

    point: Ints
    imputation: Ints
    weight: Floats
    cells: tuple[str, ...] = ("all records",)


@dataclass(frozen=True, eq=False)
class World(ABC):
    """It holds arrays alone, so that it can be sent to another process. Arrays by point follow `points`."""

    spec: StudySpec
    space: Space
    points: Ints
    areas: tuple[Factor, ...]
    breakdowns: dict[str, Grouping]
    rates: dict[str, Floats]  # the true `match_rate`, `correct_rate` and `ratio`
    density: Floats  # the expected records at each point in the smaller sample, for each record of the P sample
    population: Mapping[str, Floats]  # by breakdown: each domain's true size

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Study:
        """A census, and samples with `size` records in the P sample."""

    def study(self, census: Callable[[tuple[str, ...]], Counts], samples: Mapping[Which, Sample]) -> Study:
        register = Register("simulated census", len(self.points), self.areas, census)
        # The points are the same in every run, so that rates line up with the truth.
        return Drawn(self.spec, "simulated", self.space, samples, register, GROUPS, GROUPS, given_points=self.points)


def sample_of(
    which: Which, kinds: Kinds, counts: Ints, rng: np.random.Generator, areas: Mapping[str, Ints] | None = None
) -> Sample:
    """`counts` (kinds, 3) are failures, successes and unresolved records. Each goes to a jackknife group at random.

    `areas` has each record's area at some levels, with the records in the order of `counts`.
    """
    held = np.flatnonzero(counts)
    kind, outcome = np.divmod(held, 3)
    n, weight, none = counts.ravel()[held], kinds.weight[kind], np.zeros(len(held), np.int64)
    point, imputation = kinds.point[kind], kinds.imputation[kind]
    # Only cross-validation reads the records, and it takes no notice of their groups.
    records = Records(none, point, none, imputation, np.array([0, 1, np.nan])[outcome], weight, n.astype(np.float64))
    group = rng.integers(0, GROUPS, n.sum(), np.uint8)
    order = np.argsort(group, kind="stable")
    row, group = np.repeat(np.arange(len(held)), n)[order], group[order]
    site = (point * len(kinds.cells) + imputation)[row]
    first = np.flatnonzero(np.concatenate([[True], (site[1:] != site[:-1]) | (group[1:] != group[:-1])]))
    parts = [np.add.reduceat((weight * wanted)[row], first) for wanted in (outcome < 2, outcome == 1, outcome == 2)]
    place = (group[first].astype(np.int64), point[row[first]], np.zeros_like(first), imputation[row[first]])

    def details() -> Details:
        place = group.astype(np.int64), point[row], none[row], imputation[row]
        each = Records(*place, records.status[row], weight[row], np.ones(len(row)))
        return details_of(each, {level: area[order] for level, area in (areas or {}).items()})

    file, sums = f"simulated {which.upper()} sample", GroupSums(*place, *parts)
    return Sample(which, file, int(n.sum()), (), kinds.cells, records, sums, (), tuple(areas or ()), details)


def details_of(records: Records, areas: dict[str, Ints], design: Mapping[str, Ints] | None = None) -> Details:
    """Of simulated records, who are all residents and nonmovers. `design` may give each one's cluster and stratum."""
    rows = len(records.n)
    place = (records.group, records.point, records.extra, records.imputation)
    residence = np.ones(rows), np.zeros(rows, bool), np.zeros(rows, np.int64)
    return Details(*place, records.status, records.weight, *residence, records.n, areas, dict(design or {}))
