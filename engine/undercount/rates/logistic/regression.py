"""Weighted logistic regression on the filled-in statuses (section 7.2), for the sample and all its replicates."""

from collections.abc import Mapping

import numpy as np

from undercount.rates.imputation import coarse_cell_warnings, imputation_in_words, imputed_sums
from undercount.rates.result import Gap, Rates, gaps_by_cell
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support import progress
from undercount.support.arrays import Flags, Floats, add_up
from undercount.support.errors import UndercountError
from undercount.support.messages import fault
from undercount.support.threads import WORKERS, in_parallel, one_blas_thread

_RANK = 1e-10  # a singular value below this share of the largest marks a column that repeats others
_SETTLED = 1e-12  # the largest change in a fitted rate at which a fit has converged
_ZERO = 1e-8  # a fitted rate below this is on its way to zero
_ITERATIONS = 200
_BATCH = 25
_FEWER_TERMS = "Merge levels, or use a formula with fewer terms under [logistic]."


def logistic_rates(study: Study, which: Which, replicates: bool) -> Rates:
    def compute() -> Rates:
        name = f"logistic-{which}-{'replicates' if replicates else 'sample'}"
        values = study.disk_cached(name, lambda: _fit_all(study, which, replicates))["rates"]
        return Rates(values, _gaps(study, which, values[0]), coarse_cell_warnings(study, which))

    return study.memory_cached(("logistic", which, replicates), compute)


def independent_columns(study: Study, which: Which) -> int:
    sampled = study.spread(study.samples[which].records.point, study.samples[which].records.n) > 0
    return int(_basis(_design(study, which), sampled)[0].shape[1])


def _fit_all(study: Study, which: Which, replicates: bool) -> Mapping[str, Floats]:
    label = f"Fitting the {study.samples[which].name}'s logistic regression"
    progress.report(label, 0)
    columns = _design(study, which)
    filled = imputed_sums(study, which, np.arange(len(study.points)), len(study.points), replicates)
    rates = np.full(filled.weight.shape, np.nan)
    if filled.stranded:
        return {"rates": rates}
    sampled = filled.weight[0] > 0
    scale = filled.weight[0].sum()
    success, weight = filled.success[:, sampled] / scale, filled.weight[:, sampled] / scale
    with one_blas_thread():  # the batches are threaded instead
        basis, reached = _basis(columns, sampled)
        x = basis[sampled]
        start = _newton(x, success[0], weight[0], np.zeros(x.shape[1]))
        rates[0, reached] = _expit(basis[reached] @ start)

        def replicate(rows: range) -> None:
            coefficients, settled = _near(x, success[rows], weight[rows], start, weight[0])
            rates[np.ix_(np.array(rows), reached)] = _expit(coefficients @ basis[reached].T)
            for row in np.array(rows)[~settled]:
                rates[row] = np.nan
                if weight[row].any() and not np.isnan(success[row]).any():
                    own, known = _basis(columns, filled.weight[row] > 0)
                    beta = _newton(own[sampled], success[row], weight[row], np.zeros(own.shape[1]))
                    rates[row, known] = _expit(own[known] @ beta)

        batches = [range(row, min(row + _BATCH, len(rates))) for row in range(1, len(rates), _BATCH)]
        for done in range(0, len(batches), WORKERS):
            progress.report(label, (done + 1) / (len(batches) + 1))
            in_parallel(replicate, batches[done : done + WORKERS])
    rates[rates < _ZERO] = 0
    return {"rates": rates}


def _design(study: Study, which: Which) -> Floats:
    from undercount.rates.logistic.formula import design  # half a second to import, and a cached fit does without it

    return design(study, which)


def _expit(eta: Floats) -> Floats:
    """In place."""
    np.exp(np.negative(np.clip(eta, -700, 700, out=eta), out=eta), out=eta)
    return np.reciprocal(np.add(eta, 1, out=eta), out=eta)


def _basis(columns: Floats, sampled: Flags) -> tuple[Floats, Flags]:
    """Independent columns with the same span, orthonormal over the sampled points; and the points they determine.

    A point outside the span of the sampled ones, such as a level that the sample lacks, has no fitted rate. It is
    never given the rate of a reference level.
    """
    size = np.linalg.norm(columns[sampled], axis=0)
    scaled = columns / np.where(size > 0, size, np.abs(columns).max(axis=0).clip(1e-300))
    _, singular, directions = np.linalg.svd(np.linalg.qr(scaled[sampled], mode="r"), full_matrices=False)
    kept = singular > _RANK * singular[0]
    inside = scaled @ directions[kept].T
    outside = np.linalg.norm(scaled - inside @ directions[kept], axis=1)
    return inside / singular[kept], sampled | (outside <= 1e-6 * np.linalg.norm(scaled, axis=1))


