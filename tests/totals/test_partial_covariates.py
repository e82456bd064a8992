"""Covariates that the P sample lacks, and extra ones that only it has."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import plain
import undercount
from helpers import WORKED, command, random_study
from pages import opened_page
from undercount.exhibits.curves import sliders, sweeps
from undercount.exhibits.curves.view import CurveView
from undercount.totals.methods import METHODS


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """A study in which f0 is census-only, and the same with no f0 anywhere."""
    made = random_study(3, size=600)
    made.p = made.p.drop(columns="f0")
    without = replace(made, categorical=["f1"], more=dict(made.more))
    made.more["top"] = 'census_only = ["f0"]'
    return made.open(tmp_path_factory.mktemp("with")), without.open(tmp_path_factory.mktemp("without"))


def test_griffins_e_post_strata():
    """Σ census × correct rate by tenure and proxy / match rate by tenure."""
    run = command("estimate", WORKED / "estimators" / "e-only-post-stratifier", "--method", "revision2")
    assert run.table["estimate"][0] == pytest.approx(1_077_083.33)
    assert "no record with proxy" not in run.err


@pytest.mark.parametrize(
    ("method", "settings"), [*((name, {}) for name in METHODS), ("local", {"rescale": True, "movers": "C"})]
)
def test_every_method_fits_the_match_rate_as_if_the_covariate_were_not_there(pair, method, settings):
    whole, narrow = (undercount.fit(study, method, **settings).curves() for study in pair)
    both = whole.merge(narrow, on=["f1", "x0"], suffixes=("", "_without"))
    assert len(both) == len(whole) > len(narrow)
    for name in ("match_rate", "match_rate_se"):
        assert_allclose(both[name], both[f"{name}_without"], rtol=1e-9)
    assert not np.allclose(both["correct_rate"], both["correct_rate_without"])


def test_bandwidths_and_sliders_give_the_p_sample_no_lambda_for_it(pair):
    whole, narrow = (undercount.bandwidths(study).query("sample == 'p'") for study in pair)
    assert whole["lambda_f0"].isna().all()
    assert_allclose(whole[["h", "lambda_f1"]], np.tile(narrow[["h", "lambda_f1"]], (3, 1)))
    tuning, view = sliders.Tuning(), CurveView("match_rate", (("f0-2", "f1-1"),))
    slider = sliders.sliders_for(pair[0], tuning, ["p"])[-1]
    assert (slider.name, slider.samples) == ("f1", ("p", "e"))
    fitted = undercount.fit(pair[0], lam={"f1": 1}).rates("p").values[0, -12:]
    assert_allclose(sweeps.sweep(undercount.fit(pair[0]), tuning, view, slider).lines["local0"][-1], fitted)


@pytest.mark.parametrize("address", ["", "match-rates?cell=f0-2, f1-1", "bandwidths", "coverage?by=f0"])
def test_pages_open(pair, address):
    page = opened_page(pair[0].path, address)
    assert page.exhibits and not page.faults


@pytest.mark.parametrize(
    ("section", "text", "call", "said"),
    [
        ("p_sample", 'impute_by = ["f0"]', "check", "which is `census_only`"),
        ("", '[post_strata.p]\nby = ["f0"]', "check", "which is `census_only`"),
        ("", '[[post_strata.rules]]\nwhere = { f0 = "f0-0" }', "check", "which is `census_only`"),
        ("top", 'census_only = ["x0"]', "check", "list it under `categorical`"),
        ("p_sample", 'extra = ["F1"]', "check", "named twice"),
        ("", '[logistic]\nformula = "f0 + f1"', "estimate --method logistic", "a formula of its own"),
        ("", "", "lists --by f0", "which the P sample lacks"),
    ],
)
def test_what_needs_it_in_the_p_sample_is_refused(tmp_path, section, text, call, said):
    made = random_study(3, size=60)
    made.more |= {"top": 'census_only = ["f0"]', section: text}
    name, *flags = call.split()
    run = command(name, made.write(tmp_path), *flags)
    assert run.status == 1 and said in run.err


def test_the_p_samples_extra_covariates_impute_as_the_e_samples_do(tmp_path):
    made, lam = random_study(4), {"f0": 0.8, "f1": 0.9, "mover": 0.95, "s0": 0.7}
    made.more["p_sample"] = 'extra = ["mover"]'
    curves = undercount.fit(made.open(tmp_path), h=4, lam=lam).curves(False)
    wanted = plain.local(replace(made, extra=["mover"]), plain.used(made, "p"), "e", curves, lambda _: [4], lam)
    assert_allclose(curves["match_rate"], wanted, rtol=1e-9)
