"""The first promise: what releases 3b43c7e and 9bee1aa gave, they still give. tests/saved holds the second."""

import docx
import pytest

import undercount
from helpers import command
from pages import opened_page
from released.interface import ADDRESSES, EXHIBITS, OFFICE_ADDRESSES, OFFICE_EXHIBITS, PLACES
from released.recording import CALLS, recorded, restore_simulations
from undercount.exhibits.registry import builders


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


def test_every_kind_of_exhibit_is_recorded():
    """A new kind goes into `interface.py`, and `python -m released.recording` records it."""
    assert set(builders()) == {*EXHIBITS, *OFFICE_EXHIBITS}


@pytest.mark.parametrize(
    ("place", "address"),
    [*(("FULL", address) for address in ADDRESSES), *(("OFFICE", address) for address in OFFICE_ADDRESSES)],
)
@pytest.mark.slow
def test_addresses_still_open_their_views(place, address):
    page, wanted = opened_page(PLACES[place], address), {"FULL": ADDRESSES, "OFFICE": OFFICE_ADDRESSES}[place][address]
    assert page.faults == []
    assert not wanted or any(holds(shown.recipe.arguments, wanted) for shown in page.exhibits)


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
    assert all(flag in command("demo", "--help").out for flag in ("--seed", "--example"))
    assert command("check", PLACES["OFFICE"]).status == 0
    assert command("check", PLACES["OFFICE"], "--strict").status != 0  # some of its pairs are in doubt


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
