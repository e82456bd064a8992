"""Wolter's variances where the weights have no scale, and his decomposition (3.3)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import WORKED, Made, command, run_r
from undercount import lists

NO_WEIGHTS = WORKED / "estimators" / "wolter-variance-no-weights"


@pytest.mark.parametrize("weight", [None, 0.5, 2, 150])
def test_the_total_variance_is_rs_whatever_the_scale_of_the_weights(tmp_path, weight):
    """R's svymean gives 11,618 as the error of 900,000 over the match rate."""
    p, census = (pd.read_csv(NO_WEIGHTS / name) for name in ("p_sample.csv.gz", "census.csv"))
    made = Made(p.assign(weight=weight) if weight else p, census, categorical=["tenure"])
    run = command("lists", made.write(tmp_path), "--show", "variance")
    assert np.sqrt(run.table["total_variance"][0]) == pytest.approx(11_618, rel=0.01)  # the jackknife against Taylor
    assert ("has no weights" in run.err) == (weight != 150)


def test_two_complete_lists_in_clusters_keep_wolters_variance(tmp_path):
    """They cannot be told from a sample with no weights, and need not be: the total is the same."""
    p = pd.DataFrame({"matched": np.arange(1000) % 4 > 0, "cluster": np.arange(1000), "kind": "a"})
    made = Made(p, pd.DataFrame({"kind": ["a"], "count": 1200}), categorical=["kind"])
    made.more[""] = "[variance]\ngroups = 1000"
    total = lists.petersen_variance(made.open(tmp_path))["total_variance"][0]
    assert total == pytest.approx(1200 * 1000 * 450 * 250 / 750**3, rel=0.005)


def test_the_decomposition_estimates_each_term_of_3_3():
    """20,000 runs give a variance to 1%."""
    rng, runs, clusters, sampled = np.random.default_rng(4), 20_000, 100, 25
    sizes = rng.integers(30, 50, clusters)
    counted = rng.binomial(sizes, 0.7, (runs, clusters))
    both, second_only = rng.binomial(counted, 0.6), rng.binomial(sizes - counted, 0.6)
    drawn = rng.random((runs, clusters)).argsort(axis=1)[:, :sampled]
    survey, matched = (np.take_along_axis(counts, drawn, 1) for counts in (both + second_only, both))
    parts, chance = lists.decomposition(counted.sum(1), survey, matched, clusters), np.array([0.42, 0.18, 0.6])
    sampling = clusters**2 * (1 - sampled / clusters) * sizes.var(ddof=1) / sampled * chance**2
    assert_allclose(parts.sampling_variance.mean(0), sampling, rtol=0.04)
    assert_allclose(parts.response_variance.mean(0), clusters / sampled * sizes.sum() * chance * (1 - chance), 0.01)
    assert_allclose(parts.total_variance.mean(0), parts.estimate.var(0), rtol=0.04)


def test_a_studys_decomposition_is_that_of_its_counts_and_rests_on_rs_variance(tmp_path):
    rng = np.random.default_rng(1)
    cluster = np.repeat(np.arange(30), rng.integers(10, 40, 30))
    p = pd.DataFrame({"cluster": cluster, "matched": 1 * (rng.random(len(cluster)) < 0.8), "weight": 4, "kind": "a"})
    study = Made(p, pd.DataFrame({"kind": ["a"], "count": 3000}), categorical=["kind"]).write(tmp_path)
    table = command("lists", study, "--show", "decomposition").table
    counts = p.groupby("cluster")["matched"].agg(["size", "sum"])
    wanted = lists.decomposition(3000, counts["size"], counts["sum"], 120)
    for name in table.columns[1:]:
        assert_allclose(table[name], getattr(wanted, name))
    script = """p <- transform(read.csv("p_sample.csv"), clusters = 120)
    design <- svydesign(~cluster, weights = ~weight, fpc = ~clusters, data = p)
    write.csv(data.frame(variance = vcov(svytotal(~matched, design))[1]))"""
    design = run_r(script, tmp_path)["variance"][0]
    assert table["sampling_variance"][0] + 0.75 * table["response_variance"][0] == pytest.approx(design)
    shown = undercount.exhibit(undercount.open_study(study), "response-variance")
    assert_allclose(shown.columns[4].values, table["total_variance"])
    assert "no variance to divide" in command("lists", NO_WEIGHTS, "--show", "decomposition").err
