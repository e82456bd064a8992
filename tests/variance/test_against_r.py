"""Rates, totals and jackknife errors against R's survey package, with the groups dealt in R too."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import random_study, run_r

SCRIPT = """
options(digits = 17)
p <- read.csv("p_sample.csv"); e <- read.csv("e_sample.csv"); census <- read.csv("census.csv")
both <- rbind(
  with(p, data.frame(sample = "p", f0, x0, stratum, cluster, y = matched, cell = mover,
                     w = weight * resident * (mover != "inmover"))),
  with(e, data.frame(sample = "e", f0, x0, stratum, cluster, y = correct, cell = s0, w = weight)))
clusters <- unique(both[c("stratum", "cluster")])
clusters <- clusters[order(clusters$stratum, clusters$cluster), ]
clusters$group <- (seq_len(nrow(clusters)) - 1) %% 100
both <- merge(both, clusters)
both$cell <- paste(both$cell, both$f0, both$x0 >= 5)  # imputation is within post-strata
stopifnot(with(both[both$w > 0 & !is.na(both$y), ], table(cell)) >= 10)
design <- as.svrepdesign(svydesign(~group, weights = ~w, data = both), type = "JK1", mse = TRUE)
points <- unique(census[c("f0", "x0")]); points <- points[order(points$f0, points$x0), ]
rate <- function(w, data, which, method, at) {
  d <- transform(data, w = w)[data$sample == which & w > 0, ]
  known <- !is.na(d$y)
  means <- tapply((d$w * d$y)[known], d$cell[known], sum) / tapply(d$w[known], d$cell[known], sum)
  d$y[!known] <- means[d$cell[!known]]
  model <- if (method == "ps") y ~ f0 * I(x0 >= 5) else y ~ f0 + x0 + I(x0^2) + f0:pmax(x0 - 6, 0)
  fit <- glm(model, quasibinomial, d, weights = w / mean(w), control = list(epsilon = 1e-14, maxit = 100))
  predict(fit, at, type = "response")
}
statistics <- function(w, data) {
  one <- function(method) {
    p <- rate(w, data, "p", method, points); e <- rate(w, data, "e", method, points)
    ratio <- (e / p)[match(paste(census$f0, census$x0), paste(points$f0, points$x0))]
    total <- tapply(census$count * (census$data_defined == "True") * ratio, census$area, sum)
    c(p, e, e / p, total, 100 * (1 - tapply(census$count, census$area, sum) / total))
  }
  ps <- one("ps"); logistic <- one("logistic")
  c(ps, logistic, ps - logistic)
}
found <- withReplicates(design, statistics)
write.csv(data.frame(value = coef(found), se = SE(found)), row.names = FALSE)
"""


@pytest.mark.slow
def test_rates_ratios_totals_undercounts_and_differences(tmp_path):
    made = random_study(11, levels=(2,), size=1500, clusters=90)
    for sample in (made.p, made.e):  # 270 clusters, numbered within strata and not consecutively
        sample["stratum"] = np.arange(len(sample)) % 3 + 9
        sample["cluster"] = sample["cluster"] ** 2
    made.more[""] = '[post_strata]\nbreaks = { x0 = [5] }\n[logistic]\nformula = "f0 + x0 + I(x0^2) + f0:pos(x0 - 6)"'
    study = made.open(tmp_path)
    ps, logistic = undercount.fit(study, "ps"), undercount.fit(study, "logistic")
    found = []
    for fit, other in ((ps, None), (logistic, None), (ps, logistic)):
        curves, totals = fit.curves(minus=other), fit.estimate("area", minus=other)
        found += [curves[[name, f"{name}_se"]].to_numpy() for name in ("match_rate", "correct_rate", "ratio")]
        found += [totals[["estimate", "se"]].to_numpy(), totals[["undercount", "undercount_se"]].to_numpy()]
    assert study.groups == 100
    assert_allclose(np.vstack(found), run_r(SCRIPT, tmp_path), rtol=1e-8, atol=1e-10)  # both sides iterate


def test_domain_rates_equal_svyby(tmp_path):
    made = random_study(12, levels=(3,), continuous=0, clusters=25)
    made.e = made.e.dropna()
    found = undercount.fit(made.open(tmp_path), "ps").curves()
    expected = run_r(
        """e <- read.csv("e_sample.csv")
        design <- as.svrepdesign(svydesign(~cluster, weights = ~weight, data = e), type = "JK1", mse = TRUE)
        write.csv(svyby(~correct, ~f0, design, svymean))""",
        tmp_path,
    )
    assert_allclose(found[["correct_rate", "correct_rate_se"]], expected[["correct", "se"]], rtol=1e-12)


@pytest.mark.parametrize("term", ["ns(x0, df=4)", "bs(x0, df=5)", "bs(x0, knots=[4, 9], degree=2)", "poly(x0, 3)"])
@pytest.mark.slow
def test_splines_equal_r(tmp_path, term):
    made = random_study(13, levels=(2,), whole=False, values=40)
    made.e = made.e.dropna().query("5 < x0 < 30" if term.startswith("ns") else "x0 > 0")  # ns goes on in a line
    made.more[""] = f'[logistic]\nformula = "f0 + {term}"'
    found = undercount.fit(made.open(tmp_path), "logistic").curves(se=False)
    found.to_csv(tmp_path / "points.csv")
    expected = run_r(
        f"""library(splines)
        fit <- glm(correct ~ f0 + {term.replace("[", "c(").replace("]", ")")}, quasibinomial, read.csv("e_sample.csv"),
                   weights = weight, control = list(epsilon = 1e-14))
        write.csv(data.frame(rate = predict(fit, read.csv("points.csv"), type = "response")))""",
        tmp_path,
    )
    pd.testing.assert_series_equal(found["correct_rate"], expected["rate"], rtol=1e-8, check_names=False)
