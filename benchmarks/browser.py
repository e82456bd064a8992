"""A real server and a real Chromium, for the benchmarks and the browser tests."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from playwright.sync_api import Browser, BrowserContext, Locator, Page, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

# Between a click and the server's first answer, the page looks as if nothing were going on.
_NOTE_REQUESTS = """() => {
    window.calmSince = null;
    window.settlingSince = performance.now();
    window.plainSend ??= WebSocket.prototype.send;
    WebSocket.prototype.send = function (message) {
        window.answerDue = performance.now() + 5000;
        this.addEventListener("message", () => (window.answerDue = 0), { once: true });
        plainSend.call(this, message);
    };
}"""


@dataclass(frozen=True)
class Server:
    port: int
    pid: int
    log: Path

    def url(self, path: str = "") -> str:
        return f"http://127.0.0.1:{self.port}/{path}"


def chromium_path() -> str | None:
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)
        yield browser
        browser.close()


@contextmanager
def users_chromium(profile: Path) -> Iterator[BrowserContext]:
    """With a profile on disk, so that it keeps scripts from one launch to the next as a user's browser does."""
    with sync_playwright() as playwright:
        context = playwright.chromium.launch_persistent_context(
            profile, executable_path=chromium_path(), args=QUIET, viewport={"width": 1440, "height": 900}
        )
        yield context
        context.close()


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def serving(study: Path | None = None, port: int | None = None, /, **environment: str) -> Iterator[Server]:
    """Run `undercount app` from an empty folder, as a user would from anywhere."""
    port = port or free_port()
    command = [sys.executable, "-m", "undercount", "app", *([str(study)] if study else [])]
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as output:
        process = subprocess.Popen(
            [*command, "--port", str(port), "--no-browser"],
            cwd=folder,
            env=os.environ | environment,
            stdout=output,
            stderr=output,
        )
        try:
            deadline = time.monotonic() + 180
            while not _listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"The server did not start:\n{log.read_text()}")
                time.sleep(0.05)
            yield Server(port, process.pid, log)
        finally:
            process.kill()
            process.wait()


def settle(page: Page, calm: int = 300) -> None:
    """Wait until the script has run to its end and every chart is drawn, and has stayed so for `calm` milliseconds.

    It takes 300 at the least, since a control may wait a moment before it tells the server.
    """
    page.evaluate(_NOTE_REQUESTS)
    page.wait_for_function(
        """least => {
            const calm = document.querySelector('[data-test-script-state="notRunning"] .uc-heading, .uc-fault')
                && !document.querySelector('[data-test-script-state="running"]')
                && !(performance.now() < window.answerDue)
                && !document.querySelector('[class*="st-key-chart-"]:not(:has([data-drawn]))')
                && !document.querySelector('.st-key-sliders:not(:has(.uc-scores)), [data-ready="false"]')
                && !document.querySelector('.uc-chart[aria-busy="true"]')
                && !document.querySelector('[data-testid="stSkeleton"]');
            const now = performance.now();
            window.calmSince = calm ? window.calmSince ?? now : null;
            return calm && now - window.calmSince > least && now - window.settlingSince > 300;
        }""",
        arg=calm,
        polling=25,  # milliseconds. Asking at every frame keeps the browser drawing frames
        timeout=90_000,
    )


def grab(page: Page, slider: str) -> tuple[Locator, float, float, float]:
    """Wait for a slider's curves and press on it. Returns its row, and its track's left edge, width and height."""
    row = page.locator(f'.uc-slider[data-slider="{slider}"][data-ready="true"]')
    track = row.locator("input[type=range]")
    track.scroll_into_view_if_needed()
    box = track.bounding_box()
    assert box
    left, width, middle = box["x"] + 8, box["width"] - 16, box["y"] + box["height"] / 2
    page.mouse.move(left + width * float(track.input_value()) / float(track.get_attribute("max") or 1), middle)
    page.mouse.down()
    return row, left, width, middle


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
