"""A loaded study: arrays of sums, with nothing left of the files' formats."""

import json
import sys
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from undercount.study.loading.designs import Design
from undercount.study.loading.stratified import Part
from undercount.study.space import Factor, Space
from undercount.study.spec.document import StudySpec, Which, data_paths
from undercount.study.spec.sections import Movers
from undercount.study.understood import Understood
from undercount.support import disk, finished, memory
from undercount.support.arrays import Flags, Floats, Ints, add_up
from undercount.support.messages import Message

T = TypeVar("T")

WHOLE_SPACE_POINTS = 50_000  # up to this size rates are fitted everywhere; past it, only where a file has records
SAMPLE_NAMES: dict[Which, str] = {"p": "P sample", "e": "E sample"}
RATE_NAMES: dict[Which, str] = {"p": "match rate", "e": "correct-enumeration rate"}


@dataclass(frozen=True, eq=False)
class Units:
    """What decides the weight of each of some rows in a replicate."""

    group: Ints  # its group of clusters, or its unit in the study's own design
    mover_cell: Ints | None = None  # under Procedure C, the cell in which an outmover is reweighted; −1 for others

    def at(self, rows: Ints | Flags) -> "Units":
        return Units(self.group[rows], None if self.mover_cell is None else self.mover_cell[rows])


@dataclass(frozen=True, eq=False)
class Rows:
    """Parallel arrays. `extra` is a position in the crossing of the extra covariates."""

    group: Ints
    point: Ints
    extra: Ints
    imputation: Ints
    mover_cell: Ints | None = field(default=None, kw_only=True)  # as in `Units`

    @property
    def units(self) -> Units:
        return Units(self.group, self.mover_cell)

    def where(self, keep: Flags) -> Self:
        """The rows for which `keep` is true."""

        def kept(part: Any) -> Any:
            if isinstance(part, dict):
                return {name: values[keep] for name, values in part.items()}
            return None if part is None else part[keep]

        return replace(self, **{part.name: kept(getattr(self, part.name)) for part in fields(self)})


@dataclass(frozen=True, eq=False)
class Records(Rows):
    """The records that enter the rates, `n` alike to a row. `status` is NaN where it is unresolved."""

    status: Floats
    weight: Floats
    n: Floats


@dataclass(frozen=True, eq=False)
class GroupSums(Rows):
    """Weight that is resolved, weight times status, and weight that is unresolved."""

    resolved: Floats
    success: Floats
    unresolved: Floats


@dataclass(frozen=True, eq=False)
class Details(Rows):
    """Every record with a weight above zero, inmovers too, `n` alike to a row. `weight` is the survey weight alone."""

    status: Floats
    weight: Floats
    resident: Floats
    residence_imputed: Flags
    mover: Ints  # a position in `fields.MOVERS`
    n: Floats
    areas: dict[str, Ints]  # the census's area columns that this sample carries, in the census's codes
    columns: dict[str, NDArray[Any]]  # further roles that the file has: numbers with NaN, or text, for a blank ""

    def as_records(self) -> Records:
        """All of them, so leave out first those that do not enter the rates."""
        weight = self.weight * self.resident
        return Records(self.group, self.point, self.extra, self.imputation, self.status, weight, self.n)

    def summed(self) -> GroupSums:
        """The sums of `as_records`."""
        weight, unresolved = self.weight * self.resident * self.n, np.isnan(self.status)
        keys = {"group": self.group, "point": self.point, "extra": self.extra, "imputation": self.imputation}
        if self.mover_cell is not None:
            keys = {"mover_cell": self.mover_cell, **keys}
        amounts = {
            "resolved": np.where(unresolved, 0, weight),
            "success": np.where(unresolved, 0, weight * self.status),
            "unresolved": np.where(unresolved, weight, 0),
        }
        summed = pd.DataFrame(keys | amounts).groupby(list(keys), as_index=False).sum()
        return GroupSums(**{name: summed[name].to_numpy(copy=True) for name in (*keys, *amounts)})


@dataclass(frozen=True)
class MoverTally:
    """The records of one mover status: how many, their weight, and the parts of it that are resolved and matched."""

    records: float = 0
    weight: float = 0
    resolved: float = 0
    matched: float = 0


