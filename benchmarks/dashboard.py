"""The dashboard in Chromium: launches, drags, and the server's memory."""

import statistics
import time
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Page

from benchmarks.browser import chromium, grab, serving, settle
from benchmarks.measure import row

MOVES = 200
SLIDERS = ["pe.times.age", *(f"pe.lambda.{name}" for name in ("race", "region", "sex", "tenure"))]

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


def dashboard(folder: Path) -> None:
    fresh = {"UNDERCOUNT_CACHE": str(folder / "launches"), "NUMBA_CACHE_DIR": str(folder / "compiled")}
    with chromium() as browser:
        for what, most in (("First chart, first launch", 45), ("First chart, later launch", 5)):
            page, start = browser.new_page(), time.perf_counter()
            with serving(None, **fresh) as server:
                page.goto(server.url())
                page.locator(".uc-chart[data-drawn]").wait_for(timeout=180_000)
                row(what, time.perf_counter() - start, "s", most)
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
            row("Frames a second in a drag, slowest of 6", min(rates), "", least=15)

            waits, rng = [], np.random.default_rng(0)
            for move in range(MOVES):
                _, left, width, middle = grab(page, SLIDERS[move % len(SLIDERS)])
                page.mouse.move(left + width * rng.uniform(0.05, 0.45) + width / 2 * (move % 2), middle, steps=10)
                waits.append(_release(page))
            row(f"From release to exact curves, median of {MOVES}", statistics.median(waits), "s", 0.6)
            row(
                "The same, 95th percentile", float(np.percentile(waits, 95)), "s", 0.6, also=f"slowest {max(waits):.2f}"
            )
            row(f"Server's memory after {MOVES} moves", psutil.Process(server.pid).memory_info().rss / 1e9, "GB", 1.5)
