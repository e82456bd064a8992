"""The first promise: what release 3b43c7e gave, it still gives. The studies in tests/saved are the second's."""

import docx
import pytest

import undercount
from helpers import command
from pages import opened_page
from released.interface import ADDRESSES, PLACES
from released.recording import CALLS, recorded, restore_simulations


@pytest.fixture(autouse=True)
def saved_simulations(tmp_path, monkeypatch):
    monkeypatch.setenv("UNDERCOUNT_DATA", str(tmp_path / "data"))
    restore_simulations(tmp_path / "data")


@pytest.mark.parametrize(("group", "call"), [(group, call) for group, (calls, _) in CALLS.items() for call in calls])
def test_recorded_results_are_unchanged(group, call):
    was, now = recorded(group)[call], CALLS[group][1](call)
    assert list(now)[: len(was)] == list(was)  # a new column goes at the end
    for name, cells in was.items():
        # A profile interval's ends are searched for, so two machines agree on them to about seven digits.
        wanted = [pytest.approx(cell, rel=1e-7, abs=1e-9) if isinstance(cell, float) else cell for cell in cells]
        assert now[name] == wanted, name


def holds(given, wanted):
    if isinstance(wanted, dict):
        return isinstance(given, dict) and all(holds(given.get(name), part) for name, part in wanted.items())
    return given == wanted


@pytest.mark.parametrize("address", ADDRESSES)
def test_addresses_still_open_their_views(address):
    page = opened_page(PLACES["FULL"], address)
    assert page.faults == []
    assert not ADDRESSES[address] or any(holds(shown.recipe.arguments, ADDRESSES[address]) for shown in page.exhibits)


def test_commands_that_print_no_table(tmp_path):
    assert command("--version").out.strip() == undercount.__version__
    assert command("check", PLACES["BASIC"]).status == 0
    assert command("error-files", PLACES["REVISION"], tmp_path / "six", "--by", "state").status == 0
    assert command("loss", tmp_path / "six", "--output", tmp_path / "loss.csv").status == 0
    assert (tmp_path / "loss.csv").read_text().startswith("areas,census_loss,adjusted_loss,ratio,difference")
    assert (
        command("report", PLACES["LINKED"], "--output", tmp_path / "a.docx", "--release", 2, "--greyscale").status == 0
    )
    assert docx.Document(tmp_path / "a.docx").tables
    assert all(flag in command("app", "--help").out for flag in ("--port", "--no-browser"))
    assert "--seed" in command("demo", "--help").out


def test_names_that_give_no_table(basic, tmp_path):
    assert (basic.title, len(basic.data_digest), type(basic.notices)) == ("Worked example", 64, tuple)
    assert isinstance(basic, undercount.Study) and isinstance(undercount.fit(basic), undercount.Fit)
    assert issubclass(undercount.NotEstimableError, undercount.UndercountError)
    with pytest.raises(undercount.UndercountError) as refused:
        undercount.fit(basic, "nothing")
    assert refused.value.faults[0].problem and refused.value.faults[0].remedy
    options = {"title": "T", "caption": "C", "size": "column", "greyscale": True, "hidden": ["P-S"], "release": 5}
    undercount.export(
        basic, undercount.exhibit(basic, "headline"), tmp_path / "a.svg", ranges={"x1": (0, 9)}, **options
    )
    assert "<svg" in (tmp_path / "a.svg").read_text("utf-8")
