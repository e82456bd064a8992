"""The parts that a study file is made of."""

from typing import Annotated, Literal, Self

from pydantic import Field, FiniteFloat, field_validator, model_validator

from undercount.files.description import FileSpec, Level, Section

Which = Literal["p", "e"]
Movers = Literal["A", "B", "C"]
Coefficient = Annotated[FiniteFloat, Field(ge=0)]
Missing = Literal["refuse", "drop", "level"]


class SettingError(ValueError):
    """Raised by a check that spans several sections, to name the `setting` at fault, which pydantic cannot."""

    def __init__(self, setting: tuple[str, ...], reason: str) -> None:
        super().__init__(reason)
        self.setting = setting


class SampleSpec(FileSpec):
    impute_by: list[str] | None = None
    extra: list[str] = []


class ESampleSpec(SampleSpec):
    pass


class CensusSpec(FileSpec):
    areas: list[str] = []
    out_of_scope: dict[str, list[Level]] = {}  # column: the levels that no sample covers


class Variance(Section):
    method: Literal["grouped", "own_groups", "stratified", "replicates"] = "grouped"
    groups: Annotated[int, Field(ge=2, le=2000)] = 100
    lonely: Literal["refuse", "merge", "centre", "certainty"] = "refuse"
    fpc: Annotated[str, Field(min_length=1)] | None = None  # a column of the samples
    columns: str | list[str] | None = None
    type: Literal["jackknife", "fay", "successive_difference", "bootstrap"] | None = None
    rho: Annotated[float, Field(ge=0, lt=1)] | None = None
    coefficients: Coefficient | list[Coefficient] | None = None
    values: Literal["weights", "factors"] | None = None
    degrees: Annotated[int, Field(ge=1)] | None = None

    @property
    def has_fractions(self) -> bool:
        """Whether it says what share of any stratum's clusters was sampled."""
        return self.fpc is not None or self.lonely == "certainty"

    @field_validator("fpc", mode="before")
    @classmethod
    def _fpc_is_a_column(cls, given: object) -> object:
        if given is not None and not isinstance(given, str):
            raise ValueError(
                "give the name of a column that holds each stratum's number of clusters in the population, or its "
                "sampling fraction"
            )
        return given

    @model_validator(mode="after")
    def _settings_fit_the_method(self) -> Self:
        if self.method == "replicates" and self.has_fractions:
            raise ValueError(
                "supplied replicates take no `fpc` and no certainty strata, since their weights or `coefficients` "
                "must already allow for those"
            )
        supplied = {"columns", "type", "rho", "coefficients", "values", "degrees"}
        own = supplied if self.method == "replicates" else {"fpc"}
        if self.method == "stratified" or self.lonely == "certainty":
            own.add("lonely")
        if stray := self.model_fields_set - {"method", "groups", *own}:
            setting = f'lonely = "{self.lonely}"' if min(stray) == "lonely" else min(stray)
            raise ValueError(f'`{setting}` has no meaning with method = "{self.method}"')
        if self.method == "replicates" and (self.columns is None or (self.type is None and self.coefficients is None)):
            raise ValueError("supplied replicates need `columns`, and `type` or `coefficients`")
        if (self.type == "fay") != (self.rho is not None) and self.coefficients is None:
            raise ValueError('`rho` goes with type = "fay": 0.5 is usual, and 0 is balanced repeated replication')
        return self


class Span(Section):
    """From `from` up to, and not including, `below`."""

    start: FiniteFloat | None = Field(None, alias="from")
    below: FiniteFloat | None = None


class Crossing(Section):
    by: list[str] | None = None
    breaks: dict[str, list[FiniteFloat]] = {}
    merge: dict[str, dict[str, list[Level]]] = {}


class Rule(Crossing):
    where: dict[str, list[Level] | Level | Span]


class Scheme(Crossing):
    rules: list[Rule] = []
    collapse_below: Annotated[int, Field(ge=1)] | None = None

    def cuts(self, name: str) -> set[float]:
        """Every value of a continuous covariate at which a post-stratum starts."""
        breaks = {cut for crossing in (self, *self.rules) for cut in crossing.breaks.get(name, [])}
        spans = [span for rule in self.rules if isinstance(span := rule.where.get(name), Span)]
        return breaks | {cut for span in spans for cut in (span.start, span.below) if cut is not None}


class PostStrata(Scheme):
    p: Scheme | None = None
    e: Scheme | None = None

    def of(self, which: Which) -> Scheme:
        return (self.p if which == "p" else self.e) or self


class Model(Section):
    formula: str | None = None


class Logistic(Model):
    p: Model = Model()
    e: Model = Model()

    def of(self, which: Which) -> str | None:
        return (self.p if which == "p" else self.e).formula or self.formula
