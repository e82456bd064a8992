"""The list models on studies and cluster samples, and their exhibits."""

import json

import numpy as np
import pandas as pd
import pytest

import undercount
from helpers import Made, command, random_study, run_r
from undercount import UndercountError, lists
from undercount.drawing.plotly_figure import to_plotly
from undercount.drawing.table import Table, as_html
from undercount.exhibits.lists import figures as list_figures
from undercount.exhibits.lists import petersen
from undercount.exhibits.lists import tables as list_tables
from undercount.exhibits.lists.view import ListView
from undercount.exhibits.registry import rebuild
from undercount.lists.examples import EXAMPLES
from undercount.lists.models.catalogue import ModelChoices
from undercount.lists.survey.surveyed import study_lists
from undercount.simulation.administrative import administrative_list
from undercount.simulation.population import simulated_population
from undercount.simulation.survey import draw_clusters, draw_e_sample, draw_p_sample

CLUSTERS, SAMPLED = 60, 20


@pytest.fixture(scope="module")
def units():
    """A population with three dependent lists, in clusters."""
    rng, size = np.random.default_rng(3), 6000
    frame = pd.DataFrame({"cluster": rng.integers(1, CLUSTERS + 1, size), "kind": rng.choice(["x", "y"], size)})
    frame["c"] = rng.random(size) < np.where(frame["kind"] == "x", 0.8, 0.6)
    frame["in_survey"] = rng.random(size) < 0.5 + 0.2 * frame["c"]
    frame["administrative"] = rng.random(size) < 0.5 + 0.2 * frame["c"]
    return frame


def surveyed(units, folder, sampled=CLUSTERS, e_columns=("in_survey", "administrative")):
    sample = units[units["cluster"] <= sampled].assign(weight=CLUSTERS / sampled)
    p = sample[sample["in_survey"]].rename(columns={"c": "matched"})
    e = sample[sample["c"]].assign(correct=1)[["kind", "cluster", "weight", "correct", *e_columns]]
    folder.mkdir(exist_ok=True)
    listed = units[units["administrative"]].rename(columns={"c": "in_census"})
    listed.groupby(["kind", "in_census"]).size().rename("count").reset_index().to_csv(folder / "a.csv", index=False)
    more = {"": '[administrative]\nfile = "a.csv"'}
    return Made(p, units.loc[units["c"], ["kind"]], e if e_columns else None, ["kind"], more=more)


def true_cells(units):
    return np.bincount(4 * units["c"] + 2 * units["in_survey"] + units["administrative"]) * (np.arange(8) > 0)


@pytest.mark.parametrize("e_columns", [("in_survey", "administrative"), ("administrative",), ("in_survey",), ()])
def test_a_survey_of_every_cluster_gives_the_true_cells_by_every_route(units, tmp_path, e_columns):
    data = study_lists(surveyed(units, tmp_path, e_columns=e_columns).open(tmp_path), 3, ["kind"])
    np.testing.assert_allclose(data.pooled.cells[0], true_cells(units))
    np.testing.assert_allclose(data.strata["y"].cells[0], true_cells(units[units["kind"] == "y"]))


def test_weighted_errors_are_those_of_rs_jackknife(units, tmp_path):
    study = surveyed(units, tmp_path, SAMPLED).open(tmp_path)
    units[units["cluster"] <= SAMPLED].astype({"c": int, "in_survey": int, "administrative": int}).to_csv(
        tmp_path / "all.csv", index=False
    )
    expected = run_r(
        f"""d <- read.csv("all.csv"); d$w <- 3
        design <- as.svrepdesign(svydesign(~cluster, weights = ~w, data = d), type = "JK1", mse = TRUE)
        found <- withReplicates(design, function(w, d) {{
          t <- aggregate(list(n = w), d[c("c", "in_survey", "administrative")], sum)
          t$n <- t$n * {units["c"].sum()} / sum(t$n[t$c == 1])
          alone <- !t$c & !t$in_survey
          t$n[alone & t$administrative] <- {units["administrative"].sum()} - sum(t$n[!alone & t$administrative])
          t <- t[!alone | t$administrative, ]
          size <- function(f) sum(t$n) + exp(coef(glm(f, quasipoisson, t, epsilon = 1e-13))[[1]])
          c(size(n ~ c + in_survey + administrative), size(n ~ c * (in_survey + administrative)))
        }})
        write.csv(data.frame(estimate = coef(found), se = SE(found)), row.names = FALSE)""",
        tmp_path,
    )
    table = command("lists", study.path).table.set_index("model")
    np.testing.assert_allclose(table.loc[["[1,2,3]", "[12,13]"], ["estimate", "se"]], expected, rtol=1e-7)
    np.testing.assert_allclose(table.loc["2 {CP, CA}", ["estimate", "se"]].astype(float), expected.loc[1], rtol=1e-7)
    assert table["aic"].isna().all() and (table["lower"] >= table["observed"]).all()


