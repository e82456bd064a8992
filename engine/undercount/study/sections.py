"""The parts that a study file is made of."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

Which = Literal["p", "e"]
Level = Annotated[str, Field(coerce_numbers_to_str=True)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)


class FileSpec(Section):
    file: str
    columns: dict[str, str] = {}
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class SampleSpec(FileSpec):
    impute_by: list[str] | None = None


class ESampleSpec(SampleSpec):
    extra: list[str] = []


class CensusSpec(FileSpec):
    areas: list[str] = []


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
        found = {cut for crossing in (self, *self.rules) for cut in crossing.breaks.get(name, [])}
        spans = [span for rule in self.rules if isinstance(span := rule.where.get(name), Span)]
        return found | {cut for span in spans for cut in (span.start, span.below) if cut is not None}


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
