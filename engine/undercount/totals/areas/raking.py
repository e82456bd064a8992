"""Scaling a table of cells by points, so that it agrees with each cell's total and with each combination's."""

import numpy as np
from scipy import sparse

from undercount.support.arrays import Floats, Ints, add_up_rows, divide

# Where cells are well mixed, a few rounds reach both sets of totals. Where a covariate nearly follows the areas, the
# two conflict, and more rounds would only distort the few people in whom they part.
ROUNDS = 10
_MOST_DENSE = 5_000_000


def raked(weights: sparse.csr_array, values: Floats, wanted: Floats, combination: Ints) -> tuple[Floats, Floats]:
    """Factors for the cells, (rows, cells), and the scaled `values`, (rows, points).

    The table's entries are `weights` (cells, points) times `values` (rows, points). Its cells should add up to `wanted`
    (rows, cells). The points of each `combination` keep their sum exactly, since they are scaled last.
    """
    table = weights.toarray() if np.prod(weights.shape) <= _MOST_DENSE else weights
    known, count = np.nan_to_num(values), int(combination.max()) + 1
    national, is_single = np.asarray(weights.sum(axis=0)), count == len(combination)
    by_point = np.ones_like(known)
    for _ in range(ROUNDS):
        reached = (table @ (known * by_point).T).T
        by_cell = np.where(wanted >= 0, np.nan_to_num(divide(wanted, reached), nan=1), 1)
        moved = (table.T @ by_cell.T).T
        if is_single:
            by_point = np.nan_to_num(divide(national, moved), nan=1)
        else:
            kept, now = (add_up_rows(combination, known * counts, count) for counts in (national, moved))
            by_point = np.divide(kept, now, out=np.ones_like(kept), where=now != 0)[:, combination]
    return by_cell, values * by_point
