"""From an office's files to results, without writing TOML."""

from driving import checked, go_to, table_rows, visit
from streamlit.testing.v1 import AppTest
from streamlit.testing.v1.util import patch_config_options

import undercount
from helpers import command, random_study


def choose(page, label, option):
    box = page.get_by_role("combobox", name=label)
    box.evaluate("box => box.scrollIntoView({ block: 'center' })")  # first, since scrolling closes an open list
    checked(page)
    box.click()
    page.get_by_role("option", name=option, exact=True).click()
    checked(page)


def save(page, folder):
    page.get_by_label("Folder", exact=True).fill(str(folder))
    page.keyboard.press("Enter")
    checked(page)
    page.get_by_role("button", name="Save and open").click()


def headline(page):
    page.locator(".uc-heading h1", has_text="Overview").wait_for()
    checked(page)
    return {row[0]: row[1].split()[0] for row in table_rows(page, "headline-table")}


def test_from_uploading_the_pike_file_to_the_published_estimate(page, demo_server, public, tmp_path):
    visit(page, demo_server, "data")
    page.get_by_text("One linked file").click()
    checked(page)
    page.locator("input[type=file]").set_input_files(public / "pike" / "linked.csv")
    page.get_by_text("No faults found.").wait_for()
    save(page, tmp_path)
    assert headline(page)["P-S"] == "49,382"
    assert round(command("estimate", tmp_path, "--method", "ps").table["estimate"].item()) == 49_382
    go_to(page, "Data")
    page.get_by_role("button", name="Simulated demo").click()
    assert headline(page)["P-S"].startswith("28")
    visit(page, demo_server, "data")
    page.get_by_role("button", name="linked", exact=True).first.click()
    assert headline(page)["P-S"] == "49,382"


def test_files_by_path_with_codes_to_map_and_cells_to_collapse(page, demo_server, tmp_path):
    made = random_study(111, levels=(2,), continuous=0, extras=(), size=150)
    made.p["matched"], made.e = made.p["matched"].round(), None
    made.more[""] = "[post_strata]\ncollapse_below = 100"
    expected = undercount.fit(made.open(tmp_path / "clean"), "ps").estimate()["estimate"].item()
    coded = made.p.assign(matched=made.p["matched"].map({1: 1, 0: 2}).fillna(9).astype(int))
    coded.rename(columns={"matched": "MatchStatus", "weight": "final_wgt"}).to_stata(
        tmp_path / "pes.dta", write_index=False
    )
    (tmp_path / "study.toml").write_text("# mine")

    visit(page, demo_server, "data")
    for label, file in (("P sample", "pes.dta"), ("Census", "clean/census.csv")):
        page.get_by_label(f"Path of the {label}").fill(str(tmp_path / file))
        page.keyboard.press("Enter")
        checked(page)
    assert page.get_by_text("Save and open").count() == 0
    for code, meaning in (("1", "Match"), ("2", "Nonmatch"), ("9", "Unresolved")):
        choose(page, f"MatchStatus = {code}", meaning)
    page.get_by_role("button", name="Collapse post-strata below 100").click()
    page.get_by_text("Collapsing below 100 records merged").wait_for()
    go_to(page, "Memo")
    go_to(page, "Data")  # every choice is still there
    save(page, tmp_path)
    page.get_by_text("exists already").wait_for()
    assert (tmp_path / "study.toml").read_text() == "# mine"
    page.get_by_role("button", name="Replace that study file").click()
    assert headline(page)["P-S"] == f"{expected:,.0f}"


def data_page():
    from undercount_dashboard.pages.data.page import page

    page(None)


def test_paths_are_offered_only_on_loopback():
    for address, offered in (("127.0.0.1", 4), ("0.0.0.0", 0), (None, 0)):
        with patch_config_options({"server.address": address}):  # a setting only: no server is started
            app = AppTest.from_function(data_page, default_timeout=60).run()
        assert not app.exception
        assert len(app.text_input) == offered
