"""From an office's files to results, without writing TOML."""

import re
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from driving import checked, go_to, table_rows, visit
from streamlit.testing.v1 import AppTest
from streamlit.testing.v1.util import patch_config_options

import undercount
from helpers import command, random_study
from pages import control, page_at_work, work
from undercount.exhibits.areas.outlines import drawing_of
from undercount.support.files import data_folder

OFFICE = Path(__file__).parents[1] / "office"


def choose(page, label, option):
    box = page.get_by_role("combobox", name=label)
    box.evaluate("box => box.scrollIntoView({ block: 'center' })")  # first, since scrolling closes an open list
    checked(page)
    box.click()
    page.get_by_role("option", name=option, exact=True).click()
    checked(page)


def press(page, name):
    page.get_by_role("button", name=name).first.click()
    checked(page)


def fill(page, label, text):
    page.get_by_role("textbox", name=label, exact=True).fill(str(text))
    page.keyboard.press("Enter")
    checked(page)


def upload(page, place, file):
    page.locator("input[type=file]").nth(place).set_input_files(file)
    page.locator(".uc-good", has_text=file.name).wait_for(timeout=120_000)
    checked(page)


def save(page, folder):
    page.get_by_role("textbox", name="Folder", exact=True).fill(str(folder))
    page.get_by_role("button", name="Save and open").click()


def opened(page):
    page.locator(".uc-heading h1", has_text="Overview").wait_for()


@pytest.fixture(autouse=True)
def blank_form(cache):
    (data_folder() / "draft.json").unlink(missing_ok=True)


@pytest.fixture
def untouched_office():
    before = {file: file.read_bytes() for file in OFFICE.iterdir()}
    yield
    assert before == {file: file.read_bytes() for file in OFFICE.iterdir()}


@contextmanager
def form_without_a_browser(study):
    with patch_config_options({"server.address": "127.0.0.1"}), page_at_work(study.path, "data") as shown:
        yield shown


def check_first_estimate(rows):
    method, _, shown = rows[1]
    estimate, margin = map(float, re.findall(r"[\d.]+", shown)[:2])
    truth = pd.read_csv(OFFICE / "truth.csv")["net_undercount_pct"][0]
    assert method == "Multilevel" and abs(estimate - truth) < margin < 2


def check_saved_office(folder):
    study = undercount.open_study(folder)
    assert (study.clusters, study.space.scales[0].values[-1]) == (251, 95)
    assert len(command("estimate", folder, "--method", "ps", "--by", "DIST").table) == 40
    assert len(drawing_of(study, "PROV").rings) == 8


def test_from_an_offices_files_to_a_saved_study(page, server, tmp_path, untouched_office):
    visit(page, server, "data")
    fill(page, "Path of the P sample", OFFICE / "EPC2026_muestraP.sav")
    upload(page, 1, OFFICE / "EPC2026_muestraE.xlsx")
    upload(page, 2, OFFICE / "Censo2026_poblacion.xlsx")
    press(page, "Next: Columns")
    assert page.get_by_text("These columns give 251 clusters").count() == 2
    press(page, "Next: Covariates")
    press(page, "Next: Levels")
    press(page, "Mark 998 as missing")
    visit(page, server, "data")  # a reload loses nothing
    press(page, "Next: Areas")
    upload(page, 0, OFFICE / "provincias.geojson")
    press(page, "Next: Methods")
    press(page, "Next: Check and save")
    page.get_by_text("No faults found.").wait_for()
    page.locator('[data-figure="area-mapdraft"][data-drawn]').wait_for()
    assert "`" not in page.get_by_test_id("stMain").inner_text()
    check_first_estimate(table_rows(page, "headline-tabledraft"))
    save(page, tmp_path)
    opened(page)
    check_saved_office(tmp_path)


