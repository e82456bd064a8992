"""The target `model`: expected losses that count synthetic error, and how sure their comparison is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import undercount
from area_studies import country, without_inmovers
from helpers import command
from pages import opened_page
from released.interface import PLACES
from undercount.accuracy.error_model import Belief, ErrorModel, Replicated
from undercount.accuracy.loss.weighted import AreaErrors, loss
from undercount.accuracy.targets import area_errors
from undercount.exhibits.findings.adjusting import adjusting
from undercount.totals.groups.domains import Grouping
from undercount.totals.margins.reference import reference_totals
from undercount.totals.official.choosing import official
from undercount.totals.results.frames import messages_of

SIDES = ["census_loss", "adjusted_loss"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return without_inmovers(country()[0]).open(tmp_path_factory.mktemp("country"))


@pytest.fixture(scope="module")
def full():
    return undercount.open_study(PLACES["FULL"])


@pytest.mark.parametrize("level", ["province", "district"])
@pytest.mark.parametrize("effects", [False, True])
def test_the_loss_is_the_expected_squared_error_over_the_count(study, level, effects):
    fit = undercount.fit(study, "ps", area_effects=effects)
    known, totals = reference_totals(fit, Grouping.of(level)), fit.estimate(level)
    wanted = [
        ((totals[side] - known.value) ** 2 + known.variance) / totals["census"] for side in ("census", "estimate")
    ]
    assert_allclose(undercount.loss(fit, by=level, target="model", each=True)[SIDES].T, wanted, rtol=1e-9)


@pytest.mark.parametrize("parent", [None, np.array([0, 0, 0, 1, 1, 1])])
@pytest.mark.parametrize("measure", ["levels", "shares"])
def test_the_comparisons_error_against_truths_drawn_from_a_known_covariance(measure, parent):
    rng = np.random.default_rng(0)
    census = rng.uniform(1e4, 5e4, 6)
    centre, estimate = census * rng.normal(1.04, 0.02, (2, 6))
    axes, own = centre * rng.normal(0.002, 0.002, (3, 6)), 0.006 * centre
    belief = Belief(centre + np.vstack([np.zeros(6), axes, -axes]), own * rng.standard_normal((20_000, 6)))
    model = ErrorModel(Replicated(np.tile(estimate, (7, 1)), np.full(6, 0.5)), belief=belief)
    result = loss(AreaErrors("abcdef", census, model, np.ones(6, bool), parent), measure)

    def judged(totals):
        together = np.ones((6, 6)) if parent is None else parent[:, None] == parent
        return totals if measure == "levels" else totals / (totals @ together)

    true = judged(rng.multivariate_normal(centre, axes.T @ axes + np.diag(own**2), 200_000))
    of_census, of_adjusted = (((judged(side) - true) ** 2 / judged(census)).sum(axis=1) for side in (census, estimate))
    # With 20,000 draws a standard deviation is good to 0.5%, and a far quantile to about 1%.
    assert_allclose([result.census, result.adjusted], [of_census.mean(), of_adjusted.mean()], rtol=0.01)
    assert result.difference_error == pytest.approx((of_census - of_adjusted).std(), rel=0.02)
    assert result.chance == pytest.approx((of_census > of_adjusted).mean(), abs=0.01)
    assert_allclose(result.ratio_interval(0.05), np.quantile(of_census / of_adjusted, [0.025, 0.975]), rtol=0.04)


@pytest.mark.parametrize(
    ("measure", "level", "within"), [("levels", "province", None), ("shares", "district", "province")]
)
def test_the_true_ratio_lies_in_the_interval_where_the_default_target_flatters(study, measure, level, within):
    fit = undercount.fit(study, "ps")
    totals = fit.estimate(level)[["census", "estimate"]].assign(true=country()[1].groupby(level)["true"].sum().values)
    if within:
        totals /= totals.groupby(np.arange(24) // 3).transform("sum")
    true = [((totals[side] - totals["true"]) ** 2 / totals["census"]).sum() for side in ("census", "estimate")]
    model, own = (undercount.loss(fit, measure, by=level, within=within, target=name) for name in ("model", None))
    assert model["ratio_lower"][0] < true[0] / true[1] < model["ratio_upper"][0] < own["ratio"][0]
    warned = [any(message.is_warning for message in messages_of(table)) for table in (model, own)]
    assert warned == [False, True]
    assert "leaves out synthetic error" in command("loss", study.path, "--method", "ps").err


def test_corrections_and_biases_move_the_target_alike_for_every_method(full):
    def target(method, *without):
        table = undercount.corrected_intervals(undercount.fit(full, method), "state", target="model", without=without)
        return table["census"] / (1 - table["corrected"] / 100)

    revision = undercount.fit(full, "revision2", data_defined="record")
    plain, corrected = (revision.estimate("state", corrections=made)["estimate"] for made in ([], None))
    unbiased = undercount.corrected_intervals(revision, "state", target="supplied")
    centre = reference_totals(undercount.fit(full, "ps"), Grouping.of("state")).value
    assert_allclose(target("ps", "bias"), centre)
    assert_allclose(target("ps") - target("ps", "bias:corrections"), corrected - plain)
    assert_allclose(target("ps"), centre + unbiased["census"] / (1 - unbiased["corrected"] / 100) - plain)
    assert_allclose(target("revision2"), target("ps"))
    losses = [
        undercount.loss(revision, target="model", without=off)["adjusted_loss"][0] for off in ([], ["imputation"])
    ]
    assert losses[0] > losses[1]
    assert "bias" in area_errors(revision, "state", target="model").model.statement
    assert undercount.loss(revision, target="model", duplication="bias")["adjusted_loss"][0] != losses[0]


def test_a_procedure_that_treats_movers_is_not_corrected_for_them_again(tmp_path):
    fit = undercount.fit(country()[0].open(tmp_path), "multilevel", movers="C", area_effects=True)
    table = undercount.corrected_intervals(fit, "province", target="model")
    assert_allclose(table["corrected"], table["undercount"])


def test_an_unsampled_level_has_a_difference_but_no_losses_until_it_is_given_a_spread(full):
    words = "loss", full.path, "--method", "ps", "--by", "county", "--target", "model", "--break-even"
    blank, given = command(*words), command(*words, "--area-spread", 1).table
    assert blank.table[[*SIDES, "ratio", "difference_se", "chance"]].isna().all(axis=None)
    assert "unless you supply a spread" in blank.err
    assert given.notna().all(axis=None)
    assert_allclose(blank.table[["difference", "break_even"]], given[["difference", "break_even"]])
    tied = command(*words, "--added-bias", given["break_even"][0]).table
    assert tied["difference"][0] == pytest.approx(0, abs=1e-6)


def test_the_page_and_the_memo_lead_with_the_answer_and_one_census(study):
    page, fit = opened_page(study.path, "loss-functions"), undercount.fit(study, "multilevel", area_effects=True)
    best = undercount.loss(fit, target="model").iloc[0]
    figure = page.exhibits[0]
    assert figure.rows == ("Census", "Local P-S", "P-S", "Logistic", "Multilevel")
    for answer in (figure.finding, adjusting(study, official(study).choices)[0].text):
        assert answer.startswith("Yes: for counts by province, the census's loss is")
    bar = figure.panels[0].series[-1]
    assert_allclose([bar.x[0], bar.low[0]], 100 / best[["ratio", "ratio_upper"]].astype(float))
    assert page.text.index("Yes: for") < page.text.index("Assumptions")


def test_with_no_area_in_the_samples_the_page_gives_no_verdict(basic):
    figure = opened_page(basic.path, "loss-functions?methods=ps").exhibit("loss-verdict")
    assert figure.finding.startswith("This target cannot say")
    assert figure.rows == ("Census", "P-S")
    spread = opened_page(basic.path, "loss-functions?methods=ps&area_spread=1").exhibit("loss-verdict")
    assert spread.recipe.arguments["assumed"]["target"] == "model"
