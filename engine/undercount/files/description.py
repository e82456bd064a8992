"""What a user may say about how to read a file."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Level = Annotated[str, Field(coerce_numbers_to_str=True)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)


class FileSpec(Section):
    file: str
    columns: dict[str, str] = {}
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    table: str | None = None
    catalog: str | None = None  # SAS keeps value labels in a file of their own
    only: str | None = None  # a column that is 1 in the rows to read
    codes: dict[str, dict[str, Level]] = {}
