"""What a study file may say of how the office ran its survey."""

from typing import Annotated

from pydantic import Field

from undercount.files.description import Section
from undercount.study.spec.sections import Movers

_PEOPLE = ("people", "person", "persons")


class OfficeSections(Section):
    movers: Movers = "A"
    unit: Annotated[str, Field(pattern=r"\S", max_length=40)] = "people"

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
