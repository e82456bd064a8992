"""The coverage simulation: its populations, its draws, and what it makes of the runs."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import undercount
from helpers import Made, command
from undercount.exports.formats import formats_of
from undercount.rates.strata import post_strata
from undercount.simulation.lab import coverage, measuring, statistics
from undercount.simulation.lab.published import printed
from undercount.simulation.lab.results import Runs, results_of
from undercount.simulation.lab.running import run_job
from undercount.simulation.lab.worlds.paper_design import _people, paper_world
from undercount.simulation.population import age_shape, simulated_population


@pytest.fixture(scope="module")
def drawn():
    return paper_world(1).draw(10**6, measuring.stream(7))


def planned(study, runs, sizes=(), truth="ps"):
    settings = coverage.planning_settings(study, 1, sizes or [study.samples["p"].records.n.sum()], truth)
    run_job(*coverage.prepare(settings, runs, study), workers=1)
    return results_of(settings.job, runs)


def test_the_population_does_not_hang_on_a_processors_last_bits():
    census = simulated_population(np.random.default_rng(0)).census
    assert (_people(census * (1 + 1e-14)) == _people(census * (1 - 1e-14))).all()


def test_the_population_is_the_papers(drawn):
    world = paper_world(1)
    assert world.people.sum() == 281_421_906 and world.people.size == 1428 * 100
    expected = (world.people * world.chances["match"] / world.chances["correct"]).sum()
    assert drawn.census_count.sum() == pytest.approx(expected, abs=25_000)  # 4 s.e. of 35 million misses and errors
    strata, sums = post_strata(drawn, "p"), drawn.samples["p"].sums
    assert len(strata.names) == 280 and (sums.imputation == strata.of_point[sums.point]).all()
    assert not paper_world(1, False).draw(1000, measuring.stream(7)).samples["e"].sums.imputation.any()
    assert [sample.records.n.sum() for sample in drawn.samples.values()] == [10**6, 10**6]
    match = world.chances["match"].reshape(51, 7, 2, 2, 100)
    assert match.mean((0, 2, 3, 4)).argmax() == 6 and match.mean((0, 1, 2, 4)).argmax() == 0  # Whites, and owners
    at_the_means = age_shape(np.array([2.2, 0.0083, -10.7, 24, 4.3, -2.0, 55, 2.0, 2.0, 60, 2.0]))
    assert np.corrcoef(np.log(match / (1 - match)).mean((0, 1, 2, 3)), at_the_means)[0, 1] > 0.8


def test_table_3s_means_come_far_nearer_the_papers_undercount_if_bumps_are_densities():
    """Populations are selected for their undercount, so only the mean parameters can test the reading."""
    by_age, age, means = paper_world(1).people.reshape(-1, 100).sum(0), np.arange(100), printed("coverage")["means"]

    def logit(beta, divided):
        triples = np.reshape(beta[2:], (3, 3))
        heights = [size * stats.norm.pdf((age - at) / sd) / (sd if divided else 1) for size, at, sd in triples]
        return beta[0] + beta[1] * age + sum(heights)

    def undercount_of(divided):
        match, correct = (special.expit(logit(means[name], divided)) for name in ("match", "correct"))
        return 100 * (1 - np.average(match / correct, weights=by_age))

    np.testing.assert_allclose(age_shape(np.array(means["match"])), logit(means["match"], True))
    assert abs(undercount_of(True) - 3.42) < abs(undercount_of(False) - 3.42) / 5


def test_the_second_reading_scales_standard_deviations():
    """Late in life the bumps are gone, so states' logits differ by 0.04 or √0.04 of race's √(0.5² + (0.005 × 90)²)."""
    region = paper_world(1).point[:, 0] // 400 % 4
    for reading, multiple in (("printed", 0.2), ("deviations", 0.04)):
        logits = pd.Series(special.logit(paper_world(1, True, reading).chances["match"][:, 90]))
        spread = np.sqrt(((logits - logits.groupby(region).transform("mean")) ** 2).sum() / (51 - 4))
        assert spread == pytest.approx(multiple * np.hypot(0.5, 0.45), rel=0.31)  # 3 s.e.
    second = coverage.paper_settings(reading="deviations")
    assert "--reading deviations" in second.command(5) and second.job != coverage.paper_settings().job


@pytest.mark.parametrize(("which", "rate"), [("p", "match"), ("e", "correct")])
def test_samples_follow_the_rates_and_fall_evenly_into_groups(drawn, which, rate):
    world, sample = paper_world(1), drawn.samples[which]
    chance, age = world.chances, world.point % 100
    frame = world.people * (chance["surveyed"] if which == "p" else chance["match"] / chance["correct"])
    resolved = chance[f"{which}_resolved"]
    outcomes = [resolved * chance[rate], resolved * (1 - chance[rate]), 1 - resolved]
    expected = np.array([np.bincount(age.ravel(), (frame * at).ravel()) for at in outcomes]) * 10**6 / frame.sum()
    sums, weight = sample.sums, sample.records.weight[0]
    parts = (sums.success, sums.resolved - sums.success, sums.unresolved)
    seen = np.array([np.bincount(sums.point % 100, at / weight) for at in parts])
    assert stats.chisquare(seen.ravel(), expected.ravel()).pvalue > 0.01
    assert stats.chisquare(np.bincount(sums.group, (sums.resolved + sums.unresolved) / weight)).pvalue > 0.01
    records = sample.records
    np.testing.assert_allclose(np.bincount(records.point % 100, records.n * (records.status == 1)), seen[0])


@pytest.mark.slow
def test_a_run_records_what_the_pages_would_show(drawn):
    world = paper_world(1)
    found, start = measuring.measured(world, drawn, 10**6), 0
    for name, grouping in world.breakdowns.items():
        rows = slice(start, start := start + len(world.population[name]))
        for place, method in enumerate(measuring.USUAL):
            table = measuring.fit_by(drawn, method).estimate(grouping.by)
            true = 100 * (1 - table["census"] / world.population[name])
            np.testing.assert_allclose(found["error"][place, rows], table["undercount"] - true, atol=1e-9)
            np.testing.assert_allclose(found["se"][place, rows], table["undercount_se"], rtol=1e-9)
        # Each group's true size is its own: another's would be many times too large or too small.
        assert np.abs(true).max() < 60
    curves = measuring.fit_by(drawn, "local").arrays().values["ratio"]
    margin = stats.t.ppf(0.975, 99) * np.sqrt(0.99 * ((curves[1:] - curves[0]) ** 2).sum(axis=0))
    near = pd.DataFrame(world.density.reshape(112, 100).T * 10**6).rolling(5, 1, center=True).sum().T.to_numpy()
    held = (np.abs(curves[0] - world.rates["ratio"]) <= margin)[near.ravel() >= 10].mean()
    assert found["bands"][0, 2, 0] == pytest.approx(held, abs=1e-3)  # a few of those points have no census record
    assert found["bands"][0, 2, 0] < 0.85 < 0.92 < found["bands"][3, 2, 0]  # the shortfall, and the remedy


def test_monte_carlo_errors_are_the_spread_between_simulations():
    """2,000 simulations of 200 skewed runs each. The spread itself is then known to about 2%."""
    runs = np.random.default_rng(2).gamma(4, size=(200, 2000)) - 3
    for summary, plain in (
        (statistics.mean, runs.mean(axis=0)),
        (statistics.deviation, runs.std(axis=0, ddof=1)),
        (statistics.root_mean_square, np.sqrt((runs**2).mean(axis=0))),
    ):
        np.testing.assert_allclose(summary(runs).value, plain)
        assert np.sqrt((summary(runs).se ** 2).mean()) == pytest.approx(plain.std(), rel=0.06)
    assert statistics.percentage(np.full((8, 1), 100.0)).se > 10  # eight of eight says little
    assert statistics.percentage(100.0 * (np.arange(2000) % 20 > 0)).se == pytest.approx(0.487, rel=0.01)


def test_wins_and_cumulated_errors():
    """The remedy, last, takes no part; ties are shared; an undefined run is left out."""
    error = (
        np.array([[[1, 3, 2], [2, 1, 2], [3, 2, 5], [0, 0, 0]]] * 4, float) * np.array([1, -1, 1, -1])[:, None, None]
    )
    error[0, 0, 0] = np.nan
    cumulated, wins = Runs(1, *[error] * 7).contest(slice(None))
    np.testing.assert_allclose(cumulated.value, [6, 5, 10, 0])
    np.testing.assert_array_equal(wins.value, [1.5, 1.5, 0, np.nan])


def one_rate(clustered):
    """Two groups with a match rate of 0.8: one with equal weights, and one with weights of 1 and 4."""
    rng = np.random.default_rng(3)
    p = pd.DataFrame({"group": ["even"] * 2000 + ["uneven"] * 2000, "weight": [1] * 3000 + [4] * 1000})
    p["matched"] = np.arange(4000) % 5 > 0
    if clustered:  # four records of a cluster share one status
        p["matched"], p["cluster"] = np.arange(4000) // 4 % 5 > 0, rng.permutation(1000).repeat(4)
    return Made(p, pd.DataFrame({"group": ["even", "uneven"], "count": 10**6}), categorical=["group"])


@pytest.mark.slow
def test_planning_gives_the_binomial_error_with_kishs_factor_at_each_size(tmp_path):
    found = planned(one_rate(False).open(tmp_path), 40, [16_000])
    for size, runs in found.by_size.items():
        expected = 100 * np.sqrt(0.16 / (size / 2) * np.array([1, 2 * 17 / 25]))
        np.testing.assert_allclose(runs.measures["jackknife_sd"].value[1, 1:], expected, rtol=0.04)  # 3 s.e.
        assert (np.abs(runs.measures["rmse"].value[1, 1:] - expected) < 3 * expected / np.sqrt(80)).all()
        np.testing.assert_allclose(runs.true, 20)
    assert sorted(found.by_size) == [4000, 16_000]


def test_planning_keeps_the_studys_clustering(tmp_path):
    study = one_rate(True).open(tmp_path)
    runs, own = planned(study, 25).at(), undercount.fit(study, "ps").estimate("group")["undercount_se"]
    np.testing.assert_allclose(runs.design_effect[1, 1:], 4, rtol=0.3)  # 2 s.e. of a variance with 99 d.f.
    np.testing.assert_allclose(runs.measures["jackknife_sd"].value[1, 1:], own, rtol=0.01)
    np.testing.assert_allclose(runs.measures["sd"].value[1, 1:], own, rtol=0.43)  # 3 s.e.; unwidened it would be half


def test_planning_leaves_out_the_studys_adjustment_for_correlation_bias(tmp_path):
    made = one_rate(False)
    for frame in (made.p, made.census):
        frame["sex"] = frame.pop("group").map({"even": "Female", "uneven": "Male"})
    made.categorical, made.more = ["sex"], {"": '[sex_ratios]\nfile = "ratios.csv"\nmethods = ["ps"]'}
    (tmp_path / "ratios.csv").write_text("sex_ratio\n1.5\n")
    study = made.open(tmp_path)
    assert undercount.fit(study, "ps").estimate()["undercount"].item() == pytest.approx(36)
    np.testing.assert_allclose(planned(study, 1).at().true, 20)


def test_runs_in_which_a_total_is_undefined_are_counted(tmp_path):
    p = pd.DataFrame({"group": ["common"] * 300 + ["rare"] * 2, "matched": [1, 0] * 151})
    study = Made(p, pd.DataFrame({"group": ["common", "rare"], "count": 900}), categorical=["group"]).write(tmp_path)
    run = command(
        "simulate", "coverage", "--study", study, "--sizes", 302, "--runs", 12, "--by", "group", "--workers", 1
    )
    common, rare = run.table.query("method == 'ps'").to_dict("records")
    assert common["undefined"] == 0 and 1 <= rare["undefined"] <= 9  # the chance of no match there is 1/e
    assert rare["no_interval"] > 0 and np.isfinite(rare["rmse"])
    assert "P-S, in " in run.err and "The P sample (simulated P sample) has no match" in run.err


def test_the_commands_tables_and_every_exhibit_agree(basic, tmp_path):
    found = planned(basic, 3, [1000], "local")
    table = command("simulate", "coverage", "--result", found.name, "--by", "state").table
    assert list(table.columns[:7]) == ["method", "state", "true", "bias", "sd", "rmse", "jackknife_sd"]
    assert set(table["method"]) == {"local", "ps", "logistic"} and list(table["state"][:3]) == ["01", "02", "10"]
    small = table.query("size == 1000 and method == 'ps'")
    summary = command("simulate", "coverage", "--result", found.name, "--by", "state", "--show", "summary").table
    assert summary["cumulated_rmse"][1] == pytest.approx(small["rmse"].sum())
    view = {"result": found.name, "size": 1000}
    shown = undercount.exhibit(basic, "lab-errors", view=view, by=["state"])
    np.testing.assert_allclose(shown.columns[5].values[5::4], small["rmse"])
    for kind in ("groups", "errors", "profile", "areas", "summary", "bands", "plan", "plan-table"):
        made = undercount.exhibit(basic, f"lab-{kind}", view=view)
        undercount.export(basic, made, path := tmp_path / f"{kind}.csv")
        assert made.simulated and "csv" in formats_of(made) and len(pd.read_csv(path, comment="#")) > 3
    with pytest.raises(undercount.UndercountError, match="made from other data"):
        undercount.exhibit(one_rate(False).open(tmp_path), "lab-errors", view=view)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--by county", "no results by 'county'"),
        ("--runs 0", "number of runs is 0"),
        ("--sizes 5", "sample size is 5"),
        ("--sizes nan", "sample size is nan"),
        ("--reading literal", "no reading called 'literal'"),
        ("--truth ps", "goes with --study"),
        ("--result ../memos", "not the name of a simulation"),
        ("--result coverage-000000000000", "There is no simulation called"),
    ],
)
def test_bad_settings_are_named_before_anything_runs(options, said):
    run = command("simulate", "coverage", *options.split())
    assert (run.status, run.out) == (1, "") and said in run.err and "The runs are kept" not in run.err
