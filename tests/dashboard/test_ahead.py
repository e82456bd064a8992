"""Pages that were worked out ahead open with no fit, and show what they would have shown."""

import shutil
from unittest import mock

import pytest

import undercount
from pages import opened_page
from undercount.support import finished, memory
from undercount.totals.synthetic.estimator import SyntheticEstimator
from undercount_dashboard import ahead, navigation, warming

pytestmark = pytest.mark.slow
ADDRESSES = [address for address in navigation.PAGES if address not in ("data", "simulation", "memo")]


@pytest.fixture(scope="module")
def worked_out(small, tmp_path_factory):
    """By the second process itself. A copy has results of its own, and the fits of the original."""
    study = undercount.open_study(shutil.copytree(small.path.parent, tmp_path_factory.mktemp("ahead") / "study"))
    with mock.patch.multiple(ahead, _allowed=True, _workers=[], _begun=set()):
        ahead.begin(study)
        (worker,) = ahead._workers
        assert worker.wait() == 0
        worker.stdin.close()
        ahead._begun.clear()
        ahead.begin(study)
        assert ahead._workers == [], "a later launch has nothing left to work out"
    return study


@pytest.mark.parametrize("address", ADDRESSES)
def test_a_page_opens_with_no_fit(worked_out, address, monkeypatch):
    monkeypatch.setattr(memory, "results", memory.MemoryCache(memory.LIMIT_BYTES))
    with (
        mock.patch.object(SyntheticEstimator, "rates", side_effect=AssertionError("it was fitted")),
        mock.patch.object(warming, "refit"),
    ):
        quick = opened_page(worked_out.path, address)
    assert quick.faults == [] and quick.heading == navigation.PAGES[address][0]


def test_the_overview_says_the_same_as_when_nothing_is_kept(worked_out):
    quick = opened_page(worked_out.path)
    with mock.patch.object(finished, "result", lambda key, name, compute: compute()):
        assert opened_page(worked_out.path).text == quick.text
