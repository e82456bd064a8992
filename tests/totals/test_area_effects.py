"""Area effects: the clusters record by record, areas adding up, and studies of every shape."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import undercount
from area_studies import country
from helpers import WORKED, command, random_study, warnings_of
from undercount.totals.areas.clusters import clusters_of
from undercount.totals.areas.effects import better_rule
from undercount.totals.areas.levels import is_measured
from undercount.totals.areas.raking import raked
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.nesting import area_of_groups


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return country()[0].open(tmp_path_factory.mktemp("country"))


def assert_adds_up(fit):
    nation, provinces, districts = (fit.totals(Grouping.of(by)).estimate for by in (None, "province", "district"))
    parent = area_of_groups(fit.study, Grouping.of("district"), "province")
    assert np.isfinite(districts).all()
    assert_allclose(provinces.sum(axis=1), nation[:, 0], rtol=1e-12)
    assert_allclose(districts @ (parent[:, None] == np.arange(provinces.shape[1])), provinces, rtol=1e-12)
    assert_allclose(nation, fit.but(area_effects=False).totals(Grouping()).estimate, rtol=1e-12)
    assert not np.allclose(provinces, fit.synthetic(Grouping.of("province")).estimate, rtol=1e-4)


@pytest.mark.parametrize("procedure", ["A", "B"])
def test_clusters_record_by_record(tmp_path, procedure):
    made = random_study(3, size=900)
    made.more[""] = '[post_strata]\nby = ["f0"]'
    made.p["area"] = np.where(made.p["cluster"] % 2, "area-0", "area-1")
    fit = undercount.fit(made.open(tmp_path), "ps", movers=procedure)
    p = made.p[made.p["mover"] != {"A": "inmover", "B": "outmover"}[procedure]].dropna(subset="matched")
    weight = p["weight"] * p["resident"].where(p["mover"] != "inmover", 1)
    codes = fit.study.space.codes(fit.study.points)["f0"]
    rates = fit.rates("p").values[:, np.unique(codes, return_index=True)[1]][:, p["f0"].str[-1].astype(int)]
    clusters = clusters_of(fit.surveyed("p"), "p")
    names = [int(clusters.names[number]) for number in clusters.number]

    def total(values):
        return values.groupby(p["cluster"]).sum().loc[names]

    assert_allclose(clusters.failed, 1 - total(weight * p["matched"]) / total(weight))
    assert_allclose(clusters.effective, total(weight) ** 2 / total(weight**2))
    assert_allclose(
        clusters.expected(fit.rates("p").values), [1 - total(weight * own) / total(weight) for own in rates]
    )
    assert_allclose(clusters.factors, [np.array(names) != out for out in range(13)])


def test_replicates_that_hide_their_clusters_still_give_their_design_effect(tmp_path):
    """Records come in alike fours, and each four has replicate factors of its own."""
    made, rng = random_study(4, size=2000), np.random.default_rng(0)
    made.more[""] = '[variance]\nmethod = "replicates"\ncolumns = "fac*"\ntype = "bootstrap"'
    made.p, made.e = made.p.drop(columns="cluster").assign(area="area-0", weight=10.0, resident=1), None
    factors = rng.choice([0.0, 2.0], (len(made.p), 200))
    made.p = pd.concat([made.p, pd.DataFrame(factors).add_prefix("fac")], axis=1).loc[made.p.index.repeat(4)]
    made.p["fac0"] += np.arange(len(made.p)) * 1e-6  # so that no two records have the same factors
    clusters = clusters_of(made.open(tmp_path), "p")
    assert not clusters.is_clustered
    assert clusters.records.sum() / clusters.effective.sum() == pytest.approx(4, rel=0.25)


@pytest.mark.slow
def test_the_replicates_errors_are_near_those_of_fitting_again_without_each_cluster(tmp_path):
    made = country(provinces=4, districts=1, clusters=6, more='[variance]\nmethod = "stratified"')[0]
    made.e, made.p = None, made.p.assign(stratum=0)

    def provinces(p, name):
        return undercount.fit(replace(made, p=p).open(tmp_path / name), "ps", area_effects=True).estimate("province")

    whole = provinces(made.p, "whole")
    without = np.array([provinces(made.p.query(f"cluster != {out}"), str(out))["undercount"] for out in range(24)])
    refitted = np.sqrt(23 / 24 * np.sum((without - whole["undercount"].to_numpy()) ** 2, axis=0))
    assert_allclose(whole["undercount_se"], refitted, rtol=0.2)


def test_raking_reaches_both_sets_of_totals_as_plain_alternate_scaling_does():
    rng = np.random.default_rng(0)
    weights, values = rng.uniform(1, 9, (5, 12)), rng.uniform(0.01, 0.2, (1, 12))
    table = weights * values
    wanted = table.sum(axis=1) * rng.uniform(0.5, 2, 5)
    wanted *= table.sum() / wanted.sum()
    by_cell, by_point = raked(sparse.csr_array(weights), values, wanted[None], np.arange(12))
    columns = table.sum(axis=0)
    for _ in range(200):
        table *= (wanted / table.sum(axis=1))[:, None]
        table *= columns / table.sum(axis=0)
    assert_allclose(by_cell.T * weights * by_point, table, rtol=1e-9)


@pytest.mark.parametrize(
    "choices",
    [{"method": name} for name in ("local", "ps", "logistic", "multilevel", "revision2")]
    + [{"method": "ps", "movers": name} for name in "BC"],
)
def test_areas_add_up_to_their_parents_in_every_replicate(study, choices):
    assert_adds_up(undercount.fit(study, **choices, area_effects=True))


@pytest.mark.parametrize(
    "variance",
    [
        'method = "stratified"',
        'method = "own_groups"',
        'method = "replicates"\ncolumns = "fac*"\ntype = "fay"\nrho = 0.5',
        'method = "replicates"\ncolumns = "fac*"\ntype = "bootstrap"',
    ],
)
@pytest.mark.slow
def test_every_design_gives_much_the_same_effects(study, tmp_path, variance):
    made, rng = country(more=f"[variance]\n{variance}")[0], np.random.default_rng(0)
    factors = rng.choice([0.5, 1.5] if "fay" in variance else [0, 2], (96, 40))
    for sample in (made.p, made.e):
        sample["group"] = sample["cluster"] % 31
        sample[[f"fac{number}" for number in range(40)]] = factors[sample["cluster"]]
    fit = undercount.fit(made.open(tmp_path), "ps", area_effects=True, margins=True)
    assert_adds_up(fit)
    own, usual = (one.estimate("province") for one in (fit, undercount.Fit(study, fit.choices)))
    assert_allclose(own["undercount"], usual["undercount"], atol=0.15)
    assert_allclose(own["undercount_rmse"], usual["undercount_rmse"], rtol=0.2)


@pytest.mark.parametrize("level", ["province", "district"])
def test_effects_bring_areas_nearer_the_truth_and_margins_hold_it(study, level):
    true = country()[1].groupby(level)["true"].sum().to_numpy()
    misses = {}
    for effects in (False, True):
        table = undercount.fit(study, "ps", area_effects=effects, margins=True).estimate(level)
        misses[effects] = (table["undercount"] - 100 * (1 - table["census"] / true)).abs()
        assert (misses[effects] <= table["undercount_margin"]).mean() >= 0.85
    assert np.sqrt((misses[True] ** 2).mean()) < 2 / 3 * np.sqrt((misses[False] ** 2).mean())


def test_an_area_with_no_sample_takes_its_parents_effect_and_a_wider_margin(tmp_path):
    made = country()[0]
    made.p, made.e = (sample.query("district != 'D001' and province != 'P07'") for sample in (made.p, made.e))
    fit = undercount.fit(made.open(tmp_path), "multilevel", area_effects=True, margins=True)
    assert_adds_up(fit)
    moved, plain = (fit.estimate("district", area_effects=effects) for effects in (True, False))
    assert np.ptp((moved["undercount"] - plain["undercount"])[21:]) < 0.05
    assert "no record in district D001, D021, D022, D023," in " ".join(moved.attrs["notices"])
    table = fit.estimate("province")
    assert table["undercount_margin"][7] > 2 * table["undercount_margin"][:7].max()
    assert "no record in province P07" in " ".join(table.attrs["notices"])


def test_a_level_that_the_samples_lack_inherits_and_has_no_margin_without_a_spread(tmp_path):
    made = country()[0]
    made.p, made.e = (sample.drop(columns="district") for sample in (made.p, made.e))
    fit = undercount.fit(made.open(tmp_path), "multilevel", area_effects=True, margins=True)
    assert_adds_up(fit)
    table, parents = fit.estimate("district"), fit.estimate("province")["undercount_rmse"].repeat(3)
    assert table[["undercount_margin", "undercount_rmse"]].isna().all(axis=None)
    assert "is unmeasured" in " ".join(table.attrs["notices"])
    assert_allclose(fit.estimate("district", area_spread=2)["undercount_rmse"], np.hypot(parents, 2), rtol=0.02)


@pytest.mark.slow
def test_a_sample_that_names_only_districts_measures_their_provinces_too(study, tmp_path):
    made = country()[0]
    made.p, made.e = (sample.drop(columns="province") for sample in (made.p, made.e))
    own, whole = (undercount.fit(one, "ps", area_effects=True, margins=True) for one in (made.open(tmp_path), study))
    for level in ("province", "district"):
        pd.testing.assert_frame_equal(own.estimate(level), whole.estimate(level))


def test_two_areas_are_enough_and_one_cluster_in_each_is_not(tmp_path):
    fit = undercount.fit(country(provinces=2, clusters=1)[0].open(tmp_path), "ps", area_effects=True, margins=True)
    assert_adds_up(fit)
    assert is_measured(fit, "province")
    assert fit.estimate("province")["undercount_margin"].between(1, 8).all()
    assert not is_measured(fit, "district")
    assert fit.estimate("district")["undercount_margin"].isna().all()


def test_without_a_sampled_area_effects_change_nothing_and_warn(basic):
    fit = undercount.fit(basic, "ps")
    table = fit.estimate("state", area_effects=True)
    assert_allclose(table["estimate"], fit.estimate("state")["estimate"])
    assert any("no area effects" in notice for notice in warnings_of(table))


@pytest.mark.slow
def test_an_area_that_is_also_a_covariate_gets_its_effect_once(study, tmp_path):
    own = replace(country()[0], categorical=["tenure", "province"]).open(tmp_path)
    fit = undercount.fit(own, "multilevel", margins=True)
    moved, plain = (fit.estimate("province", area_effects=effects) for effects in (True, False))
    pd.testing.assert_frame_equal(moved[plain.columns], plain)
    assert plain["undercount_margin"].notna().all()
    assert_allclose(fit.estimate("district", area_effects=True)["estimate"].sum(), plain["estimate"].sum())
    # These post-strata do not cross the province, so P-S still needs its effect.
    moved, usual = (undercount.fit(one, "ps").estimate("province", area_effects=True) for one in (own, study))
    assert_allclose(moved["estimate"], usual["estimate"])


@pytest.mark.slow
def test_components_give_an_excess_of_erroneous_records_its_own_name(tmp_path):
    made = country(spread=0)[0]
    made.e.loc[(made.e["province"] == "P03") & (made.e["correct"] == 0), "count"] *= 5
    words = made.write(tmp_path), "--by", "province", "--method", "ps"
    plain, moved = (command("components", *words, *flag).table for flag in ([], ["--area-effects"]))
    own = made.e.assign(weight=made.e["weight"] * made.e["count"]).query("province == 'P03'")
    assert moved["erroneous_percent"][3] == pytest.approx(
        100 - 100 * np.average(own["correct"], weights=own["weight"]), abs=1
    )
    assert_allclose(moved["omissions_percent"], plain["omissions_percent"], atol=2)
    assert moved["erroneous"].sum() == pytest.approx(plain["erroneous"].sum())
    for name in ("estimate", "coverage"):
        assert_allclose(command(name, *words, "--area-effects").table["estimate"], moved["estimate"])


def test_loss_and_adjust_take_the_effects(study, tmp_path):
    words = study.path, "--method", "ps", "--area-effects"
    totals = undercount.fit(study, "ps", area_effects=True).totals(Grouping.of("district"))
    errors = (len(totals.estimate) - 2) * totals.estimate[1:].var(axis=0)
    assert_allclose(
        command("loss", *words, "--by", "district", "--each").table["adjusted_loss"], errors / totals.census
    )
    assert command("adjust", *words, "--output", tmp_path / "adjusted.csv").status == 0
    rows = pd.read_csv(tmp_path / "adjusted.csv")
    assert_allclose((rows["count"] * rows["adjustment_factor"]).groupby(rows["district"]).sum(), totals.estimate[0])


def test_effects_do_not_count_an_areas_data_defined_rate_twice(tmp_path):
    """Provinces are alike but for their share of records that are not data-defined, which no survey can match."""
    made = country(spread=0, clusters=20)[0]
    blank = made.census["province"].str[1:].astype(int) / 50
    true = country(spread=0)[1].groupby("province")["true"].sum().to_numpy()
    parts = ((1, 1 - blank), (0, blank))
    made.census = pd.concat(
        made.census.assign(data_defined=kind, count=made.census["count"] * part) for kind, part in parts
    )
    matched = made.p.query("matched == 1")
    lost = np.random.default_rng(0).binomial(matched["count"], matched["province"].str[1:].astype(int) / 50)
    parts = (
        made.p.query("matched == 0"),
        matched.assign(count=matched["count"] - lost),
        matched.assign(matched=0, count=lost),
    )
    made.p = pd.concat(parts).query("count > 0")
    fit = undercount.fit(made.open(tmp_path), "ps", margins=True)
    assert better_rule(fit) == "cell"
    assert np.abs(fit.estimate("province")["estimate"] / true - 1).max() > 0.05
    for rule in ("record", "cell", "stratum"):
        assert_allclose(fit.estimate("province", rule, area_effects=True)["estimate"], true, rtol=0.015)
    expected_errors = {rule: fit.estimate("province", rule)["undercount_rmse"].max() for rule in ("record", "cell")}
    assert expected_errors["cell"] < expected_errors["record"] / 5


def test_an_offices_worst_province_comes_out_worst_and_its_interval_holds_the_truth():
    true = pd.read_csv(WORKED / "provinces" / "truth.csv", index_col="PROV")["net_undercount_pct"]
    words = "estimate", WORKED / "provinces", "--by", "PROV", "--method", "ps", "--margins"
    plain, moved = (command(*words, *flag).table.set_index("PROV") for flag in ([], ["--area-effects"]))
    assert plain["undercount"].idxmin() == moved["undercount"].idxmax() == true.idxmax() == "Amazonía"
    for table in (plain, moved):
        held = (table["undercount"] - true).abs() < table["undercount_margin"]
        assert held["Amazonía"]
        assert held.sum() >= 7  # a third of samples leave one of eight 95% intervals out
    assert moved["undercount_margin"].drop("Amazonía").max() < 2
    assert (
        moved["undercount_se"]["Amazonía"]
        < moved["undercount_rmse"]["Amazonía"]
        < 1.5 * moved["undercount_se"]["Amazonía"]
    )


def lose_a_cluster(made):
    made.p.loc[made.p["cluster"] == 0, "matched"] = 0
    return made


def without(*columns):
    def change(made):
        made.p, made.e = (sample.drop(columns=list(columns)) for sample in (made.p, made.e))
        return made

    return change


def with_columns(areas=("province", "district"), categorical=("tenure",), design=None, **columns):
    """Each column is a function of a district's number. `design` changes the samples alone."""

    def change(made):
        for name in ("p", "e", "census"):
            frame = getattr(made, name)
            number = frame["district"].str[1:].astype(int)
            frame = frame.assign(**{column: "A" + rule(number).astype(str) for column, rule in columns.items()})
            setattr(made, name, frame.assign(**design) if design and name != "census" else frame)
        made.more["census"] = f"areas = {list(areas)}"
        return replace(made, categorical=list(categorical))

    return change


