"""Estimators in closed form. Each gives the unseen cell as a product of sums of cells, over another."""

import math
import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from undercount.lists.models.poisson import fit_poisson
from undercount.lists.models.results import BELOW_NUMBER_SEEN, Estimate, log_normal, profiled, replicated
from undercount.lists.overlaps import NO_OVERLAP, Overlaps
from undercount.support.arrays import Floats, divide
from undercount.support.messages import Listing, Message, warning


@dataclass(frozen=True, eq=False)
class Formula:
    """`top` and `bottom` are factors with spaces between them, each a sum of histories such as `110+100-001`."""

    family: str
    model: str
    assumption: str
    top: str
    bottom: str
    times: float = 1.0
    plus: float = 0.0  # added to each factor below the line
    less: str = ""  # a cell that the ratio includes, though it was seen
    design: Floats | None = None  # of the log-linear model that it fits, if there is one

    def ratio(self, cells: Floats) -> Floats:
        """For `cells` (..., 2^lists). NaN where a factor below the line is not positive."""
        value = np.full(cells.shape[:-1], self.times)
        for factor in self.top.split():
            value = value * _total(factor, cells)
        for factor in self.bottom.split():
            value = divide(value, np.asarray(_total(factor, cells) + self.plus))
        return value

    def size(self, cells: Floats) -> Floats:
        """The estimated population. Whatever stands in cell 0 is ignored."""
        seen = cells[..., 1:].sum(axis=-1) - _total(self.less, cells)
        return np.asarray(seen + self.ratio(cells))

    def variance(self, counts: Floats) -> float:
        """Of the estimate about the true size, by the delta method."""
        ratio, slopes, unit = float(self.ratio(counts)), np.zeros(len(counts)), np.eye(len(counts))
        if ratio == 0:
            return 0.0
        for factor in self.top.split():
            slopes += ratio * _total(factor, unit) / _total(factor, counts)
        for factor in self.bottom.split():
            slopes -= ratio * _total(factor, unit) / (_total(factor, counts) + self.plus)
        if self.less:  # the ratio estimates that cell and the unseen one together, so both vary about it
            included = _total(self.less, unit)
            return float((slopes - included) ** 2 @ counts + max(ratio - float(included @ counts), 0.0))
        return float(slopes**2 @ counts + ratio)

    def empty_factor(self, factors: str, counts: Floats) -> Message | None:
        """Why the first of `factors` that is not positive is so. None if all are positive."""
        for factor in factors.split():
            if _total(factor, counts) <= 0:
                if not any(count for cell, count in enumerate(counts) if cell.bit_count() > 1):
                    return NO_OVERLAP
                return warning("zero-cells", "The count is zero for {cells}.", cells=Listing(factor.split("+"), 8))
        return None

    def blank(self, overlaps: Overlaps) -> Estimate:
        return Estimate(self.family, self.model, self.assumption, overlaps.seen)

    def estimate(self, overlaps: Overlaps, level: float, variance: float | None = None) -> Estimate:
        """With its error and interval, for counts that the caller has found it to be defined for."""
        counts = overlaps.cells[0]
        fitted = replace(self.blank(overlaps), sizes=self.size(overlaps.cells))
        if fitted.estimate < fitted.observed * (1 - 1e-12):
            fitted = fitted.noting(BELOW_NUMBER_SEEN)
        if overlaps.scheme:
            return replicated(fitted, overlaps.scheme, level)
        fitted = replace(fitted, se=math.sqrt(self.variance(counts) if variance is None else variance))
        if self.design is not None and fitted.se > 0:
            return profiled(fitted, partial(fit_poisson, self.design, counts), level, self.times)
        return log_normal(replace(fitted, unused=float(_total(self.less, counts))), level)


def _total(factor: str, cells: Floats) -> Floats:
    terms = re.findall("([+-]?)([01]+)", factor)
    return np.asarray(sum(cells[..., int(cell, 2)] * (-1 if sign == "-" else 1) for sign, cell in terms))
