"""The regression with heavy tails, against a plain version with no elimination, and against R's mgcv."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special

from helpers import run_r
from undercount.totals.areas import regression
from undercount.totals.areas.regression import Covariance, Design, Kind, fitted

PROVINCES, DISTRICTS, CLUSTERS = 10, 40, 160
KINDS = [Kind(1, 100, True), Kind(PROVINCES, 0.3), Kind(DISTRICTS, 0.2)]
DISTRICT = np.arange(CLUSTERS) % DISTRICTS
PROVINCE = DISTRICT % PROVINCES
MATRIX = np.column_stack([np.ones(CLUSTERS), np.eye(PROVINCES)[PROVINCE], np.eye(DISTRICTS)[DISTRICT]])
DESIGN = Design.of([sparse.csr_array(block) for block in np.split(MATRIX, [1, 1 + PROVINCES], axis=1)])

MGCV = """
options(digits = 17)
rows <- read.csv("rows.csv")
for (name in c("province", "district", "cluster")) rows[[name]] <- factor(rows[[name]])
rows <- rbind(transform(rows, y = 1, n = failures), transform(rows, y = 0, n = trials - failures))
model <- mgcv::gam(y ~ offset(known) + s(province, bs = "re") +
  s(district, bs = "re") + s(cluster, bs = "re"), binomial, rows, weights = n, method = "REML")
rows <- rows[rows$y == 1, ]
area <- predict(model, rows, exclude = "s(cluster)", se.fit = TRUE)
write.csv(data.frame(logit = area$fit - rows$known, error = area$se.fit), row.names = FALSE)
"""


def drawn(seed=0):
    rng = np.random.default_rng(seed)
    offset, trials = rng.normal(-2.2, 0.2, CLUSTERS), rng.integers(150, 250, CLUSTERS).astype(float)
    effects = rng.normal(0, 0.5, PROVINCES)[PROVINCE] + rng.normal(0, 0.3, DISTRICTS)[DISTRICT]
    rates = special.expit(offset + effects + rng.normal(0, 0.3, CLUSTERS))
    return offset, trials, rng.binomial(trials.astype(int), rates).astype(float)


def plain(offset, trials, failures):
    """Every cluster's effect is a column like any other, and the whole information is inverted."""
    matrix = np.column_stack([MATRIX, np.eye(CLUSTERS)])
    kind = np.repeat(range(4), [1, PROVINCES, DISTRICTS, CLUSTERS])
    guesses = np.array([100, 0.3, 0.2, 0.3]) ** 2
    variances, precision, theta, unsure = guesses.copy(), 1 / guesses[kind], np.zeros(len(kind)), np.zeros(CLUSTERS)
    nodes, masses = np.polynomial.hermite_e.hermegauss(15)
    for _ in range(120):
        rates = special.expit((offset + matrix @ theta)[:, None] + np.sqrt(unsure)[:, None] * nodes)
        mean, slope = (np.average(part, axis=1, weights=masses) for part in (rates, rates * (1 - rates)))
        covariance = np.linalg.inv(matrix.T * (trials * slope) @ matrix + np.diag(precision))
        step = covariance @ (matrix.T @ (failures - trials * mean) - precision * theta)
        theta += step / max(np.abs(matrix @ step).max(), 1)
        unsure = np.sum(matrix @ covariance * matrix, axis=1)
        for place in (1, 2, 3):
            own, errors = kind == place, np.diag(covariance)[kind == place]
            tail = 5 / (4 + (theta[own] ** 2 + errors) / variances[place])
            variances[place] = (tail @ theta[own] ** 2 + guesses[place]) / (np.sum(1 - errors * precision[own]) + 1)
            precision[own] = tail / variances[place]
    return theta, np.sqrt(np.diag(covariance)), np.sqrt(variances)


def test_the_eliminated_covariance_is_the_whole_inverse():
    rng = np.random.default_rng(1)
    weight, precision = rng.uniform(1, 9, CLUSTERS), rng.uniform(1, 9, MATRIX.shape[1])
    covariance, wanted = (
        Covariance.of(DESIGN, weight, precision),
        np.linalg.inv(MATRIX.T * weight @ MATRIX + np.diag(precision)),
    )
    assert_allclose(covariance.times(np.eye(len(wanted))), wanted, atol=1e-12)
    assert_allclose(covariance.diagonal(), np.diag(wanted))
    assert_allclose(covariance.of_rows(DESIGN), np.diag(MATRIX @ wanted @ MATRIX.T))
    assert_allclose(np.cov(covariance.draws(rng, 40_000)), wanted, atol=0.03 * wanted.max())


def test_the_fit_is_the_plain_versions():
    offset, trials, failures = drawn()
    failures[3] = 0.9 * trials[3]
    fit, (theta, errors, scales) = (
        fitted(DESIGN, KINDS, offset, trials, failures, True),
        plain(offset, trials, failures),
    )
    assert_allclose(np.append(fit.coefficients, fit.own), theta, atol=2e-4)
    assert_allclose(np.sqrt(np.append(fit.covariance.diagonal(), fit.own_variance)), errors, rtol=1e-3)
    assert_allclose(np.append(fit.scales, fit.own_scale), scales, rtol=1e-3)


@pytest.mark.slow
def test_with_normal_tails_it_is_close_to_mgcv(tmp_path, monkeypatch):
    """mgcv gives the mode by Laplace's method, with no guess of the scales. So the two agree closely, not exactly."""
    monkeypatch.setattr(regression, "TAILS", 1e9)
    offset, trials, failures = drawn()
    rows = {"province": PROVINCE, "district": DISTRICT, "cluster": range(CLUSTERS)}
    pd.DataFrame(rows | {"known": offset, "trials": trials, "failures": failures}).to_csv(tmp_path / "rows.csv")
    fit, wanted = fitted(DESIGN, KINDS, offset, trials, failures, True), run_r(MGCV, tmp_path)
    assert_allclose(DESIGN.times(fit.coefficients), wanted["logit"], atol=0.04)  # their spread is 0.5
    assert_allclose(np.sqrt(fit.covariance.of_rows(DESIGN)), wanted["error"], rtol=0.05)


def test_one_lost_cluster_is_put_down_to_itself_and_four_are_believed():
    offset, trials, failures = drawn()

    def district_logit(lost):
        own = np.where(np.isin(np.arange(CLUSTERS), lost), 0.9 * trials, failures)
        return DESIGN.times(fitted(DESIGN, KINDS, offset, trials, own, True).coefficients)[0]

    assert district_logit([0]) - district_logit([]) < 0.2
    assert district_logit([0, 40, 80, 120]) - district_logit([]) > 3
