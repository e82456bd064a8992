"""The coverage table, and the mover procedures side by side."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import Made, command, random_study, run_r
from pages import opened_page

MOVERS = ["nonmovers", "outmovers", "inmovers"]
MATCHED = [f"matched_{name}" for name in MOVERS]


@pytest.fixture(scope="module")
def made():
    made = random_study(3, levels=(2,), continuous=0, extras=(), size=900)
    made.p["area"] = np.where(made.p["cluster"] % 2, "area-0", "area-1")
    return made


@pytest.fixture(scope="module")
def path(made, tmp_path_factory):
    return made.write(tmp_path_factory.mktemp("coverage"))


def test_a_table_worked_out_by_hand(tmp_path):
    movers = np.repeat(["nonmover", "outmover", "inmover"], 2)
    p = pd.DataFrame({"mover": movers, "matched": [1, 0] * 3, "weight": [8500, 500, 450, 150, 700, 300]})
    e = pd.DataFrame({"correct": [1, 0], "weight": [9400, 200]})
    census = pd.DataFrame({"count": [960_000, 10_000], "data_defined": [1, 0]})
    row = command("coverage", Made(p, census, e).write(tmp_path), "--method", "ps", "--movers", "C").table.iloc[0]
    n = 940_000 / 0.925
    wanted = dict(zip(MOVERS + MATCHED, [9000, 600, 1000, 8500, 450, 700], strict=True)) | {
        "match_rate": 0.925,
        "census": 970_000,
        "erroneous": 20_000,
        "omissions": n - 940_000,
        "estimate": n,
        "undercount": 100 * (n - 970_000) / n,
        "adjustment_factor": n / 970_000,
        "survey_population": 10_000,
        "matched_population": 9250,
        "not_data_defined": 10_000,
        "out_of_scope": 0,
        "coverage_rate": 92.5,
        "omission_rate": 7.5,
        "erroneous_rate": 100 * 20_000 / 970_000,
        "gross_error_rate": 100 * (n - 920_000) / 970_000,
        "gross_error_rate_of_estimate": 100 * (n - 920_000) / n,
    }
    assert list(row.index[: len(wanted)]) == list(wanted)
    assert_allclose(row[list(wanted)], list(wanted.values()))


@pytest.mark.slow
def test_the_surveys_side_and_its_errors_against_r(made, path):
    wanted = run_r(
        """
        p <- read.csv("p_sample.csv")
        design <- as.svrepdesign(svydesign(~cluster, weights = ~weight, data = p), type = "JK1", mse = TRUE)
        cell <- paste(p$mover, p$f0)  # imputation is within post-strata, where they have 10 donors
        donors <- tapply(!is.na(p$matched) & (p$resident > 0 | p$mover == "inmover"), cell, sum)
        for (area in c("area-0", "area-1")) {
          figures <- withReplicates(design, function(w, p) {
            w <- w * ifelse(p$mover == "inmover", 1, p$resident)
            known <- !is.na(p$matched)
            means <- tapply((w * p$matched)[known], p$mover[known], sum) / tapply(w[known], p$mover[known], sum)
            finer <- tapply((w * p$matched)[known], cell[known], sum) / tapply(w[known], cell[known], sum)
            y <- ifelse(known, p$matched, ifelse(donors[cell] >= 10, finer[cell], means[p$mover]))
            by <- function(x) tapply(x * (p$area == area), p$mover, sum)[c("nonmover", "outmover", "inmover")]
            n <- by(w); m <- by(w * y)
            c(n, m, (m[1] + m[3]) / (n[1] + n[3]))
          })
          write.table(data.frame(value = coef(figures), se = SE(figures)), sep = ",", row.names = FALSE,
                      col.names = area == "area-0")
        }""",
        path.parent,
    )
    table = command("coverage", path, "--method", "ps", "--by", "area", "--movers", "B").table
    names = [*MOVERS, *MATCHED, "match_rate"]
    assert_allclose(table[names].to_numpy().ravel(), wanted["value"])
    assert_allclose(table[[f"{name}_se" for name in names]].to_numpy().ravel(), wanted["se"])


@pytest.mark.parametrize("procedure", ["A", "B"])
def test_in_a_post_stratum_the_table_is_a_dual_system_estimate(path, procedure):
    fit = undercount.fit(undercount.open_study(path), "ps", movers=procedure)
    table = undercount.coverage(fit, "f0")
    correct = table["census"] - table["not_data_defined"] - table["erroneous"]
    assert_allclose(correct / table["match_rate"], table["estimate"])
    assert_allclose(table[["estimate", "se"]], fit.estimate("f0")[["estimate", "se"]])


def test_an_area_that_the_sample_lacks_has_the_census_side_alone(tmp_path):
    run = command("coverage", random_study(3, levels=(), size=200).write(tmp_path), "--method", "ps", "--by", "area")
    assert run.table[[*MOVERS, "match_rate"]].isna().all(axis=None)
    assert run.table["omissions"].notna().all()
    assert "does not say which area" in run.err


def test_the_procedures_side_by_side(path):
    table = command("movers", path, "--method", "ps", "--by", "f0").table
    study = undercount.open_study(path)
    fits = {name: undercount.fit(study, "ps", movers=name) for name in "ABC"}
    for name, fit in fits.items():
        assert_allclose(table[f"{name.lower()}_undercount"], fit.estimate("f0")["undercount"])
    paired = fits["C"].estimate("f0", minus=fits["A"])
    assert_allclose(table[["c_minus_a", "c_minus_a_se"]], paired[["undercount", "undercount_se"]])


def test_the_page_shows_the_commands_figures_and_names_each_denominator(path):
    page = opened_page(path, "coverage?method=ps&movers=B")
    wanted = command("coverage", path, "--method", "ps", "--movers", "B").table.iloc[0]
    rates = {column.header: column.values[0] for column in page.exhibit("coverage-rates").columns[1:]}
    assert all(header.endswith(("(% of N)", "(% of C)")) for header in rates)
    assert rates["Gross error (% of C)"] == pytest.approx(wanted["gross_error_rate"])
    assert page.exhibit("coverage-survey").columns[-1].values[0] == pytest.approx(100 * wanted["match_rate"])
    assert len(opened_page(path, "coverage?method=ps&coverage.show=movers").exhibit("mover-procedures").columns) == 7


def test_a_study_of_households_says_so(tmp_path):
    made = random_study(3, levels=(), continuous=0, size=200)
    made.more["top"] = 'unit = "household"'
    page = opened_page(made.write(tmp_path), "coverage?method=ps")
    assert "Counts of households" in page.text
    assert "Estimated true households" in page.text
    assert not {"population", "people"} & set(page.text.lower().split())
