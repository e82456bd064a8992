"""Every page in a browser, on the demo and on studies of odd shapes and names."""

from dataclasses import replace

import psutil
import pytest
from benchmarks.browser import serving
from driving import chart, checked, drag, drawn, table_rows, visit

import undercount
from helpers import random_study
from pages import opened_page


def test_with_no_study_the_server_opens_on_the_demo_and_says_that_it_is_simulated(page):
    with serving() as server:
        visit(page, server)
        assert chart(page, "headline").is_visible()
        assert page.locator(".uc-heading .uc-badge").first.inner_text() == "Simulated data"
        assert page.locator(".uc-fault").all_inner_texts() == []
        assert "Traceback" not in server.log.read_text()


def test_the_server_listens_on_loopback_compresses_nothing_and_connects_nowhere(page, server):
    with page.expect_response("**/plotly.min.js?*") as script:
        visit(page, server)
    assert "content-encoding" not in script.value.all_headers()
    assert "immutable" in script.value.headers["cache-control"]
    sockets = psutil.Process(server.pid).net_connections()
    assert [at.laddr.ip for at in sockets if at.status == "LISTEN"] == ["127.0.0.1"]
    assert {at.raddr.ip for at in sockets if at.raddr} == {"127.0.0.1"}


def test_the_undercount_table_is_the_engines_and_its_stars_follow_the_level(page, server, small):
    expected = undercount.fit(small, "ps", official=True).estimate("race").set_index("race").loc["White"]
    assert 0.69 < expected["undercount"] / expected["undercount_se"] < 3.29  # above t at 50%, and below it at 0.1%
    for level, star in ((0.1, ""), (50, "*")):
        visit(page, server, f"undercount?by=race&margins=no&level={level}")
        header, *rows = table_rows(page, "undercounts")
        cell = next(row for row in rows if row[0] == "White")[header.index("P-S")]
        assert cell == f"{expected['undercount']:.2f} ({expected['undercount_se']:.2f}){star}"
    page.get_by_text("E-sample-only cross-check").click()
    checked(page)
    assert len(table_rows(page, "cross-check")) == 5  # the header, the whole census and three races


def test_users_text_stays_text(page, server, tmp_path):
    level, name = "<b>$x$ & 50%</b>", "![a](/no.png) :red[*b*] <i>"
    made = random_study(62, levels=(2,))
    frames = {
        at: getattr(made, at).rename(columns={"f0": name}).replace({"f0-0": level}) for at in ("p", "e", "census")
    }
    study = replace(made, **frames, categorical=[name]).write(tmp_path)
    visit(page, server, "match-rates", study=study)
    page.get_by_role("button", name="Compare groups").click()
    checked(page)
    assert level in chart(page).locator(".annotation-text").all_text_contents()
    assert [row[0] for row in table_rows(page, "cell-undercounts")].count(level) == 1
    assert level in page.locator(".st-key-panels").inner_text().replace("\u2060", "")
    page.get_by_role("button", name="Whole population").click()
    page.get_by_test_id("stPopoverBody").get_by_role("combobox").wait_for()
    assert name in page.get_by_test_id("stPopoverBody").inner_text().replace("\u2060", "")
    assert page.locator("img").count() == 0


@pytest.mark.slow
def test_a_changed_file_is_picked_up_and_a_broken_one_explained(tmp_path):
    made = random_study(63)
    before = opened_page(made.write(tmp_path)).rows("headline-table")
    made.p.loc[:50, "matched"] = 0
    assert opened_page(made.write(tmp_path)).rows("headline-table") != before
    made.more[""] = '[logistic]\nformula = "eval(x0)"'
    shown = opened_page(made.write(tmp_path))
    assert ["'eval' is not allowed" in fault.text for fault in shown.faults] == [True]
    assert [row[0] for row in shown.rows("headline-table")[1:]] == ["Local P-S", "P-S", "Multilevel"]
    made.p.loc[3, "weight"] = -1
    assert ["row 4 ('-1.0')" in fault.text for fault in opened_page(made.write(tmp_path)).faults] == [True]


@pytest.mark.parametrize(
    ("shape", "slider"),
    [
        ({"levels": (3,), "continuous": 0}, "pe.lambda.f0"),
        ({"levels": (), "continuous": 2, "whole": False}, "pe.times.x1"),
    ],
    ids=["none continuous", "two continuous"],
)
def test_sliders_move_the_curves_of_studies_of_any_shape(page, server, tmp_path, shape, slider):
    study = random_study(61, **shape).write(tmp_path)
    visit(page, server, "correction-ratios", study=study)
    assert page.locator(".uc-fault").all_inner_texts() == []
    drag(page, slider, 0.9)
    before = drawn(page)
    page.mouse.move(0, 500)
    assert abs(drawn(page) - before).max() > 1e-3
