"""What every method gives for one sample."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from undercount.study.model import Study
from undercount.study.space import describe
from undercount.support.arrays import Flags, Floats, Ints
from undercount.support.messages import Message

_BATCH = 2000


@dataclass(frozen=True, eq=False)
class Gap:
    """Why the correction ratio is not estimable at some points. Point i lies in the unit called `names[unit[i]]`."""

    points: Flags
    unit: Ints
    names: tuple[str, ...]
    cause: Message


@dataclass(frozen=True, eq=False)
class ModelError:
    """What a model knows of its own error, on the logit scale. Each array's first axis has two entries: the part that
    no replicate shows, H⁻¹SH⁻¹; and H⁻¹, the whole error if records were independent.
    """

    matrix: sparse.csr_array  # (points, coefficients)
    covariances: Floats  # (2, coefficients, coefficients)
    variances: Floats  # (2, points)
    misfit: Floats  # (points,): the variance of what no term describes, taken as independent between points
    notices: tuple[Message, ...] = ()  # for the reader of any margin that rests on the model

    def take(self, points: Ints) -> "ModelError":
        return replace(
            self, matrix=self.matrix[points], variances=self.variances[:, points], misfit=self.misfit[points]
        )

    @staticmethod
    def of_sums(rows: sparse.csr_array, covariance: Floats) -> Floats:
        """The variance of each of `rows` times the coefficients."""
        parts = (rows[start : start + _BATCH] for start in range(0, rows.shape[0], _BATCH))
        return np.concatenate([part.multiply(part @ covariance).sum(axis=1) for part in parts]).clip(0)


@dataclass(frozen=True, eq=False)
class Rates:
    """`values` has a row a replicate and a column for each of `Study.points`. NaN means not estimable."""

    values: Floats
    gaps: tuple[Gap, ...] = ()
    notices: tuple[Message, ...] = ()
    error: ModelError | None = None

    def take(self, points: Ints) -> "Rates":
        """At these places among its points, as when a narrowed study's rates are spread over the whole study."""
        gaps = tuple(replace(gap, points=gap.points[points], unit=gap.unit[points]) for gap in self.gaps)
        return Rates(self.values.take(points, axis=1), gaps, self.notices, self.error and self.error.take(points))


def gaps_by_cell(study: Study, points: Flags, cause: Message) -> tuple[Gap, ...]:
    """A gap whose units are the cells that hold `points`; none if there are no such points."""
    if not points.any():
        return ()
    cell = study.points // study.space.cell_size
    cells = np.unique(cell[points])
    names = tuple(describe(int(number), study.space.factors) for number in cells)
    return (Gap(points, np.searchsorted(cells, cell), names, cause),)
