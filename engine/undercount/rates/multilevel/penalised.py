"""Penalised logistic regression, with the penalties' weights chosen by the data (Wood and Fasiolo 2017).

Counts are effective ones: `trials` records at a row, of which `successes` matched or were correct.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import linalg, sparse

from undercount.rates.multilevel.terms import Term
from undercount.support import progress
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import refuse
from undercount.support.threads import kernel

UPDATES = 25  # of the penalties' weights, at most
FIRST_WEIGHT = 10.0
LEAST_WEIGHT, MOST_WEIGHT = 1e-4, 1e6
# Each term keeps this many degrees of freedom beyond what the data ask for. A term shrunk to nothing would claim to
# be known exactly, and the data can seldom tell that from a small one.
RESERVE = 0.25
_STEADY = 0.1  # weights are settled once an update moves no term by this many degrees of freedom
_CONVERGED = 1e-10  # in penalised log-likelihood, against its size
_NEWTON_STEPS = 100


@dataclass(frozen=True, eq=False)
class Model:
    terms: Sequence[Term]

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum([0, *(term.size for term in self.terms)])

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """X, (rows, coefficients). Every row has the same number of entries, in rising columns."""
        columns = np.hstack([start + term.columns for start, term in zip(self.starts, self.terms, strict=False)])
        values = np.hstack([term.values for term in self.terms])
        ends = np.arange(len(values) + 1) * values.shape[1]
        return sparse.csr_array((values.ravel(), columns.ravel(), ends), (len(values), self.starts[-1]))

    def take(self, rows: Ints) -> "Model":
        return Model([term.take(rows) for term in self.terms])

    def penalty(self, weights: Sequence[Floats]) -> Floats:
        """S, for each term's weights."""
        whole = np.zeros((self.starts[-1], self.starts[-1]))
        for start, term, own in zip(self.starts, self.terms, weights, strict=False):
            whole[_blocks(start, term)] = term.fixed + np.tensordot(own, term.penalties, 1)
        return whole


@dataclass(frozen=True, eq=False)
class Fitted:
    coefficients: Floats
    weights: list[Floats]  # of each term's penalties
    inverse: Floats  # H⁻¹, where H = X'WX + S


def fitted(model: Model, successes: Floats, trials: Floats, start: Fitted | None = None) -> Fitted:
    """Newton steps with an update of the weights after each, and then to convergence at the last weights.

    `start` is the fit of a model that begins with the same terms.
    """
    coefficients = np.zeros(model.starts[-1])
    coefficients[0] = scipy.special.logit(successes.sum() / trials.sum())
    weights = [np.full(len(term.penalties), FIRST_WEIGHT) for term in model.terms]
    if start:
        coefficients[1:], weights = start.coefficients[1 : len(coefficients)], start.weights[: len(weights)]
    before = np.array(np.inf)
    for update in range(UPDATES):
        progress.report("", update / UPDATES)
        coefficients, factor, _ = _newton_step(model, model.penalty(weights), successes, trials, coefficients)
        weights, freedom = _updated(model, weights, coefficients, _inverse(factor))
        if np.abs(freedom - before).max(initial=0) < _STEADY:
            break
        before = freedom
    return fitted_at(model, successes, trials, weights, coefficients)


def fitted_at(model: Model, successes: Floats, trials: Floats, weights: list[Floats], coefficients: Floats) -> Fitted:
    """With the penalties fixed, starting from these coefficients."""
    penalty = model.penalty(weights)
    for _ in range(_NEWTON_STEPS):
        coefficients, factor, gain = _newton_step(model, penalty, successes, trials, coefficients)
        if gain < _CONVERGED:
            return Fitted(coefficients, weights, _inverse(factor))
    raise refuse(
        f"The multilevel model did not converge in {_NEWTON_STEPS} steps: some group's rate is being driven to 0 or 1.",
        "Merge the levels in which every record, or none, has the same status.",
    )


def _newton_step(
    model: Model, penalty: Floats, successes: Floats, trials: Floats, coefficients: Floats
) -> tuple[Floats, Floats, float]:
    """The next coefficients, H's Cholesky factor, and the step's promised gain as a share of the loss.

    The step is halved until it is no worse. Whole steps can diverge while the penalties are changing.
    """
    x = model.matrix
    columns = np.asarray(x.indices, np.int64).reshape(len(trials), -1)

    def loss(beta: Floats) -> float:
        logits = x @ beta
        return float(trials @ np.logaddexp(0, logits) - successes @ logits + beta @ penalty @ beta / 2)

    rates, curvature = scipy.special.expit(x @ coefficients), penalty.copy()
    _add_products(columns, x.data.reshape(columns.shape), trials * rates * (1 - rates), curvature)
    gradient = (successes - trials * rates) @ x - penalty @ coefficients
    factor, failed = linalg.lapack.dpotrf(curvature.T, lower=True, overwrite_a=True)
    if failed:
        raise refuse(
            "The multilevel model cannot be fitted: the sample holds next to no information about its rate.",
            "Check the statuses and the weights, or use post-stratification.",
        )
    step, now = linalg.cho_solve((factor, True), gradient, check_finite=False), loss(coefficients)
    gain = float(step @ gradient) / (1 + now)
    while gain > _CONVERGED and loss(coefficients + step) > now and step.any():
        step = step / 2
    return coefficients + step, factor, gain


def _inverse(factor: Floats) -> Floats:
    lower = linalg.lapack.dpotri(factor, lower=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def _updated(model: Model, weights: list[Floats], coefficients: Floats, inverse: Floats) -> tuple[list[Floats], Floats]:
    """The Fellner-Schall update, and each penalty's degrees of freedom.

    A weight λ is multiplied by λ (tr S⁻¹Sⱼ − tr H⁻¹Sⱼ), its degrees of freedom, over λ β'Sⱼβ, its penalty.
    """
    updated, freedoms = [], []
    for start, term, own in zip(model.starts, model.terms, weights, strict=False):
        if not len(own):
            updated.append(own)
            continue
        copies = coefficients[start : start + term.size].reshape(term.copies, -1)
        prior = np.linalg.inv(term.fixed + np.tensordot(own, term.penalties, 1))
        learned = term.copies * prior - inverse[_blocks(start, term)].sum(axis=0)
        freedom = own * np.tensordot(term.penalties, learned, 2)
        paid = own * np.tensordot(term.penalties, copies.T @ copies, 2)
        ratio = np.clip(freedom / (paid + RESERVE / len(own)), 1e-2, 1e2)
        updated.append(np.clip(own * ratio, LEAST_WEIGHT, MOST_WEIGHT))
        freedoms.append(freedom)
    return updated, np.concatenate([[], *freedoms])


def _blocks(start: int, term: Term) -> tuple[Ints, Ints]:
    """Indexes each copy's block on the diagonal of a matrix, as (copies, size, size)."""
    places = start + np.arange(term.size).reshape(term.copies, -1)
    return places[:, :, None], places[:, None, :]


@kernel
def _add_products(columns: Ints, values: Floats, weights: Floats, out: Floats) -> None:
    """Add the upper triangle of X'WX."""
    for row in range(len(weights)):
        for one in range(columns.shape[1]):
            weighted, line = weights[row] * values[row, one], out[np.uint64(columns[row, one])]
            for other in range(one, columns.shape[1]):
                line[np.uint64(columns[row, other])] += weighted * values[row, other]
