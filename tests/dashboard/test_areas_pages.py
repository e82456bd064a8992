"""The map's click-through, the loss page's targets, and the Corrections page."""

import zipfile

import pytest
from driving import chart, checked, table_rows, visit

import undercount
from undercount.accuracy.results import loss


def test_clicking_a_state_shows_its_groups(page, server):
    visit(page, server, "areas?rule=cell")
    x, y = chart(page, "area-map").evaluate(
        """chart => {
            const trace = chart.data.find(t => t.meta === "02"), box = chart.getBoundingClientRect();
            const middle = all => (at => (Math.min(...at) + Math.max(...at)) / 2)(all.filter(Number.isFinite));
            const { xaxis: x, yaxis: y } = chart._fullLayout;
            return [box.x + x._offset + x.l2p(middle(trace.x)), box.y + y._offset + y.l2p(middle(trace.y))];
        }"""
    )
    page.mouse.move(x, y, steps=3)
    page.mouse.click(x, y, delay=100)
    page.get_by_text("What makes up 02's undercount").wait_for(timeout=10_000)
    checked(page)
    assert "area=02" in page.url


def test_the_loss_page_states_its_target_and_shows_the_engines_losses(page, server, small):
    visit(page, server, "loss-functions?target=revision2&sizes.county=20000")
    row = next(at for at in table_rows(page, "losses") if at[0].lower() == "county, 20,000 or more" and at[2] == "P-S")
    wanted = loss(undercount.fit(small, "ps", official=True), by="county", sizes=[20_000], target="revision2").iloc[1]
    shown = [float(cell.replace(",", "")) for cell in row[3:5]]
    assert shown == pytest.approx([wanted["census_loss"], wanted["adjusted_loss"]], abs=0.05)
    assert "The target is the Revision II estimate" in page.get_by_test_id("stMain").text_content()


def test_switching_a_correction_off_takes_it_out_of_the_waterfall_and_the_table(page, server, small):
    visit(page, server, "corrections?by=race&group=Black")
    page.get_by_role("button", name="Duplicates").click()
    page.get_by_text("Switched off: duplicates").first.wait_for(state="attached")
    checked(page)
    made = ["movers", "coding", "correlation-bias"]
    wanted = (
        undercount.fit(small, official=True, corrections=made)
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
    # The small study has four post-strata on version A, and seven levels of its covariates beside the whole census.
    for section, kind, rows in (
        ("factors", "mover-versions", 4),
        ("sex-ratios", "adjusted-methods", 8),
        ("biases", "revision-biases", 8),
    ):
        visit(page, server, f"corrections?corrections.show={section}")
        assert len(table_rows(page, kind)) == 1 + rows
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the six files").click()
    assert "bias_factors.csv" in zipfile.ZipFile(download.value.path()).namelist()
