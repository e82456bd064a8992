"""The dashboard in Chromium: launches, drags, and the server's memory."""

import json
import statistics
import time
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Page

from benchmarks.browser import chromium, grab, serving, settle
from benchmarks.measure import in_floors, row, start_floor
from undercount_dashboard import navigation

MOVES = 200
SIGHTS = {
    "Progress or a heading in view": '[data-testid="stProgress"], .uc-heading',
    "First chart": ".uc-chart[data-drawn]",
}
PAGES = [title for title, _ in navigation.PAGES.values()]
CALM = 0.3  # seconds that `settle` waits to be sure
SLIDERS = ["pe.times.age", *(f"pe.lambda.{name}" for name in ("race", "region", "sex", "tenure"))]

# Notes the time of the first frame that holds each sight. Asked from outside, a busy page would answer late.
_WATCH = """sights => {
    window.seen = {};
    new MutationObserver(() => {
        for (const sight of sights.filter((sight) => !seen[sight] && document.querySelector(sight))) {
            requestAnimationFrame(() => (seen[sight] ??= Date.now()));
        }
    }).observe(document, { subtree: true, childList: true, attributeFilter: ["data-drawn"] });
}"""

# Counts the animation frames in which the line differs from the frame before.
_COUNT_FRAMES = """() => {
    const line = () => document.querySelector(".tracelocal0 path.js-line").getAttribute("d");
    let last = line();
    const counter = (window.counter = { frames: 0, start: performance.now() });
    (function frame() {
        if (line() !== last) counter.frames += 1;
        last = line();
        if (window.counter === counter) requestAnimationFrame(frame);
    })();
}"""
_RATE = (
    "() => { const { frames, start } = counter; counter = null; return 1000 * frames / (performance.now() - start); }"
)

# From letting go to the first frame after the exact figure, with its bands and undercounts, is drawn.
_TIME_RELEASE = """() => {
    const chart = document.querySelector('[data-figure="curves"]'), before = chart.content;
    window.arrived = new Promise((resolve) => addEventListener("pointerup", () => {
        const start = performance.now();
        (function frame() {
            const done = chart.content !== before && !chart.classList.contains("uc-moving");
            const stop = () => resolve(performance.now() - start);
            requestAnimationFrame(done || performance.now() - start > 5000 ? stop : frame);
        })();
    }, { once: true, capture: true }));
}"""


def _release(page: Page) -> float:
    page.evaluate(_TIME_RELEASE)
    page.mouse.up()
    return float(page.evaluate("arrived")) / 1000


def _change_to(page: Page, title: str) -> float:
    start = time.perf_counter()
    page.get_by_test_id("stSidebarNav").get_by_role("link").get_by_text(title, exact=True).click()
    page.locator(".uc-heading h1", has_text=title).wait_for()
    settle(page)
    return time.perf_counter() - start - CALM


def dashboard(folder: Path) -> None:
    fresh = {"UNDERCOUNT_CACHE": str(folder / "launches"), "NUMBA_CACHE_DIR": str(folder / "compiled")}
    row("F: starting Python and importing pandas, DuckDB and Numba", start_floor(), "s")
    with chromium() as browser:
        for launch in ("first launch", "later launch"):
            page, start = browser.new_page(), time.time()
            page.add_init_script(f"({_WATCH})({json.dumps(list(SIGHTS.values()))})")
            with serving(None, **fresh) as server:
                page.goto(server.url())
                for what, shown in SIGHTS.items():
                    seen = page.wait_for_function("shown => seen[shown]", arg=shown, polling=100, timeout=180_000)
                    taken = seen.json_value() / 1000 - start
                    row(f"{what}, {launch}", taken, "s", beside=in_floors(taken))
                settle(page)
            page.close()

        with serving(None, **fresh) as server:
            page, rates = browser.new_page(viewport={"width": 1440, "height": 900}), []
            for address in ("match-rates", "correct-enumeration", "correction-ratios"):
                page.goto(server.url(address))
                settle(page)
                for slider in SLIDERS[:2]:
                    _, left, width, middle = grab(page, slider)
                    page.evaluate(_COUNT_FRAMES)
                    for position in np.linspace(0.05, 0.95, 90):
                        page.mouse.move(left + width * position, middle)
                    rates.append(page.evaluate(_RATE))
                    page.mouse.up()
                    settle(page)
            row("Frames a second in a drag, slowest of 6", min(rates), "", beside="The screen shows 60")

            waits, rng = [], np.random.default_rng(0)
            for move in range(MOVES):
                _, left, width, middle = grab(page, SLIDERS[move % len(SLIDERS)])
                page.mouse.move(left + width * rng.uniform(0.05, 0.45) + width / 2 * (move % 2), middle, steps=10)
                waits.append(_release(page))
            row(f"From release to exact curves, median of {MOVES}", statistics.median(waits), "s")
            row("The same, 95th percentile", float(np.percentile(waits, 95)), "s", also=f"slowest {max(waits):.2f}")
            row(f"Server's memory after {MOVES} moves", psutil.Process(server.pid).memory_info().rss / 1e9, "GB")
            changes = [[_change_to(page, title) for title in PAGES] for _ in range(2)][1]
            slowest = f"slowest {max(changes):.2f}, {PAGES[int(np.argmax(changes))]}"
            row(f"Changing page once warm, median of {len(PAGES)}", statistics.median(changes), "s", also=slowest)
            row("Server's memory after those pages too", psutil.Process(server.pid).memory_info().rss / 1e9, "GB")
