"""Complementary suppression: hiding further groups where a hidden one could be worked out from a total.

Every total that a table's groups add up to is taken to be known, since another table may give it.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from pydantic import TypeAdapter
from scipy import linalg

from undercount.drawing.described import Described
from undercount.study.model import Study
from undercount.support.arrays import Flags, Floats, Ints
from undercount.totals.groups.domains import Grouping, domains_of, support
from undercount.totals.groups.nesting import area_of_groups, levels_in, lineage
from undercount.totals.groups.standard import standard_groupings

_GROUPINGS: TypeAdapter[list[Grouping]] = TypeAdapter(list[Grouping])
_MOST_CROSSED = 5  # columns; past that, only the totals over one of them, and over all
_MOST_SOLVED = 400  # hidden groups; past that, totals are checked one at a time and not in combination


def groupings_of(study: Study, exhibit: Described) -> list[Grouping]:
    """Those whose groups, end to end, are the exhibit's rows or points."""
    assert exhibit.recipe
    arguments = exhibit.recipe.arguments
    if exhibit.key.startswith("group-standings"):
        return standard_groupings(study)
    if "covariate" in arguments:
        return [Grouping.of(arguments["covariate"])]
    return _GROUPINGS.validate_python(arguments.get("groupings", []))


def suppressed_groups(study: Study, grouping: Grouping, threshold: int, records: Floats | None = None) -> Flags:
    """Among the grouping's domains. Areas add up to the wider areas that hold them, too."""
    wider = {name for level in levels_in(study, grouping) for name in lineage(study, level)[:-1]} - set(grouping.by)
    codes = [*domains_of(study, grouping).codes, *(area_of_groups(study, grouping, name) for name in sorted(wider))]
    records = support(study, grouping) if records is None else records
    return suppressed(records, np.array(codes, np.int64).reshape(-1, len(records)), threshold)


def suppressed_parts(records: Floats, threshold: int) -> Flags:
    """Among the parts of one total."""
    return suppressed(records, np.arange(len(records))[None], threshold)


def suppressed(records: Floats, codes: Ints, threshold: int) -> Flags:
    """Groups with few `records`, and enough others that no total gives one away. `codes` is (columns, groups).

    What is hidden within any total must be two groups or more, which together rest on `threshold` records.
    The further groups are those with the fewest records.
    """
    few = ~(records >= threshold)
    if few.all() or not few.any():
        return few
    records, hidden = np.nan_to_num(records, posinf=np.inf), few.copy()
    totals = [members for members in _totals(codes) if records[members].sum() >= threshold]
    cost = records.copy()
    for members in (members for members in totals if len(members) == 1):
        cost[members] = np.inf  # it is a total itself, so hiding it here protects nothing

    def hide_another(among: Ints) -> bool:
        shown = among[~hidden[among]]
        if len(shown):
            hidden[shown[np.argmin(cost[shown])]] = True
        return bool(len(shown))

    def gives_away(members: Ints) -> bool:
        own = members[hidden[members]]
        return len(own) == 1 or (len(own) > 1 and records[own].sum() < threshold)

    while True:
        before = hidden.sum()
        for members in totals:
            while gives_away(members) and hide_another(members):
                pass
        if hidden.sum() == before:
            exposed = few & _determined(hidden, totals)
            around = [members for members in totals if exposed[members].any() and not hidden[members].all()]
            if not (around and hide_another(min(around, key=len))):
                return hidden


def _totals(codes: Ints) -> Iterator[Ints]:
    """The groups that make up each total: those alike in some of the columns, from the finest totals to the whole."""
    columns = len(codes)
    for size in reversed(range(columns)) if columns <= _MOST_CROSSED else (columns - 1, 0):
        for kept in itertools.combinations(range(columns), size):
            total = np.unique(codes[list(kept)], axis=1, return_inverse=True)[1] if kept else np.zeros(codes.shape[1])
            order = np.argsort(total, kind="stable")
            if total.max() + 1 < len(total):  # or else these columns tell every group apart, and are the table itself
                yield from np.split(order, np.flatnonzero(np.diff(total[order])) + 1)


def _determined(hidden: Flags, totals: list[Ints]) -> Flags:
    """The hidden groups that adding and subtracting several totals would give."""
    places, known = np.flatnonzero(hidden), np.zeros(len(hidden), bool)
    if len(places) <= _MOST_SOLVED:
        sums = np.array([np.isin(places, members) for members in totals if hidden[members].any()], float)
        sums = sums.reshape(-1, len(places))
        known[places] = np.abs(linalg.null_space(sums.T @ sums, 1e-10)).max(axis=1, initial=0) < 1e-8
    return known
