"""The multilevel model, against R's mgcv and against refits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, special

import undercount
from helpers import Made, command, random_study, run_r, warnings_of
from released.interface import PLACES
from undercount.rates.multilevel import estimator, penalised, terms
from undercount.simulation.lab.measuring import stream
from undercount.simulation.lab.worlds.office_design import office_world
from undercount.study.space import Scale
from undercount.variance.replicates import replicates_of


def table_of(study, which):
    successes, trials, _ = estimator.effective_counts(study, which, replicates_of(study).rows)
    sampled = np.flatnonzero(trials[0] > 0)
    return estimator.model_of(study, which)[0].take(sampled), successes[:, sampled], trials[:, sampled], sampled


@pytest.mark.slow
def test_with_the_penalties_fixed_the_fit_and_its_covariances_are_mgcvs(tmp_path):
    """It has every kind of term, and more rows than coefficients, as mgcv demands."""
    study = random_study(3, levels=(3, 2, 2), size=5000, values=40).open(tmp_path)
    model, successes, trials, sampled = table_of(study, "p")
    fit = penalised.fitted(model, successes[0], trials[0], estimator.effective_counts(study, "p", 1)[2])
    penalty = model.penalty(fit.weights)
    for name, values in {"x": model.matrix.toarray(), "s": penalty, "y": [successes[0], trials[0]]}.items():
        np.savetxt(tmp_path / f"{name}.txt", values)
    theirs = run_r(
        """
        suppressMessages(library(mgcv))
        X <- as.matrix(read.table("x.txt")); S <- as.matrix(read.table("s.txt")); y <- as.matrix(read.table("y.txt"))
        S <- unname(S + t(S)) / 2; rate <- y[1, ] / y[2, ]; n <- y[2, ]
        fit <- suppressWarnings(gam(rate ~ X - 1, weights = n, family = binomial, paraPen = list(X = list(S, sp = 1)),
                                    control = list(epsilon = 1e-12)))
        write.csv(data.frame(logit = fit$linear.predictors, whole = rowSums((X %*% fit$Vp) * X),
                             own = rowSums((X %*% (fit$Vp - fit$Ve)) * X)), stdout())
        """,
        tmp_path,
    )
    rates = undercount.fit(study, "multilevel").rates("p")
    # Both stop at a change of about 1e-10 in the likelihood, which leaves about 1e-6 in a logit.
    assert_allclose(special.logit(rates.values[0, sampled]), theirs["logit"], atol=1e-6)
    assert_allclose(rates.error.variances[:, sampled], [theirs["own"], theirs["whole"]], rtol=1e-4)


def test_the_chosen_penalty_is_the_one_that_mgcv_chooses(tmp_path, monkeypatch):
    """For one ridge term and no reserve. Fellner-Schall leaves out how W moves with the weight, so it is only close."""
    monkeypatch.setattr(penalised, "RESERVE", 0)
    monkeypatch.setattr(penalised, "_STEADY", 1e-8)
    rng, every = np.random.default_rng(1), np.ones(40, bool)
    successes = rng.binomial(300, special.expit(rng.normal(1.5, 0.4, 40))).astype(float)
    model = penalised.Model([terms._intercept(40), terms.effects("level", [np.arange(40)], every)])
    ours = penalised.fitted(model, successes, np.full(40, 300.0)).weights[1].item()
    pd.DataFrame({"y": successes}).to_csv(tmp_path / "y.csv")
    script = """suppressMessages(library(mgcv)); y <- read.csv("y.csv")$y; X <- diag(40)
        y <- c(y %/% 2, y - y %/% 2); Z <- rbind(X, X) # in halves, so as to have more rows than coefficients
        fit <- gam(cbind(y, 150 - y) ~ Z, family = binomial, method = "REML", paraPen = list(Z = list(X)))
        write.csv(data.frame(sp = fit$sp), stdout())"""
    assert ours == pytest.approx(run_r(script, tmp_path)["sp"].item(), rel=0.02)


def test_the_splines_are_scipys():
    scale = Scale("x", np.sort(np.random.default_rng(0).uniform(3, 9, 200)))
    columns, values, count = terms._splines(scale, 12)
    ours = np.zeros((200, count))
    np.put_along_axis(ours, columns, values, axis=1)
    position = (scale.values - scale.values[0]) / scale.span * 9
    assert_allclose(ours, interpolate.BSpline.design_matrix(position, np.arange(-3.0, 13), 3).toarray(), atol=1e-12)


def test_one_step_replicates_are_close_to_refits_that_impute_again(tmp_path):
    study = random_study(8, size=4000, clusters=25).open(tmp_path)
    ours, sums = undercount.fit(study, "multilevel").rates("e").values, study.samples["e"].sums
    model, successes, trials, sampled = table_of(study, "e")
    first = estimator.effective_counts(study, "e", 1)[2]
    final = penalised.fitted(model, successes[0], trials[0], first)
    share = trials[0] / study.spread(sums.point, sums.resolved + sums.unresolved)[sampled]
    scale = 1 / estimator.record_weights(study, "e")[sums.point // study.space.cell_size]
    cells = terms.effects("cells", [sums.imputation], sums.point >= 0)
    imputing = penalised.Model([*estimator.model_of(study, "e")[0].take(sums.point).terms, cells])
    refits = [ours[0, sampled]]
    for group in range(25):
        kept = (sums.group != group) * 25 / 24
        counts = (kept * scale * part for part in (sums.success, sums.resolved))
        imputed = special.expit(
            imputing.matrix @ penalised.fitted_at(imputing, *counts, first.weights, first.coefficients).coefficients
        )
        parts = (sums.success + imputed * sums.unresolved, sums.resolved + sums.unresolved)
        counts = (study.spread(sums.point, kept * part)[sampled] * share for part in parts)
        refits.append(
            special.expit(
                model.matrix @ penalised.fitted_at(model, *counts, final.weights, final.coefficients).coefficients
            )
        )
    errors = [replicates_of(study).standard_error(np.array(rates)) for rates in (ours[:, sampled], refits)]
    assert_allclose(*errors, rtol=0.06)  # a step of the full sample's curvature, with a 25th of the sample gone
    assert np.abs(ours[1:, sampled] - refits[1:]).max() < 0.15 * errors[1].max()


@pytest.mark.parametrize(
    "shape",
    [
        {"levels": (), "continuous": 0, "extras": ()},
        {"levels": (3, 2), "continuous": 0},
        {"levels": (), "continuous": 1, "values": 2},
        {"levels": (2,), "continuous": 2, "whole": False, "clusters": 0},
        {"levels": (1, 4, 3, 2), "continuous": 1, "size": 40},
    ],
    ids=str,
)
@pytest.mark.slow
def test_any_shape_of_study_gets_rates_that_ignore_the_weights_scale(tmp_path, shape):
    made = random_study(5, **shape)
    heavier = replace(made, p=made.p.assign(weight=made.p["weight"] * 1e6))
    one, other = (
        undercount.fit(own.open(tmp_path / name), "multilevel").curves(margins=True)
        for name, own in (("one", made), ("other", heavier))
    )
    assert one["match_rate"].between(0.2, 0.999).all() and (one["ratio_margin"] > 1.9 * one["ratio_se"]).all()
    assert_allclose(
        one[["ratio", "ratio_se"]], other[["ratio", "ratio_se"]], rtol=1e-5, atol=0.02 * (not shape.get("clusters", 1))
    )


@pytest.mark.parametrize("design", ["STRATIFIED", "OWN-GROUPS", "REPLICATES"])
def test_every_survey_design_gives_an_overall_error_near_that_of_post_stratification(design):
    ours, plain = (command("estimate", PLACES[design], "--method", method).table for method in ("multilevel", "ps"))
    assert abs(ours["undercount"] - plain["undercount"]).item() < plain["undercount_se"].item()
    assert ours["se"].item() == pytest.approx(plain["se"].item(), rel=0.25)


def counted(rows, census):
    p = pd.DataFrame(rows, columns=["a", "b", "matched", "n"])
    return Made(p.loc[p.index.repeat(p["n"])], pd.DataFrame(census, columns=["a", "b", "count"]), None, ["a", "b"])


def test_with_no_covariate_it_is_the_weighted_mean(tmp_path):
    p = pd.DataFrame({"matched": [1, 0, 1, 1, 0, 1], "weight": [1, 2, 3, 4, 5, 6]})
    study = Made(p, pd.DataFrame({"count": [140]})).open(tmp_path)
    assert undercount.fit(study, "multilevel").estimate()["estimate"].item() == pytest.approx(140 * 21 / 14)


def test_an_empty_post_stratum_gets_an_answer_and_a_wider_margin(tmp_path):
    sampled = [("x", "u", 90), ("x", "v", 80), ("y", "u", 70)]
    rows = [(a, b, status, 3 * (n if status else 100 - n)) for a, b, n in sampled for status in (0, 1)]
    study = counted(rows, [(a, b, 1000) for a in "xy" for b in "uv"]).open(tmp_path)
    with pytest.raises(undercount.NotEstimableError):
        undercount.fit(study, "ps").estimate()
    curves = undercount.fit(study, "multilevel").curves(margins=True)
    assert 0.4 < curves["match_rate"][3] < 0.72  # both of its levels are the harder ones
    assert curves["match_rate_margin"][3] > 2 * curves["match_rate_margin"][:3].max()


def test_statuses_that_do_not_vary_or_that_separate_are_answered_or_named(tmp_path):
    census = [("x", "u", 100), ("y", "u", 100)]
    study = counted([("x", "u", 1, 50), ("y", "u", 1, 50)], census).open(tmp_path / "all")
    assert undercount.fit(study, "multilevel").estimate()["estimate"].item() == 200
    study = counted([("x", "u", 0, 50), ("y", "u", 0, 50)], census).open(tmp_path / "none")
    with pytest.raises(undercount.NotEstimableError, match="no match"):
        undercount.fit(study, "multilevel").estimate()
    study = counted([("x", "u", 1, 50), ("y", "u", 0, 50)], census).open(tmp_path / "apart")
    table = undercount.fit(study, "multilevel").estimate()
    assert any("no match with a 'y'" in notice for notice in warnings_of(table))


def test_too_many_terms_lose_the_finest_and_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr(terms, "MOST_COEFFICIENTS", 120)
    study = random_study(2, levels=(7, 5, 4), size=900).open(tmp_path)
    model, left_out = estimator.model_of(study, "p")
    assert model.starts[-1] <= 120 and {"f0", "f1", "f2"} <= {term.name for term in model.terms}
    assert "an effect for each cell" in left_out
    assert "an effect for each cell" in " ".join(undercount.fit(study, "multilevel").estimate().attrs["notices"])


def test_unresolved_cases_are_imputed_from_their_own_cell(tmp_path):
    """All unresolved records are proxies, of whom half are correct. Complete cases alone would give 0.9."""
    kinds = [("self", 1, 1600), ("proxy", 1, 200), ("proxy", 0, 200), ("proxy", np.nan, 500)]
    e = pd.DataFrame([(kind, status) for kind, status, n in kinds for _ in range(n)], columns=["kind", "correct"])
    made = Made(pd.DataFrame({"matched": [1, 1, 1, 0]}), pd.DataFrame({"count": [9]}), e, extra=["kind"])
    rate = undercount.fit(made.open(tmp_path), "multilevel").curves()["correct_rate"].item()
    assert rate == pytest.approx((1800 + 250) / 2500, abs=0.002)


def test_it_errs_less_by_age_than_the_papers_methods_in_a_simulated_office():
    world = office_world("office", 1)
    study, errors = world.draw(120_000, stream(3)), {}
    for method in ("multilevel", "ps", "logistic"):
        totals = undercount.fit(study, method).estimate("age")["estimate"]
        errors[method] = np.std(totals / world.population["age"])
    assert errors["multilevel"] < min(errors["ps"], errors["logistic"])
