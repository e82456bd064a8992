"""Every replicate design against R's survey package."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import Made, random_study, run_r
from undercount.accuracy.holdout import held_out
from undercount.totals.methods import LOCAL
from undercount.variance.replicates import replicates_of

REPLICATES = 8


def surveyed(variance, lonely=False):
    """Three strata of 2, 3 and 4 clusters, numbered within strata; and with `lonely`, a stratum of one."""
    made = random_study(101, levels=(2,), size=500, clusters=9 + lonely)
    rng = np.random.default_rng(0)
    factors = rng.choice([0.5, 1.0, 1.5], (11, REPLICATES))
    for sample in (made.p, made.e):
        unit = sample["cluster"]
        sample["stratum"], sample["group"] = np.array([0, 1, 1, 3, 3, 3, 4, 4, 4, 4, 2])[unit], unit % 4
        sample["cluster"] = np.array([0, 1, 2, 1, 2, 3, 1, 2, 3, 4, 1])[unit]
        own = factors[unit] * rng.uniform(0.9, 1.1, (len(sample), 1))
        for at in range(REPLICATES):
            sample[f"fac{at + 1}"], sample[f"rep{at + 1}"] = own[:, at], own[:, at] * sample["weight"]
    made.e = made.e.fillna({"correct": 0.5})
    made.more[""] = f"[variance]\n{variance}"
    return made


def supplied(prefix, more):
    return f'svrepdesign(data = e, weights = ~weight, repweights = "{prefix}[0-9]", mse = TRUE, {more})'


STRATIFIED = (
    'as.svrepdesign(svydesign(~cluster, strata = ~{}, weights = ~weight, data = e, nest = TRUE), "JKn", mse = TRUE)'
)
CASES = {
    'method = "own_groups"': 'as.svrepdesign(svydesign(~group, weights = ~weight, data = e), "JK1", mse = TRUE)',
    'method = "stratified"': STRATIFIED.format("stratum"),
    'method = "stratified"\nlonely = "centre"': STRATIFIED.format("stratum"),
    'method = "stratified"\nlonely = "merge"': STRATIFIED.format("merged").replace("~cluster", "~unit"),
    'method = "replicates"\ncolumns = "REP*"\ntype = "jackknife"': supplied("rep", 'type = "JK1", scale = 7 / 8'),
    'method = "replicates"\ncolumns = "fac*"\ntype = "fay"\nrho = 0.3': supplied(
        "fac", 'type = "Fay", rho = 0.3, combined.weights = FALSE'
    ),
    'method = "replicates"\ncolumns = "rep*"\ntype = "successive_difference"': supplied(
        "rep", 'type = "successive-difference"'
    ),
    'method = "replicates"\ncolumns = "rep*"\ntype = "bootstrap"': supplied("rep", 'type = "bootstrap"'),
    'method = "replicates"\ncolumns = "rep*"\ncoefficients = [1, 2, 3, 4, 5, 6, 7, 8]': supplied(
        "rep", 'type = "other", scale = 1, rscales = 1:8'
    ),
}


@pytest.mark.slow
def test_rates_and_errors_equal_r(tmp_path):
    script, found = ['options(survey.lonely.psu = "adjust"); found <- NULL'], []
    for place, (variance, design) in enumerate(CASES.items()):
        study = surveyed(variance, lonely="lonely" in variance).open(tmp_path / str(place))
        for fit in (undercount.fit(study, "ps"), undercount.fit(study, h=np.inf, lam=1)):
            found.append(fit.curves().groupby("f0")[["correct_rate", "correct_rate_se"]].first())
        script.append(
            f"""e <- transform(read.csv("{place}/e_sample.csv"), unit = 10 * stratum + cluster)
            e$merged <- ifelse(e$stratum == 2, 3, e$stratum)
            rates <- svyby(~correct, ~f0, {design}, svymean)
            found <- rbind(found, rates[2:3], rates[2:3])"""
        )
    expected = run_r("\n".join([*script, "write.csv(found, row.names = FALSE)"]), tmp_path)
    assert_allclose(pd.concat(found), expected, rtol=1e-11)


@pytest.mark.slow
def test_supplied_weights_go_through_imputation_and_every_method(tmp_path):
    made = surveyed('method = "replicates"\ncolumns = "rep*"\ntype = "bootstrap"')
    study = made.open(tmp_path)
    for method, settings in (("local", {"h": 3, "lam": 0.9}), ("ps", {}), ("logistic", {})):
        made.more[""], totals = "", []
        for column in ["weight", *(f"rep{at + 1}" for at in range(REPLICATES))]:
            one = Made(
                made.p.assign(weight=made.p[column]),
                made.census,
                made.e.assign(weight=made.e[column]),
                ["f0"],
                ["x0"],
                ["s0"],
            )
            totals.append(undercount.fit(one.open(tmp_path / column), method, **settings).estimate()["estimate"].item())
        error = np.sqrt(((np.array(totals[1:]) - totals[0]) ** 2).sum() / (REPLICATES - 1))
        assert_allclose(
            undercount.fit(study, method, **settings).estimate()[["estimate", "se"]], [[totals[0], error]], rtol=1e-8
        )


def test_folds_are_whole_clusters_under_any_design(tmp_path):
    designs = ("", 'method = "stratified"', 'method = "replicates"\ncolumns = "rep*"\ntype = "bootstrap"')
    errors = [held_out(surveyed(at).open(tmp_path), "p", [LOCAL]).errors["local"][0, 0] for at in designs]
    assert_allclose(errors, errors[0], rtol=1e-12)


@pytest.mark.parametrize(
    ("columns", "said"), [("rep*", "taken as weights in their own right"), ("fac*", "taken as factors")]
)
def test_weights_and_factors_are_told_apart(tmp_path, columns, said):
    study = surveyed(f'method = "replicates"\ncolumns = "{columns}"\ntype = "bootstrap"').open(tmp_path)
    assert " ".join(study.notices).count(said) == 2


@pytest.mark.parametrize(
    ("variance", "change", "message"),
    [
        ('method = "stratified"', None, r"(?s)1 stratum with a single cluster.*: 2\..*merge.*centre"),
        ('method = "stratified"', lambda e: e.drop(columns="cluster"), "no cluster column"),
        ('method = "own_groups"', lambda e: e.drop(columns="group"), "no column 'group'"),
        ('method = "replicates"\ncolumns = "w*"\ntype = "jackknife"', None, "0 columns of replicate weights"),
        ('method = "replicates"\ncolumns = "rep*"\ntype = "fay"', None, "rho"),
        ('method = "replicates"\ncolumns = "rep*"\ncoefficients = [1, 2]', None, "2 coefficients for 8"),
        (
            'method = "replicates"\ncolumns = "rep*"\ncoefficients = 1',
            lambda e: e.drop(columns="rep8"),
            "different numbers",
        ),
        (
            'method = "replicates"\ncolumns = "rep*"\ncoefficients = 1',
            lambda e: e.assign(weight=e["weight"] ** 3),
            "neither clearly",
        ),
        ('method = "replicates"\ncolumns = "rep*"\ncoefficients = 1', lambda e: e.assign(rep2=None), "column 'rep2'"),
        ('columns = "rep*"', None, "no meaning"),
    ],
)
@pytest.mark.slow
def test_a_design_that_cannot_work_is_explained(tmp_path, variance, change, message):
    made = surveyed(variance, lonely=True)
    made.e = change(made.e) if change else made.e
    with pytest.raises(undercount.UndercountError, match=message):
        made.open(tmp_path)


def test_a_domain_in_one_cluster_gets_no_interval_though_no_replicate_drops_it(tmp_path):
    p = pd.DataFrame({"f": list("aaaabbb"), "matched": [1, 1, 0, 1, 1, 0, 1], "r1": [1.5, 0.5, 1.5, 0.5] + [1.5] * 3})
    more = {"": '[variance]\nmethod = "replicates"\ncolumns = "r?"\ntype = "fay"\nrho = 0.5'}
    study = Made(
        p.assign(r2=2 - p["r1"]), pd.DataFrame({"f": ["a", "b"], "count": 90}), categorical=["f"], more=more
    ).open(tmp_path)
    table = undercount.exhibit(study, "undercounts", groupings=[{"by": ["f"]}], level=0.8)
    assert next(at for at in table.columns if at.header == "P-S").marked.tolist() == [True, False]
    assert "P-S, Logistic: The standard error is zero for f = b" in " ".join(notice.text for notice in table.notices)


@pytest.mark.parametrize("missing", ["drop", "level"])
@pytest.mark.slow
def test_nhanes_equals_r(tmp_path, public, missing):
    file = public / "nhanes.csv"
    (tmp_path / "study.toml").write_text(
        f"""format = 2\ncategorical = ["Gender", "HomeOwn"]\ncontinuous = ["Age"]\nmissing = "{missing}"
        [p_sample]\nfile = '{file}'
        columns = {{ matched = "Diabetes", weight = "WTMEC2YR", cluster = "SDMVPSU", stratum = "SDMVSTRA" }}
        [census]\nfile = '{file}'\n[variance]\nmethod = "stratified"
        [post_strata]\nby = ["Gender"]\nbreaks = {{ Age = [50] }}"""
    )
    study = undercount.open_study(tmp_path)
    curves = undercount.fit(study, "ps").curves()
    expected = run_r(
        f"""d <- transform(read.csv("{file}", na.strings = ""), y = Diabetes == "Yes")
        design <- svydesign(~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, data = d, nest = TRUE)
        design <- as.svrepdesign(design, "JKn", mse = TRUE)
        kept <- {"subset(design, !is.na(HomeOwn))" if missing == "drop" else "design"}
        found <- withReplicates(kept, function(w, data) {{
          known <- w * !is.na(data$y)  # to impute within a post-stratum leaves its rate that of its resolved records
          cell <- list(data$Age >= 50, data$Gender)
          as.vector(tapply(known * data$y, cell, sum, na.rm = TRUE) / tapply(known, cell, sum))
        }})
        write.csv(data.frame(rate = coef(found), se = SE(found), df = degf(design)), row.names = FALSE)""",
        tmp_path,
    )
    found = curves.groupby(["Gender", curves["Age"] >= 50])[["match_rate", "match_rate_se"]].first()
    assert_allclose(found, expected[["rate", "se"]], rtol=1e-10)
    assert replicates_of(study).degrees == expected["df"][0]
    assert "with zero weight" in " ".join(study.notices)
