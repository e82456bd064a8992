"""What a study file and its samples may say about a third list."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from undercount.files.description import Section
from undercount.files.fields import Kind, Roles

Total = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Administrative(Section):
    """The size of the administrative list, which no sample can give: one `total`, or a `file` of counts."""

    name: Annotated[str, Field(min_length=1)] = "Administrative list"
    total: Total | None = None
    in_census: Total | None = None
    file: str | None = None
    columns: dict[str, str] = {}
    sheet: str | None = None
    table: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.total is None) == (self.file is None):
            raise ValueError("give either `total` or `file`")
        if self.in_census is not None and (self.total is None or self.in_census > self.total):
            raise ValueError("`in_census` needs a `total` that is at least as large; in a file it is a column")
        return self


class ListSections(Section):
    administrative: Administrative | None = None

    def list_files(self) -> dict[str, str]:
        return {"administrative": self.administrative.file} if self.administrative and self.administrative.file else {}

    def list_roles(self, key: str) -> Roles:
        """Further columns of the sample in section `key`, which come back in its `Details`."""
        roles: Roles = {"administrative": ("third_list", Kind.STATUS, "")} if self.administrative else {}
        return roles | ({"in_survey": ("second_list", Kind.STATUS, "")} if key == "e_sample" else {})