@pytest.mark.slow
def test_from_an_offices_census_in_codes_to_a_saved_study(basic, tmp_path, untouched_office):
    with form_without_a_browser(basic) as shown:
        work(shown.app, "Path of the P sample", str(OFFICE / "EPC2026_muestraP.sav"))
        work(shown.app, "Path of the E sample", str(OFFICE / "EPC2026_muestraE.xlsx"))
        work(shown.app, "Path of the Census", str(OFFICE / "Censo2026_codigos.xlsx"))
        work(shown.app, "Next: Columns")
        assert shown.text.count("These columns give 251 clusters") == 2
        for label in ("Next: Covariates", "Next: Levels", "Mark 998 as missing"):
            work(shown.app, label)
    with form_without_a_browser(basic) as shown:  # a new session loses nothing
        work(shown.app, "Next: Areas")
        work(shown.app, "Path of the", str(OFFICE / "provincias.geojson"))
        work(shown.app, "Next: Methods")
        work(shown.app, "Next: Check and save")
        assert "No faults found." in shown.text and "`" not in shown.text
        assert shown.exhibit("area-map").panels
        check_first_estimate(shown.rows("headline-tabledraft"))
        control(shown.app, "Folder").set_value(str(tmp_path))
        work(shown.app, "Save and open")
        assert shown.heading == "Overview"
    check_saved_office(tmp_path)


def test_from_uploading_the_pike_file_to_the_published_estimate(page, server, public, tmp_path):
    visit(page, server, "data")
    choose(page, "Your data are", "One linked file")
    upload(page, 0, public / "pike" / "linked.csv")
    press(page, "Check and save")
    page.get_by_text("No faults found.").wait_for()
    save(page, tmp_path)
    opened(page)
    assert round(command("estimate", tmp_path, "--method", "ps").table["estimate"].item()) == 49_382
    go_to(page, "Data")
    page.get_by_role("button", name="Simulated small country").click()
    page.locator(".uc-heading p", has_text="Simulated small country").wait_for()
    visit(page, server, "data")
    page.get_by_role("button", name="linked", exact=True).first.click()
    page.locator(".uc-heading p", has_text="linked").wait_for()


@pytest.mark.slow
def test_codes_to_explain_cells_to_collapse_and_a_file_in_the_way(basic, tmp_path):
    made = random_study(111, levels=(2,), continuous=0, extras=(), size=150)
    made.p["matched"], made.e = made.p["matched"].round(), None
    made.more |= {"top": 'movers = "C"', "": "[post_strata]\ncollapse_below = 100"}  # the page proposes C
    clean = made.open(tmp_path / "clean")
    coded = made.p.assign(matched=made.p["matched"].map({1: 1, 0: 2}).fillna(9).astype(int))
    coded.rename(columns={"matched": "MatchStatus", "weight": "final_wgt"}).to_stata(
        tmp_path / "pes.dta", write_index=False
    )
    (tmp_path / "study.toml").write_text("# mine")

    with form_without_a_browser(basic) as shown:
        app = shown.app
        work(app, "Path of the P sample", str(tmp_path / "pes.dta"))
        work(app, "Path of the Census", str(tmp_path / "clean/census.csv"))
        work(app, "7. Check and save")
        assert "Save and open" not in shown.text
        work(app, "Go to Columns")
        for code, meaning in (("1", "Match"), ("2", "Nonmatch"), ("9", "Unresolved")):
            work(app, f"MatchStatus = {code}", meaning)
        work(app, "6. Methods")
        work(app, "Post-strata by", [clean.spec.categorical[0]])
        work(app, "Next: Check and save")
        work(app, "Collapse post-strata below 100")
        control(app, "Folder").set_value(str(tmp_path))
        work(app, "Save and open")
        assert "exists already" in shown.faults[-1].text
        assert (tmp_path / "study.toml").read_text() == "# mine"
        work(app, "Replace that study file")
        assert shown.heading == "Overview"
    saved = undercount.open_study(tmp_path)
    assert saved.spec.post_strata.collapse_below == 100
    ours, expected = (undercount.fit(study, "ps").estimate()["estimate"].item() for study in (saved, clean))
    assert ours == pytest.approx(expected)


def data_page():
    from undercount_dashboard.pages.data.page import page

    page(None)


def test_paths_are_offered_only_on_loopback():
    for address, offered in (("127.0.0.1", 4), ("0.0.0.0", 0), (None, 0)):
        with patch_config_options({"server.address": address}):  # a setting only: no server is started
            app = AppTest.from_function(data_page, default_timeout=60).run()
        assert not app.exception
        assert len(app.text_input) == offered
