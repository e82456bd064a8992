"""What a user may say about how to read a file."""

from pathlib import PurePath
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

Level = Annotated[str, Field(coerce_numbers_to_str=True)]
Column = str | tuple[str, ...]  # an identifier may be several
Codes = dict[str, dict[str, Level]]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)


class FileSpec(Section):
    file: str
    columns: dict[str, Column] = {}
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    table: str | None = None
    member: str | None = None  # of a ZIP archive
    catalog: str | None = None  # SAS keeps value labels in a file of their own
    only: str | None = None  # a column that is 1 in the rows to read
    codes: Codes = {}
    totals: dict[str, list[Level]] = {}  # by column, the values that mark rows of totals

    @field_validator("catalog")
    @classmethod
    def _names_a_file(cls, catalog: str | None) -> str | None:
        if catalog and PurePath(catalog).name in ("", ".."):
            raise ValueError("it must name a file beside the data set")
        return catalog

    @field_validator("columns")
    @classmethod
    def _lists_name_columns(cls, columns: dict[str, Column]) -> dict[str, Column]:
        if empty := [key for key, names in columns.items() if isinstance(names, tuple) and not (names and all(names))]:
            raise ValueError(f"the list for {empty[0]!r} must name one column or more")
        return {
            key: names[0] if isinstance(names, tuple) and len(names) == 1 else names for key, names in columns.items()
        }


def names_in(column: Column) -> tuple[str, ...]:
    return (column,) if isinstance(column, str) else column