def test_supplied_replicates_that_are_the_jackknife_give_its_errors(units, tmp_path):
    made = surveyed(units, tmp_path, SAMPLED)
    expected = lists.estimates(made.open(tmp_path))
    for name in "pe":
        sample = getattr(made, name)
        kept = {f"r{at}": sample["weight"] * (sample["cluster"] != at) * 20 / 19 for at in range(1, SAMPLED + 1)}
        setattr(made, name, sample.assign(**kept))
    made.more[""] += f'\n[variance]\nmethod = "replicates"\ntype = "jackknife"\ncolumns = {json.dumps(list(kept))}'
    found = lists.estimates(made.open(tmp_path))
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]], rtol=1e-6)


def test_an_interval_is_cut_at_what_was_seen_and_not_at_a_weighted_total(units, tmp_path):
    made = surveyed(units, tmp_path, SAMPLED, e_columns=())
    found = lists.estimates(made.open(tmp_path), "census,survey").set_index("model").loc["M_t"]
    assert found["observed"] == pytest.approx(len(made.census) + (~made.p["matched"]).sum())


def test_blank_flags_are_shared_out_like_the_records_that_agree(units, tmp_path):
    made = surveyed(units, tmp_path, e_columns=())
    made.p = made.p.astype({"administrative": float})
    made.p.loc[made.p.index[::4], "administrative"] = np.nan
    cells = study_lists(made.open(tmp_path), 3).pooled.cells[0]
    expected = made.p.groupby("matched")["administrative"].agg(lambda flag: flag.mean() * len(flag))
    np.testing.assert_allclose(cells[[0b011, 0b111]], expected)


def test_m_th_is_post_stratification_and_m_t_is_pooling(tmp_path):
    made = random_study(81)
    made.census["count"] *= 5
    made.more |= {"p_sample": 'impute_by = ["mover"]', "e_sample": 'impute_by = ["s0"]'}  # whatever the post-strata
    study = made.open(tmp_path / "strata")
    made.more[""] = "[post_strata]\nby = []"
    expected = [undercount.fit(at, "ps").estimate().iloc[0] for at in (study, made.open(tmp_path / "pooled"))]
    found = [
        lists.estimates(study, by=by).set_index("model").loc[name]
        for by, name in (("post-strata", "M_th"), (None, "M_t"))
    ]
    np.testing.assert_allclose(*([[row["estimate"], row["se"]] for row in rows] for rows in (found, expected)))
    bias = lists.correlation_bias(study, h=4, lam=0.9).set_index("method")["bias"]
    local = undercount.fit(study, h=4, lam=0.9).estimate()["estimate"][0]
    assert list(bias) == pytest.approx(
        list(expected[1]["estimate"] - np.array([expected[1]["estimate"], expected[0]["estimate"], local]))
    )


def test_weights_too_large_for_the_census_leave_only_the_dual_system_estimate(units, tmp_path):
    made = surveyed(units, tmp_path, SAMPLED, e_columns=())
    before = lists.estimates(made.open(tmp_path), "census,survey").set_index("model")
    made.p["weight"] *= 10
    study = made.open(tmp_path)
    after = lists.estimates(study, "census,survey").set_index("model")
    assert list(after.index[after["estimate"].notna()]) == ["M_t"] and "Cell 10" in after.loc["M_0", "note"]
    assert list(after.loc["M_t", ["estimate", "se"]]) == pytest.approx(list(before.loc["M_t", ["estimate", "se"]]))
    assert list(lists.estimates(study).dropna(subset="estimate")["model"]) == ["10 Dual system"]


def test_a_study_is_told_what_a_third_list_needs(basic):
    with pytest.raises(UndercountError, match=r"\[administrative\] section"):
        lists.estimates(basic, "census,survey,administrative")


def test_the_pike_study_has_the_published_errors(pike):
    table = lists.estimates(pike, by="sex").set_index("model")
    assert list(table.loc["M_th", ["estimate", "se"]].astype(float).round()) == [49_382, 3_616]
    assert round(lists.petersen_variance(pike)["total_variance"][0] ** 0.5) == 3_629


