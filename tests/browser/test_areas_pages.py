"""The map's click-through, and the loss page's targets."""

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
    assert "The target is the truth" in page.get_by_test_id("stMain").inner_text()
