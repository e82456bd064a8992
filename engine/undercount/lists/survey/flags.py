"""How a sample's weight divides among its list flags, with unresolved flags imputed in every replicate."""

import itertools
from collections.abc import Sequence

import numpy as np

from undercount.files.fields import MOVERS
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.arrays import Floats, Ints
from undercount.variance.replicates import dense, replicates_of

_UNKNOWN = 2


def flag_weights(study: Study, which: Which, flags: Sequence[str], unit: Ints, units: int) -> Floats:
    """Weight by unit, status and each of `flags`: (rows, units, 2, 2, ...). `unit` has one entry a `Study.points`.

    A record with blanks is shared out like the complete records of its imputation cell that agree with what is known
    of it, or of the whole sample if that cell has none. If there is none at all, its unit is NaN.
    """
    details, scheme = study.details(which), replicates_of(study)
    weight = np.where(details.mover == MOVERS.index("inmover"), 0, details.weight * details.resident * details.n)
    record = np.flatnonzero(weight > 0)
    weight, pattern = weight[record], np.zeros(len(record), np.int64)
    for column in (details.status, *(details.columns[flag] for flag in flags)):
        value = np.asarray(column[record], np.float64)
        split = (value > 0) & (value < 1)  # a probability: part of the record is on the list, and part is not
        state = np.where(np.isnan(value), _UNKNOWN, value > 0)
        record = np.append(record, record[split])
        pattern = np.append(3 * pattern + state, 3 * pattern[split])
        weight = np.append(np.where(split, weight * value, weight), (weight * (1 - value))[split])
    variables, cells = len(flags) + 1, len(study.samples[which].imputation_cells)
    kinds, size = details.imputation[record] * 3**variables + pattern, cells * 3**variables
    keys, index = np.unique(unit[study.locate(details.point[record])] * size + kinds, return_inverse=True)
    sums = dense(scheme.sums(details.units.at(record), index, [weight], len(keys)), scheme.rows)[0]
    home, cell, pattern = np.unravel_index(keys, (units, cells, 3**variables))
    agrees = _agreement(variables)[pattern]  # (keys, outcomes)
    complete = agrees * (agrees.sum(axis=1, keepdims=True) == 1)
    result = np.zeros((scheme.rows, units, 2**variables))
    for row, amounts in enumerate(sums):
        donors = np.zeros((cells, 2**variables))
        np.add.at(donors, cell, amounts[:, None] * complete)
        near = donors[cell] * agrees
        near = np.where(near.any(axis=1, keepdims=True), near, donors.sum(axis=0) * agrees)
        total, some = near.sum(axis=1, keepdims=True), amounts != 0
        shares = np.divide(near, total, out=np.full(near.shape, np.nan), where=total > 0)
        np.add.at(result[row], home[some], (amounts[:, None] * shares)[some])
    return result.reshape(scheme.rows, units, *[2] * variables)


def _agreement(variables: int) -> Floats:
    """1 where a pattern of no, yes and unknown allows an outcome of no and yes: (3^variables, 2^variables)."""
    patterns, outcomes = (np.array(list(itertools.product(range(n), repeat=variables))) for n in (3, 2))
    return np.asarray(((patterns[:, None] == outcomes) | (patterns[:, None] == _UNKNOWN)).all(axis=2), np.float64)
