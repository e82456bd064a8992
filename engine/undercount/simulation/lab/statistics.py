"""Summaries over runs, each with its Monte Carlo standard error.

The formulas are the usual large-sample ones, with the delta method for square roots. Runs lie on the first axis. NaN
marks a run with no value: it is left out here, and callers report how many there were.
"""

from typing import NamedTuple

import numpy as np

from undercount.support.arrays import Floats, divide


class Estimated(NamedTuple):
    value: Floats
    se: Floats

    def at(self, *index: int | slice | list[int]) -> "Estimated":
        return Estimated(self.value[index], self.se[index])


def present(values: Floats) -> Floats:
    return np.asarray(np.count_nonzero(~np.isnan(values), axis=0), np.float64)


def average(values: Floats) -> Floats:
    return divide(np.nansum(values, axis=0), present(values))


def mean(values: Floats) -> Estimated:
    return Estimated(average(values), np.sqrt(divide(_variance(values), present(values))))


def percentage(values: Floats) -> Estimated:
    """Of values that are 0 or 100. Two of each are added for the error, which is otherwise zero when all agree."""
    runs = present(values)
    share = (np.nansum(values, axis=0) / 100 + 2) / (runs + 4)
    return Estimated(average(values), np.where(runs > 0, 100 * np.sqrt(share * (1 - share) / (runs + 4)), np.nan))


def deviation(values: Floats) -> Estimated:
    """Its error uses the fourth moment, so it assumes no normality."""
    runs, variance = present(values), _variance(values)
    spread = divide(average((values - average(values)) ** 4) - variance**2 * divide(runs - 3, runs - 1), runs)
    return _root(Estimated(variance, np.sqrt(np.maximum(spread, 0))))


def root_mean_square(values: Floats) -> Estimated:
    return _root(mean(values**2))


def _variance(values: Floats) -> Floats:
    return divide(np.nansum((values - average(values)) ** 2, axis=0), present(values) - 1)


def _root(square: Estimated) -> Estimated:
    root = np.sqrt(square.value)
    return Estimated(root, np.where(square.se == 0, 0, divide(square.se, 2 * root)))
