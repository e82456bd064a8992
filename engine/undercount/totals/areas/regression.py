"""A logistic regression whose effects have heavy tails, fitted by variational EM. It knows nothing of areas.

    failures ~ Binomial(n, expit(offset + fixed terms + one effect of each kind + the cluster's own effect))

Each kind of effect has its own scale and a t distribution. That is a normal whose precision is drawn for each effect,
so the fit is a penalised regression in which an effect far out in the tail has its penalty lowered.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse

from undercount.support.arrays import Flags, Floats

TAILS = 4  # the degrees of freedom of every effect's t distribution
CLUSTER_GUESS = 0.3  # of the clusters' scale
_MOST_STEPS, _TOLERANCE = 150, 1e-5
NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)  # for the mean of a function of a standard normal
MASSES = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Kind:
    """A run of coefficients. `scale` is a guess with the weight of one effect, or for a fixed term its prior."""

    size: int
    scale: float
    is_fixed: bool = False


@dataclass(frozen=True, eq=False)
class Design:
    """Rows of a design matrix, with the columns of the last kind apart. That kind should be the largest."""

    front: Floats
    last: sparse.csr_array

    @classmethod
    def of(cls, blocks: Sequence[sparse.csr_array]) -> "Design":
        return cls(sparse.hstack(blocks[:-1]).toarray(), blocks[-1])

    def times(self, coefficients: Floats) -> Floats:
        """The linear predictors, (rows, ...), of coefficients (columns, ...)."""
        front = self.front.shape[1]
        return np.asarray(self.front @ coefficients[:front] + self.last @ coefficients[front:])

    def summed(self, values: Floats) -> Floats:
        """The transpose times `values` (rows, ...)."""
        return np.concatenate([self.front.T @ values, self.last.T @ values])


@dataclass(frozen=True, eq=False)
class Covariance:
    """The inverse of the coefficients' information. The last kind's block of that is diagonal, and is eliminated."""

    front: Floats  # the covariance of the other coefficients
    slopes: Floats  # (last, front): how each of the last moves against those
    remaining: Floats  # the variance of each of the last, given those

    @classmethod
    def of(cls, design: Design, weight: Floats, precision: Floats) -> "Covariance":
        weighted, front = design.front * weight[:, None], design.front.shape[1]
        remaining = 1 / (design.last.T @ weight + precision[front:])
        crossed = design.last.T @ weighted
        slopes = crossed * remaining[:, None]
        information = design.front.T @ weighted - crossed.T @ slopes + np.diag(precision[:front])
        return cls(np.linalg.inv(information), slopes, remaining)

    def times(self, scores: Floats) -> Floats:
        """The product with `scores` (columns, count)."""
        ahead, last = np.split(scores, [len(self.front)])
        moved = self.front @ (ahead - self.slopes.T @ last)
        return np.concatenate([moved, self.remaining[:, None] * last - self.slopes @ moved])

    def diagonal(self) -> Floats:
        of_last = self.remaining + np.sum((self.slopes @ self.front) * self.slopes, axis=1)
        return np.concatenate([np.diag(self.front), of_last])

    def of_rows(self, design: Design) -> Floats:
        """The variance of each row's linear predictor."""
        reduced = design.front - design.last @ self.slopes
        return np.asarray(np.sum((reduced @ self.front) * reduced, axis=1) + design.last.power(2) @ self.remaining)

    def draws(self, rng: np.random.Generator, count: int) -> Floats:
        """(columns, count), about zero."""
        ahead = np.linalg.cholesky(self.front) @ rng.standard_normal((len(self.front), count))
        own = np.sqrt(self.remaining)[:, None] * rng.standard_normal((len(self.remaining), count))
        return np.concatenate([ahead, own - self.slopes @ ahead])


@dataclass(frozen=True, eq=False)
class Fitted:
    coefficients: Floats
    covariance: Covariance
    precision: Floats  # of each coefficient's prior
    scales: Floats  # of each kind
    own: Floats  # each cluster's effect
    own_variance: Floats
    own_scale: float
    residuals: Floats  # what each cluster adds to the score, once its own effect is eliminated
    weight: Floats  # what it adds to the information
    leverage: Floats


def fitted(
    design: Design, kinds: Sequence[Kind], offset: Floats, trials: Floats, failures: Floats, clustered: bool
) -> Fitted:
    """Each row is a cluster, unless `clustered` is false. The cost grows linearly with the clusters."""
    kind = np.repeat(np.arange(len(kinds)), [own.size for own in kinds])
    variances = np.array([own.scale**2 for own in kinds])
    in_sample = np.abs(design.summed(np.ones(len(trials)))) > 0
    coefficients, precision = np.zeros(len(kind)), 1 / variances[kind]
    own, unsure, own_variance = np.zeros(len(trials)), np.zeros(len(trials)), CLUSTER_GUESS**2
    own_precision = np.full(len(trials), 1 / own_variance if clustered else 1e12)
    for _ in range(_MOST_STEPS):
        # One Newton step, on the mean of the likelihood over what is still unsure of each logit.
        logits = offset + design.times(coefficients) + own
        rates = scipy.special.expit(logits[:, None] + np.sqrt(unsure)[:, None] * NODES)
        weight, residual = trials * ((rates * (1 - rates)) @ MASSES), failures - trials * (rates @ MASSES)
        own_score, own_information = residual - own_precision * own, weight + own_precision
        kept = own_precision / own_information  # the share of a cluster's evidence that is not put down to itself
        covariance = Covariance.of(design, weight * kept, precision)
        passed_on = residual - weight * own_score / own_information
        step = covariance.times((design.summed(passed_on) - precision * coefficients)[:, None])[:, 0]
        own_step = (own_score - weight * design.times(step)) / own_information
        moved = np.abs(design.times(step) + own_step).max()
        coefficients, own = coefficients + step / max(moved, 1), own + own_step / max(moved, 1)
        shared = covariance.of_rows(design)
        own_errors, unsure = 1 / own_information + (1 - kept) ** 2 * shared, 1 / own_information + kept**2 * shared

        # Then the scales, and each effect's precision.
        before, errors = np.append(variances, own_variance), covariance.diagonal()
        for place, spec in enumerate(kinds):
            if not spec.is_fixed:
                seen: Flags = (kind == place) & in_sample
                variances[place], precision[seen] = _rescaled(
                    coefficients[seen], errors[seen], precision[seen], variances[place], spec.scale
                )
                precision[(kind == place) & ~seen] = (TAILS - 2) / TAILS / variances[place]
        if clustered:
            own_variance, own_precision = _rescaled(own, own_errors, own_precision, own_variance, CLUSTER_GUESS)
        if max(moved, np.abs(np.log(np.append(variances, own_variance) / before)).max()) < _TOLERANCE:
            break
    own_scale = float(np.sqrt(own_variance)) if clustered else 0.0
    information = weight * kept
    return Fitted(
        coefficients,
        covariance,
        precision,
        np.sqrt(variances),
        own,
        own_errors,
        own_scale,
        passed_on,
        information,
        information * shared,
    )


def _rescaled(
    effects: Floats, errors: Floats, precision: Floats, variance: float, guess: float
) -> tuple[float, Floats]:
    """A kind's squared scale, and each effect's precision, which is low for one far out in the tail."""
    tail = (TAILS + 1) / (TAILS + (effects**2 + errors) / variance)
    degrees = np.sum(1 - errors * precision)
    variance = float((tail @ effects**2 + guess**2) / (degrees + 1))
    return variance, tail / variance
