"""Mean imputation by cell, which post-stratification and logistic regression start from (section 8)."""

from dataclasses import dataclass

import numpy as np

from undercount.rates.result import Gap
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.study.spec.roles import imputation_columns
from undercount.support.arrays import Flags, Floats, Ints, divide
from undercount.variance.replicates import dense, replicates_of


@dataclass(frozen=True, eq=False)
class Filled:
    """Weighted sums by unit for each replicate, (rows, units). `success` is NaN where imputation had no donor."""

    success: Floats
    weight: Floats
    stranded: tuple[str, ...]  # imputation cells of the full sample with unresolved records and no resolved one

    def gaps(self, study: Study, which: Which, points: Flags) -> tuple[Gap, ...]:
        if not self.stranded:
            return ()
        name = "imputation cell " + "; ".join(self.stranded)
        problem = f"the {study.samples[which].name} has unresolved records and no resolved one to impute them from"
        remedy = f"Set coarser cells with `impute_by` under [{which}_sample]; `impute_by = []` makes one cell."
        return (Gap(points, np.zeros(len(points), np.int64), (name,), problem, remedy),)


def fill(study: Study, which: Which, unit: Ints, units: int, replicates: bool) -> Filled:
    """Give each unresolved status its cell's weighted mean, then sum by `unit` (one for each of `Study.points`)."""
    sample, scheme = study.samples[which], replicates_of(study)
    sums, cells = sample.sums, len(sample.imputation_cells)
    rows = scheme.rows if replicates else 1
    index = unit[study.locate(sums.point)]
    success, weight = dense(
        scheme.sums(sums.group, index, [sums.success, sums.resolved + sums.unresolved], units), rows
    )
    means = divide(*dense(scheme.sums(sums.group, sums.imputation, [sums.success, sums.resolved], cells), rows))
    some = sums.unresolved > 0
    pairs, pair = np.unique(index[some] * cells + sums.imputation[some], return_inverse=True)
    waiting = dense(scheme.sums(sums.group[some], pair, [sums.unresolved[some]], len(pairs)), rows)[0]
    home, cell = np.divmod(pairs, cells)
    for row in range(rows):
        success[row] += np.bincount(home, np.where(waiting[row] > 0, waiting[row] * means[row, cell], 0), units)
    stranded = np.unique(cell[np.isnan(means[0, cell])])
    return Filled(success, weight, tuple(sample.imputation_cells[number] for number in stranded))


def imputation_in_words(study: Study) -> str:
    cells = []
    for which, sample in study.samples.items():
        names = " and ".join(imputation_columns(study.spec, f"{which}_sample"))
        cells.append(f"{f'by {names}' if len(sample.imputation_cells) > 1 else 'overall'} in the {sample.name}")
    return f"An unresolved status takes the weighted mean of the resolved ones, {', and '.join(cells)}."
