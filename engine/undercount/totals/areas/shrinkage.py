"""The area model of Fay and Herriot (1979): how much of each area's gap to believe."""

from dataclasses import dataclass

import numpy as np

from undercount.support.arrays import Floats, Ints, add_up, divide


@dataclass(frozen=True, eq=False)
class Shrinkage:
    between: float  # σ², the variance of the true effects, for an area whose scale is 1
    unadjusted: float  # plain REML's, which may be zero
    share: Floats  # γ, of each area's gap; 0 where there is no sample
    share_error: Floats  # the standard error of γ, which comes of σ² and so is common to all the areas
    left: Floats  # the mean squared error that remains in each area's effect


def shrinkage(gaps: Floats, variances: Floats, parent: Ints, scales: Floats) -> Shrinkage:
    """`gaps` and their sampling `variances` are NaN for an area with no sample. Each `parent` has its own mean.

    An area's effect has the standard deviation σ times its entry in `scales`. What is left is γv, and twice Prasad and
    Rao's (1990) term for having estimated σ².
    """
    known = ~np.isnan(gaps)
    sampled = gaps[known], variances[known], parent[known], scales[known]
    between, unadjusted = between_variance(*sampled), between_variance(*sampled, adjusted=False)
    variances = variances / scales**2
    share = np.where(known, between / (between + variances), 0)
    error_of_between = 2 / np.sum((between + variances[known]) ** -2.0)
    estimating = np.where(known, (1 - share) ** 2 / (between + variances) * error_of_between, 0)
    share_error = np.where(known, (1 - share) / (between + variances) * np.sqrt(error_of_between), 0)
    return Shrinkage(between, unadjusted, share, share_error, ((1 - share) * between + 2 * estimating) * scales**2)


def between_variance(gaps: Floats, variances: Floats, parent: Ints, scales: Floats, adjusted: bool = True) -> float:
    """σ² by restricted maximum likelihood. `adjusted` multiplies that by σ², which keeps it off zero.

    The adjustment is Li and Lahiri's (2010). With under four degrees of freedom it is weakened, or σ² would run away.
    """
    from scipy import optimize  # slow to import, and most commands do without it

    parent = np.unique(parent, return_inverse=True)[1]
    parents = int(parent.max()) + 1
    power = min((len(gaps) - parents) / 4, 1) if adjusted else 0

    def deviance(log_between: float) -> float:
        weight = 1 / (np.exp(log_between) * scales**2 + variances)
        totals = add_up(parent, weight, parents)
        residuals = gaps - divide(add_up(parent, weight * gaps, parents), totals)[parent]
        return float(np.log(totals).sum() - np.log(weight).sum() + weight @ residuals**2 - 2 * power * log_between)

    def slope(log_between: float) -> float:
        between = np.exp(log_between) * scales**2
        weight = 1 / (between + variances)
        totals, change = add_up(parent, weight, parents), -between * weight**2
        residuals = gaps - divide(add_up(parent, weight * gaps, parents), totals)[parent]
        return float(change @ (1 / totals[parent] + residuals**2) + weight @ between - 2 * power)

    grid = np.log(gaps.var() + variances.mean()) + np.arange(-25.0, 6.0)
    best = grid[np.argmin([deviance(place) for place in grid])]
    if slope(best - 1) > 0 or slope(best + 1) < 0:  # the maximum is at an end of the grid
        return float(np.exp(min(best - 1, best, best + 1, key=deviance)))
    # The slope's root is found to full precision. The deviance is too flat to give the same digits on every machine.
    return float(np.exp(optimize.brentq(slope, best - 1, best + 1, xtol=1e-13)))
