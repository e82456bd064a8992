"""What a study's files were taken to say, for the analyst to confirm. Each is by the key of the file's section."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

from undercount.files.meaning.rows import Tally


@dataclass(frozen=True)
class Status:
    role: str
    column: str
    values: list[Tally]


@dataclass(frozen=True)
class Span:
    """A continuous covariate in one file. The mean is of people, unweighted."""

    least: float
    mean: float
    greatest: float


@dataclass(frozen=True)
class Clusters:
    columns: list[str]
    count: int
    strata: int
    shared: int  # with the other sample
    sizes: list[float]  # the least, median and greatest number of records


@dataclass(frozen=True)
class Understood:
    statuses: dict[str, list[Status]] = field(default_factory=dict)
    levels: dict[str, dict[str, list[float]]] = field(default_factory=dict)  # by covariate or area: people a level
    spans: dict[str, dict[str, Span]] = field(default_factory=dict)  # by covariate
    clusters: dict[str, Clusters] = field(default_factory=dict)

    def stored(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        statuses = {
            key: [Status(own["role"], own["column"], [Tally(**value) for value in own["values"]]) for own in listed]
            for key, listed in stored["statuses"].items()
        }
        spans = {name: {key: Span(**span) for key, span in files.items()} for name, files in stored["spans"].items()}
        clusters = {key: Clusters(**own) for key, own in stored["clusters"].items()}
        return cls(statuses, stored["levels"], spans, clusters)
