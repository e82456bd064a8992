"""Weighted squared-error loss of the census and of an adjustment (Appendix C, sections II and VII)."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy  # which imports `optimize` on first use. That is slow, and a launch does without it
from scipy import sparse, special

from undercount.accuracy.error_model import ADDED, Assessment, ErrorModel, Statistic, assess, truths
from undercount.support.arrays import Flags, Floats, Ints, divide
from undercount.support.errors import listing, refuse
from undercount.support.messages import Message

Measure = Literal["levels", "shares"]

# The break-even search goes no further, in percent: of the adjustment, and of the census count.
_FURTHEST = {True: 1000.0, False: 50.0}


@dataclass(frozen=True)
class Sizes:
    """Areas whose census count is from `start` up to, and not including, `below`."""

    start: float | None = None
    below: float | None = None

    def holds(self, census: Floats) -> Flags:
        return (census >= (self.start or 0)) & (census < (math.inf if self.below is None else self.below))

    @property
    def label(self) -> str:
        start, below = (None if end is None else f"{end:,.12g}" for end in (self.start, self.below))
        if start and below:
            return f"{start} to under {below}"
        return f"{start} or more" if start else f"under {below}" if below else "all"


ALL = Sizes()


def size_classes(breaks: Sequence[float]) -> list[Sizes]:
    """A break opens its class."""
    if not all(0 < cut < math.inf for cut in breaks):
        raise refuse(f"Size classes cannot start at {listing(breaks, 10)}.", "Give census counts above zero.")
    return list(itertools.starmap(Sizes, itertools.pairwise([None, *sorted(set(breaks)), None])))


@dataclass(frozen=True, eq=False)
class AreaErrors:
    """An error model of areas' totals. An area that is not `listed` counts only towards its `parent`'s total."""

    names: Sequence[str]
    census: Floats
    model: ErrorModel
    listed: Flags
    parent: Ints | None = None
    notices: tuple[Message, ...] = ()

    def biased(self, percent: float, exposed: Floats | None = None) -> "AreaErrors":
        """Suppose that the estimate is too high by `percent` of `exposed`, or else of the adjustment itself."""
        if not math.isfinite(percent):
            raise refuse(f"The added bias is {percent}.", "Give a number, in percent.")
        if not percent:
            return self
        model = self.model
        base = (model.paired or model.estimate).values - self.census if exposed is None else exposed[None]
        return replace(self, model=replace(model, biases={**model.biases, ADDED: percent / 100 * base}))


@dataclass(frozen=True, eq=False)
class Loss:
    """Each chosen area's weighted squared error. These are unbiased estimates, so some are negative."""

    areas: Ints
    of_census: Floats
    of_adjusted: Floats

    @property
    def census(self) -> float:
        return float(self.of_census.sum())

    @property
    def adjusted(self) -> float:
        return float(self.of_adjusted.sum())

    @property
    def gains(self) -> Floats:
        return self.of_census - self.of_adjusted

    @property
    def difference(self) -> float:
        return self.census - self.adjusted

    @property
    def ratio(self) -> float:
        return self.census / self.adjusted if self.census > 0 and self.adjusted > 0 else math.nan


@dataclass(frozen=True, eq=False)
class ExpectedLoss(Loss):
    """Under a belief about the truth: ((m − r)² + s²) / C. A gain is known even if s is not, since s² cancels."""

    expected_gains: Floats
    drawn: Floats  # (2, draws): the census's loss and the adjustment's, were each draw the truth

    @property
    def gains(self) -> Floats:
        return self.expected_gains

    @property
    def difference(self) -> float:
        return float(self.gains.sum())

    @property
    def difference_error(self) -> float:
        return float(np.std(self.drawn[0] - self.drawn[1]))

    @property
    def chance(self) -> float:
        """That adjusting is truly the more accurate. The difference is linear in the truth, and so normal."""
        return float(special.ndtr(self.difference / self.difference_error)) if self.difference_error else math.nan

    def ratio_interval(self, level: float) -> tuple[float, float]:
        lower, upper = np.quantile(divide(self.drawn[0], self.drawn[1]), [level / 2, 1 - level / 2])
        return float(lower), float(upper)


