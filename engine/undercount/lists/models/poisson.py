"""Fitting a log-linear model to every cell but the unseen one, and profiling the population size."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from undercount.lists.overlaps import NO_OVERLAP, history
from undercount.support.arrays import Flags, Floats
from undercount.support.messages import Listing, Message, note, warning

_LONGEST_STEP = 1.5  # in any cell's log mean. Below 1.79, a Newton step always raises the Poisson likelihood
_FURTHEST = 1e12  # past this many unseen, rounding swamps the profile likelihood


class NoFitError(Exception):
    """The counts do not determine the unseen cell under this model. `cause` says why."""

    def __init__(self, cause: Message) -> None:
        super().__init__(cause)
        self.cause = cause


@dataclass(frozen=True, eq=False)
class PoissonFit:
    """`design` and `counts` have the unseen cell first, then the cells of `kept`: those with a fitted mean above 0."""

    design: Floats
    counts: Floats
    kept: Flags
    beta: Floats

    @property
    def means(self) -> Floats:
        return np.exp(self.design @ self.beta)

    @property
    def unseen(self) -> float:
        return float(self.means[0])

    @property
    def variance(self) -> float:
        """Of the estimate about the true size: the error of the unseen cell's mean, and that cell's own scatter."""
        seen, target = self.design[1:], self.design[0]
        spread = target @ np.linalg.solve(seen.T * self.means[1:] @ seen, target)
        return float(self.unseen + self.unseen**2 * spread)

    @property
    def deviance(self) -> float:
        return max(2 * float(special.kl_div(self.counts[1:], self.means[1:]).sum()), 0.0) if self.df else 0.0

    @property
    def df(self) -> int:
        return len(self.counts) - 1 - len(self.beta)

    @property
    def log_likelihood(self) -> float:
        return -self.deviance / 2 - sum(map(_stirling, self.counts[1:].tolist()))


def fit_poisson(design: Floats, counts: Floats) -> PoissonFit:
    """Maximum likelihood, for `design` (cells, parameters) and `counts` (cells,).

    Zeros can push some fitted means to zero. Those cells are found exactly, by a linear programme, and the fit stands
    only if the others still determine the unseen cell (the extended maximum likelihood estimate).
    """
    positive = counts > 0
    positive[0] = False
    kept = np.arange(len(counts)) > 0
    if not positive.any():
        raise NoFitError(warning("all-counts-zero", "Every count is zero."))
    if not _full_rank(design[positive]):
        kept &= ~_vanishing(design, positive, kept & ~positive)
        basis = linalg.orth(design[kept].T)
        if not np.allclose(basis @ (basis.T @ design[0]), design[0], atol=1e-8):
            raise NoFitError(_why_no_fit(counts, kept))
        design = design @ basis
    seen, observed = design[kept], counts[kept]
    weighted = seen.T * np.sqrt(observed + 0.5)
    start = np.asarray(np.linalg.solve(weighted @ seen, weighted @ np.log(observed + 0.5)), np.float64)
    return PoissonFit(np.vstack([design[:1], seen]), np.append(0.0, observed), kept, _newton(seen, observed, start))


def refit(fit: PoissonFit, design: Floats, replicates: Floats) -> Floats:
    """The unseen cell for each row of `replicates` (rows, cells). NaN where a row has no fit.

    A small cell found by subtraction may be negative in a replicate. The fit needs only margins, so it is still tried.
    """
    unseen = np.full(len(replicates), np.nan)
    usable = np.asarray((replicates >= 0).all(axis=1))
    pattern = np.zeros(len(fit.kept), bool)
    pattern[fit.kept] = fit.counts[1:] > 0
    alike = usable & ((replicates > 0) == pattern).all(axis=1)
    betas = _newton(fit.design[1:], replicates[alike][:, fit.kept], np.tile(fit.beta, (alike.sum(), 1)))
    unseen[alike] = np.exp(betas @ fit.design[0])
    for row in np.flatnonzero(~alike & np.isfinite(replicates).all(axis=1)):
        try:
            if usable[row]:
                unseen[row] = fit_poisson(design, replicates[row]).unseen
            elif not replicates[row, ~fit.kept].any():
                unseen[row] = np.exp(fit.design[0] @ _newton(fit.design[1:], replicates[row, fit.kept], fit.beta))
        except NoFitError:
            continue
    return unseen


def profile_interval(fit: PoissonFit, level: float, times: float = 1.0) -> tuple[float, float]:
    """The unseen counts that the multinomial likelihood ratio test does not reject.

    `times` multiplies the unseen cell's mean, which fixes the highest interaction at a value other than zero.
    """
    counts, seen, beta = fit.counts.copy(), float(fit.counts.sum()), fit.beta
    offset = np.zeros(len(counts))
    offset[0] = math.log(times)

    def means(unseen: float) -> Floats:
        nonlocal beta
        counts[0] = unseen
        beta = _newton(fit.design, counts, beta, offset)
        return np.exp(fit.design @ beta + offset)

    def height(log_unseen: float) -> float:
        """The log likelihood, up to a constant. Searches run along log(1 + unseen)."""
        fitted = means(unseen := math.expm1(log_unseen))
        return _stirling(seen + unseen) - _stirling(unseen) - float(special.kl_div(counts, fitted).sum())

    def slope(log_unseen: float) -> float:
        share = means(unseen := math.expm1(log_unseen))[0] / (seen + unseen)
        return float(special.digamma(seen + unseen + 1) - special.digamma(unseen + 1)) + math.log(share)

    centre, end = math.log1p(times * fit.unseen), math.log(_FURTHEST)
    if centre > end:
        raise NoFitError(note("estimate-too-large", "The estimate is too large to profile."))
    reach = 2.5 * times * math.sqrt(fit.variance) / (1 + times * fit.unseen)
    stride = min(max(reach, 1e-6), 2.0)

    def crossing(function: Callable[[float], float], start: float, step: float) -> float:
        """Walk from `start` until `function` changes sign, and find where; or 0, if it gets there first."""
        near, sign = start, function(start) > 0
        while True:
            far = min(max(near + step, 0.0), end)
            if (function(far) > 0) != sign:
                try:
                    return float(optimize.brentq(function, near, far, xtol=1e-8 * stride))
                except ValueError:
                    raise NoFitError(
                        note("likelihood-too-flat", "Rounding hides the shape of the likelihood.")
                    ) from None
            if far == end:
                raise NoFitError(note("upper-limit-too-large", "The upper limit is too large to profile."))
            if far == 0:
                return 0.0
            near, step = far, 2 * step

    peak = crossing(slope, centre, stride if slope(centre) > 0 else -stride)
    floor = height(peak) - float(special.chdtri(1, level)) / 2
    low, high = (crossing(lambda size: height(size) - floor, peak, step) for step in (-stride, stride))
    return math.expm1(low), math.expm1(high)


def _newton(design: Floats, counts: Floats, beta: Floats, offset: Floats | float = 0.0) -> Floats:
    """`counts` and `beta` may have a leading axis."""
    across = design.T
    for _ in range(300):
        means = np.exp(beta @ across + offset)
        try:
            step = np.linalg.solve(across * means[..., None, :] @ design, ((counts - means) @ design)[..., None])[
                ..., 0
            ]
        except np.linalg.LinAlgError:
            break
        size = np.abs(step @ across).max(initial=0)
        beta = beta + (step if size <= _LONGEST_STEP else step * (_LONGEST_STEP / size))
        if size < 1e-6:
            return beta
    raise NoFitError(
        warning("counts-too-uneven", "The fit does not converge, because the counts differ too much in size.")
    )


def _full_rank(design: Floats) -> bool:
    """A quick test, which may say no for a design that is only nearly singular."""
    try:
        return bool(np.linalg.cholesky(design.T @ design).diagonal().min() > 1e-3)
    except np.linalg.LinAlgError:
        return False


def _vanishing(design: Floats, positive: Flags, zero: Flags) -> Flags:
    """The zero cells whose means can fall without limit while the positive cells' stay as they are."""
    gone, directions = np.zeros(len(design), bool), linalg.null_space(design[positive])
    count, free = int(zero.sum()), directions.shape[1]
    if count and free:
        solution = optimize.linprog(
            np.append(np.zeros(free), -np.ones(count)),
            np.hstack([(design[zero] @ directions).round(12), np.eye(count)]),
            np.zeros(count),
            bounds=[(-1e5, 1e5)] * free + [(0, 1)] * count,
        )
        if solution.x is None:
            raise NoFitError(warning("zero-cells-unresolved", "The pattern of zero cells could not be resolved."))
        gone[zero] = solution.x[free:] > 0.5
    return gone


def _why_no_fit(counts: Floats, kept: Flags) -> Message:
    """Why the cells that are `kept` do not determine the unseen one."""
    lists = len(counts).bit_length() - 1
    if not any(count for cell, count in enumerate(counts) if cell.bit_count() > 1):
        return NO_OVERLAP
    if zeros := [history(cell, lists) for cell in np.flatnonzero(~kept)[1:]]:
        return warning(
            "zero-cells-leave-unseen-unknown",
            "The count is zero for {cells}, which leaves the unseen cell at zero, infinite or unknown.",
            cells=Listing(zeros, 6),
        )
    return warning("too-many-parameters", "The model has more parameters than the cells can determine.")


def _stirling(count: float) -> float:
    """log(n!) − n log n + n, without the cancellation that large counts would suffer."""
    if count > 1e4:
        return 0.5 * math.log(2 * math.pi * count) + 1 / (12 * count)
    return math.lgamma(count + 1) - count * math.log(count) + count if count else 0.0
