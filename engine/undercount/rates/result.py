"""What every method gives for one sample."""

from dataclasses import dataclass

import numpy as np

from undercount.study.model import Study
from undercount.study.space import describe
from undercount.support.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Gap:
    """Why the correction ratio is not estimable at some points. Point i lies in the unit called `names[unit[i]]`."""

    points: Flags
    unit: Ints
    names: tuple[str, ...]
    problem: str
    remedy: str


@dataclass(frozen=True, eq=False)
class Rates:
    """`values` has a row a replicate and a column for each of `Study.points`. NaN means not estimable."""

    values: Floats
    gaps: tuple[Gap, ...] = ()
    notices: tuple[str, ...] = ()


def gaps_by_cell(study: Study, points: Flags, problem: str, remedy: str) -> tuple[Gap, ...]:
    """A gap whose units are the cells that hold `points`; none if there are no such points."""
    if not points.any():
        return ()
    cell = study.points // study.space.cell_size
    cells = np.unique(cell[points])
    names = tuple(describe(int(number), study.space.factors) for number in cells)
    return (Gap(points, np.searchsorted(cells, cell), names, problem, remedy),)
