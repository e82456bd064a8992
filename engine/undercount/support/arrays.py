"""Names for the array types."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def add_up(index: Ints, values: Floats, size: int) -> Floats:
    """Sum `values` (n,) into `size` bins by `index` (n,)."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def add_up_rows(index: Ints, rows: Iterable[Floats], size: int) -> Floats:
    """`add_up` of each row: (rows, size)."""
    return np.array([add_up(index, row, size) for row in rows])


def weighted_sums(weights: sparse.csr_array, rows: Floats) -> Floats:
    """Each of `rows` (rows, n) summed by each row of `weights` (sums, n): (rows, sums)."""
    if weights.nnz <= 2 * weights.shape[1]:  # then turning `rows` round would cost more than the sums
        return np.array([weights @ row for row in rows]).reshape(len(rows), weights.shape[0])
    return np.asarray(weights @ rows.T).T


def distinct(index: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, for numbers from zero up. Where they lie close, it needs no sort."""
    if (size := int(index.max(initial=0)) + 1) > 20 * len(index):
        return np.unique(index, return_inverse=True)
    present, place = np.zeros(size, bool), np.empty(size, np.int64)
    present[index] = True
    values = np.flatnonzero(present)
    place[values] = np.arange(len(values))
    return values, place[index]


def divide(top: Floats, bottom: Floats) -> Floats:
    """The quotient where `bottom` is positive, else NaN: never an infinity."""
    with np.errstate(divide="ignore", invalid="ignore"):
        quotient = np.asarray(top / bottom)
    if not (positive := bottom > 0).all():
        np.copyto(quotient, np.nan, where=~positive)
    return quotient
