"""The map's click-through, the loss page's targets, and the Corrections page."""

import zipfile

import pytest
from driving import chart, checked, table_rows, visit

import undercount
from undercount.accuracy.results import loss


def test_clicking_a_state_shows_its_groups(page, demo_server):
    visit(page, demo_server, "areas?rule=cell")
    x, y = chart(page, "area-map").evaluate(
        """chart => {
            const trace = chart.data.find(t => t.meta === "CO"), box = chart.getBoundingClientRect();
            const middle = all => (values => (Math.min(...values) + Math.max(...values)) / 2)(all.filter(v => v));
            const { xaxis: x, yaxis: y } = chart._fullLayout;
            return [box.x + x._offset + x.l2p(middle(trace.x)), box.y + y._offset + y.l2p(middle(trace.y))];
        }"""
    )
    page.mouse.move(x, y, steps=3)
    page.mouse.click(x, y, delay=100)
    page.get_by_text("What makes up CO's undercount").wait_for(timeout=10_000)
    checked(page)
    assert "area=CO" in page.url


def test_the_loss_page_states_its_target_and_shows_the_engines_losses(page, demo_server, demo):
    visit(page, demo_server, "loss-functions?target=truth&sizes.place=1000000")
    row = next(at for at in table_rows(page, "losses") if at[:3] == ["Invented place, 1,000,000 or more", "9", "P-S"])
    wanted = loss(undercount.fit(demo, "ps"), by="place", sizes=[1e6], target="truth").iloc[1]
    shown = [float(cell.replace(",", "")) for cell in row[3:5]]
    assert shown == pytest.approx([wanted["census_loss"], wanted["adjusted_loss"]], abs=0.05)
    assert "The target is the truth" in page.get_by_test_id("stMain").text_content()


def test_switching_a_correction_off_takes_it_out_of_the_waterfall_and_the_table(page, demo_server, demo):
    visit(page, demo_server, "corrections?by=race&group=Black")
    page.get_by_role("button", name="Duplicates").click()
    page.get_by_text("Switched off: duplicates").first.wait_for(state="attached")
    checked(page)
    made = ["movers", "coding", "correlation-bias"]
    wanted = (
        undercount.fit(demo, "revision2", corrections=made)
        .estimate("race", margins=True)
        .set_index("race")
        .loc["Black"]
    )
    header, *rows = table_rows(page, "corrections")
    assert header == ["Group", "Plain (P-S)", "Movers", "Coding error", "Correlation bias", "Revision II", "Truth"]
    assert next(
        row[5] for row in rows if row[0] == "Black"
    ) == "{undercount:.2f} ± {undercount_margin:.2f} ({undercount_se:.2f})*".format(**wanted)
    bars = chart(page, "waterfall").evaluate("chart => chart.data.filter(t => t.type === 'bar').at(-1).x")
    assert bars == pytest.approx([wanted["undercount"]])
    for section, table in (
        ("factors", "mover-versions"),
        ("sex-ratios", "adjusted-methods"),
        ("biases", "revision-biases"),
    ):
        visit(page, demo_server, f"corrections?corrections.show={section}")
        assert len(table_rows(page, table)) > 10
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the six files").click()
    assert "bias_factors.csv" in zipfile.ZipFile(download.value.path()).namelist()
