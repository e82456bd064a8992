"""Area levels that the census file does not carry, with their counts in a table of their own.

A table gives each area's count by *class*: its parent area crossed with any of the categorical covariates. Inside a
class, an area is taken to be like the census of that class, so whatever is summed over the census is a fixed share
of the class's sum. Nothing of the size areas × points is ever formed.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from undercount.files.description import FileSpec
from undercount.files.fields import Field, Kind, Roles
from undercount.files.names import code_key, natural
from undercount.files.tables import read_frame
from undercount.study.model import Study
from undercount.study.space import Factor, describe
from undercount.study.spec.accuracy import AreaLevel
from undercount.support.arrays import Floats, Ints, add_up
from undercount.support.errors import listing, refuse
from undercount.support.messages import Listing, Message, note

OUTSIDE = "(none)"
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class AreaTable:
    """A row an area and class. `shares` (2, rows) are of the class's data-defined records, and of its others."""

    axis: Factor
    keys: tuple[Factor, ...]
    area: Ints
    unit: Ints  # the class, as a position in the crossing of `keys`
    shares: Floats
    truth: Floats | None
    notices: tuple[Message, ...]


def tabled_levels(study: Study) -> list[str]:
    """The area levels whose counts are in a table of their own, and not in the census file."""
    return [name for name, level in study.spec.geography.items() if level.file]


def outside_code(study: Study, name: str) -> str | None:
    """The code of the records that are in no area of a level."""
    level = study.spec.geography.get(name, AreaLevel())
    return level.outside or (OUTSIDE if level.file else None)


def area_table(study: Study, name: str) -> AreaTable:
    return study.memory_cached(("area table", name), lambda: _read(study, name, study.spec.geography[name]))


def position(keys: tuple[Factor, ...], codes: dict[str, Ints], size: int) -> Ints:
    unit = np.zeros(size, np.int64)
    for key in keys:
        unit = unit * len(key) + codes[key.name]
    return unit


def coded(column: "pd.Series[str]", factor: Factor, file: str) -> Ints:
    """A column of another file in the study's own codes."""
    index, spelt = pd.factorize(column)
    codes = [factor.find(text) for text in spelt]
    if strange := [repr(text) for text, code in zip(spelt, codes, strict=True) if code is None]:
        raise refuse(
            f"{file} has {factor.name} {listing(strange)}, which the study does not.",
            f"Use the study's own: {listing(factor.levels, 12)}.",
        )
    return np.array(codes, np.int64)[index]


def _read(study: Study, name: str, level: AreaLevel) -> AreaTable:
    assert level.file
    parents = [axis for axis in study.census.areas if axis.name == level.within]
    factors = [*parents, *(axis for axis in study.space.factors if axis.name != level.within)]
    roles: Roles = {name: ("area", Kind.LEVEL, None), "count": ("total", Kind.AMOUNT, None)}
    optional: Roles = {"data_defined": ("defined", Kind.SHARE, ""), "true_population": ("truth", Kind.AMOUNT, "")}
    keyed: Roles = {
        factor.name: (f"key {factor.name}", Kind.LEVEL, None if factor in parents else "") for factor in factors
    }
    known = {**roles, **optional, **keyed}
    if unknown := [role for role in level.columns if role not in known]:
        raise refuse(f"`columns` under [geography.{name}] names {unknown[0]!r}.", f"Use: {listing(list(known), 20)}.")
    fields = [
        Field(alias, level.columns.get(role, role), kind, role, None if role in level.columns else absent)
        for role, (alias, kind, absent) in known.items()
    ]
    spec = FileSpec(file=level.file, encoding=level.encoding, decimal=level.decimal)
    rows = read_frame(study.attachment(level.file), fields, spec)
    notices = list(rows.attrs["notices"])
    keys = tuple(factor for factor in factors if f"key {factor.name}" in rows)
    unit = position(keys, {key.name: coded(rows[f"key {key.name}"], key, level.file) for key in keys}, len(rows))

    outside = str(outside_code(study, name))
    index, spelt = pd.factorize(rows["area"])
    first = {code_key(text): text for text in reversed([outside, *spelt])}
    axis = Factor(name, (*sorted(set(first.values()) - {outside}, key=natural), outside))
    area, total = coded(pd.Series(spelt), axis, level.file)[index], rows["total"].to_numpy(float)
    if len(empty := np.flatnonzero(add_up(area, total, len(axis))[:-1] == 0)):
        notices.append(
            note(
                "empty-tabled-areas",
                "{file} counts nothing in {level} {areas}: left out.",
                file=level.file,
                level=name,
                areas=Listing(map(axis.text, empty.tolist())),
            )
        )
    amounts = {"total": total}
    if "defined" in rows:
        amounts["defined"] = total * rows["defined"].to_numpy(float)
    else:
        notices.append(
            note(
                "area-table-lacks-defined",
                "{file} has no data_defined column: each {level} takes the rate of the census around it.",
                file=level.file,
                level=name,
            )
        )
    truth = rows["truth"].to_numpy(float) if "truth" in rows else None

    classes, census = _census_by_class(study, keys, unit)
    place = np.searchsorted(classes, unit)
    left = {kind: census[kind] - add_up(place, amount, len(classes)) for kind, amount in amounts.items()}
    slack = _ROUNDING * census["total"]
    over = left["total"] < -slack
    if "defined" in left:
        over |= (left["defined"] < -slack) | (left["defined"] > left["total"] + slack)
    if over.any():
        names = [describe(int(own_class), keys) or "the whole census" for own_class in classes[over]]
        raise refuse(
            f"{level.file} counts more records than {study.census.file}, or more that are or are not data-defined, "
            f"for {listing(names, 5, '; ')}.",
            "Tabulate both files from the same census, with each record in one area of the level at most.",
        )
    rest = np.flatnonzero(left["total"] > slack)
    place, area = np.concatenate([place, rest]), np.concatenate([area, np.full(len(rest), len(axis) - 1)])
    dealt = {kind: np.concatenate([amount, left[kind][rest].clip(0)]) for kind, amount in amounts.items()}
    parts = [(dealt["total"], census["total"])] * 2
    if "defined" in dealt:
        parts = [(dealt["defined"], census["defined"])]
        parts.append(((dealt["total"] - dealt["defined"]).clip(0), census["total"] - census["defined"]))
    shares = np.array([part / np.where(whole > 0, whole, np.inf)[place] for part, whole in parts])
    some = dealt["total"] > 0
    return AreaTable(
        axis,
        keys,
        area[some],
        classes[place[some]],
        shares[:, some],
        None if truth is None else np.concatenate([truth, np.full(len(rest), np.nan)])[some],
        tuple(notices),
    )


def _census_by_class(study: Study, keys: tuple[Factor, ...], also: Ints) -> tuple[Ints, dict[str, Floats]]:
    counts = study.counts(study.census, tuple(key.name for key in keys if key.name not in study.spec.covariates))
    unit = position(keys, {**study.space.codes(counts.point), **counts.areas}, len(counts.point))
    classes = np.union1d(unit, also)
    place = np.searchsorted(classes, unit)
    return classes, {kind: add_up(place, amount, len(classes)) for kind, amount in counts.amounts.items()}
