"""Post-stratum schemes, collapsing, imputation cells, and what is not estimable."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plain
import undercount
from helpers import Made, command, random_study
from undercount.rates.strata import post_strata


def test_the_demo_has_the_papers_280(demo):
    def stratum(race, region, sex, tenure, age):
        band = sum(age >= cut for cut in ((10, 18) if race == "Pacific Islander" else (10, 18, 30, 50)))
        if race in ("Pacific Islander", "AI off reservation"):
            region = "any"
        elif race in ("AI on reservation", "Asian"):
            region = region == "West"
        return race, region, tenure, band, sex if age >= 18 else "either"

    codes = demo.space.codes(demo.points)
    expected = [stratum(*at) for at in zip(*(axis.column(codes[axis.name]) for axis in demo.space.axes), strict=True)]
    found = post_strata(demo, "p")
    assert len(set(zip(expected, found.of_point, strict=True))) == len(set(expected)) == len(set(found.names)) == 280
    assert sorted(Counter(at[0] for at in set(expected)).values()) == [8, 16, 32, 32, 64, 64, 64]


def test_each_sample_has_its_own_scheme_and_imputation_cells(tmp_path):
    made = random_study(31, size=900)
    made.e["office"] = np.arange(900) % 2
    made.more |= {"p_sample": 'impute_by = ["mover", "f1"]', "e_sample": 'impute_by = ["office", "s0"]'}
    made.more[""] = '[post_strata]\nby = ["f0"]\n[post_strata.e]\nby = []\nbreaks = { x0 = [4] }'
    found = undercount.fit(made.open(tmp_path), "ps").curves()
    p, e = plain.filled(plain.used(made, "p"), ["mover", "f1"]), plain.filled(plain.used(made, "e"), ["office", "s0"])
    match = (p["w"] * p["y"]).groupby(p["f0"]).sum() / p.groupby("f0")["w"].sum()
    correct = (e["w"] * e["y"]).groupby(e["x0"] >= 4).sum() / e.groupby(e["x0"] >= 4)["w"].sum()
    assert_allclose(found["match_rate"], found["f0"].map(match), rtol=1e-12)
    assert_allclose(found["correct_rate"], (found["x0"] >= 4).map(correct), rtol=1e-12)


def two_levels(b_matched, b_clusters=(1, 2, 3, 4), more=""):
    p = pd.DataFrame({"f": list("aaaabbbb"), "matched": [1, 1, 1, 0, *b_matched], "cluster": [1, 2, 3, 4, *b_clusters]})
    return Made(p, pd.DataFrame({"f": ["a", "b"], "count": [30, 50]}), categorical=["f"], more={"": more})


@pytest.mark.parametrize("matched", [[0, 0, 0, 0], [0, 0, 0, None]], ids=["none", "imputed only"])
def test_a_post_stratum_with_no_match_stops_the_totals_that_include_it(tmp_path, matched):
    path = two_levels(matched).write(tmp_path)
    for arguments in (["estimate", path, "--method", "ps"], ["check", path]):
        run = command(*arguments)
        assert run.status == 1
        assert "post-stratum f = b (50 census records). The P sample (p_sample.csv) has no match" in run.err
        assert "collapse_below" in run.err
    assert command("estimate", path, "--method", "ps").out == ""
    assert_allclose(
        command("estimate", path, "--method", "ps", "--by", "f", "--partial").table["estimate"], [40, np.nan]
    )
    assert command("curves", path, "--method", "ps").table["ratio"].isna().tolist() == [False, True]


def test_collapsing_is_the_remedy(tmp_path):
    found = undercount.fit(
        two_levels([0] * 4, more="[post_strata]\ncollapse_below = 1").open(tmp_path), "ps"
    ).estimate()
    assert found["estimate"].item() == pytest.approx(80 / (3 / 8))
    assert "[f = a + f = b]" in found.attrs["notices"][0]


def test_thin_bands_join_a_neighbour_before_levels_are_merged(tmp_path):
    sizes = {("a", 0): 9, ("a", 1): 2, ("a", 2): 6, ("b", 0): 7, ("b", 1): 7, ("b", 2): 5, ("c", 0): 1, ("c", 2): 2}
    p = pd.DataFrame([at for at, n in sizes.items() for _ in range(n)], columns=["f", "x"]).assign(matched=1)
    more = {"": "[post_strata]\nbreaks = { x = [1, 2] }\ncollapse_below = 5"}
    study = Made(p, p[["f", "x"]], categorical=["f"], continuous=["x"], more=more).open(tmp_path)
    members = pd.Series(list("012345678")).groupby(post_strata(study, "p").of_point).sum()
    assert sorted(members) == ["0", "12", "3", "4", "568", "7"]  # 7 is empty in the census and the sample


@pytest.mark.parametrize("method", ["local", "ps", "logistic"])
def test_a_domain_in_one_cluster_has_no_standard_error_and_says_why(tmp_path, method):
    study = two_levels([1, 1, 0, 0], b_clusters=[3] * 4).open(tmp_path)
    found = undercount.fit(study, method, **({"lam": 1} if method == "local" else {})).estimate("f")
    assert_allclose(found["estimate"], [40, 100])
    assert found["se"].isna().tolist() == [False, True]
    assert "No standard error for f = b: replicate 3 leaves" in found.attrs["notices"][0]


@pytest.mark.parametrize("method", ["ps", "logistic"])
def test_an_imputation_cell_with_nothing_resolved_is_named(tmp_path, method):
    made = random_study(32)
    made.e.loc[made.e["s0"] == "s0-1", "correct"] = np.nan
    with pytest.raises(undercount.NotEstimableError, match=r"(?s)imputation cell s0 = s0-1.*impute_by"):
        undercount.fit(made.open(tmp_path), method).estimate()


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ('by = ["height"]', "'height', which is not a covariate"),
        ("breaks = { f0 = [1] }", "it is categorical"),
        ('merge = { f0 = { both = ["f0-0", "f0-9"] } }', "'f0-9'"),
        ('rules = [{ where = { x0 = "3" } }]', "which is continuous"),
    ],
)
def test_a_scheme_that_does_not_fit_the_study_is_refused(tmp_path, scheme, message):
    made = replace(random_study(33, size=40), more={"": f"[post_strata]\n{scheme}"})
    with pytest.raises(undercount.UndercountError, match=message):
        undercount.fit(made.open(tmp_path), "ps").estimate()
