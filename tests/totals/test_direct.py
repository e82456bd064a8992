"""Direct and composite estimates, against Wolter's formulas record by record."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import undercount
from helpers import WORKED, Made, command, random_study
from plain import filled, with_donors
from undercount.totals.results.direct import direct_frame

AREAS = {"census": 'areas = ["area"]', "p_sample": 'columns = { count = "count" }'}


@pytest.mark.parametrize(("size", "omega"), [(3000, 0), (3000, 0.3), (300, 0), (300, 0.3)])
@pytest.mark.slow
def test_direct_estimates_against_a_plain_jackknife(tmp_path, size, omega):
    """In the large sample every post-stratum of an area has its own rate, and in the small one none has."""
    made, rng = random_study(8, levels=(3,), size=size), np.random.default_rng(0)
    made.more[""] = '[post_strata]\nby = ["f0"]'
    for sample in (made.p, made.e):
        sample["area"] = rng.choice(["area-0", "area-1"], len(sample))
    defined = made.census.query("data_defined").groupby(["area", "f0"])["count"].sum().unstack()

    def rate(sample, status, cell):
        weight = sample["weight"] * sample.get("resident", 1)
        success = weight * filled(sample.assign(w=weight, y=sample[status]), [cell])["y"]
        success, weight = (part.groupby([sample["area"], sample["f0"]]).sum().unstack() for part in (success, weight))
        wide = success.sum() / weight.sum()
        thin = np.outer(success.sum(axis=1) / (weight * wide).sum(axis=1), wide)
        return omega * wide.to_numpy() + (1 - omega) * (success / weight if size > 1000 else thin)

    marked = with_donors(made, lambda _: ["f0"])
    p, e = marked.p.query("mover != 'inmover'"), marked.e
    ratios = [
        rate(e[e["cluster"] != out], "correct", "s0") / rate(p[p["cluster"] != out], "matched", "mover")
        for out in range(13)
    ]
    plain = np.array([(defined * ratio).sum(axis=1) for ratio in ratios])
    table = direct_frame(undercount.fit(made.open(tmp_path), "ps"), "area", omega)
    assert_allclose(table["composite"], plain[0], rtol=1e-10)
    assert_allclose(table["composite_se"], np.sqrt(11 / 12 * ((plain[1:] - plain[0]) ** 2).sum(0)), rtol=1e-8)


@pytest.mark.parametrize("method", ["ps", "logistic", "multilevel"])
@pytest.mark.parametrize("clusters", [1, 10])
def test_capture_that_varies_within_an_area_brings_no_correlation_bias(tmp_path, method, clusters):
    """Of 60,000 owners 96% are counted, and of 40,000 renters 75%. The survey finds fewer of the renters too."""
    cells = [("Owner", 1, 48), ("Owner", 0, 2), ("Renter", 1, 15), ("Renter", 0, 5)]
    p = pd.DataFrame(
        [(area, f"{area}{cluster}", *cell) for area in "abcd" for cluster in range(clusters) for cell in cells],
        columns=["area", "cluster", "tenure", "matched", "count"],
    )
    census = pd.DataFrame({"area": list("aabbccdd"), "tenure": ["Owner", "Renter"] * 4, "count": [57600, 30000] * 4})
    made = Made(p, census, categorical=["tenure"], more=AREAS | {"": '[post_strata]\nby = ["tenure"]'})
    table = command("direct", made.write(tmp_path), "--by", "area", "--method", method).table
    # Pooled rates would give 10. The multilevel model shrinks the two rates a little towards each other.
    assert_allclose(table["direct_undercount"], 12.4, atol=0.4 if method == "multilevel" else 1e-6)


def test_areas_of_two_clusters_differ_no_more_often_than_chance(tmp_path):
    matches = np.random.default_rng(1).binomial(200, 0.85, 1200)
    clusters = pd.DataFrame({"area": np.arange(1200) // 2, "cluster": np.arange(1200)})
    p = pd.concat([clusters.assign(matched=1, count=matches), clusters.assign(matched=0, count=200 - matches)])
    study = Made(p, pd.DataFrame({"area": range(600), "count": 9000}), more=AREAS).open(tmp_path)
    table = direct_frame(undercount.fit(study, "ps"), "area")
    assert_allclose(table["degrees_of_freedom"], 1)
    differing = (table["difference"].abs() > stats.t.ppf(0.975, 1) * table["difference_se"]).sum()
    assert 10 < differing <= 48 < (table["difference"].abs() > 1.99 * table["difference_se"]).sum()
    assert undercount.exhibit(study, "direct-check", areas="area", method="ps").finding.startswith(
        f"{differing} of 600"
    )


@pytest.mark.parametrize(("variance", "degrees"), [("", [5, 5]), ('[variance]\nmethod = "stratified"', [5, 4])])
def test_degrees_of_freedom_are_an_areas_clusters_less_its_strata(tmp_path, variance, degrees):
    p = pd.DataFrame({"area": list("aaaaaabbbbbb"), "stratum": [1] * 6 + [2] * 3 + [3] * 3, "cluster": range(12)})
    p = pd.concat([p.assign(matched=1, count=20 + p["cluster"]), p.assign(matched=0, count=20 - p["cluster"])])
    study = Made(p, pd.DataFrame({"area": ["a", "b"], "count": 900}), more=AREAS | {"": variance}).open(tmp_path)
    assert_allclose(direct_frame(undercount.fit(study, "ps"), "area")["degrees_of_freedom"], degrees)


def test_wolters_composite_and_areas_with_little_sample(tmp_path):
    p = pd.DataFrame(
        {"area": list("aaaabbbb"), "matched": [1, 1, 1, 0, 1, 0, 0, 0], "cluster": [1, 2, 3, 3, 4, 4, 4, 4]}
    )
    census = pd.DataFrame({"area": list("abc"), "count": [90, 60, 10]})
    path = Made(p, census, more={"census": 'areas = ["area"]'}).write(tmp_path)
    run = command("direct", path, "--by", "area", "--method", "ps", "--omega", 0.2)
    assert_allclose(run.table["composite"], [90 / (0.2 * 0.5 + 0.8 * 0.75), 60 / (0.2 * 0.5 + 0.8 * 0.25), np.nan])
    assert list(run.table["direct_se"].isna()) == [False, True, True]
    assert "No direct estimate for area c" in run.err
    assert "direct estimate of area b" in run.err
    assert "does not say which state" in command("direct", WORKED / "basic", "--by", "state", "--method", "ps").err


def test_an_area_in_one_cluster_has_no_error_under_any_design_and_unresolved_cases_are_no_nonmatches(tmp_path):
    p = pd.DataFrame({"area": list("aaaabbbcc"), "matched": [1, 1, 1, 0, 1, 0, None, None, None]})
    p["cluster"] = [1, 2, 3, 3, 4, 4, 4, 1, 2]
    for place, signs in enumerate([(1, -1, 1, -1), (1, -1, -1, 1), (-1, 1, 1, -1), (-1, 1, -1, 1)]):
        p[f"rep{place}"] = 1 + 0.5 * np.array(signs)[p["cluster"] - 1]
    fay = '[variance]\nmethod = "replicates"\ncolumns = "rep*"\ntype = "fay"\nrho = 0.5'
    census = pd.DataFrame({"area": list("abc"), "count": [90, 60, 10]})
    run = command(
        "direct",
        Made(p, census, more={"census": 'areas = ["area"]', "": fay}).write(tmp_path),
        "--by",
        "area",
        "--method",
        "ps",
    )
    assert list(run.table["direct_se"].isna()) == [False, True, True]
    assert "direct estimate of area b" in run.err
    assert np.isnan(run.table["direct"][2])
    assert run.table["composite"][2] == pytest.approx(10 / (4 / 6))
