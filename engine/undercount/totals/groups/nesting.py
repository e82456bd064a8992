"""Which areas lie in which, and which area a group or a sample record is in."""

from collections.abc import Mapping

import numpy as np

from undercount.study.model import Details, Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Ints
from undercount.totals.groups.domains import Domains, Grouping, domains_of, nested
from undercount.totals.groups.geography import area_levels, areas_of, level_of


def sampled(study: Study, level: str, which: Which = "p") -> bool:
    """Whether a sample says which area of this level each record is in, if only by naming a finer one."""
    return _telling(study, level, which) is not None


def _telling(study: Study, level: str, which: Which) -> Grouping | None:
    """The columns of a sample that place its records in this level's areas."""
    columns = study.spec.census.areas
    if which not in study.samples or level not in columns:
        return None
    carried = {*study.samples[which].areas, *study.spec.categorical} - set(study.spec.lacking(f"{which}_sample"))
    if set((own := areas_of(study, level).grouping).by) <= carried:
        return own
    finer = (nested(study, Grouping.of(name)) for name in columns if name in carried and level in lineage(study, name))
    return next((grouping for grouping in finer if set(grouping.by) <= carried), None)


def has_sampled_areas(study: Study) -> bool:
    return any(sampled(study, level) for level in area_levels(study))


def lineage(study: Study, level: str) -> list[str]:
    """The levels that hold this one, from the widest down to itself.

    A level's parent is the one that `within` names, or else the finest other column of the census that holds it whole.
    """

    def size(*levels: str) -> int:
        return len(
            domains_of(study, Grouping.of([name for one in levels for name in areas_of(study, one).grouping.by]))
        )

    chain, columns = [level], study.spec.census.areas
    while True:
        parent = level_of(study, chain[0]).within
        if parent is None and chain[0] in columns:
            own = size(chain[0])
            holding = [name for name in columns if size(name) < own == size(name, chain[0])]
            parent = max(holding, key=size, default=None)
        if not parent or parent in chain:
            return chain
        chain.insert(0, parent)


def levels_in(study: Study, grouping: Grouping) -> list[str]:
    """The area levels of a grouping, without any that merely holds another of them."""
    named = [name for name in grouping.by if name in area_levels(study)]
    return [name for name in named if not any(name in lineage(study, other)[:-1] for other in named)]


def crossed_with(study: Study, grouping: Grouping, level: str) -> Grouping:
    """A grouping whose every group lies in one area of `level`."""
    return Grouping(tuple(dict.fromkeys([*grouping.by, *areas_of(study, level).grouping.by])), grouping.breaks)


def holding(outer: Domains, inner: Domains) -> Ints:
    """For each of the `inner` domains, the `outer` one that it lies in."""
    codes = dict(zip((axis.name for axis in inner.axes), inner.codes, strict=True))
    return _places(outer, codes, len(inner))


def area_of_records(study: Study, which: Which, rows: Details, level: str) -> Ints:
    """Each record's place among `areas_of` a sampled level, or −1 if the census has no such area."""
    telling = _telling(study, level, which)
    assert telling
    codes = rows.areas if set(telling.by) <= rows.areas.keys() else rows.areas | study.space.codes(rows.point)
    told = _places(domains_of(study, telling), codes, len(rows.point))
    return np.where(told >= 0, area_of_groups(study, telling, level)[told], -1)


def area_of_groups(study: Study, grouping: Grouping, level: str) -> Ints:
    """For each group of a grouping that is at least as fine as `level`, the area that holds it."""
    groups, both = domains_of(study, grouping), domains_of(study, crossed_with(study, grouping, level))
    area = np.zeros(len(groups), np.int64)
    area[holding(groups, both)] = holding(domains_of(study, areas_of(study, level).grouping), both)
    return area


def _places(domains: Domains, codes: Mapping[str, Ints], count: int) -> Ints:
    known, wanted, blank = np.zeros(len(domains), np.int64), np.zeros(count, np.int64), np.zeros(count, bool)
    for axis, own in zip(domains.axes, domains.codes, strict=True):
        known, wanted = known * len(axis) + own, wanted * len(axis) + codes[axis.name]
        blank |= codes[axis.name] < 0
    order = np.argsort(known)
    place = order[np.minimum(np.searchsorted(known, wanted, sorter=order), len(known) - 1)]
    return np.where((known[place] == wanted) & ~blank, place, -1)
