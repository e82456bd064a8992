"""Covariates and areas: what each is used for, and which column holds it in each file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Any

from undercount.files.description import names_in
from undercount.files.names import fold
from undercount.study.editing import columns, sources
from undercount.study.editing.draft import Draft


class Use(StrEnum):
    CATEGORICAL = "Categorical"
    CONTINUOUS = "Continuous"
    AREA = "Area"
    BOTH = "Area and categorical"
    CENSUS_ONLY = "Census and E sample only"
    P_EXTRA = "Imputing in the P sample"
    E_EXTRA = "Imputing in the E sample"
    EXTRA = "Imputing in both samples"


_CATEGORICAL, _CONTINUOUS, _AREAS = ("categorical",), ("continuous",), ("census", "areas")
_CENSUS_ONLY, _P_EXTRA, _E_EXTRA = ("census_only",), ("p_sample", "extra"), ("e_sample", "extra")
# The lists of the study that name a variable of each use. A use comes before any whose lists are among its own.
_LISTS: Mapping[Use, tuple[tuple[str, ...], ...]] = {
    Use.CENSUS_ONLY: (_CATEGORICAL, _CENSUS_ONLY),
    Use.BOTH: (_CATEGORICAL, _AREAS),
    Use.EXTRA: (_P_EXTRA, _E_EXTRA),
    Use.CATEGORICAL: (_CATEGORICAL,),
    Use.CONTINUOUS: (_CONTINUOUS,),
    Use.AREA: (_AREAS,),
    Use.P_EXTRA: (_P_EXTRA,),
    Use.E_EXTRA: (_E_EXTRA,),
}
_EVERY_LIST: tuple[tuple[str, ...], ...] = (_CONTINUOUS, _CATEGORICAL, _CENSUS_ONLY, _AREAS, _P_EXTRA, _E_EXTRA)
_CARRIERS = {
    Use.CENSUS_ONLY: ("e_sample", "census"),
    Use.EXTRA: ("p_sample", "e_sample"),
    Use.P_EXTRA: ("p_sample",),
    Use.E_EXTRA: ("e_sample",),
}


def uses(draft: Draft) -> dict[str, Use]:
    """Every covariate and area. Mover status as an extra covariate is the role, and has no column of its own."""
    lists = {keys: draft.get(*keys, default=[]) for keys in _EVERY_LIST}
    names = dict.fromkeys(name for keys, own in lists.items() for name in own if (keys, name) != (_P_EXTRA, "mover"))
    fitting = {name: [use for use, own in _LISTS.items() if all(name in lists[keys] for keys in own)] for name in names}
    return {name: own[0] for name, own in fitting.items() if own}


def possible_uses(draft: Draft) -> list[Use]:
    return [use for use in Use if draft.get("e_sample", "file") or "e_sample" not in _CARRIERS.get(use, ())]


def label(draft: Draft, name: str) -> str:
    return str(draft.get("labels", name, default=name))


def carriers(draft: Draft, use: Use) -> list[str]:
    """The files that a variable of this use is read from."""
    return [slot for slot in sources.slots(draft) if slot in _CARRIERS.get(use, sources.NAMES)]


def column_of(draft: Draft, slot: str, name: str) -> list[str]:
    """The columns that hold a variable in a file, or none if the file lacks any of them."""
    given = name if name in columns.roles_of(draft, slot) else draft.get(slot, "columns", name, default=name)
    headings = [sources.heading(draft, slot, own) for own in names_in(given)]
    return [heading for heading in headings if heading] if all(headings) else []


def pair(draft: Draft, slot: str, name: str, column: str | None) -> None:
    """Say which column of a file holds a variable. The codes of the one that did are forgotten."""
    if (before := column_of(draft, slot, name)) and before != [column]:
        draft.put((slot, "codes", name), None)
    if column is None:
        draft.put((slot, "columns", name), "" if sources.heading(draft, slot, name) else None)
    else:
        draft.put((slot, "columns", name), None if column == sources.heading(draft, slot, name) else column)


def add(draft: Draft, use: Use, held: Mapping[str, str]) -> str:
    """`held` has its column in each file. It is named after the first, and labelled as fully as any file does."""
    views = [sources.look(draft, slot).columns[column] for slot, column in held.items()]
    taken = set(map(fold, uses(draft))) | (set(columns.ROLES) if len(set(held.values())) > 1 else set())
    name = views[0].name
    while fold(name) in taken:
        name += "_"
    set_use(draft, name, use)
    for slot in carriers(draft, use):
        pair(draft, slot, name, held.get(slot))
    without_codes = [re.sub(r"\s*[(\[][^)\]]*\d\s*=[^)\]]*[)\]]", "", view.title) for view in views]
    longest_first = sorted((view.name for view in views), key=len)[::-1]
    titles = [title for title in without_codes if 0 < len(title) <= 40] or longest_first
    if titles[0] != name and (views[0].title or len(titles[0]) > len(name)):
        draft.put(("labels", name), titles[0])
    return name


def set_use(draft: Draft, name: str, use: Use | None) -> None:
    """With None the variable is given up. Settings that no longer apply to it go too."""
    for keys in _EVERY_LIST:
        listed = draft.get(*keys, default=[])
        if use and keys in _LISTS[use]:
            draft.put(keys, listed if name in listed else [*listed, name])
        elif name in listed:
            draft.put(keys, [own for own in listed if own != name] or None)
    for slot in sources.slots(draft):
        is_read = use and slot in carriers(draft, use)
        if not (is_read or name in columns.ROLES or (slot == "census" and draft.get(slot, "out_of_scope", name))):
            draft.put((slot, "columns", name), None)
            draft.put((slot, "codes", name), None)
            _strike(draft, (slot, "impute_by"), name)
    lists = _LISTS[use] if use else ()
    if _CATEGORICAL not in lists:
        for keys in _schemes():
            _strike(draft, (*keys, "by"), name)
            draft.put((*keys, "merge", name), None)
    if _CONTINUOUS not in lists:
        for keys in _schemes():
            draft.put((*keys, "breaks", name), None)
    if _AREAS not in lists and not draft.get("geography", name, "file"):
        draft.put(("geography", name), None)
        for level, settings in draft.get("geography", default={}).items():
            if settings.get("within") == name:
                draft.put(("geography", level, "within"), None)
    if use in (None, Use.CONTINUOUS):
        draft.put(("order", name), None)
    if use is None:
        for key in ("labels", "codes", "missing"):
            draft.put((key, name), None)
        _strike(draft, ("revision2", "rake_by"), name)


def if_missing(draft: Draft, name: str) -> str:
    rule = draft.get("missing", default="refuse")
    return str(rule if isinstance(rule, str) else rule.get(name, "refuse"))


def set_if_missing(draft: Draft, name: str, rule: str) -> None:
    if isinstance(for_all := draft.get("missing"), str):
        draft.put(("missing",), dict.fromkeys(uses(draft), for_all))
    draft.put(("missing", name), None if rule == "refuse" else rule)


def unused(draft: Draft, slot: str) -> list[str]:
    """Columns that hold no variable, status, weight or count. A part of the design may well be an area too."""
    taken = {column for name in uses(draft) for column in column_of(draft, slot, name)}
    for role in columns.roles_of(draft, slot):
        taken |= set() if columns.ROLES[role].several else set(columns.named(draft, slot, role))
    return [name for name in sources.look(draft, slot).columns if name not in taken]


def _schemes() -> Iterator[tuple[str, ...]]:
    for section in (("post_strata",), ("revision2", "post_strata")):
        yield from (section, (*section, "p"), (*section, "e"))


def _strike(draft: Draft, keys: Sequence[str], name: str) -> None:
    listed: Any = draft.get(*keys, default=[])
    if name in listed:
        draft.put(keys, [own for own in listed if own != name])
