"""The curves under the hand."""

from urllib.parse import quote, unquote

import numpy as np
import pytest
from driving import chart, checked, drag, drawn, go_to, plotted, table_rows, type_in, visit
from numpy.testing import assert_allclose
from playwright.sync_api import expect

import undercount

CELL = {"race": "Hispanic", "tenure": "Renter", "sex": "Male"}
CELLS = f"cell={quote(', '.join(CELL.values()))}&cell={quote('Black, Owner, Female')}"
DEMO_CELL = {"race": "Hispanic", "region": "West", "sex": "Male", "tenure": "Renter"}
DEMO_CELLS = f"cell={quote(', '.join(DEMO_CELL.values()))}&cell={quote('Black, South, Female, Owner')}"


def engine(study, quantity, cell=CELL, **settings):
    curves = undercount.fit(study, "local", official=True, **settings).curves(se=False)
    return curves[(curves[list(cell)] == list(cell.values())).all(axis=1)][quantity].to_numpy()


@pytest.mark.parametrize(
    ("address", "quantity", "slider", "setting"),
    [
        ("match-rates?", "match_rate", "pe.times.age", "h_factor"),
        ("correct-enumeration?", "correct_rate", "e.lambda.mcg", "lam"),
        ("correction-ratios?", "ratio", "pe.lambda.race", "lam"),
        ("correction-ratios?bw.h=one&", "ratio", "pe.h.age", "h"),
    ],
)
def test_the_line_follows_the_pointer_and_letting_go_gives_the_exact_one(
    page, server, demo, address, quantity, slider, setting
):
    visit(page, server, f"{address}show=sizes&{DEMO_CELLS}", demo.path)
    before, undercounts = plotted(page, "Local P-S")[0], table_rows(page, "cell-undercounts")
    row = drag(page, slider, 0.29)
    during, value = drawn(page), float(row.locator("input[type=text]").input_value())
    assert (plotted(page, "Local P-S")[0] == before).all()  # the server has not been asked
    exact = engine(demo, quantity, DEMO_CELL, **{setting: {slider.split(".")[2]: value}})
    assert abs(during - exact).max() < 0.02 * abs(before - exact).max()  # interpolated between two fits
    page.mouse.up()
    checked(page)
    assert_allclose(plotted(page, "Local P-S")[0], exact, rtol=1e-12)
    assert_allclose(drawn(page), exact, atol=1e-4)  # Plotly rounds to a hundredth of a pixel
    assert table_rows(page, "cell-undercounts") != undercounts
    assert "uc-moving" not in chart(page).get_attribute("class")


# Keeps what is on screen just before Plotly redraws.
_WATCH = """chart => {
    window.picture = () => ({
        outlines: [...chart.querySelectorAll('.subplot.xy [class*="tracelocal"] path:is(.js-line, .js-fill)')]
            .map(path => [...path.getAttribute("d").matchAll(/,(-?[0-9.]+)/g)])
            .map(heights => heights.map(height => chart._fullLayout.yaxis.p2l(+height[1]))),
        notes: [...chart.querySelectorAll(".annotation-text")].map(note => note.textContent),
        redrawn: chart.dataset.drawn,
    });
    const react = Plotly.react;
    Plotly.react = (...given) => ((window.early = picture()), react(...given));
}"""


def test_what_is_drawn_ahead_of_plotly_is_what_plotly_then_draws(page, server):
    visit(page, server, "correction-ratios?" + CELLS)
    chart(page).evaluate(_WATCH)
    before = page.evaluate("picture()")
    drag(page, "pe.times.age", 0.1)
    page.mouse.up()
    checked(page)
    early, late = page.evaluate("early"), page.evaluate("picture()")
    assert before["redrawn"] == early["redrawn"] != late["redrawn"]
    assert before["notes"] != early["notes"] == late["notes"]
    assert len(late["outlines"]) == 3  # a line and two bands
    for old, ours, plotlys in zip(before["outlines"], early["outlines"], late["outlines"], strict=True):
        assert_allclose(ours, plotlys, atol=1e-4)  # Plotly rounds to a hundredth of a pixel
        assert abs(np.subtract(old, plotlys)).max() > 0.01


def test_zoom_hidden_lines_and_ranges_stay_put(page, server):
    visit(page, server, "match-rates?" + CELLS)
    ranges = "chart => ['xaxis', 'yaxis', 'xaxis2', 'yaxis2'].map(axis => chart._fullLayout[axis].range)"
    unzoomed, box = chart(page).evaluate(ranges), chart(page).locator('.nsewdrag[data-subplot="xy"]').bounding_box()
    page.mouse.move(box["x"] + 40, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 200, box["y"] + 200, steps=3)
    page.mouse.up()
    chart(page).locator(".legend .traces", has_text="Logistic").locator(".legendtoggle").click()
    hidden = "chart._fullData.filter(t => t.visible === 'legendonly').length"
    page.wait_for_function(f"chart => {hidden} === 2", arg=chart(page).element_handle())
    zoomed, before = chart(page).evaluate(ranges), plotted(page, "Local P-S")[0]
    assert zoomed[:2] != unzoomed[:2]
    for position in (0.05, 0.9):
        drag(page, "pe.times.age", position)
        page.mouse.up()
        checked(page)
        assert (plotted(page, "Local P-S")[0] != before).any()
        assert chart(page).evaluate(ranges) == zoomed
        assert chart(page).evaluate(f"chart => {hidden}") == 2


