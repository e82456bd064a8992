"""From the screen to a file, and to a memo."""

import shutil

import docx
import pandas as pd
from benchmarks.browser import serving
from driving import chart, checked, go_to, plotted, table_rows, visit
from numpy.testing import assert_array_equal
from PIL import Image

import undercount
from helpers import WORKED
from undercount.exports.memo import saved_list as memo_list


def download(page, name, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=name, exact=True).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def press(page, key, name):
    page.locator(f'[data-actions="{key}"]').get_by_role("button", name=name).click()
    page.locator('[role="dialog"]' if name == "Export" else '[data-testid="stToast"]').first.wait_for()
    checked(page)


def until_saved(page, study, wanted):
    opened = undercount.open_study(study)
    for _ in range(400):
        if wanted(memo_list.saved_list(opened).items):
            return checked(page)
        page.wait_for_timeout(100)
    raise AssertionError(memo_list.saved_list(opened).items)


def test_a_downloaded_figure_is_what_the_screen_shows(page, server, tmp_path):
    visit(page, server, "match-rates?bw.pe.times.age=2.5")
    page.get_by_role("button", name="Compare groups").click()
    checked(page)
    chart(page).locator(".legend .traces", has_text="Logistic").locator(".legendtoggle").click()
    chart(page).locator(".legend .traces[style*='opacity: 0.5']").wait_for()
    chart(page).evaluate("chart => Plotly.relayout(chart, {'xaxis2.range': [10, 40]})")
    press(page, "curves", "Export")
    page.get_by_label("Title", exact=True).fill("../<b>Mine</b>")
    page.keyboard.press("Enter")
    page.locator('[data-testid="stCode"]', has_text="Mine").wait_for()
    checked(page)
    picture = Image.open(path := download(page, "PNG", tmp_path))
    assert (path.name, picture.width, picture.info["Title"]) == ("undercount-curves.png", 1950, "../<b>Mine</b>")
    assert "ranges={'x2': (10.0, 40.0)}" in picture.info["Description"]
    table = pd.read_csv(download(page, "CSV", tmp_path))
    assert set(table["series"]) == {"Local P-S", "P-S", "Multilevel", "Raw rates", "P sample records"}
    on_screen = plotted(page, "Local P-S")
    assert_array_equal(table.query("series == 'Local P-S'")["y"].to_numpy().reshape(4, -1), on_screen)
    page.goto(download(page, "HTML", tmp_path).as_uri())
    page.locator(".tracelocal3 path.js-line").wait_for()
    assert page.locator("h1").inner_text() == "../<b>Mine</b>"
    assert page.evaluate("figure.data.find(t => t.uid === 'local0').y") == on_screen[0].tolist()
    assert "Simulated data." in page.locator("body").inner_text()


def test_a_memo_is_gathered_ordered_and_still_there_after_a_restart(page, server, tmp_path):
    study = shutil.copytree(WORKED / "basic", tmp_path / "study")
    visit(page, server, "undercount?by=state", study / "study.toml")
    on_screen = table_rows(page, "undercounts")
    for count, key in enumerate(("intervals", "profile", "undercounts"), 1):
        press(page, key, "Add to memo")
        until_saved(page, study, lambda items, count=count: len(items) == count)
    go_to(page, "Memo")
    page.get_by_role("button", name="Remove").nth(1).click()
    page.get_by_label("2 · Table: title").and_(page.locator("[value='Undercount by group']")).wait_for()
    checked(page)
    page.get_by_role("button", name="Move up").nth(1).click()
    page.get_by_label("1 · Table: title").fill("States & <more>")
    page.keyboard.press("Enter")
    until_saved(page, study, lambda items: items[0].title)
    with serving(study) as restarted:
        visit(page, restarted, "memo")
        document = docx.Document(download(page, "Download the memo", tmp_path))
        captions = [at.text for at in document.paragraphs if at.style.name == "Caption"]
        assert captions == ["Table 1. States & <more>", "Figure 1. Undercount by group"]
        assert [[cell.text for cell in row.cells] for row in document.tables[0].rows] == on_screen
        assert len(document.inline_shapes) == 1

        page.get_by_text("Release mode").click()
        checked(page)
        go_to(page, "Overview")
        page.get_by_text("What was loaded").first.click()
        page.locator("[data-table=files]").wait_for()
        assert table_rows(page, "files")[3][3] == "563,100"