def partly_defined(made):
    blank = made.census["district"].str[1:].astype(int) % 5 / 25
    parts = ((1, 1 - blank), (0, blank))
    census = pd.concat(made.census.assign(data_defined=kind, count=made.census["count"] * part) for kind, part in parts)
    return replace(made, census=census)


SHAPES = {
    "nested": lambda made: made,
    "no clusters": without("cluster"),
    "no strata": without("stratum"),
    "neither": without("cluster", "stratum"),
    "no E sample": lambda made: replace(made, e=None),
    "three levels": with_columns(("region", "province", "district"), region=lambda number: number // 12),
    "levels that cross": with_columns(("province", "district", "zone"), zone=lambda number: number % 3),
    "a covariate that follows the areas": with_columns(
        categorical=("tenure", "side"), side=lambda number: number // 12
    ),
    "an area that is a covariate": with_columns(categorical=("tenure", "province")),
    "strata that cut across": with_columns(design={"stratum": lambda rows: rows["cluster"] % 2}),
    "clusters that span districts": with_columns(design={"cluster": lambda rows: rows["cluster"] % 4}),
    "records that are not data-defined": partly_defined,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_one_set_of_factors_gives_every_table_and_no_impossible_rate(tmp_path, shape):
    study = SHAPES[shape](lose_a_cluster(country()[0])).open(tmp_path)
    rule = "cell" if study.rules_differ else None
    fit = undercount.fit(study, "ps", area_effects=True, data_defined=rule)
    undercount.adjust(fit, tmp_path / "adjusted.csv")
    rows = pd.read_csv(tmp_path / "adjusted.csv")
    rows["people"] = rows["count"] * rows["adjustment_factor"]
    areas, covariates = study.spec.census.areas, study.spec.categorical
    for by in [*([name] for name in {*areas, *covariates}), ["district", "tenure"], areas]:
        table = undercount.coverage(fit, by).set_index(by)
        assert_allclose(rows.groupby(by)["people"].sum().loc[table.index], table["estimate"], rtol=1e-10)
        assert table["omission_rate"].between(0, 60).all() and table["erroneous_rate"].between(0, 20).all()
        assert np.isfinite(table["se"]).all()
    assert_allclose(fit.estimate("tenure")["estimate"], fit.estimate("tenure", area_effects=False)["estimate"])
    assert not np.allclose(*(fit.estimate("district", area_effects=on)["estimate"] for on in (True, False)), rtol=1e-3)


def test_a_lost_cluster_spoils_neither_its_district_nor_their_neighbours(study, tmp_path):
    lost = lose_a_cluster(country()[0]).open(tmp_path)
    before, after = (undercount.fit(own, "ps", area_effects=True).estimate("district") for own in (study, lost))
    moved = after["undercount"] - before["undercount"]
    assert moved.between(0, 3).all()  # the cluster is 1% of the sample, and a quarter of its district's


def test_areas_are_judged_by_their_clusters_and_not_by_the_jackknifes_groups(tmp_path):
    made = country(provinces=4, districts=1, more='[variance]\nmethod = "own_groups"')[0]
    made.p["group"], made.e["group"] = made.p["province"], made.e["province"]
    assert is_measured(undercount.fit(made.open(tmp_path), "ps"), "province")


def test_no_expected_error_is_below_the_sampling_error_beside_it(tmp_path):
    made = country(spread=0.1)[0]
    bad = (made.p["province"] == "P07") & (made.p["matched"] == 0)
    made.p.loc[bad, "count"] *= made.p.loc[bad, "cluster"] % 4 * 3 + 2
    study = made.open(tmp_path)
    for method in ("ps", "multilevel"):
        for by in (None, "tenure", "province", "district"):
            table = undercount.fit(study, method, area_effects=True, margins=True).estimate(by)
            assert (table["undercount_rmse"] >= table["undercount_se"]).all()
