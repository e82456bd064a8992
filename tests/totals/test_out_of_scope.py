"""People whom no sample covers enter totals as counted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import Made, command, random_study, warnings_of


def institutions(setting='out_of_scope = { g = ["Institution"] }'):
    p = pd.DataFrame({"g": "household", "matched": [1] * 90 + [0] * 10})
    census = pd.DataFrame({"g": ["household", "institution"], "count": [900_000, 40_000]})
    return Made(p, census, None, ["g"], more={"census": setting})


@pytest.mark.parametrize("method", ["ps", "logistic", "local"])
def test_a_level_of_a_covariate(tmp_path, method):
    run = command("estimate", institutions().write(tmp_path), "--method", method, "--by", "g")
    assert_allclose(run.table[["census", "estimate", "out_of_scope"]], [[9e5, 1e6, 0], [4e4, 4e4, 4e4]])
    assert "Warning" not in run.err


def test_a_level_that_no_sample_has_gets_a_warning_that_offers_the_setting(tmp_path):
    (warning,) = warnings_of(institutions("").open(tmp_path))
    offered = warning.split("`")[1]
    assert undercount.fit(institutions(offered).open(tmp_path), "ps").estimate()["estimate"].item() == 1_040_000


def test_a_level_that_the_census_lacks_is_refused(tmp_path):
    with pytest.raises(undercount.UndercountError, match=r"(?s)'prison'.*household, institution"):
        institutions('out_of_scope = { g = ["prison"] }').open(tmp_path)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """A study, and the same with records added that a column of the census alone puts out of scope."""
    made = random_study(4, size=900)
    made.p["area"] = np.where(made.p.index % 2, "area-0", "area-1")
    without = made.write(tmp_path_factory.mktemp("without"))
    added = made.census.iloc[:40].assign(lives="barracks", count=7, data_defined=np.arange(40) % 2 == 0)
    made.census = pd.concat([made.census, added])
    made.more["census"] += '\nout_of_scope = { lives = ["barracks"] }'
    return without, made.write(tmp_path_factory.mktemp("with")), 7 * added.groupby("area").size().to_numpy()


@pytest.mark.parametrize("rule", ["record", "cell", "stratum"])
def test_they_add_to_the_count_and_the_estimate_and_to_nothing_else(pair, rule):
    *paths, added = pair
    without, within = (
        command("components", path, "--method", "ps", "--by", "area", "--data-defined", rule).table for path in paths
    )
    assert_allclose(within["out_of_scope"], added)
    assert_allclose(within[["census", "estimate"]], without[["census", "estimate"]] + added[:, None])
    same = ["se", "correct", "erroneous", "not_data_defined", "omissions"]
    assert_allclose(within[same], without[same])


def test_direct_estimates_hold_them_too(pair):
    *paths, added = pair
    without, within = (command("direct", path, "--method", "ps", "--by", "area").table for path in paths)
    totals = ["synthetic", "direct", "composite"]
    assert_allclose(within[totals], without[totals] + added[:, None])