@dataclass(frozen=True, eq=False)
class Procedure:
    """The mover procedure whose P sample a study has, in place of Procedure A's."""

    name: Movers
    loaded: "Study"
    scales: Floats | None  # (rows, cells): what each replicate's own reweighting makes of an outmover's weight
    notices: tuple[Message, ...]


@dataclass(frozen=True, eq=False)
class Sample:
    which: Which
    file: str
    rows: int
    extras: tuple[Factor, ...]
    imputation_cells: tuple[str, ...]
    records: Records
    sums: GroupSums
    roles: tuple[str, ...] = ()  # those that its file has
    areas: tuple[str, ...] = ()
    load_details: Callable[[], Details] | None = None
    inmovers: float = 0  # records
    other_points: tuple[int, ...] = ()  # of inmovers and nonresidents, whom Procedure A leaves out
    movers: Mapping[str, MoverTally] = field(default_factory=dict)  # by mover status
    group_sizes: tuple[int, ...] = ()  # its clusters in each of the jackknife's groups; none if they are all alike

    @property
    def name(self) -> str:
        return SAMPLE_NAMES[self.which]


@dataclass(frozen=True, eq=False)
class Counts:
    """Rows of a census or a truth file, summed over some area levels and the point."""

    areas: dict[str, Ints]
    point: Ints
    amounts: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Register:
    """A census (`total`, `defined`) or a truth (`population`, `correct`, `erroneous`), summed on demand.

    A census with records out of scope has `covered` too, which leaves them out, as `defined` then does.
    """

    file: str
    rows: int
    areas: tuple[Factor, ...]
    by: Callable[[tuple[str, ...]], Counts]


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A study, ready to fit. `digest` stands for its settings and the whole content of its files."""

    spec: StudySpec
    digest: str
    space: Space
    samples: Mapping[Which, Sample]
    census: Register
    clusters: int
    groups: int
    truth: Register | None = None
    messages: tuple[Message, ...] = ()  # what loading and checking it found
    path: Path | None = None  # None for a study made in memory, which keeps nothing on disk
    data_digest: str = ""  # of the data files alone: the same in every version, so exports record it
    design: Design | None = None  # None for a jackknife over `groups`
    load_pairs: Callable[[], pd.DataFrame] | None = None  # if the statuses came from a file of pairs
    procedure: Procedure | None = None  # None for a study as it was loaded
    understood: Understood = field(default_factory=Understood)
    given_points: Ints | None = None  # its `points`, where they must line up with those of another study
    parts: tuple[Part, ...] = ()  # its `groups` by stratum, if it has strata and no `design`
    _lasting: memory.MemoryCache = field(init=False, default_factory=lambda: memory.MemoryCache(sys.maxsize))

    def __repr__(self) -> str:
        return f"<Study {self.title!r}>"

    @property
    def title(self) -> str:
        return self.spec.title

    @property
    def notices(self) -> tuple[str, ...]:
        """The text of its messages, for Python programs. The product itself reads `messages`."""
        return tuple(message.text for message in self.messages)

    @property
    def settings_digest(self) -> str:
        """Of what the study file says, leaving out its title, its official choices and whatever it does not set."""
        said = self.spec.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude={"title", "official"})
        return disk.digest(json.dumps(said, sort_keys=True))[:16]

    @property
    def example(self) -> str | None:
        """Its name, if it is one of the built-in examples as the cache folder keeps them."""
        return None if self.is_draft else self._cache_entry

    @property
    def is_draft(self) -> bool:
        """Whether it is being set up on the Data page, and has no file of the user's own yet."""
        return self._cache_entry == "draft"

    @property
    def _cache_entry(self) -> str | None:
        return self.path.parent.stem if self.path and self.path.parent.parent.parent == disk.root() else None

    @property
    def files(self) -> list[Path]:
        """The study file and the data files that it names."""
        if self.path is None:
            return []
        return [self.path, *data_paths(self.path, self.spec).values()]

    def label(self, name: str) -> str:
        """What to call a column on a page."""
        return self.spec.labels.get(name, name)

    def memory_cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A result of this study, kept in memory while there is room."""
        return memory.results.get((self.digest, key), compute)

    def lifetime_cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Sums that every fit starts from. There are few, and they last as long as the study."""
        return self._lasting.get(key, compute)

    def disk_cached(self, name: str, compute: Callable[[], Mapping[str, Floats]]) -> Mapping[str, Floats]:
        """Arrays of this study that are slow to make, kept on disk as well."""
        return self.memory_cached(name, lambda: disk.arrays(self.digest, name, compute) if self.path else compute())

    def finished(self, name: object, compute: Callable[[], T]) -> T:
        """A figure, a table or a small answer. Within `finished.keeping` it is kept on disk."""
        if self.path is None or self.is_draft:
            return compute()
        return finished.result(self.digest, self._in_full(name), compute)

    def has_finished(self, name: object) -> bool:
        return finished.holds(self.digest, self._in_full(name))

    def _in_full(self, name: object) -> object:
        """With what a result may read that the digest leaves out."""
        return name, str(self.path), self.spec.official

    def details(self, which: Which) -> Details:
        """Read from the store on first use, since the three rate methods do without them."""
        rows = self.details_for_revision(which)
        if rows.weight.all():
            return rows
        return self.memory_cached(("weighted details", which), lambda: rows.where(rows.weight > 0))

    def details_for_revision(self, which: Which) -> Details:
        """With the records too whose only weight is a revision weight."""
        load = self.samples[which].load_details
        assert load, "a study made in memory has sums only"
        return self.memory_cached(("details", which), load)

    def attachment(self, file: str) -> Path:
        """The path of one of `spec.attachments`."""
        return (self.path.parent if self.path else Path()) / file

    def counts(self, register: Register, areas: tuple[str, ...] = ()) -> Counts:
        return self.memory_cached(("counts", register is self.census, areas), lambda: register.by(areas))

    @cached_property
    def points(self) -> Ints:
        """The sorted points at which rates are fitted: the last axis of every array of rates."""
        if self.given_points is not None:
            return self.given_points
        if self.space.size <= WHOLE_SPACE_POINTS:
            return np.arange(self.space.size)
        registers = [self.counts(register).point for register in (self.census, self.truth) if register]
        others = np.array([point for sample in self.samples.values() for point in sample.other_points], np.int64)
        return np.unique(np.concatenate([*registers, others, *(sample.sums.point for sample in self.samples.values())]))

    def locate(self, points: Ints) -> Ints:
        """Where `points` stand in `self.points`."""
        return points if len(self.points) == self.space.size else np.searchsorted(self.points, points)

    def spread(self, points: Ints, values: Floats) -> Floats:
        """Sum `values` onto `self.points`."""
        return add_up(self.locate(points), values, len(self.points))

    @cached_property
    def census_count(self) -> Floats:
        counts = self.counts(self.census)
        return self.spread(counts.point, counts.amounts["total"])

    @cached_property
    def census_defined(self) -> Floats:
        counts = self.counts(self.census)
        return self.spread(counts.point, counts.amounts["defined"])

    @cached_property
    def census_covered(self) -> Floats:
        """The count without those who are out of scope."""
        counts = self.counts(self.census)
        return self.spread(counts.point, counts.amounts.get("covered", counts.amounts["total"]))

    @property
    def rules_differ(self) -> bool:
        """The data-defined rules can give different totals only if some census record is not data-defined."""
        return bool((self.census_defined < self.census_covered).any())

    def dealt(self, rows: Rows) -> Ints:
        """Which of the `groups` of whole clusters each row is in, whatever the design's own units are."""
        return self.design.dealt[rows.group] if self.design else rows.group

    def derived(self, name: Hashable, points: Ints | None = None, **changes: Any) -> "Study":
        """Another study made from this one, with `changes` to its fields. Every such study is made here.

        `name` tells it from the others that are derived from this study, so that each has its own caches. It keeps
        this study's points, so that their rates line up, unless it is given other `points`.
        """
        given = self.points if points is None else points
        return replace(self, digest=disk.digest((self.digest, name)), given_points=given, **changes)

    def without_groups(self, groups: Ints) -> "Study":
        """The study as it would be had these groups not been surveyed."""
        samples = {
            which: replace(
                sample,
                records=sample.records.where(~np.isin(self.dealt(sample.records), groups)),
                sums=sample.sums.where(~np.isin(self.dealt(sample.sums), groups)),
                load_details=None,
                inmovers=0,
            )
            for which, sample in self.samples.items()
        }
        return self.derived(("without groups", *groups.tolist()), samples=samples, path=None)