def _solve(x: Floats, curvature: Floats, gradient: Floats) -> Floats:
    """A Newton step. Directions in which the likelihood has gone flat, as under separation, are left alone."""
    rooted = x * np.sqrt(curvature)[:, None]
    values, vectors = np.linalg.eigh(rooted.T @ rooted)
    kept = values > 1e-15 * values.max(initial=0)
    return np.asarray(gradient @ (vectors[:, kept] / values[kept]) @ vectors[:, kept].T)


def _newton(x: Floats, success: Floats, weight: Floats, beta: Floats) -> Floats:
    """Maximise the likelihood. Convergence is judged on the rates, which settle even where a coefficient does not."""

    def loss(eta: Floats) -> float:
        return float(success @ np.logaddexp(0, -eta) + (weight - success) @ np.logaddexp(0, eta))

    eta = x @ beta
    for _ in range(_ITERATIONS):
        rate, rest, before = _expit(eta.copy()), _expit(-eta), loss(eta)
        step = _solve(x, weight * rate * rest, (success * rest - (weight - success) * rate) @ x)
        for _ in range(50):
            eta = x @ (beta + step)
            if loss(eta) <= before + 1e-14:
                break
            step = step / 2
        beta = beta + step
        change = np.abs(_expit(eta.copy()) - rate)[weight > 0].max()
        if change < _SETTLED or (change < _ZERO / 10 and before - loss(eta) < 1e-16):
            return beta
    raise UndercountError(
        fault(
            "logistic-diverged",
            "The logistic regression did not converge.",
            in_file=_FEWER_TERMS,
            setting=("logistic",),
        )
    )


def _near(x: Floats, success: Floats, weight: Floats, start: Floats, full_weight: Floats) -> tuple[Floats, Flags]:
    """Fit many replicates at once with the full sample's curvature. Returns coefficients, and which converged.

    A replicate that has lost all that determined some direction shows no gradient along it and would keep the full
    sample's answer, so one whose points no longer span the model is not counted as converged.
    """
    rate = _expit(x @ start)
    inverse = _solve(x, full_weight * rate * (1 - rate), np.eye(len(start)))
    beta, settled = np.tile(start, (len(success), 1)), np.zeros(len(success), bool)
    spanning = [np.linalg.norm(x[row == 0], 2) < 1 - 1e-6 if (row == 0).any() else True for row in weight]
    separated = min(rate.min(), 1 - rate.max()) < 1e-6
    active = np.flatnonzero(np.array(spanning) & ~np.isnan(success).any(axis=1) & (not separated))
    observed, weight, rates = success[active] @ x, weight[active], np.tile(rate, (len(active), 1))
    work = np.empty_like(rates)  # reused, since fresh arrays of this size cost as much as the arithmetic
    for _ in range(60):
        if not len(active):
            break
        beta[active] += (observed - np.multiply(weight, rates, out=work) @ x) @ inverse
        moved = _expit(np.matmul(beta[active], x.T, out=work))
        settled[active] = np.abs(np.subtract(moved, rates, out=rates), out=rates).max(axis=1) < _SETTLED
        rates, work = moved, rates
        if not (left := ~settled[active]).all():
            active, observed, weight, rates, work = active[left], observed[left], weight[left], rates[left], work[left]
    return beta, settled


def _gaps(study: Study, which: Which, rates: Floats) -> tuple[Gap, ...]:
    """Name a whole level where one is at fault, and otherwise the cells."""
    sample, missing = study.samples[which], np.isnan(rates)
    if missing.all():
        return imputed_sums(study, which, np.zeros(len(rates), np.int64), 1, False).gaps(study, which, missing)
    undetermined = fault(
        "logistic-undetermined",
        "The {sample} ({file}) has no record that determines the logistic model's rate there.",
        in_file=_FEWER_TERMS,
        setting=("logistic",),
        sample=sample.name,
        file=sample.file,
    )
    unmatched = fault(
        "logistic-no-match",
        "The P sample ({file}) has no match there, so the logistic model's match rate is zero.",
        in_file=_FEWER_TERMS,
        setting=("logistic",),
        file=sample.file,
    )
    codes, gaps = study.space.codes(study.points), []
    for points, cause in ((missing, undetermined), ((rates == 0) & (which == "p"), unmatched)):
        if not points.any():
            continue
        for factor in study.space.factors:
            code = codes[factor.name]
            whole = points & (add_up(code, (~points).astype(np.float64), len(factor)) == 0)[code]
            gaps.append(Gap(whole, code, tuple(f"{factor.name} = {level}" for level in factor.levels), cause))
            points = points & ~whole
        gaps += gaps_by_cell(study, points, cause)
    return tuple(gaps)


def description(study: Study) -> str:
    from undercount.rates.logistic.formula import formula_of

    formulas = {formula_of(study, which): sample.name for which, sample in study.samples.items()}
    terms = [f"{formula} ({name})" if len(formulas) > 1 else formula for formula, name in formulas.items()]
    return f"A weighted logistic regression, with the terms {'; '.join(terms)}. {imputation_in_words(study)}"
