"""The study file: what it may say, and reading it."""

import codecs
import difflib
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError, model_validator

from undercount.support.errors import Fault, UndercountError, refuse

FORMAT = 1
MAX_CONTINUOUS = 2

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


class StudySpec(Section):
    format: Literal[1]
    title: str = "Untitled study"
    simulated: bool = False
    continuous: list[str] = []
    categorical: list[str] = []
    labels: dict[str, str] = {}
    p_sample: SampleSpec
    e_sample: ESampleSpec | None = None
    census: CensusSpec
    truth: FileSpec | None = None
    post_strata: PostStrata = PostStrata()
    logistic: Logistic = Logistic()

    @property
    def covariates(self) -> list[str]:
        return [*self.categorical, *self.continuous]

    @property
    def extra(self) -> list[str]:
        return self.e_sample.extra if self.e_sample else []

    @property
    def files(self) -> dict[str, FileSpec]:
        """The sections that name a file, by their key."""
        sections = {"census": self.census, "p_sample": self.p_sample, "e_sample": self.e_sample, "truth": self.truth}
        return {key: section for key, section in sections.items() if section}

    @model_validator(mode="after")
    def _covariates_make_sense(self) -> Self:
        if len(self.continuous) > MAX_CONTINUOUS:
            raise ValueError(f"at most {MAX_CONTINUOUS} covariates can be continuous; band the rest as categorical")
        names = [name.casefold() for name in (*self.covariates, *self.extra)]
        areas = [name.casefold() for name in self.census.areas if name not in self.categorical]
        if twice := {name for name in names + areas if (names + areas).count(name) > 1}:
            raise ValueError(f"{min(twice)!r} is named twice among the covariates, extra covariates and areas")
        return self


def read_spec(path: Path) -> StudySpec:
    """Read a study file, reporting everything wrong with it at once."""
    try:
        raw = path.read_bytes()
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        content = tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise refuse(
            f"The study file {path} cannot be opened: {error.strerror}.",
            "Give the path of a study.toml. `undercount demo FOLDER` writes one to start from.",
        ) from error
    except UnicodeDecodeError as error:
        raise refuse(f"{path.name} is not UTF-8 text.", "Save the study file as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise refuse(f"{path.name} is not valid TOML: {error}.", "Correct that line of the study file.") from error
    version = content.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise refuse(
            f"{path.name} has format {version}, and this version of Undercount reads up to format {FORMAT}.",
            "Upgrade Undercount.",
        )
    try:
        return StudySpec.model_validate({"title": path.resolve().parent.name or path.stem, **content})
    except ValidationError as error:
        raise UndercountError(*(_fault(path, dict(detail)) for detail in error.errors())) from error


def _fault(path: Path, detail: dict[str, Any]) -> Fault:
    key = ".".join(map(str, detail["loc"]))
    if detail["type"] == "missing":
        return Fault(f"{path.name} lacks `{key}`.", f"Add `format = {FORMAT}`." if key == "format" else "Add it.")
    if detail["type"] == "extra_forbidden":
        sections = (StudySpec, ESampleSpec, CensusSpec, PostStrata, Rule, Logistic)
        known = {name for section in sections for name in section.model_fields} - {detail["loc"][-1]}
        close = difflib.get_close_matches(str(detail["loc"][-1]), known, 1)
        remedy = f"Did you mean `{close[0]}`?" if close else "Remove it, or move it to its own section."
        return Fault(f"{path.name} has the unknown key `{key}`.", remedy)
    message = str(detail["msg"]).removeprefix("Value error, ")
    return Fault(f"{path.name}: {f'`{key}`: ' if key else ''}{message}.", "Correct the study file.")
