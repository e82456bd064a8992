"""Equations (10.1) and (2.2) of Chen, Tang and Mule, against record-by-record versions and a known population."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plain
import undercount
from helpers import Made, command, random_study
from undercount.totals.methods import METHODS

LAM = {"f0": 0.8, "f1": 0.9, "s0": 0.7, "mover": 0.95}


def six(_):
    return [6]


def test_10_1_takes_the_match_rate_at_the_extra_covariates_that_both_samples_have(tmp_path):
    made = replace(random_study(2, size=150, clusters=4), format=1)  # some windows are thin
    made.p["s0"] = np.random.default_rng(0).choice(["s0-0", "s0-1", "s0-2"], len(made.p))
    made.more["p_sample"] = 'extra = ["mover", "s0"]'
    defined = made.census.query("data_defined").groupby("f1")["count"].sum().to_numpy()

    def totals(p, e):
        kernel = plain.Kernel(replace(made, extra=["mover", "s0"]), p, six, LAM)
        filled = [
            y if y == y else kernel.mean(record, [*LAM], kernel.y, kernel.resolved, kernel.resolved)
            for y, record in zip(kernel.y, p.to_dict("records"), strict=True)
        ]
        match = [
            kernel.mean(record, ["f0", "f1", "s0"], np.array(filled), 1, kernel.y > 0)
            for record in e.to_dict("records")
        ]
        correct = plain.local(made, e, "e", e, six, LAM, over_extras=True)
        sums = e.assign(term=e["w"] * correct / match).groupby("f1")[["term", "w"]].sum()
        inflation = 4 / e["cluster"].nunique()
        return np.array([inflation * sums["term"], defined * sums["term"] / sums["w"]])

    estimates, errors = plain.jackknife(made, totals)
    fit = undercount.fit(made.open(tmp_path), h=6, lam=LAM)
    for row, adjusted in enumerate((False, True)):
        table = fit.estimate("f1", e_sample_only=True, ratio_adjusted=adjusted)
        assert_allclose(table[["estimate", "se"]].T, [estimates[row], errors[row]], rtol=1e-9)
        assert "The match rate is p(x, s), with s0 as s." in table.attrs["notices"]


def people(size, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"kind": rng.choice(["a", "b"], size), "x": rng.integers(0, 10, size)})
    frame["matched"] = rng.random(size) < 0.5 + 0.04 * frame["x"]
    frame["in_survey"] = rng.random(size) < np.where(frame["kind"] == "a", 0.8, 0.5) - 0.02 * frame["x"]
    return frame.assign(cluster=rng.integers(0, 60, size), weight=1)


def test_2_2_on_two_whole_lists_is_the_sum_over_their_union(tmp_path):
    everyone, lam = people(900), {"kind": 0.9}
    census, survey = everyone.query("matched"), everyone.query("in_survey")
    made = Made(survey, census[["kind", "x"]], categorical=["kind"], continuous=["x"])
    union = everyone.query("matched or in_survey")
    p, q = (
        plain.local(made, frame.assign(w=1, y=1.0 * frame[status]), "p", union, six, lam)
        for frame, status in ((survey, "matched"), (census, "in_survey"))
    )
    study = made.open(tmp_path)
    table = undercount.fit(study, h=6, lam=lam).estimate("kind", two_way=True)
    assert_allclose(table["estimate"], union.assign(term=1 / (p + q - p * q)).groupby("kind")["term"].sum(), rtol=1e-9)
    # Within a post-stratum it is Petersen's estimator, and in every replicate too.
    one_way, two_way = (undercount.fit(study, "ps").estimate("kind", two_way=way) for way in (False, True))
    assert_allclose(two_way.iloc[:, 1:], one_way.iloc[:, 1:])


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    """A third of the clusters, with weights on no scale, and a tenth as many erroneous records as correct ones."""
    everyone = people(30_000)
    census = everyone.query("matched").assign(correct=1)
    census = pd.concat([census, census.iloc[::10].assign(correct=0, in_survey=False)])
    p, e = everyone.query("in_survey and cluster < 20"), census.query("cluster < 20").drop(columns="matched")
    made = Made(p.drop(columns="in_survey"), census[["kind", "x"]], e, ["kind"], ["x"])
    made.more[""] = "[post_strata]\nbreaks = { x = [2, 4, 6, 8] }"
    return made.open(tmp_path_factory.mktemp("sampled"))


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if not method.revises])
def test_2_2_on_a_sample_finds_the_population(sampled, method):
    row = command("estimate", sampled.path, "--method", method, "--two-way").table.iloc[0]
    assert abs(row["estimate"] - 30_000) < 2.5 * row["se"] < 900


def test_what_2_2_cannot_do_is_refused(basic, sampled):
    assert "`in_survey`" in command("estimate", basic.path, "--two-way").err
    assert "other than Revision II" in command("estimate", sampled.path, "--two-way", "--method", "revision2").err
    assert "is of the E-sample-only" in command("estimate", sampled.path, "--ratio-adjusted").err
