"""The dashboard in Chromium: launches, pages, drags and the server's memory, on the demo and the small country."""

import json
import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Page

from benchmarks.browser import Server, free_port, grab, serving, settle, users_chromium
from benchmarks.measure import in_floors, row, start_floor
from undercount.simulation.demo import write_demo
from undercount_dashboard import navigation

MOVES = 40
LATER_LAUNCHES = 3
SIGHTS = {
    "Progress or a heading in view": '[data-testid="stProgress"], .uc-heading',
    "First chart": ".uc-chart[data-drawn]",
    "Whole Overview": '[data-test-script-state="notRunning"]'
    ':not(:has(.uc-chart:not([data-drawn]))):has([data-figure="headline"][data-drawn])',
}
PAGES = [title for title, _ in navigation.PAGES.values()]
CALM = 0.3  # seconds that `settle` waits to be sure

# Notes the time of the first frame that holds each sight. Asked from outside, a busy page would answer late.
_WATCH = """sights => {
    window.seen = {};
    new MutationObserver(() => {
        for (const sight of sights.filter((sight) => !seen[sight] && document.querySelector(sight))) {
            requestAnimationFrame(() => (seen[sight] ??= Date.now()));
        }
    }).observe(document, { subtree: true, childList: true, attributeFilter: ["data-drawn", "data-test-script-state"] });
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


def _launch(page: Page, server: Server, start: float) -> dict[str, float]:
    """Seconds from `start` to each sight."""
    page.goto(server.url())
    seen = {
        what: page.wait_for_function("shown => seen[shown]", arg=shown, polling=100, timeout=180_000).json_value()
        for what, shown in SIGHTS.items()
    }
    settle(page)
    return {what: then / 1000 - start for what, then in seen.items()}


def _peak(process: psutil.Process) -> float:
    """Its most memory so far, in GB, or 0 once it has ended."""
    with suppress(OSError, StopIteration):
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e9
    return 0


def _memory(what: str, server: Server) -> None:
    process = psutil.Process(server.pid)
    row(what, process.memory_info().rss / 1e9, "GB", also=f"at most {_peak(process):.2f}")


def _working_ahead(name: str, server: Server) -> None:
    start, most = time.perf_counter(), 0.0
    while peaks := [peak for worker in psutil.Process(server.pid).children() if (peak := _peak(worker))]:
        most = max(most, *peaks)
        time.sleep(0.2)
    row(f"{name}: working out the other pages", time.perf_counter() - start, "s", also=f"at most {most:.2f} GB")


def _pages(what: str, page: Page) -> None:
    titles = [*PAGES[1:], PAGES[0]]
    changes = [_change_to(page, title) for title in titles]
    slowest = ", ".join(f"{titles[place]} {changes[place]:.2f}" for place in np.argsort(changes)[:-3:-1])
    row(f"{what}, median of {len(PAGES)}", statistics.median(changes), "s", also=f"slowest: {slowest}")


def _sliders(name: str, page: Page, server: Server) -> None:
    rates = []
    for address in ("match-rates", "correction-ratios"):
        page.goto(server.url(address))
        settle(page)
        sliders = page.locator(".uc-slider:visible").evaluate_all("rows => rows.map((row) => row.dataset.slider)")
        for slider in sliders[:2]:
            _, left, width, middle = grab(page, slider)
            page.evaluate(_COUNT_FRAMES)
            for position in np.linspace(0.05, 0.95, 90):
                page.mouse.move(left + width * position, middle)
            rates.append(page.evaluate(_RATE))
            page.mouse.up()
            settle(page)
    row(f"{name}: frames a second in a drag, slowest of {len(rates)}", min(rates), "", beside="The screen shows 60")

    waits, rng = [], np.random.default_rng(0)
    for move in range(MOVES):
        _, left, width, middle = grab(page, sliders[move % len(sliders)])
        page.mouse.move(left + width * rng.uniform(0.05, 0.45) + width / 2 * (move % 2), middle, steps=10)
        waits.append(_release(page))
    row(f"{name}: from release to exact curves, median of {MOVES}", statistics.median(waits), "s")
    row("The same, 95th percentile", float(np.percentile(waits, 95)), "s", also=f"slowest {max(waits):.2f}")


def _measure(name: str, study: Path | None, folder: Path) -> None:
    fresh = {"UNDERCOUNT_CACHE": str(folder / "cache"), "NUMBA_CACHE_DIR": str(folder / "compiled")}
    port = free_port()  # the same each time, since a browser keeps scripts by their address
    with users_chromium(folder / "profile") as browser:
        browser.add_init_script(f"({_WATCH})({json.dumps(list(SIGHTS.values()))})")

        @contextmanager
        def launched() -> Iterator[tuple[Page, Server, dict[str, float]]]:
            page, start = browser.new_page(), time.time()
            with serving(study, port, **fresh) as server:
                yield page, server, _launch(page, server, start)
                page.close()

        with launched() as (page, server, first):
            for what, taken in first.items():
                row(f"{name}, first launch: {what}", taken, "s", beside=in_floors(taken))
            _memory(f"{name}, first launch: the server's memory", server)
            _working_ahead(name, server)
        later = []
        for _ in range(LATER_LAUNCHES - 1):
            with launched() as (_, _, times):
                later.append(times)
        with launched() as (page, server, times):
            for what in SIGHTS:
                taken = statistics.median(one[what] for one in [*later, times])
                row(f"{name}, later launch: {what}", taken, "s", beside=in_floors(taken))
            _pages(f"{name}, later launch: first visit to a page", page)
            _sliders(name, page, server)
            _memory(f"{name}: the server's memory after those pages and moves", server)


def demo(folder: Path) -> None:
    _measure("Demo", None, folder / "demo")


def country(folder: Path) -> None:
    """Opened from its files, as a user's own study is."""
    _measure("Small country", write_demo(folder / "country" / "study", example="country"), folder / "country")


def dashboard(folder: Path) -> None:
    row("F: starting Python and importing pandas, DuckDB and Numba", start_floor(), "s")
    demo(folder)
    country(folder)
