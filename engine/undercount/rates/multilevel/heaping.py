"""Single values of a continuous covariate whose rates stand apart from the rest, as when people round their age.

No curve can follow them, and every cell shares them, so they are not misfit either. They get terms of their own, but
only where a score test finds them: elsewhere the terms would only add noise.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse

from undercount.rates.multilevel.penalised import Fitted, Model
from undercount.rates.multilevel.terms import Term, effects
from undercount.rates.slices import record_weights
from undercount.study.model import Study
from undercount.study.space import Scale
from undercount.study.spec.document import Which
from undercount.support.arrays import Flags, Floats, Ints, add_up
from undercount.support.messages import Audience, Message, note
from undercount.variance.replicates import dense, replicates_of

LEVEL = 0.001  # of each test
MOST_VALUES = 300  # a covariate with more is not tested, since each value would take a coefficient


@dataclass(frozen=True, eq=False)
class _Residuals:
    """Observed less fitted successes, summed by the values of one covariate."""

    sums: Floats  # (values,)
    information: Floats  # (values,): n p (1 − p)
    covariance: Floats  # (values, values): of the sums if records were independent, less what the fit has used up
    replicates: Floats  # (rows, values): the sums over resolved records


def heaped_scales(
    study: Study, which: Which, model: Model, fit: Fitted, successes: Floats, trials: Floats
) -> list[Scale]:
    """The covariates that need `heaping_terms`. `model` and the effective counts are at each of `Study.points`."""
    rates, codes = scipy.special.expit(model.matrix @ fit.coefficients), study.space.codes(study.points)
    sums, scheme, information = study.samples[which].sums, replicates_of(study), trials * rates * (1 - rates)
    point, weights = study.locate(sums.point), record_weights(study, which)[sums.point // study.space.cell_size]
    resolved, heaped = (sums.success - sums.resolved * rates[point]) / weights, []
    for scale in study.space.scales:
        if not 2 < (count := len(scale)) <= MOST_VALUES:
            continue
        code = codes[scale.name]
        shared = (
            sparse.csr_array((information, (code, np.arange(len(code)))), (count, len(code))) @ model.matrix
        ).toarray()
        own = add_up(code, information, count)
        residuals = _Residuals(
            add_up(code, successes - trials * rates, count),
            own,
            np.diag(own) - shared @ fit.inverse @ shared.T,
            dense(scheme.sums(sums.units, code[point], [resolved], count), scheme.rows)[0] * scheme.inflation[:, None],
        )
        fives = _multiples(scale, 5)
        contrasts = np.eye(count), (fives - own[fives].sum() / own.sum())[:, None]
        if min(_p_value(study, residuals, contrast) for contrast in contrasts) < LEVEL:
            heaped.append(scale)
    return heaped


def _p_value(study: Study, residuals: _Residuals, contrasts: Floats) -> float:
    """Of the sum of the squares of these contrasts, (values, contrasts), by Satterthwaite's scaled chi-squared.

    The replicates give a design effect, so that what one cluster or household shares is not put down to its values.
    """
    independent = residuals.information @ (contrasts**2).sum(axis=1)
    covariance = contrasts.T @ residuals.covariance @ contrasts
    if (mean := np.trace(covariance)) <= 1e-6 * residuals.information.sum():
        return 1.0
    designed = np.nansum(replicates_of(study).standard_error(residuals.replicates @ contrasts) ** 2)
    statistic = np.sum((residuals.sums @ contrasts) ** 2) / max(designed / independent, 1)
    # The second part is a Poisson count's fourth cumulant: rare failures have longer tails than a normal.
    variance = 2 * np.sum(covariance**2) + residuals.information @ (contrasts**2).sum(axis=1) ** 2
    return float(scipy.special.chdtrc(2 * mean**2 / variance, 2 * mean * statistic / variance))


def _multiples(scale: Scale, step: int) -> Flags:
    return np.asarray((scale.values % step == 0) & (not scale.binned))


def heaping_terms(scale: Scale, code: Ints) -> list[Term]:
    """What the multiples of 5 share, and those of 10; and an effect for each value. `code` is each row's value."""
    every = np.ones(len(code), bool)
    terms = [effects(f"values of {scale.name}", [code], every)]
    fives, tens = _multiples(scale, 5), _multiples(scale, 10)
    if fives.any() and not fives.all():
        terms.append(effects(f"round values of {scale.name}", [(fives * 1 + tens)[code]], every))
    return terms


def heaping_notice(which: Which, scale: Scale) -> Message:
    if which == "p":
        return note(
            "match-rate-heaped",
            "The match rate at single values of {covariate} stands apart from that at their neighbours, as when people "
            "round their answers. So the multilevel model, on which full margins rest, gives each value its own "
            "effect.",
            audience=Audience.READER,
            covariate=scale.name,
        )
    return note(
        "correct-rate-heaped",
        "The correct-enumeration rate at single values of {covariate} stands apart from that at their neighbours, as "
        "when people round their answers. So the multilevel model, on which full margins rest, gives each value its "
        "own "
        "effect.",
        audience=Audience.READER,
        covariate=scale.name,
    )
