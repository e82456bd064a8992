"""Domains: the groups that totals are given for, and the census that each holds at every point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from undercount.files.names import fold
from undercount.rates.strata import bands
from undercount.study.model import Register, Study
from undercount.study.narrowing import covariates_missing_from, narrowed
from undercount.study.space import Axis, Scale
from undercount.study.spec.accuracy import AreaLevel
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints, add_up, weighted_sums
from undercount.support.errors import listing, refuse
from undercount.support.messages import Fix, Listing, Message, warning
from undercount.totals.groups.area_tables import area_table, outside_code, position, tabled_levels


@dataclass(frozen=True)
class Grouping:
    """Columns to cross, and breaks that band the continuous ones among them."""

    by: tuple[str, ...] = ()
    breaks: tuple[tuple[str, tuple[float, ...]], ...] = ()

    @classmethod
    def of(cls, by: str | Sequence[str] | None, breaks: Mapping[str, Sequence[float]] | None = None) -> "Grouping":
        names = [by] if isinstance(by, str) else list(by or ())
        cuts = tuple((name, tuple(map(float, starts))) for name, starts in (breaks or {}).items())
        return cls(tuple(dict.fromkeys([*names, *(breaks or {})])), cuts)


@dataclass(frozen=True, eq=False)
class Domains:
    """`codes` (axes, domains) says what each domain is. Each amount is a sparse matrix (domains, points).

    For a level in an area table, the amounts' rows are finer classes instead, split by data-defined status, and
    `shares` (domains, classes) deals them out. `total` and `sum` hide the difference.
    """

    axes: tuple[Axis, ...]
    codes: Ints
    amounts: dict[str, sparse.csr_array]
    shares: sparse.csr_array | None = None
    truth: Floats | None = None  # the true populations, if an area table gives them
    notices: tuple[Message, ...] = ()
    classes: "Domains | None" = None  # those that `shares` deals out

    def __len__(self) -> int:
        return int(self.codes.shape[1])

    def total(self, amount: str) -> Floats:
        totals = np.asarray(self.amounts[amount].sum(axis=1))
        if self.shares is None:
            return totals
        dealt = np.asarray(self.shares @ totals)
        return np.asarray(np.where(np.abs(dealt - dealt.round()) < 1e-12 * dealt, dealt.round(), dealt))

    @property
    def covered(self) -> sparse.csr_array:
        """The census count without those who are out of scope."""
        return self.amounts.get("covered", self.amounts["total"])

    @property
    def out_of_scope(self) -> Floats:
        """The records that no sample covers, which enter every total as they were counted."""
        return self.total("total") - self.total("covered") if "covered" in self.amounts else np.zeros(len(self))

    def sum(self, values: Floats, amount: str, weights: sparse.csr_array | None = None) -> Floats:
        """Sum `values` (rows, points) over each domain's `amount`, or over `weights` that stand in for it."""
        sums = weighted_sums(self.amounts[amount] if weights is None else weights, values)
        return np.ascontiguousarray(sums if self.shares is None else (self.shares @ sums.T).T)

    def name(self, domain: int) -> str:
        parts = [
            f"{axis.name} = {axis.text(code)}" for axis, code in zip(self.axes, self.codes[:, domain], strict=True)
        ]
        return ", ".join(parts) or "the whole census"


def groupable(study: Study) -> list[str]:
    """The columns that totals can be grouped by."""
    return list(dict.fromkeys([*study.spec.covariates, *study.spec.census.areas]))


def domains_of(study: Study, grouping: Grouping, register: Register | None = None) -> Domains:
    """The domains that occur in the census, or in another `register`, in the order of their levels."""
    source, grouping = register or study.census, nested(study, grouping)
    domains = _crossed(study, grouping, source)
    repeats = repeated_codes(study, grouping.by) if source is study.census else []
    return replace(domains, notices=(*repeats, *domains.notices)) if repeats else domains


def nested(study: Study, grouping: Grouping) -> Grouping:
    """With the levels that each area level is `within` put before it, where its own codes do not tell areas apart."""
    names: list[str] = []
    for name in grouping.by:
        chain = [name]
        while (level := study.spec.geography.get(chain[0])) and level.within and level.within not in chain:
            chain.insert(0, level.within)
        parents = [parent for parent in chain[:-1] if parent not in grouping.by]
        if parents and _split(study, chain[-2:] if name in tabled_levels(study) else chain):
            names += [parent for parent in parents if name not in tabled_levels(study) or parent == chain[-2]]
        names.append(name)
    return Grouping(tuple(dict.fromkeys(names)), grouping.breaks)