def test_typing_keys_and_the_way_back(page, server, small):
    visit(page, server, "match-rates?" + CELLS)
    row = page.locator('[data-slider="pe.lambda.race"]')
    scores = row.locator(".uc-score")
    assert scores.text_content().endswith("+0.00%")
    type_in(page, "pe.lambda.race", "0,9")
    assert_allclose(plotted(page, "Local P-S")[0], engine(small, "match_rate", lam={"race": 0.9}), rtol=1e-12)
    assert not scores.text_content().endswith("+0.00%")
    for _ in range(3):
        row.locator("input[type=range]").press("ArrowRight")
    page.wait_for_timeout(200)
    checked(page)
    value = float(row.locator("input[type=text]").input_value())
    assert 0.9 < value < 0.99
    type_in(page, "pe.lambda.race", "1.5")
    assert "from 0.3334 to 1" in row.inner_text()
    assert_allclose(plotted(page, "Local P-S")[0], engine(small, "match_rate", lam={"race": value}), rtol=1e-12)
    row.get_by_role("button").click()
    checked(page)
    assert_allclose(plotted(page, "Local P-S")[0], engine(small, "match_rate"), rtol=1e-12)
    assert "bw." not in page.url


def test_separate_samples_a_pin_and_a_link_that_reopens_it_all(page, server, small):
    visit(page, server, "correction-ratios?" + CELLS)
    type_in(page, "pe.times.age", "2")
    page.get_by_role("button", name="Pin curve").click()
    page.get_by_text("Link P and E").click()
    checked(page)
    type_in(page, "e.times.age", "0.5")
    expected = engine(small, "ratio", p=undercount.Smoothing(h_factor=2), e=undercount.Smoothing(h_factor=0.5))
    go_to(page, "Undercount")
    assert "P sample: h for age × 2; E sample: h for age × 0.5" in page.locator(".uc-notices").first.inner_text()
    go_to(page, "Correction ratios")
    for _ in ("after other pages", "in a new session"):
        assert_allclose(plotted(page, "Local P-S")[0], expected, rtol=1e-12)
        assert_allclose(plotted(page, "Pinned local P-S")[0], engine(small, "ratio", h_factor=2), rtol=1e-12)
        assert len(plotted(page, "P-S")) == 2
        page.goto(page.url)
        checked(page)
    page.get_by_text("Link P and E").click()
    checked(page)
    assert_allclose(plotted(page, "Local P-S")[0], engine(small, "ratio", h_factor=2), rtol=1e-12)


def test_back_and_forward_step_through_the_bandwidths(page, server):
    visit(page, server, "match-rates?bw.pe.times.age=2.0&" + CELLS)
    type_in(page, "pe.times.age", "3")
    for step, value in ((page.go_back, "2"), (page.go_forward, "3")):
        step()
        expect(page.locator('[data-slider="pe.times.age"] input[type=text]')).to_have_value(value, timeout=40_000)
        checked(page)
        assert f"bw.pe.times.age={value}.0" in page.url and "returned" not in page.url


def test_quick_moves_of_two_sliders_both_count(page, server):
    visit(page, server, "match-rates?" + CELLS)
    for slider, text in (("pe.times.age", "3"), ("pe.lambda.sex", "0.7")):
        page.locator(f'[data-slider="{slider}"] input[type=text]').fill(text)
        page.keyboard.press("Enter")
    checked(page)
    assert {"bw.pe.times.age=3.0", "bw.pe.lambda.sex=0.7"} <= set(unquote(page.url).split("&"))


def test_a_link_that_does_not_fit_the_study_still_opens(page, server):
    visit(page, server, "match-rates?cell=Martian&bw.pe.lambda.race=7&bw.p.h.height=2&level=x&show=nothing")
    assert len(plotted(page, "Local P-S")) == 1
    assert "bw.pe.lambda.race = 7 is no bandwidth" in page.locator(".uc-notices").first.inner_text()


_BAND = """(chart, uid) => chart.querySelector(`.trace${uid} path.js-fill`).getAttribute("d").slice(1, -1).split("L")
    .map(at => chart._fullLayout.yaxis.p2l(+at.split(",")[1]))"""


@pytest.mark.parametrize(
    ("address", "band"),
    [
        ("match-rates", "local0-band-inner"),
        ("correction-ratios?curves.show=differences&curves.against=local", "local0-ps-band"),
    ],
)
def test_the_sampling_band_and_the_undercount_follow_the_drag(page, server, address, band):
    def seen():
        note = chart(page).locator(".annotation-text", has_text="Local").text_content()
        return np.array(chart(page).evaluate(_BAND, band)), float(note.split("Local ")[1].split(" ")[0])

    visit(page, server, address)
    band_before, undercount_before = seen()
    row = drag(page, "pe.times.age", 0.05)
    band_during, undercount_during = seen()
    assert row.locator(".uc-slider-foot").inner_text().startswith("Window:")
    assert chart(page).locator(f".trace{band} path.js-fill").is_visible()
    page.mouse.up()
    checked(page)
    band_after, undercount_after = seen()
    assert np.abs(band_during - band_after).mean() < 0.1 * np.abs(band_before - band_after).mean()
    assert abs(undercount_during - undercount_after) <= 0.011 < abs(undercount_before - undercount_after)


def test_one_large_panel_and_its_sliders_fit_a_laptop_and_four_are_a_click_away(page, server):
    page.set_viewport_size({"width": 1366, "height": 768})
    visit(page, server, "correction-ratios")
    boxes = [part.bounding_box() for part in (chart(page), page.locator(".uc-sliders"))]
    page.set_viewport_size({"width": 1440, "height": 1000})
    assert len(plotted(page, "Local P-S")) == 1 and all(box["y"] + box["height"] <= 768 for box in boxes)
    page.get_by_role("button", name="Compare groups").click()
    page.get_by_role("button", name="One panel").wait_for()
    checked(page)
    assert len(plotted(page, "Local P-S")) == 4
