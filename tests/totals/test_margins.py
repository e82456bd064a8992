"""Full margins, against their definition and against draws from the model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import undercount
from helpers import WORKED, command, random_study, warnings_of
from pages import opened_page
from released.interface import PLACES
from undercount.rates.multilevel import terms
from undercount.totals.groups.domains import Grouping, domains_of
from undercount.totals.margins.full import full_margin
from undercount.totals.margins.reference import reference_totals

BASIC = WORKED / "basic"


@pytest.mark.parametrize("level", [0.001, 0.05, 0.5])
def test_a_full_margin_holds_the_stated_share(level):
    distance = np.array([0, 0.01, -0.7, 2, -9, 400])
    assert_allclose(
        full_margin(distance, np.full(6, 1.5), level), stats.foldnorm.ppf(1 - level, abs(distance) / 1.5, scale=1.5)
    )
    assert full_margin(np.array([-2.0]), np.zeros(1), level) == 2


@pytest.mark.slow
def test_the_references_own_error_is_that_of_draws_from_the_model(basic):
    fit, rng, grouping = undercount.fit(basic, "multilevel"), np.random.default_rng(0), Grouping.of("race")

    defined = domains_of(basic, grouping).amounts["defined"]

    def drawn_variance(part, draws, scale):
        """Of each group's total, when the logits' errors are drawn from the model and multiplied by `scale`."""
        drawn = {}
        for which in "pe":
            rates = fit.rates(which)
            error, covariance = rates.error, rates.error.covariances[part]
            errors = (
                error.matrix @ rng.multivariate_normal(0 * covariance[0], covariance, draws, check_valid="ignore").T
            )
            errors += np.sqrt(error.misfit)[:, None] * rng.normal(size=errors.shape)
            drawn[which] = special.expit(special.logit(rates.values[0])[:, None] + scale * errors)
        return (defined @ (drawn["e"] / drawn["p"])).var(axis=1) / scale**2

    whole, sampling = reference_totals(fit, grouping).variance, fit.estimate("race")["se"].to_numpy() ** 2
    assert (whole >= sampling + 0.9 * drawn_variance(0, 4000, scale=1)).all()
    # The product's is a linear approximation, which small errors follow. 40,000 draws give a variance to 0.7%.
    clustered = sampling + drawn_variance(0, 40_000, scale=0.01)
    independent = drawn_variance(1, 40_000, scale=0.01)
    assert_allclose(whole, np.maximum(clustered, independent), rtol=0.02)
    assert 0 < (clustered > independent).sum() < len(whole)  # so each of the two is tested


@pytest.mark.parametrize("method", ["local", "ps", "logistic"])
def test_every_method_is_measured_against_the_multilevel_model(method):
    ours, reference = (
        command("estimate", BASIC, "--method", name, "--breaks", "age=10,40", "--margins").table
        for name in (method, "multilevel")
    )
    assert list(ours)[-2:] == ["undercount_margin", "undercount_rmse"]
    distance, spread = (ours["undercount"] - reference["undercount"]).abs(), reference["undercount_rmse"]
    assert_allclose(ours["undercount_rmse"], np.maximum(np.hypot(distance, spread), ours["undercount_se"]))
    critical = stats.t.ppf(0.975, undercount.open_study(BASIC).groups - 1)
    least, most = (
        np.maximum(stats.foldnorm.ppf(0.95, distance / s, scale=s), critical * ours["undercount_se"])
        for s in (spread, spread * critical / 1.95996)
    )
    assert ours["undercount_margin"].between(least - 1e-9, most + 1e-9).all()


def test_revision_ii_takes_the_distance_of_its_uncorrected_step():
    words = ("estimate", WORKED / "revision", "--by", "race", "--margins", "--method", "revision2")
    corrected, plain = command(*words).table, command(*words, "--corrections", "none").table
    added = (corrected["undercount_se"] ** 2 - plain["undercount_se"] ** 2).clip(0)
    assert_allclose(corrected["undercount_rmse"] ** 2, plain["undercount_rmse"] ** 2 + added)


def test_a_window_too_wide_swells_the_full_band_at_the_dip_and_not_the_jackknifes(tmp_path):
    made = random_study(1, levels=(), size=20_000, values=60, clusters=50, extras=())
    dip = 0.92 - 0.3 * np.exp(-(((made.p["x0"] - 30) / 3) ** 2))
    made.p["matched"] = (np.random.default_rng(0).random(20_000) < dip).astype(int)
    curves = undercount.fit(made.open(tmp_path), h=25).curves(margins=True).set_index("x0")
    assert list(curves)[-3:] == ["match_rate_margin", "correct_rate_margin", "ratio_margin"]
    at_dip = curves.loc[30]
    assert 10 * at_dip["match_rate_se"] < at_dip["match_rate"] - 0.62 < at_dip["match_rate_margin"]
    assert at_dip["match_rate_margin"] > 4 * curves["match_rate_margin"].iloc[0]


def test_with_no_reference_margins_are_the_jackknifes_and_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr(terms, "MOST_LEVELS", 2)
    table = undercount.fit(random_study(31).open(tmp_path), "ps", margins=True).estimate("f0")
    assert_allclose(table["undercount_margin"], stats.t.ppf(0.975, 11) * table["undercount_se"])
    assert any("sampling alone" in notice for notice in warnings_of(table))


def test_a_difference_of_methods_has_no_full_margin():
    refused = command("estimate", BASIC, "--minus", "ps", "--margins")
    assert refused.status == 1 and "no full margin" in refused.err


def test_pages_open_on_full_margins_and_their_stars_rest_on_them(tmp_path):
    table = opened_page(PLACES["FULL"], "undercount?by=state&by=county").exhibit("undercounts")
    assert "multilevel" in dict(table.methods) and "sampling alone" in table.caption
    local = table.columns[2]
    assert list(local.marked) == list(np.abs(local.values) > local.margins)
    assert np.isnan(local.margins[-6:]).all() and (np.abs(local.values) > 2.1 * local.errors)[-6:].any()  # counties
    assert " ± " in local.cells()[0]
    band = opened_page(BASIC, "match-rates").exhibit("curves").panels[0].series[0]
    assert (band.low <= band.inner_low).all() and (band.low < band.inner_low).any()


def test_exports_carry_the_margins_and_release_mode_rounds_them(basic, tmp_path):
    for kind, header in (("undercounts", "P-S full margin"), ("intervals", "jackknife low")):
        for margins in (False, True):
            exhibit = undercount.exhibit(basic, kind, groupings=[{"by": ["race"]}], margins=margins)
            undercount.export(basic, exhibit, tmp_path / "out.csv", release=1)
            text = (tmp_path / "out.csv").read_text("utf-8-sig")
            assert (header in text) == margins
            assert all(len(cell) < 10 for cell in text.splitlines()[2].split(",") if cell[-1:].isdigit())


@pytest.mark.parametrize(
    ("address", "kind", "place", "words"),
    [
        ("coverage?by=race&method=ps", "coverage-rates", 3, ["ps"]),
        ("coverage?by=race&method=ps&coverage.show=components", "components", -1, ["ps"]),
        ("corrections?by=race", "corrections", 1, ["revision2", "--corrections", "none"]),
    ],
)
def test_the_other_pages_undercounts_have_the_commands_margins(address, kind, place, words):
    shown = opened_page(WORKED / "revision", address).exhibit(kind).columns[place].margins
    wanted = command("estimate", WORKED / "revision", "--by", "race", "--official", "--method", *words).table
    assert_allclose(shown[1:], wanted["undercount_margin"])
