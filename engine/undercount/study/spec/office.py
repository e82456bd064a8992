"""What a study file may say of how the office ran its survey."""

from typing import Annotated

from pydantic import Field, FiniteFloat

from undercount.files.description import Column, FileSpec, Level, Section
from undercount.files.fields import Kind, Roles
from undercount.study.spec.sections import Movers

_PEOPLE = ("people", "person", "persons")


class Item(Section):
    """A question that both sources ask: its column and codes in each, where those differ, and its bands."""

    census: str | None = None
    survey: str | None = None
    census_codes: dict[str, Level] = {}
    survey_codes: dict[str, Level] = {}
    breaks: list[FiniteFloat] = []


class Links(FileSpec):
    """A matcher's pairs."""

    survey: Annotated[Column, Field(min_length=1)]
    census: Annotated[Column, Field(min_length=1)]
    threshold: Annotated[float, Field(ge=0, le=1)] | None = None
    items: dict[str, Item] = {}


class OfficeSections(Section):
    links: Links | None = None
    movers: Movers = "A"
    unit: Annotated[str, Field(pattern=r"\S", max_length=40)] = "people"

    def link_files(self) -> dict[str, str]:
        return {"links": self.links.file} if self.links else {}

    def link_roles(self) -> Roles:
        return {"id": ("the_id", Kind.LEVEL, None)} if self.links else {}

    @property
    def counts_people(self) -> bool:
        return self.unit.strip().casefold() in _PEOPLE

    @property
    def units(self) -> str:
        """What the study counts, in the plural: `people`, `households`."""
        if self.counts_people:
            return "people"
        unit = self.unit.strip()
        return f"{unit}s" if unit.casefold().endswith(("household", "dwelling", "unit", "farm")) else unit

    @property
    def population(self) -> str:
        """What an estimate is of: `population`, `households`."""
        return "population" if self.counts_people else self.units
