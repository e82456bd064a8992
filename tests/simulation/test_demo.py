"""The simulated United States is what it says it is."""

import filecmp

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import command
from undercount.simulation.demo import write_demo
from undercount.simulation.population import age_shape
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.truth import true_totals

# Chen, Tang and Mule (2010), Table 1, local post-stratification, with the levels in alphabetical order.
TABLE_1 = {
    None: [0.94],
    "race": [2.45, 3.47, 0.63, 1.87, 2.46, 5.10, 0.48],
    "region": [0.30, 0.21, 1.63, 1.09],
    "tenure": [0.22, 2.48],
}


def test_its_size_and_shape(demo):
    p, e = (pd.read_parquet(demo.path.parent / f"{which}_sample.parquet") for which in "pe")
    assert_allclose([len(p), len(e), demo.clusters], [720_000, 720_000, 11_000], rtol=0.01)
    assert [len(axis) for axis in demo.space.axes] == [7, 4, 2, 2, 100]
    assert set(p["mover"]) == {"nonmover", "outmover", "inmover"}
    weights = e.groupby("race")["weight"].mean()
    assert weights["Pacific Islander"] < weights["White or other"] / 4
    groups = e.groupby("mcg")["correct"].agg(["mean", lambda at: at.isna().mean()])
    assert len(groups) == 10
    assert (groups.max() - groups.min() > 0.15).all()
    clusters = p.groupby("cluster")["matched"].agg(["mean", "count"]).query("count > 30")
    assert clusters["mean"].var() > 2 * (p["matched"].var() / clusters["count"]).mean()  # more than chance alone


def test_its_census_is_census_2000s(demo):
    census = pd.read_parquet(demo.path.parent / "census.parquet")
    states = census.groupby("state")["count"].sum()
    assert (states.sum(), states["CA"], states["WY"]) == (281_421_906, 33_871_648, 493_782)
    defined = 100 * census.query("data_defined == 1").groupby("state")["count"].sum() / states
    assert_allclose([np.average(defined, weights=states), defined["NY"], defined["IA"]], [97, 95.1, 98.4], atol=0.02)


@pytest.mark.parametrize("by", TABLE_1)
def test_its_truth_resembles_table_1(demo, by):
    # Table 1's margins cannot all be met at once with this population's shares.
    assert_allclose(true_totals(demo, Grouping.of(by)).undercount[0], TABLE_1[by], atol=0.1)


def test_the_curves_show_both_truths_and_follow_the_sign(demo):
    view, smoothing = {"quantity": "ratio", "truth": True}, {which: {"h": 8, "lam": 0.99} for which in "pe"}
    figure = undercount.exhibit(demo, "curves", view=view, smoothing=smoothing, sign="net-error")
    assert {"Truth", "Truth as coded"} <= {line.name for line in figure.panels[0].series}
    assert "Only Revision II sees duplicates" in figure.caption
    usual, turned = (
        undercount.exhibit(demo, "cell-undercounts", view=view, smoothing=smoothing, sign=sign)
        for sign in ("undercount", "net-error")
    )
    assert [at.header for at in usual.columns[-2:]] == ["Truth as coded", "Truth"]
    assert_allclose([at.values for at in turned.columns[2:]], [-at.values for at in usual.columns[2:]])


def test_the_age_shape_reads_phi_as_a_density():
    beta = np.array([2.2, 0.0083, -10.7, 24, 4.3, -2.0, 55, 2.0, 2.0, 60, 2.0])
    assert (1 / (1 + np.exp(-age_shape(beta)))).min() == pytest.approx(0.80, abs=0.005)


@pytest.fixture(scope="module")
def smaller(tmp_path_factory):
    """The study files of six demos with fewer clusters."""
    return [write_demo(tmp_path_factory.mktemp("smaller"), seed, scale=0.15) for seed in range(6)]


@pytest.mark.slow
def test_the_survey_is_unbiased_and_the_jackknife_sees_its_cluster_effects(smaller):
    scores = []
    for study in map(undercount.open_study, smaller):
        found = undercount.fit(study, "logistic").estimate("region")
        scores += list((found["estimate"] - true_totals(study, Grouping.of("region"), True).estimate[0]) / found["se"])
    assert abs(np.mean(scores)) < 3 / np.sqrt(24)
    assert 0.59 < np.std(scores, ddof=1) < 1.45  # the central 99.7% for 23 degrees of freedom


def test_the_command_is_seeded_and_overwrites_nothing(demo, tmp_path):
    assert command("demo", tmp_path).status == 0
    names = sorted(file.name for file in demo.path.parent.iterdir())
    assert filecmp.cmpfiles(tmp_path, demo.path.parent, names, shallow=False)[0] == names
    run = command("demo", tmp_path, "--seed", 1)
    assert run.status == 1
    assert "already holds a different" in run.err
    assert filecmp.cmpfiles(tmp_path, demo.path.parent, names, shallow=False)[0] == names
    assert sorted(file.name for file in tmp_path.iterdir()) == names


@pytest.mark.slow
def test_its_second_study_has_the_same_census_and_griffins_kind_of_e_post_strata(smaller):
    demo, by_return = map(undercount.open_study, (smaller[0], smaller[0].with_name("revision2.toml")))
    first, second = (undercount.fit(study, "revision2").estimate("tenure") for study in (demo, by_return))
    assert list(second["census"]) == list(first["census"])
    assert (abs(second["undercount"] - first["undercount"]) < first["undercount_se"]).all()
    proxies = undercount.fit(by_return, "revision2").estimate("proxy").set_index("proxy")["undercount"]
    assert proxies["Yes"] < -10 < 0 < proxies["No"]
