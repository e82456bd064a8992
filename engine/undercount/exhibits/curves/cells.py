"""What a panel of curves is of: one cell of the categorical covariates, or several pooled, such as all renters."""

from collections.abc import Sequence

import numpy as np

from undercount.rates import slices
from undercount.study.model import Study
from undercount.study.space import split
from undercount.support.arrays import Ints, add_up
from undercount.support.errors import refuse
from undercount.totals.groups.domains import Grouping, domains_of

MOST_CELLS = 4

Cell = tuple[str | None, ...]  # a level of each categorical covariate, or None to pool over it


def census_cells(study: Study) -> Ints:
    return study.lifetime_cached(
        "census cells", lambda: np.unique(study.counts(study.census).point // study.space.cell_size)
    )


def cell_levels(study: Study, cell: int) -> Cell:
    factors = study.space.factors
    return tuple(factor.text(code[0]) for factor, code in zip(factors, split(np.array([cell]), factors), strict=True))


def held_by(study: Study, cell: Cell) -> tuple[int, ...]:
    """The numbers of the census's cells that have these levels."""
    numbers, factors = census_cells(study), study.space.factors
    fits = np.full(len(numbers), len(cell) == len(factors))
    for factor, codes, level in zip(factors, split(numbers, factors), cell, strict=False):
        if level is not None:
            fits &= np.array([factor.text(code) == level for code in range(len(factor))])[codes]
    return tuple(numbers[fits].tolist())


def members(study: Study, cell: Cell) -> tuple[int, ...]:
    if numbers := held_by(study, cell):
        return numbers
    raise refuse(f"The census has no cell {', '.join(filter(None, cell))!r}.", "Choose the cells again.")


def levels_beside(study: Study, cell: Cell, covariate: int) -> list[int]:
    """The codes of one covariate that the census has together with the cell's other levels."""
    numbers = np.array(held_by(study, (*cell[:covariate], None, *cell[covariate + 1 :])))
    return sorted(set(split(numbers, study.space.factors)[covariate].tolist()))


def cell_numbers(study: Study, cells: Sequence[Cell]) -> tuple[int, ...]:
    """For what exists only in single cells, such as a bandwidth."""
    if any(None in cell for cell in cells):
        raise refuse("This figure is of single cells.", "Give a level of every categorical covariate.")
    return tuple(members(study, cell)[0] for cell in cells) or default_cells(study)


def label_of(study: Study, cell: Cell) -> str:
    if None not in cell:
        return study.space.cell_label(members(study, cell)[0])
    pairs = zip(study.space.factors, cell, strict=True)
    levels = [(study.label(factor.name), level) for factor, level in pairs if level is not None]
    named = [
        f"{name}: {level}" if len(levels) == 1 or len(level) < 4 or level.isdigit() else level for name, level in levels
    ]
    return ", ".join(named) or f"Whole {study.spec.population}"


def row_of(study: Study, cell: Cell) -> tuple[Grouping, int]:
    """The grouping that has this cell as one of its groups, and which group it is."""
    codes = study.space.codes(np.array(members(study, cell)) * study.space.cell_size)
    named = {factor.name: level for factor, level in zip(study.space.factors, cell, strict=True) if level is not None}
    grouping = Grouping.of(list(named))
    domains = domains_of(study, grouping)
    fits = np.full(len(domains), True)
    for axis, own in zip(domains.axes, domains.codes, strict=True):
        if axis.name in named:
            fits &= own == codes[axis.name][0]
    if fits.sum() != 1:
        raise refuse(f"{label_of(study, cell)} is split among wider areas.", "Choose the wider area too.")
    return grouping, int(fits.argmax())


def default_cells(study: Study) -> tuple[int, ...]:
    """Well-sampled cells that differ from one another, in the first covariate above all."""
    cells = census_cells(study)
    size, chosen = np.log1p(slices.cell_records(study, "p")[cells]), []
    for _ in range(min(MOST_CELLS, len(cells))):
        chosen.append(int(size.argmax()))
        for place, code in enumerate(split(cells, study.space.factors)):
            size[code == code[chosen[-1]]] -= 1.5 if place else 6
        size[chosen[-1]] = -np.inf
    return tuple(cells[chosen].tolist())


def telling_cells(study: Study) -> tuple[Cell, ...]:
    """Everyone; the worst levels of the two covariates that matter most, crossed; and the first's worst and best."""

    def choose() -> tuple[Cell, ...]:
        def having(levels: dict[int, str]) -> Cell:
            return tuple(levels.get(place) for place in range(len(study.space.factors)))

        contrasts, cells = sorted(_contrasts(study), reverse=True), [having({})]
        if len(contrasts) > 1:
            cells.append(having({place: lowest for _, place, lowest, _ in contrasts[:2]}))
        for _, place, lowest, highest in contrasts[:1]:
            cells += [having({place: lowest}), having({place: highest})]
        return tuple(cell for cell in cells if held_by(study, cell))

    return study.lifetime_cached("telling cells", choose)


def _contrasts(study: Study) -> list[tuple[float, int, str, str]]:
    """For each covariate: the variance of the match rate between its levels, its place, and its worst and best levels.

    Those are the two that add most to that variance, so a level with a handful of records is not chosen by chance.
    """
    records, contrasts = study.samples["p"].records, []
    resolved = records.where(~np.isnan(records.status))
    weight, codes = resolved.weight * resolved.n, study.space.codes(resolved.point)
    for place, factor in enumerate(study.space.factors):
        total, matched = (add_up(codes[factor.name], part, len(factor)) for part in (weight, weight * resolved.status))
        sampled = np.flatnonzero(total)
        if factor.name not in study.spec.census_only and len(sampled) > 1:
            gap = np.sqrt(total[sampled]) * (matched[sampled] / total[sampled] - matched.sum() / total.sum())
            worst, *_, best = sampled[np.argsort(gap, kind="stable")]
            contrasts.append((float(gap @ gap), place, factor.text(worst), factor.text(best)))
    return contrasts
