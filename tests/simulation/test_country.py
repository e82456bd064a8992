"""The simulated country, which is the second example."""

import pytest

import undercount
from helpers import command
from pages import opened_page
from undercount.support.messages import warnings_among
from undercount.totals.results.frames import messages_of


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("country")
    assert command("demo", folder, "--example", "country").status == 0
    return folder


@pytest.mark.parametrize("name", ["study.toml", "households.toml"])
def test_its_studies_are_ordinary_ones_with_no_warning(folder, name):
    study = undercount.open_study(folder / name)
    notices = [*study.messages, *messages_of(undercount.fit(study, "ps").estimate("province"))]
    assert warnings_among(notices) == ()


@pytest.mark.slow
def test_it_is_one_click_from_the_data_page(folder):
    page = opened_page(folder / "households.toml", "data")
    assert "Simulated small country" in [button.label for button in page.app.button]
    shown = opened_page(folder / "households.toml", "content?study=country&item=relationship")
    assert shown.exhibit("content").columns[0].values[:2] == ("Child", "Head")