def shares_of(parent: Ints) -> Statistic:
    member = sparse.csr_array((np.ones(len(parent)), (parent, np.arange(len(parent)))))
    return lambda totals: divide(totals, np.asarray(member @ totals.T).T[:, parent])


def loss(
    errors: AreaErrors,
    measure: Measure = "levels",
    sizes: Sizes = ALL,
    assessor: Callable[[Ints, Statistic], Assessment] | None = None,
) -> Loss:
    """Shares are of the parent's total if there is one, and else of the chosen areas' total.

    `assessor` replaces the replicate route: it is given the areas needed and the statistic.
    """
    if measure not in ("levels", "shares"):
        raise refuse(f"There is no measure called {measure!r}.", "Use levels or shares.")
    chosen = errors.listed & sizes.holds(errors.census)
    if empty := [errors.names[area] for area in np.flatnonzero(chosen & (errors.census <= 0)).tolist()]:
        raise refuse(
            f"The census counts nothing in area {listing(empty)}, and the loss divides by that count.",
            "Remove the area, or merge it with a neighbour.",
        )
    if not chosen.any():
        return Loss(np.flatnonzero(chosen), np.empty(0), np.empty(0))
    within = measure == "shares" and errors.parent is not None
    needed = np.flatnonzero(
        np.isin(errors.parent, errors.parent[chosen]) if within and errors.parent is not None else chosen
    )
    statistic: Statistic = np.asarray
    if measure == "shares":
        statistic = shares_of(np.zeros_like(needed) if errors.parent is None else errors.parent[needed])
    census, keep = statistic(errors.census[None, needed])[0], chosen[needed]
    if assessor:
        assessment = assessor(needed, statistic)
    else:
        model = errors.model.summed(lambda values: values.take(needed, axis=1))
        if model.belief:
            return _expected(model, statistic, census, needed, keep)
        assessment = assess(model, statistic)
    of_census = (census - assessment.target) ** 2 - assessment.target_variance
    of_adjusted = (
        (assessment.estimate - assessment.target) ** 2 + assessment.estimate_variance - assessment.bias_variance
    )
    return Loss(needed[keep], of_census[keep] / census[keep], of_adjusted[keep] / census[keep])


def _expected(model: ErrorModel, statistic: Statistic, census: Floats, areas: Ints, keep: Flags) -> ExpectedLoss:
    known, weight = truths(model, statistic), 1 / census[keep]
    sides = np.array([census, statistic(model.estimate.values[:1])[0]])[:, keep]
    distances, drawn = (sides - known.centre[keep]) ** 2 * weight, known.drawn()[:, keep]
    of_census, of_adjusted = distances + known.variance[keep] * weight
    if_true = np.array([(side - drawn) ** 2 @ weight for side in sides])
    return ExpectedLoss(areas[keep], of_census, of_adjusted, distances[0] - distances[1], if_true)


def break_even(errors: AreaErrors, measure: Measure, sizes: Sizes, exposed: Floats | None = None) -> float:
    """The added bias, in percent, at which the two losses are equal. NaN if no plausible one makes them so.

    The squared terms cancel in the difference, so it is linear in the bias for levels and nearly so for shares.
    """

    if belief := errors.model.belief:  # its unseen error is the same on both sides
        certain = replace(belief, unseen=np.zeros_like(belief.unseen[:1]))
        errors = replace(errors, model=replace(errors.model, belief=certain))

    def difference(percent: float) -> float:
        return loss(errors.biased(percent, exposed), measure, sizes).difference

    furthest, start = _FURTHEST[exposed is None], loss(errors, measure, sizes)
    slope = difference(1) - start.difference
    if not abs(slope) > 1e-12 * (abs(start.census) + abs(start.adjusted)):
        return math.nan
    guess = -start.difference / slope
    if measure == "levels" or not guess:
        return guess if abs(guess) <= furthest else math.nan
    for end in (1.05 * guess, 2 * guess, math.copysign(furthest, guess)):
        if abs(end) <= furthest and difference(end) * start.difference <= 0:
            return float(scipy.optimize.brentq(difference, 0, end, xtol=1e-10))
    return math.nan
