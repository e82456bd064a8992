"""The study file: what it may say, and reading it."""

import codecs
import difflib
import re
import tomllib
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ValidationError, model_validator

from undercount.files.description import Codes, FileSpec, Level
from undercount.study.spec.accuracy import AccuracySections
from undercount.study.spec.lists import ListSections
from undercount.study.spec.office import Item, Links, OfficeSections
from undercount.study.spec.official import OfficialKeys
from undercount.study.spec.revision import Revision, RevisionSections, SexRatios
from undercount.study.spec.sections import (
    CensusSpec,
    ESampleSpec,
    Logistic,
    Missing,
    PostStrata,
    Rule,
    SampleSpec,
    SettingError,
    Variance,
    Which,
)
from undercount.support.errors import UndercountError, refuse
from undercount.support.messages import Fix, Message, fault

FORMAT = 2
MAX_CONTINUOUS = 2
MAX_CATEGORICAL = 12
_BACKSLASHES = "Write a Windows path with forward slashes, or put it in single quotes: 'C:\\data\\census.csv'."

__all__ = ["StudySpec", "Which", "data_paths", "read_spec"]


class StudySpec(AccuracySections, ListSections, OfficeSections, RevisionSections):
    format: Literal[1, 2]  # 2 has safer defaults for imputation and for thin windows
    title: str = "Untitled study"
    simulated: bool = False
    continuous: list[str] = []
    categorical: list[str] = []
    labels: dict[str, str] = {}
    codes: Codes = {}  # of covariates and areas, in every file
    order: dict[str, list[Level]] = {}  # the levels that come first
    p_sample: SampleSpec
    e_sample: ESampleSpec | None = None
    census: CensusSpec
    truth: FileSpec | None = None
    missing: Missing | dict[str, Missing] = "refuse"
    variance: Variance = Variance()
    post_strata: PostStrata = PostStrata()
    logistic: Logistic = Logistic()
    official: OfficialKeys | None = None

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

    def if_missing(self, name: str) -> Missing:
        return self.missing.get(name, "refuse") if isinstance(self.missing, dict) else self.missing

    @property
    def attachments(self) -> dict[str, str]:
        """Files that are read only when a result needs them, by the key that names each."""
        catalogs = {
            key: str(Path(section.file).parent / Path(section.catalog).name)
            for key, section in self.files.items()
            if section.catalog
        }
        named = self.accuracy_files() | self.list_files() | self.revision_files() | self.link_files()
        return {f"{key}.catalog": file for key, file in catalogs.items()} | named

    @model_validator(mode="after")
    def _covariates_make_sense(self) -> Self:
        if len(self.continuous) > MAX_CONTINUOUS:
            raise ValueError(f"at most {MAX_CONTINUOUS} covariates can be continuous; band the rest as categorical")
        if len(self.categorical) > MAX_CATEGORICAL:
            raise ValueError(f"at most {MAX_CATEGORICAL} covariates can be categorical; leave out or combine some")
        if isinstance(self.missing, dict) and (
            unknown := set(self.missing) - {*self.covariates, *self.every_extra, *self.census.areas}
        ):
            raise SettingError(("missing",), f"`missing` names {min(unknown)!r}, which is no covariate or area")
        levelled = {*self.categorical, *self.every_extra, *self.census.areas}
        if unknown := set(self.codes) - {*levelled, *self.continuous}:
            raise SettingError(
                ("codes",), f"`codes` names {min(unknown)!r}, which is no covariate or area; a role's go with its file"
            )
        if unknown := set(self.order) - levelled:
            raise ValueError(f"`order` names {min(unknown)!r}, which is no categorical covariate or area")
        names = [name.casefold() for name in (*self.covariates, *self.extra)]
        areas = [name.casefold() for name in self.census.areas if name not in self.categorical]
        if twice := {name for name in names + areas if (names + areas).count(name) > 1}:
            raise ValueError(f"{min(twice)!r} is named twice among the covariates, extra covariates and areas")
        return self


def data_paths(study_file: Path, spec: StudySpec) -> dict[str, Path]:
    """Every file that a study names, by its key."""
    files = {key: section.file for key, section in spec.files.items()} | spec.attachments
    return {key: study_file.parent / file for key, file in files.items()}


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
    except RecursionError as error:
        raise refuse(f"{path.name} has lists or tables that are nested too deeply.", "Correct them.") from error
    except ValueError as error:
        if re.search("hex value|Unescaped '.'|Unicode scalar", str(error)):
            raise refuse(f"{path.name} has a backslash inside double quotes: {error}.", _BACKSLASHES) from error
        raise refuse(f"{path.name} is not valid TOML: {error}.", "Correct that line of the study file.") from error
    return parse_spec(content, path)


def parse_spec(content: dict[str, Any], path: Path) -> StudySpec:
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


def _fault(path: Path, detail: dict[str, Any]) -> Message:
    """One of pydantic's errors as a fault, whose setting is the place where pydantic found it."""
    setting = tuple(map(str, detail["loc"]))
    file, key = path.name, ".".join(setting)
    if detail["type"] == "missing" and setting == ("format",):
        return fault(
            "format-absent",
            "{file} lacks `format`.",
            in_file="Add `format = {format}`.",
            setting=setting,
            fixes=[Fix(setting, FORMAT)],
            file=file,
            format=FORMAT,
        )
    if detail["type"] == "missing":
        return fault("key-absent", "{file} lacks `{key}`.", remedy="Add it.", setting=setting, file=file, key=key)
    if detail["type"] == "extra_forbidden":
        sections = (
            StudySpec,
            ESampleSpec,
            CensusSpec,
            PostStrata,
            Rule,
            Logistic,
            Variance,
            Revision,
            SexRatios,
            Links,
            Item,
            OfficialKeys,
        )
        known = {name for section in sections for name in section.model_fields} - {detail["loc"][-1]}
        removal = [Fix(setting, None)]
        if close := difflib.get_close_matches(setting[-1], known, 1):
            return fault(
                "key-misspelt",
                "{file} has the unknown key `{key}`.",
                remedy="Did you mean `{likely}`?",
                fixes=removal,
                file=file,
                key=key,
                likely=close[0],
            )
        return fault(
            "key-unknown",
            "{file} has the unknown key `{key}`.",
            remedy="Remove it, or move it to its own section.",
            fixes=removal,
            file=file,
            key=key,
        )
    cause = detail.get("ctx", {}).get("error")  # what one of our own checks raised
    reason = str(cause or detail["msg"])
    if setting:
        return fault(
            "value-invalid",
            "{file}: `{key}`: {reason}.",
            remedy="Correct the study file.",
            setting=setting,
            file=file,
            key=key,
            reason=reason,
        )
    return fault(
        "settings-conflict",
        "{file}: {reason}.",
        remedy="Correct the study file.",
        setting=cause.setting if isinstance(cause, SettingError) else (),
        file=file,
        reason=reason,
    )