def test_wolters_variances_and_bias_by_simulation():
    """20,000 runs give a variance to 1%, and first-order theory is good to about 2% at these sizes."""
    rng, runs, clusters, sampled = np.random.default_rng(4), 20_000, 100, 25
    sizes = rng.integers(20, 60, clusters)
    counted = rng.binomial(sizes, 0.7, (runs, clusters))
    both, second_only = rng.binomial(counted, 0.6), rng.binomial(sizes - counted, 0.6)
    drawn = rng.random((runs, clusters)).argsort(axis=1)[:, :sampled]
    survey, matched = (np.take_along_axis(at, drawn, 1) for at in (both + second_only, both))
    found = lists.petersen(counted.sum(1), survey, matched, clusters)
    for variance in (found.model_variance, found.total_variance):
        assert variance.mean() == pytest.approx(found.estimate.var(), rel=0.04)
    complete = lists.petersen(counted.sum(1), both + second_only, both, clusters)
    assert complete.total_variance.mean() == pytest.approx(complete.estimate.var(), rel=0.04)
    assert found.design_variance.mean() == pytest.approx((found.estimate - complete.estimate).var(), rel=0.04)
    for area in (counted[:, :2].sum(1), counted[:, :40].sum(1)):
        assert found.area_variance(area).mean() == pytest.approx(found.area_estimate(area).var(), rel=0.04)
    # Taking away the linear term, whose mean is zero, leaves the bias with little noise.
    size = sizes.sum()
    linear = size * (found.census / (0.7 * size) + found.survey / (0.6 * size) - found.matched / (0.42 * size))
    assert found.bias.mean() == pytest.approx((found.estimate - linear).mean(), rel=0.1)
    assert found.design_bias.mean() == pytest.approx((found.bias - complete.bias).mean(), rel=0.1)


def test_a_studys_design_variance_is_close_to_wolters_formula(units, tmp_path):
    made = surveyed(units, tmp_path, SAMPLED, e_columns=())
    totals = made.p.groupby("cluster")["matched"].agg(["size", "sum"])
    expected = lists.petersen(units["c"].sum(), totals["size"], totals["sum"], CLUSTERS)
    study = made.open(tmp_path)
    found = lists.petersen_variance(study).iloc[0]
    for name in ("estimate", "fraction", "model_variance", "bias", "design_bias"):
        assert found[name] == pytest.approx(getattr(expected, name))
    assert found["design_variance"] == pytest.approx(expected.design_variance, rel=0.03)  # jackknife against Taylor
    areas = lists.petersen_variance(study, "kind")
    np.testing.assert_allclose(areas["estimate"], expected.area_estimate(made.census.groupby("kind").size()))


def test_the_simulated_administrative_list_agrees_with_its_totals():
    rng = np.random.default_rng(5)
    population = simulated_population(rng)
    clusters = draw_clusters(population, rng, 0.1)
    p, e = draw_p_sample(population, clusters, rng), draw_e_sample(population, clusters, rng)
    third = administrative_list(population, p, e, rng)
    share = np.average(third.p_columns["administrative"], weights=p["weight"])
    assert share == pytest.approx(third.totals["count"].sum() / population.size.sum(), abs=0.005)  # 3 standard errors


def test_on_the_demo_the_true_models_hold_the_truth_and_a_false_one_does_not(demo):
    truth = ListView().truth(demo)
    table = lists.estimates(demo, "census,survey,administrative").set_index("model")
    errors = (table["estimate"] - truth) / table["se"]
    assert (errors[["3 {CA, PA}", "5 {P, CA}", "7 {CP, CA, PA}", "10 Dual system"]].abs() < 3).all()
    assert table.loc["4 {A, CP}", "estimate"] < table.loc["5 {P, CA}", "estimate"] - 400_000


def test_every_exhibit_is_rebuilt_from_json_and_counts_need_no_study(units, tmp_path, basic):
    study = surveyed(units, tmp_path, SAMPLED).open(tmp_path)
    views = [
        ListView(None, 2, ("post-strata",)),
        ListView(None, 3, ("kind",)),
        *(ListView(at) for _, at in EXAMPLES.values()),
    ]
    made = [petersen.variance_table(study), petersen.area_table(study, "kind"), petersen.bias_table(study)]
    made += [list_tables.odds_table(study, views[1]), list_tables.strata_table(study, views[1], "[12,3]")]
    made += [list_tables.strata_table(study, views[2], "M_tb", ModelChoices(theta=2))]
    made += [list_figures.sensitivity_figure(study, view, 1.3) for view in views[:4]]
    for view in views[:5]:
        builders = (list_figures.overlap_figure, list_figures.estimate_figure, list_tables.estimate_table)
        made += [build(study, view) for build in (*builders, list_tables.log_linear_table)]
    for first in made:
        arguments = json.loads(json.dumps(first.recipe.arguments, allow_nan=False))
        again = rebuild(study if first.of_study else basic, first.key, **arguments)
        drawn = as_html if isinstance(first, Table) else to_plotly
        assert drawn(again) == drawn(first)
