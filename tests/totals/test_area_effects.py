"""Area effects: the model against R's metafor, the gaps record by record, and areas adding up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from area_studies import country
from helpers import WORKED, command, random_study, run_r, warnings_of
from undercount.totals.areas.effects import better_rule, effects_at, is_measured
from undercount.totals.areas.gaps import gaps_of
from undercount.totals.areas.shrinkage import between_variance
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.nesting import area_of_groups

# An effect whose standard deviation goes by `scale` is metafor's usual one, after dividing each area through by that.
METAFOR = """
if (!requireNamespace("metafor", quietly = TRUE)) quit(status = 77)
options(digits = 17)
areas <- read.csv("areas.csv")
# A shift changes nothing in the model. metafor 3.8 centres its outcomes even with no intercept, so they come centred.
areas$gap <- areas$gap - weighted.mean(areas$gap, 1 / areas$scale)
model <- function(...) metafor::rma(
  areas$gap / areas$scale, areas$variance / areas$scale^2, intercept = FALSE, ...,
  mods = outer(areas$parent, unique(areas$parent), "==") / areas$scale, control = list(threshold = 1e-14))
adjusted <- function(log_between) as.numeric(logLik(model(tau2 = exp(log_between)))) + log_between
ours <- model(tau2 = areas$between[1])
write.csv(data.frame(
  reml = model()$tau2, adjusted = exp(optimize(adjusted, c(-14, -4), maximum = TRUE, tol = 1e-9)$maximum),
  effect = metafor::ranef(ours)$pred * areas$scale, error = metafor::blup(ours)$se * areas$scale), row.names = FALSE)
"""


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


@pytest.mark.parametrize("level", ["province", "district"])
@pytest.mark.slow
def test_the_area_model_equals_metafor(study, tmp_path, level):
    fit = undercount.fit(study, "ps")
    effects, p, e = effects_at(fit, level), gaps_of(fit, "p", level), gaps_of(fit, "e", level)
    gaps, variances = e.logs[0] - p.logs[0], e.variances + p.variances
    parent = area_of_groups(study, Grouping.of(level), "province") if level == "district" else np.zeros(8, int)
    given = {"gap": gaps, "variance": variances, "scale": effects.scales, "parent": parent}
    pd.DataFrame(given | {"between": effects.shrunk.between}).to_csv(tmp_path / "areas.csv", index=False)
    wanted = run_r(METAFOR, tmp_path)
    # Both search for the top of a flat curve, so they agree on its place to about six digits.
    unadjusted = between_variance(gaps, variances, parent, effects.scales, adjusted=False)
    assert 0 < unadjusted == pytest.approx(wanted["reml"][0], rel=1e-5)
    assert unadjusted < effects.shrunk.between == pytest.approx(wanted["adjusted"][0], rel=1e-5)
    assert_allclose(effects.shrunk.share * effects.gaps[0], wanted["effect"], atol=1e-12)
    # metafor's error is γv and a term for the parent's mean. Ours is γv and Prasad and Rao's term for σ².
    share, whole = effects.shrunk.share, effects.shrunk.between * effects.scales**2 + variances
    of_mean = (1 - share) ** 2 / np.bincount(parent, 1 / whole)[parent]
    of_between = variances**2 * effects.scales**4 / whole**3 * 2 / np.sum(effects.scales**4 / whole**2)
    assert_allclose(effects.shrunk.left, wanted["error"] ** 2 - of_mean + 2 * of_between, rtol=1e-8)
    beyond = np.log(effects.factors[0]) - wanted["effect"]
    assert beyond.groupby(parent).std().max() < 1e-12  # all that is added is one factor for each parent


def test_alike_areas_keep_their_variance_off_zero():
    gaps, variances, parent, scales = np.array([0.001, -0.001] * 4), np.full(8, 1e-4), np.zeros(8, int), np.ones(8)
    assert between_variance(gaps, variances, parent, scales, adjusted=False) < 1e-12
    assert 1e-5 < between_variance(gaps, variances, parent, scales) < 1e-4
    assert between_variance(gaps[:2], variances[:2], parent[:2], scales[:2]) < 2e-4  # nor does it run away


@pytest.mark.parametrize("procedure", ["A", "B"])
def test_gaps_record_by_record(tmp_path, procedure):
    made, rng = random_study(3, size=900), np.random.default_rng(0)
    made.more[""] = '[post_strata]\nby = ["f0"]'
    made.p["area"] = rng.choice(["area-0", "area-1"], len(made.p))
    fit = undercount.fit(made.open(tmp_path), "ps", movers=procedure)
    p = made.p[made.p["mover"] != {"A": "inmover", "B": "outmover"}[procedure]].dropna(subset="matched")
    weight = p["weight"] * p["resident"].where(p["mover"] != "inmover", 1)
    codes = fit.study.space.codes(fit.study.points)["f0"]
    rates = fit.rates("p").values[:, np.unique(codes, return_index=True)[1]][:, p["f0"].str[-1].astype(int)]

    def total(values):
        return values.groupby(p["area"]).sum()

    kept = [weight * (p["cluster"] != out) for out in range(13)]
    wanted = [np.log(total(own * p["matched"]) / total(own * rate)) for own, rate in zip(kept, rates, strict=True)]
    gaps = gaps_of(fit, "p", "area")
    assert_allclose(gaps.logs, wanted, atol=1e-12)
    binomial = total(weight**2 * rates[0] * (1 - rates[0])) / total(weight * rates[0]) ** 2
    assert_allclose(gaps.variances, gaps.design_effect * binomial, rtol=1e-10)


@pytest.mark.parametrize("variance", ["", '[variance]\nmethod = "stratified"'])
@pytest.mark.slow
def test_records_that_come_in_alike_fours_have_a_design_effect_of_four(tmp_path, variance):
    made = country(1, provinces=20, districts=1, clusters=10, more=variance)[0]
    made.p["count"] *= 4
    effect = gaps_of(undercount.fit(made.open(tmp_path), "ps"), "p", "province").design_effect
    assert effect == pytest.approx(4, rel=0.25)  # on 180 degrees of freedom, its standard error is a tenth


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
    provinces, districts = effects_at(fit, "province"), effects_at(fit, "district")
    assert list(np.flatnonzero(districts.shrunk.share == 0)) == [1, 21, 22, 23]
    assert_allclose(districts.factors[:, 21:], provinces.factors[:, [7] * 3])
    table = fit.estimate("province")
    assert table["undercount_margin"][7] > 2 * table["undercount_margin"][:7].max()
    assert "1 area of province with no sample" in " ".join(table.attrs["notices"])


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
    pd.testing.assert_frame_equal(moved, plain)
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
    assert fit.estimate("province", "cell")["undercount_rmse"].max() < 1


def test_an_offices_worst_province_comes_out_worst_and_its_interval_holds_the_truth():
    true = pd.read_csv(WORKED / "provinces" / "truth.csv", index_col="PROV")["net_undercount_pct"]
    words = "estimate", WORKED / "provinces", "--by", "PROV", "--method", "ps", "--margins"
    plain, moved = (command(*words, *flag).table.set_index("PROV") for flag in ([], ["--area-effects"]))
    assert plain["undercount"].idxmin() == moved["undercount"].idxmax() == true.idxmax() == "Amazonía"
    for table in (plain, moved):
        held = (table["undercount"] - true).abs() < table["undercount_margin"]
        assert held["Amazonía"]
        assert held.sum() >= 7  # a third of samples leave one of eight 95% intervals out
    assert moved["undercount_margin"].max() < 2
