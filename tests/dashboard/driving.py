"""Reading and working the dashboard as a user sees it."""

import numpy as np
from benchmarks.browser import grab, settle

from undercount.face.editing import saving


def visit(page, server, address="", study=None):
    """`study` is a study file to open in place of the server's own, as a link to a recent study does."""
    if study:
        address += f"{'&' if '?' in address else '?'}study={saving.note_recent(study, study.parent.name)}"
    page.goto(server.url(address))
    checked(page)


def go_to(page, title):
    page.get_by_test_id("stSidebarNav").get_by_role("link").get_by_text(title, exact=True).click()
    page.locator(".uc-heading h1", has_text=title).wait_for()
    checked(page)


def checked(page):
    settle(page, calm=120)
    assert page.locator('[data-testid="stException"]').all_inner_texts() == []


def chart(page, key="curves"):
    return page.locator(f'[data-figure="{key}"]')


def plotted(page, name, key="curves"):
    """The values of each trace with this name."""
    found = chart(page, key).evaluate("(chart, name) => chart.data.filter(t => t.name === name).map(t => t.y)", name)
    return [np.array(values, float) for values in found]


def drawn(page, panel=0):
    """Local P-S's line as it is on screen, read back from its pixels."""
    return np.array(
        chart(page).evaluate(
            """(chart, panel) => chart.querySelector(`.tracelocal${panel} path.js-line`).getAttribute("d")
                .slice(1).split("L")
                .map(at => chart._fullLayout[`yaxis${panel ? panel + 1 : ""}`].p2l(+at.split(",")[1]))""",
            panel,
        )
    )


def drag(page, slider, position):
    """Move a slider and keep hold of it. Returns its row."""
    row, left, width, middle = grab(page, slider)
    page.mouse.move(left + width * position, middle, steps=4)
    return row


def type_in(page, slider, text):
    box = page.locator(f'.uc-slider[data-slider="{slider}"] input[type=text]')
    box.fill(text)
    box.press("Enter")
    checked(page)


def table_rows(page, key):
    return page.locator(f'[data-table="{key}"] tr').evaluate_all(
        "rows => rows.map(r => [...r.cells].map(c => c.textContent))"
    )
