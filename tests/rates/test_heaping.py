"""Single values whose rates stand apart, in samples drawn from known rates."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import undercount
from helpers import Made
from undercount.rates.multilevel import estimator
from undercount.support.messages import Audience
from undercount.totals.results.frames import messages_of

AGES = np.arange(40)
SMOOTH = 2 + AGES / 80  # logits
ROUNDED = SMOOTH - 0.9 * (AGES % 5 == 0)
JAGGED = SMOOTH + np.random.default_rng(0).normal(0, 0.5, len(AGES))


def drawn(match, correct, continuous=("age",), size=12_000):
    """Only age bears on the rates, whose logits at each age are given."""
    rng = np.random.default_rng(1)
    census = pd.MultiIndex.from_product([AGES, range(4), ["F", "M"]], names=["age", "rooms", "sex"]).to_frame(
        index=False
    )

    def sample(status, logits):
        rows = census.sample(size, replace=True, random_state=rng).assign(cluster=rng.integers(40, size=size))
        found = rng.random(size) < special.expit(logits[rows["age"]])
        return rows.assign(
            **{status: np.where(rng.random(size) < 0.03, np.nan, found)}, proxy=rng.integers(2, size=size)
        )

    p, e = sample("matched", match), sample("correct", correct)
    return Made(p, census.assign(count=100), e, ["sex"], list(continuous), ["proxy"])


def found(table):
    notices = [message for message in messages_of(table) if message.code.endswith("-heaped")]
    assert all(notice.audience == Audience.READER for notice in notices)
    return [(notice.code, "age" in notice.text) for notice in notices]


@pytest.mark.parametrize(
    ("match", "correct", "continuous", "code"),
    [
        (ROUNDED, SMOOTH, ["age"], "match-rate-heaped"),
        (SMOOTH, JAGGED, ["rooms", "age"], "correct-rate-heaped"),
    ],
    ids=["rounded", "jagged"],
)
def test_single_ages_are_covered_by_any_methods_full_margin(tmp_path, match, correct, continuous, code):
    study = drawn(match, correct, continuous).open(tmp_path)
    truth = 100 * (1 - special.expit(match) / special.expit(correct))
    for method in ("multilevel", "logistic"):
        fit = undercount.fit(study, method)
        table = fit.estimate("age", margins=True)
        assert np.mean((table["undercount"] - truth).abs() <= table["undercount_margin"]) >= 0.9
        assert found(table) == found(fit.curves(margins=True)) == [(code, True)]


def test_the_effects_cut_the_error_with_or_without_replicates(tmp_path):
    study = drawn(ROUNDED, SMOOTH).open(tmp_path)
    alone, replicated = (estimator.multilevel_rates(study, "p", replicates).values[0] for replicates in (False, True))
    np.testing.assert_allclose(alone, replicated, rtol=1e-10)
    error = special.logit(alone) - ROUNDED[study.space.codes(study.points)["age"]]
    assert np.sqrt(np.mean(error**2)) < 0.4 * np.std(ROUNDED - SMOOTH)  # which is the error of any smooth curve


def test_smooth_rates_get_no_effects(tmp_path):
    assert not found(undercount.fit(drawn(SMOOTH, SMOOTH).open(tmp_path), "multilevel").estimate("age", margins=True))


def test_what_a_cluster_shares_is_not_put_down_to_its_value(tmp_path):
    """The same records as show jagged rates, but each age is one cluster: as with a covariate of the neighbourhood."""
    made = drawn(JAGGED, SMOOTH)
    assert found(undercount.fit(made.open(tmp_path / "spread"), "multilevel").estimate())
    made.p["cluster"] = made.p["age"]
    assert not found(undercount.fit(made.open(tmp_path / "clustered"), "multilevel").estimate())
