"""The simulated country: the second example, and the mover procedures where the truth is known."""

import pytest
from benchmarks.movers import errors

import undercount
from helpers import command
from pages import opened_page
from undercount.support.errors import Caution


def test_b_and_c_remove_the_bias_that_a_has_when_outmovers_go_unreported(tmp_path):
    """One survey of three times the usual size. The benchmark draws many."""
    for name, ((bias, error),) in errors(tmp_path, runs=1, scale=3).items():
        assert bias < -3 * error if name == "A" else abs(bias) < 3 * error, name


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("country")
    assert command("demo", folder, "--example", "country").status == 0
    return folder


@pytest.mark.parametrize("name", ["study.toml", "households.toml"])
def test_its_studies_are_ordinary_ones_with_no_warning(folder, name):
    study = undercount.open_study(folder / name)
    notices = [*study.notices, *undercount.fit(study, "ps").estimate("province").attrs["notices"]]
    assert [notice for notice in notices if isinstance(notice, Caution)] == []


def test_it_is_one_click_from_the_data_page(folder):
    page = opened_page(folder / "households.toml", "data")
    assert "Simulated small country" in [button.label for button in page.app.button]
    shown = opened_page(folder / "households.toml", "content?study=country&item=relationship")
    assert shown.exhibit("content").columns[0].values[:2] == ("Child", "Head")