def repeated_codes(study: Study, by: Sequence[str]) -> list[Message]:
    """Of area levels that the study does not place `within` another, though their codes recur in a wider one."""
    notices: list[Message] = []
    areas = [area.name for area in study.census.areas]
    for place, name in enumerate(areas):
        if name not in by or study.spec.geography.get(name, AreaLevel()).within is not None:
            continue
        for parent in (parent for parent in reversed(areas[:place]) if parent not in by):
            split = _split(study, [parent, name])
            if split and (parent == areas[0] or 2 * len(split) > len(study.census.areas[place])):
                notices.append(
                    warning(
                        "area-code-repeats",
                        "The {level} code {codes} occurs in more than one {parent}, and each code is taken as one "
                        "area.",
                        in_file='If they are different areas, set `within = "{parent}"` under [geography.{level}]; if '
                        'not, `within = ""`.',
                        setting=("geography", name),
                        fixes=[Fix(("geography", name, "within"), within) for within in (parent, "")],
                        level=name,
                        codes=Listing(split, 3),
                        parent=parent,
                    )
                )
                break
    return notices


def _split(study: Study, levels: Sequence[str]) -> list[str]:
    """The codes of the last level that occur in more than one area of the others."""
    crossed = _crossed(study, Grouping(tuple(levels)), study.census)
    axis, outside = crossed.axes[-1], fold(outside_code(study, levels[-1]) or "")
    codes = [axis.text(code) for code in np.flatnonzero(np.bincount(crossed.codes[-1]) > 1).tolist()]
    return [code for code in codes if fold(code) != outside]


def _crossed(study: Study, grouping: Grouping, source: Register) -> Domains:
    def build() -> Domains:
        if levels := [name for name in grouping.by if name in tabled_levels(study)]:
            return _tabled_domains(study, grouping, levels[0])
        areas = [area.name for area in source.areas if area.name not in study.spec.covariates]
        if unknown := [name for name in grouping.by if name not in groupable(study)]:
            names = listing(groupable(study) + tabled_levels(study), 20) or "none, since the study has neither"
            raise refuse(
                f"There is no covariate or area called {unknown[0]!r} to group by.",
                f"Use one of: {names}.",
            )
        counts = study.counts(source, tuple(name for name in areas if name in grouping.by))
        row_codes = {**study.space.codes(counts.point), **counts.areas}
        domain, axes, codes = np.zeros(len(counts.point), np.int64), [], []
        for name in grouping.by:
            axis, code = classify(study, grouping, name, row_codes[name])
            domain = np.unique(domain * len(axis) + code, return_inverse=True)[1]
            axes.append(axis)
            codes.append(code)
        first = np.unique(domain, return_index=True)[1]
        amounts = {}
        for name, amount in counts.amounts.items():
            some = amount > 0
            place = (domain[some], study.locate(counts.point[some]))
            amounts[name] = sparse.csr_array((amount[some], place), shape=(len(first), len(study.points)))
        return Domains(
            tuple(axes), np.array([code[first] for code in codes], np.int64).reshape(-1, len(first)), amounts
        )

    return study.memory_cached(("domains", grouping, source is study.census), build)


def _tabled_domains(study: Study, grouping: Grouping, level: str) -> Domains:
    others, parent = [name for name in grouping.by if name != level], study.spec.geography[level].within
    levels = (*study.spec.census.areas, *tabled_levels(study))
    if crossed := [name for name in others if name in levels and name not in (parent, *study.spec.covariates)]:
        raise refuse(
            f"{level} cannot be crossed with {crossed[0]}: its table does not say how the two overlap.",
            "Group by one of them, or carry both as columns of the census file.",
        )
    table = area_table(study, level)
    keys = [key.name for key in table.keys]
    inner = _crossed(study, Grouping(tuple(dict.fromkeys([*keys, *others])), grouping.breaks), study.census)
    codes = dict(zip((axis.name for axis in inner.axes), inner.codes, strict=True))
    classes = pd.DataFrame({"unit": position(table.keys, codes, len(inner))}).reset_index(names="inner")
    pairs = pd.DataFrame({"unit": table.unit}).reset_index(names="row").merge(classes, on="unit")
    row, column = pairs["row"].to_numpy(), pairs["inner"].to_numpy()
    known = {axis.name: axis for axis in (*inner.axes, table.axis)}
    row_codes = [table.area[row] if name == level else codes[name][column] for name in grouping.by]
    domain = np.zeros(len(row), np.int64)
    for name, code in zip(grouping.by, row_codes, strict=True):
        domain = np.unique(domain * len(known[name]) + code, return_inverse=True)[1]
    first = np.unique(domain, return_index=True)[1]
    place = (np.tile(domain, 2), np.concatenate([column, column + len(inner)]))
    shares = sparse.csr_array((table.shares[:, row].ravel(), place), shape=(len(first), 2 * len(inner)))
    shares.eliminate_zeros()
    defined = inner.amounts["defined"]
    rest = {name: amount - defined for name, amount in inner.amounts.items()}
    amounts = {name: sparse.csr_array(sparse.vstack([defined, part], format="csr")) for name, part in rest.items()}
    truth = (
        add_up(domain, table.truth[row], len(first)) if table.truth is not None and set(others) <= set(keys) else None
    )
    axes = tuple(known[name] for name in grouping.by)
    return Domains(axes, np.array([code[first] for code in row_codes]), amounts, shares, truth, table.notices, inner)


