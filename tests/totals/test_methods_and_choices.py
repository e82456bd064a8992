"""A method is one object in one list, and a choice is declared once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import WORKED, command
from pages import opened_page
from released.interface import PLACES
from undercount.exhibits.registry import builders
from undercount.rates.result import Rates
from undercount.support.style import Style
from undercount.totals.choices import Aspect
from undercount.totals.methods import METHODS, Method
from undercount.variance.replicates import replicates_of

BASIC, FULL = WORKED / "basic", PLACES["FULL"]


@pytest.fixture
def trivial(monkeypatch):
    """Everyone is matched with chance 0.8, and every record is correct."""

    def rates(fit, which, replicates):
        rows = replicates_of(fit.study).rows if replicates else 1
        return Rates(np.full((rows, len(fit.study.points)), 0.8 if which == "p" else 1.0))

    monkeypatch.setitem(METHODS, "trivial", Method("trivial", "Trivial", Style("#123456"), rates, lambda _: "A note."))


def test_a_new_method_is_in_the_commands(trivial, basic):
    wanted = basic.census_defined.sum() / 0.8
    assert command("estimate", BASIC, "--method", "trivial").table["estimate"].item() == pytest.approx(wanted)
    assert command("components", BASIC, "--method", "trivial").table["erroneous"].item() == 0
    assert set(command("curves", BASIC, "--method", "trivial").table["ratio"]) == {1.25}
    assert command("loss", BASIC, "--method", "ps", "--target", "trivial").table["census_loss"].item() > 0


def test_a_new_method_is_in_the_exhibits_and_on_the_pages(trivial, basic):
    table = undercount.exhibit(basic, "populations", groupings=[{}], methods=["trivial"])
    assert table.columns[-1].values[0] == pytest.approx(basic.census_defined.sum() / 0.8)
    assert "trivial" not in dict(undercount.exhibit(basic, "headline").methods)  # a saved memo stays as it was
    for address in ("", "match-rates", "undercount", "areas?method=trivial", "bandwidths?section=comparison"):
        assert any("trivial" in dict(shown.methods) for shown in opened_page(BASIC, address).exhibits), address


def test_a_new_method_is_in_the_lab(trivial):
    run = command(
        "simulate", "coverage", "--study", BASIC, "--runs", 2, "--sizes", 900, "--workers", 1, "--methods", "trivial"
    )
    rows = run.table.query("method == 'trivial'")
    assert len(rows) == 2
    assert_allclose(rows["sd"], 0, atol=1e-12)


@pytest.mark.parametrize(
    "words",
    [
        ["estimate"],
        ["curves"],
        ["components"],
        ["direct", "--by", "state"],
        ["loss"],
        ["intervals"],
        ["lists", "--show", "correlation-bias"],
    ],
    ids=lambda words: words[0],
)
def test_every_command_that_smooths_can_rescale(words):
    plain, rescaled = (command(*words, FULL, "--h", 9, "--lambda", 0.9, *more).table for more in ([], ["--rescale"]))
    assert list(plain) == list(rescaled)
    assert not plain.equals(rescaled)


@pytest.mark.parametrize(
    ("words", "turned"),
    [
        (["direct", "--by", "state"], {"direct_undercount": "direct_net_error", "difference": "difference"}),
        (["intervals"], {"undercount": "net_error", "lower": "upper", "corrected": "corrected"}),
        (["corrections"], {"undercount": "net_error", "change": "change"}),
        (["biases"], {"bias": "bias", "target": "target"}),
    ],
    ids=lambda given: next(iter(given)),
)
def test_every_command_that_gives_an_undercount_takes_the_sign(words, turned):
    usual, opposite = (command(*words, FULL, *more).table for more in ([], ["--sign", "net-error"]))
    for name, renamed in turned.items():
        assert_allclose(opposite[renamed], -usual[name])
    errors = [name for name in usual if name.endswith("se")]
    assert_allclose(opposite[[name.replace("undercount", "net_error") for name in errors]], usual[errors])


def test_python_calls_and_exhibits_take_the_same_choices(basic):
    wanted = command("estimate", BASIC, "--method", "ps", "--data-defined", "cell", "--sign", "net-error").table
    early = undercount.fit(basic, "ps", data_defined="cell", sign="net-error").estimate()
    late = undercount.fit(basic, "ps").estimate(data_defined="cell", sign="net-error")
    table = undercount.exhibit(basic, "undercounts", groupings=[{}], methods=["ps"], rule="cell", sign="net-error")
    assert_allclose([early["net_error"], late["net_error"], table.columns[-1].values], [wanted["net_error"]] * 3)


def test_a_choice_that_does_not_bear_on_a_call_is_refused(basic):
    with pytest.raises(undercount.UndercountError, match="no argument 'rule'"):
        undercount.exhibit(basic, "weights", rule="cell")
    with pytest.raises(TypeError, match="colour"):
        undercount.fit(basic, colour="red")
    assert all(bool(builder.choices_parameter) == (builder.aspects != Aspect(0)) for builder in builders().values())
