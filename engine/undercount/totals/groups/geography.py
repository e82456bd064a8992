"""A study's area levels, and the areas of each."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from undercount.files.names import fold
from undercount.study.model import Study
from undercount.study.spec.accuracy import AreaLevel
from undercount.support.arrays import Flags, Floats, Ints
from undercount.support.errors import listing, refuse
from undercount.support.messages import Listing, Message, note
from undercount.totals.groups.area_tables import outside_code, tabled_levels
from undercount.totals.groups.domains import Grouping, domains_of, nested


@dataclass(frozen=True, eq=False)
class Areas:
    """The domains of `grouping`. Those not `listed` hold the records that are in no area of the level, or none."""

    grouping: Grouping
    names: list[str]
    census: Floats
    listed: Flags
    notices: tuple[Message, ...]

    @property
    def shown(self) -> Ints:
        return np.flatnonzero(self.listed)

    @property
    def labels(self) -> list[str]:
        return [self.names[area] for area in self.shown]


def area_levels(study: Study) -> list[str]:
    return [*study.spec.census.areas, *tabled_levels(study)]


def level_of(study: Study, name: str) -> AreaLevel:
    if name not in area_levels(study):
        raise refuse(
            f"The study has no area level {name!r}.",
            f"Use one of: {listing(area_levels(study), 20)}." if area_levels(study) else "Set `areas` under [census].",
        )
    return study.spec.geography.get(name, AreaLevel())


def parent_of(study: Study, name: str) -> str | None:
    """The level that `within` names, or else for a column of the census, its widest."""
    level, columns = level_of(study, name), study.spec.census.areas
    return level.within or (columns[0] if name in columns[1:] else None)


def areas_of(study: Study, name: str, within: str | None = None) -> Areas:
    """A level that is declared `within` another is always crossed with it, since its codes may repeat."""

    def build() -> Areas:
        level = level_of(study, name)
        if within is not None and (within == name or within not in study.spec.census.areas):
            wider = [column for column in study.spec.census.areas if column != name]
            raise refuse(
                f"{name} cannot be taken within {within!r}.", f"The wider levels are: {listing(wider) or 'none'}."
            )
        grouping = nested(study, Grouping.of([*filter(None, (within, level.within)), name]))
        domains = domains_of(study, grouping)
        texts = [[axis.text(code) for code in codes] for axis, codes in zip(domains.axes, domains.codes, strict=True)]
        times, census = Counter(texts[-1]), domains.total("total")
        names = [parts[-1] if times[parts[-1]] == 1 else ", ".join(parts) for parts in zip(*texts, strict=True)]
        outside = fold(outside_code(study, name) or "")
        inside = np.array([fold(code) != outside for code in texts[-1]])
        notices = list(domains.notices)
        if empty := [names[area] for area in np.flatnonzero(inside & (census == 0))]:
            notices.append(
                note(
                    "empty-areas",
                    "The census counts nothing in {level} {areas}: left out.",
                    level=name,
                    areas=Listing(empty),
                )
            )
        return Areas(grouping, names, census, inside & (census > 0), tuple(notices))

    return study.memory_cached(("areas", name, within), build)