def classify(study: Study, grouping: Grouping, name: str, codes: Ints) -> tuple[Axis, Ints]:
    """A grouping column and its codes, in bands if the grouping cuts it."""
    axis = next(axis for axis in (*study.space.axes, *study.census.areas) if axis.name == name)
    if cuts := dict(grouping.breaks).get(name):
        banded, band = bands(_bandable(study, axis, cuts), list(cuts))
        return banded, band[codes]
    return axis, codes


def domain_of(study: Study, grouping: Grouping, codes: Mapping[str, Ints], count: int) -> Ints:
    """The domain of each of `count` points or records with these codes, or one past the last if the census lacks it."""
    domains = domains_of(study, grouping)
    known, wanted = np.zeros(len(domains), np.int64), np.zeros(count, np.int64)
    for axis, code in zip(domains.axes, domains.codes, strict=True):
        known = known * len(axis) + code
        wanted = wanted * len(axis) + classify(study, grouping, axis.name, codes[axis.name])[1]
    return np.where(np.isin(wanted, known), np.searchsorted(known, wanted), len(domains))


def support(study: Study, grouping: Grouping) -> Floats:
    """The sample records that each domain's total rests on, in whichever sample has fewer.

    An area's synthetic total rests on the records of the covariate groups in it, wherever those live.
    """

    def count(which: Which) -> Floats:
        domains, records = domains_of(study, grouping), study.samples[which].records
        codes = study.space.codes(study.points)
        of_domain, of_point = np.zeros(len(domains), np.int64), np.zeros(len(study.points), np.int64)
        for axis, code in zip(domains.axes, domains.codes, strict=True):
            if axis.name in codes and axis.name not in covariates_missing_from(study, which):
                of_domain = of_domain * len(axis) + code
                of_point = of_point * len(axis) + classify(study, grouping, axis.name, codes[axis.name])[1]
        held = domains.amounts["total"].tocoo()
        cell = narrowed(study, which).of_cell[study.points // study.space.cell_size]
        pairs = np.unique(held.row.astype(np.int64) * study.space.cells + cell[held.col])
        domain, present = np.divmod(pairs, study.space.cells)
        if domains.shares is not None:
            by_cell = sparse.csr_array((np.ones(len(pairs)), (domain, present)), (held.shape[0], study.space.cells))
            dealt = (domains.shares @ by_cell).tocoo()
            domain, present = dealt.row.astype(np.int64), dealt.col.astype(np.int64)
        keys, key = np.unique(of_point * study.space.cells + cell, return_inverse=True)
        place = np.searchsorted(keys, of_domain[domain] * study.space.cells + present)
        return add_up(domain, add_up(key, study.spread(records.point, records.n), len(keys))[place], len(domains))

    return study.memory_cached(("support", grouping), lambda: np.asarray(np.min([*map(count, study.samples)], 0)))


def align(target: Domains, source: Domains, values: Floats) -> Floats:
    """`values` (..., source domains) at the target's domains, with NaN where the source lacks one."""
    places = {tuple(codes): place for place, codes in enumerate(source.codes.T.tolist())}
    index = np.array([places.get(tuple(codes), -1) for codes in target.codes.T.tolist()])
    return np.where(index >= 0, values[..., index], np.nan)


def _bandable(study: Study, axis: Axis, cuts: Sequence[float]) -> Scale:
    if not isinstance(axis, Scale) or not np.isfinite(cuts).all():
        raise refuse(f"{axis.name} cannot be cut at {listing(cuts)}.", "Give numbers, for a continuous covariate.")
    kept = study.spec.post_strata.of("p").cuts(axis.name) | study.spec.post_strata.of("e").cuts(axis.name)
    if axis.binned and not kept.issuperset(cuts):
        raise refuse(
            f"{axis.name} was binned, and a bin may straddle these breaks.",
            "Use breaks of the study's post-strata, which no bin straddles, or round the covariate in the files.",
        )
    return axis
