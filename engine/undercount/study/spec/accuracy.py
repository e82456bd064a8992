"""What a study file may say about areas and total error."""

from typing import Literal, Self

from pydantic import FiniteFloat, model_validator

from undercount.files.description import Column, FileSpec, Level, Section
from undercount.study.spec.sections import SettingError

Sign = Literal["undercount", "net-error"]


class Outlines(Section):
    file: str
    key: Column | None = None  # the property that holds each area's code, after those of its parents


class AreaLevel(Section):
    """An area column of the census, or with `file` a level whose counts are in a table of their own."""

    file: str | None = None
    columns: dict[str, str] = {}
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    within: str | None = None  # "" says that the level cuts across the others
    outside: Level | None = None  # the code of records that are in no area of this level
    sizes: list[FiniteFloat] = []
    outlines: Literal["us-states"] | Outlines | None = None


class TotalError(Section):
    bias: FileSpec | None = None
    imputation: FileSpec | None = None
    duplication: FileSpec | None = None


class AccuracySections(Section):
    sign: Sign = "undercount"
    geography: dict[str, AreaLevel] = {}
    total_error: TotalError = TotalError()

    def accuracy_files(self) -> dict[str, str]:
        files = {f"total_error.{name}": section.file for name, section in self.total_error if section}
        for name, level in self.geography.items():
            if level.file:
                files[f"geography.{name}"] = level.file
            if isinstance(level.outlines, Outlines):
                files[f"geography.{name}.outlines"] = level.outlines.file
        return files

    @model_validator(mode="after")
    def _geography_makes_sense(self) -> Self:
        whole = dict(self)
        areas = whole["census"].areas
        for name, level in self.geography.items():
            if level.file and name in (*areas, *whole["categorical"], *whole["continuous"]):
                raise SettingError(
                    ("geography", name),
                    f"[geography.{name}] has a `file`, but the census already has the column {name!r}",
                )
            if not level.file and name not in areas:
                raise SettingError(
                    ("geography", name), f"[geography.{name}] needs a `file`, or {name!r} among the census's `areas`"
                )
            if level.within and (level.within not in areas or level.within == name):
                raise SettingError(
                    ("geography", name), f"`within` under [geography.{name}] must name another of the census's `areas`"
                )
        return self
